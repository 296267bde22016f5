"""The section in which the reader searches the edges: a row for each, in compact columns."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from connreg.report.anatomy import Anatomy
from connreg.report.blocks import Explorer, Section
from connreg.report.bundle import Bundle
from connreg.report.edges import EdgeList
from connreg.report.figures import style
from connreg.report.figures.circle import place_nodes
from connreg.report.model_edges import list_edges
from connreg.results.associations import Associations
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Nodes, Recipe

_PAGE_ROWS = 25


@dataclass(frozen=True)
class _Column:
    """Edge i shows texts[codes[i]], which takes a byte or two for each edge."""

    title: str
    texts: Sequence[str]
    codes: np.ndarray
    numeric: bool = False
    signs: tuple[str, str] | None = None  # what a positive and a negative value mean

    def encode(self, order: np.ndarray) -> dict[str, object]:
        """The p-values follow the order of the edges, so equal neighbours are stored as runs."""
        width, codes, runs = np.min_scalar_type(len(self.texts)).itemsize, self.codes[order], None
        starts = np.r_[0, 1 + np.flatnonzero(codes[1:] != codes[:-1])]
        if 4 * len(starts) < len(codes):
            codes, runs = codes[starts], np.diff(starts, append=len(codes)).tolist()
        text = base64.b64encode(codes.astype(f"<u{width}").tobytes()).decode()
        return vars(self) | {"codes": text, "width": width, "runs": runs}


def explorer_sections(bundle: Bundle) -> Iterator[Section]:
    tested, edges = bundle.main(Associations), list_edges(bundle)
    if tested or edges:
        yield Section("Explore the edges", [_explorer(bundle, tested, edges)])


def _explorer(bundle: Bundle, tested: Associations | None, edges: EdgeList | None) -> Explorer:
    recipe = tested.study.recipe if tested else bundle.recipe
    assert recipe is not None
    layout, (a, b) = recipe.layout, recipe.layout.pairs
    regions = _regions(recipe.nodes)
    if recipe.column_nodes:
        regions, b = regions + _regions(recipe.column_nodes), b + layout.n_rows
    names = [region["name"] for region in regions]
    ends = ("Region a", "Region b") if layout.symmetric else ("Row", "Column")
    columns = [_Column(ends[0], names, a), _Column(ends[1], names, b)]
    tests: dict[str, np.ndarray] = {}
    sizes = []  # by which the edges are ranked, the last one first
    if edges is not None:
        sizes.append(np.abs(layout.pack(edges.matrices)).max(axis=0))
    if tested:
        columns += _test_columns(tested)
        tests |= _significant(tested)
        sizes.append(np.abs(layout.pack(tested.z)))
    if edges is not None:
        columns += _model_columns(edges)
        if (bootstrap := bundle.main(Bootstrap)) and bootstrap.tested:
            tests |= _kept(edges)
    passed = np.zeros(layout.n_edges, dtype=int)  # bit k is set where an edge passes test k
    for bit, passes in enumerate(tests.values()):
        passed |= passes.astype(int) << bit
    patterns, codes = np.unique(passed, return_inverse=True)
    if tests:
        texts = [", ".join(t for k, t in enumerate(tests) if bits >> k & 1) for bits in patterns]
        columns.append(_Column("Passes", [text or "none" for text in texts], codes))
    order = np.lexsort([-size for size in sizes])
    return Explorer(
        {
            "regions": regions,
            "ring": _ring(recipe),
            "networks": list(dict.fromkeys(r["network"] for r in regions if r["network"])),
            "columns": [column.encode(order) for column in columns],
            # A test names the codes of the last column that pass it, so rounding has no say.
            "tests": [
                {
                    "name": name,
                    "count": int(passes.sum()),
                    "codes": np.unique(codes[passes]).tolist(),
                }
                for name, passes in tests.items()
            ],
            "alpha": tested.alpha if tested else None,
            "has_levels": bool(tested and tested.level is not None),
            "n_edges": layout.n_edges,
            "page_rows": _PAGE_ROWS,
            "top": [[c.texts[c.codes[edge]] for c in columns] for edge in order[:_PAGE_ROWS]],
            "colours": [style.POSITIVE, style.NEGATIVE, style.GREY],
        }
    )


def _regions(nodes: Nodes) -> list[dict[str, str]]:
    networks = nodes.networks or ("",) * len(nodes.names)
    return [{"name": n, "network": w} for n, w in zip(nodes.names, networks, strict=True)]


def _ring(recipe: Recipe) -> list[list[int]]:
    """The regions clockwise from the top, in the order of the printed circle.

    There is one list for the whole ring, or one for its right half and one for its left.
    """
    n_rows, n_columns = recipe.layout.shape
    if recipe.column_nodes:
        return [list(range(n_rows, n_rows + n_columns)), list(range(n_rows))]
    anatomy = Anatomy.of(recipe.nodes)
    angles = place_nodes(anatomy)[0]
    order = np.argsort(angles)
    if not anatomy.sides.any():
        return [order.tolist()]
    return [order[angles[order] < np.pi].tolist(), order[angles[order] >= np.pi].tolist()]


def _test_columns(result: Associations) -> Iterator[_Column]:
    pack = result.study.recipe.layout.pack
    if result.level is not None:
        yield _Column("Level", result.contrast_names, pack(result.level))
    yield _numbers("z", pack(result.z), signs=style.direction_labels(result.study))
    yield _numbers("Difference", pack(result.difference))
    for title, p in _p_values(result).values():
        yield _numbers(title, p, alpha=result.alpha)


def _p_values(result: Associations) -> dict[str, tuple[str, np.ndarray]]:
    """By each test's name: its column's title, and a value for each edge."""
    every = {
        "familywise": ("Familywise p", result.p_fwer),
        "FDR": ("FDR q", result.q_fdr),
        "threshold-free": ("Threshold-free p", result.p_threshold_free),
    }
    pack = result.study.recipe.layout.pack
    return {name: (title, pack(p)) for name, (title, p) in every.items() if p is not None}


def _significant(result: Associations) -> dict[str, np.ndarray]:
    return {name: p <= result.alpha for name, (_, p) in _p_values(result).items()}


def _model_columns(edges: EdgeList) -> Iterator[_Column]:
    titles = [f"Coefficient for {level}" for level in edges.levels] or ["Coefficient"]
    for title, values in zip(titles, edges.recipe.layout.pack(edges.matrices), strict=True):
        yield _numbers(title, values, signs=("positive", "negative"))


def _kept(edges: EdgeList) -> dict[str, np.ndarray]:
    if edges.kept is None:
        return {}
    kept = np.zeros(edges.matrices.shape, dtype=bool)
    kept[edges.level, edges.a, edges.b] = edges.kept
    names = [f"kept for {level}" for level in edges.levels] or ["kept"]
    return dict(zip(names, edges.recipe.layout.pack(kept), strict=True))


def _numbers(
    title: str, values: np.ndarray, signs: tuple[str, str] | None = None, alpha: float | None = None
) -> _Column:
    distinct, places = np.unique(values, return_inverse=True)
    texts, codes = np.unique([_rounded(v, alpha) for v in distinct.tolist()], return_inverse=True)
    return _Column(title, texts.tolist(), codes[places], numeric=True, signs=signs)


def _rounded(value: float, alpha: float | None) -> str:
    """Three digits, or all of them where three would put a p-value on the other side of alpha."""
    if not np.isfinite(value):
        return ""
    text = f"{value or 0:.3g}"
    crosses = alpha is not None and (float(text) <= alpha) != (value <= alpha)
    return repr(value) if crosses else text
