"""Time series and matrices, in the forms that people bring."""

import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nilearn.connectome import ConnectivityMeasure
from scipy.io import savemat
from scipy.signal import lfilter

from connreg.readers import limits
from connreg.readers.arrays.any_array import read_array
from connreg.readers.numbers import decimal_mark, to_number
from tests.helpers import symmetric, write_table

NAMES = ["insula", "l-amygdala", "r-amygdala", "cuneus", "pons"]
SERIES = np.random.default_rng(0).normal(size=(3, 40, 5)).round(4)
MATRICES = symmetric(np.random.default_rng(1), 3, 5).round(4)
OFF = 1 - np.eye(5)
CORRELATIONS = np.array([np.corrcoef(series.T) * OFF for series in SERIES])


def same(connectomes, expected):
    np.testing.assert_allclose(connectomes.matrices, expected, atol=1e-6)


def said(connectomes):
    return " ".join(connectomes.provenance.warnings)


def cohort(folder, ending, write, arrays=SERIES):
    for number, array in enumerate(arrays, 1):
        write(folder / f"sub-0{number}_{ending}", array)
    return folder


def frame(array):
    return pd.DataFrame(array, columns=NAMES)


def matlab73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ts"] = array.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "comma.csv": lambda p, a: np.savetxt(p, a, delimiter=","),
    "tab.tsv": lambda p, a: np.savetxt(p, a, delimiter="\t"),
    "space.txt": lambda p, a: np.savetxt(p, a, "%12.4f", header="made by a script\nyesterday"),
    "semicolon.csv": lambda p, a: frame(a).to_csv(p, sep=";", decimal=",", index=False),
    "afni.1D": lambda p, a: np.savetxt(
        p, a, delimiter="\t", header="1\t#2\t#3\t#4\t#5", comments="#"
    ),
    "numbered.tsv": lambda p, a: pd.DataFrame(a).to_csv(p, sep="\t", index=False),
    "index.csv": lambda p, a: pd.DataFrame(a).to_csv(p),
    "time.csv": lambda p, a: frame(a).rename_axis("time").to_csv(p),
    "utf16.txt": lambda p, a: frame(a).to_csv(p, sep="\t", index=False, encoding="utf-16"),
    "rows.csv": lambda p, a: frame(a).T.to_csv(p, header=False),
    "zipped.tsv.gz": lambda p, a: frame(a).to_csv(p, sep="\t", index=False),
    "book.xlsx": lambda p, a: frame(a).to_excel(p, index=False),
    "array.npy": np.save,
    "archive.npz": lambda p, a: np.savez(p, ts=a, tr=2.0),
    "old.mat": lambda p, a: savemat(p, {"ts": a, "tr": 2.0}),
    "struct.mat": lambda p, a: savemat(p, {"data": {"ts": a, "tr": 2.0}}),
    "new.mat": matlab73,
}


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_gives_plain_pearson(build, tmp_path, ending):
    connectomes = build(cohort(tmp_path, ending, WRITERS[ending]))
    same(connectomes, CORRELATIONS)
    assert connectomes.participant_ids == ("sub-01", "sub-02", "sub-03")


def test_other_kinds_agree_with_numpy_and_nilearn(build, tmp_path):
    folder = cohort(tmp_path, "ts.npy", np.save)
    same(build(folder, "--kind=covariance"), [np.cov(series.T) * OFF for series in SERIES])
    same(build(folder, "--transform=fisher-z"), np.arctanh(CORRELATIONS))
    scores = (SERIES - SERIES.mean(1, keepdims=True)) / SERIES.std(1, keepdims=True)
    partial = build(folder, "--kind=partial-correlation")
    same(partial, ConnectivityMeasure(kind="partial correlation").fit_transform(list(scores)) * OFF)
    assert "Ledoit-Wolf" in partial.recipe.method


def test_a_flat_region_is_missing_and_a_censored_volume_is_skipped(build, tmp_path):
    series = SERIES.copy()
    series[1, :, 3], series[2, 0] = 0.1, np.nan
    connectomes = build(cohort(tmp_path, "ts.tsv", WRITERS["zipped.tsv.gz"], series))
    assert np.isnan(connectomes.matrices[1, 3, [0, 1, 2, 4]]).all()
    assert np.isnan(connectomes.matrices).sum() == 8
    assert connectomes.matrices[2] == pytest.approx(np.corrcoef(series[2, 1:].T) * OFF, abs=1e-6)
    assert "sub-02" in said(connectomes) and "cuneus" in said(connectomes)


