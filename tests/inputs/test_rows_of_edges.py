"""Studies with a row, or a vector, of edges for each participant."""

import itertools

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import sym_matrix_to_vec
from scipy.io import savemat
from scipy.spatial.distance import squareform

from connreg.errors import ConnregError
from connreg.messages import recording
from connreg.readers.arrays.any_array import read_array
from connreg.readers.arrays.array import ReadOptions
from connreg.readers.arrays.edge_names import edges_in_header
from tests.helpers import symmetric

NAMES = ["L_Vis_1", "L_Vis_2", "L_Mot_1", "R_Vis_1", "R_Vis_2", "R_Mot_1"]
OFF = 1 - np.eye(6)
MATRICES = symmetric(np.random.default_rng(0), 8, 6).round(4) * OFF
IDS = tuple(f"sub-0{i}" for i in range(1, 9))
PAIRS = list(itertools.combinations(range(6), 2))
LOWER = sym_matrix_to_vec(MATRICES, discard_diagonal=True)


def table(form="{}-{}", names=NAMES, pairs=PAIRS, **first):
    edges = {form.format(names[i], names[j]): MATRICES[:, i, j] for i, j in pairs}
    return pd.DataFrame((first or {"participant_id": IDS}) | edges)


@pytest.fixture
def read(tmp_path):
    """The array of a data frame, and the warnings of reading it."""

    def run(frame, **options):
        frame.to_csv(tmp_path / "edges.csv", index=False)
        with recording(silent=True) as warnings:
            return read_array(tmp_path / "edges.csv", ReadOptions(**options)), " ".join(warnings)

    return run


def same(values, expected=MATRICES):
    np.testing.assert_allclose(np.where(OFF == 1, values, 0), expected, atol=1e-6)


@pytest.mark.parametrize("names", [NAMES, list("ABCDEF"), [f"ROI_{i}" for i in range(1, 7)]])
@pytest.mark.parametrize("form", ["{}-{}", "{}.{}", "{}_{}", "{} to {}", "fc_{}__{}_mean"])
def test_any_separator_even_inside_the_names(read, form, names):
    array, _ = read(table(form, names).assign(mean_fd=0.1, age=30))
    same(array.values)
    assert array.row_names == tuple(names) and array.participant_ids == IDS


def test_names_of_regions_are_not_taken_for_edges():
    networks = ["Vis", "SomMot", "Limbic", "Cont", "Default"]
    for form in ("{1}_{2}{0}", "7Networks_{0}_{1}_{2}", "{0}{1}.{2}"):
        header = tuple(form.format(*p) for p in itertools.product("LR", networks, range(1, 9)))
        assert not edges_in_header(header, allow_partial=True)


def test_abcd_with_its_row_of_descriptions(read):
    names = ["ad", "cgc", "ca", "dt", "n", "vs"]
    pairs = list(itertools.product(range(6), repeat=2))
    first = {"subjectkey": IDS, "eventname": "baseline_year_1_arm_1", "rsfmri_c_ngd_ntpoints": 900}
    frame = table("rsfmri_c_ngd_{}_ngd_{}", names, pairs, **first)
    frame["rsfmri_c_ngd_ad_ngd_ad"] = np.arange(8) / 10
    descriptions = pd.DataFrame(
        [["What this column holds"] * frame.shape[1]], columns=frame.columns
    )
    array, said = read(pd.concat([descriptions, frame]))
    same(array.values)
    assert array.row_names == tuple(names) and array.sessions == ("baseline_year_1_arm_1",) * 8
    assert "within a network" in said


def test_some_of_the_edges(read):
    array, said = read(table("{}_{}", pairs=PAIRS[:-2]))
    expected = MATRICES.copy()
    expected[:, [3, 4, 5, 5], [5, 5, 3, 4]] = np.nan
    same(array.values, expected)
    assert "13 of the 15 edges" in said


def test_columns_that_name_no_edges_are_refused_with_the_cause(read):
    with pytest.raises(ConnregError, match=r"belong to 8 participants.*A--B"):
        read(table("{}_{}", pairs=[(0, 1), (2, 3), (4, 5), (0, 5)]))
    two_measures = table("fc_{}-{}").merge(table("sc_{}-{}"))
    with pytest.raises(ConnregError, match="do not show which two nodes"):
        read(two_measures)
    with pytest.raises(ConnregError, match="a file for each participant"):
        read(pd.DataFrame({"subject": np.repeat([1, 2], 20), "a": 0.5, "b": 0.1, "c": 0.3}))


@pytest.mark.parametrize("header", ["record_id", "RID", "subjectkey", "Probandennummer"])
def test_numeric_ids(read, header):
    array, said = read(table(**{header: range(101, 109)}))
    same(array.values)
    assert array.participant_ids == tuple(map(str, range(101, 109)))
    assert ("--id-column" in said) == (header == "Probandennummer")


def test_the_id_column_is_found_or_chosen(read, build, tmp_path):
    frame = table(group=list("abababab"), participant_id=IDS, scan=range(8))
    assert read(frame)[0].participant_ids == IDS
    assert build(tmp_path / "edges.csv", "--id-column=scan").participant_ids == tuple("01234567")
    with pytest.raises(ConnregError, match=r"no column 'who'.*group, participant_id"):
        read(frame, id_column="who")


