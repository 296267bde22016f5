"""Three or more classes: one fit for each against a joint multinomial fit, and what they cost."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from benchmarks import studies
from benchmarks.common import cpu_time, print_table, real_data
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.models.table import MODELS
from connreg.solvers.loss.families import FAMILIES


def with_classes(cohort: Cohort, classes: np.ndarray) -> Cohort:
    return replace(cohort, family=FAMILIES["multinomial"], y=np.eye(classes.max() + 1)[classes])


def real_cohort(name: str, folder: Path, **options: object) -> Cohort:
    settings = studies.real_study(name, folder)
    return studies.cohort_of(replace(settings, study=replace(settings.study, **options)))


def cohorts(folder: Path) -> Iterator[tuple[str, Cohort]]:
    base, rng = studies.cohort_of(studies.lifelike(folder, 240, 40)), np.random.default_rng(0)
    edges = base.edges() - base.edges().mean(axis=0)
    for name, intercepts in {"equal": [0, 0, 0], "unequal": [2, 0, 0, -0.5]}.items():
        eta = edges @ rng.normal(size=(edges.shape[1], len(intercepts)))
        eta = 2 * eta / eta.std(axis=0) + intercepts + rng.gumbel(size=eta.shape)
        yield f"Simulated, {name}", with_classes(base, eta.argmax(axis=1))
    if real_data():
        pixar = real_cohort("Pixar, age", folder)
        thirds = np.digitize(pixar.y, np.quantile(pixar.y, [1 / 3, 2 / 3]))
        yield "Pixar, thirds of age", with_classes(pixar, thirds)
        yield "Mice, genotype", real_cohort("Mice, sex", folder, outcome="genotype")
        subtypes = {"outcome": "DSM_IV_TR", "where": ("DSM_IV_TR >= 0", "DSM_IV_TR <= 2")}
        abide = real_cohort(
            "ABIDE, 15 scanners", folder, positive=None, family="multinomial", **subtypes
        )
        yield "ABIDE, control, autism or Asperger's", abide


def joint_probabilities(cohort: Cohort, folds: np.ndarray, penalties: list[float]) -> np.ndarray:
    """scikit-learn's held-out probabilities, (penalties, n, levels).

    The edges are rotated into n coordinates for speed, which changes no ridge fit.
    """
    edges = cohort.edges().astype(float)
    edges -= edges.mean(axis=0)
    values, vectors = np.linalg.eigh(cohort.table.layout.copies * edges @ edges.T)
    x = vectors * np.sqrt(np.maximum(values, 0))
    result = np.empty((len(penalties), *cohort.y.shape))
    for held_out in (folds == fold for fold in np.unique(folds)):
        model = LogisticRegression(solver="newton-cg", warm_start=True)
        for own, penalty in zip(result, penalties, strict=True):
            model.set_params(C=1 / penalty).fit(x[~held_out], cohort.classes[~held_out])
            own[held_out] = model.predict_proba(x[held_out])
    return result


def best_scores(cohort: Cohort, probabilities: np.ndarray) -> list[float]:
    """The mean AUC and the log loss, at the penalty with the least of that loss."""
    best = min(probabilities, key=lambda own: log_loss(cohort.classes, own))
    return [roc_auc_score(cohort.y, best), log_loss(cohort.classes, best)]


def compare(cohort: Cohort) -> list[float]:
    tuning = Tuning(cohort, Search(MODELS["ridge"], {}, 10, 5, 1e-3))
    ours = softmax(tuning.run().splits[0].eta, axis=-1)
    joint = joint_probabilities(cohort, tuning.splits[0], tuning.grid.axes["lambda"])
    return [*best_scores(cohort, ours), *best_scores(cohort, joint)]


def costs(cohort: Cohort, name: str) -> list[float]:
    """Seconds of cv for all the classes, and for each against the rest on average."""

    def seconds(study: Cohort) -> float:
        return cpu_time(lambda: Tuning(study, Search(MODELS[name], {}, 4, 3, 1e-3)).run())[0]

    pairs = [replace(cohort, family=FAMILIES["binomial"], y=y) for y in cohort.y.T]
    two, many = np.mean([seconds(pair) for pair in pairs]), seconds(cohort)
    return [two, many, many / two]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        each = dict(cohorts(Path(folder)))
        print_table(
            ["Study", "Sizes", "AUC", "Log loss", "Joint AUC", "Joint log loss"],
            ([name, own.y.sum(axis=0).astype(int), *compare(own)] for name, own in each.items()),
        )
        timed = each.get("Pixar, thirds of age", each["Simulated, equal"])
        names = [name for name, model in MODELS.items() if model.fits_each_class]
        print_table(
            ["Model", "Two classes, s", "Three, s", "Ratio"],
            ([name, *costs(timed, name)] for name in names),
        )


if __name__ == "__main__":
    main()
