"""giga_connectome: series and matrices for each atlas, and one sidecar for each run."""

from pathlib import Path

from connreg.connectomes.tools.derivatives import Derivatives
from connreg.readers.images import bids


class GigaConnectome(Derivatives):
    name = "giga_connectome"
    joins_runs = False

    def named(self, path: Path) -> bool:
        found = bids.entities(path)
        is_own = "meas" in found or found.get("desc", "").startswith("denoise")
        return is_own and "stat" not in found and super().named(path)
