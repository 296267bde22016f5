"""Bad scans are marked, groups are not, and a study can name and see the measures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.layout import Layout
from connreg.preparation.quality import MEASURES, measure_quality
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.study.definition import define_study
from connreg.study.options import StudyOptions
from tests.helpers import write_study, write_table

N, P = 100, 30
LAYOUT = Layout(P, P, True)
IDS = tuple(f"sub-{i:03}" for i in range(N))
NAMES = tuple(map(str, range(P)))


def weights(seed=0):
    """Sparse, positive edges that follow one pattern, and each person's own gain and noise."""
    rng = np.random.default_rng(seed)
    pattern = rng.normal(size=LAYOUT.n_edges)
    own = pattern + rng.uniform(0.3, 0.5, (N, 1)) * rng.normal(size=(N, LAYOUT.n_edges))
    return (np.maximum(own + 0.3, 0) * rng.lognormal(0, 0.1, (N, 1))).astype(np.float32), rng


def cohort_with(edges, names=NAMES, ids=IDS):
    recipe = Recipe(LAYOUT, Nodes(names))
    return Connectomes(edges=edges, participant_ids=ids, sessions=("",) * N, recipe=recipe)


def outliers(edges, **options):
    measures = measure_quality(cohort_with(edges, **options)).measures
    return np.flatnonzero(measures["outlier"]).tolist()


def reordered(edges, order):
    return LAYOUT.pack(LAYOUT.unpack(edges)[:, order][:, :, order])


def with_failed_scans():
    edges, rng = weights()
    edges[:8] *= rng.random(LAYOUT.n_edges) < 0.5  # all lose the same edges
    return edges


def test_the_measures_are_what_pandas_gives():
    edges, rng = weights()
    edges[:10][rng.random((10, LAYOUT.n_edges)) < 0.1] = np.nan
    measures, frame = measure_quality(cohort_with(edges)).measures, pd.DataFrame(edges)
    similarity = frame.corrwith(frame.median(), axis=1)
    assert measures["similarity"] == pytest.approx(similarity, abs=1e-6)
    assert measures["mean_edge"] == pytest.approx(frame.mean(axis=1), abs=1e-6)
    assert measures["density"] == pytest.approx((frame > 0).sum(axis=1) / frame.count(axis=1))
    assert not measures["outlier"].any()


@pytest.mark.parametrize("n_damaged", [1, 8])
@pytest.mark.parametrize(
    "damage",
    [
        lambda edges, rng: edges * (rng.random(edges.shape) < 0.5),
        lambda edges, rng: reordered(edges, rng.permutation(P)),
        lambda edges, _: edges * 10,
        lambda edges, _: edges / 1000,
        lambda edges, _: edges * 0,
    ],
)
def test_damage_is_marked(damage, n_damaged):
    edges, rng = weights()
    edges[:n_damaged] = damage(edges[:n_damaged], rng)
    assert outliers(edges) == list(range(n_damaged))


def test_swapped_sides_of_a_nearly_symmetric_brain_are_found_by_name():
    edges, _ = weights()
    mirror = np.arange(P)[::-1]
    edges = edges + 0.7 * reordered(edges, mirror)
    edges[:6] = reordered(edges[:6], mirror)
    names = (*(f"A{i}_L" for i in range(15)), *(f"A{i}_R" for i in range(14, -1, -1)))
    assert outliers(edges, names=names) == list(range(6))


@pytest.mark.parametrize("size", [5, 12, 40])
@pytest.mark.parametrize("effect", ["pattern", "gain", "noise"])
def test_a_site_or_a_disease_makes_no_outliers(effect, size):
    edges, rng = weights()
    shape = (size, LAYOUT.n_edges)
    factor = {
        "pattern": rng.lognormal(0, 0.8, shape[1]),
        "gain": 2.5,
        "noise": rng.lognormal(0, 0.8, shape),
    }[effect]
    alone = edges.copy()
    edges[:size] *= factor
    alone[0] = edges[0]
    assert outliers(edges) == []
    assert outliers(alone) == [0]


def test_one_persons_sessions_are_no_group():
    edges, _ = weights()
    edges[:5] *= 3
    assert outliers(edges, ids=("same",) * 5 + IDS[5:]) == list(range(5))


def test_a_large_sparse_site_is_a_group():
    edges, rng = weights()
    edges[:30] *= rng.random(LAYOUT.n_edges) < 0.5
    assert outliers(edges) == []


