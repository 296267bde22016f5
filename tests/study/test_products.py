"""Products among the covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from connreg import load
from connreg.results.covariates import Specification
from tests.helpers import cohort, symmetric, write_study

EMPTY = ["--model=lasso", "--param=lambda_l1=1e6"]


@pytest.fixture
def people():
    rng, n = np.random.default_rng(0), 150
    table = pd.DataFrame({"age": rng.normal(40, 10, n), "site": np.resize(list("ABC"), n)})
    table = table.assign(sex=rng.choice(["F", "M"], n), iq=rng.normal(100, 15, n))
    y = table.site.map({"A": -0.1, "B": 0, "C": 0.1}) * (table.age - 40) + rng.normal(size=n)
    return pd.concat([y.rename("y"), table], axis=1)


@pytest.fixture
def described(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A = symmetric(np.random.default_rng(1), 150, 5)
    return lambda table: write_study(cli, tmp_path, A, **table.to_dict("list"))


def test_fit_and_predict_agree_with_a_formula(cli, described, people):
    study = described(people.assign(agesite=np.arange(150)))
    products = "--covariates=age*site,sex*site,age*iq,site*age"
    fitted = cli("fit", *study, products, "--site=site", *EMPTY)
    assert "one slope" not in fitted.stderr
    model = smf.ols("y ~ age*site + sex*site + age*iq", people).fit()
    cli("predict", "fit.h5", *study[:3])
    predicted = pd.read_csv("predictions.tsv", sep="\t").prediction
    assert list(predicted) == pytest.approx(list(model.fittedvalues), abs=1e-4)

    cli("predict", "fit.h5", *described(people.assign(site="new"))[:3])
    average = np.mean([model.predict(people.assign(site=site)) for site in "ABC"], axis=0)
    predicted = pd.read_csv("predictions.tsv", sep="\t").prediction
    assert list(predicted) == pytest.approx(list(average), abs=1e-4)


def test_unequal_slopes_get_a_warning_and_a_real_column_wins(cli, described, people):
    study = described(people.assign(**{"age*iq": people.iq}))
    printed = cli("fit", *study, "--covariates=age*iq,site", "--smooth=age", *EMPTY).stderr
    assert "Add --covariates 'age*site'" in printed
    assert not load("fit.h5").study.products


@pytest.mark.parametrize("n_left", [0, 2])
@pytest.mark.parametrize("products", [{"p": ["age", "site"]}, {"p": ["site", "sex"]}])
def test_a_level_without_its_own_slope_gets_the_average(people, products, n_left):
    coding = {"age": [], "sex": ["F", "M"], "site": list("ABC")}
    specification = Specification(coding, {}, "site", products)
    sex = (people.sex == "M").to_numpy(int)
    values = {"age": people.age.to_numpy(), "sex": sex, "site": np.arange(150) % 3}
    X, y = specification.matrix(values, 150), (people.y > 0).to_numpy(float)
    whole = replace(
        cohort(np.zeros((150, 2, 2)), y, X, "binomial"), terms=tuple(specification.terms.values())
    )
    kept = values["site"] > 0
    for outcome in range(n_left):  # one of each class: the site has an effect, but no finite slope
        kept[np.flatnonzero((values["site"] == 0) & (y == outcome))[0]] = True
    beta = whole.subset(kept).covariates_beta()
    at = [specification.matrix(values | {"site": np.full(150, s)}, 150) @ beta for s in range(3)]
    assert at[0] == pytest.approx((at[1] + at[2]) / 2)
    assert np.abs(at[0]).max() < 10
