"""The largest inputs supported. Each is checked before the data behind it are read."""

from pathlib import Path

from connreg.errors import ConnregError

NODES = 5_000
MATRICES = 200_000
VOLUMES = 100_000
VOXELS = 100_000_000  # in one volume; a whole head at 0.5 mm has 57 million
TEXT_BYTES = 2_000_000_000  # after decompression


def check_limit(amount: int, limit: int, what: str, remedy: str, file: Path | None = None) -> None:
    if amount > limit:
        raise ConnregError(
            f"{amount:,} {what} are more than the {limit:,} that connreg supports", remedy, file
        )
