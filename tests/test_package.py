"""The shape of the package: its imports, its public names, its manual and its installation."""

import ast
import os
import re
import subprocess
import sys

import click
import pytest

import connreg
from connreg.cli.main import COMMANDS, main
from tests.helpers import ROOT

# Each may import only from those after it.
LAYERS = (
    "__main__ cli workflow steps legacy estimators report prose tasks store study inference "
    "localization connectomes simulate preparation models readers solvers results outcomes layout "
    "safe reads machine messages version chain errors"
)


def test_imports_point_one_way():
    order = LAYERS.split()
    for path in (ROOT / "connreg").rglob("*.py"):
        layer = path.relative_to(ROOT / "connreg").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if layer != "__init__" else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("connreg."):
                target = node.module.split(".")[1]
                assert order.index(target) >= order.index(layer), f"{path} imports {node.module}"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "connreg", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in result.stdout for name in COMMANDS)
    assert "click" in result.stderr
    assert not re.search("numpy|pandas|h5py|joblib", result.stderr)


def test_public_names():
    assert connreg.__all__ == [
        "ConnectomeClassifier",
        "ConnectomeRegressor",
        "ConnregError",
        "load",
    ]
    assert all(callable(getattr(connreg, name)) for name in connreg.__all__)


def test_the_manual_has_every_option_and_no_other():
    commands = [main.get_command(click.Context(main), name) for name in COMMANDS]
    options = {o for command in commands for p in command.params for o in p.opts if o[:2] == "--"}
    manual = (ROOT / "docs" / "commands.md").read_text()
    assert set(re.findall(r"--[a-z][a-z-]*", manual)) - {"--help"} == options


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_chain(tmp_path, source):
    def run(*command, **options):
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True, **options
        ).stdout

    pip, alone = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if source == "wheel":
        run(*pip, "wheel", *alone, ROOT)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(*pip, "install", *alone, "--target=site", package)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in run(
        sys.executable, "-c", "import connreg; print(connreg)", env=environment
    )
    for step in (
        "simulate --param n=30",
        "build-connectomes simulated/timeseries",
        "cv connectomes.h5 --participants simulated/participants.tsv --outcome score --grid-size 2",
        "fit cv.h5",
        "bootstrap fit.h5 --replicates 2 --permutations 0",
        "report cv.h5 fit.h5 bootstrap.h5",
    ):
        run(tmp_path / "site/bin/connreg", *step.split(), env=environment)
    assert "Connectivity" in (tmp_path / "report/report.html").read_text()
