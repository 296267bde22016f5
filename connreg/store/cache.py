"""Arrays that are slow to compute from the connectomes, kept in a hidden folder beside them.

Participants' data thus stays where its owner put it. An entry is named after all that went into
it, so it cannot be stale. One that is absent, damaged or cannot be written is computed again.
"""

import hashlib
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info

from connreg.errors import ConnregError
from connreg.reads import sha256, watching
from connreg.safe import replacing
from connreg.store.checksum import ANNOUNCEMENT, append_checksum, is_damaged
from connreg.version import source_digest

FOLDER = ".connreg-cache"
_SPARE_BYTES = 1 << 30  # of the disk, which are left for the results


@dataclass(frozen=True)
class Entry:
    connectomes: Path
    key: str

    @classmethod
    def of(cls, connectomes: Path, *ingredients: np.ndarray | str | None) -> "Entry":
        digest = hashlib.sha256(_describe_libraries().encode())
        for each in ingredients:
            if isinstance(each, np.ndarray):
                digest.update(f"{each.dtype}{each.shape}".encode())
                digest.update(np.ascontiguousarray(each).data)
            else:
                digest.update(repr(each).encode())
        return cls(connectomes, digest.hexdigest()[:32])

    @property
    def path(self) -> Path:
        name = f"{source_digest()}-{sha256(self.connectomes)[:16]}.{self.key}"
        return self.connectomes.parent / FOLDER / self.connectomes.name / name

    def read_into(self, *arrays: np.ndarray) -> bool:
        """Fill these C-contiguous arrays, or leave them untouched and return False."""
        try:
            if is_damaged(self.path):
                return False
            stream = self.path.open("rb")
        except OSError:
            return False
        with stream:
            if stream.read(len(ANNOUNCEMENT)) != ANNOUNCEMENT:
                return False
            for array in arrays:
                if stream.readinto(array.data.cast("B")) != array.nbytes:
                    raise ConnregError("it was cut short", "Run the command again.", self.path)
        return True

    def write(self, *arrays: np.ndarray) -> None:
        """Save the arrays if there is room. What other code or connectomes left is deleted."""
        with suppress(OSError, ConnregError), watching():  # which keeps it from the step's record
            path, size = self.path, sum(array.nbytes for array in arrays)
            for other in path.parent.glob("[!.]*"):
                if other.stem != path.stem:
                    other.unlink(missing_ok=True)
            if shutil.disk_usage(self.connectomes.parent).free < size + _SPARE_BYTES:
                return
            with replacing(path, lambda _: True) as temporary, temporary.open("w+b") as stream:
                temporary.chmod(self.connectomes.stat().st_mode & 0o666 | 0o600)
                stream.write(ANNOUNCEMENT)
                for array in arrays:
                    stream.write(array.data)
                append_checksum(stream)


@cache
def _describe_libraries() -> str:
    """What decides the last digits. A cluster's nodes may have different processors."""
    kernels = {str(pool.get("architecture")) for pool in threadpool_info()} - {"None"}
    return f"{np.__version__} {scipy.__version__} {sorted(kernels)}"
