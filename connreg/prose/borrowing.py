"""What was borrowed from other studies, and what it did."""

from connreg.messages import count
from connreg.prose.words import joined, metric_name
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.solvers.borrowing import price

OWN_EDGES = (
    "The bootstrap leaves the borrowed models out. Its medians, and any kept edge, come from fits "
    "to this study's data alone."
)
WEIGHTS = (
    "A weight is the change in the linear predictor for one standard deviation of that model's "
    "score, net of any covariates. It is zero where the model did not earn a place beside this "
    "study's own edges and the other models. A negative weight reverses the score, as when the "
    "other study coded its classes the other way."
)
OVERLAP = (
    "No connectome here was recognised as one that trained a borrowed model. A rescan or a "
    "reprocessed copy cannot be recognised, and would raise the score."
)


def describe_score(cv: CrossValidation) -> str:
    assert cv.borrowed_weights is not None
    models = count(len(cv.study.borrowed), "borrowed model")
    if not cv.borrowed_weights.any():
        return f"No training set gave any weight to the {models}."
    how = ", corrected for tuning but not nested" if cv.nested and cv.losses.size > 1 else ""
    return (
        f"That is with {models}; without borrowing, the {metric_name(cv.metric)} was "
        f"{cv.score_without_borrowing:.2f}{how}."
    )


def describe_method(study: Study) -> str:
    sources = joined(
        f"{model.outcome} ({count(model.n_participants, 'participant')})"
        for model in study.borrowed.values()
    )
    return (
        f"Borrowing used {count(len(study.borrowed), 'model')} trained elsewhere, of {sources}. "
        "In each training set, a borrowed model's score entered a linear mixed model of the "
        "outcome (linearised at the fit without edges) as a random effect, beside any covariates "
        "and a random effect of all edges. Variances were chosen by restricted likelihood, and a "
        f"score was used only if it lowered the deviance by {price(len(study.borrowed)):.2g}. "
        "The weighted score, less its own ridge regression on the training set's edges and "
        "covariates, was added to the model that had been fitted without it."
    )
