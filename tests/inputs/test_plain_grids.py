"""The quick way through a wide grid of numbers, against the way that splits every cell."""

import numpy as np
import pytest

from connreg.errors import ConnregError
from connreg.messages import recording
from connreg.readers.arrays import text_arrays
from connreg.readers.arrays.array import NO_OPTIONS

WIDTH = 36
NAMES = [f"region{number}" for number in range(WIDTH)]
PAIRS = [f"{a}--{b}" for i, a in enumerate("ABCDEFGHI") for b in "ABCDEFGHI"[:i]]
CELLS = np.random.default_rng(0).normal(size=(12, WIDTH)).round(3).astype(str).tolist()
COUNTED = [[str(number), *row[1:]] for number, row in enumerate(CELLS)]


def with_cell(text, row=8, column=3):
    rows = [list(cells) for cells in CELLS]
    rows[row][column] = text
    return rows


PLAIN = {
    "bare": CELLS,
    "named": [NAMES, *CELLS],
    "afni": [[f"#{number}" for number in range(1, WIDTH + 1)], *CELLS],
    "numbered": [list(map(str, range(WIDTH))), *CELLS],
    "counted": COUNTED,
    "nan": with_cell("NaN"),
    "blank lines": [*CELLS[:7], [], *CELLS[7:], []],
}
OTHERS = {
    "times": [["time", *NAMES[1:]], *COUNTED],
    "index": [["", *NAMES[1:]], *COUNTED],
    "ids": [["participant_id", *NAMES[1:]], *COUNTED],
    "late ids": [[*NAMES[1:], "participant_id"], *(row[::-1] for row in COUNTED)],
    "edges": [PAIRS, *CELLS],
    "ends": [["source", "target", *NAMES[2:]], *CELLS],
    "row names of R": [NAMES[1:], *COUNTED],
    "title": [["Exported"], *CELLS],
    "two comments": [["# one"], ["# two"], *CELLS],
    "late comment": [*CELLS, ["# the end"]],
    "missing": with_cell("n/a"),
    "missing at once": with_cell("n/a", row=0),
    "word": with_cell("lost"),
    "cut short": [*CELLS, CELLS[0][:20]],
    "short at once": [CELLS[0][:20], *CELLS],
    "trailing delimiter": [[*row, ""] for row in CELLS],
}


def outcome_of(path):
    with recording(silent=True) as warnings:
        try:
            fields = vars(text_arrays.read_text_array(path, NO_OPTIONS))
        except ConnregError as error:
            fields = {"error": str(error)}
    return fields | {"warnings": warnings}


@pytest.mark.parametrize(("gap", "ending"), [("\t", "1D"), (",", "csv"), (" ", "txt")])
@pytest.mark.parametrize("name", [*PLAIN, *OTHERS])
def test_the_quick_way_reads_what_the_other_would(tmp_path, monkeypatch, name, gap, ending):
    path = tmp_path / f"series.{ending}"
    path.write_text(text := "".join(gap.join(row) + "\n" for row in (PLAIN | OTHERS)[name]))
    if name in PLAIN:
        assert text_arrays._as_plain_grid(text, NO_OPTIONS, path)
    quick = outcome_of(path)
    monkeypatch.setattr(text_arrays, "_as_plain_grid", lambda *_: None)
    np.testing.assert_equal(quick, outcome_of(path))
