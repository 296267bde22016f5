"""Comparisons of cv results in a report."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from connreg.prose.comparison import score_name
from connreg.report.blocks import Block, Picture, Sections, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures.comparison import differences
from connreg.report.methods import Methods
from connreg.report.scores import as_columns
from connreg.results.comparison import Comparison


def headline(bundle: Bundle) -> Iterator[str]:
    if result := bundle.main(Comparison):
        yield result.verdict


def sections(bundle: Bundle) -> Sections:
    if result := bundle.main(Comparison):
        yield "Which predicts better, and which adds", _blocks(result)


def methods(bundle: Bundle, text: Methods) -> None:
    if result := bundle.main(Comparison):
        text.add_stored(result.method, result.citations)


def _blocks(result: Comparison) -> Iterator[Block]:
    names, order = result.names, np.argsort(-result.scores, kind="stable").tolist()
    rows = [[names[i], result.files[i], f"{result.scores[i]:z.3f}"] for i in order]
    rows.append(["Their average prediction", "", f"{result.combined_score:z.3f}"])
    yield TableBlock(["Input", "File", f"Held-out {score_name(result)}"], rows)
    pairs = [(worse, better) for better, worse in combinations(order, 2)]
    drawn = (result.difference, result.low, result.high, result.p_values)
    points = [(names[b], names[a], *(float(each[a, b]) for each in drawn)) for a, b in pairs]
    yield Picture(
        "score_differences",
        differences(result, pairs),
        "The higher score of each pair minus the lower, with 95% intervals that hold for all pairs "
        "together. A filled point is a difference beyond chance.",
        as_columns(("first", "second", "difference", "low", "high", "p_value"), points),
    )
    yield TableBlock(
        ["First", "Second", "Difference", "95% interval", "p", "First adds, p", "Second adds, p"],
        [
            [
                names[b],
                names[a],
                f"{result.difference[a, b]:z.3f}",
                f"{result.low[a, b]:z.3f} to {result.high[a, b]:z.3f}",
                *map(_p, (result.p_values[a, b], *result.adds_p_values[[a, b], [b, a]])),
            ]
            for a, b in pairs
        ],
        "The p-values are corrected for the number of pairs.",
    )
    yield Text(
        "One input adds to another if its predictions tell of the outcome when the other's "
        "predictions and the covariates are known. That is about these fitted models: a second "
        "noisy measure of the same thing can add, and so can a better model of the same "
        "connectomes. The highest of several scores is optimistic for having been picked."
    )


def _p(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.2g}"
