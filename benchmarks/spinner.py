"""SpINNEr's speed against the published algorithm, cvxpy, and the fastest lasso solvers.

Run all parts, or name some: python -m benchmarks.spinner cold study
With --once, the study runs a single time, on one core.
"""

import os
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean, sem

from benchmarks import published_admm, studies
from benchmarks.common import cpu_time, print_table
from benchmarks.published_admm import State
from connreg.inference.cohort import DRAWS, Cohort, make_rng
from connreg.inference.resampling import draw_training_counts
from connreg.models.base import Params, Problem
from connreg.models.spinner import default_weights
from connreg.models.table import MODELS
from connreg.results.cv import CrossValidation
from connreg.simulate import designs
from connreg.solvers.spinner.matrix_space import MatrixSpace
from connreg.solvers.spinner.shrinkage import Shrinker
from connreg.steps import bootstrap, cv, fit
from connreg.tasks.plan import Execution
from connreg.tasks.run import execute

SPINNER = MODELS["spinner"]
# Places on the axes of lambda_l1 and lambda_nuclear.
CELLS = ((2, 7), (7, 2), (4, 4), (6, 6), (8, 8))
STRETCH, SAMPLED_DRAWS = 3, 8


def baseline(
    cohort: Cohort, params: Params, objective: float, tol: float, warm: State | None = None
) -> tuple[float, State]:
    """CPU seconds until the published objective is within tol / 10 of ours, and the last state.

    It is checked at every fifth iteration, off the clock, and is credited with the check before.
    """
    design, y, X = cohort.problem().design, cohort.y, cohort.covariates
    matrices = design.layout.unpack(design.dense(float) + design.centre)
    penalties = params["lambda_nuclear"], params["lambda_l1"]
    clock = {"start": time.process_time(), "credited": 0.0}

    def stop(iteration: int, coef: np.ndarray, beta: np.ndarray) -> bool:
        if iteration % 5:
            return False
        now = time.process_time()
        done = published_admm.objective(matrices, y, X, coef, beta, *penalties) <= objective * (
            1 + tol / 10
        )
        if not done or iteration == 5:
            clock["credited"] = now - clock["start"]
        clock["start"] += time.process_time() - now
        return done

    with np.errstate(all="ignore"):
        end = published_admm.fit(matrices, y, X, *penalties, 0, 2000, stop, warm)
    return clock["credited"], end


def spread_cells(problem: Problem) -> list[Params]:
    return [SPINNER.grid(problem, 10, {}).points[10 * i + j] for i, j in CELLS]


def cold_fit(cohort: Cohort, params: Params):
    """Mean CPU seconds of three fits, with centring and the Gram matrix; and the estimate."""
    seconds, fits = cpu_time(
        lambda: [SPINNER.fit(cohort.problem(), params, 1e-4) for _ in range(3)]
    )
    return seconds / 3, fits[0]


def cold(main: cv.Settings, folder: Path) -> None:
    cohorts = {"Main study": studies.cohort_of(main)}
    for name in ("Pixar, group", "Mice, sex"):
        if settings := studies.real_study(name, folder):
            cohorts[name] = studies.cohort_of(settings)
    cohorts["The paper's simulation"] = simulation()
    rows = []
    for name, cohort in cohorts.items():
        times = []
        for params in spread_cells(cohort.problem()):
            seconds, estimate = cold_fit(cohort, params)
            assert estimate.converged
            times.append((seconds, baseline(cohort, params, estimate.objective, 1e-4)[0]))
        ours, theirs = gmean(times)
        rows.append((name, ours, theirs, theirs / ours))
    print_table(("Cold fit to a gap of 1e-4", "connreg, s", "Published, s", "Times faster"), rows)


def simulation() -> Cohort:
    return studies.simulated_cohort(designs.spinner(np.random.default_rng(0)), "binomial")


def run_study(settings: cv.Settings, folder: Path, jobs: int):
    tuned = execute(lambda: cv.plan(settings), folder / "cv.h5", Execution(jobs))
    fitted = fit.run(fit.Settings(folder / "cv.h5"), folder / "fit.h5")
    resampling = bootstrap.Settings(folder / "fit.h5", permutations=0)
    resampled = execute(lambda: bootstrap.plan(resampling), folder / "boot.h5", Execution(jobs))
    assert fitted.converged and tuned.n_unconverged == resampled.n_unconverged == 0
    return tuned


