"""Damage anywhere in a new file is noticed before HDF5 reads it."""

import zlib

import h5py
import numpy as np
import pytest

from connreg import ConnregError, load
from connreg.store.container import is_connreg_file, is_earlier_result
from connreg.store.files import save
from connreg.tasks.shards import Shard, read_shard, write_shard
from tests.helpers import ROOT

FIT = ROOT / "tests/stored/format-1/fit.h5"


@pytest.fixture
def path(tmp_path):
    save(load(FIT), tmp_path / "fit.h5")
    return tmp_path / "fit.h5"


def assert_all_damage_is_noticed(path, read):
    whole = path.read_bytes()
    read(path)
    places = [*range(0, len(whole), 101), *range(len(whole) - 30, len(whole))]
    for place in places:
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        zeroed = whole[:place] + bytes(4096) + whole[place + 4096 :]
        for content in {flipped, zeroed, whole[:place]} - {whole}:
            path.write_bytes(content)
            with pytest.raises(ConnregError, match="damaged"):
                read(path)


def test_a_result(path):
    assert_all_damage_is_noticed(path, load)


def test_a_shard(tmp_path):
    write_shard(tmp_path / "s.h5", Shard("cv", 1, 2, {}, {}), [(0, {"loss": np.ones(9)})])
    assert_all_damage_is_noticed(tmp_path / "s.h5", read_shard)


def test_the_last_line_is_as_the_manual_says(path):
    body, _, checksum = path.read_bytes().rpartition(b"\nconnreg crc32 ")
    assert int(checksum, 16) == zlib.crc32(body)
    with h5py.File(path) as file:
        np.testing.assert_equal(file["coef"][()], load(FIT).coef)


def test_a_field_that_is_lost_does_not_take_its_default(path):
    with h5py.File(path, "a") as file:
        del file["provenance/warnings"]
    with pytest.raises(ConnregError, match="checksum"):
        load(path)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ConnregError, match="format version 99"):
        load(path)


def test_zeroed_text_in_a_file_without_a_checksum_does_not_hang(path):
    whole = FIT.read_bytes()
    start = whole.index(b"GCOL") + 16
    path.write_bytes(whole[:start] + bytes(64) + whole[start + 64 :])
    with pytest.raises(ConnregError, match="damaged"):
        load(path)


@pytest.mark.parametrize("kind", ["connectomes", "sources"])
def test_a_damaged_result_is_not_taken_for_plain_hdf5(path, kind):
    save(load(FIT.with_name(f"{kind}.h5")), path)
    for content in (path.read_bytes(), path.read_bytes()[:-100]):
        path.write_bytes(content)
        assert is_connreg_file(path)
        assert is_earlier_result(path) == (kind == "connectomes")
