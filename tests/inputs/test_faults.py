"""Only a fault of the file leaves a participant out."""

import builtins
import errno
import gzip
import io
import os
from functools import partial
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2
from scipy import sparse
from scipy.io import savemat

from connreg.connectomes.build import Settings
from connreg.errors import ConnregError, MachineError
from connreg.steps.build_connectomes import plan
from tests.scans import block_labels, confounds, paint, save, write_run

RNG = np.random.default_rng(0)
SERIES = RNG.normal(size=(80, 6))
R = np.corrcoef(SERIES.T)
SURFACE = cifti2.BrainModelAxis.from_surface(np.arange(6), 6, "CortexLeft")
TIMES = cifti2.SeriesAxis(0, 2, 20)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["fc"] = R


def edge_list(path):
    path.write_text("".join(f"{i} {j} {R[i, j]}\n" for i in range(6) for j in range(i)))


def graphml(path):
    key = '<key id="w" for="edge" attr.name="weight"/>'
    nodes = "".join(f'<node id="{i}"/>' for i in range(6))
    edge = '<edge source="{}" target="{}"><data key="w">{}</data></edge>'
    edges = "".join(edge.format(i, j, R[i, j]) for i in range(6) for j in range(i))
    path.write_text(
        f'<graphml>{key}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'
    )


def cifti(path, values, *axes):
    nibabel.Cifti2Image(np.asarray(values, np.float32), axes).to_filename(path)
    return path


def parcellated(path):
    parcels = [(name, SURFACE[i : i + 1]) for i, name in enumerate("abcdef")]
    cifti(path, SERIES[:20], TIMES, cifti2.ParcelsAxis.from_brain_models(parcels))


FORMATS = {
    ".npy": lambda path: np.save(path, R),
    ".npz": lambda path: np.savez_compressed(path, fc=R),
    ".sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(R), compressed=False),
    ".mat": lambda path: savemat(path, {"fc": R}, do_compression=True),
    ".h5": hdf5,
    ".tsv": lambda path: np.savetxt(path, R, delimiter="\t"),
    ".tsv.gz": lambda path: path.write_bytes(
        gzip.compress(pd.DataFrame(R).to_csv(sep="\t").encode(), mtime=0)
    ),
    ".xlsx": lambda path: pd.DataFrame(R).to_excel(path, index=False, header=False),
    ".edgelist": edge_list,
    ".graphml": graphml,
    ".netts": lambda path: np.savetxt(path, SERIES[:20].T),
    ".nii": lambda path: save(path, paint(block_labels(), SERIES[:8])),
    ".nii.gz": lambda path: save(path, paint(block_labels(), SERIES[:8])),
    ".ptseries.nii": parcellated,
    ".dtseries.nii": lambda path: cifti(path, SERIES[:20], TIMES, SURFACE),
}


def cohort(folder, ending):
    """The settings for three participants, and the last one's file."""
    files = tuple(folder / f"sub-{who}{ending}" for who in range(3))
    for file in files:
        FORMATS[ending](file)
    atlas = None
    if ending.startswith(".nii"):
        atlas = save(folder / "atlas.nii", block_labels())
    elif ending == ".dtseries.nii":
        table = {i: (name, (1, 1, 1, 1)) for i, name in enumerate("abcdef", 1)}
        labels = cifti2.LabelAxis(["map"], [table])
        atlas = cifti(folder / "atlas.dlabel.nii", [range(1, 7)], labels, SURFACE)
    return Settings(files, atlas_file=atlas), files[-1]


def left_out(settings):
    planned = plan(settings)
    built = planned.reduce(map(partial(planned.work, planned.shared), planned.tasks))
    return built.recipe.exclusions["file"].tolist()


def damaged_copies(whole, rng, n):
    """Files cut short, and files with one wrong byte, most often in the header."""
    for _ in range(n):
        yield whole[: rng.integers(len(whole))]
        changed = bytearray(whole)
        changed[int(len(whole) ** rng.uniform(0.3, 1))] ^= rng.integers(1, 256)
        yield bytes(changed)


def break_opening(monkeypatch, ending, fault, times=np.inf):
    """The next attempts to open a file with this ending fail."""
    real_open, attempts = io.open, []

    def failing(path, *arguments, **options):
        if str(path).endswith(ending) and len(attempts) < times:
            attempts.append(path)
            raise fault()
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(io, "open", failing)
    monkeypatch.setattr(builtins, "open", failing)
    return attempts


