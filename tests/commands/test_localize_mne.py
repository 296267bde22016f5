"""localize agrees with MNE about references, compensation, orientations and head positions."""

import numpy as np
import pytest

from connreg import load
from connreg.readers.meeg.recordings import read_recording

mne = pytest.importorskip("mne")

SOURCE = 7
SPHERE = {"r0": (0, 0, 0.04), "head_radius": 0.09}


def directions(rng, n):
    vectors = rng.normal(size=(n, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def sensors(eeg=0, meg=0, grade=0):
    info = mne.create_info(eeg + meg, 100, ["eeg"] * eeg + ["mag"] * meg)
    info["dev_head_t"] = mne.Transform("meg", "head")
    outward = directions(np.random.default_rng(0), eeg + meg)
    for index, (channel, normal) in enumerate(zip(info["chs"], outward, strict=True)):
        if index < eeg:
            channel["loc"][:6] = [*(SPHERE["r0"] + 0.09 * normal), 0, 0, 0]
        else:
            axes = np.linalg.svd(normal[None])[2]
            channel["loc"][:] = [*(SPHERE["r0"] + 0.11 * normal), *axes[1], *axes[2], *normal]
            channel["coil_type"] = 5001 + (grade << 16)  # a CTF gradiometer
    return info


def forward_of(info, normals=None):
    rng = np.random.default_rng(1)
    places = SPHERE["r0"] + 0.055 * directions(rng, 20)
    normals = directions(rng, 20) if normals is None else normals
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": normals})
    layers = {} if "eeg" in info.get_channel_types() else {"head_radius": None}
    return mne.make_forward_solution(info, None, space, mne.make_sphere_model(**SPHERE | layers))


def epochs_of(info, forward):
    field = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"][:, SOURCE]
    scale = np.where(np.array(info.get_channel_types()) == "eeg", 1e-7, 1e-15)[:, None]
    noise = scale * np.random.default_rng(2).normal(size=(8, len(field), 20))
    return mne.EpochsArray(np.outer(field, 2e-8 * np.sin(np.arange(20) / 3)) + noise, info)


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def save(tmp_path):
    def write(forward, epochs):
        mne.write_forward_solution(tmp_path / "a-fwd.fif", forward, overwrite=True)
        epochs.save(tmp_path / "a-epo.fif", fmt="double", overwrite=True)
        return tmp_path / "a-fwd.fif", tmp_path / "a-epo.fif"

    return write


@pytest.fixture
def localize(cli, save, tmp_path):
    def run(forward, epochs, *options, status=0):
        gain, trials = save(forward, epochs)
        files = ["--gain", gain, "--epochs", trials, "-o", tmp_path / "s.h5"]
        printed = cli("localize", *files, "--param=lambda_fraction=0.8", *options, status=status)
        return printed.stderr if status else load(tmp_path / "s.h5")

    return run


def test_the_eeg_reference_does_not_matter(localize):
    info = sensors(eeg=24)
    forward = forward_of(info)
    epochs = epochs_of(info, forward)
    absent = [
        localize(forward, epochs.copy().set_eeg_reference(reference).drop_channels(["0"]))
        for reference in (["0"], ["5"], "average")
    ]
    for result in absent:
        assert result.active.tolist() == [SOURCE]
        assert result.coef * 1e8 == pytest.approx(absent[0].coef * 1e8, abs=1e-4)
    assert localize(forward, epochs.set_eeg_reference(["0"])).active.tolist() == [SOURCE]


def test_the_reference_joins_other_projectors_as_in_mne_and_spares_meg(save):
    info = sensors(eeg=12, meg=10)
    forward = forward_of(info)
    epochs = epochs_of(info, forward)
    epochs.info["bads"] = ["3"]
    epochs.add_proj(mne.compute_proj_epochs(epochs, n_mag=0, n_eeg=1))
    recording = read_recording(*save(forward, epochs), None)
    expected = epochs.set_eeg_reference(projection=True).apply_proj()
    expected = expected.get_data(picks=list(recording.channels))
    scale = np.abs(expected).max(axis=(0, 2))[:, None]
    assert recording.epochs / scale == pytest.approx(expected / scale, abs=1e-4)


def test_another_compensation_grade_is_refused(localize):
    forward = forward_of(sensors(meg=24))
    epochs = epochs_of(sensors(meg=24, grade=3), forward)
    assert epochs.compensation_grade == 3
    message = " ".join(localize(forward, epochs, status=1).split())
    assert "grade 3" in message and "apply_gradient_compensation(0)" in message
    for channel in forward["info"]["chs"]:
        channel["coil_type"] += 3 << 16
    assert localize(forward, epochs).active.tolist() == [SOURCE]


@pytest.mark.parametrize(("millimetres", "warned"), [(0, False), (0.5, False), (20, True)])
def test_another_head_position_gets_a_warning(localize, millimetres, warned):
    info = sensors(meg=24)
    forward = forward_of(info)
    epochs = epochs_of(info.copy(), forward)
    epochs.info["dev_head_t"]["trans"][0, 3] += millimetres / 1000
    warnings = str(localize(forward, epochs).provenance.warnings)
    assert ("dev_head_t" in warnings) == ("20 mm" in warnings) == warned


def test_one_orientation_fixes_a_free_forward_along_its_normals(localize, save):
    info = sensors(meg=24)
    forward = forward_of(info)
    epochs = epochs_of(info, forward)
    fixed = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    gain = read_recording(*save(forward, epochs), 1).gain
    assert gain[..., 0] == pytest.approx(fixed, abs=1e-5 * float(np.abs(fixed).max()))
    result = localize(forward, epochs, "--orientations=1")
    assert result.active.tolist() == [SOURCE]
    assert result.coef.shape == (20, 20) and result.positions.shape == (20, 3)

    grid = forward_of(info, normals=np.tile([0.0, 0, 1], (20, 1)))
    assert "same normal" in str(localize(grid, epochs, "--orientations=1").provenance.warnings)


def test_one_orientation_on_an_array_of_three_gets_a_warning(cli, tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "a.npz", gain=rng.normal(size=(8, 5, 3)), epochs=rng.normal(size=(4, 8, 6)))
    files = ["--gain", tmp_path / "a.npz", "--epochs", tmp_path / "a.npz", "-o", tmp_path / "s.h5"]
    cli("localize", *files, "--orientations=1", "--param=lambda_fraction=0.9")
    assert "15 separate sources" in str(load(tmp_path / "s.h5").provenance.warnings)
