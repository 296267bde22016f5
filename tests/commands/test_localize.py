import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from connreg import load
from connreg.simulate.trials import clar
from tests.helpers import ROOT, write_table

TRIALS = clar(np.random.default_rng(0), n=12, sensors=20, sources=30, times=25, active=3, snr=1)
ACTIVE = np.flatnonzero(TRIALS.truth.any(axis=1)).tolist()


@pytest.fixture
def localize(cli, tmp_path):
    def run(*options, gain=TRIALS.gain, epochs=TRIALS.epochs, status=0):
        files = []
        for name, given in (("gain", gain), ("epochs", epochs)):
            if isinstance(given, np.ndarray):
                np.save(tmp_path / f"{name}.npy", given)
            files += [
                f"--{name}",
                tmp_path / f"{name}.npy" if isinstance(given, np.ndarray) else given,
            ]
        printed = cli("localize", *files, *options, "-o", tmp_path / "s.h5", status=status)
        return printed.stderr if status else load(tmp_path / "s.h5")

    return run


@pytest.mark.parametrize("model", ["clar", "sgcl", "mtl", "mle", "mler", "mrcer"])
def test_bisection_finds_the_sources(localize, model):
    """Under noise that dominates, as in M/EEG. With no repetitions to see it in, mle cannot."""
    trials = clar(np.random.default_rng(0), 30, 40, 30, 20, active=3, snr=0.1)
    result = localize("--model", model, "--sources=3", gain=trials.gain, epochs=trials.epochs)
    assert len(result.active) == 3 and result.converged
    if model != "mle":
        assert result.active.tolist() == np.flatnonzero(trials.truth.any(axis=1)).tolist()
    assert ("not convex" in str(result.provenance.warnings)) == (model in ("mle", "mler", "mrcer"))


def test_sgcl_warns_of_more_times_than_sensors(localize):
    result = localize("--model=sgcl", "--param=lambda_fraction=1")
    assert "Use --model clar" in result.provenance.warnings[0]


def test_every_way_to_set_the_penalty(localize, cli, tmp_path):
    half = localize("--param=lambda_fraction=0.5")
    assert half.params["lambda"] == pytest.approx(half.params["lambda_max"] / 2)
    assert localize(f"--param=lambda={half.params['lambda']}").coef == pytest.approx(half.coef)
    assert localize("--param=lambda_fraction=0.3,1,0.6").path["n_sources"][0] == 0
    tuned = localize()
    assert set(ACTIVE) <= set(tuned.active)
    assert np.linalg.norm(tuned.coef - TRIALS.truth) < 0.3 * np.linalg.norm(TRIALS.truth)
    assert json.loads(cli("show", tmp_path / "s.h5", "--json").stdout)["n_sources"] == len(
        tuned.active
    )
    assert "set twice" in localize("--sources=2", "--param=lambda=1", status=2)
    assert "one repetition" in localize(epochs=TRIALS.epochs[0], status=2)


@pytest.mark.parametrize("options", [[], ["--no-rescale"]])
def test_amplitudes_are_in_the_inputs_units(localize, options):
    options = [*options, "--param=lambda_fraction=0.5", "--tol=1e-8"]
    sensors = np.ones((20, 1)) if len(options) == 3 else np.geomspace(1, 1e7, 20)[:, None]
    plain = localize(*options)
    tiny = localize(
        *options, gain=1e-5 * sensors * TRIALS.gain, epochs=1e-13 * sensors * TRIALS.epochs
    )
    assert tiny.coef * 1e8 == pytest.approx(plain.coef, abs=1e-5)
    assert tiny.noise * 1e26 / sensors / sensors.T == pytest.approx(plain.noise, abs=1e-5)


def test_a_reference_applied_to_the_data_alone_is_noticed(localize):
    reference = np.eye(20) - 1 / 20
    both = localize("--sources=3", gain=reference @ TRIALS.gain, epochs=reference @ TRIALS.epochs)
    alone = localize("--sources=3", epochs=reference @ TRIALS.epochs)
    assert both.active.tolist() == alone.active.tolist() == ACTIVE
    assert "gain was projected" in alone.provenance.warnings[0]


def test_orientations_enter_together_whatever_their_axes(localize):
    options = ("--orientations=3", "--param=lambda_fraction=0.6", "--tol=1e-9")
    turn = np.kron(np.eye(10), np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0])
    plain, turned = localize(*options), localize(*options, gain=TRIALS.gain @ turn)
    assert set(plain.coef.any(axis=1).reshape(10, 3).sum(axis=1)) == {0, 3}
    assert turn @ turned.coef == pytest.approx(plain.coef, abs=1e-4)


