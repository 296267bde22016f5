"""Source localizations in a report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from connreg.messages import count
from connreg.prose.sources import describe_sources
from connreg.prose.words import settings_text
from connreg.report.blocks import MOST_ROWS, Block, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures import sources
from connreg.report.methods import Methods
from connreg.results.base import Result
from connreg.results.sources import Sources

BEFORE = {"headline": "connectomes", "methods": "connectomes"}


def arrange(results: dict[Path, Result]) -> list[Path]:
    return [path for path, result in results.items() if isinstance(result, Sources)]


def headline(bundle: Bundle) -> Iterator[str]:
    for result in [] if bundle.study else bundle.every(Sources):
        yield (
            f"{bundle.name_of(result)}: {result.model} found {count(len(result.active), 'source')} "
            f"in {count(result.n_repetitions, 'repetition')} of {len(result.noise)} sensors."
        )


def sections(bundle: Bundle) -> Sections:
    results = bundle.every(Sources)
    for number, result in enumerate(results, 1):
        suffix = f"-{number}" if len(results) > 1 else ""
        yield f"Sources: {bundle.name_of(result)}", _sources(result, suffix)


def methods(bundle: Bundle, text: Methods) -> None:
    text.paragraphs += [describe_sources(result, text.cite) for result in bundle.every(Sources)]


def _sources(result: Sources, suffix: str) -> Iterator[Block]:
    numbers, courses = sources.rank_sources(result)
    yield Text(f"{count(len(numbers), 'source')}, at {settings_text(result.params)}.")
    places = np.empty((len(result.coef), 0)) if result.positions is None else result.positions
    located = {
        "source": numbers.tolist(),
        "rms_amplitude": np.sqrt(np.mean(courses**2, axis=1)).tolist(),
        **dict(zip("xyz", places[numbers].T.tolist(), strict=False)),
    }
    caption = "The active sources, counted from 0."
    yield Picture(f"sources{suffix}", sources.locations(result), caption, located)
    caption = (
        f"Time courses of the strongest {min(len(numbers), sources.MOST_COURSES)}, in the input's "
        "units."
    )
    times = np.arange(result.coef.shape[1]) if result.times is None else result.times
    drawn = {"sample" if result.times is None else "time": times.tolist()}
    for number, course in zip(numbers[: sources.MOST_COURSES], courses, strict=False):
        drawn[f"source_{number}"] = course.tolist()
    yield Picture(f"courses{suffix}", sources.time_courses(result), caption, drawn)
    deviations, correlations = sources.split_noise(result)
    noise = {"sensor": list(range(len(deviations))), "standard_deviation": deviations.tolist()}
    noise |= {f"correlation_{sensor}": row for sensor, row in enumerate(correlations.tolist())}
    caption = "One trial's noise, as the model has it."
    yield Picture(f"noise{suffix}", sources.noise(result), caption, noise)
    rows = [
        [int(number), float(np.abs(course).max()), *places[number].tolist()]
        for number, course in zip(numbers[:MOST_ROWS], courses, strict=False)
    ]
    yield TableBlock(["Source", "Peak amplitude", *"xyz"[: places.shape[1]]], rows)