def test_several_variables_are_listed(build, tmp_path):
    folder = cohort(tmp_path, "x.mat", lambda p, a: savemat(p, {"raw": -a[::2], "clean": a}))
    message = build(folder, status=1)
    assert "raw (20 x 5)" in message and "--variable" in message
    same(build(folder, "--variable=clean"), CORRELATIONS)


def test_regions_in_rows_need_evidence_or_an_option(build, cli, tmp_path):
    folder = cohort(tmp_path, "ts.npy", np.save, SERIES[:, :12].transpose(0, 2, 1))
    expected = [np.corrcoef(series[:12].T) * OFF for series in SERIES]
    assert "--time-axis" in build(folder, status=1)
    same(build(folder, "--time-axis=columns"), expected)
    same(build(folder, "--nodes", write_table(tmp_path / "nodes.tsv", name=NAMES)), expected)
    cohort(tmp_path, "ts.npy", np.save, [a[: 20 + i].T for i, a in enumerate(SERIES)])
    printed = cli("build-connectomes", folder, "-o", tmp_path / "out" / "c.h5")
    assert "time in columns" in printed.stderr


def test_more_regions_than_volumes_is_not_read_sideways(build, tmp_path):
    smooth = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(3, 30, 45)), axis=1)
    assert len(build(cohort(tmp_path, "ts.npy", np.save, smooth)).nodes) == 45
    assert "--time-axis" in build(
        cohort(tmp_path, "ts.npy", np.save, smooth.swapaxes(1, 2)), status=1
    )


def test_xcpd_folder(build, tmp_path):
    for who, series in enumerate(SERIES):
        (folder := tmp_path / f"sub-{who}" / "func").mkdir(parents=True)
        for atlas, size in (("Gordon", 5), ("Tian", 4)):
            base = f"sub-{who}_task-rest_space-fsLR_seg-{atlas}_stat-"
            table = frame(series).iloc[:, :size].assign(insula=np.nan if who == 2 else series[:, 0])
            table.to_csv(folder / f"{base}mean_timeseries.tsv", sep="\t", index=False, na_rep="n/a")
            matrix = table.corr().rename_axis("Node")
            matrix.to_csv(folder / f"{base}pearsoncorrelation_relmat.tsv", sep="\t", na_rep="n/a")
        write_table(
            folder / f"sub-{who}_task-rest_motion.tsv", framewise_displacement=[0, who], x=[0, 0]
        )
    expected = CORRELATIONS.copy()
    expected[2, 0, 1:] = expected[2, 1:, 0] = np.nan
    assert "Gordon, Tian" in build(tmp_path, status=1)
    for kind in ("timeseries", "matrix"):
        connectomes = build(tmp_path, "--atlas=Gordon", "--input-type", kind)
        same(connectomes, expected)
        assert list(connectomes.nodes["name"]) == NAMES
        assert connectomes.measures["mean_fd"] == pytest.approx([0, 0.5, 1])


def test_runs_are_combined_sessions_are_rows_and_tasks_are_chosen(build, tmp_path):
    files = {
        "ses-1_task-rest_run-1": SERIES[0],
        "ses-1_task-rest_run-2": 5 * SERIES[1, :20] + 9,
        "ses-2_task-rest": SERIES[2],
        "ses-2_task-film": SERIES[0],
    }
    for name, series in files.items():
        WRITERS["numbered.tsv"](tmp_path / f"sub-1_{name}_atlas-A_timeseries.tsv", series)
    (tmp_path / "sub-1_ses-2_task-rest_timeseries.json").write_text(
        json.dumps({"MeanFramewiseDisplacement": 0.2})
    )
    assert "--task" in build(tmp_path, status=1)
    connectomes = build(tmp_path, "--task=rest")
    joined = np.vstack([(a - a.mean(0)) / a.std(0) for a in (SERIES[0], SERIES[1, :20])])
    same(connectomes, [np.corrcoef(joined.T) * OFF, CORRELATIONS[2]])
    assert (connectomes.participant_ids, connectomes.sessions) == (("sub-1", "sub-1"), ("1", "2"))
    assert connectomes.measures["mean_fd"][1] == pytest.approx(0.2)
    assert build(tmp_path, "--task=rest", "--session=02").sessions == ("2",)