def test_matlab_and_hdf5_and_shapes_that_disagree(localize, tmp_path):
    savemat(tmp_path / "g.mat", {"lead": TRIALS.gain, "other": np.eye(3)})
    with h5py.File(tmp_path / "e.h5", "w") as file:
        file["run/signal"] = TRIALS.epochs
    result = localize("--sources=3", gain=tmp_path / "g.mat:lead", epochs=tmp_path / "e.h5")
    assert result.active.tolist() == ACTIVE
    assert "g.mat:NAME" in localize(gain=tmp_path / "g.mat", status=1)
    message = localize(gain=TRIALS.gain[:19], status=1)
    assert "(12, 20, 25)" in message and "(19, 30)" in message


def test_mne_files_with_reordered_and_bad_channels_and_a_projector(localize, cli, tmp_path):
    mne = pytest.importorskip("mne")
    mne.set_log_level("error")
    montage, rng = mne.channels.make_standard_montage("biosemi32"), np.random.default_rng(0)
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model("auto", "auto", info)
    space = mne.setup_volume_source_space(pos=35, sphere=sphere, exclude=20)
    forward = mne.make_forward_solution(info, None, space, sphere)
    mne.write_forward_solution(tmp_path / "a-fwd.fif", forward)
    wave = 2e-8 * np.sin(np.arange(30) / 3)
    data = np.outer(forward["sol"]["data"][:, 3 * 20 + 2], wave) + 3e-7 * rng.normal(
        size=(15, 32, 30)
    )
    data += 1e-4 * rng.normal(size=(15, 1, 30))  # what the average reference removes
    data[:, 5] = 1e-2
    epochs = mne.EpochsArray(data, info, tmin=-0.1).reorder_channels(montage.ch_names[::-1])
    epochs.info["bads"] = [montage.ch_names[5]]
    epochs.set_eeg_reference(projection=True).save(tmp_path / "a-epo.fif", fmt="double")

    result = localize("--sources=1", gain=tmp_path / "a-fwd.fif", epochs=tmp_path / "a-epo.fif")
    assert result.active.tolist() == [20] and result.n_orientations == 3
    assert len(result.channels) == 31 and result.times[0] == pytest.approx(-0.1)
    assert np.corrcoef(result.coef[62], wave)[0, 1] > 0.9
    cli("report", tmp_path / "s.h5", "-o", tmp_path / "report")
    assert {p.stem for p in tmp_path.glob("report/figures/*")} == {"sources", "courses", "noise"}
    assert "MNE cannot read" in localize(
        gain=tmp_path / "a-epo.fif", epochs=tmp_path / "a-epo.fif", status=1
    )


@pytest.mark.usefixtures("text_reports")
def test_the_pipeline_from_trials_to_source_space_connectomes(cli, tmp_path):
    regions = ["silent"] * 30
    for source, name in zip(ACTIVE, "abc", strict=True):
        regions[source] = name
    for who in ("sub-1", "sub-2"):
        np.save(tmp_path / f"{who}-gain.npy", TRIALS.gain)
        np.save(tmp_path / f"{who}-trials.npy", TRIALS.epochs)
    write_table(tmp_path / "regions.tsv", source=range(1, 31), region=regions)
    variables = ["EPOCHS=-trials.npy", "GAIN=-gain.npy", "LOCALIZE_OPTIONS=--sources=3"]
    make = ["make", "-f", ROOT / "pipelines/sources.mk", f"CONNREG={sys.executable} -m connreg"]
    subprocess.run([*make, *variables], cwd=tmp_path, check=True, capture_output=True)

    connectomes, sources = (
        load(tmp_path / "results/connectomes.h5"),
        tmp_path / "results/sources/sub-1_sources.h5",
    )
    places = [list(connectomes.nodes["name"]).index(name) for name in "abc"]
    expected = np.corrcoef(load(sources).coef[ACTIVE]) - np.eye(3)
    assert connectomes.participant_ids == ("sub-1", "sub-2")
    assert connectomes.matrices[0][np.ix_(places, places)] == pytest.approx(expected, abs=1e-6)
    assert np.isnan(connectomes.matrices[0]).sum() == 6
    assert "3 sources" in cli("report", sources, "-o", tmp_path / "report").stdout
