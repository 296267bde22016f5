"""Which version of each BOLD run to use, and whether it lies in the atlas's space."""

from collections import Counter, defaultdict

from connreg.connectomes.atlas import Atlas
from connreg.connectomes.discovery import one_of
from connreg.errors import ConnregError
from connreg.messages import count, warn
from connreg.readers.faults import overlooking_damage
from connreg.readers.files import extension
from connreg.readers.images import bids
from connreg.readers.images.cifti import Cifti
from connreg.readers.tables.manifest import Run

_NATIVE = {"T1w", "T2w", "anat", "func", "boldref", "orig", "scanner", "native", "individual"}


def choose_versions(
    runs: list[Run], atlas: Atlas, space: str | None
) -> tuple[list[Run], Atlas, list[tuple[Run, str]]]:
    """The best version of each run, the atlas for their spaces, and the runs refused, with why."""
    dense = [run for run in runs if extension(run.path) == ".dtseries.nii"]
    if bool(dense) != (atlas.surface is not None) or 0 < len(dense) < len(runs):
        raise ConnregError(
            "a dtseries needs a dlabel as its atlas, and a NIfTI run a label image",
            "Give --atlas a file of the same kind as the runs.",
            (dense or runs)[0].path,
        )
    if space is not None:
        runs = one_of(runs, lambda run: run.space, space, "space")
    for name in sorted({run.space for run in runs}):
        atlas = atlas.with_space(name)

    def is_native(run: Run) -> bool:
        unnamed = not run.space and not dense and bids.entities(run.path).get("desc") == "preproc"
        return unnamed or (run.space in _NATIVE and run.space != atlas.space)

    def preference(run: Run) -> tuple[object, ...]:
        found = bids.entities(run.path)
        return (
            is_native(run),
            not _fits_mesh(run, atlas),
            "echo" in found or found.get("part", "mag") != "mag",
            run.space != atlas.space,
            run.space not in atlas.in_other_spaces,
            not run.space.startswith("MNI152"),
            found.get("res", "").lstrip("0") != "2",
            run.path.name,
        )

    versions = defaultdict(list)
    for run in runs:
        found = bids.entities(run.path)
        identity = (bids.acquisition(run.path), found.get("desc")) if "sub" in found else run.path
        versions[run.participant, run.session, run.path.parent, identity].append(run)
    best = [
        min(group, key=preference) if len(group) > 1 else group[0] for group in versions.values()
    ]
    reason = "it is in the participant's own space, where a template's atlas does not fit"
    chosen = [run for run in best if not is_native(run)]
    if not chosen:
        remedy = "Run fMRIPrep with --output-spaces MNI152NLin6Asym:res-2."
        raise ConnregError(reason, remedy, best[0].path)
    for name, times in Counter(run.space for run in chosen).items():
        if name and not dense and name != atlas.space and name not in atlas.in_other_spaces:
            where = f"in {atlas.space}" if atlas.space else "of unstated space"
            warn(
                f"The atlas is {where}, and was applied to {count(times, 'run')} in {name}, so "
                "parcels may be displaced by millimetres. Runs in the atlas's space avoid that."
            )
    return chosen, atlas, [(run, reason) for run in best if is_native(run)]


def _fits_mesh(run: Run, atlas: Atlas) -> bool:
    """Whether a dtseries has the dlabel's numbers of vertices, as one of 91k and 170k will."""
    if atlas.surface is None:
        return True
    sizes = {}
    with overlooking_damage(run.path):
        sizes = Cifti.open(run.path, "dtseries").columns.nvertices
    return all(atlas.surface.meshes.get(name, size) == size for name, size in sizes.items())
