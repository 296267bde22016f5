"""Labels around a grid of numbers, files that are too long, and MATLAB's and GraphML's forms."""

import struct

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from connreg.errors import ConnregError
from connreg.readers import limits
from connreg.readers.arrays import text_arrays
from connreg.readers.arrays.any_array import read_array
from connreg.readers.arrays.array import ReadOptions
from tests.helpers import symmetric

SERIES = np.random.default_rng(0).normal(size=(30, 10)).round(4)
MATRIX = symmetric(np.random.default_rng(1), 1, 10)[0].round(4).clip(0) * (1 - np.eye(10))
LABELS = np.array([2, 3, 8, 10, 11, 12, 17, 1001, 1002, 2001])
DISTANCES = np.abs(np.arange(12) - np.arange(12)[:, None])


@pytest.mark.parametrize("header", [range(10), range(1, 11), [f"ROI_{i}" for i in range(1, 11)]])
def test_a_header_that_only_counts_aligns_nothing(build, tmp_path, header):
    header = list(header)
    for who in (1, 2, 3):
        pd.DataFrame(SERIES, columns=header).to_csv(tmp_path / f"sub-{who}_ts.csv", index=False)
    narrow = pd.DataFrame(np.delete(SERIES, [1, 4], axis=1), columns=header[:8])
    narrow.to_csv(tmp_path / "sub-12_ts.csv", index=False)
    connectomes = build(tmp_path)
    assert connectomes.participant_ids == ("sub-1", "sub-2", "sub-3")
    assert "Left out sub-12_ts.csv" in " ".join(connectomes.provenance.warnings)


def test_a_header_with_gaps_is_labels(build, tmp_path):
    frame = pd.DataFrame(SERIES, columns=range(1, 11))
    for who, lost in enumerate([[], [], [3], [10]]):
        frame.drop(columns=lost).to_csv(tmp_path / f"sub-{who}_ts.csv", index=False)
    first_rows = build(tmp_path).matrices[:, 0]
    assert np.isnan(first_rows[2, 2]) and np.isnan(first_rows[3, 9])
    assert first_rows[2, 3] == pytest.approx(np.corrcoef(SERIES.T)[0, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("grid", "header", "expected"),
    [
        (np.column_stack([0.72 * np.arange(30), SERIES]), "", SERIES),
        (np.column_stack([2.0 * np.arange(30), SERIES]), "onset a b c d e f g h i j", SERIES),
        (np.column_stack([np.arange(30), SERIES]), "scan a b c d e f g h i j", SERIES),
        (np.column_stack([LABELS, SERIES.T]), "", SERIES.T),
        (np.vstack([0.72 * np.arange(30), SERIES.T]), "", SERIES.T),
        (np.column_stack([LABELS, MATRIX]), "", MATRIX),
        (np.block([[0, LABELS], [LABELS[:, None], MATRIX]]), "", MATRIX),
        (np.block([[0, LABELS], [LABELS[:, None], np.ceil(MATRIX)]]), "", np.ceil(MATRIX)),
        (SERIES, "Sub a b c d e f g h i", SERIES),
        (DISTANCES, "", DISTANCES),
    ],
)
def test_labels_and_times_are_no_data(tmp_path, grid, header, expected):
    np.savetxt(tmp_path / "a.txt", grid, "%g", header=header, comments="")
    np.testing.assert_allclose(read_array(tmp_path / "a.txt").values, expected)


def test_unequal_widths_taken_for_time_are_doubted(build, tmp_path):
    for who, width in enumerate([10, 10, 9, 8]):
        pd.DataFrame(SERIES[:, :width]).to_csv(tmp_path / f"sub-{who}_ts.csv", index=False)
    assert "--time-axis rows" in " ".join(build(tmp_path).provenance.warnings)


def test_a_node_spelled_in_two_ways_is_named(build, tmp_path):
    (tmp_path / "sub-1.csv").write_text("source,target,weight\npons,insula,1\npons.,cuneus,2\n")
    assert "both 'pons' and 'pons.'" in " ".join(build(tmp_path).provenance.warnings)


def test_a_long_series_is_refused_unread_and_a_long_edge_list_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VOLUMES", 50)
    (tmp_path / "edges.txt").write_text("".join(f"{i} {i + 1} 0.5\n" for i in range(200)))
    assert read_array(tmp_path / "edges.txt").values.sum() == 200
    np.savetxt(tmp_path / "long.txt.gz", np.tile(SERIES, (7, 1)))
    monkeypatch.setattr(text_arrays, "read_sheets", pytest.fail)
    with pytest.raises(ConnregError, match="the 50 volumes"):
        read_array(tmp_path / "long.txt.gz")


@pytest.mark.parametrize("matrix", [MATRIX, np.triu(MATRIX)[:7], np.zeros((4, 4))])
def test_sparse_matrices(tmp_path, matrix):
    columns, coordinates = sparse.csc_array(matrix), SERIES[:10, :3]
    savemat(tmp_path / "v7.mat", {"A": columns, "coords": coordinates})
    sparse.save_npz(tmp_path / "scipy.npz", columns)
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file["coords"] = coordinates.T
        file["A/jc"] = columns.indptr.astype("u8")
        file["A"].attrs["MATLAB_sparse"] = np.uint64(len(matrix))
        if columns.nnz:
            file["A/data"], file["A/ir"] = columns.data, columns.indices.astype("u8")
    with (tmp_path / "v73.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    for name in ("v7.mat", "v73.mat", "scipy.npz"):
        np.testing.assert_array_equal(read_array(tmp_path / name).values, matrix)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name):
    """Class 17: its name, its type system, its class, and an array that refers to its content."""
    flags = [element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]
    reference = flags[1] + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    reference += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"table"))
    return element(14, flags[0] + texts + element(14, reference))


