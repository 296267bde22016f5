"""Methods text and its references, written from the settings that the results record."""

import re
from dataclasses import dataclass, field

from connreg.inference.assessment import N_RESAMPLES
from connreg.inference.kept import ALPHA, FALSE_SHARE
from connreg.localization.problem import SOURCE_MODELS
from connreg.messages import count
from connreg.models.table import MODELS
from connreg.report.bundle import Bundle
from connreg.report.headline import joined
from connreg.report.study_text import describe_participants
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Recipe
from connreg.results.cv import CrossValidation
from connreg.results.sources import Sources
from connreg.results.study import Analysis

_REFERENCES = {
    "Schaefer et al., 2018": "Schaefer A, Kong R, Gordon EM, et al. (2018). Local-global "
    "parcellation of the human cerebral cortex from intrinsic functional connectivity MRI. "
    "Cerebral Cortex 28(9), 3095-3114.",
    "Yeo et al., 2011": "Yeo BT, Krienen FM, Sepulcre J, et al. (2011). The organization of the "
    "human cerebral cortex estimated by intrinsic functional connectivity. Journal of "
    "Neurophysiology 106(3), 1125-1165.",
    "Tsamardinos et al., 2018": "Tsamardinos I, Greasidou E, Borboudakis G (2018). Bootstrapping "
    "the out-of-sample predictions for efficient and accurate cross-validation. Machine Learning "
    "107, 1895-1922.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1(4), 292-298.",
    "Brzyski et al., 2026": MODELS["lasso"].references[0],
    "Bertrand et al., 2019": "Bertrand Q, Massias M, Gramfort A, Salmon J (2019). Handling "
    "correlated and repeated measurements with the smoothed multivariate square-root Lasso. "
    "Advances in Neural Information Processing Systems 32.",
}
_LOSSES = {
    "binomial": "logistic",
    "gaussian": "squared-error",
    "poisson": "Poisson",
    "multinomial": "multinomial logistic",
}


@dataclass
class Methods:
    paragraphs: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)

    def markdown(self) -> str:
        def plain(text: str) -> str:
            special = r"[\\`*\[\]<>&|$~]|(?<![^\W_])_|_(?![^\W_])"
            return re.sub(special, r"\\\g<0>", " ".join(text.split()))

        parts = ["# Methods", *map(plain, self.paragraphs)]
        if self.references:
            parts += ["## References", "\n".join(f"- {plain(text)}" for text in self.references)]
        return "\n\n".join(parts) + "\n"


def write_methods(bundle: Bundle) -> Methods:
    paragraphs = [_sources(result) for _, result in bundle.sources]
    references: set[str] = set()
    if bundle.recipe:
        paragraphs.append(_connectomes(bundle.recipe))
    if analysis := bundle.analysis:
        paragraphs += [describe_participants(analysis.study), _model(analysis, bundle)]
        for name in {analysis.model, *(cv.model for cv in bundle.cvs)}:
            references.update(MODELS[name].references)
    if bundle.cv:
        paragraphs.append(_scoring(bundle.cv))
    if others := [MODELS[name].method for name in dict.fromkeys(c.model for c in bundle.cvs[1:])]:
        paragraphs.append("Further models were compared on the same folds. " + " ".join(others))
    if bundle.bootstrap:
        paragraphs.append(_edges(bundle.bootstrap))
    versions = bundle.files[-1][1].provenance.versions
    software = [f"{name} {versions[name]}" for name in ("connreg", "numpy", "scipy")]
    if bundle.recipe and bundle.recipe.input_type == "bold":
        software.append(f"nilearn {versions['nilearn']}")
    seed = f", with seed {bundle.analysis.seed}" if bundle.analysis else ""
    paragraphs.append(f"The analysis used {joined(software)}{seed}.")
    references.update(text for key, text in _REFERENCES.items() if key in " ".join(paragraphs))
    return Methods(paragraphs, sorted(references))


def settings_text(params: dict) -> str:
    return joined(
        [f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in params.items()]
    )


def _connectomes(recipe: Recipe) -> str:
    text = recipe.method
    if (recipe.atlas or "").lower().startswith("schaefer"):
        text += " The parcels (Schaefer et al., 2018) belong to Yeo's networks (Yeo et al., 2011)."
    if excluded := len(recipe.exclusions.get("reason", ())):
        text += f" Of the input, {count(excluded, 'file')} could not be used."
    return text


