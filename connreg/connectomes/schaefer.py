"""The Schaefer 2018 atlases, through nilearn's cache and TemplateFlow's."""

import os
import re
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from connreg import reads
from connreg.errors import ConnregError, UsageError
from connreg.safe import explained

SPACE = "MNI152NLin6Asym"
_FOLDER = "schaefer_2018"


@dataclass(frozen=True)
class Schaefer:
    parcels: int
    networks: int

    @classmethod
    def parse(cls, name: str) -> "Schaefer | None":
        """From 'schaefer200' or 'schaefer400-17'; None for a name of another form."""
        if not (match := re.fullmatch(r"schaefer(\d+)(?:-(\d+))?", name.lower())):
            return None
        atlas = cls(int(match[1]), int(match[2] or 7))
        if atlas.parcels not in range(100, 1001, 100) or atlas.networks not in (7, 17):
            raise UsageError(
                f"there is no atlas {name}",
                "Choose schaefer100, schaefer200, ... schaefer1000; add -17 for 17 networks.",
            )
        return atlas

    @classmethod
    def in_label(cls, label: str) -> "Schaefer | None":
        """The atlas that an atlas- or seg- entity of giga_connectome or XCP-D names."""
        if match := re.fullmatch(r"Schaefer2018(7|17)Networks(\d+)Parcels", label, re.I):
            return cls(int(match[2]), int(match[1]))
        if match := re.fullmatch(r"Schaefer(?:2018)?(\d+00)Parcels(7|17)Networks", label, re.I):
            return cls(int(match[1]), int(match[2]))
        if match := re.fullmatch(r"Schaefer(\d+)17", label, re.I):
            return cls(100 * int(match[1]), 17)
        return None

    @property
    def name(self) -> str:
        return f"schaefer{self.parcels}-17" if self.networks == 17 else f"schaefer{self.parcels}"

    def cached(self) -> tuple[Path, Path] | None:
        """The label image, at 2 mm if possible, and its table."""
        base = f"Schaefer2018_{self.parcels}Parcels_{self.networks}Networks_order"
        for folder in _caches():
            table = folder / _FOLDER / f"{base}.txt"
            for size in (2, 1):
                image = table.with_name(f"{base}_FSLMNI152_{size}mm.nii.gz")
                if reads.is_file(image) and reads.is_file(table):
                    return image, table
        return None

    def fetch(self, patience: float) -> tuple[Path, Path]:
        """From the cache, or by download within ``patience`` seconds."""
        if files := self.cached():
            return files
        folder = _caches(shared=False)[0] / _FOLDER
        with explained(folder, "Point NILEARN_DATA at a folder that you may write to."):
            folder.mkdir(parents=True, exist_ok=True)
            # Jobs that start together each download in private, and rename into place.
            with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as private:
                if failure := self._download(private, patience):
                    raise ConnregError(
                        f"the atlas {self.name} is not in this cache, and the download {failure}",
                        f"Run `connreg fetch-atlas {self.name}` on a machine with a network, such "
                        "as a login node, or point NILEARN_DATA at a cache that has it.",
                        folder,
                    )
                for file in Path(private, _FOLDER).glob("Schaefer*"):
                    file.replace(folder / file.name)
        if files := self.cached():
            return files
        raise ConnregError("nilearn did not deliver the atlas", "Upgrade connreg.", folder)

    def _download(self, folder: str, patience: float) -> str:
        """Return what went wrong, if anything. A firewall can leave a request hanging for long."""
        from nilearn import datasets

        outcome = [f"did not finish in {patience:g} s"]

        def attempt() -> None:
            try:
                datasets.fetch_atlas_schaefer_2018(
                    self.parcels, self.networks, resolution_mm=2, data_dir=folder, verbose=0
                )
                outcome.append("")
            except Exception as error:
                outcome.append(f"failed ({type(error).__name__})")

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        thread.join(patience)
        return outcome[-1]

    def in_templateflow(self, space: str) -> Path | None:
        """The user's copy in another space. TemplateFlow's files are empty until fetched."""
        home = Path(os.environ.get("TEMPLATEFLOW_HOME") or Path.home() / ".cache" / "templateflow")
        description = f"desc-{self.parcels}Parcels{self.networks}Networks"
        for size in ("02", "01"):
            name = f"tpl-{space}_res-{size}_atlas-Schaefer2018_{description}_dseg.nii.gz"
            path = home / f"tpl-{space}" / name
            if reads.is_file(path) and path.stat().st_size:
                return path
        return None


def _caches(shared: bool = True) -> list[Path]:
    """nilearn's search order, found without the seconds that importing its datasets takes."""
    names = ("NILEARN_SHARED_DATA", "NILEARN_DATA") if shared else ("NILEARN_DATA",)
    folders = [part for name in names for part in os.environ.get(name, "").split(os.pathsep)]
    return [Path(folder).expanduser() for folder in [*filter(None, folders), "~/nilearn_data"]]