def test_different_measures_are_never_averaged(build, tmp_path):
    cohort(tmp_path, "counts.npy", np.save, MATRICES)
    cohort(tmp_path, "lengths.npy", np.save, -MATRICES)
    assert "--match" in build(tmp_path, status=1)
    same(build(tmp_path, "--match=counts"), MATRICES)


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_one_triangle_is_mirrored(build, tmp_path, triangle):
    same(build(cohort(tmp_path, "sc.csv", WRITERS["comma.csv"], triangle(MATRICES))), MATRICES)


@pytest.mark.parametrize("stacked", [False, True])
def test_conn(build, tmp_path, stacked):
    Z = np.concatenate([np.ones((3, 5, 1)), MATRICES + np.diag([np.nan] * 5)], axis=2)
    names = {"names": np.array(NAMES, object), "names2": np.array(["Grey Matter", *NAMES], object)}
    if stacked:
        savemat(tmp_path / "resultsROI_Condition001.mat", {"Z": Z.transpose(1, 2, 0), **names})
    for number in () if stacked else range(3):
        savemat(
            tmp_path / f"resultsROI_Subject00{number + 1}_Condition001.mat",
            {"Z": Z[number], **names},
        )
    connectomes = build(tmp_path, "--transform=fisher-z")
    same(connectomes, MATRICES)
    assert connectomes.recipe.transform == "fisher-z"
    assert list(connectomes.nodes["name"]) == NAMES


@pytest.mark.parametrize("labels", [range(5), range(1, 6), NAMES])
@pytest.mark.parametrize(
    ("ending", "header"), [("g.edgelist", ""), ("g.csv", "source,target,weight\n")]
)
def test_edge_lists_with_an_isolated_node(build, tmp_path, labels, ending, header):
    matrices = MATRICES.copy()
    matrices[1, 4] = matrices[1, :, 4] = 0

    def write(path, matrix):
        rows = [f"{labels[i]},{labels[j]},{matrix[i, j]}" for i, j in np.argwhere(np.triu(matrix))]
        path.write_text(header + "\n".join(rows[::-1]).replace(",", "," if header else " "))

    nodes = write_table(tmp_path / "nodes.tsv", name=NAMES)
    same(build(cohort(tmp_path, ending, write, matrices), "--nodes", nodes), matrices)


def test_edge_lists_with_other_columns_in_any_order(build, tmp_path):
    def write(path, matrix):
        pairs = enumerate(np.argwhere(np.triu(matrix)))
        rows = [f"{k},{matrix[i, j]},{j},Undirected,{i},{k * k}" for k, (i, j) in pairs]
        path.write_text("\n".join(["Id,Weight,Target,Type,Source,Length", *rows]))

    same(build(cohort(tmp_path, ".csv", write, MATRICES)), MATRICES)
    for text, message in (
        ("from,to,count,length\n0,1,5,2.5", "any of count"),
        ("from,to,weight\n0,1,5\nTotal,,5", "line 3 is not an edge"),
        ("from,to,weight\n0,1,#DIV/0!\n0,2,5", "line 2 has '#DIV/0!'"),
    ):
        (tmp_path / "sub-9.csv").write_text(text)
        assert message in build(tmp_path / "sub-9.csv", status=1)


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("axis", [0, 2])
def test_stack_with_participants_first_or_last(build, tmp_path, n, axis):
    matrices = symmetric(np.random.default_rng(0), n, 5)
    np.save(tmp_path / "all.npy", np.moveaxis(matrices, 0, axis))
    connectomes = build(tmp_path / "all.npy")
    same(connectomes, matrices)
    assert "holds no ids" in said(connectomes)


def test_wide_table(build, tmp_path):
    pairs = zip(*np.triu_indices(5, 1), strict=True)
    edges = {f"{NAMES[i]}-{NAMES[j]}": MATRICES[:, i, j] for i, j in pairs}
    connectomes = build(
        write_table(tmp_path / "wide.tsv", subject=["07", "08", "09"], age=[1, 2, 3], **edges)
    )
    same(connectomes, MATRICES)
    assert connectomes.participant_ids == ("07", "08", "09")
    assert list(connectomes.nodes["name"]) == NAMES
    assert "age" in said(connectomes)


