"""The largest inputs supported. Each is checked before the data behind it are read."""

from pathlib import Path

from connreg.errors import ConnregError

NODES = 5_000
MATRICES = 200_000
VOLUMES = 100_000
VOXELS = 100_000_000  # in one volume; a whole head at 0.5 mm has 57 million
TEXT_BYTES = 2_000_000_000  # after decompression
_BEST_COMPRESSION = 1032  # of zlib, which all the compressed formats use


def check_limit(amount: int, limit: int, what: str, remedy: str, file: Path | None = None) -> None:
    if amount > limit:
        raise ConnregError(
            f"{amount:,} {what} are more than the {limit:,} that connreg supports", remedy, file
        )


def check_claim(n_values: int, file: Path) -> None:
    """A damaged header must not pass for a want of memory. One matrix may be sparse."""
    if n_values > max(_BEST_COMPRESSION * file.stat().st_size, NODES**2):
        raise ConnregError(
            f"its header claims {n_values:,} values, which a file of this size cannot hold",
            "Copy it again.",
            file,
        )
