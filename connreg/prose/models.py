"""Which models were fitted, and to what."""

from collections.abc import Sequence

from connreg.models.table import MODELS
from connreg.outcomes import MANY_CLASSES
from connreg.prose import borrowing
from connreg.prose.citations import Citations
from connreg.prose.preparation import describe_preparation
from connreg.prose.words import joined, settings_text
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.results.study import Analysis

_BY_CLASS = (
    "Each class was fitted against the rest, with the logistic loss and the same penalties. Its "
    "coefficients were multiplied by the share of the training set outside that class, and the "
    "intercepts and any covariates were then refitted with the multinomial logistic loss, so that "
    "the probabilities sum to 1."
)


def _is_by_class(analysis: Analysis) -> bool:
    return analysis.study.kind is MANY_CLASSES and MODELS[analysis.model].fits_each_class


def describe_model(analysis: Analysis, fit: Fit | None, cite: Citations) -> str:
    study, model = analysis.study, MODELS[analysis.model]
    text = " ".join([*describe_preparation(study, cite), model.method])
    by_class = _is_by_class(analysis)
    text += f" {_BY_CLASS}" if by_class else f" The loss was {study.kind.loss}."
    if study.coding:
        text += (
            f" The intercept and the covariates ({joined(study.adjusted_for)}) were not penalised."
        )
    else:
        text += " The intercept was not penalised."
    for name, knots in study.knots.items():
        text += (
            f" The covariate {name} entered as a natural cubic spline, with knots at "
            f"{joined(f'{knot:.4g}' for knot in knots)}."
        )
    text += " Edges were centred and scaled" if study.standardize else " Edges were centred"
    if study.n_filled:
        text += ", and missing ones filled with the mean,"
    text += " within each training set."
    if study.edge_weights is not None:
        text += " The L1 weights were supplied."
    if fit:
        # Details that the model explains in words are results, and not settings.
        chosen = {} if model.explain(fit.details) else fit.details
        measure = model.convergence + (" (the largest among the classes)" if by_class else "")
        text += (
            f" The final fit, at {settings_text(fit.params | chosen)}, stopped when the "
            f"{measure} was {fit.gap:.1g}, {'within' if fit.converged else 'short of'} the "
            f"tolerance of {fit.tol:g}."
        )
    if study.borrowed:
        text += f" {borrowing.describe_method(study)}"
    if fit and fit.pattern is not None:
        text += (
            " Its pattern is each stored edge's covariance with the prediction, net of any "
            f"covariates ({cite('Haufe et al., 2014')})."
        )
    return text


def describe_further_models(
    main: CrossValidation, others: Sequence[CrossValidation], cite: Citations
) -> list[str]:
    """Paragraphs on the models that were scored beside the main one."""
    if not others:
        return []
    methods = [MODELS[name].method for name in dict.fromkeys(cv.model for cv in others)]
    paragraphs = ["Further models were compared on the same folds. " + " ".join(methods)]
    by_class = list(dict.fromkeys(cv.model for cv in others if _is_by_class(cv)))
    if by_class and not _is_by_class(main):
        paragraphs[0] += f" For {joined(by_class)}, the classes had separate fits. {_BY_CLASS}"
    for cv in others:
        if cv.study.borrowed and not main.study.borrowed:
            paragraphs.append(
                f"One run of {cv.model} borrowed. {borrowing.describe_method(cv.study)}"
            )
        elif cv.study.borrowed.keys() != main.study.borrowed.keys():
            names = joined(cv.study.borrowed) if cv.study.borrowed else "no other study"
            paragraphs.append(f"One run of {cv.model} borrowed from {names}.")
    usual = describe_preparation(main.study, Citations())
    for cv in others:
        if describe_preparation(cv.study, Citations()) != usual:
            how = " ".join(describe_preparation(cv.study, cite))
            paragraphs.append(
                f"For one run of {cv.model}, the edges were prepared otherwise. "
                + (how or "They were neither embedded nor harmonised.")
            )
    return paragraphs
