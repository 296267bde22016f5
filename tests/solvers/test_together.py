"""Training sets that share one table's products, against plain numpy."""

import numpy as np
import pytest

from connreg import load
from connreg.inference import cohort as cohorts
from connreg.inference.prediction.tuning import Search, TrainingSet, Tuning
from connreg.models.table import MODELS
from connreg.solvers.edges import edge_table
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.edges.shared_products import Branches, Product, finish, finish_all
from tests.helpers import cohort, draw, symmetric, write_study


@pytest.mark.parametrize(("tiled_bytes", "small"), [(0, False), (1 << 30, False), (1 << 30, True)])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-3), (np.float64, 1e-9)])
def test_shared_products_are_each_training_sets_own(monkeypatch, tiled_bytes, small, dtype, error):
    monkeypatch.setattr(edge_table, "prefers_small_products", lambda: small)
    monkeypatch.setattr(edge_table, "TILED_BYTES", tiled_bytes)
    rng = np.random.default_rng(0)
    A = symmetric(rng, 40, 15) + 3
    A[:9, 2] = A[:9, :, 2] = A[20, 0, 1] = A[20, 1, 0] = np.nan
    table = EdgeTable.from_matrices(A)
    edges = table.layout.pack(A).astype(np.float32).astype(float)

    def check(rows, weights):
        design = Design(table, rows, weights)
        means = np.nansum(weights[:, None] * edges[rows], 0) / (weights @ ~np.isnan(edges[rows]))
        assert design.centre == pytest.approx(means, abs=1e-5)
        prepared = np.nan_to_num(edges - design.centre)
        E, others = prepared[rows], np.setdiff1d(range(40), rows)
        assert design.gram(np.float64) == pytest.approx(E @ E.T, abs=1e-4)
        assert design.cross_gram(others) == pytest.approx(prepared[others] @ E.T, abs=1e-4)
        x, alpha = rng.normal(size=105).astype(dtype), rng.normal(size=len(rows)).astype(dtype)
        assert (yield Product(design, x)) == pytest.approx(E @ x, abs=error)
        assert (yield Product(design, alpha, adjoint=True)) == pytest.approx(alpha @ E, abs=error)
        x, alpha = np.array([x, -x / 2]), np.array([alpha, -alpha / 2])
        assert (yield Product(design, x)) == pytest.approx(x @ E.T, abs=error)
        assert (yield Product(design, alpha, adjoint=True)) == pytest.approx(alpha @ E, abs=error)
        return len(rows)

    samples = [np.sort(rng.permutation(40)[:size]) for size in (15, 25, 35)]
    samples[1][:3] = samples[1][3]  # a row may be repeated
    routines = [check(rows, rng.integers(1, 4, len(rows)).astype(float)) for rows in samples]
    assert finish_all(routines) == [15, 25, 35]
    assert [finish(check(rows, np.ones(len(rows)))) for rows in samples] == [15, 25, 35]


@pytest.mark.parametrize("name", ["spinner", "adaptive-spinner", "ridge"])
def test_a_batch_reaches_the_optima_of_single_fits(name):
    shape = (6, 6) if name == "ridge" else (12, 12)  # ridge shares only if the edges are fewer
    study, model = cohort(*draw("binomial", shape), "binomial"), MODELS[name]
    params = {"lambda_l1": 2, "lambda_nuclear": 4, "lambda": 10}
    problems = [study.subset(np.arange(60) % 4 != fold).problem() for fold in range(4)]
    together = finish_all([model.routine(problem, params, 1e-6) for problem in problems])
    for problem, estimate in zip(problems, together, strict=True):
        alone = model.fit(problem, params, 1e-6)
        assert estimate.converged and estimate.coef == pytest.approx(alone.coef, abs=2e-3)


@pytest.mark.parametrize("width", [1, 3, 10])
def test_branches_keep_their_order_and_the_width(width):
    design, active, widest = cohort(*draw("gaussian"), "gaussian").problem().design, set(), []

    def count(name, steps):
        active.add(name)
        for _ in range(steps):
            widest.append(len(active))
            yield Product(design, np.ones(design.n_edges))
        active.remove(name)
        return name

    def fork(name):
        return (yield Branches([count(f"{name}{steps}", steps) for steps in (3, 0, 1, 2)]))

    results = finish_all([fork("a"), fork("b")], width)
    assert results == [["a3", "a0", "a1", "a2"], ["b3", "b0", "b1", "b2"]]
    assert max(widest) == min(width, 6)


def test_diagonals_side_by_side_predict_as_fits_of_single_points_do(monkeypatch):
    monkeypatch.setattr(cohorts, "_CACHE_BYTES", 0)
    study, model = cohort(*draw("binomial"), "binomial"), MODELS["spinner-ridge"]
    tuning = Tuning(study, Search(model, {}, 5, 3, 1e-7))
    fold, points = tuning.folds[0], tuning.points_of(1)
    assert [len(stretch) for stretch in model.stretches(points)] == [1, 2, 3, 2, 1]
    training = TrainingSet(study, tuning.rows_in(fold))
    alone = [finish(training.fit_path(tuning.search, [params])).eta[0] for params in points]
    assert np.ptp(alone, axis=0).max() > 0.5
    assert tuning.fit([(fold, 1)])[0].eta == pytest.approx(np.array(alone), abs=0.01)


@pytest.mark.parametrize("model", ["spinner", "spinner-ridge", "ridge"])
def test_batched_shards_merge_to_the_same_bytes(cli, tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    A, y, _ = draw("gaussian")
    study = [*write_study(cli, tmp_path, A, y=y), f"--model={model}"]
    cli("cv", *study, "--grid-size=3", "-o", "single.h5")
    monkeypatch.setattr(cohorts, "_CACHE_BYTES", 0)
    for command in (
        ["cv", *study, "--grid-size=3"],
        ["bootstrap", "fit.h5", "--replicates=30", "--permutations=3"],
    ):
        cli(*command)
        for number in (1, 2, 3):
            cli(*command, f"--shard={number}/3", "-o", f"{command[0]}-{number}.h5")
        cli("merge", *tmp_path.glob(f"{command[0]}-*.h5"), "-o", merged := f"all-{command[0]}.h5")
        assert (tmp_path / merged).read_bytes() == (tmp_path / f"{command[0]}.h5").read_bytes()
        cli("fit", "cv.h5")
    assert load("cv.h5").tuning_score == pytest.approx(load("single.h5").tuning_score, abs=0.005)


@pytest.mark.parametrize(("name", "n_batches"), [("spinner", 8), ("spinner-ridge", 10)])
def test_the_default_grid_has_batches_for_eight_workers(monkeypatch, name, n_batches):
    monkeypatch.setattr(cohorts, "_CACHE_BYTES", 0)
    tuning = Tuning(cohort(*draw("gaussian"), "gaussian"), Search(MODELS[name], {}, 10, 5, 1e-3))
    batches = tuning.batches(for_workers=True)
    assert len(batches) == n_batches > len(tuning.batches())
    assert sorted(number for batch in batches for number in batch) == list(range(len(tuning.tasks)))
