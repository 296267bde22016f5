"""Files written by each format version keep opening, whole. Never regenerate tests/stored."""

import json
import shutil
from dataclasses import fields, is_dataclass

import h5py
import numpy as np
import pytest

from connreg import ConnregError, load
from connreg.store.files import save
from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored"
RESULTS = sorted(path for path in STORED.glob("*/*.h5") if "shard" not in path.name)


def contents(path):
    found = {}

    def visit(name, item):
        found.update({f"{name}@{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_nothing_stored_is_lost(cli, tmp_path, path):
    path = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    summary = json.loads(cli("show", path, "--json").stdout)
    assert summary.items() >= json.loads(path.with_suffix(".json").read_text()).items()
    save(load(path), again := path.with_name("again.h5"))
    rewritten = contents(again)
    for name, value in contents(path).items():
        if name == "@format_version":
            continue
        np.testing.assert_equal(rewritten[name], value, name)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda path: path.name)
def test_stored_files_still_serve_the_later_steps(cli, tmp_path, monkeypatch, folder):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    cli("fit", "cv.h5", "-o", "refit.h5")
    assert load("refit.h5").objective == pytest.approx(load("fit.h5").objective, rel=2e-4)
    cli("merge", "shard-1.h5", "shard-2.h5", "-o", "merged.h5")
    assert load("merged.h5").median == pytest.approx(load("bootstrap.h5").median)
    cli("predict", "fit.h5", "connectomes.h5", "--participants=participants.tsv")
    cli("report", "connectomes.h5", "cv.h5", "fit.h5", "bootstrap.h5", "sources.h5")


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.name)
def test_every_field_is_in_the_manual(path):
    manual = (ROOT / "docs" / "files.md").read_text()

    def check(value):
        for field in fields(value):
            assert f"`{field.name}" in manual, field.name
            if is_dataclass(inner := getattr(value, field.name)):
                check(inner)

    check(load(path))


def test_newer_truncated_and_foreign_files_get_plain_messages(tmp_path):
    path = shutil.copy(STORED / "format-1" / "fit.h5", tmp_path / "f.h5")
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ConnregError, match=r"format version 99.*Upgrade connreg"):
        load(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ConnregError, match="truncated"):
        load(path)
    with h5py.File(path, "w") as file:
        file["coef"] = [1.0]
    with pytest.raises(ConnregError, match="not a file that connreg wrote"):
        load(path)
