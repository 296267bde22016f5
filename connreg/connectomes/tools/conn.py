"""CONN: first-level ROI-to-ROI results, and the denoised series of its preprocessing folder."""

import re
from pathlib import Path

import numpy as np

from connreg.connectomes.tools import matlab
from connreg.connectomes.tools.base import Tool
from connreg.errors import ConnregError
from connreg.layout import is_symmetric
from connreg.messages import listing, recording, warn
from connreg.readers.arrays.array import Array, ReadOptions
from connreg.readers.arrays.binary_arrays import Variable, numbers, variables
from connreg.readers.ids import entity_label
from connreg.readers.tables.manifest import Run

_RESULTS = {"Z", "names", "names2"}
# CONN keeps the tissue signals and the first-level covariates among the regions.
_NOT_REGIONS = re.compile(
    r"(Gr[ae]y Matter|White Matter|CSF|realignment|scrubbing)$|QC_|Effect of "
)


class Conn(Tool):
    name = "CONN"
    files = (
        ("matrix", r"resultsROI_Subject.*mat"),
        ("matrix", r"resultsROI_Condition\d+\.mat"),
        ("timeseries", r"ROI_Subject\d+_Condition\d+\.mat"),
    )

    def wrote(self, path: Path) -> bool:
        return matlab.variable_names(path) >= _RESULTS

    def participant(self, path: Path) -> str | None:
        match = re.search(r"_Subject(\d+)", path.name)
        return f"sub-{match[1]}" if match and not entity_label(path, "sub") else None

    def select(self, runs: list[Run]) -> list[Run]:
        conditions = sorted({c for run in runs for c in re.findall(r"Condition\d+", run.path.name)})
        if len(conditions) > 1:
            raise ConnregError(
                f"CONN's files are of more than one condition: {listing(conditions, 20)}",
                f"Choose one, as with --match {conditions[-1]}, or list them as sessions in a "
                "manifest.",
            )
        return runs

    def read(self, path: Path, options: ReadOptions) -> Array:
        with variables(path) as found:
            if found.keys() >= _RESULTS and options.variable in (None, "Z"):
                return _results(found, path)
            if found.keys() >= {"data", "names"} and options.variable in (None, "data"):
                return _series(found, path)
        return super().read(path, options)

    def values(self, path: Path, options: ReadOptions) -> str | None:
        with recording(silent=True):
            array = self.read(path, options)
        if array.transform == "fisher-z":
            return "CONN's bivariate correlations"
        return "CONN's directed estimates, such as regression coefficients" if array.holds else None


def _results(found: dict[str, Variable], path: Path) -> Array:
    """Z has a row for each source, and more columns than that: one for each target.

    The file does not name its measure. Only bivariate correlation is symmetric, and CONN stores
    that as Fisher z.
    """
    names, targets = matlab.texts(found["names"].read()), matlab.texts(found["names2"].read())
    if absent := [name for name in names if name not in targets]:
        raise ConnregError(
            f"CONN's targets (names2) lack the sources {listing(absent, 3)}",
            "Export the results with every source as a target too.",
            path,
        )
    columns = [targets.index(name) for name in names]
    values = numbers(found, "Z", path)[:, columns]
    symmetric = is_symmetric(values.T)  # a stack has its participants last
    if not symmetric:
        diagonal = np.arange(len(names))
        values[diagonal, diagonal] = 0  # CONN's NaN would count as missing edges
        warn(
            "CONN's matrices are not symmetric, so they hold regression coefficients or another "
            "directed measure, and are kept as CONN stored them. Semipartial correlations are "
            "transformed already, and need no --transform."
        )
    places = _places(found, len(targets))[columns]
    return Array(
        values,
        names,
        names,
        holds="matrix",
        stacked_axis=2 if values.ndim == 3 else None,
        transform="fisher-z" if symmetric else "none",
        coordinates=places if np.isfinite(places).all() else None,
    )


def _series(found: dict[str, Variable], path: Path) -> Array:
    """`data` has a cell of (volumes, components) for each name. The first component is the mean."""
    names, data = matlab.texts(found["names"].read()), matlab.cells(found["data"].read())
    if len(names) != len(data):
        raise ConnregError(
            f"it has {len(names)} names for {len(data)} series", "Run CONN's denoising again.", path
        )
    kept = [i for i, name in enumerate(names) if not _NOT_REGIONS.match(name) and data[i].size]
    places = _places(found, len(names))
    kept = [i for i in kept if np.isfinite(places[i]).all()] or kept
    if others := [name for i, name in enumerate(names) if i not in kept]:
        warn(
            f"These signals in CONN's files are not regions, and were not used: {listing(others)}."
        )
    values = np.column_stack([data[i][:, 0] for i in kept]).astype(float)
    if "conditionweights" in found:
        weights = np.ravel(matlab.cells(found["conditionweights"].read())[0])
        if len(weights) == len(values) and np.ptp(weights) > 0:
            values[weights <= 0] = np.nan
            warn(
                "CONN weights this condition's volumes. Those of positive weight were counted "
                "equally here; its resultsROI files hold the weighted correlations."
            )
    return Array(
        values,
        column_names=tuple(names[i] for i in kept),
        holds="timeseries",
        coordinates=places[kept] if np.isfinite(places[kept]).all() else None,
    )


def _places(found: dict[str, Variable], n: int) -> np.ndarray:
    """The (n, 3) coordinates in mm, with NaN where the file has none."""
    places = np.full((n, 3), np.nan)
    stored = matlab.cells(found["xyz"].read()) if "xyz" in found else []
    if len(stored) == n:
        for row, xyz in enumerate(stored):
            if np.size(xyz) == 3:
                places[row] = np.ravel(xyz)
    return places
