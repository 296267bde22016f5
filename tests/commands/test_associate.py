"""associate, against bctpy, statsmodels and a known truth."""

import itertools
import json

import bct
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import norm, ttest_ind, ttest_rel
from statsmodels.stats.multitest import multipletests

from benchmarks import associations
from benchmarks.null_designs import DESIGNS, LAYOUT
from connreg import load
from connreg.inference.association.threshold_free import threshold_free_scores
from tests.helpers import symmetric, write_study, write_table


@pytest.fixture
def associate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(matrices, *options, networks=None, **columns):
        build = []
        if networks:
            names = [f"n{node}" for node in range(len(networks))]
            build = ["--nodes", write_table(tmp_path / "nodes.tsv", name=names, network=networks)]
        study = write_study(cli, tmp_path, matrices, *build, **columns)
        cli("associate", *study, "--permutations=999", *options)
        return load("associations.h5")

    return run


def planted(n=160, seed=0):
    """The edges within A rise with a trait, and a chain of edges in B falls."""
    rng = np.random.default_rng(seed)
    trait, truth = rng.normal(size=n), np.zeros((20, 20))
    truth[:5, :5] = 1
    truth[range(10, 14), range(11, 15)] = truth[range(11, 15), range(10, 14)] = -1
    np.fill_diagonal(truth, 0)
    return symmetric(rng, n, 20) + 0.9 * trait[:, None, None] * truth, trait, truth


NETWORKS = list("AAAAACCCCCBBBBBDDDDD")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_a_planted_effect_is_found_at_every_level(associate, family):
    A, trait, truth = planted()
    y = {
        "gaussian": trait,
        "binomial": (trait > 0).astype(int),
        "poisson": np.random.default_rng(1).poisson(5 * np.exp(0.4 * trait)),
        "multinomial": np.array(list("xyz"))[np.digitize(trait, [-0.5, 0.5])],
    }[family]
    A[:9, 0, 1] = A[:9, 1, 0] = np.nan
    result = associate(A, f"--family={family}", networks=NETWORKS, y=y)
    significant = result.p_fwer <= 0.05
    assert result.p_value <= 0.002 and not significant[truth == 0].any()
    assert significant[truth != 0].mean() > 0.7 and (result.q_fdr[truth != 0] <= 0.05).all()
    pairs = result.network_pairs.query("p_fwer <= 0.05")
    assert {*(pairs.network_a + pairs.network_b)} == {"AA", "BB"}
    regions = result.node_tests.query("p_fwer <= 0.05").node
    assert set(regions) == {f"n{node}" for node in np.flatnonzero(truth.any(axis=0))}
    row, a, b = result.component_edges.T
    assert np.sum(truth[a, b][row < result.n_components] != 0) == np.sum(truth != 0) // 2
    if family != "multinomial":
        assert np.array_equal(np.sign(result.z[significant]), truth[significant])
        assert list(result.components.direction[:2]) == ["increase", "decrease"]


