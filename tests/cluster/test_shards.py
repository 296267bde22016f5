import shutil

import numpy as np
import pytest

from connreg.inference.prediction import tuning
from connreg.tasks import fingerprint

COMMANDS = {
    "build": "build-connectomes timeseries --nodes nodes.tsv",
    "cv": "cv connectomes.h5 --participants participants.tsv --outcome score --grid-size 3 --folds "
    "2 --nested --permutations 2 --seed 3",
    "bootstrap": "bootstrap fit.h5 --replicates 4 --permutations 3",
}


def shards(cli, command, total, *options):
    paths = [f"parts/{number}of{total}.h5" for number in range(1, total + 1)]
    for number, path in enumerate(paths, 1):
        cli(*COMMANDS[command].split(), "--shard", f"{number}/{total}", *options, "-o", path)
    return paths


@pytest.mark.parametrize("command", COMMANDS)
def test_shards_and_workers_write_the_same_bytes(cli, folder, command):
    cli(*COMMANDS[command].split(), "-j1", "-o", "whole.h5")
    cli(*COMMANDS[command].split(), "-j2", "-o", "workers.h5")
    assert (folder / "workers.h5").read_bytes() == (folder / "whole.h5").read_bytes()
    for total in (1, 3, 13):  # more than cv and bootstrap have tasks
        cli("merge", *shards(cli, command, total)[::-1], "-o", "merged.h5")
        assert (folder / "merged.h5").read_bytes() == (folder / "whole.h5").read_bytes()


def test_a_later_release_merges_shards_unless_their_folds_have_changed(cli, folder, monkeypatch):
    paths, settings = shards(cli, "cv", 2), fingerprint._settings
    monkeypatch.setattr(fingerprint, "full_version", lambda: "99")
    monkeypatch.setattr(fingerprint, "_settings", lambda s: settings(s) | {"the setting new": "0"})
    cli("merge", *paths, "-o", "merged.h5")
    monkeypatch.setattr(tuning, "assign_folds", lambda cohort, n, _: np.arange(cohort.n) % n)
    assert "the folds changed since" in cli("merge", *paths, "-o", "merged.h5", status=1).stderr


def test_merge_names_what_is_wrong(cli, folder):
    def refusal(*paths):
        return cli("merge", *paths, "-o", "merged.h5", status=1).stderr

    one, two, three = shards(cli, "bootstrap", 3)
    assert "missing: shard 2/3" in refusal(one, three)
    assert "shard 1/3 is repeated" in refusal(one, shutil.copy(one, "parts/copy.h5"), two, three)
    assert "one of 2 shards" in refusal(one, two, shards(cli, "bootstrap", 2)[0])
    assert "not a shard" in refusal(one, "cv.h5")
    assert "connreg merge" in cli("report", one, status=1).stderr
    assert "1/3" in cli("show", one).stdout

    cli(*COMMANDS["bootstrap"].split(), "--shard=2/3", "--seed=9", "-o", "parts/odd.h5")
    assert f"odd.h5 differs from {one} in the setting seed" in refusal("parts/odd.h5", one, three)
    cli("fit", "cv.h5", "--tol=1e-5")
    assert "the fit file changed since" in refusal(one, two, three)
    cli(*COMMANDS["bootstrap"].split(), "--shard=2/3", "-o", two)
    assert "in the fit file" in refusal(one, two, three)
    assert not (folder / "merged.h5").exists()
