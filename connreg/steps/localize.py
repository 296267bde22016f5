"""localize: sparse sources from repeated trials."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from connreg.errors import UsageError
from connreg.localization import penalty
from connreg.localization.problem import PARAMETERS, SOURCE_MODELS, Scaled
from connreg.messages import count, inform, recording, warn
from connreg.models.base import parse_params
from connreg.readers.meeg.recordings import Recording, read_recording, split_variable
from connreg.results.sources import Sources
from connreg.solvers.sources.multitask import SourceFit
from connreg.steps.inputs import warn_unconverged
from connreg.store.container import check_result_path
from connreg.store.files import save
from connreg.store.provenance import record


@dataclass(frozen=True)
class Settings:
    gain: Path
    epochs: Path
    model: str = "clar"
    params: dict[str, list[str]] = field(default_factory=dict)
    sources: int | None = None
    orientations: int | None = None
    tol: float | None = None
    rescale: bool = True
    seed: int = 0


def run(settings: Settings, output: Path) -> Sources:
    params = _checked_params(settings)
    files = {"gain": split_variable(settings.gain)[0], "epochs": split_variable(settings.epochs)[0]}
    check_result_path(output, files.values())
    with recording() as warnings:
        data = read_recording(settings.gain, settings.epochs, settings.orientations)
        result = localize(data, settings, params)
        result = replace(result, provenance=record(settings, files, warnings, output))
    save(result, output)
    return result


def _checked_params(settings: Settings) -> dict[str, list[float]]:
    if settings.model not in SOURCE_MODELS:
        raise UsageError(
            f"localize has no model {settings.model!r}", f"Choose from {', '.join(SOURCE_MODELS)}."
        )
    unused = {"mrcer": ("sigma_min",), "mtl": ("sigma_min", "mu")}.get(settings.model, ("mu",))
    known = [parameter for parameter in PARAMETERS if parameter.name not in unused]
    parsed = parse_params(settings.model, known, settings.params)
    params = {name: list(map(float, values)) for name, values in parsed.items()}
    if ("lambda" in params) + ("lambda_fraction" in params) + (settings.sources is not None) > 1:
        raise UsageError("the penalty is set twice", "Give lambda, lambda_fraction or --sources.")
    if any(len(params.get(name, ())) > 1 for name in ("sigma_min", "mu")):
        raise UsageError("sigma_min and mu take one value each", "Leave out the others.")
    return params


def localize(recorded: Recording, settings: Settings, params: dict[str, list[float]]) -> Sources:
    data, tol = Scaled.of(recorded, settings.rescale), settings.tol or 1e-4
    (r, n, q), (_, p, width) = data.epochs.shape, data.gain.shape
    inform(
        f"{count(r, 'repetition')} of {n} sensors and {q} times; "
        f"{p:,} sources with {count(width, 'orientation')}."
    )
    _warn_of_weakness(settings.model, n, q)
    floor = params.get("sigma_min", [data.default_floor()])[0]
    mu = params.get("mu", [data.default_mu()])[0]
    make_problem = partial(Scaled.problem, model=settings.model, floor=floor, mu=mu)
    problem = make_problem(data)
    largest = problem.largest_penalty()
    given = params.get("lambda") or [largest * f for f in params.get("lambda_fraction", ())]
    penalties, path = sorted(given, reverse=True), {}

    if settings.sources is not None:
        if settings.sources > p:
            raise UsageError(f"the gain has only {p} sources", "Lower --sources.", settings.gain)
        chosen_by = "the number of sources"
        chosen, fits = penalty.bisect(problem, settings.sources, tol)
    elif len(penalties) == 1 or (penalties and r == 1):
        chosen_by, chosen, fits = (
            "the user",
            penalties[-1],
            penalty.fit_path(problem, penalties, tol),
        )
    elif r == 1:
        raise UsageError(
            "with one repetition, none can be held out to choose the penalty",
            "Give --sources K or --param lambda_fraction=0.7, say.",
        )
    else:
        chosen_by, penalties = "held-out repetitions", penalties or penalty.default_path(largest)
        losses = penalty.held_out_losses(
            data, make_problem, penalties, tol, settings.seed, not given
        )
        chosen, path = (
            penalties[penalty.choose_by_one_standard_error(losses)],
            {"held_out_loss": losses.mean(1)},
        )
        fits = penalty.fit_path(problem, penalties[: len(losses)], tol)
        if not given and chosen == penalties[-1]:
            warn("The smallest penalty tried was best. Give smaller ones with --param lambda=A,B.")

    fit, tried = fits[chosen], sorted(fits, reverse=True)
    worst = max(each.gap for each in fits.values())
    warn_unconverged(sum(not each.converged for each in fits.values()), len(fits), worst, tol)
    floors = {"mtl": {}, "mrcer": {"mu": mu}}.get(settings.model, {"sigma_min": floor})
    return Sources(
        model=settings.model,
        coef=data.in_input_units(fit).coef.reshape(-1, q),
        n_orientations=width,
        noise=_single_trial_noise(fit, data, settings.model),
        params={"lambda": chosen, "lambda_max": largest, **floors},
        chosen_by=chosen_by,
        rescaled=settings.rescale,
        n_repetitions=r,
        objective=fit.objective,
        gap=fit.gap,
        converged=fit.converged,
        times=recorded.times,
        positions=recorded.positions,
        channels=recorded.channels,
        path={
            "lambda": np.array(tried),
            "n_sources": np.array([fits[value].n_sources for value in tried]),
            "amplitudes": np.array([data.in_input_units(fits[v]).amplitudes for v in tried]),
            **path,
        },
    )


def _warn_of_weakness(model: str, sensors: int, times: int) -> None:
    if not SOURCE_MODELS[model].convex:
        warn(
            f"{model} is not convex. It starts from no sources, and so can take a strong signal "
            "for noise and pick wrong ones. Compare it with --model clar."
        )
    if model in ("sgcl", "mle") and times >= sensors:
        warn(
            f"With {times} times and {sensors} sensors, the noise that {model} learns from the "
            "average can explain all of it, and sources can hardly be told apart. Use --model clar."
        )


def _single_trial_noise(fit: SourceFit, data: Scaled, model: str) -> np.ndarray:
    averaged = 1 if SOURCE_MODELS[model].uses_repetitions else len(data.epochs)
    return averaged * fit.noise.covariance * np.outer(data.sensor_scale, data.sensor_scale)