@pytest.mark.parametrize("shape", [(5, 5), (4, 6)])
def test_general_matrices_are_kept_whole(build, tmp_path, shape):
    matrices = np.random.default_rng(0).normal(size=(3, *shape))
    connectomes = build(cohort(tmp_path, "m.npy", np.save, matrices), "--input-type=matrix")
    same(connectomes, matrices)
    assert "kept whole" in said(connectomes)


def test_regions_are_aligned_by_name(build, tmp_path):
    cohort(tmp_path, "ts.tsv", WRITERS["zipped.tsv.gz"])
    frame(SERIES[1]).iloc[:, ::-1].to_csv(tmp_path / "sub-02_ts.tsv", sep="\t", index=False)
    frame(SERIES[2]).iloc[:, :4].to_csv(tmp_path / "sub-03_ts.tsv", sep="\t", index=False)
    expected = CORRELATIONS.copy()
    expected[2, 4, :4] = expected[2, :4, 4] = np.nan
    same(build(tmp_path), expected)
    nodes = write_table(
        tmp_path / "nodes.tsv",
        **{"ROI Name": NAMES[::-1], "Yeo": "aabbA", **{f"MNI {c}": range(5) for c in "XYZ"}},
    )
    connectomes = build(tmp_path, "--nodes", nodes)
    same(connectomes, expected[:, ::-1, ::-1])
    assert list(connectomes.nodes["network"]) == list("aabba")
    assert list(connectomes.nodes["z"]) == list(range(5))


def test_other_regions_are_refused_by_name_of_file(build, tmp_path):
    cohort(tmp_path, "ts.tsv", WRITERS["zipped.tsv.gz"])
    frame(SERIES[1]).add_prefix("17_").to_csv(tmp_path / "sub-02_ts.tsv", sep="\t", index=False)
    assert "sub-02_ts.tsv" in build(tmp_path, status=1)
    cohort(tmp_path, "ts.tsv", WRITERS["tab.tsv"], [SERIES[0], SERIES[1], SERIES[2, :, :4]])
    assert "sub-03_ts.tsv: it has 4 regions" in build(tmp_path, status=1)


class Payload:
    def __reduce__(self):
        return pytest.fail, ("a user's file was unpickled",)


def save_pickle(path):
    with path.open("wb") as stream:
        np.save(stream, np.array([Payload()]))


