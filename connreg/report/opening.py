"""The first screen of a report: the answers, the key numbers, one figure and the cautions."""

import re
from dataclasses import dataclass, replace

from connreg.prose.words import capital, joined, subject, target
from connreg.report.advice import split_sentences
from connreg.report.answers import Tile, key_numbers, short_answers
from connreg.report.blocks import Picture, Section, pictures
from connreg.report.bundle import Bundle
from connreg.results.study import Study

_LONGEST_IN_TITLE = 50  # characters of a column's description
_MAIN_FIGURES = ("validation", "predictions", "association-networks", "association-regions")
# Every other warning is taken to be one that could change the conclusion.
_HARMLESS = re.compile(
    r"Columns of the wide table that name no edge|The output lies inside the input"
    r"|The regions are numbered, since|--repeats has no effect"
)
_OUTDATED = "predates"  # in the verdict of a file whose release lacked some of today's checks


@dataclass(frozen=True)
class Opening:
    title: str
    answers: list[tuple[str, str]]  # each question's name, and its sentence
    kinds: dict[str, list[tuple[str, str]]]  # the same for each kind of connectome, if several
    verdicts: list[str]  # in full
    tiles: list[Tile]
    figure: Picture | None
    cautions: list[tuple[str, int | None]]  # a first sentence, and its warning's number from 1
    adjusted_for: str
    descriptions: dict[str, str]  # by column


def write_opening(bundle: Bundle, verdicts: list[str], sections: list[Section]) -> Opening:
    studies = [each.study for each in (*bundle.parts.values(), bundle) if each.study]
    answers = list(short_answers(bundle))
    kinds = {name: list(short_answers(part)) for name, part in bundle.parts.items()}
    covariates = {joined(study.adjusted_for) for study in studies}
    return Opening(
        title=_title(studies[0]) if studies else "Report",
        answers=answers,
        kinds=kinds if any(kinds.values()) else {},
        verdicts=verdicts,
        tiles=list(key_numbers(bundle)),
        figure=_main_figure(sections, bool(bundle.parts)),
        cautions=_cautions(bundle.warnings, verdicts),
        adjusted_for=covariates.pop() if len(covariates) == 1 else "",
        descriptions={name: text for s in studies for name, text in s.descriptions.items()},
    )


def _title(study: Study) -> str:
    description = study.descriptions.get(study.outcome, "").strip().rstrip(".")
    if 0 < len(description) <= _LONGEST_IN_TITLE:
        study = replace(study, outcome=description)
    return f"{capital(subject(study))} and {target(study)}"


def _main_figure(sections: list[Section], has_kinds: bool) -> Picture | None:
    """The choice follows the kinds of result, and not their scores."""
    preferred = ("score_differences",) * has_kinds + _MAIN_FIGURES
    drawn = [(section, picture) for section in sections for picture in pictures(section.blocks)]

    def rank(entry: tuple[Section, Picture]) -> tuple[int, bool]:
        section, picture = entry
        name = picture.name.rpartition(".")[2]
        place = preferred.index(name) if name in preferred else len(preferred)
        return place, "Cohort" in section.title or "Reliability" in section.title

    if not drawn:
        return None
    section, picture = min(drawn, key=rank)
    return replace(
        picture, caption=f"{section.title}. {picture.caption}" if has_kinds else picture.caption
    )


def _cautions(warnings: list[str], verdicts: list[str]) -> list[tuple[str, int | None]]:
    """Those that only say who was left out come last."""
    cautions: list[tuple[str, int | None]] = [
        (sentence, None)
        for verdict in verdicts
        for sentence in split_sentences(verdict)
        if _OUTDATED in sentence
    ]
    for number, text in enumerate(warnings, 1):
        if not _HARMLESS.search(text):
            cautions.append((split_sentences(text)[0], number))
    return sorted(cautions, key=lambda caution: "Left out" in caution[0])
