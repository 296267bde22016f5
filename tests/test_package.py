"""The shape of the package: its imports, its public names, its manual and its installation."""

import ast
import os
import re
import shutil
import subprocess
import sys
from importlib.util import resolve_name

import click
import pytest

import connreg
from connreg.cli.main import COMMANDS, main
from connreg.version import source_digest
from tests.helpers import ROOT, TINY_STUDY

# Each may import only from those after it.
LAYERS = (
    "__main__ cli workflow failures steps legacy estimators report prose tasks study store "
    "inference localization connectomes simulate preparation models readers solvers results "
    "outcomes layout safe reads machine progress messages version chain errors"
)


def imported_layers(source, package):
    """The layer of each module of connreg that this source imports, in any form."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            modules = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, layer, *_ in (f"{name}.".split(".") for name in modules):
            if top == "connreg" and layer not in ("", "__version__"):
                yield layer


def test_every_form_of_import_is_seen():
    source = "import connreg.cli.main\nfrom connreg import steps\nfrom ..store import files"
    assert list(imported_layers(source, "connreg.solvers")) == ["cli", "steps", "store"]


def test_imports_point_one_way():
    order = LAYERS.split()
    for path in (ROOT / "connreg").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if (layer := parts[1]) != "__init__":
            for target in imported_layers(path.read_text(), ".".join(parts[:-1])):
                assert order.index(target) >= order.index(layer), f"{path} imports {target}"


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
    shown = [p for command in commands for p in command.params if not getattr(p, "hidden", False)]
    options = {o for p in shown for o in p.opts if o[:2] == "--"}
    manual = (ROOT / "docs" / "commands.md").read_text()
    assert set(re.findall(r"--[a-z][a-z-]*", manual)) - {"--help"} == options


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("source", ["wheel", "git", "archive"])
def test_an_installed_copy_knows_its_source_and_runs_the_chain(tmp_path, source):
    def run(*command, **options):
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True, **options
        ).stdout

    tree = tmp_path / "tree"  # with no git history
    shutil.copytree(ROOT / "connreg", tree / "connreg", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tree)
    pip, alone = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if source == "wheel":
        run(*pip, "wheel", *alone, tree)
        (package,) = tmp_path.glob("*.whl")
    elif source == "archive":
        package = shutil.make_archive(tmp_path / "archive", "gztar", tmp_path, "tree")
    elif shutil.which("git"):
        git = ("git", "-C", tree, "-c", "user.name=test", "-c", "user.email=test@example.org")
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "all"]):
            run(*git, *words)
        package = f"git+{tree.as_uri()}"
    else:
        pytest.skip("git is not installed")
    run(*pip, "install", *alone, "--no-compile", "--target=site", package)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ask = (sys.executable, "-c", "from connreg import version as v; print(v, v.source_digest())")
    place, digest = run(*ask, env=environment).rsplit(maxsplit=1)
    assert str(tmp_path / "site") in place and digest == source_digest()
    if source == "wheel":  # equal digests mean that the other two have the same files
        text = TINY_STUDY.replace('"ridge"', '"spinner"')
        run(tmp_path / "site/bin/connreg", "simulate", "--param=n=30", env=environment)
        (tmp_path / "simulated/study.toml").write_text(text)
        run(tmp_path / "site/bin/connreg", "run", "simulated/study.toml", env=environment)
        page = (tmp_path / "simulated/results/group/report/report.html").read_text()
        assert "Connectivity" in page and f"connreg {connreg.__version__} (source {digest})" in page
    with (tmp_path / "site/connreg/solvers/ridge.py").open("a") as file:
        file.write("# Any edit is another version.\n")
    assert run(*ask, env=environment).split()[-1] != digest