def _model(analysis: Analysis, bundle: Bundle) -> str:
    study, model = analysis.study, MODELS[analysis.model]
    text = f"{model.method} The loss was {_LOSSES[study.family]}. The intercept"
    text += f" and the covariates ({joined(list(study.coding))}) were" if study.coding else " was"
    text += f" not penalised. Edges were centred{' and scaled' * study.standardize}"
    text += ", and missing ones filled with the mean," * bool(study.n_filled)
    text += " within each training set."
    text += " The L1 weights were supplied." * (study.edge_weights is not None)
    if fit := bundle.fit:
        text += (
            f" The final fit, at {settings_text(fit.params | fit.details)}, reached {fit.gap:.1g} "
            f"in the {model.convergence}, {'within' if fit.converged else 'short of'} the "
            f"tolerance of {fit.tol:g}."
        )
    return text


def _together(analysis: Analysis) -> str:
    study = analysis.study
    if study.groups:
        return f", keeping each level of {study.groups} together"
    if len(set(study.participant_ids)) < len(study.y):
        return ", keeping each participant's sessions together"
    return ""


def _shuffles(analysis: Analysis) -> str:
    study = analysis.study
    text = "Shuffles permuted the outcome"
    if study.coding and study.family == "gaussian":
        text = "Shuffles permuted the covariates-only model's residuals (Freedman and Lane, 1983)"
    elif study.coding:
        text = (
            "Shuffles permuted the outcome's randomised quantiles under the covariates-only model"
        )
    return text + ", within groups and between like groups" * bool(_together(analysis)) + "."


def _scoring(cv: CrossValidation) -> str:
    tuned = [name for name, values in cv.axes.items() if len(values) > 1]
    text = f"Prediction was assessed by {cv.folds.max() + 1}-fold cross-validation{_together(cv)}."
    if tuned:
        by = "score" if MODELS[cv.model].tuned_by_score else "deviance"
        text += (
            f" The best of {cv.losses.size} settings of {joined(tuned)} was chosen by held-out "
            f"{by}."
        )
    if tuned and not cv.nested:
        text += (
            " Scores and their intervals were corrected for that choice by bootstrapping the "
            f"out-of-fold predictions {N_RESAMPLES:,} times (Tsamardinos et al., 2018)."
        )
    else:
        text += " For the scores, that tuning was repeated inside each fold." * bool(tuned)
        text += f" Intervals come from {N_RESAMPLES:,} bootstrap samples of the predictions."
    if cv.metric != "accuracy":
        text += " Each training set's average was removed from its predictions before pooling them."
    if cv.permutation_gains is not None:
        n = len(cv.permutation_gains)
        text += f" The p-value repeats the whole tuning on {n} shuffled outcomes. {_shuffles(cv)}"
    return text


def _edges(result: Bootstrap) -> str:
    text = (
        f"The model was refitted to {result.n_replicates} bootstrap samples{_together(result)}. An "
        f"edge that was non-zero in at least {result.threshold:.0%} of them is stable, and its "
        "value is the median (Brzyski et al., 2026). That rule gave "
        f"{count(result.n_stable, 'edge')}"
    )
    if result.kept is None:
        return text + "; it controls no error rate."
    return text + (
        f", and {result.n_stable_shuffled:,} on a shuffled outcome. To find edges that stand out, "
        f"the model was also fitted to {result.n_permutations} shuffled outcomes, and each edge "
        "was scored by how rare among all these fits its standardised coefficient was, or its "
        "marginal z where that had the coefficient's sign. If the strongest scores "
        f"exceeded the shuffles' (p at most {ALPHA:g}), the longest top list with an expected "
        f"shuffled share of at most {FALSE_SHARE:.0%} was kept, less edges whose bootstrap median "
        f"was zero or of the other sign: {count(result.n_kept or 0, 'edge')}. {_shuffles(result)}"
    )


def _sources(result: Sources) -> str:
    return (
        f"Sources were estimated from {count(result.n_repetitions, 'repetition')} by "
        f"{result.model} ({SOURCE_MODELS[result.model].summary}; Bertrand et al., 2019)"
        f"{', after rescaling the gain to unit rows and columns' * result.rescaled}. The penalty "
        f"was set by {result.chosen_by}: {settings_text(result.params)}. The fit reached a "
        f"relative gap of {result.gap:.1g}."
    )
