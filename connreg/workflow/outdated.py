"""Setting aside the results that a fresh run would not write, so that none passes for current.

They move to OUTPUT/_outdated, under the same names, until their step has been done again. No
outcome's folder can have that name.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from connreg.chain import BUILD, STEPS
from connreg.legacy.reports import unlisted_files
from connreg.messages import inform
from connreg.reads import changed
from connreg.safe import explained, make_way
from connreg.steps.overview import is_overview_file
from connreg.store.container import is_connreg_file
from connreg.store.report_folder import PAGE, own_files
from connreg.workflow.graph import Step
from connreg.workflow.state import State

FOLDER = "_outdated"


def set_aside(state: State, steps: Collection[Step]) -> None:
    """The pages go first, so that a kill leaves none that speaks of results which have moved."""
    output, moved = state.output, False
    for step in sorted(steps, key=lambda step: step.output.suffix == ".h5"):
        if step.command == "choose":  # its file is no result, and nobody's but run's
            step.output.unlink(missing_ok=True)
        written = state.written(step)
        intact = set(map(Path, written.keys() - changed(written)))
        for path in [*_own_files(step, step.output), *intact]:
            if path.is_file():
                target = output / FOLDER / path.absolute().relative_to(output.absolute())
                with explained(target):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    path.replace(target)
                _remove_empty_folders(path.absolute().parent, output.absolute())
                moved = True
        for path in [*step.products, *map(Path, written)]:  # altered, or someone else's
            make_way(path, is_own=lambda _: False)
        state.forget_reads(step)
    if moved:
        inform(f"Results that are out of date were moved to {output / FOLDER}.")


def discard_replaced(output: Path, step: Step) -> None:
    """Delete what was set aside of a step that has now been done again."""
    for path in _own_files(step, output / FOLDER / step.output.relative_to(output)):
        path.unlink()
        _remove_empty_folders(path.parent, output)


def dropped_steps(state: State, steps: Collection[Step]) -> Iterator[Step]:
    """The steps that an earlier run began here, and that the study no longer has."""
    jobs, names = state.output / "jobs", {step.name for step in steps}
    for stamp in sorted(jobs.rglob("*.stamp")):
        name = stamp.relative_to(jobs).as_posix().removesuffix(".stamp")
        if name in names:
            continue
        if stamp.stem in STEPS:
            place = (state.output / name).with_name(STEPS[stamp.stem].output_name)
            yield Step(name, stamp.stem, place)
        elif stamp.stem.startswith(("cv-", "connectomes")):
            command = "cv" if stamp.stem.startswith("cv-") else BUILD
            yield Step(name, command, state.output / f"{name}.h5")


def _own_files(step: Step, place: Path) -> list[Path]:
    """The step's files at this place, as far as they are what connreg wrote. A page is first."""
    if step.command == "report":
        return sorted(own_files(place, unlisted_files), key=lambda path: path.name != PAGE)
    if step.command == "overview":
        files = (place / path.name for path in step.products)
        return [path for path in files if path.is_file() and is_overview_file(path)]
    return [place] if place.is_file() and is_connreg_file(place) else []


def _remove_empty_folders(folder: Path, output: Path) -> None:
    with suppress(OSError):
        while folder != output:
            folder.rmdir()
            folder = folder.parent
