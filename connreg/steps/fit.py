"""fit: one model on the whole study."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from connreg.errors import UsageError
from connreg.inference.prediction.pattern import activation_pattern
from connreg.inference.prediction.predictor import Predictor
from connreg.messages import listing, recording, warn
from connreg.models.base import Axes, Model
from connreg.models.table import find_model
from connreg.results.connectomes import Connectomes
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit
from connreg.solvers.borrowing import learn_addition
from connreg.steps.inputs import Inputs, as_stored, describe_study, inherit_study, warn_unconverged
from connreg.store.container import check_result_path
from connreg.store.files import expect_kind, load_as, save
from connreg.store.provenance import record
from connreg.study.digests import training_digests
from connreg.study.options import StudyOptions


@dataclass(frozen=True)
class Settings:
    source: Path  # a cv file or a connectomes file
    study: StudyOptions = field(default_factory=StudyOptions)
    model: str | None = None
    params: dict[str, list[str]] = field(default_factory=dict)
    tol: float | None = None
    seed: int | None = None


def run(settings: Settings, output: Path) -> Fit:
    check_result_path(output, [settings.source])
    with recording() as warnings:
        if expect_kind(settings.source, "cv", "connectomes") == "cv":
            model, given, tol, inputs = _after_tuning(settings)
        else:
            model = find_model(settings.model or "spinner")
            given, tol = model.parse(settings.params), model.tolerance
            inputs = describe_study(settings.source, settings.study, model, settings.seed or 0)
        check_result_path(output, inputs.upstream.values())
        fit = _fit(model, given, settings.tol or tol, inputs)
        fit = replace(fit, provenance=record(settings, inputs.upstream, warnings, output))
    save(fit, output)
    return fit


def _after_tuning(settings: Settings) -> tuple[Model, Axes, float, Inputs]:
    cv = load_as(settings.source, CrossValidation)
    if settings.study != StudyOptions() or settings.model not in (None, cv.model):
        raise UsageError(
            "it fixes the study and the model already",
            "Leave those options out, or give them to cv.",
            settings.source,
        )
    model = find_model(cv.model)
    if settings.params:
        warn(
            f"{listing(settings.params)} replaced the tuned value, so cv's score is not this fit's."
        )
    given = model.parse({name: [value] for name, value in cv.best_params.items()} | settings.params)
    seed = cv.seed if settings.seed is None else settings.seed
    return (
        model,
        given,
        min(cv.tol, model.tolerance),
        inherit_study(cv, settings.source, model, seed),
    )


def _fit(model: Model, given: Axes, tol: float, inputs: Inputs) -> Fit:
    digests = training_digests(inputs.study, load_as(inputs.upstream["connectomes"], Connectomes))
    problem = inputs.cohort.problem()
    grid = model.grid(problem, 2, given)
    if open_axes := {name: values for name, values in grid.axes.items() if len(values) > 1}:
        ranges = ", ".join(f"{name} {min(v)} to {max(v)}" for name, v in open_axes.items())
        raise UsageError(
            f"fit needs one value of {' and '.join(open_axes)}",
            f"Give --param NAME=VALUE (try {ranges}), or run cv and give its file.",
        )
    (params,) = grid.points
    estimate = model.fit(problem, params, tol)
    warn_unconverged(not estimate.converged, 1, estimate.gap, tol)
    own, components = estimate, estimate.components
    own_coef, weights = None, {}
    if inputs.cohort.borrowed is not None:
        addition = learn_addition(problem.design, problem.glm, inputs.cohort.borrowed)
        estimate = replace(own, coef=own.coef + addition.coef, beta=own.beta + addition.beta)
        own_coef = problem.design.on_input_scale(own.coef)[0]
        weights = dict(zip(inputs.study.borrowed, addition.weights.tolist(), strict=True))
        # Those who trained a borrowed model have shaped this one too.
        lent = (model.digests for model in inputs.study.borrowed.values())
        digests = np.unique(np.vstack([digests, *(d for d in lent if d is not None)]), axis=0)
    predictor = Predictor.of(inputs.cohort, problem, estimate)
    edge_part = problem.design.offsets(estimate.coef, problem.design.rows)
    return Fit(
        study=inputs.study,
        model=model.name,
        tol=tol,
        seed=inputs.cohort.seed,
        params=params,
        coef=predictor.coef,
        beta=predictor.beta,
        edge_means=problem.preparation.edge_means,
        harmonization=problem.preparation.harmonization,
        pattern=activation_pattern(as_stored(inputs), edge_part),
        digests=digests,
        objective=float(estimate.objective),
        gap=float(estimate.gap),
        converged=bool(estimate.converged),
        iterations=estimate.iterations,
        details=model.describe(problem, params, own),
        own_coef=own_coef,
        borrowed_weights=weights,
        components=None if components is None else problem.design.on_input_scale(components)[0],
    )
