"""Bertrand et al. (2019), Figure 1: support recovery at n = 150, p = 500, q = 100, r = 20."""

from pathlib import Path

import numpy as np

from benchmarks.common import in_parallel, mean_and_error, print_table
from connreg.localization.problem import SOURCE_MODELS, Scaled
from connreg.readers.meeg.recordings import Recording
from connreg.report.figures import style
from connreg.simulate import trials

NOISE_CORRELATIONS = (0.4, 0.6, 0.8)
RATES = np.linspace(0, 0.4, 81)  # of false positives; the paper stops at 0.4 too
FIGURE = Path("build/clar-roc.png")


def curve(number: int, correlation: float, model: str) -> np.ndarray:
    """The true positive rate at each of RATES, on a path whose step adapts to the support."""
    study = trials.clar(np.random.default_rng([4, number]), noise_correlation=correlation)
    data = Scaled.of(Recording(study.gain[..., None], study.epochs), rescale=False)
    problem, true = (
        data.problem(model, data.default_floor(), data.default_mu()),
        study.truth.any(axis=1),
    )
    penalty, step, coef, points, size = problem.largest_penalty(), 0.01, None, [(0.0, 0.0)], 0
    while points[-1][0] < RATES[-1]:
        penalty *= 1 - step
        fit = problem.solve(penalty, 1e-3, coef, budget=8_000)
        found, coef = fit.amplitudes > 0, fit.coef
        points.append((found[~true].mean(), found[true].mean()))
        wanted = 6 + size / 5
        step = float(np.clip(step * wanted / max(fit.n_sources - size, wanted / 1.5), 0.003, 0.1))
        size = fit.n_sources
    return np.interp(RATES, *np.array(sorted(points)).T)


def main(replicates: int) -> None:
    figure = style.new_figure(10, 3.4)
    areas = {model: [] for model in SOURCE_MODELS}
    for axes, correlation in zip(
        figure.subplots(1, 3, sharey=True), NOISE_CORRELATIONS, strict=True
    ):
        for number, model in enumerate(SOURCE_MODELS):
            curves = np.array(
                in_parallel(curve, [(i, correlation, model) for i in range(replicates)])
            )
            areas[model].append(mean_and_error(np.trapezoid(curves, RATES) / RATES[-1]))
            dashes = "-" if SOURCE_MODELS[model].uses_repetitions else "--"
            axes.plot(
                RATES, curves.mean(axis=0), dashes, color=style.category(number)[0], label=model
            )
        axes.set(
            title=f"Noise correlation {correlation}", xlabel="False positive rate", ylim=(0, 1.02)
        )
    figure.axes[0].set_ylabel("True positive rate")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=100)
    header = ("Area up to 0.4, over 0.4", *(f"Noise correlation {c}" for c in NOISE_CORRELATIONS))
    print_table(header, [(f"`{model}`", *values) for model, values in areas.items()])
    print(f"\nThe curves are in {FIGURE}")