def test_components_are_bctpys_and_q_values_near_statsmodels(associate):
    A, trait, _ = planted()
    result = associate(A, "--threshold=1.5", y=trait)
    for sign, direction in ((1, "increase"), (-1, "decrease")):
        graph = (sign * result.z > 1.5).astype(int)
        labels, sizes = bct.get_components(graph)
        theirs = [graph[labels == k + 1].sum() // 2 for k in np.flatnonzero(sizes > 1)]
        ours = result.components.n_edges[result.components.direction == direction]
        assert sorted(ours) == sorted(theirs) and len(theirs) > 1
    q = multipletests(2 * norm.sf(np.abs(LAYOUT.pack(result.z))), method="fdr_bh")[1]
    # Normal edges have normal p-values, but for the floor of 999 draws.
    ours = LAYOUT.pack(result.q_fdr)
    assert np.array_equal(ours <= 0.05, q <= 0.05) and ours[q < 1e-6].max() < 1e-3
    assert ours[q > 0.05] == pytest.approx(q[q > 0.05], rel=0.15)


def test_z_and_the_effects_are_a_cluster_robust_regressions(associate):
    rng, family = np.random.default_rng(0), np.arange(3000) // 3
    sex, y = rng.integers(2, size=3000), rng.normal(size=1000)[family] + rng.normal(size=3000)
    A = symmetric(rng, 1000, 5)[family] + symmetric(rng, 3000, 5) * (1 + sex[:, None, None])
    A += (0.04 * y + sex)[:, None, None]
    result = associate(A, "--covariates=sex", "--groups=family", y=y, sex=sex, family=family)
    errors = []
    for a, b in itertools.combinations(range(5), 2):
        model = sm.OLS(A[:, a, b], np.column_stack([y, sex, np.ones(3000)]))
        theirs = model.fit(cov_type="cluster", cov_kwds={"groups": family})
        errors.append(theirs.bse[0])
        assert result.difference[a, b] == pytest.approx(theirs.params[0], abs=1e-6)
        assert [result.low[a, b], result.high[a, b]] == pytest.approx(
            theirs.conf_int()[0], abs=3e-4
        )
        t = model.fit().tvalues[0]
        assert result.partial_r[a, b] == pytest.approx(t / np.sqrt(t**2 + 2997), abs=1e-6)
    # The standard error is pooled over the edges, so it is theirs on average.
    upper = np.triu_indices(5, 1)
    ratios = result.difference[upper] / result.z[upper] / errors
    assert ratios.mean() == pytest.approx(1, abs=0.02) and ratios.std() < 0.04


def test_few_clusters_are_enumerated_and_too_few_are_said_to_be(associate):
    A, trait, _ = planted(n=10)
    result = associate(A, y=trait)
    assert result.exact and result.n_flips == 511 and result.p_value >= 1 / 512
    A, trait, _ = planted(n=60)
    litter = np.argsort(np.argsort(trait)) // 15
    result = associate(A, "--groups=litter", y=litter // 2, litter=litter)
    assert "No p-value from sign flips can reach 0.05" in result.verdict
    assert result.p_value > 0.05 and not (result.n_edges_fdr or result.n_components)


@pytest.mark.parametrize(
    "name", ["log(age), as a line", "Families of three", "Sites coded 1, 2, 3"]
)
def test_a_confounded_design_gives_nothing(associate, name):
    drawn = DESIGNS[name](np.random.default_rng(0))
    matrices, options = LAYOUT.unpack(drawn.edges), []
    for key, value in drawn.options.items():
        options.append(f"--{key}={value if isinstance(value, str) else value[0]}")
    result = associate(matrices, *options, networks=NETWORKS, **drawn.columns)
    assert result.p_value > 0.05 and "not clearly associated" in result.verdict
    assert associate(matrices, **drawn.columns).p_value <= 0.05


def test_other_matrices_get_the_levels_that_apply(associate):
    A, trait, _ = planted()
    result = associate(A[:, :6], y=trait)
    assert result.z.shape == (6, 20) and result.n_edges_fwer and result.n_components is None
    assert result.n_nodes_fwer is None and result.graph_measures.empty
    assert "--nodes" in " ".join(associate(A, y=trait).notes)


def test_shards_and_workers_write_the_same_bytes(cli, study, tmp_path):
    command = ["associate", study / "connectomes.h5", "--participants", study / "participants.tsv"]
    command += ["--outcome=group", "--permutations=700", "--threshold-free"]
    cli(*command, "-o", tmp_path / "whole.h5")
    cli(*command, "--jobs=2", "-o", tmp_path / "workers.h5")
    for number in (1, 2, 3, 4):
        cli(*command, f"--shard={number}/4", "-o", tmp_path / f"shard-{number}.h5")
    cli("merge", *tmp_path.glob("shard-*.h5"), "-o", tmp_path / "merged.h5")
    assert len({(tmp_path / f"{n}.h5").read_bytes() for n in ("whole", "workers", "merged")}) == 1


@pytest.mark.usefixtures("text_reports")
def test_the_report_takes_associations_alone_or_with_the_rest(cli, study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = (
        "--participants",
        study / "participants.tsv",
        "--outcome=group",
        "--covariates=age,sex",
    )
    cli("associate", study / "connectomes.h5", *options)
    result = load("associations.h5")
    shown = json.loads(cli("show", "associations.h5", "--json").stdout)
    assert shown["n_edges_fdr"] >= shown["n_edges_fwer"] > 10 and shown["n_network_pairs"]
    for others in ([], [study / "fit.h5", study / "bootstrap.h5"]):
        assert result.verdict in cli("report", "associations.h5", *others).stdout
        page = (tmp_path / "report/report.html").read_text()
        assert "proves nothing about any one edge" in page and "Zalesky A" in page
        assert 'id="association-networks"' in page and 'id="component-1"' in page
        assert 'id="association-regions"' in page and "Rubinov M" in page
        nodes = pd.read_csv("report/node_tests.tsv", sep="\t")
        assert (nodes.p_fwer <= 0.05).sum() == shown["n_nodes_fwer"] > 0
        edges = pd.read_csv("report/edges.tsv", sep="\t")
        assert len(edges) == 435 and (edges.p_fwer <= 0.05).sum() == result.n_edges_fwer
    assert edges.kept.sum() == load(study / "bootstrap.h5").n_kept


def test_a_small_noisy_class_among_many_edges_keeps_the_level(associate):
    y, found = (np.arange(60) < 15).astype(int), []
    for seed in range(12):
        A = symmetric(np.random.default_rng(seed), 60, 60) * (1 + 2 * y[:, None, None])
        result = associate(A, "--permutations=199", y=y)
        found += [result.p_value <= 0.05, result.n_edges_fwer > 0]
    assert sum(found) <= 3  # about 10 of these 24, if all connectomes counted alike


def test_intervals_are_those_of_a_paired_t_test_and_near_welchs(associate):
    A, y = symmetric(np.random.default_rng(0), 20, 4), np.arange(20) % 2
    paired = associate(A, "--groups=pair", y=y, pair=np.arange(20) // 2)
    theirs = ttest_rel(A[1::2, 0, 1], A[::2, 0, 1]).confidence_interval()
    assert (paired.low[0, 1], paired.high[0, 1]) == pytest.approx(theirs, abs=1e-6)
    y = (np.arange(20) < 6).astype(int)
    result = associate(A, y=y)
    theirs = ttest_ind(A[:6, 0, 1], A[6:, 0, 1], equal_var=False).confidence_interval()
    assert result.high[0, 1] - result.low[0, 1] == pytest.approx(np.ptp(theirs), rel=0.08)


def test_an_edge_with_holes_is_estimated_among_those_who_have_it(associate):
    rng, y = np.random.default_rng(0), (np.arange(60) < 30).astype(int)
    A, sex = symmetric(rng, 60, 8) + y[:, None, None], rng.integers(2, size=60)
    A[:22, 0, 2] = A[:22, 2, 0] = A[:30, 0, 3] = A[:30, 3, 0] = np.nan
    result = associate(A, "--covariates=sex", y=y, sex=sex)
    theirs = sm.OLS(A[22:, 0, 2], np.column_stack([y, sex, np.ones(60)])[22:]).fit()
    assert result.difference[0, 2] == pytest.approx(theirs.params[0], abs=1e-6)
    assert result.partial_r[0, 2] == pytest.approx((1 + 35 / theirs.tvalues[0] ** 2) ** -0.5)
    assert np.isnan(result.difference[0, 3]) and result.p_fwer[0, 3] == result.q_fdr[0, 3] == 1


def test_edges_that_never_vary_are_no_tests(associate):
    A, trait, _ = planted(n=40)
    padded = np.pad(A, [(0, 0), (0, 20), (0, 20)], constant_values=0.5)
    alone, among = associate(A, y=trait), associate(padded, y=trait)
    assert among.q_fdr[:20, :20] == pytest.approx(alone.q_fdr, rel=0.1) and alone.n_edges_fdr


def test_four_small_classes_are_told_apart(associate):
    rng, strain = np.random.default_rng(0), np.arange(24) % 4
    A = symmetric(rng, 24, 12)
    A[:, :5, :5] += 3 * symmetric(rng, 4, 5)[strain]
    result = associate(A, y=np.array(list("wxyz"))[strain])
    assert (result.q_fdr[:5, :5] <= 0.05).sum() >= 14 and result.n_edges_fdr <= 12


def test_a_study_that_finds_nothing_says_what_it_could_have_found(associate):
    rng, y = np.random.default_rng(2), np.arange(30) % 2
    A = symmetric(rng, 30, 12)
    result = associate(A, y=y)
    assert f"a partial correlation of about {result.smallest_r:.2f}" in result.verdict
    A[:, 0, 1] = A[:, 1, 0] = rng.normal(size=30) + 1.2 * y
    A[:, 0, 2] = A[:, 2, 0] = rng.normal(size=30) + 3 * y
    again = associate(A, y=y)
    above = np.abs(again.partial_r) > again.smallest_r
    assert above.any() and np.array_equal(above, again.p_fwer <= 0.05)


def test_six_patients_have_the_glms_power_and_noisy_ones_keep_the_level():
    found = np.sum(
        [associations.found("One patient for four controls", 30, s) for s in range(25)], 0
    )
    assert np.all(found[:3] >= 0.7 * found[3:6]) and found[3:6].min() >= 8
    false = np.sum([associations.significant("6 noisy cases against 24", s) for s in range(40)], 0)
    # Noise really changes the network measures, which are in place 6. The last is the GLM.
    assert np.delete(false[:-1], 6).max() <= 5 and false[-1] > 25


def test_regions_with_few_edges_and_with_many_have_the_same_chance(associate):
    """Ten nodes have one edge each, and ten have nine."""
    varies = np.zeros((20, 20), dtype=bool)
    varies[:10, :10] = varies[range(10, 20), [11, 10, 13, 12, 15, 14, 17, 16, 19, 18]] = True
    scores = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = associate(symmetric(rng, 40, 20) * varies, y=rng.normal(size=40))
        scores.append(result.node_tests)
    spread = pd.concat(scores).groupby("n_edges").score.agg(["mean", "std"])
    assert list(spread.index) == [1, 9]
    assert np.allclose(spread["mean"], 0, atol=0.35) and np.allclose(spread["std"], 1, atol=0.25)


@pytest.mark.parametrize("p, directed", [(12, False), (13, False), (12, True)])
def test_network_measures_are_bctpys(associate, p, directed):
    rng, y, labels = np.random.default_rng(0), np.arange(30) % 2, np.arange(p) % 3
    A = 0.2 * (rng.normal(size=(30, p, p)) if directed else symmetric(rng, 30, p))
    A += 0.2 * y[:, None, None] * (labels == labels[:, None])
    A[3, 0, :] = A[3, :, 0] = A[5, 1, 2] = A[5, 2, 1] = np.nan
    result = associate(A, networks=[f"N{label}" for label in labels], y=y)
    shared = (~np.isnan(A).any(axis=0) & ~np.eye(p, dtype=bool))[1:, 1:]
    labels, theirs = labels[1:], []
    same = labels == labels[:, None]
    for W in np.where(shared, A[:, 1:, 1:], 0).clip(0):
        clustering = bct.clustering_coef_wd if directed else bct.clustering_coef_wu
        modularity = bct.modularity_dir if directed else bct.modularity_und
        theirs.append(
            {
                "mean strength": bct.strengths_und(W).mean(),
                "global efficiency": bct.efficiency_wei(W),
                "clustering": clustering(W).mean(),
                "modularity": modularity(W, kci=labels + 1)[1],
                "segregation": 1 - W[shared & ~same].mean() / W[shared & same].mean(),
            }
        )
    theirs, ours = pd.DataFrame(theirs), result.graph_measures.set_index("measure")
    assert dict(ours["mean"]) == pytest.approx(dict(theirs.mean()), abs=1e-6)
    differences = theirs[y == 1].mean() - theirs[y == 0].mean()
    assert dict(ours.difference) == pytest.approx(dict(differences), abs=1e-6)
    assert ours.p_fwer["modularity"] <= 0.05 and "modularity" in result.verdict
    assert "that some connectome lacks" in " ".join(result.notes)


def test_measures_without_meaning_are_left_out(associate):
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    A = np.abs(symmetric(rng, 30, 8)) * (1 - np.eye(8))
    scaled = associate(A / A.sum(axis=(1, 2), keepdims=True), y=y)
    assert set(scaled.graph_measures.measure) == {"global efficiency", "clustering"}
    correlations = np.array([np.corrcoef(rng.normal(size=(8, 50))) for _ in y])
    embedded = associate(correlations, "--embedding=log", y=y)
    assert embedded.graph_measures.empty and "embedded edges are not" in " ".join(embedded.notes)


def test_threshold_free_scores_follow_their_definition():
    z = 2 * symmetric(np.random.default_rng(0), 3, 15) * (1 - np.eye(15))
    expected = np.zeros_like(z)
    for own, scores in zip(z, expected, strict=True):
        for h in np.linspace(1.65, own.max(), 101)[1:]:
            labels = bct.get_components((own >= h).astype(int))[0]
            sizes = np.bincount(labels, (own >= h).sum(axis=1))[labels] / 2
            scores += (own >= h) * sizes**0.5 * h**2 * (own.max() - 1.65) / 100
    graph, a, b = np.nonzero(np.triu(z) > 1.65)
    ours = threshold_free_scores(graph, a, b, z[graph, a, b], 15)
    assert ours == pytest.approx(expected[graph, a, b])


def test_threshold_free_scores_find_more_of_a_weak_connected_effect(associate):
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    A = symmetric(rng, 60, 20)
    A[:, :7, :7] -= 0.7 * A.std() * y[:, None, None]
    result = associate(A, "--threshold-free", y=y)
    found = result.p_threshold_free <= 0.05
    assert found[:7, :7].sum() > (result.p_fwer <= 0.05).sum() and found[7:].sum() <= 2
    assert associate(A, y=y).p_threshold_free is None


@pytest.mark.usefixtures("text_reports")
def test_pairwise_differences_name_the_class_that_differs(associate, cli):
    rng, y = np.random.default_rng(0), np.array(list("xyz"))[np.arange(60) % 3]
    A = symmetric(rng, 60, 20)
    A[:, :5, :5] += 6 * (y == "z")[:, None, None]
    A[:30:3, 0, 2] = A[:30:3, 2, 0] = np.nan
    result = associate(A, networks=NETWORKS, y=y)
    table = result.pairwise
    assert set(table.tested) == {"edge", "network pair", "measure"}
    edges = table[table.tested == "edge"]
    assert len(edges) == 3 * result.significant_edges.sum()
    assert (edges.p_fwer <= 0.05).groupby(edges.level_b).sum().to_dict() == {"y": 0, "z": 20}
    assert list(table[table.name == "A - A"].p_fwer <= 0.05) == [False, True, True]
    one = edges.query("node_a == 'n0' and node_b == 'n1'")
    pairs = [(A[y == b, 0, 1], A[y == a, 0, 1]) for a, b in itertools.combinations("xyz", 2)]
    assert list(one.difference) == pytest.approx([b.mean() - a.mean() for b, a in pairs], abs=1e-5)
    theirs = multipletests([ttest_ind(*pair).pvalue for pair in pairs], method="holm")[1]
    assert list(one.p_holm) == pytest.approx(theirs, abs=0.02)
    cli("report", "associations.h5")
    assert len(pd.read_csv("report/pairwise.tsv", sep="\t")) == len(table)
    assert np.all(result.omnibus_z >= 0) and result.omnibus_z[0, 1] > 5