def repeated_fits(settings: cv.Settings) -> float:
    cohort = studies.cohort_of(settings)
    problem, start = cohort.problem(), time.perf_counter()
    for params in spread_cells(problem) * 5:
        SPINNER.fit(problem, params, 1e-3)
    return time.perf_counter() - start


def ceiling(settings: cv.Settings) -> float:
    """Cores share a cache and memory, so even processes that share no work slow each other."""
    alone = repeated_fits(settings)
    together = np.mean(Parallel(2)(delayed(repeated_fits)(settings) for _ in range(2)))
    return float((alone + repeated_fits(settings)) / together)


def cpu_with_workers() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def published_fits(cohort: Cohort, points: list[Params]) -> list[float]:
    """The published algorithm's seconds for each point, warm-started from the one before."""
    problem, seconds, state = cohort.problem(), [], None
    for params in points:
        objective = SPINNER.fit(problem, params, 1e-3).objective
        spent, state = baseline(cohort, params, objective, 1e-3, state)
        seconds.append(spent)
    return seconds


def published_study(cohort: Cohort, tuned: CrossValidation) -> tuple[float, float]:
    """Its CPU seconds for the whole study, estimated from a sample, and the standard error.

    It walks the grid's rows to and fro, so that every fit starts from a neighbour. One stretch of
    that walk begins in each row, each at another place in it, after a fit that is not counted.
    Bootstrap fits start cold, as ours do.
    """
    grid = SPINNER.grid(cohort.problem(), 10, {})
    numbers = grid.numbers
    numbers[1::2] = numbers[1::2, ::-1]
    walk = [grid.points[number] for number in numbers.ravel()]
    tuning, refits = [], []
    for row, place in enumerate(np.random.default_rng(0).permutation(10)):
        first = int(np.clip(10 * row + place, 1, len(walk) - STRETCH))
        training = cohort.subset(tuned.folds != row % 5)
        tuning.append(np.mean(published_fits(training, walk[first - 1 : first + STRETCH])[1:]))
    for number in range(SAMPLED_DRAWS):
        counts = draw_training_counts(cohort, make_rng(0, DRAWS, number))
        drawn = cohort.subset(np.repeat(np.arange(cohort.n), counts))
        refits += published_fits(drawn, [tuned.best_params])
    seconds = 500 * np.mean(tuning) + 301 * np.mean(refits)
    return seconds, np.hypot(500 * sem(tuning), 301 * sem(refits))


def study(main: cv.Settings, folder: Path) -> None:
    """A shared machine's speed drifts, so one core and two take turns, three times."""
    walls, cpus = {1: [], 2: []}, {1: [], 2: []}
    for jobs in [1] if "--once" in sys.argv else [2, 1] * 3:
        start, used = time.perf_counter(), cpu_with_workers()
        tuned = run_study(main, folder, jobs)
        walls[jobs].append(time.perf_counter() - start)
        cpus[jobs].append(cpu_with_workers() - used)
    seconds = np.mean(cpus[1])
    theirs, error = published_study(studies.cohort_of(main), tuned)
    rows = [
        ("connreg, CPU s", seconds),
        (
            f"Published, CPU s, from {10 * STRETCH} + {SAMPLED_DRAWS} of the fits",
            f"{theirs:.0f} ± {error:.0f}",
        ),
        ("Times faster", theirs / seconds),
    ]
    if walls[2]:
        rows += [
            ("On two cores, wall s", np.mean(walls[2])),
            ("Two cores against one", sum(walls[1]) / sum(walls[2])),
            ("The same in each turn", ", ".join(f"{r:.2f}" for r in np.divide(walls[1], walls[2]))),
            ("Cores kept busy, of two", sum(cpus[2]) / sum(walls[2])),
            ("The machine's ceiling: two unrelated processes against one", ceiling(main)),
        ]
    print_table(("cv, fit and 300 bootstrap fits", "Value"), rows)


def against_cvxpy(*_: object) -> None:
    import cvxpy as cp

    cohort, times = simulation(), []
    problem = cohort.problem()
    flat = problem.design.matrices.reshape(cohort.n, -1).astype(float)
    for params in spread_cells(problem):
        seconds, estimate = cold_fit(cohort, params)
        coef, intercept = cp.Variable((60, 60), symmetric=True), cp.Variable()
        eta = flat @ cp.vec(coef, order="C") + intercept
        objective = cp.sum(cp.logistic(eta)) - cohort.y @ eta
        objective += params["lambda_nuclear"] * cp.normNuc(coef)
        objective += params["lambda_l1"] * cp.sum(
            cp.abs(cp.multiply(default_weights(problem), coef))
        )
        # The loosest setting that reaches our accuracy.
        for eps in (1e-3, 1e-4, 1e-5, 1e-6):
            theirs, _ = cpu_time(partial(cp.Problem(cp.Minimize(objective)).solve, cp.SCS, eps=eps))
            if objective.value <= estimate.objective * (1 + 1e-5):
                break
        times.append((seconds, theirs))
    ours, theirs = gmean(times)
    print_table(
        ("p = 60", "connreg, s", "cvxpy with SCS, s", "Times faster"),
        [("Cold fit", ours, theirs, theirs / ours)],
    )


