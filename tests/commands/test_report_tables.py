from types import SimpleNamespace

import numpy as np
import pandas as pd

from connreg import load
from connreg.report.characteristics import by_outcome, by_site
from connreg.report.figures.performance import informative_axes
from tests.helpers import symmetric, write_study


def test_the_cohort_is_split_as_pandas_splits_it(cli, tmp_path):
    rng = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "group": rng.choice(["a", "b"], 60),
            "sex": rng.choice([1, 2], 60),
            "age": rng.uniform(8, 60, 60).round(1),
            "site": rng.choice(["x", "y", "z"], 60),
        }
    )
    options = write_study(cli, tmp_path, symmetric(rng, 60, 6), **people.to_dict("list"))
    options += ["--covariates=sex", "--site=site", "--permutations=50"]
    cli("associate", *options, "-o", tmp_path / "a.h5")
    study = load(tmp_path / "a.h5").study

    table = by_outcome(study)
    shown = pd.DataFrame(table.rows, columns=table.columns).set_index("group")
    for name, own in [("All", people), *people.groupby("group")]:
        assert shown[name]["n"] == str(len(own))
        assert shown[name]["sex: 2"] == f"{sum(own.sex == 2)} ({np.mean(own.sex == 2):.0%})"
        assert shown[name]["age"] == f"{own.age.mean():.4g} ({own.age.std():.3g})"

    table = by_site(study)
    shown = pd.DataFrame(table.rows, columns=table.columns).set_index("site")
    for column in ("group", "sex"):
        for level, counts in pd.crosstab(people.site, people[column]).items():
            assert shown[f"{column}: {level}"].to_dict() == counts.to_dict()


def test_the_tuning_figure_leaves_out_the_axis_that_matters_least():
    axes = {"flat": [0, 1, 2, 3], "steep": [0, 1], "gentle": [0, 1, 2]}
    flat, steep, gentle = np.meshgrid(*axes.values(), indexing="ij")
    losses = 0.01 * flat + steep + 0.1 * gentle
    cv = SimpleNamespace(axes=axes, best_params=dict.fromkeys(axes, 0), losses=losses)
    assert informative_axes(cv) == ["steep", "gentle"]
