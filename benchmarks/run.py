"""The default `connreg run` on 680 participants of ABIDE, as a user would run it.

python -m benchmarks.run [--against CHECKOUT] [--rounds N] [two] [one] [complete] [floor]

The study has sites, three covariates, and 4% of participants who lack one to five regions. `two`
runs it on two cores, `one` on one, and `complete` on two without the missing regions. `floor`
profiles one core, for the time that goes into linear algebra.
"""

import argparse
import os
import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import (
    HERE,
    PRODUCTS,
    command_seconds,
    print_table,
    real_data,
    seconds_in,
    watched,
)

STUDY = """
[build-connectomes]
input = "edges.npz"
[study]
participants = "{table}"
id-column = "FILE_ID"
outcome = "DX_GROUP"
positive = "1"
site = "SITE_ID"
covariates = ["AGE_AT_SCAN", "SEX", "func_mean_fd"]
"""
# SpINNEr's other linear algebra, by module and function. None calls another.
DECOMPOSITIONS = {
    ("shrinkage", "__call__"),
    ("shrinkage", "within_followed"),
    ("matrix_space", "singular_values"),
    ("matrix_space", "is_contraction"),
}
NEWTON_SYSTEMS = {("loss_step", name) for name in ("_refactor", "_direction", "_times_gram")}
CORES = sorted(os.sched_getaffinity(0))
STEPS = ("connectomes", "choose", "cv", "cv-ridge", "fit", "bootstrap", "associate", "report")


def write_study(folder: Path, lacking: float = 0.04) -> Path:
    if (data := real_data()) is None:
        raise SystemExit("Set CONNREG_TEST_DATA to the folder of real data.")
    with np.load(data / "abide/multisite.npz") as stored:
        ids, matrices = stored["participant_id"], stored["correlation"]
    rng = np.random.default_rng(0)
    for row in rng.permutation(len(ids))[: round(lacking * len(ids))]:
        lost = rng.permutation(200)[: rng.integers(1, 6)]
        matrices[row, lost] = matrices[row, :, lost] = np.nan
    np.savez(folder / "edges.npz", correlation=matrices, participant_id=ids)
    table = data.resolve() / "abide/Phenotypic_V1_0b_preprocessed1.csv"
    (folder / "study.toml").write_text(STUDY.format(table=table))
    return folder / "study.toml"


def timed(checkout: Path, cores: int, lacking: float) -> list[object]:
    """Wall seconds and peak GB of the whole, the seconds of each step, and the fitted AUC."""
    os.environ["PYTHONPATH"] = str(checkout.resolve())
    os.sched_setaffinity(0, CORES[:cores])
    with tempfile.TemporaryDirectory() as name:
        study = write_study(Path(name), lacking)
        seconds, peak = watched(["-P", "-m", "connreg", "run", study])
        log = (study.parent / "results/run.log").read_text()
        score = (study.parent / "results/summary.tsv").read_text().splitlines()[1].split("\t")[4]
    took = dict(re.findall(r"([\w-]+) took ([\d.]+) s", log))
    return [seconds, peak / 1e9, *(took.get(step, "") for step in STEPS), f"{float(score):.4f}"]


def floor() -> None:
    with tempfile.TemporaryDirectory() as name:
        study, profile = write_study(Path(name)), f"{name}/profile"
        python = ("-m", "cProfile", "-o", profile)
        command_seconds(HERE, Path(name), "run", study, "-j1", python=python)
        parts = [seconds_in(profile, own) for own in (PRODUCTS, DECOMPOSITIONS, NEWTON_SYSTEMS)]
        whole = seconds_in(profile, {("cv", "command"), ("bootstrap", "command")})
    header = "cv and bootstrap, s", "Products", "Eigenvalues", "Newton's systems", "Times the floor"
    print_table(header, [(whole, *parts, whole / sum(parts))])


if __name__ == "__main__":
    runs = {"two": (2, 0.04), "one": (1, 0.04), "complete": (2, 0.0)}
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", type=Path, help="another checkout, run on two cores")
    parser.add_argument("parts", nargs="*", default=[*runs, "floor"])
    parser.add_argument("--rounds", type=int, default=1, help="of all the runs, in turn")
    given = parser.parse_intermixed_args()
    cases = [(part, HERE, *runs[part]) for part in given.parts if part != "floor"]
    cases += [("the other checkout", given.against, *runs["two"])] if given.against else []
    rows = ((name, *timed(*case)) for name, *case in cases * given.rounds)
    print_table(("Run", "Wall s", "Peak GB", *STEPS, "AUC"), rows)
    if "floor" in given.parts:
        floor()
