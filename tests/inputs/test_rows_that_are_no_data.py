"""Labels, censored volumes and diagonals among the numbers, and cohorts in one file."""

import h5py
import numpy as np
import pytest
from nilearn.connectome import ConnectivityMeasure, sym_matrix_to_vec
from scipy.io import savemat

from connreg.connectomes.denoising import Denoising
from connreg.connectomes.tools import read_array
from connreg.connectomes.volumes import censor_zeros, doubt_series
from connreg.errors import ConnregError
from connreg.messages import recording
from connreg.readers.arrays.array import ReadOptions
from connreg.readers.images.confounds import MOTION
from tests.helpers import symmetric

NAMES = ("aa", "bb", "cc", "dd", "ee", "ff")
LABELS = (10, 11, 1002, 1003, 49, 50)
OFF = 1 - np.eye(6)
SERIES = (1000 + 5 * np.random.default_rng(0).normal(size=(12, 40, 6))).round(3)
MATRICES = symmetric(np.random.default_rng(1), 3, 6).round(4) * OFF
COUNTS = np.abs(100 * MATRICES[0]).round()
PAIRS = list(zip(*np.triu_indices(6, 1), strict=True))


def same(values, expected):
    np.testing.assert_allclose(values * OFF, expected * OFF, atol=1e-5)


def write(path, *rows, gap=","):
    path.write_text("".join(gap.join(map(str, row)) + "\n" for row in rows))
    return path


def doubts(series):
    with recording(silent=True) as warnings:
        doubt_series(series, "a.npy")
    return " ".join(warnings)


def test_volumes_of_zeros_are_censored(build, tmp_path):
    series = SERIES[0].copy()
    series[[0, 7, 8]] = 0
    result = build(write(tmp_path / "sub-01_timeseries.csv", NAMES, *series))
    same(result.matrices[0], np.corrcoef(np.delete(series, [0, 7, 8], axis=0).T))
    assert "taken as censored" in " ".join(result.provenance.warnings)


def test_zeros_among_sparse_counts_are_values():
    events = np.random.default_rng(0).poisson(0.2, size=(40, 6)).astype(float)
    assert not events.any(axis=1).all()
    np.testing.assert_array_equal(censor_zeros(events), events)


def test_denoising_skips_censored_volumes(tmp_path):
    rng = np.random.default_rng(0)
    endings = ("", "_derivative1", "_power2", "_derivative1_power2")
    names = [name + end for name in MOTION for end in endings]
    names += ["csf", "white_matter", "cosine00"]
    confounds = {name: rng.normal(size=80) for name in names}
    series = rng.normal(size=(80, 6))
    series[5] = np.nan
    cleaned = Denoising("simple", 0.5, 10).clean(series, confounds, tmp_path / "c.tsv", 2.0)
    design = np.delete(np.column_stack([np.ones(80), *confounds.values()]), 5, axis=0)
    kept = np.delete(series, 5, axis=0)
    np.testing.assert_allclose(cleaned, kept - design @ np.linalg.lstsq(design, kept)[0], atol=1e-8)


@pytest.mark.parametrize(("row", "name"), [(0, "first volume"), (39, "last"), (9, "volume 10")])
def test_a_far_volume_is_named(row, name):
    series = SERIES[0].copy()
    series[row] = LABELS
    assert name in doubts(series)


@pytest.mark.parametrize("column", [np.arange(40) + 980, SERIES[1, :, 0] / 1e4])
def test_a_column_of_times_or_motion_is_named(column):
    assert "region 7 is unlike" in doubts(np.column_stack([SERIES[0], column]))
    assert not any(map(doubts, SERIES))


def test_the_last_check_reaches_a_stack(build, tmp_path):
    stack = SERIES.copy()
    stack[2, 0] = LABELS
    np.save(tmp_path / "all.npy", stack)
    result = build(tmp_path / "all.npy", "--input-type", "timeseries")
    assert "series 3 of all.npy, the first volume" in " ".join(result.provenance.warnings)


