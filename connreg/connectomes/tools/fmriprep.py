"""fMRIPrep: each run's images in several spaces, with its confounds and its brain mask."""

import re
from dataclasses import replace
from pathlib import Path

from connreg.connectomes.tools.base import Patterns, Tool
from connreg.readers.files import extension
from connreg.readers.images import bids
from connreg.readers.tables.manifest import Run

_CONFOUNDS = (
    "_desc-confounds_timeseries.tsv",
    "_desc-confounds_regressors.tsv",
    "_bold_confounds.tsv",
    "_motion.tsv",
)
_MASKS = ("_desc-brain_mask.nii", "_desc-brain_mask.nii.gz", "_brainmask.nii", "_brainmask.nii.gz")


class Fmriprep(Tool):
    name = "fMRIPrep"
    files = (("bold", r".*_desc-preproc_bold\.nii(\.gz)?"), ("bold", r".*\.dtseries\.nii"))

    def patterns(self, image_ending: str) -> Patterns:
        return (("bold", f".*{image_ending}"), *self.files)

    def named(self, path: Path) -> bool:
        endings = r"_desc-(preproc|smoothAROMAnonaggr)_bold\.nii|_den-\d+k_bold\.dtseries\.nii"
        return re.search(endings, path.name) is not None


def image_ending(dense: bool, strategy: str | None) -> str:
    """The pattern of the images that suit a surface or a volume atlas, and the denoising."""
    if dense:
        return r"\.dtseries\.nii"
    aroma = (strategy or "").startswith("ica_aroma")
    return rf"_desc-{'smoothAROMAnonaggr' if aroma else 'preproc'}_bold\.nii(\.gz)?"


def with_companions(run: Run) -> Run:
    """Add the confounds and the mask. Any file with a BIDS name may have these beside it."""
    run = replace(run, confounds=bids.companion(run.path, _CONFOUNDS))
    if extension(run.path) != ".nii":
        return run
    return replace(run, mask=bids.companion(run.path, _MASKS, ("space", "res")))