def test_sessions_repeats_and_totals(build, read, tmp_path):
    frame = table(participant_id=np.repeat(IDS[:4], 2), session=["pre", "post"] * 4)
    total = frame.sum(numeric_only=True).to_frame().T.assign(participant_id="Total")
    read(pd.concat([frame, frame[2:3], total]))
    connectomes = build(tmp_path / "edges.csv")
    same(connectomes.matrices)
    assert connectomes.participant_ids == tuple(np.repeat(IDS[:4], 2))
    assert connectomes.sessions == ("pre", "post") * 4
    with pytest.raises(ConnregError, match="lines 2 and 3 give sub-01 different edges"):
        read(frame.drop(columns="session"))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("vectors", "triangle"),
    [
        (MATRICES.reshape(8, -1), None),
        (LOWER, "lower"),
        (sym_matrix_to_vec(MATRICES + np.eye(6)), "lower"),
        (np.array([squareform(matrix) for matrix in MATRICES]), "upper"),
    ],
)
def test_rows_of_vectors(tmp_path, vectors, triangle, transposed):
    np.save(tmp_path / "all.npy", vectors.T if transposed else vectors)
    same(read_array(tmp_path / "all.npy", ReadOptions(triangle=triangle)).values)


@pytest.mark.parametrize("form", ["edge_{}", "{}"])
def test_vectors_under_a_header_that_counts(read, form):
    frame = pd.DataFrame(LOWER, columns=[form.format(i) for i in range(15)])
    frame.insert(0, "participant_id", IDS)
    with pytest.raises(ConnregError, match=r"6 nodes.*--triangle"):
        read(frame)
    array, _ = read(frame.assign(age=20), triangle="lower")
    same(array.values)
    assert array.participant_ids == IDS


def test_vectors_led_by_their_ids(tmp_path):
    ids = [507, 103, 250, 999, 104, 105, 777, 600]
    np.savetxt(tmp_path / "all.txt", np.column_stack([ids, LOWER]))
    savemat(tmp_path / "all.mat", {"X": LOWER, "subject_id": ids})
    for name in ("all.txt", "all.mat"):
        array = read_array(tmp_path / name, ReadOptions(triangle="lower"))
        same(array.values)
        assert array.participant_ids == tuple(map(str, ids))


def test_a_lone_file_that_could_be_triangles_is_doubted(build, tmp_path):
    np.save(
        tmp_path / "all.npy", np.vstack([LOWER, np.random.default_rng(0).normal(size=(32, 15))])
    )
    assert "--triangle" in " ".join(build(tmp_path / "all.npy").provenance.warnings)
    assert not build(tmp_path / "all.npy", "--input-type=timeseries").provenance.warnings
    same(build(tmp_path / "all.npy", "--triangle=lower").matrices[:8])


@pytest.mark.parametrize(
    ("name", "write"),
    [("v.txt", np.savetxt), ("v.npy", np.save), ("v.mat", lambda p, v: savemat(p, {"v": v}))],
)
def test_a_vector_in_each_file(tmp_path, name, write):
    write(tmp_path / name, LOWER[0])
    with pytest.raises(ConnregError, match="--triangle"):
        read_array(tmp_path / name)
    same(read_array(tmp_path / name, ReadOptions(triangle="lower")).values, MATRICES[0])


def test_uk_biobank(build, tmp_path):
    above = np.triu(np.ones((6, 6), dtype=bool), 1).ravel(order="F")
    for i, matrix in enumerate(MATRICES):
        name = f"{1000000 + i // 2}_{{}}_{2 + i % 2}_0.txt"
        np.savetxt(tmp_path / name.format(25750), [matrix.ravel(order="F")[above]])
        np.savetxt(tmp_path / name.format(25754), [np.ones(6)])  # the nodes' amplitudes
    assert "--triangle lower" in build(tmp_path, status=1)
    connectomes = build(tmp_path, "--triangle=lower")
    same(connectomes.matrices)
    assert connectomes.participant_ids[:3] == ("1000000", "1000000", "1000001")
    assert connectomes.sessions == ("2", "3") * 4
    np.savetxt(tmp_path / "1000009_25752_2_0.txt", LOWER[:1])
    assert "--match _25752_" in build(tmp_path, "--triangle=lower", status=1)


def test_hcp_netmats(build, tmp_path):
    folder = tmp_path / "netmats" / "3T_HCP1200_MSMAll_d6_ts2"
    folder.mkdir(parents=True)
    np.savetxt(folder / "netmats1.txt", -MATRICES.reshape(8, -1))
    np.savetxt(folder / "netmats2.txt", MATRICES.reshape(8, -1))
    np.savetxt(tmp_path / "subjectIDs.txt", range(100201, 100209), "%d")
    np.savetxt(tmp_path / "subjectIDs_recon2.txt", range(100203, 100209), "%d")
    assert "netmats1.txt" in build(tmp_path, status=1)
    connectomes = build(tmp_path, "--match=netmats2")
    same(connectomes.matrices)
    assert connectomes.participant_ids == tuple(map(str, range(100201, 100209)))