@pytest.mark.parametrize("second", [[LABELS], [[1] * 6], [LABELS, ["", *LABELS[1:]]]])
def test_a_second_header_of_numbers_is_no_volume(tmp_path, second):
    array = read_array(write(tmp_path / "a.csv", NAMES, *second, *SERIES[0]))
    np.testing.assert_array_equal(array.values, SERIES[0])


def test_a_second_header_of_words_is_named(tmp_path):
    with pytest.raises(ConnregError, match="line 2 is a second header"):
        read_array(write(tmp_path / "a.csv", NAMES, ["a.u."] * 6, *SERIES[0]))


def test_a_series_of_whole_numbers_keeps_its_first_volume(tmp_path):
    whole = [LABELS, *SERIES[0].round()]
    assert len(read_array(write(tmp_path / "a.csv", *whole)).values) == 41
    assert len(read_array(write(tmp_path / "b.csv", NAMES, *whole)).values) == 41


def test_afni_labels_beside_large_signals(tmp_path):
    rows = [[i + 1, *(f"{5 * value:.3e}" for value in SERIES[0, :, i])] for i in range(6)]
    array = read_array(write(tmp_path / "a_000.netts", *rows, gap="\t"))
    assert array.values.shape == (40, 6) and array.column_names == tuple("123456")


def test_numeric_labels_in_any_order(tmp_path):
    framed = [[0, *LABELS], *([label, *MATRICES[0, i]] for i, label in enumerate(LABELS))]
    for rows, expected in (
        ([LABELS, *SERIES[0]], SERIES[0]),
        ([LABELS, *COUNTS], COUNTS),
        (framed, MATRICES[0]),
        (np.column_stack([LABELS, SERIES[0].T]), SERIES[0].T),
    ):
        array = read_array(write(tmp_path / "a.csv", *rows))
        np.testing.assert_array_equal(array.values, expected)
        assert (array.column_names or array.row_names) == tuple(map(str, LABELS))


def measured(kind):
    return ConnectivityMeasure(kind=kind).fit_transform(list(SERIES))


@pytest.mark.parametrize("kind", ["covariance", "fisher-z", "missing region"])
def test_a_diagonal_is_detected(tmp_path, kind):
    matrices = measured("covariance" if kind == "covariance" else "correlation")
    if kind == "fisher-z":
        matrices = np.arctanh(matrices.clip(max=1 - 1e-12 * np.arange(1, 7)))
    elif kind == "missing region":
        matrices[3, 0] = matrices[3, :, 0] = np.nan
    np.save(tmp_path / "all.npy", sym_matrix_to_vec(matrices))
    same(read_array(tmp_path / "all.npy", ReadOptions(triangle="lower")).values, matrices)


def test_the_node_table_settles_tangent_vectors(build, tmp_path):
    matrices = measured("tangent")
    path = tmp_path / "all.npy"
    np.save(path, sym_matrix_to_vec(matrices))
    nodes = write(tmp_path / "nodes.csv", ["name"], *zip(NAMES))
    same(build(path, "--triangle", "lower", "--nodes", nodes).matrices, matrices)
    assert "or 7 without" in build(path, "--triangle", "lower", status=1)
    np.save(path, sym_matrix_to_vec(matrices, discard_diagonal=True))
    result = build(path, "--triangle", "lower")
    same(result.matrices, matrices)
    assert "--nodes" in " ".join(result.provenance.warnings)


def test_a_wide_table_with_a_column_of_files(build, tmp_path):
    header = ["file", "ID", *(f"{NAMES[i]}-{NAMES[j]}" for i, j in PAIRS)]
    rows = [[f"{k}.nii", f"P{k}", *(MATRICES[k][pair] for pair in PAIRS)] for k in range(3)]
    same(build(write(tmp_path / "edges.csv", header, *rows)).matrices, MATRICES)


def long_rows(matrices):
    return [[f"s{k}", NAMES[i], NAMES[j], matrices[k, i, j]] for k in range(3) for i, j in PAIRS]


