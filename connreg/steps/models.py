"""A fit or an exported model, as the one object that predicts and can be borrowed from."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import warn
from connreg.results.connectomes import Connectomes
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.results.model import Blueprint, TrainedModel, Training
from connreg.results.study import Study
from connreg.store.files import expect_kind, load, load_as
from connreg.store.provenance import has_changed, warn_of_changes
from connreg.study.adaptation import expected_edges
from connreg.study.cohorts import cohort_of
from connreg.study.digests import training_digests


def load_model(path: Path) -> TrainedModel:
    if expect_kind(path, "fit", "model") == "model":
        return load_as(path, TrainedModel)
    return model_of(load_as(path, Fit), path)


def model_of(fit: Fit, path: Path) -> TrainedModel:
    """Of the fit that lies at ``path``. Its rules and knots are still the study's own."""
    warn_of_changes(fit, path)
    digests = fit.digests
    if digests is None and isinstance(source := _upstream(fit, "connectomes"), Connectomes):
        digests = training_digests(fit.study, source)
    return TrainedModel(
        blueprint=_blueprint(fit.study),
        training=_training(fit),
        coef=fit.coef,
        beta=fit.beta,
        edge_means=fit.edge_means,
        harmonization=fit.harmonization,
        digests=digests,
    )


def with_spreads(model: TrainedModel, fit: Fit) -> TrainedModel:
    """With what --adapt needs of the fit's connectomes, if those are still in place."""
    if not isinstance(source := _upstream(fit, "connectomes"), Connectomes):
        return model
    path = fit.provenance.upstream["connectomes"].path
    cohort = cohort_of(fit.study, source, fit.seed, path).harmonized_by(fit.harmonization)
    squares, sizes = np.zeros((2, len(fit.edge_means)))
    for edges, covariates in zip(cohort.edges(), cohort.covariates, strict=True):
        deviations = edges - expected_edges(model, covariates)
        squares += np.nan_to_num(deviations) ** 2
        sizes += np.isfinite(deviations)
    spreads = np.sqrt(squares / np.maximum(sizes, 1))
    varies = spreads > 1e-6 * np.abs(fit.edge_means)
    return replace(model, edge_spreads=np.where(varies, spreads, 0))


def warn_without_digests(model: TrainedModel, path: Path) -> None:
    if model.digests is None:
        warn(
            f"{path.name} cannot recognise the connectomes that trained it: it is from an earlier "
            "release's fit, whose connectomes had moved or changed. Make sure that nobody is in "
            "both studies."
        )


def _blueprint(study: Study) -> Blueprint:
    shared = {f.name: getattr(study, f.name) for f in fields(Blueprint) if hasattr(study, f.name)}
    shared["recipe"] = replace(study.recipe, quality={}, exclusions={})
    shared["where"] = tuple(study.where)
    site_columns = study.covariate_columns.get(study.site or "")
    return Blueprint(
        **shared,
        outcome_mean=np.atleast_1d(study.kind.encode(study.y, len(study.levels)).mean(axis=0)),
        site_shares=study.covariates[:, site_columns].mean(axis=0) if site_columns else None,
    )


def _training(fit: Fit) -> Training:
    n = len(set(fit.study.participant_ids))
    training = Training(fit.model, fit.params, n, n_borrowed=len(fit.study.borrowed))
    cv = _upstream(fit, "cv")
    if not isinstance(cv, CrossValidation) or fit.provenance.settings.get("params"):
        return training
    metric, score, interval = cv.leading_score
    return replace(training, metric=metric, score=score, score_interval=interval)


def _upstream(fit: Fit, role: str) -> object:
    """An earlier step's result, if that is still in place and can be read."""
    file = fit.provenance.upstream.get(role)
    try:
        return load(file.path) if file and file.path.is_file() and not has_changed(file) else None
    except (ConnregError, OSError):
        return None
