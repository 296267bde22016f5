"""simulate: a study with a known truth, written as a user's files would be."""

import hashlib
import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.models.base import Parameter, parse_params
from connreg.report.exports import tsv_of_columns
from connreg.safe import check_output, make_way, write_all
from connreg.simulate import demo, designs, longitudinal, trials
from connreg.store.provenance import sha256

_N = Parameter("n", "Participants.", int, minimum=6, maximum=20_000)
_SIGNAL = Parameter("signal", "The size of the effect; 0 for none.")
_FAMILY = Parameter("family", "The outcome.", str, choices=("binomial", "gaussian"))

DESIGNS: dict[str, tuple[Callable[..., Any], tuple[Parameter, ...]]] = {
    "demo": (demo.demo, (_N, _SIGNAL)),
    "longitudinal": (longitudinal.longitudinal, (_N, _SIGNAL)),
    "spinner": (designs.spinner, (_N, _SIGNAL, _FAMILY)),
    "sbl": (designs.sbl, (_N, Parameter("noise", "Its SD, as a share of the signal's."))),
    "spectral": (
        designs.spectral,
        (
            _N,
            Parameter("rank", "Of the truth.", int, minimum=1, maximum=64),
            Parameter("density", "Its share of non-zero entries.", maximum=1),
            _FAMILY,
        ),
    ),
    "bilinear": (designs.bilinear, (_N, Parameter("size", "Rows.", int, minimum=2, maximum=1000))),
    "clar": (
        trials.clar,
        (
            Parameter("n", "Repetitions.", int, minimum=1, maximum=10_000),
            Parameter("snr", "Of one repetition.", positive=True),
            Parameter("noise_correlation", "Between neighbouring sensors.", maximum=0.99),
        ),
    ),
}
_NOTE = "SIMULATED.txt"
_DEMO_STUDY = """\
# A simulated study, for `connreg run`.
output = "results"

[build-connectomes]
input = "timeseries"
nodes = "nodes.tsv"

[study]
participants = "participants.tsv"
outcome = ["group"]
positive = "patient"
covariates = ["age", "sex"]

[cv]
# The cliques are planted in the correlations, so the models look for them there.
embedding = "none"
"""
_LONGITUDINAL_STUDY = """\
# A simulated trial, for `connreg run`. In truth.tsv, 1 marks the edges that change with the
# session, and more so under treatment; 2 marks those that follow the symptoms.
output = "results"

[build-connectomes]
input = "timeseries"
nodes = "nodes.tsv"

[study]
participants = "participants.tsv"
outcome = ["session", "treatment", "symptoms", "arm"]

# Does connectivity change between the sessions?
[outcome.session]
within = true

# Does it change more in one arm?
[outcome.treatment]
outcome = "session"
within = true
by = "arm"

# When a participant's symptoms rise, does their connectivity?
[outcome.symptoms]
within = true
covariates = ["session"]

# Can the change from the first session to the last tell the arms apart?
[outcome.arm]
change = ["1", "3"]
positive = "treatment"
covariates = ["age", "sex"]
embedding = "none"
"""


@dataclass(frozen=True)
class Settings:
    design: str = "demo"
    params: dict[str, list[str]] = field(default_factory=dict)
    seed: int = 0


def run(settings: Settings, folder: Path) -> list[str]:
    """Write the study, and return the names of what the folder now holds."""
    params = _parse(settings)
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / _NOTE).exists()
    ):
        raise ConnregError("it already holds other data", "Give -o a new or empty folder.", folder)
    files = _study_files(settings.design, params, settings.seed)
    options = "".join(f" --param {name}={value}" for name, value in params.items())
    files[_NOTE] = _note(
        f"--design {settings.design}{options} --seed {settings.seed}", _hashes(files)
    )
    for name in files:
        check_output(folder / name)
    earlier = _earlier_hashes(folder / _NOTE)

    def is_own(path: Path) -> bool:
        return sha256(path) == earlier.get(path.relative_to(folder).as_posix())

    write_all({folder / name: content for name, content in files.items()}, is_own)
    # A series that stayed would be read as one more participant.
    for stale in sorted(folder.glob("timeseries/sub-*_timeseries.tsv")):
        if f"timeseries/{stale.name}" not in files:
            make_way(stale, is_own)
            stale.unlink(missing_ok=True)
    return sorted({name.split("/")[0] for name in files})


