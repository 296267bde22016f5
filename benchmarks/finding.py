"""The level and power of `finding`, how often the seed turns it, and the intervals' coverage.

python -m benchmarks.finding [level] [power] [focal] [seeds] [coverage]

The verdicts come from cv's own tuning and test. For the sake of time the grid has five points, and
all parts but `seeds` use about a ninth of cv's sign flips.
"""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import null_designs, planted, studies
from benchmarks.calibration import run_cv, written
from benchmarks.common import in_parallel, print_table
from benchmarks.null_designs import DESIGNS, Drawn
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.prediction import ridge_refits, verdict
from connreg.inference.prediction.metrics import auc
from connreg.inference.prediction.predictor import Predictor
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.inference.prediction.verdict import ALPHA
from connreg.inference.resampling import assign_folds
from connreg.layout import Layout
from connreg.models.table import MODELS
from connreg.simulate import designs

SIZES = (30, 60, 150)
NULLS = DESIGNS | {"Three classes, by ridge alone": null_designs.three_classes}


@contextmanager
def fewer_flips() -> Iterator[None]:
    with (
        patch.object(verdict, "N_FLIPS", 1_111),
        patch.object(ridge_refits, "count_flips", lambda n: 999),
    ):
        yield


def cohort_of(drawn: Drawn, layout: Layout, seed: int) -> Cohort:
    with tempfile.TemporaryDirectory() as name:
        settings = studies.written_study(Path(name), layout, drawn.edges, **drawn.columns)
        options = replace(settings.study, **drawn.options)
        return studies.cohort_of(replace(settings, study=options, seed=seed))


def is_finding(cohort: Cohort, name: str = "ridge") -> bool:
    """The model of three classes is too slow for this, so they get the refitted ridge alone."""
    if cohort.y.ndim == 2:
        return ridge_refits.refit_p_value(Adjustment(cohort)) <= ALPHA
    model = MODELS[name]
    held_out = Tuning(cohort, Search(model, {}, 5, 5, 10 * model.tolerance)).run()
    test = verdict.judge_predictions(Adjustment(cohort), held_out, held_out.choose())
    return bool(test.is_finding)


def permutation_p_value(cohort: Cohort, n_shuffles: int = 999) -> float:
    """The usual test: permute the outcome's residuals, and cross-validate ridge again.

    The fits are by least squares, on cv's folds, with the covariates fitted in each training set.
    The statistic is the best held-out partial correlation over six penalties.
    """
    rng, covariates = np.random.default_rng([5, cohort.seed]), cohort.covariates
    remove = np.eye(cohort.n) - covariates @ np.linalg.pinv(covariates)
    edges, residuals = remove @ cohort.edges(), remove @ cohort.y
    gram = edges @ edges.T / np.mean(np.sum(edges**2, axis=1))
    shuffled = (rng.permutation(residuals) for _ in range(n_shuffles))
    outcomes, folds = remove @ np.column_stack([residuals, *shuffled]), assign_folds(cohort, 5, 0)
    correlations = []
    for penalty in (0.01, 0.05, 0.25, 1, 5, 25):
        smoother = np.zeros_like(gram)
        for fold in range(5):
            test, train = folds == fold, folds != fold
            fit = np.linalg.pinv(covariates[train])
            own = np.eye(train.sum()) - covariates[train] @ fit
            inner = own @ gram[np.ix_(train, train)] @ own + penalty * np.eye(train.sum())
            cross = gram[np.ix_(test, train)] - covariates[test] @ fit @ gram[np.ix_(train, train)]
            smoother[np.ix_(test, train)] = cross @ own @ np.linalg.solve(inner, own)
        predictions = remove @ smoother @ outcomes
        lengths = np.linalg.norm(predictions, axis=0) * np.linalg.norm(outcomes, axis=0)
        correlations.append(np.sum(predictions * outcomes, axis=0) / lengths)
    best = np.max(correlations, axis=0)
    return float(np.mean(best >= best[0]))


def null_study(name: str, seed: int) -> bool:
    drawn = NULLS[name](np.random.default_rng([11, list(NULLS).index(name), seed]))
    with fewer_flips():
        return is_finding(cohort_of(drawn, null_designs.LAYOUT, seed))


def level(count: int, only: str) -> None:
    def rows():
        found = []
        for name in (name for name in NULLS if only in name):
            found.append(sum(in_parallel(null_study, [(name, seed) for seed in range(count)])))
            yield name, found[-1]
        yield "All", f"{np.mean(found) / count:.1%}"

    print_table(("No association", f"Findings of {count}"), rows())


def planted_cohort(name: str, n: int, seed: int, t: float = 2.5, **effect: np.ndarray) -> Cohort:
    drawn = planted.PLANTED[name](np.random.default_rng([12, n, seed]), n, t, **effect)
    return cohort_of(drawn, planted.LAYOUT, seed)


def planted_study(name: str, n: int, seed: int) -> tuple[bool, bool]:
    cohort = planted_cohort(name, n, seed)
    with fewer_flips():
        return is_finding(cohort), permutation_p_value(cohort) <= ALPHA