def test_a_matlab_file_that_also_holds_objects(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"A": MATRIX})
    saved = path.read_bytes()
    path.write_bytes(saved[:128] + matlab_object(b"T") + saved[128:] + matlab_object(b"U"))
    for variable in (None, "A"):
        np.testing.assert_array_equal(read_array(path, ReadOptions(variable)).values, MATRIX)


GRAPH = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="name" attr.type="string"/>
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>1.5</default></key>
<key id="f" for="edge" attr.name="fa" attr.type="double"/>
<graph edgedefault="undirected">
<node id="n0"><data key="n">pons</data></node><node id="n1"><data key="n">cuneus</data></node>
<node id="n2"><data key="n">insula</data></node><node id="n3"><data key="n">alone</data></node>
<edge source="n1" target="n0"><data key="w">7</data><data key="f">0.25</data></edge>
<edge source="n1" target="n2"><data key="f">0.5</data></edge>
</graph></graphml>"""


def test_graphml(build, tmp_path):
    path = tmp_path / "sub-1.graphml"
    path.write_text(GRAPH)
    connectomes = build(tmp_path)
    assert list(connectomes.nodes["name"]) == ["pons", "cuneus", "insula", "alone"]
    assert connectomes.matrices[0, 1].tolist() == [7, 0, 1.5, 0]
    assert read_array(path, ReadOptions("fa")).values[1].tolist() == [0.25, 0, 0.5, 0]
    path.write_text(GRAPH.replace("undirected", "directed"))
    assert read_array(path).values[:2, :2].tolist() == [[0, 0], [7, 0]]
    for broken, cause in [
        (GRAPH.replace('"weight"', '"count"'), "count, fa.*--variable"),
        (GRAPH.replace('target="n2"', 'target="n0"'), "joined twice"),
        (GRAPH.replace('target="n2"', 'target="n9"'), "undeclared node"),
        (GRAPH[:-30], "not valid XML"),
    ]:
        path.write_text(broken)
        with pytest.raises(ConnregError, match=cause):
            read_array(path)
