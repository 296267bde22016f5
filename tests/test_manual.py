"""The tutorial does what it shows, and the commands in the manual and in --help are real."""

import re
import shlex
from pathlib import Path

import click
import numpy as np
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


@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md", "docs/commands.md"])
def test_the_commands_of_a_page_are_understood(page):
    commands = [words for _, text in blocks_of(ROOT / page) for words in commands_in(text)]
    assert commands
    for words in commands:
        parse(words)
