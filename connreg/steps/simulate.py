"""simulate: a study with a known truth, written as a user's files would be."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.models.base import Parameter, parse_params
from connreg.report.exports import tsv
from connreg.safe import write_all
from connreg.simulate import demo, designs, trials

_N = Parameter("n", "Participants.", int, minimum=6, maximum=20_000)
_SIGNAL = Parameter("signal", "The size of the effect; 0 for none.")
_FAMILY = Parameter("family", "The outcome.", str, choices=("binomial", "gaussian"))

DESIGNS: dict[str, tuple[Callable[..., Any], tuple[Parameter, ...]]] = {
    "demo": (demo.demo, (_N, _SIGNAL)),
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


@dataclass(frozen=True)
class Settings:
    design: str = "demo"
    params: dict[str, list[str]] = field(default_factory=dict)
    seed: int = 0


def run(settings: Settings, folder: Path) -> list[str]:
    """Write the study, and return the names of what the folder now holds."""
    generate, parameters = DESIGNS[settings.design]
    params = {
        k: v[-1] for k, v in parse_params(settings.design, parameters, settings.params).items()
    }
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / _NOTE).exists()
    ):
        raise ConnregError("it already holds other data", "Give -o a new or empty folder.", folder)
    study = generate(np.random.default_rng(settings.seed), **params)
    if isinstance(study, demo.Demo):
        files = _demo_files(study)
    elif isinstance(study, trials.Trials):
        files = {f"{name}.npy": _binary(np.save, array) for name, array in vars(study).items()}
    else:
        files = _matrix_files(study)
    options = "".join(f" --param {name}={value}" for name, value in params.items())
    files[_NOTE] = (
        "These data are simulated. No person was scanned.\n\nWritten by: connreg simulate "
        f"--design {settings.design}{options} --seed {settings.seed}\n"
    ).encode()
    write_all({folder / name: content for name, content in files.items()})
    for stale in folder.glob("timeseries/sub-*_timeseries.tsv"):
        if f"timeseries/{stale.name}" not in files:
            stale.unlink()
    return sorted({name.split("/")[0] for name in files})


def _ids(n: int) -> list[str]:
    return [f"sub-{number:0{max(3, len(str(n)))}}" for number in range(1, n + 1)]


def _columns(columns: dict[str, Any]) -> bytes:
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return tsv(list(columns), rows).encode()


def _binary(save: Callable[..., None], *arrays: np.ndarray, **options: Any) -> bytes:
    stream = io.BytesIO()
    save(stream, *arrays, **options)
    return stream.getvalue()


def _truth(matrix: np.ndarray) -> bytes:
    return _binary(np.savetxt, matrix + 0.0, fmt="%g", delimiter="\t")


def _demo_files(study: demo.Demo) -> dict[str, bytes]:
    ids, header = _ids(len(study.series)), "\t".join(study.nodes.names)
    files = {
        f"timeseries/{who}_timeseries.tsv": _binary(
            np.savetxt, series, fmt="%.1f", delimiter="\t", header=header, comments=""
        )
        for who, series in zip(ids, study.series, strict=True)
    }
    return files | {
        "participants.tsv": _columns({"participant_id": ids, **study.participants}),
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
