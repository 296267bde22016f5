"""One study's exported model, validated and borrowed by another's study file."""

import pandas as pd
import pytest

from connreg import load
from tests.helpers import TINY_STUDY

pytestmark = pytest.mark.usefixtures("text_reports")


def test_a_model_travels_between_study_files(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("simulate", "-o", "theirs")
    (tmp_path / "theirs/study.toml").write_text(f'steps = "export"\n{TINY_STUDY}')
    cli("run", "theirs/study.toml")
    cli("simulate", "-o", "ours", "--param=n=40", "--seed=1")
    model = '"../theirs/results/group/model.h5"'
    text = 'steps = "cv"\n' + TINY_STUDY.replace('["group"]', '["group", "external"]')
    text += f"[outcome.group]\nborrow = {model}\n[outcome.external]\nvalidate = {model}\n"
    (tmp_path / "ours/study.toml").write_text(text)
    cli("run", "ours/study.toml")

    results = tmp_path / "ours/results"
    validation = load(results / "external/validation.h5")
    summary = pd.read_csv(results / "summary.tsv", sep="\t").set_index("outcome")
    assert summary.score["external"] == pytest.approx(validation.score) and validation.score > 0.6
    assert len(pd.read_csv(results / "external/predictions.tsv", sep="\t")) == 40
    assert (results / "external/report/report.html").exists()
    assert load(results / "group/cv.h5").score_without_borrowing is not None
    assert "up to date" in cli("run", "ours/study.toml").stdout

    by_age = TINY_STUDY.replace('["age", "sex"]', '["age"]')
    (tmp_path / "theirs/study.toml").write_text(f'steps = "export"\n{by_age}')
    cli("run", "theirs/study.toml")
    printed = cli("run", "ours/study.toml").stderr
    assert "== group/cv" in printed and "== external/predict" in printed
    assert not list(results.rglob("*.bak"))
