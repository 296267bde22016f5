"""The connectomes' quality in a report: the outliers, and plots by outcome, site and session."""

from collections.abc import Iterator

import numpy as np

from connreg.messages import count
from connreg.preparation.quality import MEASURES
from connreg.report.blocks import MOST_ROWS, Block, Details, Picture, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.report.figures import quality
from connreg.results.connectomes import Connectomes
from connreg.results.study import Study
from connreg.study.tables.roles import is_named_like

_MOST_GROUPS = 60


def table(bundle: Bundle) -> dict[str, np.ndarray]:
    """A row for each connectome of the study, or else of the file. Empty if none was measured."""
    source = bundle.study or bundle.main(Connectomes)
    if source is None:
        return {}
    measures = source.quality if isinstance(source, Study) else source.measures
    if "outlier" not in measures:
        return {}
    who = {"participant_id": np.array(source.participant_ids), "session": np.array(source.sessions)}
    return who | {name: measures[name] for name in MEASURES}


def blocks(bundle: Bundle) -> Iterator[Block]:
    if not (columns := table(bundle)):
        return
    outliers = np.flatnonzero(columns["outlier"])
    yield Text(
        f"Outliers in quality: {len(outliers) or 'none'} among "
        f"{count(len(columns['outlier']), 'connectome')}{' analysed' if bundle.study else ''}. "
        "Density is the share of edges that are not zero, and similarity is the correlation with "
        "the cohort's median connectome. Each one's values are in connectome_quality.tsv."
    )
    if len(outliers):
        shown = {"participant_id": "Participant", "session": "Session"} | quality.OF_CONNECTOMES
        if not any(columns["session"]):
            del shown["session"]
        rows = [[columns[name][row].item() for name in shown] for row in outliers[:MOST_ROWS]]
        yield Details("The outliers", [TableBlock(list(shown.values()), rows)])
    strips = list(_strips(bundle.study, columns))
    if len(outliers):
        yield from strips
    elif strips:
        yield Details("The quality of the connectomes", strips)


def _strips(study: Study | None, columns: dict[str, np.ndarray]) -> Iterator[Picture]:
    everyone = ("connectome", "", np.full(len(columns["outlier"]), "All"))
    for role, title, groups in list(_groupings(study, columns["session"])) or [everyone]:
        if len(set(groups)) <= _MOST_GROUPS:
            caption = f"Quality by {title or role}. A cross is an outlier, and a bar is a median."
            numbers = {name: each.tolist() for name, each in (columns | {"group": groups}).items()}
            figure = quality.by_group(columns, title, groups)
            yield Picture(f"quality_by_{role}", figure, caption, numbers)


def _groupings(study: Study | None, sessions: np.ndarray) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each way to divide the connectomes: its role, its column, and each one's group."""
    if study:
        yield "outcome", study.outcome, _outcome_groups(study)
        if study.site and study.site in study.coding:
            sites = np.array(study.coding[study.site])[study.level_codes(study.site)]
            yield "site", study.site, sites
        elif name := next((name for name in study.confounds if is_named_like("site", name)), None):
            yield "site", name, study.confounds[name].astype(str)
    if len(set(sessions)) > 1 and not (study and study.outcome == "session"):
        yield "session", "session", sessions


def _outcome_groups(study: Study) -> np.ndarray:
    if study.levels:
        return np.array(study.levels)[study.y.astype(int)]
    median = np.median(study.y)
    return np.where(study.y <= median, f"up to {median:.4g}", f"above {median:.4g}")
