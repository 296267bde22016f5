"""From the settings of build-connectomes to its build and a task for each file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from connreg.connectomes import discovery, tools
from connreg.connectomes.assembly import Exclusion, Origin
from connreg.connectomes.atlas import Atlas, load_atlas
from connreg.connectomes.build import Build, Settings, Task
from connreg.connectomes.denoising import Denoising
from connreg.connectomes.reading import Reading, sample_files, settle, stacked_axis
from connreg.connectomes.schaefer import Schaefer
from connreg.connectomes.source_space import Regions
from connreg.connectomes.spaces import choose_versions
from connreg.connectomes.tools.xcpd import Xcpd, describe_motion
from connreg.errors import ConnregError, MachineError, UsageError
from connreg.machine import require_memory
from connreg.messages import count, inform, listing, warn
from connreg.readers import limits
from connreg.readers.arrays.array import Array, ReadOptions, are_words
from connreg.readers.faults import overlooking_damage
from connreg.readers.files import extension
from connreg.readers.nodes.coordinate_atlases import names_an_atlas
from connreg.readers.nodes.node_table import NodeTable, read_nodes
from connreg.readers.tables.manifest import Run

_CHUNK_VALUES = 8_000_000  # of a stack, in one task


def prepare(
    settings: Settings, runs: list[Run], listed: bool, are_sources: bool
) -> tuple[Build, list[Task]]:
    """The build and its tasks. ``listed`` says that the runs come from a manifest."""
    images = [run for run in runs if extension(run.path) in discovery.IMAGES]
    if 0 < len(images) < len(runs) or (
        (settings.selection.input_type or "bold") != "bold" and images
    ):
        raise ConnregError(
            "images cannot be read as, or mixed with, time series or matrices",
            "Give one kind of input, or pick one with --input-type or --match.",
            images[0].path,
        )
    for_kind = _for_images if images else _for_arrays
    if are_sources:
        for_kind = _for_sources
    build, tasks = for_kind(settings, runs, listed)
    build.denoising = _denoising(settings, build.reading.input_type, [task.run for task in tasks])
    n_files = len({task.run.path for task in tasks})
    inform(f"Found {count(n_files, 'file')} of {build.reading.input_type} input.")
    if build.table is not None:
        _check_size(tasks, len(build.table.nodes.names) ** 2 // 2)

    return build, tasks


def _single(run: Run, settings: Settings) -> Task:
    run = replace(run, t_r=run.t_r or settings.t_r)
    return Task(run, Origin(run.path.name, (run.participant,), run.session))


def _check_runs(runs: list[Run], settings: Settings, from_manifest: bool) -> list[Task]:
    runs = runs if from_manifest else discovery.distinct_runs(runs)
    tasks = [_single(run, settings) for run in runs]
    names = Counter(task.origin.file for task in tasks)
    return [
        replace(t, origin=replace(t.origin, file=f"{t.run.participant}: {t.origin.file}"))
        if names[t.origin.file] > 1
        else t
        for t in tasks
    ]


def _for_images(settings: Settings, runs: list[Run], listed: bool) -> tuple[Build, list[Task]]:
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
    build = Build(settings, Reading("bold"), atlas, atlas.name, atlas.table)
    build.tool = tools.by_name(runs[0].path).name
    build.refused = [(_single(run, settings).origin, reason) for run, reason in refused]
    return build, _check_runs(runs, settings, listed)


def _for_sources(settings: Settings, runs: list[Run], listed: bool) -> tuple[Build, list[Task]]:
    if settings.nodes is None:
        raise UsageError(
            "source estimates need a table that assigns sources to regions",
            "Give it with --nodes: a `source` and a `region` column.",
        )
    regions = Regions.read(settings.nodes)
    build = Build(settings, Reading("sources"), table=NodeTable(regions.nodes), regions=regions)
    return build, _check_runs(runs, settings, listed)


def _for_arrays(settings: Settings, runs: list[Run], listed: bool) -> tuple[Build, list[Task]]:
    selection = settings.selection
    if selection.input_type == "bold":
        raise ConnregError("it is not an image", "Leave out --input-type bold.", runs[0].path)
    runs = discovery.one_parcellation(runs, settings.atlas)
    runs = discovery.one_of(runs, lambda run: run.space, selection.space, "space")
    tasks = _check_runs(runs, settings, listed)
    label = discovery.parcellation_of(runs[0])
    only_picks = settings.atlas_file is None and settings.atlas == label
    source = None if only_picks else settings.atlas_file or settings.atlas
    atlas = load_atlas(source, settings.nodes) if source else None
    table = atlas.table if atlas else read_nodes(settings.nodes) if settings.nodes else None
    options = settings.read_options(table)
    sample = sample_files([task.run.path for task in tasks], options)
    if only_picks and table is None and (atlas := _schaefer_of_label(label, sample[0][1])):
        table = atlas.table
    known = Schaefer.in_label(label)
    name = atlas.name if atlas and not label else known.name if known else label or None
    if not atlas and settings.nodes and names_an_atlas(settings.nodes):
        name = settings.nodes.name

    n_nodes = len(table.nodes.names) if table else None
    reading = settle(sample, selection.input_type, settings.time_axis, n_nodes)
    if reading.input_type == "matrix" and settings.kind:
        raise UsageError("these files are matrices already", "Leave out --kind.", sample[0][0])
    ranks = Counter(array.values.ndim for _, array in sample)
    sample.sort(key=lambda item: -ranks[item[1].values.ndim])  # an odd file speaks for no other
    first = sample[0][1]
    refused: list[Exclusion] = []
    if first.values.ndim == 3:
        tasks, refused = _split_stacks(tasks, settings, options)
        ids = Counter(row for task in tasks for row in task.origin.rows)
        if repeated := [who for (who, _), times in ids.items() if times > 1]:
            raise ConnregError(
                f"the ids {listing(repeated)} occur twice",
                "Give each matrix its own, or pick one file with --match.",
                sample[0][0],
            )
    sizes = [n for axis, n in enumerate(first.values.shape) if axis != tasks[0].axis]
    if reading.input_type == "timeseries":
        sizes = [sizes[reading.time_in_rows]] * 2
    limits.check_limit(max(sizes), limits.NODES, "nodes", "Use a coarser atlas.", sample[0][0])
    _check_size(tasks, sizes[0] * sizes[1] // 2)
    build = Build(
        settings, reading, atlas, name, table, coordinates=first.coordinates, refused=refused
    )
    tool = tools.tool_of(sample[0][0])
    build.tool = tool.name
    if isinstance(tool, Xcpd) and (motion := tasks[0].run.confounds):
        with overlooking_damage(motion):  # its task says so
            build.motion = describe_motion(motion)
            inform(build.motion)
    if reading.input_type == "matrix":
        build.values = tool.values(sample[0][0], options)
    return build, tasks


def _schaefer_of_label(label: str, array: Array) -> Atlas | None:
    """Where --atlas schaefer100 picks files whose regions have no names, it names them too."""
    if not re.fullmatch(r"schaefer([1-9]|10)00", label, re.I) or are_words(array.column_names):
        return None
    try:
        atlas = load_atlas(label)
    except MachineError:
        raise
    except ConnregError as error:
        warn(f"The regions are numbered, since Schaefer's names could not be had: {error}")
        return None
    if atlas.n_nodes not in array.values.shape:
        return None
    warn(
        f"The files' names do not say which order of {label} they have, and that of 7 networks "
        "was taken. For 17 networks, give the atlas's own table with --nodes."
    )
    return atlas


def _split_stacks(
    files: list[Task], settings: Settings, options: ReadOptions
) -> tuple[list[Task], list[Exclusion]]:
    """The tasks for the parts of each stack, and the stacks that could not be read."""
    tasks: list[Task] = []
    refused = []
    for file in files:
        try:
            array = tools.read_array(file.run.path, options)
        except MachineError:
            raise
        except ConnregError as error:
            refused.append((file.origin, f"{error.cause}. {error.remedy}"))
            continue
        tasks += _stack_tasks(file, array, settings, len(files))
        del array  # one stack must go before the next is read
    return tasks, refused


def _stack_tasks(task: Task, array: Array, settings: Settings, n_files: int) -> Iterator[Task]:
    path = task.run.path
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
        part = slice(first, first + step)
        origin = replace(task.origin, participants=ids[part], sessions=(array.sessions or ())[part])
        yield replace(task, origin=origin, axis=axis, first=first)


def _check_size(tasks: list[Task], n_edges: int) -> None:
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
