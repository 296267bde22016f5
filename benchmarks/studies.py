"""The studies that the benchmarks use, built as a user would build them."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.common import real_data
from connreg.inference.cohort import Cohort
from connreg.layout import Layout
from connreg.messages import log
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.simulate import designs
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.steps import build_connectomes, cv
from connreg.store.files import load, save
from connreg.study import cohorts
from connreg.study.definition import define_study
from connreg.study.options import StudyOptions
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

log.setLevel(logging.ERROR)


@dataclass(frozen=True)
class RealStudy:
    source: str
    table: str
    options: StudyOptions
    build: dict = field(default_factory=dict)


REAL = {
    "Pixar, group": RealStudy(
        "pixar/timeseries", "pixar/participants.tsv", StudyOptions(outcome="group")
    ),
    "Pixar, age": RealStudy(
        "pixar/timeseries", "pixar/participants.tsv", StudyOptions(outcome="age")
    ),
    "ABIDE NYU": RealStudy(
        "abide/nyu",
        "abide/Phenotypic_V1_0b_preprocessed1.csv",
        StudyOptions(outcome="DX_GROUP", id_column="FILE_ID", positive="1"),
    ),
    "ABIDE, 15 scanners": RealStudy(
        "abide/multisite.npz",
        "abide/Phenotypic_V1_0b_preprocessed1.csv",
        StudyOptions(outcome="DX_GROUP", id_column="FILE_ID", positive="1"),
    ),
    "Pain": RealStudy(
        "pain/timeseries",
        "pain/participants.tsv",
        StudyOptions(outcome="pain_sensitivity", where=("excluded == 0",)),
    ),
    "HCP": RealStudy("hcp", "hcp/participants.tsv", StudyOptions(outcome="vsplot")),
    "EEG": RealStudy("eeg", "eeg/participants.tsv", StudyOptions(outcome="alcoholic")),
    "Mice, sex": RealStudy(
        "mice/edgelists",
        "mice/participants.csv",
        StudyOptions(outcome="sex"),
        {"transform": "log1p"},
    ),
}


def real_study(name: str, folder: Path) -> cv.Settings | None:
    """Build its connectomes in ``folder``, and return cv's settings. None without the data."""
    if (data := real_data()) is None:
        return None
    study = REAL[name]
    path = folder / (study.source.replace("/", "-") + ".h5")
    if not path.exists():
        settings = build_connectomes.Settings((data / study.source,), **study.build)
        execute(lambda: build_connectomes.plan(settings), path, Execution(jobs=1))
    return cv.Settings(path, replace(study.options, participants=(data / study.table,)))


def written_study(
    folder: Path,
    layout: Layout,
    edges: np.ndarray,
    nodes: Nodes | None = None,
    **columns: np.ndarray,
) -> cv.Settings:
    """Save edges and a table whose first column is the outcome, and return cv's settings."""
    ids = tuple(f"sub-{number}" for number in range(len(edges)))
    nodes = nodes or Nodes(tuple(map(str, range(layout.n_rows))))
    connectomes = Connectomes(
        edges=np.asarray(edges, dtype=np.float32),
        participant_ids=ids,
        sessions=("",) * len(ids),
        recipe=Recipe(layout, nodes),
    )
    save(connectomes, folder / "connectomes.h5")
    rows = [("participant_id", *columns), *zip(ids, *columns.values(), strict=True)]
    (folder / "participants.tsv").write_text("".join("\t".join(map(str, r)) + "\n" for r in rows))
    options = StudyOptions((folder / "participants.tsv",), outcome=next(iter(columns)))
    return cv.Settings(folder / "connectomes.h5", options)


def planted_cliques(folder: Path, seed: int) -> cv.Settings:
    """Pixar's correlations, with two cliques of six regions that follow a trait between 0 and 1.

    Each clique's regions gain a shared signal. Its variance is up to a tenth of theirs, and rises
    with the trait in one clique and falls in the other. Half of the outcome's variance is noise.
    """
    real, rng = load(real_study("Pixar, age", folder).connectomes), np.random.default_rng(seed)
    layout, trait = real.recipe.layout, rng.uniform(size=len(real.edges))
    matrices = layout.unpack(real.edges.astype(float)) + np.eye(layout.n_rows)
    cliques = rng.permutation(layout.n_rows)[:12].reshape(2, 6)
    for regions, strength in zip(cliques, (trait, 1 - trait), strict=True):
        matrices[:, regions[:, None], regions] += 0.1 * strength[:, None, None]
    deviations = np.sqrt(matrices.diagonal(axis1=1, axis2=2))
    matrices /= deviations[:, :, None] * deviations[:, None, :]
    outcome = trait + rng.normal(scale=trait.std(), size=len(trait))
    path, table = folder / f"planted-{seed}.h5", folder / f"planted-{seed}.tsv"
    save(replace(real, edges=layout.pack(matrices).astype(np.float32)), path)
    rows = [("participant_id", "outcome"), *zip(real.participant_ids, outcome, strict=True)]
    table.write_text("".join(f"{name}\t{value}\n" for name, value in rows))
    return cv.Settings(path, StudyOptions((table,), outcome="outcome"))


def lifelike(folder: Path, n: int, p: int, volumes: int = 176) -> cv.Settings:
    """Correlations of series that mix seven networks, and an outcome that follows two cliques."""
    rng, layout = np.random.default_rng(0), Layout(p, p, True)
    loadings = np.eye(7)[np.arange(p) * 7 // p] + 0.3
    edges = np.empty((n, layout.n_edges), dtype=np.float32)
    for row in edges:
        mixing = (loadings + 0.25 * rng.standard_normal((p, 7))).astype(np.float32)
        series = mixing @ rng.standard_normal((7, volumes), dtype=np.float32)
        series += 1.5 * rng.standard_normal((p, volumes), dtype=np.float32)
        series /= np.linalg.norm(series, axis=1, keepdims=True)
        row[:] = layout.pack(series @ series.T)
    truth = np.zeros((p, p), dtype=np.float32)
    truth[5:15, 5:15], truth[-20:-10, -20:-10] = 1, -1
    signal = edges @ layout.pack(truth)
    y = designs.draw_outcome(2 * (signal - signal.mean()) / signal.std(), "binomial", rng)
    return written_study(folder, layout, edges, outcome=y)


def cohort_of(settings: cv.Settings) -> Cohort:
    connectomes = load(settings.connectomes)
    return cohorts.cohort_of(define_study(connectomes, settings.study), connectomes, settings.seed)


def simulated_cohort(study: designs.Simulated, family: str, seed: int = 0) -> Cohort:
    rows = np.arange(len(study.y))
    covariates = np.column_stack([np.ones(len(rows)), study.covariates])
    table = EdgeTable.from_matrices(study.matrices)
    return Cohort(table, rows, FAMILIES[family], study.y, covariates, rows, rows, seed=seed)
