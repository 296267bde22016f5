"""The data files of SPSS, Stata, SAS and R, as sheets of text cells."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from connreg import reads
from connreg.errors import ConnregError
from connreg.messages import warn
from connreg.readers.faults import blamed_on, overlooking_damage
from connreg.readers.files import first_bytes
from connreg.readers.tables.cells import Sheet

_READSTAT = {".sav": "read_sav", ".zsav": "read_sav", ".dta": "read_dta"}
_READSTAT |= {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport"}
EXTENSIONS = (*_READSTAT, ".rds", ".rda", ".rdata")


@dataclass(frozen=True)
class DataFile:
    sheets: list[Sheet]
    # For each column that stays numeric, the labels of those of its values that have one.
    labelled_numbers: dict[str, dict[str, str]] = field(default_factory=dict)
    # Names for a column's codes that lie in another file, and so only rename, as a sidecar's do.
    level_names: dict[str, dict[str, str]] = field(default_factory=dict)


def read_data_file(path: Path, missing_codes: Collection[str] = ()) -> DataFile:
    """A column whose values all have labels holds those labels, unless it is declared a scale."""
    first_bytes(path)
    cause = f"it cannot be read as a {path.suffix} file"
    try:
        with (
            blamed_on(path, cause, "Save it again, or export it as CSV."),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            if path.suffix.lower() in _READSTAT:
                return _from_readstat(path, missing_codes)
            return _from_r(path)
    except ImportError as error:
        raise ConnregError(
            f"reading it needs {error.name}",
            "Install connreg's `tables` extra, or save it as CSV.",
            path,
        ) from None


def _from_readstat(path: Path, missing_codes: Collection[str]) -> DataFile:
    import pyreadstat

    frame, about = getattr(pyreadstat, _READSTAT[path.suffix.lower()])(str(path))
    columns, labelled_numbers = _columns(frame), {}
    for name, given in about.variable_value_labels.items():
        labels = {_text(code): _text(label) for code, label in given.items()}
        cells = ["" if cell in missing_codes else cell for cell in columns[name]]
        values = set(cells) - {""}
        is_scale = about.variable_measure.get(name) in ("scale", "ordinal") and len(values) > 2
        if not values <= labels.keys():
            labelled_numbers[name] = {code: labels[code] for code in labels if code in values}
        elif not is_scale:
            columns[name] = [labels.get(cell) or cell for cell in cells]
    is_sas = path.suffix.lower() == ".sas7bdat"
    names = _from_catalog(path, about.variable_to_label) if is_sas else {}
    return DataFile([_sheet(columns)], labelled_numbers, names)


def _from_catalog(path: Path, formats: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """SAS gives each column a format, and keeps the formats' labels in a catalog."""
    import pyreadstat

    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if reads.is_file(catalog):
            with overlooking_damage(catalog):
                found = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
                return {
                    name: {_text(code): _text(label) for code, label in found[form].items()}
                    for name, form in formats.items()
                    if form in found
                }
            warn(f"{catalog.name} could not be read, so its value labels were not used.")
    return {}


def _from_r(path: Path) -> DataFile:
    """The file is parsed, and nothing in it is run. Factors give their levels."""
    import pandas as pd
    import rdata

    if path.suffix.lower() == ".rds":
        objects = {"": rdata.read_rds(path, default_encoding="utf-8")}
    else:
        objects = rdata.read_rda(path, default_encoding="utf-8")
    sheets = []
    for name, frame in objects.items():
        if isinstance(frame, pd.DataFrame):
            columns = _columns(frame)
            if not pd.api.types.is_numeric_dtype(frame.index):
                columns.setdefault("row_names", list(map(_text, frame.index)))
            sheets.append(_sheet(columns, str(name)))
    if not sheets:
        raise ConnregError("it holds no data frame", "Save the table as a data.frame.", path)
    return DataFile(sheets)


def _columns(frame: Any) -> dict[str, list[str]]:
    return {
        str(name): [
            "" if missing else _text(value)
            for value, missing in zip(column.tolist(), column.isna(), strict=True)
        ]
        for name, column in frame.items()
    }


def _sheet(columns: dict[str, list[str]], name: str = "") -> Sheet:
    """The header is line 0, so that a message's line is the row that the user's program shows."""
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    lines = [line for line, row in enumerate(rows) if any(row)]
    return Sheet([rows[line] for line in lines], lines, name=name)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    return str(value).strip()