def os_error(code):
    return partial(OSError, code, os.strerror(code))


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("connreg.readers.faults._PAUSES", (0, 0))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", FORMATS)
def test_a_damaged_file_is_left_out_by_name(tmp_path, ending):
    """Some damage cannot be seen, as when a digit changes. None may stop the run."""
    settings, file = cohort(tmp_path, ending)
    assert left_out(settings) == []
    outcomes = set()
    for content in damaged_copies(file.read_bytes(), np.random.default_rng(0), 6):
        file.write_bytes(content)
        try:
            outcomes.add(tuple(left_out(settings)))
        except ConnregError as error:  # among three files, one with other regions is too many
            assert not isinstance(error, MachineError) and file.name in str(error)
    assert outcomes - {()} == {(file.name,)}


@pytest.mark.parametrize("ending", FORMATS)
def test_a_failing_disk_stops_the_run_and_a_forbidden_file_does_not(tmp_path, monkeypatch, ending):
    settings, file = cohort(tmp_path, ending)
    with monkeypatch.context() as patch:
        break_opening(patch, file.name, os_error(errno.EIO))
        with pytest.raises(MachineError, match=f"{file.name}.*input/output error"):
            left_out(settings)
    break_opening(monkeypatch, file.name, os_error(errno.EACCES))
    assert left_out(settings) == [file.name]


@pytest.mark.parametrize("fault", [os_error(errno.ESTALE), os_error(errno.EMFILE), SystemError])
@pytest.mark.parametrize("ending", [".npy", ".nii.gz"])
def test_a_passing_fault_is_tried_again(tmp_path, monkeypatch, ending, fault):
    settings, file = cohort(tmp_path, ending)
    attempts = break_opening(monkeypatch, file.name, fault, times=2)
    assert left_out(settings) == [] and len(attempts) == 2


@pytest.mark.parametrize("fault", [os_error(errno.EIO), MemoryError])
def test_a_fault_that_a_library_wraps_is_still_the_machines(tmp_path, monkeypatch, fault):
    def wrapping(*arguments, **options):
        try:
            raise fault()
        except Exception:
            raise ValueError("not an array") from None

    settings, _ = cohort(tmp_path, ".npy")
    monkeypatch.setattr(np, "load", wrapping)
    with pytest.raises(MachineError):
        left_out(settings)


@pytest.mark.parametrize(
    ("ending", "strategy"),
    [
        ("confounds_timeseries.tsv", "none"),
        ("confounds_timeseries.tsv", "simple"),
        ("rest_desc-confounds_timeseries.json", "compcor"),
        ("bold.json", "simple"),
        ("mask.nii.gz", "none"),
    ],
)
def test_a_companion_on_a_failing_disk_stops_the_run(tmp_path, monkeypatch, ending, strategy):
    labels = block_labels()
    run = write_run(tmp_path, "sub-1_task-rest", paint(labels, SERIES), confounds(RNG, 80))
    save(run.with_name(run.name.replace("preproc_bold", "brain_mask")), labels)
    (tmp_path / "bold.json").write_text('{"RepetitionTime": 2}')
    settings = Settings((run,), atlas_file=save(tmp_path / "atlas.nii", labels), denoise=strategy)
    break_opening(monkeypatch, ending, os_error(errno.EIO))
    with pytest.raises(MachineError, match=ending):
        left_out(settings)


def test_a_folder_that_cannot_be_listed_is_not_passed_over(cli, tmp_path, monkeypatch):
    for who in "ab":
        (tmp_path / "in" / who).mkdir(parents=True)
        np.save(tmp_path / "in" / who / f"sub-{who}.npy", R)
    scandir = os.scandir

    def failing(code, path):
        if Path(path).name == "b":
            raise OSError(code, os.strerror(code), path)
        return scandir(path)

    command = "build-connectomes", tmp_path / "in", "-o", tmp_path / "c.h5"
    monkeypatch.setattr(os, "scandir", partial(failing, errno.ESTALE))
    assert "in/b: the machine failed" in cli(*command, status=1).stderr
    monkeypatch.setattr(os, "scandir", partial(failing, errno.EACCES))
    assert "in/b was not searched: permission denied" in cli(*command).stderr


def test_a_fault_of_connreg_stops_the_run(tmp_path, monkeypatch):
    settings, _ = cohort(tmp_path, ".nii")
    monkeypatch.setattr("connreg.connectomes.extraction.connectivity", lambda *_: [][0])
    with pytest.raises(IndexError):
        left_out(settings)


def test_a_header_that_claims_too_much_is_no_want_of_memory(tmp_path):
    settings, file = cohort(tmp_path, ".h5")
    with h5py.File(file, "w") as content:
        content.create_dataset("fc", (10**6, 10**6), float, chunks=(10, 10))
    assert left_out(settings) == [file.name]
