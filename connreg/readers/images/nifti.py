"""NIfTI images: judged by their header, then read a volume at a time."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from connreg.errors import ConnregError
from connreg.machine import require_memory
from connreg.readers import limits
from connreg.readers.faults import blamed_on
from connreg.readers.files import open_binary

_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}  # by the code in the time bits of xyzt_units
_TIME_BITS = 0b111000


def read_header(path: Path) -> Any:
    """The header with its extensions. nibabel's own checks refuse some published CIFTI files."""
    import nibabel

    with open_binary(path) as stream:
        start = stream.read(540)
        for cls in (nibabel.Nifti1Header, nibabel.Nifti2Header):
            if cls.may_contain_header(start):
                try:
                    header = cls(start[: cls.template_dtype.itemsize], check=False)
                    header.get_data_dtype()
                    rest = min(int(header["vox_offset"]), 1 << 28) - len(start)
                    return cls.from_fileobj(
                        io.BytesIO(start + stream.read(max(rest, 0))), check=False
                    )
                except (EOFError, OSError):
                    raise
                except Exception as error:  # nibabel and its XML parser raise many kinds
                    raise ConnregError(
                        f"its header is damaged ({error})", "Copy it again.", path
                    ) from None
    raise ConnregError(
        "it is not a NIfTI or CIFTI image", "Check the file, or copy it again.", path
    )


def read_blocks(path: Path, header: Any, length: int, count: int) -> Iterator[np.ndarray]:
    """``count`` runs of ``length`` stored values each. A block is overwritten by the next."""
    if header.get_data_dtype().kind not in "iuf":
        raise ConnregError("its values are not real numbers", "Give a magnitude image.", path)
    block = np.empty(length, dtype=header.get_data_dtype())
    with open_binary(path) as stream:
        stream.seek(max(int(header["vox_offset"]), header.single_vox_offset))
        for _ in range(count):
            if stream.readinto(block.view(np.uint8)) < block.nbytes:  # type: ignore[attr-defined]
                raise ConnregError("it ends before its header says", "Copy it again.", path)
            yield block
        stream.read(1)  # gzip checks its checksum only at the end


def apply_scaling(values: np.ndarray, header: Any) -> np.ndarray:
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    values = values.astype(float)
    if math.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0):
        values = values * slope + (intercept if math.isfinite(intercept) else 0)
    return values


def _affine(header: Any) -> np.ndarray:
    """The affine, after the repairs that nibabel makes to a header when it loads an image."""
    steps = header["pixdim"]
    if steps[0] not in (-1, 1):  # the qform's handedness, which many programs leave at 0
        steps[0] = 1
    steps[1:4] = np.where(steps[1:4] == 0, 1, np.abs(steps[1:4]))
    for code in ("qform_code", "sform_code"):
        if header[code] not in range(6):
            header[code] = 0
    try:
        return header.get_best_affine()
    except ValueError:  # the quaternion is no rotation
        return np.full((4, 4), np.nan)


@dataclass(frozen=True)
class Image:
    path: Path
    header: Any
    grid: tuple[int, ...]
    n_volumes: int
    affine: np.ndarray

    @classmethod
    def open(cls, path: Path) -> "Image":
        with blamed_on(path, "its header is damaged", "Copy it again."):
            return cls._from_header(path, read_header(path))

    @classmethod
    def _from_header(cls, path: Path, header: Any) -> "Image":
        shape = tuple(map(int, header["dim"][1 : max(int(header["dim"][0]), 0) + 1]))
        if len(shape) < 3 or min(shape) < 1 or math.prod(shape[4:]) > 1:
            raise ConnregError(f"its shape is {shape}", "Give a 3D or 4D volume image.", path)
        voxels, n_volumes = math.prod(shape[:3]), math.prod(shape[3:])
        limits.check_limit(voxels, limits.VOXELS, "voxels", "Resample it more coarsely.", path)
        limits.check_limit(n_volumes, limits.VOLUMES, "volumes", "Split the run.", path)
        limits.check_claim(voxels, path)
        require_memory(40 * voxels, "reading it", "Ask for more memory.", path)
        affine = _affine(header)
        placed = header["sform_code"] or header["qform_code"]
        if not placed or not np.isfinite(affine).all() or not np.linalg.det(affine):
            raise ConnregError(
                "its header does not say where it lies in space (no sform or qform)",
                "Give images that are registered to the atlas's template.",
                path,
            )
        return cls(path, header, shape[:3], n_volumes, affine)

    @property
    def repetition_time(self) -> float | None:
        """In seconds, if the header states it with a unit."""
        unit = _SECONDS.get(int(self.header["xyzt_units"]) & _TIME_BITS, 0)
        step = float(self.header["pixdim"][4]) * unit
        return step if 0 < step < math.inf else None

    def volumes(self) -> Iterator[np.ndarray]:
        """Each volume's stored values, flat, with the first axis varying fastest."""
        return read_blocks(self.path, self.header, math.prod(self.grid), self.n_volumes)

    def single_volume(self) -> np.ndarray:
        if self.n_volumes != 1:
            raise ConnregError(
                f"it has {self.n_volumes} volumes, where one is needed",
                "Give a 3D image: whole-number labels for an atlas, or a mask.",
                self.path,
            )
        (volume,) = self.volumes()
        return np.nan_to_num(apply_scaling(volume, self.header)).reshape(self.grid, order="F")