def test_outliers_are_named_kept_and_related_to_the_outcome(cli, tmp_path, text_reports):
    columns = {"group": ["a"] * 30 + ["b"] * 70, "even": [0, 1] * 50, "site": list("xyzw") * 25}
    study = write_study(cli, tmp_path, LAYOUT.unpack(with_failed_scans()), **columns)
    built = load(study[0])
    assert built.summary()["n_outliers"] == 8 and len(built.edges) == N
    assert "sub-007 (few edges" in " ".join(built.provenance.warnings)

    def run(command, outcome, *options):
        arguments = *study[:3], "--outcome", outcome, *options, "-o", tmp_path / f"{command}.h5"
        return " ".join(cli(command, *arguments).stderr.split())

    warning, quick = "Being an outlier in quality goes with", ("--permutations", 50)
    assert "a: 8 of 30, b: 0 of 70" in run("cv", "group", "--model", "ridge")
    assert warning not in run("associate", "even", *quick)
    assert warning not in run("associate", "group", *quick, "--where", "outlier = 0")
    assert load(tmp_path / "associate.h5").study.participant_ids == IDS[8:]
    assert warning in run("associate", "group", *quick)
    cli("report", tmp_path / "associate.h5", "-o", tmp_path / "report")
    page = (tmp_path / "report/report.html").read_text()
    assert all(text in page for text in ("8 among 100", "Quality by group", "Quality by site"))
    assert "included 8 outliers" in " ".join((tmp_path / "report/methods.md").read_text().split())
    listed = pd.read_csv(tmp_path / "report/connectome_quality.tsv", sep="\t")
    assert tuple(listed.participant_id[listed.outlier == 1]) == IDS[:8]


def test_a_file_without_the_measures_gets_them_when_named(tmp_path):
    table = write_table(tmp_path / "p.tsv", participant_id=IDS, y=[0, 1] * 50)
    options = StudyOptions(participants=(table,), outcome="y")
    earlier = cohort_with(with_failed_scans())
    assert len(define_study(earlier, options).y) == N
    assert (
        define_study(earlier, replace(options, where=("outlier = 0",))).participant_ids == IDS[8:]
    )


def test_a_tables_column_wins_and_predict_asks_for_it(cli, tmp_path):
    edges, rng = weights()
    own = rng.normal(size=N).round(3)
    study = write_study(cli, tmp_path, LAYOUT.unpack(edges), y=rng.normal(size=N), density=own)
    fit = tmp_path / "fit.h5"
    options = "--outcome y --covariates density,similarity --model ridge --param lambda=1"
    cli("fit", *study[:3], *options.split(), "-o", fit)
    covariates = load(fit).study.covariates
    assert covariates[:, 1] == pytest.approx(own)
    assert covariates[:, 2] == pytest.approx(load(study[0]).measures["similarity"])
    assert load(fit).study.measured == MEASURES[1:]
    bare = write_table(tmp_path / "bare.tsv", participant_id=IDS)
    predict = "predict", fit, study[0], "-o", tmp_path / "new.tsv", "--participants"
    assert "no column 'density'" in cli(*predict, bare, status=1).stderr
    cli(*predict, study[2])


def correlations(offset=0.0):
    rng = np.random.default_rng(1)
    series = rng.normal(size=(12, 8, 40))
    series[3, :, 0] += offset
    return np.array([np.corrcoef(one) for one in series])


def saved(folder, matrices):
    np.savez(folder / "A.npz", A=matrices, participant_id=IDS[: len(matrices)])
    return folder / "A.npz"


@pytest.mark.parametrize("diagonal", [0, 1])
def test_zeros_among_correlations_are_missing(build, tmp_path, diagonal):
    matrices = correlations()
    matrices[5:8, 2] = matrices[5:8, :, 2] = np.nan
    expected = build(saved(tmp_path, matrices)).edges
    matrices = np.nan_to_num(matrices)
    matrices[0] = 0
    matrices[:, range(8), range(8)] = np.maximum(matrices[:, range(8), range(8)], diagonal)
    built = build(saved(tmp_path, matrices))
    np.testing.assert_array_equal(built.edges, expected[1:])
    assert built.participant_ids == IDS[1:12] == tuple(built.recipe.quality["participant_id"])
    assert built.recipe.exclusions["participant_id"].tolist() == [IDS[0]]


@pytest.mark.parametrize("kind", ["counts", "thresholded"])
def test_zeros_among_counts_are_values(build, tmp_path, kind):
    matrices = correlations()
    matrices = np.ceil(100 * abs(matrices)) if kind == "counts" else np.maximum(matrices, 0)
    matrices[5, 2] = matrices[5, :, 2] = 0
    assert build(saved(tmp_path, matrices)).edges == pytest.approx(
        Layout(8, 8, True).pack(matrices)
    )


@pytest.mark.parametrize("transform", ["none", "fisher-z"])
def test_correlations_that_are_all_near_one_get_a_warning(build, tmp_path, transform):
    def warnings(offset):
        built = build(saved(tmp_path, correlations(offset)), "--transform", transform)
        return " ".join(built.provenance.warnings)

    assert "0.95 and 1 in 1 connectome (sub-003)" in warnings(100)
    assert "0.95 and 1" not in warnings(0)