def power(count: int) -> None:
    def rows():
        totals = np.zeros((len(SIZES), 2), dtype=int)
        for name in planted.PLANTED:
            cases = ([(name, n, seed) for seed in range(count)] for n in SIZES)
            found = np.array([np.sum(in_parallel(planted_study, each), axis=0) for each in cases])
            totals += found
            yield name, *(" / ".join(map(str, column)) for column in found.T)
        yield "All", *(" / ".join(map(str, column)) for column in totals.T)

    title = f"Findings of {count}, at n = {' / '.join(map(str, SIZES))}"
    print_table((title, "`finding`", "Permuting and refitting"), rows())


def focal_study(seed: int) -> tuple[bool, bool, bool, bool]:
    """One edge follows the outcome. Also gives the verdict of lasso's own test at the full 5%."""
    truth = np.arange(planted.LAYOUT.n_edges) == 0
    cohort = planted_cohort("Equal groups", 100, seed, 5.0, truth=truth)
    with fewer_flips():
        with patch.object(ridge_refits, "MOST_ROWS", 0):
            alone = is_finding(cohort, "lasso")
        usual = permutation_p_value(cohort) <= ALPHA
        return is_finding(cohort, "lasso"), alone, is_finding(cohort), usual


def focal(count: int) -> None:
    found = np.sum(in_parallel(focal_study, [(seed,) for seed in range(count)]), axis=0)
    header = "`lasso`", "Its own test alone", "`ridge`", "Permuting and refitting ridge"
    print_table((f"Findings of {count}", *header), [("One edge, n = 100", *found)])


def seeded_study(name: str, seed: int) -> tuple[bool, bool]:
    """Whether each test's verdict differs between three seeds."""
    cohort = planted_cohort(name, 60, seed)
    reseeded = [replace(cohort, seed=1_000 * seed + number) for number in range(3)]
    usual = {permutation_p_value(each) <= ALPHA for each in reseeded}
    return len(set(map(is_finding, reseeded))) > 1, len(usual) > 1


def seeds(count: int) -> None:
    cases = [(name, seed) for name in planted.PLANTED for seed in range(count)]
    turned = np.sum(in_parallel(seeded_study, cases), axis=0)
    header = f"Of {len(cases)} studies", "`finding`", "Permuting and refitting"
    print_table(header, [("The verdict differs between three seeds", *turned)])


def covers(n: int, signal: float, family: str, variant: dict, seed: int) -> tuple[bool, bool]:
    """Whether the interval holds the score on 4,000 new participants of the folds' models, on
    average, and that of the final model.
    """
    rng = np.random.default_rng([8, seed])
    trait = rng.normal(size=n + 4_000 if signal else n)
    edges = null_designs.correlations(rng, len(trait), null_designs.along(rng, trait, 0.05), 60)
    y = designs.draw_outcome(signal * trait, family, rng)
    with tempfile.TemporaryDirectory() as name:
        settings = written(Drawn(edges[:n], {"y": y[:n]}), Path(name))
        settings = replace(settings, model="ridge", seed=seed, **variant)
        cv, cohort = run_cv(settings, Path(name)), studies.cohort_of(settings)

    def true_score(training: Cohort) -> float:
        if not signal:
            return 0.5 if family == "binomial" else 0.0
        problem = training.problem()
        estimate = MODELS["ridge"].fit(problem, cv.best_params, cv.tol)
        eta = edges[n:] @ null_designs.LAYOUT.pack(Predictor.of(training, problem, estimate).coef)
        return auc(y[n:], eta) if family == "binomial" else np.corrcoef(y[n:], eta)[0, 1]

    of_folds = np.mean([true_score(cohort.subset(cv.folds != fold)) for fold in range(5)])
    low, high = cv.score_interval
    return low <= of_folds <= high, low <= true_score(cohort) <= high


def coverage(count: int, only: str) -> None:
    variants = {
        "Default": (120, {}),
        "`--nested`": (120, {"nested": True}),
        "Nothing tuned": (120, {"params": {"lambda": ["30"]}}),
        "500 participants": (500, {}),
    }
    cases = [(signal, family) for signal in (0, 1.5) for family in ("binomial", "gaussian")]

    def held(n: int, variant: dict, case: tuple) -> str:
        counts = np.sum(in_parallel(covers, [(n, *case, variant, i) for i in range(count)]), axis=0)
        return f"{counts[0]} / {counts[1]}" if case[0] else str(counts[0])

    rows = ((name, *(held(*v, c) for c in cases)) for name, v in variants.items() if only in name)
    header = "AUC, no effect", "r, no effect", "AUC, effect", "r, effect"
    print_table((f"Held the truth, of {count}", *header), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["level", "power", "focal", "seeds", "coverage"]
    )
    parser.add_argument("--count", type=int, default=100, help="studies for each entry")
    parser.add_argument("--only", default="", help="the rows of level or coverage with this text")
    arguments = parser.parse_args()
    for part in (level, coverage):
        if part.__name__ in arguments.parts:
            part(arguments.count, arguments.only)
    for part in (power, focal, seeds):
        if part.__name__ in arguments.parts:
            part(arguments.count)


if __name__ == "__main__":
    main()
