"""Estimated sources: where they are, their time courses, and the sensors' noise."""

import numpy as np
from matplotlib.figure import Figure

from connreg.report.figures import style
from connreg.results.sources import Sources

MOST_COURSES = 8


def rank_sources(result: Sources) -> tuple[np.ndarray, np.ndarray]:
    """The active sources, strongest first, and their time courses along their main orientation."""
    blocks = result.coef.reshape(-1, result.n_orientations, result.coef.shape[1])[result.active]
    axes = np.linalg.svd(blocks, full_matrices=False)[0][:, :, 0]
    axes *= np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1))
    courses = np.einsum("jo,jot->jt", axes, blocks)
    order = np.argsort(-np.linalg.norm(courses, axis=1))
    return result.active[order], courses[order]


def _colours(count: int) -> list[str]:
    return [style.category(i)[0] if i < MOST_COURSES else "black" for i in range(count)]


def locations(result: Sources) -> Figure:
    sources, courses = rank_sources(result)
    sizes, figure = np.sqrt(np.mean(courses**2, axis=1)), style.new_figure(style.FULL_WIDTH, 2.6)
    if result.positions is None:
        axes = figure.add_subplot(xlim=(-1, len(result.coef) // result.n_orientations))
        axes.vlines(sources, 0, sizes, _colours(len(sources)))
        axes.scatter(sources, sizes, 20, _colours(len(sources)))
        axes.set(xlabel="Source", ylabel="Root mean square amplitude")
        return figure
    areas = 15 + 130 * sizes / sizes.max(initial=1e-300)
    for axes, plane in zip(figure.subplots(1, 3), ([0, 1], [0, 2], [1, 2]), strict=True):
        places = result.positions[:, plane]
        axes.scatter(*places.T, 3, "#cccccc", linewidths=0, rasterized=True)
        axes.scatter(
            *places[sources[::-1]].T, areas[::-1], _colours(len(sources))[::-1], edgecolors="white"
        )
        axes.set(xlabel="xyz"[plane[0]], ylabel="xyz"[plane[1]], aspect="equal")
    return figure


def time_courses(result: Sources) -> Figure:
    sources, courses = rank_sources(result)
    figure = style.new_figure(style.FULL_WIDTH, 2.8)
    axes = figure.add_subplot()
    times = np.arange(result.coef.shape[1]) if result.times is None else result.times
    for source, course, colour in zip(
        sources[:MOST_COURSES], courses, _colours(MOST_COURSES), strict=False
    ):
        axes.plot(times, course, color=colour, label=f"Source {source}")
    axes.set(xlabel="Sample" if result.times is None else "Time (s)", ylabel="Amplitude")
    if len(sources):
        figure.legend(loc="outside right upper")
    return figure


def split_noise(result: Sources) -> tuple[np.ndarray, np.ndarray]:
    """The sensors' standard deviations and correlations."""
    deviations = np.sqrt(result.noise.diagonal())
    return deviations, result.noise / np.outer(deviations, deviations)


def noise(result: Sources) -> Figure:
    """As correlations, since sensors of different kinds differ by orders of magnitude."""
    figure = style.new_figure(style.FULL_WIDTH, 3.1)
    matrix, spread = figure.subplots(1, 2)
    deviations, correlations = split_noise(result)
    image = matrix.imshow(correlations, style.DIVERGING, vmin=-1, vmax=1, interpolation="nearest")
    figure.colorbar(image, label="Noise correlation")
    matrix.set(xlabel="Sensor", ylabel="Sensor")
    spread.plot(np.log10(deviations), ".", color=style.NEGATIVE)
    spread.set(xlabel="Sensor", ylabel="log10 of the noise's standard deviation")
    return figure
