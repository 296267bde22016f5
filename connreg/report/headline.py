"""The answer, in two sentences."""

from connreg.messages import count
from connreg.report.bundle import Bundle
from connreg.report.edges import EdgeList
from connreg.results.cv import CrossValidation
from connreg.results.study import Study

METRIC_NAMES = {
    "auc": "AUC",
    "r": "r",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "log_loss": "Log loss",
    "brier": "Brier score",
    "calibration_slope": "Calibration slope",
    "r_squared": "R²",
    "mae": "Mean absolute error",
    "deviance": "Mean deviance",
}


def joined(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def target(study: Study) -> str:
    if study.family == "binomial":
        return f"{study.outcome} ({study.levels[1]} against {study.levels[0]})"
    return study.outcome


def answer(bundle: Bundle, edges: EdgeList | None) -> list[str]:
    if bundle.analysis is None:
        sentences = [
            f"{name}: {result.model} found {count(len(result.active), 'source')} in "
            f"{count(result.n_repetitions, 'repetition')} of {len(result.noise)} sensors."
            for name, result in bundle.sources
        ]
        if connectomes := bundle.connectomes:
            people = count(len(set(connectomes.participant_ids)), "participant")
            sentences.append(f"Connectomes of {len(connectomes.nodes)} nodes exist for {people}.")
        return sentences
    how_well = "How well the outcome is predicted is not shown, as no cv file was given."
    return [_prediction(bundle.cv) if bundle.cv else how_well, _edges(bundle, edges)]


def _prediction(cv: CrossValidation) -> str:
    study, (low, high) = cv.study, cv.score_interval
    clear = cv.gain_interval[0] > 0 if cv.p_value is None else cv.p_value <= 0.05
    baseline = cv.baseline_metrics[cv.metric]
    if study.coding:
        verb = "improved" if clear else "did not clearly improve"
        claim = f"{verb} the prediction of {target(study)}"
        against = f"{baseline:.2f} from {joined(list(study.coding))} alone"
    else:
        claim = f"{'predicted' if clear else 'did not clearly predict'} {target(study)}"
        against = f"{baseline:.2f} by chance"
    name = {"auc": "AUC", "r": "r", "accuracy": "accuracy"}[cv.metric]
    test = "" if cv.p_value is None else f"; permutation p = {cv.p_value:.2g}"
    return (
        f"Connectivity {claim} in held-out participants: {name} {cv.score:.2f} "
        f"(95% interval {low:.2f} to {high:.2f}{test}), against {against}."
    )


def _edges(bundle: Bundle, edges: EdgeList | None) -> str:
    if edges is None:
        return "Which connections matter is not shown, as no fit or bootstrap file was given."
    if edges.kept is None:
        found = count(len(edges), "edge") + " in the model"
        if bundle.bootstrap:
            found = count(bundle.bootstrap.n_stable, "stable edge")
        return f"There are {found}, untested against shuffled outcomes, so none is a finding yet."
    if not edges.n_kept:
        return "No edge stands out from fits to shuffled outcomes, so none is kept as a finding."
    places = [
        f"within {a} ({times})" if a == b else f"between {a} and {b} ({times})"
        for (a, b), times in edges.network_pairs(edges.featured).most_common(3)
    ]
    where = f", most often {joined(places)}" if places else ""
    verb = "stands" if edges.n_kept == 1 else "stand"
    return f"{count(edges.n_kept, 'edge')} {verb} out from fits to shuffled outcomes{where}."
