from dataclasses import replace

import numpy as np
import pytest

from connreg import load
from connreg.report.advice import gather_advice
from connreg.report.answers import key_numbers, short_answers
from connreg.report.blocks import Advice, Details, Section, Text
from connreg.report.bundle import Bundle
from connreg.report.headers import readable_headers
from connreg.report.opening import write_opening
from connreg.report.templating import make_environment
from tests.helpers import draw, symmetric, write_study


def bundle_of(result, warnings=()):
    return Bundle({"result.h5": result}, [result], list(warnings))


@pytest.mark.parametrize(
    ("finding", "p_value", "least_gain", "words"),
    [
        (True, 0.01, 0.1, "beyond the covariates (p = 0.01)."),
        (True, 0.01, -0.1, "may gain nothing"),
        (False, 0.4, 0.1, "No clear sign"),
        (None, None, 0.1, "no verdict"),
    ],
)
def test_the_short_answer_follows_the_test(study, finding, p_value, least_gain, words):
    cv = load(study / "cv.h5")
    cv = replace(cv, finding=finding, finding_p_value=p_value, gain_interval=(least_gain, 0.3))
    assert words in dict(short_answers(bundle_of(cv)))["Prediction"]
    assert f"{cv.score:.2f}" in [tile.value for tile in key_numbers(bundle_of(cv))]


def test_an_association_that_cannot_be_tested_is_not_called_absent(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, y, _ = draw("gaussian")
    cli("associate", *write_study(cli, tmp_path, A[:24], y=y[:24]), "--alpha=0.00001")
    answers = dict(short_answers(bundle_of(load("associations.h5"))))
    assert "could not be tested" in answers["Association"]


def test_a_finding_in_the_measures_alone_is_said_to_be_possibly_noise(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = np.arange(40) % 2
    A = symmetric(np.random.default_rng(0), 40, 8) * (1 + 2 * y[:, None, None])
    cli("associate", *write_study(cli, tmp_path, A, y=y), "--permutations=199")
    answer = dict(short_answers(bundle_of(load("associations.h5"))))["Association"]
    assert answer.endswith("measures are significant, which a difference in noise alone can cause.")


def test_an_unknown_warning_counts_and_a_short_description_is_the_title(study):
    cv = load(study / "cv.h5")
    warnings = ["The output lies inside the input x.", "Something is new. It has a cause."]
    assert write_opening(bundle_of(cv, warnings), [], []).cautions == [("Something is new.", 2)]
    for text, is_used in (("Diagnosis.", True), ("Diagnosis, " + "at length " * 9, False)):
        described = replace(cv, study=replace(cv.study, descriptions={cv.study.outcome: text}))
        assert ("Diagnosis" in write_opening(bundle_of(described), [], []).title) == is_used


def test_advice_leaves_the_results_and_the_facts_stay():
    note = Text("None was tested. To add them, give --atlas. To be found, r must be 0.3.")
    sections = [Section("A", [note, Details("More", [Advice("Try it.")])]), Section("B", [note])]
    first, second, advice = gather_advice(sections)
    assert first.blocks == second.blocks == [Text("None was tested. To be found, r must be 0.3.")]
    assert [block.text for block in advice.blocks] == [
        "None was tested. To add them, give --atlas. (For A and B.)",
        "Try it. (For A.)",
    ]


def test_backticks_become_code_and_text_stays_text():
    page = make_environment().from_string("{{ text | prose }}").render(text="<i> `<b>`")
    assert page == "&lt;i&gt; <code>&lt;b&gt;</code>"


def test_only_our_own_headers_are_reworded():
    assert readable_headers(["node_a", "z", "p_fwer"]) == ["Region A", "z", "Familywise p"]
    assert readable_headers(["low", "high", "my_level"]) == ["low", "high", "my_level"]
