"""The differences in score between the inputs of a comparison."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from connreg.inference.prediction.verdict import ALPHA
from connreg.prose.comparison import score_name
from connreg.report.figures.style import FULL_WIDTH, GREY, POSITIVE, new_figure, short
from connreg.results.comparison import Comparison


def differences(result: Comparison, pairs: Sequence[tuple[int, int]]) -> Figure:
    """For each pair (a, b), b's score less a's, with its interval."""
    figure = new_figure(FULL_WIDTH, 0.9 + 0.4 * len(pairs))
    axes = figure.subplots()
    axes.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
    for row, pair in enumerate(pairs):
        differs = result.p_values[pair] <= ALPHA
        colour = POSITIVE if differs else GREY
        axes.plot([result.low[pair], result.high[pair]], [row, row], color=colour)
        face = colour if differs else "white"
        axes.plot(result.difference[pair], row, "o", color=colour, markerfacecolor=face)
    names = [short(name, 36) for name in result.names]
    axes.set_yticks(range(len(pairs)), [f"{names[b]} minus {names[a]}" for a, b in pairs])
    axes.set_ylim(len(pairs) - 0.5, -0.5)
    axes.set_xlabel(f"Difference in held-out {score_name(result)}")
    return figure
