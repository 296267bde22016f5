"""Small studies, and ways to run connreg as a separate process."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.models.base import Problem
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.solvers.loss.glm import Glm

ROOT = Path(__file__).parents[1]
CONNREG = [sys.executable, "-m", "connreg"]


def symmetric(rng, n, p):
    upper = np.triu(rng.normal(size=(n, p, p)), 1).astype(np.float32).astype(float)
    return upper + upper.transpose(0, 2, 1)


def draw(family, shape=(7, 7), n=60, seed=0, is_symmetric=True, signal=0.3):
    """Matrices, an outcome that follows a block of them, and an intercept with one covariate."""
    rng = np.random.default_rng(seed)
    general = rng.normal(size=(n, *shape)).astype(np.float32).astype(float)
    A = symmetric(rng, n, shape[0]) if is_symmetric else general
    X = np.column_stack([np.ones(n), rng.normal(3, 2, n)])
    eta = signal * A[:, :3, :3].sum(axis=(1, 2)) + 0.2 * (X[:, 1] - 3)
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": (eta + rng.logistic(size=n) > 0).astype(float),
        "poisson": rng.poisson(np.exp(eta / 2)).astype(float),
        "multinomial": np.eye(3)[np.digitize(eta + rng.normal(size=n), [-0.7, 0.7])],
    }[family]
    return A, y, X


def problem(A, y, X, family, edge_weights=None, weights=None):
    design = Design(EdgeTable.from_matrices(A), weights=weights)
    return Problem(design, Glm(FAMILIES[family], y, X, weights), edge_weights)


def linear_predictor(A, X, estimate):
    return np.tensordot(A - A.mean(axis=0), estimate.coef, ([1, 2], [-2, -1])) + X @ estimate.beta


def loss(family, eta, y, xp=np):
    """The summed loss, written apart from connreg's, in numpy or cvxpy."""
    if family == "gaussian":
        return xp.sum((y - eta) ** 2) / 2
    if family == "poisson":
        return xp.sum(xp.exp(eta)) - y @ eta
    if family == "multinomial":
        return np.sum(np.log(np.exp(eta).sum(axis=1))) - np.sum(y * eta)
    return xp.sum(np.logaddexp(0, eta) if xp is np else xp.logistic(eta)) - y @ eta


def write_table(path, /, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def write_study(cli, folder, A, *options, ids=None, **columns):
    """Build connectomes from a stack, and return the first arguments of cv or fit."""
    folder.mkdir(exist_ok=True)
    ids = ids or [f"sub-{i:03}" for i in range(len(A))]
    np.savez(folder / "stack.npz", matrices=A, participant_id=ids)
    cli(
        "build-connectomes",
        folder / "stack.npz",
        "--input-type=matrix",
        *options,
        "-o",
        folder / "c.h5",
    )
    table = write_table(folder / "participants.tsv", participant_id=ids, **columns)
    return [folder / "c.h5", "--participants", table, "--outcome", next(iter(columns))]


def start(*arguments, **options):
    return subprocess.Popen(
        [*CONNREG, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)


def cohort(A, y, X, family):
    rows = np.arange(len(y))
    return Cohort(EdgeTable.from_matrices(A), rows, FAMILIES[family], y, X, rows, rows)


# For the folder that `connreg simulate` writes.
TINY_STUDY = """
[build-connectomes]
input = "timeseries"
nodes = "nodes.tsv"
[study]
participants = "participants.tsv"
outcome = ["group"]
covariates = ["age", "sex"]
[cv]
model = "ridge"
grid_size = 2
[bootstrap]
replicates = 2
permutations = 0
[associate]
permutations = 50
"""