BROKEN = {
    "Git LFS pointer": (
        "npy",
        lambda p: p.write_text("version https://git-lfs.github.com/spec/v1\n"),
    ),
    "broken link": ("npy", lambda p: p.symlink_to("gone")),
    "truncated gzip": ("csv.gz", lambda p: p.write_bytes(gzip.compress(b"1,2,3\n" * 999)[:-12])),
    "is empty": ("csv", lambda p: p.touch()),
    "line 3 has 2 values": ("csv", lambda p: p.write_text("1.5,2,3,4\n2,3,4,5\n3,4\n4,5,6,7\n")),
    "'oops'": ("csv", lambda p: p.write_text("1.5,2,3,4\n2,3,oops,5\n")),
    "pickled": ("npy", save_pickle),
    "truncated, damaged": ("mat", lambda p: p.write_bytes(b"MATLAB 5.0 MAT-file\0\0")),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_named_and_costs_nothing_else(build, tmp_path, cause):
    ending, write = BROKEN[cause]
    write(broken := tmp_path / f"sub-04_ts.{ending}")
    assert cause in build(broken, status=1)
    connectomes = build(cohort(tmp_path, "ts.npy", np.save))
    same(connectomes, CORRELATIONS)
    assert connectomes.recipe.exclusions["file"].tolist() == [broken.name]
    assert cause in said(connectomes)


@pytest.mark.parametrize(
    ("names", "options", "ids"),
    [
        (
            ["NYU_0051030_rois_cc200.npy", "KKI_0050_rois_cc200.npy"],
            [],
            ("KKI_0050", "NYU_0051030"),
        ),
        (["110.npy", "210.npy"], [], ("110", "210")),
        (["a/fc.npy", "b/fc.npy"], [], ("a", "b")),
        (["x_p07_v1.npy", "y_p08_v2.npy"], ["--id-pattern", r"p(\d+)"], ("07", "08")),
    ],
)
def test_ids_from_names(build, tmp_path, names, options, ids):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(tmp_path / name, MATRICES[0])
    assert build(tmp_path, *options).participant_ids == ids


def test_manifest(build, tmp_path):
    for name, series in zip("xyz", SERIES, strict=True):
        np.save(tmp_path / f"{name}.npy", series)
    manifest = write_table(
        tmp_path / "list.tsv", subject=[3, 1, 2], path=["z.npy", "x.npy", "y.npy"]
    )
    same(build(manifest), CORRELATIONS)


def test_transforms_refuse_values_that_they_do_not_suit(build, tmp_path):
    folder = cohort(tmp_path, "m.npy", np.save, MATRICES)
    assert "not correlations" in build(folder, "--transform=fisher-z", status=1)
    assert "negative" in build(folder, "--transform=log1p", status=1)
    same(
        build(cohort(tmp_path, "m.npy", np.save, np.abs(MATRICES)), "--transform=log1p"),
        np.log1p(np.abs(MATRICES)),
    )


def test_limits_are_refused_at_once(build, tmp_path, monkeypatch):
    folder = cohort(tmp_path, "m.npy", np.save, np.ones((3, 400, 400)))
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    assert "of memory" in build(folder, status=1)
    monkeypatch.setattr(limits, "NODES", 399)
    assert "400 nodes are more than the 399" in build(folder, status=1)


@given(st.floats(-1e7, 1e7), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("", ",")]))
def test_numbers_survive_any_locale(value, marks):
    cell = f"{value:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert to_number(cell, decimal_mark([cell], "\t", None)) == float(f"{value:.2f}")


def test_spreadsheet_errors_remarks_and_totals_are_not_misread(build, tmp_path):
    table, path = frame(SERIES[0]).astype(object), tmp_path / "sub-1.csv"
    table.assign(note="checked").to_csv(path, index=False)
    same(build(path), CORRELATIONS[:1])
    table.iloc[3, 0] = "#N/A"
    table.to_csv(path, index=False)
    assert build(path).matrices[0, 1:, 1:] == pytest.approx(CORRELATIONS[0, 1:, 1:], abs=1e-6)
    path.write_text(path.read_text().replace("#N/A", "#DIV/0!"))
    assert "line 5 has '#DIV/0!'" in build(path, status=1)
    np.savetxt(path, [*MATRICES[0], MATRICES[0].sum(axis=0)])
    assert "rows or columns added" in build(path, status=1)


@pytest.mark.parametrize("header", ["name\n", ""])
def test_a_bare_list_of_names_may_hold_spaces(build, tmp_path, header):
    names = ["Left Insula", "Right Insula", "Pons", "Area 4", "Area 6 dorsal"]
    (tmp_path / "nodes.txt").write_text(header + "\n".join(names))
    connectomes = build(
        cohort(tmp_path, "m.npy", np.save, MATRICES), "--nodes", tmp_path / "nodes.txt"
    )
    assert list(connectomes.nodes["name"]) == names


def test_rows_and_columns_in_different_orders(build, tmp_path):
    frame(MATRICES[0]).set_axis(NAMES).iloc[:, ::-1].to_csv(tmp_path / "sub-1.csv")
    same(build(tmp_path), MATRICES[:1])


@pytest.mark.parametrize("gap", [" ", "\t", ","])
def test_a_plain_edge_list_is_read_like_any_other(tmp_path, gap):
    rows = [("10", "2", "5."), ("2", "07", "-1.5e-2"), ("7", "10", "3"), ("1", "2", "0.25")]
    text = "".join(gap.join(row) + "\n" for row in rows)
    expected = np.zeros((4, 4))
    expected[[3, 1, 2, 0], [1, 2, 3, 1]] = 5, -0.015, 3, 0.25
    for content in (text, f"# this comment needs the general reader\n{text}"):
        (tmp_path / "edges.txt").write_text(content)
        array = read_array(tmp_path / "edges.txt")
        assert array.row_names == ("1", "2", "7", "10") and array.edge_list
        assert np.array_equal(array.values, expected + expected.T)
