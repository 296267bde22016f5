"""The speed of sbl, spectral, bilinear and CLaR at their papers' sizes.

The authors' times were taken on other machines, so they are context and not a ratio. For scale,
each time is also given in units of a float64 product of two 1,000 x 1,000 matrices from this run.
"""

from functools import partial

import numpy as np

from benchmarks.common import cpu_time, print_table
from benchmarks.reproduce.split import along_path
from benchmarks.studies import simulated_cohort
from connreg.localization.problem import Scaled
from connreg.models.table import MODELS
from connreg.readers.meeg.recordings import Recording
from connreg.simulate import designs, trials
from connreg.solvers.sbl import CliqueSolver

# Table 1 of Shi et al.: seconds with lambda_l2 = 1 and 0.
BILINEAR = {
    50: (0.03, 0.37),
    100: (0.06, 0.38),
    250: (0.56, 3.49),
    500: (1.80, 4.07),
    750: (4.04, 4.31),
    1000: (7.92, 8.19),
}


def sbl(rng: np.random.Generator):
    problem = simulated_cohort(designs.spinner(rng, 150, family="gaussian"), "gaussian").problem()
    largest = MODELS["sbl"].grid(problem, 2, {}).axes["gamma"][0]
    solver = CliqueSolver(problem.design, problem.glm)
    for share in (0.3, 0.1, 0.03):
        starts = [solver.random_start(5, rng) for _ in range(10)]
        seconds = [cpu_time(partial(solver.solve, s, share * largest, 1e-5))[0] for s in starts]
        yield (
            f"`sbl`: a start at n = 150, p = 60, K = 5, {share} of the largest gamma",
            np.mean(seconds),
            5.4,
        )


def spectral(rng: np.random.Generator):
    cohort = simulated_cohort(designs.spectral(rng, density=0.01), "gaussian")
    nobody = cohort.subset(np.arange(1))
    for penalty, published in (("nuclear", 11.27), ("power", 11.91)):
        seconds, _ = cpu_time(
            partial(list, along_path(cohort, nobody, "spectral", 40, penalty=penalty))
        )
        yield f"`spectral`: 40-point {penalty} path at n = 500, 64 x 64", seconds, published


def bilinear(rng: np.random.Generator):
    for size, published in BILINEAR.items():
        cohort = simulated_cohort(designs.bilinear(rng, size=size), "binomial")
        for l2, theirs in zip((1, 0), published, strict=True):
            params = {"rank": 1, "lambda_l1": 0.1, "lambda_l2": l2}
            seconds, _ = cpu_time(partial(MODELS["bilinear"].fit, cohort.problem(), params, 1e-3))
            yield f"`bilinear`: n = 100, {size} x {size}, lambda_l2 = {l2}", seconds, theirs


def clar(rng: np.random.Generator):
    def solve(study: trials.Trials) -> None:
        data = Scaled.of(Recording(study.gain[..., None], study.epochs), rescale=True)
        problem = data.problem("clar", data.default_floor(), 0)
        assert problem.solve(0.7 * problem.largest_penalty(), 1e-4).converged

    for study, published in (
        (trials.clar(rng), 2.9),
        (trials.clar(rng, n=200), ""),
        (trials.clar(rng, n=63, sensors=102, sources=7498, times=76), ""),
    ):
        (r, n, q), p = study.epochs.shape, study.gain.shape[1]
        label = f"`clar` at 0.7 of the largest lambda: n = {n}, p = {p:,}, q = {q}, r = {r}"
        yield label, cpu_time(partial(solve, study), 3)[0], published


if __name__ == "__main__":
    square = np.random.default_rng(0).normal(size=(1000, 1000))
    unit, _ = cpu_time(lambda: square @ square, 5)
    rows = [
        row for part in (sbl, spectral, bilinear, clar) for row in part(np.random.default_rng(0))
    ]
    print_table(
        ("Work", "CPU s", "In matrix products", "Authors', s"),
        [(label, float(seconds), float(seconds / unit), theirs) for label, seconds, theirs in rows],
    )
