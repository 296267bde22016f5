"""build-connectomes: a task for each file, and their matrices joined into a cohort."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from connreg.connectomes import discovery, extraction
from connreg.connectomes.assembly import Exclusion, Origin, assemble
from connreg.connectomes.atlas import Atlas, load_atlas
from connreg.connectomes.connectivity import DESCRIPTIONS
from connreg.connectomes.denoising import Denoising
from connreg.connectomes.discovery import Selection
from connreg.connectomes.reading import Reading, sample_files, settle, stacked_axis
from connreg.connectomes.schaefer import Schaefer
from connreg.connectomes.source_space import Regions
from connreg.connectomes.spaces import choose_versions
from connreg.connectomes.stacks import StackCache
from connreg.errors import ConnregError, UsageError
from connreg.machine import require_memory
from connreg.messages import count, inform, listing, warn
from connreg.readers import limits
from connreg.readers.any_array import read_array
from connreg.readers.array import ReadOptions
from connreg.readers.files import extension
from connreg.readers.manifest import Run
from connreg.readers.nodes import NodeTable, read_nodes
from connreg.results.connectomes import Connectomes, Recipe
from connreg.results.sources import Sources
from connreg.store.container import is_connreg_file, is_earlier_result
from connreg.store.files import load_as
from connreg.tasks.plan import Arrays, Plan

_CHUNK_VALUES = 8_000_000  # of a stack, in one task


@dataclass(frozen=True)
class Settings:
    inputs: tuple[Path, ...]
    selection: Selection = field(default_factory=Selection)
    atlas: str | None = None  # a name
    atlas_file: Path | None = None
    nodes: Path | None = None
    variable: str | None = None
    time_axis: str | None = None
    denoise: str | None = None
    fd_threshold: float = 0.5
    min_seconds: float = 60.0
    t_r: float | None = None
    kind: str | None = None
    transform: str = "none"

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(self.variable)


@dataclass(frozen=True)
class _Task:
    run: Run
    origin: Origin
    axis: int | None = None  # of a stack's participants
    first: int = 0


@dataclass
class _Job:
    settings: Settings
    reading: Reading
    atlas: Atlas | None = None
    atlas_name: str | None = None
    table: NodeTable | None = None
    regions: Regions | None = None
    denoising: Denoising | None = None
    coordinates: np.ndarray | None = None  # that the files themselves hold
    refused: list[Exclusion] = field(default_factory=list)
    stacks: StackCache = field(init=False)

    def __post_init__(self) -> None:
        self.stacks = StackCache(self.settings.read_options)


def plan(settings: Settings) -> Plan:
    runs, manifests = discovery.find_runs(
        settings.inputs,
        settings.selection,
        _image_ending(settings),
        partial(_is_no_input, settings),
    )
    images = [run for run in runs if extension(run.path) in discovery.IMAGES]
    if 0 < len(images) < len(runs) or (
        (settings.selection.input_type or "bold") != "bold" and images
    ):
        raise ConnregError(
            "images cannot be read as, or mixed with, time series or matrices",
            "Give one kind of input, or pick one with --input-type or --match.",
            images[0].path,
        )
    prepare = _for_images if images else _for_arrays
    if any(extension(run.path) == ".h5" and is_connreg_file(run.path) for run in runs[:5]):
        prepare = _for_sources
    job, tasks = prepare(settings, runs, bool(manifests))
    job.denoising = _denoising(settings, job.reading.input_type, [task.run for task in tasks])
    inform(f"Found {count(len(tasks), 'file')} of {job.reading.input_type} input.")
    if job.table is not None:
        _check_size(tasks, len(job.table.nodes.names) ** 2 // 2)

    used = [path for t in tasks for path in (t.run.path, t.run.confounds, t.run.mask)]
    used += [*manifests, settings.nodes, *(job.atlas.files if job.atlas else ())]
    return Plan(
        step="build_connectomes",
        settings=settings,
        shared=job,
        # A worker may be in another folder. Messages keep the paths as they were given.
        tasks=[replace(task, run=task.run.absolute()) for task in tasks],
        work=_work,
        reduce=partial(_reduce, job, tasks),
        inputs=list(dict.fromkeys(filter(None, used))),
        worker_memory=4e8,
        failed=_failed,
    )


def _image_ending(settings: Settings) -> str:
    if settings.atlas_file and extension(settings.atlas_file) == ".dlabel.nii":
        return r"\.dtseries\.nii"
    aroma = (settings.denoise or "").startswith("ica_aroma")
    return rf"_desc-{'smoothAROMAnonaggr' if aroma else 'preproc'}_bold\.nii(\.gz)?"


def _is_no_input(settings: Settings, path: Path) -> bool:
    """A folder may also hold the atlas, the node table and earlier results."""
    if any(
        other and other.absolute() == path.absolute()
        for other in (settings.nodes, settings.atlas_file)
    ):
        return True
    return extension(path) == ".h5" and is_earlier_result(path)


def _single(run: Run, settings: Settings) -> _Task:
    run = replace(run, t_r=run.t_r or settings.t_r)
    return _Task(run, Origin(run.path.name, (run.participant,), run.session))


def _checked(runs: list[Run], settings: Settings, from_manifest: bool) -> list[_Task]:
    runs = runs if from_manifest else discovery.distinct_runs(runs)
    tasks = [_single(run, settings) for run in runs]
    names = Counter(task.origin.file for task in tasks)
    return [
        replace(t, origin=replace(t.origin, file=f"{t.run.participant}: {t.origin.file}"))
        if names[t.origin.file] > 1
        else t
        for t in tasks
    ]


def _for_images(settings: Settings, runs: list[Run], listed: bool) -> tuple[_Job, list[_Task]]:
    if (source := settings.atlas_file or settings.atlas) is None:
        raise UsageError(
            "images need an atlas", "Give --atlas schaefer200, say, or a label image.", runs[0].path
        )
    aroma = [run for run in runs if "AROMAnonaggr" in run.path.name]
    if (settings.denoise or "").startswith("ica_aroma") and len(aroma) < len(runs):
        raise ConnregError(
            "--denoise ica_aroma needs fMRIPrep's smoothAROMAnonaggr images",
            "Give those, or choose another strategy.",
            runs[0].path,
        )
    runs, atlas, refused = choose_versions(
        runs, load_atlas(source, settings.nodes), settings.selection.space
    )
    job = _Job(settings, Reading("bold"), atlas, atlas.name, atlas.table)
    job.refused = [(_single(run, settings).origin, reason) for run, reason in refused]
    return job, _checked(runs, settings, listed)


def _for_sources(settings: Settings, runs: list[Run], listed: bool) -> tuple[_Job, list[_Task]]:
    if settings.nodes is None:
        raise UsageError(
            "source estimates need a table that assigns sources to regions",
            "Give it with --nodes: a `source` and a `region` column.",
        )
    regions = Regions.read(settings.nodes)
    job = _Job(settings, Reading("sources"), table=NodeTable(regions.nodes), regions=regions)
    return job, _checked(runs, settings, listed)


def _for_arrays(settings: Settings, runs: list[Run], listed: bool) -> tuple[_Job, list[_Task]]:
    selection = settings.selection
    if selection.input_type == "bold":
        raise ConnregError("it is not an image", "Leave out --input-type bold.", runs[0].path)
    runs = discovery.one_parcellation(runs, settings.atlas)
    runs = discovery.one_of(runs, lambda run: run.space, selection.space, "space")
    tasks = _checked(runs, settings, listed)
    label = discovery.parcellation_of(runs[0])
    source = settings.atlas_file or (settings.atlas if settings.atlas != label else None)
    atlas = load_atlas(source, settings.nodes) if source else None
    table = atlas.table if atlas else read_nodes(settings.nodes) if settings.nodes else None
    known = Schaefer.in_label(label)
    name = atlas.name if atlas and not label else known.name if known else label or None

    sample = sample_files([task.run.path for task in tasks], settings.read_options)
    n_nodes = len(table.nodes.names) if table else None
    reading = settle(sample, selection.input_type, settings.time_axis, n_nodes)
    if reading.input_type == "matrix" and settings.kind:
        raise UsageError("these files are matrices already", "Leave out --kind.", sample[0][0])
    first = sample[0][1]
    if first.values.ndim == 3:
        tasks = [part for task in tasks for part in _stack_tasks(task, settings, len(tasks))]
        ids = Counter((who, t.origin.session) for t in tasks for who in t.origin.participants)
        if repeated := [who for (who, _), times in ids.items() if times > 1]:
            raise ConnregError(
                f"the ids {listing(repeated)} occur twice",
                "Give each matrix its own.",
                sample[0][0],
            )
    sizes = [n for axis, n in enumerate(first.values.shape) if axis != tasks[0].axis]
    if reading.input_type == "timeseries":
        sizes = [sizes[reading.time_in_rows]] * 2
    limits.check_limit(max(sizes), limits.NODES, "nodes", "Use a coarser atlas.", sample[0][0])
    _check_size(tasks, sizes[0] * sizes[1] // 2)
    return _Job(settings, reading, atlas, name, table, coordinates=first.coordinates), tasks


def _stack_tasks(task: _Task, settings: Settings, n_files: int) -> Iterator[_Task]:
    path = task.run.path
    array = read_array(path, settings.read_options)
    if array.values.ndim != 3:
        raise ConnregError("it is one matrix among stacks", "Give files of one kind.", path)
    axis = stacked_axis(array, path, settings.selection.input_type)
    n = array.values.shape[axis]
    ids = array.participant_ids
    if ids is None or len(ids) != n:
        if n_files > 1:
            raise ConnregError(
                "it is one of several stacks, and holds no ids",
                "Pick one with --match, or store a variable `participant_id` in each.",
                path,
            )
        ids = tuple(f"sub-{number:0{max(3, len(str(n)))}}" for number in range(1, n + 1))
        warn(
            f"{path.name} holds no ids, so its {n} participants are called {ids[0]} to {ids[-1]}, "
            "in order. The participants table must use the same numbers."
        )
    step = max(1, _CHUNK_VALUES * n // array.values.size)
    for first in range(0, n, step):
        origin = replace(task.origin, participants=ids[first : first + step])
        yield replace(task, origin=origin, axis=axis, first=first)


def _check_size(tasks: list[_Task], n_edges: int) -> None:
    n = sum(len(task.origin.participants) for task in tasks)
    limits.check_limit(n, limits.MATRICES, "matrices", "Split the cohort.")
    remedy = "Ask for more memory, or use a coarser atlas."
    require_memory(8 * n * n_edges, f"joining {n:,} matrices", remedy)


def _denoising(settings: Settings, input_type: str, runs: list[Run]) -> Denoising | None:
    strategy = settings.denoise
    if strategy is None and input_type == "bold":
        strategy = "simple" if any(run.confounds for run in runs) else None
        if strategy is None:
            warn("No confounds files were found, so the images were not denoised.")
    if strategy in (None, "none"):
        return None
    if input_type in ("matrix", "sources"):
        raise UsageError(f"{input_type} input cannot be denoised", "Leave out --denoise.")
    return Denoising(str(strategy), settings.fd_threshold, settings.min_seconds)


def _work(job: _Job, task: _Task) -> Arrays:
    """A file that cannot be used gives its reason, and costs the others nothing."""
    try:
        return _extract(job, task).to_arrays()
    except ConnregError as error:
        other = f"{Path(error.file).name}: " if error.file and error.file != task.run.path else ""
        return {"cause": np.array(other + error.cause), "remedy": np.array(error.remedy)}


def _failed(task: _Task, output: Arrays) -> bool:
    """Whether the file was left out, or its confounds gave no motion. Either may be mended."""
    if "cause" in output:
        return True
    motion = extraction.Extracted.from_arrays(output).quality["mean_fd"]
    return task.run.confounds is not None and bool(np.isnan(motion))


def _extract(job: _Job, task: _Task) -> extraction.Extracted:
    run, kind = task.run, job.settings.kind or "correlation"
    if job.regions is not None:
        sources = load_as(run.path, Sources)
        series = job.regions.series(sources.coef, sources.n_orientations)
        return extraction.from_series(series[None], run, kind, None)
    if job.reading.input_type == "bold" and job.atlas is not None:
        return extraction.from_image(run, job.atlas, kind, job.denoising)
    if task.axis is None:
        array = read_array(run.path, job.settings.read_options)
    else:
        array = job.stacks.read(run.path)
    part = slice(task.first, task.first + len(task.origin.participants))
    return extraction.from_array(array, task.axis, part, run, job.reading, kind, job.denoising)


def _reduce(job: _Job, tasks: list[_Task], outputs: Iterator[Arrays]) -> Connectomes:
    files, exclusions, errors = [], list(job.refused), []
    for task, output in zip(tasks, outputs, strict=True):
        if "cause" in output:
            errors.append(ConnregError(str(output["cause"]), str(output["remedy"]), task.run.path))
            exclusions.append((task.origin, f"{output['cause']}. {output['remedy']}"))
        else:
            files.append((task.origin, extraction.Extracted.from_arrays(output)))
    if not files:
        others = f" None of the {len(errors)} files could be used." if len(errors) > 1 else ""
        raise ConnregError(errors[0].cause, errors[0].remedy + others, errors[0].file)
    result = assemble(files, exclusions, job.table, job.settings.transform)
    input_type, nodes = job.reading.input_type, result.recipe.nodes
    if (
        job.table is None
        and job.coordinates is not None
        and len(job.coordinates) == len(nodes.names)
    ):
        nodes = replace(nodes, coordinates=job.coordinates)
    recipe = replace(
        result.recipe,
        nodes=nodes,
        input_type=input_type,
        atlas=job.atlas_name,
        denoise=job.denoising.strategy if job.denoising else None,
        connectivity=None if input_type == "matrix" else job.settings.kind or "correlation",
    )
    return replace(result, recipe=replace(recipe, method=_method(job, recipe)))


def _method(job: _Job, recipe: Recipe) -> str:
    p, q = recipe.layout.shape
    atlas = f" of the atlas {recipe.atlas}" if recipe.atlas else ""
    sentences = [
        {
            "bold": f"BOLD signals were averaged within {p} parcels{atlas}, over the voxels with "
            "data; a parcel under half covered was treated as missing.",
            "timeseries": f"Time series of {p} regions{atlas} were supplied.",
            "matrix": f"Matrices of {p} x {q} nodes{atlas} were supplied.",
            "sources": f"The active sources in each of {p} regions were summarised by their first "
            "principal component; a region with none was treated as missing.",
        }[recipe.input_type]
    ]
    if job.denoising:
        sentences.append(job.denoising.describe())
    if recipe.connectivity:
        sentences.append(f"Connectivity was {DESCRIPTIONS[recipe.connectivity]}.")
    sessions = list(zip(recipe.quality["participant_id"], recipe.quality["session"], strict=True))
    if len(set(sessions)) < len(sessions):
        weighted = ", weighted by their volumes" * bool(recipe.connectivity)
        sentences.append(f"The runs of a session were averaged{weighted}.")
    if recipe.transform != "none":
        name = {"fisher-z": "Fisher's z", "log1p": "log(1 + x)"}[recipe.transform]
        sentences.append(f"Edges were transformed to {name}.")
    return " ".join(sentences)
