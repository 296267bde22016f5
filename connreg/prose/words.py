"""Small pieces of the sentences."""

from collections.abc import Iterable

from connreg.results.model import Blueprint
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


def metric_name(metric: str) -> str:
    """As it stands within a sentence."""
    return "AUC" if metric == "auc" else metric


def joined(texts: Iterable[str]) -> str:
    items = list(texts)
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def target(study: Study | Blueprint) -> str:
    return study.kind.describe(outcome_name(study), study.levels)


def outcome_name(study: Study | Blueprint) -> str:
    return f"the change in {study.outcome}" if study.outcome_is_change else study.outcome


def subject(study: Study | Blueprint) -> str:
    """What the edges are, as it stands within a sentence."""
    if not study.change:
        return "connectivity"
    first, second = (level_name("session", session) for session in study.change)
    return f"the change in connectivity from {first} to {second}"


def level_name(column: str, level: str) -> str:
    """A code such as 2 or F says little without its column."""
    return f"{column} {level}" if len(level) < 3 or level[0].isdigit() else level


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def p_text(p_value: float, n_draws: int | None = None) -> str:
    """'p = 0.03'. The least value that some number of random draws can give is only a bound."""
    if n_draws and p_value * (n_draws + 1) < 1.5:
        return f"p ≤ {p_value:.2g}"
    digits = 3 if 0.049 < p_value < 0.051 else 2
    return f"p = {p_value:.{digits}g}"


def settings_text(params: dict) -> str:
    return joined(
        [f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in params.items()]
    )


def pair_name(a: str, b: str) -> str:
    return f"within {a}" if a == b else f"between {a} and {b}"
