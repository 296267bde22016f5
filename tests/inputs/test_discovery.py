"""Whose files these are: ids, sessions, and names that mislead."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from connreg.connectomes.sessions import find_repeats
from connreg.readers.ids import id_and_session

MATRICES = np.array([np.corrcoef(x) for x in np.random.default_rng(0).normal(size=(24, 5, 30))])
PEOPLE = [f"S{number:02}" for number in range(1, 7)]


def write(folder, names):
    for name, matrix in zip(names, MATRICES, strict=False):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, matrix)
    return folder


def rows(connectomes):
    return list(zip(connectomes.participant_ids, connectomes.sessions, strict=True))


def test_the_session_may_stand_before_the_id(build, tmp_path):
    folder = write(tmp_path / "in", [f"{visit}_{who}.txt" for who in PEOPLE for visit in "ab"])
    built = build(folder, "--id-pattern", r"(?P<session>[ab])_(S\d+)")
    assert rows(built) == [(who, visit) for who in PEOPLE for visit in "ab"]
    assert built.matrices[:, 0, 1] == pytest.approx(MATRICES[:12, 0, 1], abs=1e-6)
    assert "finds no id" in build(folder, "--id-pattern", r"(?P<session>c)_(S\d+)", status=1)


@pytest.fixture
def told(cli, tmp_path):
    def run(*arguments):
        return cli("build-connectomes", *arguments, "-j1", "-o", tmp_path / "told.h5").stderr

    return run


def advised(text):
    return re.findall(r"--id-pattern '(.*?)'", text)


@pytest.mark.parametrize("layout", ["files", "folders", "stack", "table"])
def test_the_pattern_that_a_warning_gives_joins_repeated_scans(build, told, tmp_path, layout):
    ids, source = [f"LAB9_{who}_{scan}" for who in PEOPLE for scan in (1, 2)], tmp_path / "in"
    if layout == "stack":
        np.savez(source := tmp_path / "all.npz", matrices=MATRICES[:12], participant_id=ids)
    elif layout == "table":
        pairs = combinations(range(5), 2)
        edges = {f"{'ABCDE'[a]}--{'ABCDE'[b]}": MATRICES[:12, a, b] for a, b in pairs}
        pd.DataFrame({"id": ids} | edges).to_csv(source := tmp_path / "all.csv", index=False)
    else:
        write(source, [f"{who}{'_' if layout == 'files' else '/'}fc.txt" for who in ids])
    warning = told(source)
    assert "repeated scans of 6 participants, or relatives" in warning
    built = build(source, "--id-pattern", *advised(warning))
    assert rows(built) == [(who, scan) for who in PEOPLE for scan in "12"]
    assert built.matrices[:, 0, 1] == pytest.approx(MATRICES[:12, 0, 1], abs=1e-6)
    assert "look like repeated" not in str(built.provenance.warnings)


@pytest.mark.parametrize(
    "forms",
    ["{}_pre {}_post", "{}_t1 {}_t2", "{}_REST1_LR {}_REST1_RL {}_REST2_LR", "{}a {}b",
     "{} {}_retest", "visit1_{} visit2_{}", "{}-ses1-fc {}-ses2-fc", "{}_visit_1 {}_visit_2"],
)  # fmt: skip
def test_repeats_are_found_in_the_usual_spellings(forms):
    scans = [(form.format(who), who) for who in PEOPLE for form in forms.split()]
    pattern = find_repeats([(name, "") for name, _ in scans]).patterns[0]
    found = [id_and_session(pattern, name) for name, _ in scans]
    assert [who for who, _ in found] == [who for _, who in scans] and len(set(found)) == len(scans)


@pytest.mark.parametrize(
    ("form", "first", "second"),
    [
        ("{}_{:03}", ["NYU", "KKI", "UM"], range(1, 30)),
        ("{}_{}", ["NYU", "KKI", "UM", "Yale"], range(1, 4)),
        ("{}_{:02}", range(1, 13), range(1, 20)),
        ("site{}_{}", range(1, 9), range(1, 4)),
        ("fam{:02}_{}", range(1, 20), "12"),
        ("F{:02}_{}", range(1, 20), ["mother", "child"]),
        ("sub-{}{}", range(1, 9), range(10)),
    ],
)
def test_sites_and_families_are_not_taken_for_repeats(form, first, second):
    assert find_repeats([(form.format(a, b), "") for a in first for b in second]) is None


def test_two_scales_of_an_atlas_are_not_averaged(build, tmp_path):
    names = [f"sub-{n}_atlas-L_res-scale{k}_connectivity.tsv" for n in (1, 2) for k in (1, 2)]
    folder = write(tmp_path / "in", names)
    assert "--match res-scale1_" in build(folder, status=1)
    built = build(folder, "--match", "res-scale1_")
    assert built.matrices[:, 0, 1] == pytest.approx(MATRICES[[0, 2], 0, 1], abs=1e-6)


def test_a_groups_folder_is_not_a_participant(build, told, tmp_path):
    names = [f"{{}}{group}/rest_00{number}.txt" for group in (1, 2) for number in (1, 2, 3)]
    folder = write(tmp_path / "in", [name.format("Group") for name in names])
    files, visits, folders = advised(build(folder, status=1))
    assert len(set(build(folder, "--id-pattern", files).participant_ids)) == 6
    assert rows(build(folder, "--id-pattern", visits))[1] == ("rest_001", "Group2")
    assert build(folder, "--id-pattern", folders).participant_ids == ("Group1", "Group2")
    unclear = write(tmp_path / "unclear", [name.format("X") for name in names])
    assert "were taken for participants" in told(unclear)


@pytest.mark.parametrize("name", ["dr_stage1_subject{:05}.txt", "subject{}.txt"])
def test_positions_are_not_passed_off_as_ids(told, tmp_path, name):
    folder = write(tmp_path / "in", [name.format(number) for number in range(4)])
    warning = told(folder, "--id-pattern", r"subject(\d+)")
    assert warning.count("counted from 0") == 1 and "manifest" in warning


@pytest.mark.parametrize("stray", ["MeanOfAll.txt", "avg_n6_fc.txt", "scratch.txt"])
def test_a_stray_file_is_named_and_changes_no_id(build, tmp_path, stray):
    built = build(write(tmp_path / "in", [*(f"{who}_fc.txt" for who in PEOPLE), stray]))
    assert list(built.participant_ids) == PEOPLE and stray in built.provenance.warnings[0]


def test_a_participant_with_an_unusual_id_is_no_stray(build, tmp_path):
    ids = [*PEOPLE, "patient7", "pilot"]
    assert len(build(write(tmp_path / "in", [f"{who}_fc.txt" for who in ids])).edges) == 8


def test_afnis_files_for_single_regions_are_skipped(build, tmp_path):
    series = np.random.default_rng(1).normal(size=(5, 40))
    for who in ("sub-1", "sub-2"):
        (single := tmp_path / "in" / who / f"{who}_000_INDIV").mkdir(parents=True)
        np.savetxt(single.parent / f"{who}_000.netts", series)
        np.savetxt(single / "ROI_001.netts", series[:1])
    assert build(tmp_path / "in").matrices[:, 0, 1] == pytest.approx(
        [np.corrcoef(series)[0, 1]] * 2
    )
