"""The values that associate keeps for its report, against numpy and statsmodels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.commands.test_associate import NETWORKS, associate, planted  # noqa: F401
from tests.helpers import symmetric


def test_the_means_and_the_values_are_those_of_the_connectomes(associate):  # noqa: F811
    matrices, trait, _ = planted(80)
    matrices[:7, 0, 1] = matrices[:7, 1, 0] = np.nan
    group = np.where(trait > 0, "b", "a")
    result = associate(matrices, "--outcome=group", networks=NETWORKS, group=group)
    a, b = np.triu_indices(20, 1)
    for mean, level in zip(result.means, result.study.levels, strict=True):
        expected = np.nanmean(matrices[group == level][:, a, b], axis=0)
        np.testing.assert_allclose(mean[a, b], expected, atol=1e-5)
    kept = result.participant_values
    assert not kept["edges"].adjusted
    places = kept["edges"].places
    assert places[0] == np.abs(result.z[a, b]).argmax()
    np.testing.assert_allclose(kept["edges"].values, matrices[:, a, b][:, places].T, atol=1e-5)
    within_a = matrices[7:, *np.triu_indices(5, 1)].mean(axis=1)
    np.testing.assert_allclose(kept["pairs"].values[0, 7:], within_a, atol=1e-5)
    assert np.isfinite(kept["pairs"].values).all()
    node = result.study.recipe.nodes.names.index(result.node_columns["node"][0])
    strength = np.delete(matrices[7:, node], node, axis=1).mean(axis=1)
    np.testing.assert_allclose(kept["nodes"].values[0, 7:], strength, atol=1e-5)


def test_adjusted_values_show_the_effect_that_is_reported(associate):  # noqa: F811
    matrices, trait, _ = planted(80)
    is_male = trait + np.random.default_rng(1).normal(size=80) > 0
    matrices += 3 * is_male[:, None, None]
    columns = {"trait": trait, "sex": np.where(is_male, "m", "f")}
    result = associate(
        matrices, "--outcome=trait", "--covariates=sex", networks=NETWORKS, **columns
    )
    design = np.column_stack([np.ones(80), trait, is_male])
    for name, table in (("pairs", result.pair_columns), ("components", result.component_columns)):
        kept = result.participant_values[name]
        assert kept.adjusted
        for place, values in zip(kept.places, kept.values, strict=True):
            slopes = sm.OLS(values, design).fit().params[1:]
            assert slopes == pytest.approx([table["difference"][place], 0], abs=1e-4)
    largest = result.null_statistics["edges"]
    reached = max(np.sum(draws >= largest.observed) for draws in (largest.flips, largest.shuffles))
    assert result.p_fwer.min() == pytest.approx((1 + reached) / 1000)


def test_the_report_gives_the_numbers_and_says_what_is_no_finding(associate, cli):  # noqa: F811
    matrices = symmetric(np.random.default_rng(0), 40, 8)
    result = associate(matrices, "--outcome=group", group=["a", "b"] * 20)
    assert result.p_value > 0.05
    Path("c.h5").unlink()
    cli("report", "associations.h5", "-o", "report")
    figures = Path("report/figures")
    assert "NOT A FINDING" in (figures / "values-edges.svg").read_text()
    table = pd.read_csv(figures / "association-difference.tsv", sep="\t")
    expected = matrices[1::2].mean(axis=0) - matrices[::2].mean(axis=0)
    np.testing.assert_allclose(table.difference, expected[np.triu_indices(8, 1)], atol=1e-5)
    points = pd.read_csv(figures / "values-edges.tsv", sep="\t")[:40]
    means = points.groupby("outcome").value.mean()
    assert means.b - means.a == pytest.approx(
        result.difference.flat[np.abs(result.z).argmax()], 1e-4
    )
