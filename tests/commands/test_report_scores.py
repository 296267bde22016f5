from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import recall_score, roc_auc_score

from connreg import load
from connreg.inference.prediction.subgroups import subgroup_interval
from connreg.report import scores
from connreg.report.characteristics import by_outcome, by_site, unchecked_motion
from tests.helpers import symmetric, write_study


def test_scores_and_the_cohort_agree_with_scikit_learn_and_pandas(cli, tmp_path):
    rng = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "group": rng.choice(["a", "b"], 80, p=[0.65, 0.35]),
            "age": rng.uniform(8, 60, 80).round(1),
            "site": rng.choice(["x", "y"], 80),
        }
    )
    people["age"] += 10 * (people.group == "b")
    edges = symmetric(rng, 80, 6) + 0.4 * (people.group == "b").to_numpy()[:, None, None]
    options = write_study(cli, tmp_path, edges, **people.to_dict("list"))
    cli("cv", *options, "--site=site", "--model=ridge", "-o", tmp_path / "cv.h5")
    cv = load(tmp_path / "cv.h5")

    is_b, called = (people.group == "b").to_numpy(), np.zeros(80, dtype=bool)
    for row, site in enumerate(people.site):
        training = (cv.folds != cv.folds[row]) & (people.site == site)
        called[row] = cv.predictions[row] > is_b[training].mean()
    expected = [recall_score(is_b, called, pos_label=label) for label in (True, False)]
    assert [row[3] for row in scores.threshold_table(cv).rows] == pytest.approx(expected)
    for site in pd.DataFrame(scores.site_columns(cv)).itertuples():
        own = (people.site == site.site).to_numpy()
        assert site.low < roc_auc_score(is_b[own], cv.lift[own]) <= site.high

    twice = replace(cv.study, participant_ids=tuple(str(row % 40) for row in range(80)))
    people["id"] = twice.participant_ids
    ages = people.drop_duplicates(["id", "group"]).groupby("group").age
    rows = {row[0]: row[1:] for row in by_outcome(twice).rows}
    assert rows["n"][:3] == ["40", *map(str, ages.size())]
    assert rows["age"][-1] == f"{ages.mean().diff()['b'] / np.sqrt(ages.var().mean()):.2f}"
    assert [row[1] for row in by_site(twice).rows] == people.groupby("site").id.nunique().tolist()

    assert list(unchecked_motion(cv.study))
    assert not list(unchecked_motion(replace(cv.study, confounds={"mean_fd": np.ones(80)})))


@pytest.mark.parametrize("copies", [1, 3])
def test_a_small_sites_interval_covers_the_true_correlation(copies):
    rng, hits = np.random.default_rng(0), []
    clusters = np.repeat(np.arange(15), copies)
    for _ in range(600):
        y, predicted = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 15)[clusters].T
        low, high = subgroup_interval("r", np.corrcoef(y, predicted)[0, 1], y, clusters, 0)
        hits.append(low <= 0.4 <= high)
    assert 0.925 < np.mean(hits) < 0.98
