"""associate counts its flips when it asks whether the memory suffices."""

import os
import re
import resource

import numpy as np

from tests.helpers import start, write_table


def test_a_large_atlas_in_little_memory_is_refused_with_the_amount(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ids = [f"sub-{number:02}" for number in range(9)]
    edges = np.random.default_rng(0).standard_normal((len(ids), 499_500), dtype=np.float32)
    np.savez("edges.npz", matrices=edges, participant_id=ids)
    cli("build-connectomes", "edges.npz", "--triangle=upper", "-j1")
    write_table(tmp_path / "people.tsv", participant_id=ids, group=list("abc") * 3)

    def associate(limit):
        process = start(
            *("associate", "connectomes.h5", "--participants=people.tsv", "--outcome=group"),
            *("--permutations=100", "-j1"),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit,) * 2),
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread takes address space
        )
        return process.communicate()[1], process.returncode

    printed, status = associate(900_000_000)
    assert status == 1 and "--jobs" not in printed
    assert re.search(r"testing the edges needs about [\d.]+ GB of memory, and 0.9 GB is", printed)
    printed, status = associate(1_200_000_000)
    assert status == 0, printed