def lasso(main: cv.Settings, _: Path) -> None:
    import celer
    import skglm

    cohort, model = studies.cohort_of(main), MODELS["lasso"]
    problem = cohort.problem()
    cells, signs = model.grid(problem, 10, {}).points, 2 * cohort.y - 1
    edges = np.asfortranarray(problem.design.dense(float))

    def ours() -> list[float]:
        fresh, estimates = cohort.problem(), [None]
        for params in cells:
            estimates.append(model.fit(fresh, params, 1e-4, estimates[-1]))
        return [estimate.objective for estimate in estimates[1:]]

    def with_skglm(tol: float) -> list[float]:
        solver, values = skglm.SparseLogisticRegression(tol=tol, warm_start=True, max_iter=100), []
        for params in cells:
            solver.alpha = params["lambda_l1"] / cohort.n
            coef = solver.fit(edges, signs).coef_.ravel()
            loss = problem.glm.loss(edges[:, coef != 0] @ coef[coef != 0] + solver.intercept_)
            values.append(loss + params["lambda_l1"] * np.abs(coef).sum())
        return values

    seconds, targets = cpu_time(ours, 3)
    with_skglm(1e-2)  # compiles
    for tol in 10.0 ** -np.arange(2, 9):
        skglm_seconds, values = cpu_time(partial(with_skglm, tol), 3)
        if np.all(np.array(values) <= np.array(targets) * (1 + 1e-4)):
            break
    # celer has no logistic intercept, so it solves an easier problem, to its own gap of 1e-4.
    alphas = np.array([params["lambda_l1"] for params in cells])
    path = partial(celer.celer_path, edges, signs, "logreg", alphas=alphas, tol=1e-4, use_PN=True)
    celer_seconds, _ = cpu_time(path, 3)
    ratio = seconds / min(skglm_seconds, celer_seconds)
    print_table(
        ("Binomial lasso", "connreg, s", "skglm, s", "celer, s", "Ours over the faster"),
        [("10-point path", seconds, skglm_seconds, celer_seconds, ratio)],
    )


def floor(main: cv.Settings, _: Path) -> None:
    """An iteration, against the two products and the decomposition that it cannot do without."""
    cohort = studies.cohort_of(main)
    problem = cohort.problem()
    params = spread_cells(problem)[3]
    seconds, estimate = min((cold_fit(cohort, params) for _ in range(3)), key=lambda run: run[0])
    design, state = problem.design, estimate.warm
    x, alpha = np.ones(design.n_edges, np.float32), np.ones(design.n, np.float32)
    target = state.rho * state.x + state.gradient - state.entrywise
    shrinker = partial(Shrinker, MatrixSpace(design.layout), params["lambda_nuclear"])
    steps = {
        "Two float32 products with the edges": lambda: (design.forward(x), design.adjoint(alpha)),
        "One subspace step": lambda: shrinker(state.vectors)(target),
        "A full float32 eigendecomposition, for comparison": lambda: shrinker(None)(target),
    }
    rows = [(name, 1e3 * cpu_time(step, 200)[0]) for name, step in steps.items()]
    whole = 1e3 * seconds / estimate.iterations
    rows.append(("An iteration, with its share of set-up and certificates", whole))
    rows.append(("Times the floor", whole / (rows[0][1] + rows[1][1])))
    print_table(("Floor", "ms"), rows)


PARTS = {"cold": cold, "study": study, "cvxpy": against_cvxpy, "lasso": lasso, "floor": floor}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        chosen = studies.real_study("ABIDE NYU", scratch)
        print("Main study:", "ABIDE NYU" if chosen else "simulated, 175 participants and 200 nodes")
        chosen = chosen or studies.lifelike(scratch, 175, 200)
        for part in [word for word in sys.argv[1:] if word != "--once"] or PARTS:
            PARTS[part](chosen, scratch)