def _parse(settings: Settings) -> dict[str, Any]:
    parsed = parse_params(settings.design, DESIGNS[settings.design][1], settings.params)
    return {name: values[-1] for name, values in parsed.items()}


def _study_files(design: str, params: dict[str, Any], seed: int) -> dict[str, bytes]:
    study = DESIGNS[design][0](np.random.default_rng(seed), **params)
    if isinstance(study, demo.Demo):
        return _demo_files(study)
    if isinstance(study, trials.Trials):
        return {f"{name}.npy": _binary(np.save, array) for name, array in vars(study).items()}
    return _matrix_files(study)


def _hashes(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _note(options: str, hashes: dict[str, str]) -> bytes:
    lines = ["These data are simulated. No person was scanned.", ""]
    lines.append(f"Written by: connreg simulate {options}")
    if hashes:
        lines += ["", "SHA-256 of each file:"]
        lines += [f"{digest}  {name}" for name, digest in hashes.items()]
    return "".join(f"{line}\n" for line in lines).encode()


def _earlier_hashes(note: Path) -> dict[str, str]:
    """What an earlier run wrote beside this note. If it lists no files, they are drawn again."""
    text = note.read_text(errors="replace") if note.is_file() else ""
    command = re.search(r"connreg simulate (--design (\w+)(.*) --seed (\d+))", text)
    if not command or command[2] not in DESIGNS:
        return {}
    options, design, given, seed = command.groups()
    hashes = {name: digest for digest, name in re.findall(r"(?m)^([0-9a-f]{64})  (.+)$", text)}
    own_note = _hashes({_NOTE: _note(options, hashes)})
    if not hashes:
        params = {name: [value] for name, value in re.findall(r"--param (\w+)=(\S+)", given)}
        with suppress(ConnregError):
            hashes = _hashes(_study_files(design, _parse(Settings(design, params)), int(seed)))
    return hashes | own_note


def _ids(n: int) -> list[str]:
    return [f"sub-{number:0{max(3, len(str(n)))}}" for number in range(1, n + 1)]


def _columns(columns: dict[str, Any]) -> bytes:
    return tsv_of_columns(columns).encode()


def _binary(save: Callable[..., None], *arrays: np.ndarray, **options: Any) -> bytes:
    stream = io.BytesIO()
    save(stream, *arrays, **options)
    return stream.getvalue()


def _truth(matrix: np.ndarray) -> bytes:
    return _binary(np.savetxt, matrix + 0.0, fmt="%g", delimiter="\t")


def _demo_files(study: demo.Demo) -> dict[str, bytes]:
    ids, header = _ids(len(study.series)), "\t".join(study.nodes.names)
    scans, study_file = ids, _DEMO_STUDY
    if study.people is not None:
        ids = np.array(_ids(study.people.max() + 1))[study.people].tolist()
        sessions = study.participants["session"]
        scans = [f"{who}_ses-{session}" for who, session in zip(ids, sessions, strict=True)]
        study_file = _LONGITUDINAL_STUDY
    files = {
        f"timeseries/{scan}_timeseries.tsv": _binary(
            np.savetxt, series, fmt="%.1f", delimiter="\t", header=header, comments=""
        )
        for scan, series in zip(scans, study.series, strict=True)
    }
    return files | {
        "participants.tsv": _columns({"participant_id": ids, **study.participants}),
        "study.toml": study_file.encode(),
        "nodes.tsv": _columns(study.nodes.table().to_dict("list")),
        "truth.tsv": _truth(study.truth),
    }


def _matrix_files(study: designs.Simulated) -> dict[str, bytes]:
    ids = _ids(len(study.y))
    covariates = {f"z{i}": column.tolist() for i, column in enumerate(study.covariates.T, 1)}
    matrices = study.matrices.astype(np.float32)
    return {
        "matrices.npz": _binary(np.savez, matrices=matrices, participant_id=np.array(ids)),
        "participants.tsv": _columns(
            {"participant_id": ids, "outcome": study.y.tolist(), **covariates}
        ),
        "truth.tsv": _truth(study.truth),
    }
