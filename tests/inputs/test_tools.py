"""Each tool's layout, on small files whose true connectivity numpy gives."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from connreg import load
from connreg.connectomes.tools import base
from connreg.readers.ids import match_ids

NAMES = ["LH_Vis_1", "LH_Vis_2", "RH_Vis_1", "RH_Cont_1", "RH_Cont_2"]
LABELS = [2, 4, 7, 8, 26]
SERIES = np.random.default_rng(0).normal(size=(3, 40, 5))


def correlation(series):
    return np.corrcoef(series.T) * (1 - np.eye(series.shape[1]))


R = np.array([correlation(series) for series in SERIES])


def same(connectomes, expected):
    assert connectomes.matrices == pytest.approx(np.array(expected), abs=1e-4, nan_ok=True)


def cells(items):
    array = np.empty((1, len(items)), dtype=object)
    for place, item in enumerate(items):
        array[0, place] = item
    return array


def text(rows, form="{:.6e}"):
    return "".join("\t".join(map(form.format, row)) + "\n" for row in rows)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def told(cli, tmp_path):
    """The connectomes, and what the command printed."""

    def run(*arguments):
        printed = cli("build-connectomes", *arguments, "-o", tmp_path / "told.h5").stderr
        return load(tmp_path / "told.h5"), printed

    return run


def xcpd_series(folder, start, series):
    path = folder / f"{start}_space-fsLR_seg-A_stat-mean_timeseries.tsv"
    pd.DataFrame(series, columns=NAMES).to_csv(path, sep="\t", index=False)


def test_xcpd_outliers_are_dropped_once(told, folder):
    outliers = np.arange(40) % 4 == 0
    for who, series in enumerate((SERIES[0], SERIES[1, ~outliers], SERIES[2, :35])):
        xcpd_series(folder, f"sub-{who}_task-rest", series)
        marks = "framewise_displacement\n" + text(outliers[:, None], "{:d}")
        (folder / f"sub-{who}_task-rest_outliers.tsv").write_text(marks)
    connectomes, printed = told(folder)
    kept = SERIES[0, ~outliers], SERIES[1, ~outliers], SERIES[2, :35]
    same(connectomes, [correlation(series) for series in kept])
    assert "sub-2_task-rest_outliers.tsv has 40 rows" in printed
    assert (
        "time series from XCP-D: 3 participants, 5 nodes, 30 to 40 volumes a run, of which 30 to "
        "35 were kept. The values are Pearson's correlation."
    ) in printed


@pytest.mark.parametrize(
    ("files", "volumes"),
    [
        ({"_dir-AP": [0], "_dir-PA": [1], "": [0, 1]}, [40, 40]),
        ({"_run-1": [0], "_run-2": [1], "": [0, 1]}, [40, 40]),
        ({"_dir-AP_run-1": [0], "_dir-AP_run-2": [1], "_dir-AP": [0, 1]}, [40, 40]),
        ({"_run-1": [0], "": [0]}, [40]),
        ({"_run-2": [1], "": [0]}, [40, 40]),
        ({"_run-2": [1], "": [0, 1]}, [80]),
    ],
)
def test_xcpd_volumes_count_once_however_runs_are_joined(build, folder, files, volumes):
    for entities, runs in files.items():
        xcpd_series(folder, f"sub-1_task-rest{entities}", np.vstack(SERIES[runs]))
    assert build(folder).recipe.quality["volumes"].tolist() == volumes


def test_halfpipe(told, folder):
    for who, series in enumerate(SERIES, 1):
        start = f"sub-{who}_task-rest_feature-corr_atlas-own"
        (folder / f"{start}_timeseries.tsv").write_text(text(series))
        (folder / f"{start}_timeseries.json").write_text(json.dumps({"FDMean": who / 10}))
        (folder / f"{start}_desc-correlation_matrix.tsv").write_text(text(R[who - 1]))
        (folder / f"{start}_desc-covariance_matrix.tsv").write_text(text(np.cov(series.T)))
    for kind in ("timeseries", "matrix"):
        connectomes, printed = told(folder, "--input-type", kind)
        same(connectomes, R)
        assert connectomes.measures["mean_fd"] == pytest.approx([0.1, 0.2, 0.3])
        assert "from HALFpipe" in printed


def conn_results(folder, matrices, condition=1):
    for who, matrix in enumerate(matrices, 1):
        Z = np.column_stack([matrix + np.diag([np.nan] * 5), np.ones(5)])
        content = {"Z": Z, "names": cells(NAMES), "names2": cells([*NAMES, "Grey Matter"])}
        savemat(folder / f"resultsROI_Subject00{who}_Condition00{condition}.mat", content)


def test_conn_asks_for_a_condition_and_numbers_its_participants(build, folder):
    conn_results(folder, R)
    conn_results(folder, -R, condition=2)
    assert "Condition001, Condition002" in build(folder, status=1)
    connectomes = build(folder, "--match=Condition002")
    same(connectomes, -R)
    assert connectomes.recipe.transform == "fisher-z"
    for table in (["1", "2", "3"], [f"resultsROI_Subject00{who}" for who in (1, 2, 3)]):
        assert match_ids(connectomes.participant_ids, table) == {
            f"sub-00{place + 1}": [place] for place in range(3)
        }


def test_conn_regression_is_not_fisher_z(told, folder):
    conn_results(folder, coefficients := R * np.arange(1, 6))
    connectomes, printed = told(folder)
    same(connectomes, coefficients)
    assert connectomes.recipe.transform == "none"
    assert "regression coefficients" in printed
    assert "Fisher" not in printed + connectomes.recipe.method


def test_conn_results_are_known_under_another_name(build, folder):
    conn_results(folder, R[:1])
    connectomes = build(next(folder.iterdir()).rename(folder / "anna.mat"))
    same(connectomes, R[:1])
    assert connectomes.recipe.transform == "fisher-z"


def test_conn_series_leave_out_tissues_and_covariates(build, folder):
    for who, series in enumerate(SERIES):
        data = [series[:, :1], series[:, :3], *np.hsplit(series, 5), series[:, :2]]
        names = ["Grey Matter", "CSF", *NAMES, "realignment"]
        (project := folder / f"p{who}").mkdir()
        content = {"data": cells(data), "names": cells(names)}
        savemat(project / "ROI_Subject001_Condition000.mat", content)
    connectomes = build(folder)
    same(connectomes, R)
    assert list(connectomes.nodes["name"]) == NAMES
    assert connectomes.participant_ids == ("p0", "p1", "p2")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("option", [(), ("--input-type=matrix",), ("--match=FisherZ",)])
def test_dpabi_reads_each_participant_once_and_aligns_by_label(build, folder, option):
    for who, kept in enumerate(([0, 1, 2, 3, 4], [0, 1, 2, 3, 4], [0, 2, 3, 4])):
        series = SERIES[who][:, kept]
        arrays = {
            "ROISignals": series,
            "ROICorrelation": np.corrcoef(series.T),
            "ROICorrelation_FisherZ": np.arctanh(correlation(series))
            + np.diag([np.inf] * len(kept)),
        }
        for name, values in arrays.items():
            savemat(folder / f"{name}_Sub_00{who}.mat", {name: values})
            (folder / f"{name}_Sub_00{who}.txt").write_text(text(values))
        key = [("Order", "Label in Mask", "ROI Definition")]
        key += [(order, LABELS[node], "atlas.nii") for order, node in enumerate(kept, 1)]
        (folder / f"ROI_OrderKey_Sub_00{who}.tsv").write_text(text(key, "{}"))
    expected = R.copy()
    expected[2, 1, [0, 2, 3, 4]] = expected[2, [0, 2, 3, 4], 1] = np.nan
    connectomes, is_z = build(folder, *option), "--match=FisherZ" in option
    same(connectomes, np.arctanh(expected) if is_z else expected)
    assert connectomes.recipe.transform == ("fisher-z" if is_z else "none")
    assert connectomes.participant_ids == ("Sub_000", "Sub_001", "Sub_002")


@pytest.mark.parametrize("labelled", [True, False])
def test_afni_series(build, folder, labelled):
    for who, series in zip("abc", SERIES, strict=True):
        rows = text(series.T).splitlines()
        if labelled:
            rows = [f"{label}\t{row}" for label, row in zip(LABELS, rows, strict=True)]
        (folder / f"{who}_000.netts").write_text("\n".join(rows))
    connectomes = build(folder)
    same(connectomes, R)
    assert connectomes.recipe.quality["volumes"].tolist() == [40] * 3
    (folder / "a_001.netts").write_text(text(SERIES[1].T))
    assert "--match _000" in build(folder, status=1)


@pytest.mark.parametrize("named", [True, False])
def test_afni_matrices(build, folder, named):
    heading = "# 5  # Number of network ROIs\n# 2  # Number of netcc matrices\n"
    if named:
        heading += "# WITH_ROI_LABELS\n" + text([NAMES], " {:>10} ")
    for who, matrix in enumerate(R):
        blocks = f"# CC\n{text(matrix + np.eye(5))}# FZ\n{text(np.arctanh(matrix))}"
        (folder / f"sub-{who}_000.netcc").write_text(heading + text([LABELS], "{:10}") + blocks)
    (folder / "sub-3_000.netcc").write_text(heading + text([LABELS], "{:10}") + blocks[:90])
    connectomes = build(folder)
    same(connectomes, R)
    assert list(connectomes.nodes["name"]) == (NAMES if named else list(map(str, LABELS)))
    assert connectomes.recipe.exclusions["participant_id"].tolist() == ["sub-3"]
    same(build(folder, "--variable=FZ", "--transform=fisher-z"), np.arctanh(R))


def test_probtrackx(build, folder):
    counts = np.random.default_rng(0).integers(300, size=(3, 5, 5))
    for who, matrix in enumerate(counts):
        (own := folder / f"10{who}").mkdir()
        np.savetxt(own / "fdt_network_matrix", matrix, "%d", "  ", newline="  \n")
        np.savetxt(own / "fdt_network_matrix_lengths", matrix / 7)
        np.savetxt(own / "waytotal", matrix.sum(axis=1), "%d")
    connectomes = build(folder, "--match=fdt_network_matrix")
    same(connectomes, counts)
    assert connectomes.participant_ids == ("100", "101", "102")
    assert build(folder / "101").participant_ids == ("101",)


def test_mrtrix(told, folder):
    command = "command_history: tck2connectome a.tck nodes.mif out.csv -scale_invnodevol"
    np.savetxt(folder / "sub-1.csv", np.triu(np.abs(R[0])), delimiter=",", header=command)
    connectomes, printed = told(folder)
    same(connectomes, np.abs(R[:1]))
    assert "from MRtrix" in printed
    assert "tck2connectome -scale_invnodevol" in printed


def test_dsi_studio_names(build, folder):
    name = np.frombuffer("\n".join([*NAMES, ""]).encode(), np.uint8)
    content = {"connectivity": R[0], "name": name}
    savemat(folder / "sub-1.count.pass.connectivity.mat", content, format="4")
    connectomes = build(folder)
    same(connectomes, R[:1])
    assert list(connectomes.nodes["name"]) == NAMES


def test_qsirecon_names_are_those_of_the_chosen_atlas(build, folder):
    content = {
        "atlas_A_region_labels": NAMES,
        "atlas_A_count_connectivity": R[0],
        "atlas_A_2_region_labels": NAMES[::-1],
        "atlas_A_2_count_connectivity": R[1],
    }
    savemat(folder / "sub-1_space-T1w_connectivity.mat", content)
    assert "--variable" in build(folder, status=1)
    connectomes = build(folder, "--variable=atlas_A_2_count_connectivity")
    same(connectomes, R[1:2])
    assert list(connectomes.nodes["name"]) == NAMES[::-1]


@pytest.mark.parametrize("fault", [KeyError, RecursionError])
def test_any_exception_of_a_reader_costs_one_participant(told, folder, monkeypatch, fault):
    read = base.read_array

    def faulty(path, options):
        if path.name == "sub-0.npy":
            raise fault("from a library")
        return read(path, options)

    monkeypatch.setattr(base, "read_array", faulty)
    for who, matrix in enumerate(R):
        np.save(folder / f"sub-{who}.npy", matrix)
    connectomes, printed = told(folder, "--jobs=1")
    same(connectomes, R[1:])
    assert "Left out sub-0.npy" in printed


def test_a_bad_stack_or_matrix_among_others_costs_only_itself(told, folder):
    np.savez(folder / "site1.npz", matrices=R[:2], participant_id=["a", "b"])
    np.savez(folder / "site2.npz", matrices=R[2:], participant_id=["c"])
    (folder / "site3.npz").write_bytes(b"PK broken")
    connectomes, printed = told(folder)
    same(connectomes, R)
    assert "Left out site3.npz" in printed

    (singles := folder / "singles").mkdir()
    np.save(singles / "sub-0.npy", R)
    for who, matrix in enumerate(R, 1):
        np.save(singles / f"sub-{who}.npy", matrix)
    connectomes, printed = told(singles)
    same(connectomes, R)
    assert "Left out sub-0.npy" in printed
