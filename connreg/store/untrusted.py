"""Checks of a file that may come from a stranger: before it is read, and before it is used.

They raise ValueError, which `refusing` turns into a message.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from connreg.errors import ConnregError
from connreg.outcomes import KINDS

if TYPE_CHECKING:
    from connreg.results.model import Blueprint, TrainedModel

_MOST_NAMES, _LONGEST_NAME, _MOST_COLUMNS = 100_000, 1_000, 10_000
_CONTROLS = {chr(code) for code in (*range(32), *range(127, 160))} - set("\t\n\r")


@contextmanager
def refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError) as error:
        cause = error if type(error) is ValueError else "its parts do not fit together"
        raise ConnregError(
            f"this is not as connreg writes it: {cause}",
            "Ask for the file as `connreg export` or its own step wrote it.",
            path,
        ) from error


def check_self_contained(file: h5py.File) -> None:
    """HDF5 can take a file's content from any other file that the reader may open."""
    links: dict[bytes, int] = {}
    file.id.links.visit(lambda name, info: links.update({name: info.type}), info=True)
    _require(set(links.values()) <= {h5py.h5l.TYPE_HARD}, "it has a link to another place or file")
    for dataset in _datasets(file):
        _require(not (dataset.external or dataset.is_virtual), "it keeps data in another file")


def check_model_storage(file: h5py.File, size: int) -> None:
    """A file of ``size`` bytes must not unfold into much more, nor lead to other files."""
    check_self_contained(file)
    datasets = _datasets(file)
    _require(all(d.chunks is None for d in datasets), "an array is compressed or in chunks")
    _require(sum(d.nbytes for d in datasets) <= size, "its arrays are larger than the file")
    for dataset in datasets:
        if not h5py.check_string_dtype(dataset.dtype):
            _require(dataset.dtype.kind in "biuf", "an array holds neither numbers nor text")
        elif dataset.ndim:
            _require(dataset.ndim == 1 and len(dataset) <= _MOST_NAMES, "a list is too long")
            for start in range(0, len(dataset), 32):
                longest = max(map(len, dataset[start : start + 32]))
                _require(longest <= _LONGEST_NAME, "a name is too long")
    for name in ("upstream", "inherited"):
        _require(not len(file.get(f"provenance/{name}", ())), "it names other files")


def check_model(model: "TrainedModel") -> None:
    blueprint = model.blueprint
    layout, n_levels = blueprint.recipe.layout, len(blueprint.levels)
    _check_text(model)
    _check_nodes(blueprint)
    _require(blueprint.family in KINDS, "its kind of outcome is unknown")
    kind = blueprint.kind
    fits = n_levels == 2 if kind.is_binary else n_levels > 2 if kind.has_classes else n_levels == 0
    _require(fits, "its classes do not suit its kind of outcome")
    _require(len(blueprint.change) in (0, 2), "a change needs two sessions")
    sources = (None, "correlation", "fisher-z", "covariance") if layout.symmetric else (None,)
    _require(blueprint.embedded_from in sources, "its embedding is unknown")
    _require(len(model.training.score_interval or (0, 0)) == 2, "its score's interval is none")
    classes, d = (n_levels,) if n_levels > 2 else (), _count_columns(blueprint)
    _check_array("coef", model.coef, (*classes, *layout.shape))
    _check_array("beta", model.beta, (d, *classes))
    _check_array("edge_means", model.edge_means, (layout.n_edges,))
    _check_array("outcome_mean", mean := blueprint.outcome_mean, classes or (1,))
    _require(not kind.has_classes or bool(np.all((mean > 0) & (mean < 1))), "a share is none")
    if n_sites := len(blueprint.coding.get(blueprint.site or "", ())):
        _check_array("site_shares", blueprint.site_shares, (n_sites - 1,))
    if combat := model.harmonization:
        _check_array("covariate_effects", combat.covariate_effects, (d, layout.n_edges))
        _check_array("shift", combat.shift, (n_sites, layout.n_edges))
        _check_array("scale", combat.scale, (n_sites, layout.n_edges))
        start = blueprint.specification.terms[blueprint.site or ""].start
        _require(combat.first_column == start and combat.scale.min() > 0, "its ComBat is none")
    if model.edge_spreads is not None:
        _check_array("edge_spreads", model.edge_spreads, (layout.n_edges,))
    if (digests := model.digests) is not None:
        _require(digests.dtype == np.uint8 and digests.shape[1:] == (16,), "its digests are none")


def _check_nodes(blueprint: "Blueprint") -> None:
    recipe, layout = blueprint.recipe, blueprint.recipe.layout
    for nodes, n in ((recipe.nodes, layout.n_rows), (recipe.columns, layout.n_columns)):
        _require(_are_texts(nodes.names) and len(nodes.names) == n, "its nodes miss its shape")
    is_square = layout.n_rows == layout.n_columns
    _require(layout.n_edges > 0 and (is_square or not layout.symmetric), "its shape is none")
    if (mask := blueprint.node_mask) is not None:
        _require(mask.ndim == 1 and mask.sum() == layout.n_rows, "its networks miss its shape")


def _count_columns(blueprint: "Blueprint") -> int:
    """Of the covariate matrix, once the covariates have been checked."""
    coding, knots = blueprint.coding, blueprint.knots
    texts = [blueprint.levels, blueprint.pooled_levels, blueprint.where, blueprint.na_values]
    texts += [blueprint.change, blueprint.networks, tuple(blueprint.labels.values())]
    _require(all(map(_are_texts, [*texts, *coding.values()])), "a name is not text")
    _require(coding.get(blueprint.site or "") != [], "its site has no levels")
    for values in map(np.array, knots.values()):
        _check_array("knots", values, (len(values),))
        _require(len(values) > 1 and bool(np.all(np.diff(values) > 0)), "its knots do not rise")
    widths = {name: max(len(levels), len(knots.get(name, "1"))) for name, levels in coding.items()}
    products = [math.prod(widths[name] for name in pair) for pair in blueprint.products.values()]
    _require(sum(widths.values()) + sum(products) <= _MOST_COLUMNS, "it has too many covariates")
    return len(blueprint.specification.names)


def _check_text(value: Any) -> None:
    """A terminal would obey control characters."""
    if isinstance(value, str):
        _require(_CONTROLS.isdisjoint(value), "its text has control characters")
    elif is_dataclass(value):
        _check_text(vars(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            _check_text(item)


def _check_array(name: str, array: np.ndarray | None, shape: tuple[int, ...]) -> None:
    if array is None or array.shape != shape:
        raise ValueError(f"{name} does not have the shape {shape}")
    is_finite = array.dtype.kind in "fiu" and bool(np.isfinite(array).all())
    _require(is_finite, f"{name} does not hold finite numbers")


def _are_texts(values: object) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(item, str) for item in values)


def _datasets(file: h5py.File) -> list[h5py.Dataset]:
    items: list[object] = []
    file.visititems(lambda _, item: items.append(item))
    return [item for item in items if isinstance(item, h5py.Dataset)]


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise ValueError(cause)
