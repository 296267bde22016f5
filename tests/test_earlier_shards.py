"""merge does again what an earlier release's shards hold on another scale."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from connreg.legacy.shards import is_outdated
from connreg.tasks.fingerprint import N_TASKS
from connreg.tasks.shards import read_shard, write_shard
from tests.helpers import draw, write_study


def test_scores_on_an_earlier_scale_are_made_again():
    assert is_outdated("bootstrap", {"gap": 0, "robust": 0})
    assert not is_outdated("bootstrap", {"gap": 0, "edge_scores": 0})


def test_shards_of_an_associate_without_shuffles_are_made_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrices, y, _ = draw("gaussian")
    command = ["associate", *write_study(cli, tmp_path, matrices, y=y), "--permutations=99"]
    cli(*command, "-o", "whole.h5")
    cli(*command, "--shard=1/1", "-o", "shard.h5")
    shard = read_shard(Path("shard.h5"))
    earlier = replace(shard, fingerprint=shard.fingerprint | {N_TASKS: "1"})
    write_shard(Path("earlier.h5"), earlier, [(0, {"edges": np.zeros(99)})])
    cli("merge", "earlier.h5", "-o", "merged.h5")
    assert Path("merged.h5").read_bytes() == Path("whole.h5").read_bytes()
