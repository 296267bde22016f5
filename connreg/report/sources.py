"""The page's section on one source localization."""

from collections.abc import Iterator

import numpy as np

from connreg.messages import count
from connreg.report.blocks import MOST_ROWS, Block, Picture, TableBlock, Text
from connreg.report.figures import sources
from connreg.report.methods import settings_text
from connreg.results.sources import Sources


def source_blocks(result: Sources, suffix: str) -> Iterator[Block]:
    numbers, courses = sources.rank_sources(result)
    yield Text(f"{count(len(numbers), 'source')}, at {settings_text(result.params)}.")
    yield Picture(
        f"sources{suffix}", sources.locations(result), "The active sources, counted from 0."
    )
    caption = (
        f"Time courses of the strongest {min(len(numbers), sources.MOST_COURSES)}, in the input's "
        "units."
    )
    yield Picture(f"courses{suffix}", sources.time_courses(result), caption)
    yield Picture(
        f"noise{suffix}", sources.noise(result), "One trial's noise, as the model has it."
    )
    places = np.empty((len(result.coef), 0)) if result.positions is None else result.positions
    rows = [
        [int(number), float(np.abs(course).max()), *places[number].tolist()]
        for number, course in zip(numbers[:MOST_ROWS], courses, strict=False)
    ]
    yield TableBlock(["Source", "Peak amplitude", *"xyz"[: places.shape[1]]], rows)
