"""init: look at the data, and write a study file to be edited."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from pathlib import Path

import numpy as np

from connreg.connectomes.atlas import load_atlas
from connreg.connectomes.build import Settings as BuildSettings
from connreg.connectomes.discovery import IMAGES
from connreg.connectomes.sessions import find_repeats, warn_of_repeats
from connreg.errors import ConnregError, MachineError, UsageError
from connreg.messages import count, hushed, inform, recording, warn
from connreg.readers.faults import overlooking_damage
from connreg.readers.files import extension
from connreg.readers.ids import ID_HEADERS, id_and_session
from connreg.readers.tables.cells import first_rows
from connreg.readers.tables.manifest import Run
from connreg.readers.tables.table import read_table, spelling
from connreg.results.connectomes import Connectomes
from connreg.safe import explained
from connreg.steps import build_connectomes
from connreg.steps.find_kinds import find_kinds
from connreg.store.codec import relative
from connreg.study.rehearsal import rehearse_outcomes
from connreg.study.tables.participants import Joining
from connreg.study.tables.proposal import Proposal, propose
from connreg.study.tables.variables import Variables, connectomes_without_edges

_MOST_FILES_READ = 300
_MOST_IMAGES_READ = 3
_MOST_OUTCOMES = 25
_COUNTS = "The edges look like counts of streamlines, hence the logarithm."


@dataclass(frozen=True)
class Settings:
    input: Path
    participants: tuple[Path, ...]
    build: BuildSettings | None = None  # all the inputs, and how to read them
    session_column: str | None = None
    may_transform: bool = True  # whether the transform is left to the proposal


@dataclass
class _Survey:
    build: BuildSettings
    connectomes: Connectomes  # of everyone, though perhaps without edges
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    measures_motion: bool = False
    has_counts: bool = False


def run(settings: Settings, output: Path) -> None:
    refusal = ConnregError("it exists already", "Edit it, or give -o another name.", output)
    if os.path.lexists(output):
        raise refusal
    build = settings.build or BuildSettings((settings.input,))
    for path in build.inputs:
        if not path.exists():
            raise ConnregError("no such file or folder", "Check the path.", path)
    joining = Joining(session_column=settings.session_column)
    if build.id_column and not _has_column(build, build.id_column):
        joining, build = replace(joining, id_column=build.id_column), replace(build, id_column=None)
    kinds, surveys = find_kinds(build, settings.participants), {}
    if kinds:
        inform(f"The folder holds {len(kinds)} kinds of connectome, which will be compared.")
    for name, path in kinds.items() or [("", settings.input)]:
        own = replace(build, inputs=(path,)) if name else build
        if name:
            inform(f"== {name}")
        found = _survey(own, replace(settings, input=path))
        survey, variables, joining = _joined(found, settings, joining)
        if survey.has_counts and settings.may_transform:
            survey.build = replace(survey.build, transform="log1p")
            survey.remarks.insert(0, _COUNTS)
            inform(survey.remarks[0])
        surveys[name] = survey
    with hushed():
        proposal = propose(variables)
        if any(table.samefile(path) for table in settings.participants for path in build.inputs):
            _drop_edges(proposal, survey.connectomes.recipe.nodes.names)
        coded = replace(joining, na_values=proposal.na_values)
        variables = Variables(settings.participants, survey.connectomes, coded)
        rehearse_outcomes(proposal, variables, 2 * _MOST_OUTCOMES)
    if survey.measures_motion and proposal.motion is None:
        proposal.motion = "mean_fd"
        proposal.covariates.append("mean_fd")
    ids = np.array(survey.connectomes.participant_ids)
    listed = count(len(set(ids[variables.listed])), "participant")
    inform(f"The study has {listed} with a row in the table, of {len(set(ids)):,} in the input.")
    if not proposal.outcomes:
        warn("No column could be an outcome as it is: one must vary among six or more people.")
    text = _text(settings, surveys, joining, proposal, output.parent)
    with explained(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        try:
            with output.open("x", encoding="utf-8") as stream:
                stream.write(text)
        except FileExistsError:
            raise refusal from None


def _drop_edges(proposal: Proposal, nodes: tuple[str, ...]) -> None:
    """One table may hold both the edges and the outcomes."""
    names = list(map(spelling, nodes))
    edges = {one + other for one in names for other in names}
    proposal.outcomes = {k: v for k, v in proposal.outcomes.items() if spelling(k) not in edges}


def _has_column(build: BuildSettings, name: str) -> bool:
    with recording(silent=True):
        path = build_connectomes.find(build)[0][0].path
        with overlooking_damage(path):
            return any(spelling(name) in map(spelling, row) for row in first_rows(path))
    return False


def _joined(
    survey: _Survey, settings: Settings, joining: Joining
) -> tuple[_Survey, Variables, Joining]:
    """Join the tables, and say the build's warnings.

    Where ids look like repeated scans and the tables list the people, that settles it.
    """
    try:
        if variables := _try_tables(settings, survey.connectomes, joining):
            return survey, variables, joining
        if survey.build.id_column:
            named = replace(joining, id_column=survey.build.id_column)
            if variables := _try_tables(settings, survey.connectomes, named):
                return survey, variables, named
        ids = survey.connectomes.participant_ids
        repeats = find_repeats(list(zip(ids, survey.connectomes.sessions, strict=True)))
        for pattern in repeats.patterns if repeats else ():
            people = connectomes_without_edges([id_and_session(pattern, who) for who in ids])
            if _try_tables(settings, people, joining):
                inform(f"The table lists people, and the ids their scans: id-pattern {pattern}")
                selection = replace(survey.build.selection, id_pattern=pattern)
                survey = _survey(replace(survey.build, selection=selection), settings)
                break
        return survey, Variables(settings.participants, survey.connectomes, joining), joining
    finally:
        for text in survey.warnings:
            warn(text)


def _try_tables(settings: Settings, connectomes: Connectomes, joining: Joining) -> Variables | None:
    try:
        return Variables(settings.participants, connectomes, joining)
    except MachineError:
        raise
    except ConnregError:
        return None


def _survey(build: BuildSettings, settings: Settings) -> _Survey:
    """Whatever the build would refuse is refused, but for one file that only lacks an option."""
    try:
        with recording(silent=True) as warnings:
            runs, _ = build_connectomes.find(build)
            if extension(runs[0].path) in IMAGES:
                return replace(_survey_images(build, runs), warnings=warnings)
        return _survey_arrays(build, settings)
    except (MachineError, UsageError):
        raise
    except ConnregError as error:
        is_draft = build == BuildSettings((settings.input,)) and settings.input.is_file()
        if not is_draft or "--" not in error.remedy:
            raise
        table = read_table(settings.participants[0], ID_HEADERS)
        ids = table.text(table.find(*ID_HEADERS) or table.header[0])
        return _Survey(
            build,
            connectomes_without_edges([(name, "") for name in ids]),
            [f"The study will not run until an option is added to its file. {error}"],
            [f"Add an option here, without its dashes. {error.cause}. {error.remedy}"],
        )


def _survey_images(build: BuildSettings, runs: list[Run]) -> _Survey:
    if build.atlas is None and build.atlas_file is None and extension(runs[0].path) == ".nii":
        build = replace(build, atlas="schaefer200")
        try:
            load_atlas("schaefer200")
        except MachineError:
            raise
        except ConnregError as error:
            warn(f"The images were not checked, since the atlas could not be had. {error}")
            rows = [(run.participant, run.session) for run in runs]
            inform(f"Took the input for {count(len(runs), 'image')}.")
            warn_of_repeats(rows)
            has_motion = any(run.confounds for run in runs)
            return _Survey(build, connectomes_without_edges(rows), measures_motion=has_motion)
    return _read(build, _MOST_IMAGES_READ)


def _survey_arrays(build: BuildSettings, settings: Settings) -> _Survey:
    """With a node table that lies beside the data, if it fits them."""

    def read(candidate: BuildSettings) -> _Survey:
        with recording(silent=True) as warnings:
            return replace(_read(candidate, _MOST_FILES_READ), warnings=warnings)

    for candidate in _with_node_tables(build, settings):
        try:
            return read(candidate)
        except MachineError:
            raise
        except ConnregError:
            continue
    return read(build)


def _with_node_tables(build: BuildSettings, settings: Settings) -> Iterator[BuildSettings]:
    if build.nodes or build.atlas or build.atlas_file:
        return
    for folder in dict.fromkeys((settings.input.parent, settings.participants[0].parent)):
        for name in ("nodes.tsv", "nodes.csv"):
            if (folder / name).is_file():
                yield replace(build, nodes=folder / name)


def _read(build: BuildSettings, most_files: int) -> _Survey:
    built, rows = build_connectomes.rehearse(build, most_files)
    survey = _Survey(build, built)
    if len(rows) > len(built.edges):
        survey.connectomes = connectomes_without_edges(rows)
        survey.measures_motion = "mean_fd" in built.measures
    is_as_supplied = built.recipe.connectivity is None and built.recipe.transform == "none"
    is_large = np.nanmin(built.edges) >= 0 and np.nanmax(built.edges) > 100
    survey.has_counts = bool(is_as_supplied and is_large)
    if built.recipe.nodes.networks is None:
        survey.remarks.append("For results by network, add `nodes` or `atlas`.")
    return survey


def _options(settings: object) -> dict[str, object]:
    """The fields that differ from their defaults, under the names of their options."""
    assert is_dataclass(settings)
    return {
        each.name.removesuffix("_file").replace("_", "-"): getattr(settings, each.name)
        for each in fields(settings)
        if each.default is not MISSING and getattr(settings, each.name) != each.default
    }


def _text(
    settings: Settings,
    surveys: dict[str, _Survey],
    joining: Joining,
    proposal: Proposal,
    folder: Path,
) -> str:
    def value(item: object) -> str:
        if isinstance(item, list | tuple):
            return f"[{', '.join(map(value, item))}]"
        if isinstance(item, Path):
            item = relative(item, folder)
        return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")

    def comment(text: str) -> str:
        return "# " + "".join(letter if letter.isprintable() else " " for letter in text)

    def build_table(name: str, survey: _Survey) -> list[str]:
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)
        inputs = survey.build.inputs
        options = _options(survey.build.selection) | _options(survey.build)
        return [
            f"[connectomes.{key}]" if name else "[build-connectomes]",
            f"input = {value(inputs if len(inputs) > 1 else inputs[0])}",
            *(f"{key} = {value(item)}" for key, item in options.items()),
            *map(comment, survey.remarks),
            "",
        ]

    tables = settings.participants
    lines = [
        "# Name the outcome below, check the rest, and then: connreg run THIS_FILE",
        "# A key is an option of its command, without the dashes. Paths are relative to this file.",
        'output = "results"',
        "",
        *(line for name, survey in surveys.items() for line in build_table(name, survey)),
        "[study]",
        f"participants = {value(tables if len(tables) > 1 else tables[0])}",
        *(f"{key} = {value(item)}" for key, item in _options(joining).items()),
        "",
        "# These columns could be outcomes. Name one or several.",
    ]
    candidates = list(proposal.outcomes.items())
    lines += [comment(f"  {name}: {text}") for name, text in candidates[:_MOST_OUTCOMES]]
    if len(candidates) > _MOST_OUTCOMES:
        lines.append(f"#   and {len(candidates) - _MOST_OUTCOMES} more")
    if proposal.obstacles:
        lines.append("# These could be too, with a change to the lines below.")
    lines += [comment(f"  {name}: {text}") for name, text in proposal.obstacles.items()]
    lines += ["outcome = []", "", *map(comment, proposal.remarks)]
    if proposal.covariates:
        lines.append(f"covariates = {value(proposal.covariates)}")
    if proposal.site:
        lines.append(f"site = {value(proposal.site)}  # adjusted for, and compared within")
    if proposal.groups:
        lines.append(f"groups = {value(proposal.groups)}  # relatives stay together")
    if proposal.na_values:
        lines.append(f"na-values = {value(proposal.na_values)}  # codes for missing")
    if proposal.motion:
        rule = value([f"{proposal.motion} < 0.3"])
        lines.append(comment(f"where = {rule}  # would leave out those who moved most"))
    return "\n".join(lines) + "\n"
