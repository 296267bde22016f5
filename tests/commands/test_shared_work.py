"""What steps and outcomes share must leave no mark on their results."""

import errno
import shutil

import numpy as np
import pytest

from connreg import load, reads
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.prediction import ridge_refits
from connreg.layout import Layout
from connreg.results.connectomes import Connectomes, Nodes, Recipe
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES
from connreg.store.cache import FOLDER, Entry
from connreg.store.files import save
from connreg.study import embedded

N, LAYOUT = 40, Layout(12, 12, True)


def write_connectomes(seed):
    """The first matrix is no correlation matrix, and the second lacks a region."""
    rng = np.random.default_rng(seed)
    matrices = np.array([np.corrcoef(rng.normal(size=(12, 30))) for _ in range(N)])
    matrices[0] = -0.9
    matrices[1, 3] = matrices[1, :, 3] = np.nan
    recipe = Recipe(LAYOUT, Nodes(tuple(map(str, range(12)))), connectivity="correlation")
    edges, ids = LAYOUT.pack(matrices).astype(np.float32), tuple(f"p{i}" for i in range(N))
    return Connectomes(edges=edges, participant_ids=ids, sessions=("",) * N, recipe=recipe)


@pytest.fixture
def cv(cli, tmp_path, monkeypatch):
    """Run cv on an outcome, and return the file's bytes and how many matrices were embedded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(embedded, "_LEAST_VALUES", 0)
    monkeypatch.setattr("connreg.store.cache._SPARE_BYTES", 0)
    save(write_connectomes(0), tmp_path / "c.h5")
    y = np.random.default_rng(0).normal(size=(N, 4)).round(3).astype(str)
    y[0, :3] = y[5:9, 0] = y[10:13, 1] = y[18:, 2] = "n/a"
    lines = [f"p{i},{','.join(row)}\n" for i, row in enumerate(y)]
    (tmp_path / "t.csv").write_text("participant_id,a,b,few,everyone\n" + "".join(lines))
    counted, embed = [], embedded.embed

    def counting(*arguments):
        counted.extend(arguments[-1])
        embed(*arguments)

    monkeypatch.setattr(embedded, "embed", counting)

    def run(outcome, status=0):
        counted.clear()
        words = f"cv c.h5 --participants t.csv --outcome {outcome} --model ridge --embedding log"
        printed = cli(*words.split(), status=status)
        return printed.stderr if status else (tmp_path / "cv.h5").read_bytes(), len(counted)

    run.counted = counted
    return run


def test_a_result_is_the_same_alone_after_others_and_with_a_damaged_cache(cv, cli, tmp_path):
    alone, n_embedded = cv("a")
    assert n_embedded == N
    shutil.rmtree(FOLDER)
    cv("b")
    with reads.watching() as seen:
        assert cv("a") == (alone, 0)
    assert "c.h5" in seen and not any(FOLDER in name for name in seen)
    cli("fit", "cv.h5")
    cli("export", "fit.h5")
    assert not cv.counted
    for damage in (lambda content: content[:-99], lambda c: c[:99] + b"damage" + c[105:]):
        for path in (tmp_path / FOLDER / "c.h5").iterdir():
            path.write_bytes(damage(path.read_bytes()))
        assert cv("a") == (alone, N)


def test_sharing_changes_no_prediction(cv, monkeypatch):
    cv("a")
    shared = load("cv.h5").summary()
    monkeypatch.setattr(embedded, "_LEAST_VALUES", np.inf)
    assert cv("a")[1] == N - 5
    numbers = {key: value for key, value in shared.items() if isinstance(value, float)}
    own = load("cv.h5").summary()
    assert numbers and numbers == pytest.approx({key: own[key] for key in numbers}, abs=1e-6)


def test_a_small_part_is_embedded_alone(cv):
    assert [cv("few")[1] for _ in range(2)] == [17, 0]


def test_a_refusal_is_the_same_from_the_cache(cv):
    fresh = cv("everyone", status=1)[0].splitlines()[-1]
    cv("a")
    again, n_embedded = cv("everyone", status=1)
    assert "the matrix of p0" in fresh and again.splitlines()[-1] == fresh and n_embedded == 0


def test_other_connectomes_or_code_replace_the_cache(cv, tmp_path, monkeypatch):
    cv("a")
    save(write_connectomes(1), tmp_path / "c.h5")
    assert cv("a")[1] == N
    monkeypatch.setattr("connreg.store.cache.source_digest", lambda: "other")
    assert cv("a")[1] == N
    assert len(list((tmp_path / FOLDER / "c.h5").iterdir())) == 2


def test_a_cache_that_cannot_be_written_is_done_without(cv, tmp_path, monkeypatch):
    def fill_disk(stream):
        raise OSError(errno.ENOSPC, "full")

    usual = cv("a")
    shutil.rmtree(FOLDER)
    monkeypatch.setattr("connreg.store.cache.append_checksum", fill_disk)
    assert cv("a") == usual and not list((tmp_path / FOLDER / "c.h5").iterdir())
    shutil.rmtree(FOLDER)
    (tmp_path / FOLDER).write_text("in the way")
    assert cv("a") == usual
    assert not Entry.of(tmp_path / "c.h5", "anything").read_into(np.empty(1))


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_part_of_the_gram_matrix_is_centred_on_its_own_rows(missing):
    rng, rows = np.random.default_rng(0), np.arange(3, N, 2)
    edges = rng.normal(2, size=(N, LAYOUT.n_edges)).astype(np.float32)
    edges[rng.random(edges.shape) < missing] = np.nan
    centred = np.nan_to_num(edges[rows] - np.nanmean(edges[rows].astype(float), axis=0))
    everyone = EdgeTable.adopt(LAYOUT, edges)
    part = everyone.narrow(rows, everyone.gram)
    np.testing.assert_allclose(part.gram, centred @ centred.T, atol=1e-4)
    own = EdgeTable(LAYOUT, part.values, part.missing)
    np.testing.assert_allclose(part.gram, own.gram, atol=1e-10)


def test_the_refits_take_their_gram_matrix_from_the_table():
    rng, rows = np.random.default_rng(0), np.arange(N)
    edges = rng.normal(2, size=(N, LAYOUT.n_edges)).astype(np.float32)
    covariates, y = np.column_stack([np.ones(N), rng.normal(size=N)]), rows % 2.0
    table = EdgeTable.adopt(LAYOUT, edges)
    adjustment = Adjustment(Cohort(table, rows, FAMILIES["binomial"], y, covariates, rows, rows))
    root = (projection := adjustment.projection(0)).root[:, None]
    net = root * (edges - covariates @ np.linalg.lstsq(root * covariates, root * edges)[0])
    np.testing.assert_allclose(ridge_refits._gram(adjustment, projection), net @ net.T, atol=1e-9)
    assert "gram" in vars(table)