@pytest.mark.parametrize("header", ["subject source target weight", "participant_id roi1 roi2 r"])
def test_a_long_table(tmp_path, header):
    array = read_array(write(tmp_path / "a.csv", header.split(), *long_rows(MATRICES)))
    same(array.values, MATRICES)
    assert array.participant_ids == ("s0", "s1", "s2") and array.row_names == NAMES


def test_gaps_clashes_and_sessions_in_a_long_table(tmp_path):
    path, header = tmp_path / "a.csv", ["subject", "from", "to", "r"]
    for matrices, absent in ((MATRICES, np.nan), (np.abs(MATRICES), 0)):
        array = read_array(write(path, header, *long_rows(matrices)[:-1]))
        np.testing.assert_array_equal(array.values[2, [4, 5], [5, 4]], absent)
    rows = long_rows(MATRICES) + long_rows(2 * MATRICES)
    with pytest.raises(ConnregError, match=r"line 2 .* s0 different weights"):
        read_array(write(path, header, *rows))
    visits = [[*row, 1 + i // 45] for i, row in enumerate(rows)]
    assert read_array(write(path, [*header, "visit"], *visits)).sessions == tuple("111222")


def test_an_edge_list_with_several_weights(tmp_path):
    rows = [[i, j, COUNTS[i, j], 0.5] for i, j in PAIRS]
    path = write(tmp_path / "a.csv", ["source", "target", "N_fibers", "mean_length"], *rows)
    same(read_array(path, ReadOptions("N_fibers")).values, COUNTS)
    with pytest.raises(ConnregError, match=r"N_fibers, mean_length.*--variable"):
        read_array(path)
    with pytest.raises(ConnregError, match="line 2 is not an edge"):
        read_array(write(path, ["source", "target", "weight"], "---", [1, 2, 3]))


@pytest.mark.parametrize("comment", ["# my edges", "# edges of Ann"])
def test_a_short_comment_is_no_header_of_an_edge_list(tmp_path, comment):
    rows = [[i, j, MATRICES[0, i, j]] for i, j in PAIRS]
    same(read_array(write(tmp_path / "a.txt", [comment], *rows, gap=" ")).values, MATRICES[0])


def test_matlab_cells_and_structs(tmp_path):
    path, cells = tmp_path / "a.mat", np.empty(3, dtype=object)
    cells[:] = list(MATRICES)
    savemat(path, {"FC": cells, "other": COUNTS})
    same(read_array(path, ReadOptions("FC")).values, MATRICES)
    records = [(f"P{k}", MATRICES[k]) for k in range(3)]
    savemat(path, {"subj": np.array(records, dtype=[("id", object), ("fc", object)])})
    same(read_array(path).values, MATRICES)
    assert read_array(path).participant_ids == ("P0", "P1", "P2")
    cells[1] = COUNTS[:5, :5]
    savemat(path, {"FC": cells})
    with pytest.raises(ConnregError, match="differ in size, at 2"):
        read_array(path)


def test_cells_of_matlab_73(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        items = [file.create_dataset(f"#refs#/{k}", data=SERIES[k].T).ref for k in range(3)]
        file.create_dataset("ts", data=[items], dtype=h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(read_array(tmp_path / "a.mat").values, SERIES[:3])


def test_a_connectogram_of_dsi_studio(tmp_path):
    sizes = 2 * COUNTS.sum(axis=0).astype(int)
    rows = [["data", "data", *sizes, ""], ["data", "data", *NAMES, ""]]
    rows += [[sizes[i], NAMES[i], *COUNTS[i], ""] for i in range(6)]
    path = write(tmp_path / "P1.count.pass.connectogram.txt", *rows, gap="\t")
    same(read_array(path).values, COUNTS)
    assert read_array(path).row_names == NAMES
    with pytest.raises(ConnregError, match="each of its 6 regions"):
        read_array(write(path, *rows[:-1], gap="\t"))
