"""build-connectomes: a task for each file, and their matrices joined into a cohort."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from connreg import reads
from connreg.connectomes import extraction, tools
from connreg.connectomes.assembly import assemble
from connreg.connectomes.build import Build, Settings, Task
from connreg.connectomes.description import summarise, with_recipe
from connreg.connectomes.discovery import find_runs
from connreg.connectomes.planning import prepare
from connreg.connectomes.sessions import warn_of_repeats, with_sessions
from connreg.connectomes.tools.fmriprep import image_ending
from connreg.errors import ConnregError, MachineError
from connreg.messages import count, inform
from connreg.readers.faults import blamed_on, with_retries
from connreg.readers.files import extension
from connreg.readers.nodes.coordinate_atlases import names_an_atlas
from connreg.readers.tables.manifest import Run
from connreg.results.connectomes import Connectomes
from connreg.results.sources import Sources
from connreg.store.container import is_connreg_file, is_earlier_result
from connreg.store.files import load_as
from connreg.study.selection.repeats import warn_of_lookalikes
from connreg.tasks.plan import Arrays, Plan


def find(settings: Settings) -> tuple[list[Run], list[Path]]:
    """The runs, and the manifests that were read."""
    dense = settings.atlas_file is not None and extension(settings.atlas_file) == ".dlabel.nii"
    return find_runs(
        settings.inputs,
        settings.selection,
        image_ending(dense, settings.denoise),
        partial(_is_no_input, settings),
    )


def _prepare(settings: Settings) -> tuple[Build, list[Task], list[Path]]:
    runs, manifests = find(settings)
    are_sources = any(
        extension(run.path) == ".h5" and is_connreg_file(reads.note(run.path)) for run in runs[:5]
    )
    build, tasks = prepare(settings, runs, bool(manifests), are_sources)
    tasks = with_sessions(tasks, settings.selection.id_pattern)
    warn_of_repeats([row for task in tasks for row in task.origin.rows])
    return build, tasks, manifests


def rehearse(settings: Settings, most_files: int) -> tuple[Connectomes, list[tuple[str, str]]]:
    """The connectomes of some files from across the cohort, and everyone's id and session."""
    build, tasks, _ = _prepare(settings)
    files = list(dict.fromkeys(task.run.path for task in tasks))
    chosen = set(files[:: -(-len(files) // most_files)])
    rows = list(dict.fromkeys(row for task in tasks for row in task.origin.rows))
    if len(chosen) < len(files):
        people = count(len({who for who, _ in rows}), "participant")
        inform(f"The files are of {people}. A sample of {count(len(chosen), 'file')} is read.")
    tasks = [task for task in tasks if task.run.path in chosen]
    built = _reduce(build, tasks, (_work(build, task) for task in tasks))
    if len(chosen) == len(files):
        rows = list(zip(built.participant_ids, built.sessions, strict=True))
    return built, rows


def plan(settings: Settings) -> Plan:
    build, tasks, manifests = _prepare(settings)
    used = [path for t in tasks for path in (t.run.path, t.run.confounds, t.run.mask)]
    table = None if settings.nodes and names_an_atlas(settings.nodes) else settings.nodes
    used += [*manifests, table, *(build.atlas.files if build.atlas else ())]
    return Plan(
        step="build_connectomes",
        settings=settings,
        shared=build,
        # A worker may be in another folder. Messages keep the paths as they were given.
        tasks=[replace(task, run=task.run.absolute()) for task in tasks],
        work=_work,
        reduce=partial(_reduce, build, tasks),
        inputs=list(dict.fromkeys(filter(None, used))),
        worker_memory=4e8,
        failed=_has_failed,
        # Each worker would read the whole of a lone stack again, which is most of the work.
        is_brief=build.reading.input_type == "matrix" and len({t.run.path for t in tasks}) == 1,
    )


def _is_no_input(settings: Settings, path: Path) -> bool:
    """A folder may also hold the atlas, the node table and earlier results."""
    if any(
        other and other.absolute() == path.absolute()
        for other in (settings.nodes, settings.atlas_file)
    ):
        return True
    return extension(path) == ".h5" and is_earlier_result(path)


def _work(build: Build, task: Task) -> Arrays:
    """A file that cannot be used gives its reason. Any other fault stops the run."""
    try:
        return with_retries(partial(_extract, build, task), task.run.path).to_arrays()
    except MachineError:
        raise
    except ConnregError as error:
        other = f"{Path(error.file).name}: " if error.file and error.file != task.run.path else ""
        return {"cause": np.array(other + error.cause), "remedy": np.array(error.remedy)}


def _has_failed(task: Task, output: Arrays) -> bool:
    """Whether the file was left out, or its confounds gave no motion. Either may be mended."""
    if "cause" in output:
        return True
    motion = extraction.Extracted.from_arrays(output).quality["mean_fd"]
    return task.run.confounds is not None and bool(np.isnan(motion))


def _extract(build: Build, task: Task) -> extraction.Extracted:
    run, kind = task.run, build.settings.kind or "correlation"
    reads.note(run.path)  # even if it is a stack that an earlier task has read
    if build.regions is not None:
        with blamed_on(run.path):
            sources = load_as(run.path, Sources)
        series = build.regions.series(sources.coef, sources.n_orientations)
        return extraction.from_series(series[None], run, kind, None)
    if build.reading.input_type == "bold" and build.atlas is not None:
        return extraction.from_image(run, build.atlas, kind, build.denoising)
    if task.axis is None:
        array = tools.read_array(run.path, build.settings.read_options(build.table))
    else:
        array = build.stacks.read(run.path)
    part = slice(task.first, task.first + len(task.origin.participants))
    return extraction.from_array(array, task.axis, part, run, build.reading, kind, build.denoising)


def _reduce(build: Build, tasks: list[Task], outputs: Iterator[Arrays]) -> Connectomes:
    files, exclusions, errors = [], list(build.refused), []
    for task, output in zip(tasks, outputs, strict=True):
        if "cause" in output:
            errors.append(ConnregError(str(output["cause"]), str(output["remedy"]), task.run.path))
            exclusions.append((task.origin, f"{output['cause']}. {output['remedy']}"))
        else:
            files.append((task.origin, extraction.Extracted.from_arrays(output)))
    if not files:
        others = f" None of the {len(errors)} files could be used." if len(errors) > 1 else ""
        raise ConnregError(errors[0].cause, errors[0].remedy + others, errors[0].file)
    result = assemble(files, exclusions, build.table, build.settings.transform)
    result = with_recipe(result, build)
    inform(summarise(result, build))
    warn_of_lookalikes(result)
    return result
