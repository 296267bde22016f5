"""The tutorial does what it shows, and the manual's commands, study files and links are real."""

import re
import shlex
import shutil
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.cli.main import COMMANDS, main
from tests.helpers import ROOT

NUMBER = r"\d+(?:\.\d+)?"


def blocks_of(page):
    """Each fenced block's language and text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands_in(text):
    """The words after `connreg` in each command."""
    lines = [line.strip() for line in text.replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("connreg ")]


def parse(words):
    """Raises click's error for an unknown option, a wrong value or a missing argument."""
    main.get_command(click.Context(main), words[0]).make_context(words[0], words[1:])


def is_printed(shown, output):
    """The words must be the same. The last digits may differ between processors."""

    def words(line):
        return re.sub(NUMBER, "#", line).split()

    def numbers(line):
        return [float(number) for number in re.findall(NUMBER, line)]

    return any(
        words(line) == words(shown) and numbers(line) == pytest.approx(numbers(shown), abs=0.015)
        for line in output.splitlines()
    )


def test_the_tutorial_prints_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, study, output = ROOT / "docs" / "tutorial.md", Path("study.toml"), ""
    for language, text in blocks_of(page):
        if language == "sh":
            for words in commands_in(text):
                result = cli(*words)
                output = result.stdout + result.stderr
        elif language == "toml" and text.startswith("outcome"):
            study.write_text(study.read_text().replace("outcome = []\n", text))
        elif language == "toml":
            study.write_text(study.read_text() + text)
        else:
            for line in text.splitlines():
                assert is_printed(line, output), f"{line}\nis not in\n{output}"
    assert "Warnings (0)" in Path("results/group/report/report.html").read_text()
    planted = np.loadtxt("simulated/truth.tsv") != 0
    assert np.array_equal(load("results/group/bootstrap.h5").kept, planted)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_every_option_and_ends_with_examples(cli, name):
    command = main.get_command(click.Context(main), name)
    assert all(option.help for option in command.params if isinstance(option, click.Option))
    _, examples = cli(name, "--help").stdout.split("\nExamples:\n")
    assert commands_in(examples)
    for words in commands_in(examples):
        assert words[0] == name
        parse(words)


@pytest.mark.parametrize("page", ["README.md", "docs/sharing.md", "docs/commands.md"])
def test_the_commands_of_a_page_are_understood(page):
    commands = [words for _, text in blocks_of(ROOT / page) for words in commands_in(text)]
    assert commands
    for words in commands:
        parse(words)


def test_the_study_file_of_each_question_is_accepted(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inputs, *questions = [text for _, text in blocks_of(ROOT / "docs" / "questions.md")]
    cli("simulate", "--design", "longitudinal", "-o", "trial")
    cli("simulate", "--param", "n=40", "-o", "cohort")
    table = pd.read_csv("cohort/participants.tsv", sep="\t")
    table["diagnosis"] = np.resize(["control", "mild", "severe"], len(table))
    table.to_csv("cohort/participants.tsv", sep="\t", index=False)
    Path("cohort/dwi").mkdir()
    for participant, counts in zip(
        table["participant_id"], np.random.default_rng(0).poisson(9, (40, 30, 30)), strict=True
    ):
        np.savetxt(f"cohort/dwi/{participant}.txt", counts + counts.T)

    cli("simulate", "--param", "n=40", "--seed", 1, "-o", "other")
    quick = '[cv]\nmodel = "ridge"\ngrid-size = 2\n'
    Path("other/study.toml").write_text('steps = ["export"]\n' + inputs + questions[0] + quick)
    cli("run", "other/study.toml", "-j1")
    shutil.copy("other/results/group/model.h5", "cohort")

    assert len(questions) == 7
    for question in questions:
        study = Path("trial" if "within" in question else "cohort", "study.toml")
        study.write_text(inputs + question)
        assert "report" in cli("run", study, "--dry-run").output


def test_every_link_leads_to_a_page_and_a_heading():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.is_file(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, f"{page.name} links to {name}#{anchor}"
