"""The edges of a fit or a bootstrap, as one ranked list."""

from dataclasses import dataclass

import numpy as np

from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Recipe
from connreg.results.fit import Fit
from connreg.results.study import Study

MOST_DRAWN = 60  # more lines than this cannot be told apart
_EXPLORATORY = 100


@dataclass(frozen=True)
class EdgeList:
    """Kept edges first, then stable ones, each by falling size. None means not computed."""

    recipe: Recipe
    levels: tuple[str, ...]  # empty unless there are three or more
    matrices: np.ndarray  # (levels or 1, p, q): the bootstrap's medians, or else the fit
    level: np.ndarray
    a: np.ndarray
    b: np.ndarray
    coefficient: np.ndarray
    frequency: np.ndarray | None
    stable: np.ndarray | None
    kept: np.ndarray | None
    pattern: np.ndarray | None = None
    signed: bool = True  # False where the values say only how clear an edge is
    directions: tuple[str, str] = ("Positive", "Negative")  # the legend's words for the two signs

    @classmethod
    def of(cls, result: Fit | Bootstrap, pattern: np.ndarray | None = None) -> "EdgeList":
        recipe = result.study.recipe
        layout = recipe.layout
        values = result.coef if isinstance(result, Fit) else result.median
        matrices = values.reshape(-1, *layout.shape)
        coefficient = layout.pack(matrices).ravel()
        marks: list[np.ndarray | None] = [None] * 3
        if isinstance(result, Bootstrap):
            own = (result.frequency, result.stable, result.kept)
            marks = [None if mark is None else layout.pack(mark).ravel() for mark in own]
        flags = [mark for mark in marks[1:] if mark is not None]
        order = np.lexsort([-np.abs(coefficient), *(~flag for flag in flags)])
        order = order[np.any([coefficient != 0, *flags], axis=0)[order]]
        level, edge = np.divmod(order, layout.n_edges)
        a, b = (end[edge] for end in layout.pairs)
        frequency, stable, kept = (None if mark is None else mark[order] for mark in marks)
        levels = result.study.levels if values.ndim == 3 else ()
        if pattern is not None:
            pattern = layout.pack(pattern).ravel()[order]
        return cls(
            recipe,
            levels,
            matrices,
            level,
            a,
            b,
            coefficient[order],
            frequency,
            stable,
            kept,
            pattern,
            directions=_weight_directions(result.study),
        )

    @classmethod
    def between(
        cls, recipe: Recipe, a: np.ndarray, b: np.ndarray, values: np.ndarray
    ) -> "EdgeList":
        """Just these edges, to be drawn with these values."""
        matrices = np.zeros((1, *recipe.layout.shape))
        matrices[0, a, b] = values
        return cls(recipe, (), matrices, np.zeros_like(a), a, b, values, None, None, None)

    def __len__(self) -> int:
        return len(self.a)

    @property
    def n_kept(self) -> int:
        return 0 if self.kept is None else int(self.kept.sum())

    @property
    def featured(self) -> np.ndarray:
        """The edges that the figures are about: the kept ones, or else the strongest few."""
        n_stable = 0 if self.stable is None else int(self.stable.sum())
        return np.arange(self.n_kept or min(n_stable or len(self), _EXPLORATORY))

    def rows(self, limit: int | None = None) -> list[dict[str, object]]:
        """Under the column names of edges.tsv."""
        first, second = self.recipe.nodes, self.recipe.columns
        rows = []
        for i in range(len(self))[:limit]:
            a, b = self.a[i], self.b[i]
            row = {
                "node_a": first.names[a],
                "node_b": second.names[b],
                "network_a": first.networks and first.networks[a],
                "network_b": second.networks and second.networks[b],
                "coefficient": float(self.coefficient[i]),
                "frequency": None if self.frequency is None else float(self.frequency[i]),
                "stable": None if self.stable is None else bool(self.stable[i]),
                "kept": None if self.kept is None else bool(self.kept[i]),
                "pattern": None if self.pattern is None else float(self.pattern[i]),
            }
            rows.append(row | ({"level": self.levels[self.level[i]]} if self.levels else {}))
        return rows


def _weight_directions(study: Study) -> tuple[str, str]:
    """What the signs of a model's coefficients mean. They are not differences between groups."""
    more = "larger rise in edge" if study.change else "stronger edge"
    if len(study.levels) > 2:
        return f"{more} counts for the level", f"{more} counts against the level"
    if study.levels:
        return f"{more} predicts {study.levels[1]}", f"{more} predicts {study.levels[0]}"
    outcome = f"change in {study.outcome}" if study.outcome_is_change else study.outcome
    return f"{more} predicts higher {outcome}", f"{more} predicts lower {outcome}"


def edge_columns(has_levels: bool) -> list[str]:
    names = ["node_a", "node_b", "network_a", "network_b", "coefficient", "frequency"]
    names += ["stable", "kept", "level"] if has_levels else ["stable", "kept"]
    return [*names, "pattern"]
