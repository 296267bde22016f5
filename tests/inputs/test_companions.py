"""Node tables, XCP-D's tables and participants tables in layouts that are easily misread."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.prose.citations import Citations
from connreg.prose.connectomes import describe_connectomes
from tests.helpers import symmetric, write_study, write_table

RNG = np.random.default_rng(0)
NAMES = ("aa", "bb", "cc", "dd")
PLACES = [[-33, 51, -22], [21, 30, 1], [20, 4, -1], [-3, 32, -40]]


def write_series(path, names, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, values, delimiter="\t", header="\t".join(names), comments="")


@pytest.mark.parametrize(
    ("name", "text", "names"),
    [
        ("a.node", "".join(f"{x} {y} {z} 1 3 -\n" for x, y, z in PLACES), ("1", "2", "3", "4")),
        ("a.csv", ",".join(NAMES), NAMES),
        (
            "a.csv",
            "label,coor.x,coor.y,coor.z\n"
            + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in zip(NAMES, PLACES, strict=True)),
            NAMES,
        ),
    ],
)
def test_node_tables(build, tmp_path, name, text, names):
    np.save(tmp_path / "m.npy", symmetric(RNG, 6, 4))
    (tmp_path / name).write_text(text)
    nodes = build(tmp_path / "m.npy", "--nodes", tmp_path / name).recipe.nodes
    assert nodes.names == names
    assert "\n" not in text or nodes.coordinates.tolist() == PLACES


def test_mean_n_is_label_n(build, tmp_path):
    series = RNG.normal(size=(30, 3))
    write_series(tmp_path / "in/sub-01.tsv", ["Mean_2", "Mean_7", "Mean_11"], series)
    table = write_table(tmp_path / "n.tsv", index=[11, 2, 7], name=NAMES[:3])
    built = build(tmp_path / "in", "--nodes", table)
    assert built.matrices[0, 0, 1] == pytest.approx(np.corrcoef(series.T)[2, 0], abs=1e-6)


def test_kongs_networks_are_not_yeos(build, tmp_path):
    networks = ("Language", "Aud", "SalVenAttnA", "DefaultA")
    names = [f"17networks_LH_{network}_IPL_1" for network in networks]
    write_series(tmp_path / "in/sub-01_atlas-Schaefer_timeseries.tsv", names, RNG.random((30, 4)))
    recipe, cite = build(tmp_path / "in").recipe, Citations()
    assert recipe.nodes.networks == networks
    text = describe_connectomes(recipe, cite)
    assert "Kong et al., 2021" in cite.keys and "Yeo" not in text


def write_xcpd(folder, start, series, ending="", filtered=False):
    func, fd = folder / "sub-01/func", f"framewise_displacement{ending}"
    names = [f"LH_Vis_{i}{ending}" for i in range(1, 5)]
    write_series(func / f"{start}_atlas-Toy_stat-mean_timeseries.tsv", names, series)
    more = {f"framewise_displacement_filtered{ending}": [0.1] * len(series)} if filtered else {}
    write_table(func / f"{start}_motion.tsv", **{fd: [0.3] * len(series)}, **more)
    write_table(func / f"{start}_outliers.tsv", **{fd: (np.arange(len(series)) % 20 == 5) * 1})


@pytest.mark.parametrize("filtered", [False, True])
def test_xcpd_columns_that_end_in_a_hash(build, tmp_path, filtered):
    start = "sub-01_hash-ab12cd34_task-rest"
    write_xcpd(tmp_path / "in", start, RNG.normal(size=(60, 4)), "_hash-ab12cd34", filtered)
    built = build(tmp_path / "in")
    assert built.recipe.quality["volumes_kept"].tolist() == [57]
    assert built.measures["mean_fd"] == pytest.approx([0.3])
    assert built.recipe.nodes.names[0] == "LH_Vis_1"
    assert "unfiltered motion" in built.recipe.method
    assert ("by the filtered ones" in built.recipe.method) == filtered


@pytest.mark.parametrize(("is_join", "n_runs"), [(True, 1), (False, 2)])
def test_xcpds_standardised_join_of_a_lone_run_counts_once(build, tmp_path, is_join, n_runs):
    run, other = 3 * RNG.normal(size=(2, 60, 4)) + 5
    write_xcpd(tmp_path / "in", "sub-01_task-rest_run-01", run)
    whole = (run - run.mean(axis=0)) / run.std(axis=0) if is_join else other
    write_xcpd(tmp_path / "in", "sub-01_task-rest", whole)
    assert build(tmp_path / "in").recipe.quality["volumes_kept"].tolist() == [57] * n_runs


@pytest.mark.parametrize(
    ("rules", "kept"),
    [([], range(12)), (["age > 21"], range(2, 12)), (["age > 21", "score < 20"], range(2, 10))],
)
def test_a_blank_on_another_row_is_no_disagreement(cli, tmp_path, rules, kept):
    ages, scores = 20 + np.arange(12), np.r_[RNG.permutation(10) + 10, 20, 21]
    given = write_study(cli, tmp_path, symmetric(RNG, 12, 4), score=scores)
    write_table(
        given[2],
        participant_id=[f"sub-{i:03}" for i in range(12)] * 2,
        age=[*ages, *[""] * 12],
        score=[*[""] * 12, *scores],
    )
    rules = [f"--where={rule}" for rule in rules]
    cli("associate", *given, "--covariates=age", *rules, "-o", tmp_path / "a.h5")
    study = load(tmp_path / "a.h5").study
    assert study.y.tolist() == scores[kept].tolist()
    assert study.covariates[:, 1].tolist() == ages[kept].tolist()


@pytest.mark.parametrize(
    ("usual", "rare", "is_stray"),
    [
        ("patient", "patient.", True),
        ("patient", "pateint", True),
        ("female", "male", False),
        ("scanner 1", "scanner 2", False),
        ("group A", "group B", False),
    ],
)
def test_a_stray_level_is_named(cli, tmp_path, usual, rare, is_stray):
    kinds = [rare] + [usual] * 9 + ["other"] * 10
    given = write_study(cli, tmp_path, symmetric(RNG, 20, 4), y=RNG.random(20), kind=kinds)
    printed = cli("associate", *given, "--covariates=kind", "-o", tmp_path / "a.h5").stderr
    assert ("taken as two levels" in printed) == is_stray


def test_a_sas_catalog_names_the_codes_which_still_work(cli, tmp_path, monkeypatch):
    """No library writes SAS's files, so pyreadstat's two answers are stood in for."""
    pyreadstat = pytest.importorskip("pyreadstat")
    given = write_study(cli, tmp_path, symmetric(RNG, 12, 4), dx=[1, 2] * 6)
    frame = pd.read_csv(given[2], sep="\t")
    about = SimpleNamespace(variable_value_labels={}, variable_to_label={"dx": "DXF"})
    catalog = SimpleNamespace(value_labels={"DXF": {1.0: "Autism", 2.0: "Control"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", lambda _: (frame, about))
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, catalog))
    given[2] = given[2].rename(tmp_path / "t.sas7bdat")
    (tmp_path / "formats.sas7bcat").write_text("catalog")
    for positive in ("1", "Autism"):
        cli("associate", *given, "--positive", positive, "-o", tmp_path / "a.h5")
        assert load(tmp_path / "a.h5").study.levels == ("Control", "Autism")


@pytest.mark.parametrize(("mean", "is_doubtful"), [(0, True), (0.4, False)])
def test_a_lone_vector_around_zero_may_hold_its_diagonal(build, tmp_path, mean, is_doubtful):
    np.save(tmp_path / "sub-01.npy", np.random.default_rng(1).normal(mean, 0.2, size=(1, 55)))
    warnings = build(tmp_path / "sub-01.npy", "--triangle=lower").provenance.warnings
    assert any("10 nodes with their diagonal" in text for text in warnings) == is_doubtful
