"""Words for results that have none of their own, because they predate the sign-flip tests."""

from dataclasses import replace

from connreg.inference.prediction.kept import FEWEST_SHUFFLES
from connreg.messages import count
from connreg.prose.edges import edge_verdict
from connreg.prose.words import joined, metric_name, target
from connreg.results.bootstrap import Bootstrap
from connreg.results.cv import CrossValidation
from connreg.results.study import Study

_PREDATES = (
    "verdict predates the checks for sites, curved confounds, unequal variances and few groups"
)


def cv_with_account(cv: CrossValidation) -> CrossValidation:
    study, (low, high) = cv.study, cv.score_interval
    against = f"from {joined(study.coding)} alone" if study.coding else "by chance"
    verdict = (
        f"The held-out {metric_name(cv.metric)} for {target(study)} was {cv.score:.2f} (interval "
        f"{low:.2f} to {high:.2f}), against {cv.baseline_metrics[cv.metric]:.2f} {against}. This "
        f"cv file's {_PREDATES}, so none is given; run cv again for one."
    )
    method = f"Prediction was assessed by {cv.folds.max() + 1}-fold cross-validation{_kept(study)}."
    if cv.losses.size > 1 and cv.nested:
        method += f" The best of {cv.losses.size} settings was chosen inside each fold."
    elif cv.losses.size > 1:
        method += (
            f" The best of {cv.losses.size} settings was chosen, and the scores were corrected for "
            "that choice (Tsamardinos et al., 2018)."
        )
    method += " Intervals come from bootstrap samples of the out-of-fold predictions."
    notes = []
    if cv.permutation_gains is not None:
        shuffles = count(len(cv.permutation_gains), "shuffled outcome")
        notes.append(f"Tuning again on {shuffles} gave p = {cv.p_value:.2g}.")
    return replace(cv, verdict=verdict, notes=tuple(notes), method=method)


def bootstrap_with_account(result: Bootstrap) -> Bootstrap:
    verdict = edge_verdict(result)
    method = (
        f"The model was refitted to {result.n_replicates} bootstrap samples{_kept(result.study)}. "
        "An edge's value is its median over them (Brzyski et al., 2026)."
    )
    if result.kept is not None:
        verdict += f" This bootstrap file's {_PREDATES}; run bootstrap again before relying on it."
        method += f" Kept edges stood out from fits to {result.n_permutations} shuffled outcomes."
    tested = result.n_permutations >= FEWEST_SHUFFLES
    return replace(result, verdict=verdict, method=method, tested=tested)


def _kept(study: Study) -> str:
    if study.groups:
        return f", keeping each level of {study.groups} together"
    if len(set(study.participant_ids)) < len(study.y):
        return ", keeping each participant's sessions together"
    return ""
