"""init: look at the data, and write a study file to be edited."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from connreg.connectomes.build import Settings as BuildSettings
from connreg.connectomes.discovery import Selection, find_runs
from connreg.connectomes.tools.fmriprep import image_ending
from connreg.errors import ConnregError, MachineError
from connreg.messages import recording, warn
from connreg.readers.files import extension
from connreg.readers.ids import ID_HEADERS
from connreg.readers.tables.table import read_table
from connreg.results.connectomes import Connectomes
from connreg.safe import explained
from connreg.steps import build_connectomes
from connreg.store.codec import relative
from connreg.study.tables.participants import Joining
from connreg.study.tables.proposal import Proposal, propose
from connreg.study.tables.variables import Variables, connectomes_without_edges

_MOST_FILES_READ = 300
_MOST_OUTCOMES = 25


@dataclass(frozen=True)
class Settings:
    input: Path
    participants: tuple[Path, ...]


@dataclass
class _Survey:
    connectomes: Connectomes
    options: dict[str, str | Path] = field(default_factory=dict)  # of build-connectomes
    remarks: list[str] = field(default_factory=list)
    measures_motion: bool = False


def run(settings: Settings, output: Path) -> None:
    refusal = ConnregError("it exists already", "Edit it, or give -o another name.", output)
    if os.path.lexists(output):
        raise refusal
    if not settings.input.exists():
        raise ConnregError("no such file or folder", "Check the path.", settings.input)
    survey = _survey(settings)
    with recording(silent=True):
        proposal = propose(Variables(settings.participants, survey.connectomes, Joining()))
    if survey.measures_motion and proposal.motion is None:
        proposal.motion = "mean_fd"
        proposal.covariates.append("mean_fd")
    text = _text(settings, survey, proposal, output.parent)
    with explained(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        try:
            with output.open("x", encoding="utf-8") as stream:
                stream.write(text)
        except FileExistsError:
            raise refusal from None


def _survey(settings: Settings) -> _Survey:
    """Read the data if that is quick, and otherwise only their names."""
    try:
        runs, _ = find_runs(
            (settings.input,), Selection(), image_ending(False, None), lambda _: False
        )
        are_images = extension(runs[0].path) in (".nii", ".nii.gz")
        if not are_images and len(runs) <= _MOST_FILES_READ:
            return _read(settings)
    except MachineError:
        raise
    except ConnregError as error:
        warn(f"The data cannot be read without more options. {error}")
        table = read_table(settings.participants[0], ID_HEADERS)
        ids = table.text(table.find(*ID_HEADERS) or table.header[0])
        remark = f"Add an option here, without its dashes. {error.cause}. {error.remedy}"
        return _Survey(connectomes_without_edges([(name, "") for name in ids]), remarks=[remark])
    survey = _Survey(connectomes_without_edges([(run.participant, run.session) for run in runs]))
    survey.measures_motion = are_images and any(run.confounds for run in runs)
    if are_images:
        survey.options["atlas"] = "schaefer200"
    elif nodes := _node_tables(settings):
        survey.options["nodes"] = nodes[0]
    return survey


def _node_tables(settings: Settings) -> list[Path]:
    folders = dict.fromkeys((settings.input.parent, settings.participants[0].parent))
    candidates = (folder / name for folder in folders for name in ("nodes.tsv", "nodes.csv"))
    return [path for path in candidates if path.is_file()]


def _read(settings: Settings) -> _Survey:
    """With a node table that lies beside the data, if it fits them."""

    def build(nodes: Path | None) -> Connectomes:
        with recording(silent=True):
            plan = build_connectomes.plan(BuildSettings((settings.input,), nodes=nodes))
            built = plan.reduce(plan.work(plan.shared, task) for task in plan.tasks)
        assert isinstance(built, Connectomes)
        return built

    for nodes in _node_tables(settings):
        try:
            survey = _Survey(build(nodes), {"nodes": nodes})
            break
        except MachineError:
            raise
        except ConnregError:
            continue
    else:
        survey = _Survey(build(None))
    edges = survey.connectomes.edges
    are_counts = np.nanmin(edges) >= 0 and np.nanmax(edges) > 100
    if are_counts and survey.connectomes.recipe.connectivity is None:
        survey.options["transform"] = "log1p"
        survey.remarks.append("The edges look like counts of streamlines, hence the logarithm.")
    if survey.connectomes.recipe.nodes.networks is None:
        survey.remarks.append("For results by network, add `nodes` or `atlas`.")
    return survey


def _text(settings: Settings, survey: _Survey, proposal: Proposal, folder: Path) -> str:
    def value(item: object) -> str:
        if isinstance(item, list):
            return f"[{', '.join(map(value, item))}]"
        if isinstance(item, Path):
            item = relative(item, folder)
        return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")

    def comment(text: str) -> str:
        return "# " + "".join(letter if letter.isprintable() else " " for letter in text)

    tables = list(settings.participants)
    lines = [
        "# Name the outcome below, check the rest, and then: connreg run THIS_FILE",
        "# A key is an option of its command, without the dashes. Paths are relative to this file.",
        'output = "results"',
        "",
        "[build-connectomes]",
        f"input = {value(settings.input)}",
        *(f"{key} = {value(item)}" for key, item in survey.options.items()),
        *map(comment, survey.remarks),
        "",
        "[study]",
        f"participants = {value(tables if len(tables) > 1 else tables[0])}",
        "",
        "# These columns could be outcomes. Name one or several.",
    ]
    candidates = list(proposal.outcomes.items())
    lines += [comment(f"  {name}: {text}") for name, text in candidates[:_MOST_OUTCOMES]]
    if len(candidates) > _MOST_OUTCOMES:
        lines.append(f"#   and {len(candidates) - _MOST_OUTCOMES} more")
    lines += ["outcome = []", ""]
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
