"""Methods text and its references, written from the settings that the results record."""

import re
from dataclasses import dataclass, field

from connreg.localization.problem import SOURCE_MODELS
from connreg.messages import count
from connreg.models.table import MODELS
from connreg.prose.participants import describe_participants
from connreg.prose.preparation import describe_preparation
from connreg.prose.words import joined
from connreg.report.bundle import Bundle
from connreg.results.connectomes import Recipe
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
    "Archakov and Hansen, 2021": "Archakov I, Hansen PR (2021). A new parametrization of "
    "correlation matrices. Econometrica 89(4), 1699-1715.",
    "Johnson et al., 2007": "Johnson WE, Li C, Rabinovic A (2007). Adjusting batch effects in "
    "microarray expression data using empirical Bayes methods. Biostatistics 8(1), 118-127.",
    "Haufe et al., 2014": "Haufe S, Meinecke F, Görgen K, et al. (2014). On the interpretation of "
    "weight vectors of linear models in multivariate neuroimaging. NeuroImage 87, 96-110.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53(4), 1197-1207.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57(1), 289-300.",
    "Hemerik et al., 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. Journal of the Royal Statistical Society "
    "B 82(3), 841-864.",
    "Bengio and Grandvalet, 2004": "Bengio Y, Grandvalet Y (2004). No unbiased estimator of the "
    "variance of K-fold cross-validation. Journal of Machine Learning Research 5, 1089-1105.",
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
    if bundle.study:
        paragraphs.append(describe_participants(bundle.study))
    if analysis := bundle.analysis:
        paragraphs.append(_model(analysis, bundle))
        for name in {analysis.model, *(cv.model for cv in bundle.cvs)}:
            references.update(MODELS[name].references)
    if bundle.cv and bundle.cv.method:
        paragraphs.append(bundle.cv.method)
    if others := [MODELS[name].method for name in dict.fromkeys(c.model for c in bundle.cvs[1:])]:
        paragraphs.append("Further models were compared on the same folds. " + " ".join(others))
    for cv in bundle.cvs[1:]:
        own = describe_preparation(cv.study)
        if own != describe_preparation(bundle.cvs[0].study):
            how = " ".join(own) or "They were neither embedded nor harmonised."
            paragraphs.append(
                f"For one run of {cv.model}, the edges were prepared otherwise. {how}"
            )
    if bundle.bootstrap and bundle.bootstrap.method:
        paragraphs.append(bundle.bootstrap.method)
    if bundle.associations:
        tested, text = bundle.associations, bundle.associations.method
        if analysis and analysis.study.embedded_from and not tested.study.embedded_from:
            text = f"Associations were tested without the embedding. {text}"
        paragraphs.append(text)
    versions = bundle.files[-1][1].provenance.versions
    software = [f"{name} {versions[name]}" for name in ("connreg", "numpy", "scipy")]
    if bundle.recipe and bundle.recipe.input_type == "bold":
        software.append(f"nilearn {versions['nilearn']}")
    seeded = bundle.analysis or bundle.associations
    seed = f", with seed {seeded.seed}" if seeded else ""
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
    text = " ".join([*describe_preparation(study), model.method])
    text += f" The loss was {_LOSSES[study.family]}."
    if study.coding:
        text += f" The intercept and the covariates ({joined(study.coding)}) were not penalised."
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
    if fit := bundle.fit:
        # Details that the model explains in words are results, and not settings.
        chosen = {} if model.explain(fit.details) else fit.details
        text += (
            f" The final fit, at {settings_text(fit.params | chosen)}, reached {fit.gap:.1g} "
            f"in the {model.convergence}, {'within' if fit.converged else 'short of'} the "
            f"tolerance of {fit.tol:g}."
        )
    if fit and fit.pattern is not None:
        text += (
            " Its pattern is each stored edge's covariance with the prediction, net of any "
            "covariates (Haufe et al., 2014)."
        )
    return text


def _sources(result: Sources) -> str:
    rescaled = ", after rescaling the gain to unit rows and columns" if result.rescaled else ""
    return (
        f"Sources were estimated from {count(result.n_repetitions, 'repetition')} by "
        f"{result.model} ({SOURCE_MODELS[result.model].summary}; Bertrand et al., 2019)"
        f"{rescaled}. The penalty "
        f"was set by {result.chosen_by}: {settings_text(result.params)}. The fit reached a "
        f"relative gap of {result.gap:.1g}."
    )
