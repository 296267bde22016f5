"""The question that `associate` was asked, in words."""

from dataclasses import dataclass

from connreg.prose.words import joined, level_name, target
from connreg.results.study import Study

MIXES = (
    "{outcome!r} varies both within participants and between them, and this test mixes the two, "
    "though their effects can have opposite signs. To compare each participant with themselves, "
    "add --within."
)


@dataclass(frozen=True)
class Claim:
    """As in 'Connectivity changed between 1 and 2' and 'It did not change between 1 and 2'."""

    past: str
    plain: str


def claim_of(study: Study) -> Claim | None:
    """None for the plain question, whether connectivity is associated with the outcome."""
    levels, how = study.levels, f" {_differently(study)}" if study.by else ""
    if study.within and len(levels) == 2:
        rest = f"{how} from {_level(study, 0)} to {_level(study, 1)}"
    elif study.within and levels:
        rest = f"{how} between the levels of {study.outcome}"
    elif study.within:
        rest = f" with {study.outcome} within participants{how}"
    elif study.by:
        return Claim(f"went with {target(study)}{how}", f"go with {target(study)}{how}")
    else:
        return None
    return Claim(f"changed{rest}", f"change{rest}")


def title_of(study: Study) -> str:
    """What was tested, as a noun phrase for a heading or a caption."""
    subject = f"change with {target(study)}" if study.within else target(study)
    return f"{subject}, by {study.by}" if study.by else subject


def adjusted_for(study: Study) -> list[str]:
    return [name for name in study.adjusted_for if name != study.by]


def directions(study: Study) -> tuple[str, str] | None:
    """What a positive z says of an edge, and a negative one. None if there is no one direction."""
    by_levels = study.coding[study.by] if study.by else ()
    if len(study.levels) > 2 or len(by_levels) > 2 or not (study.within or study.by):
        return None
    if not study.by:
        way = "" if study.levels else f" as {study.outcome} rose"
        return f"rose{way}", f"fell{way}"
    if by_levels:
        first, second = (_by_level(study, level) for level in by_levels)
        sides = f"in {second} than in {first}", f"in {first} than in {second}"
    else:
        sides = f"at higher {study.by}", f"at lower {study.by}"
    verb = "changed more upwards" if study.within and study.levels else "had a more positive slope"
    return f"{verb} {sides[0]}", f"{verb} {sides[1]}"


def describe_difference(study: Study) -> str:
    """What `difference` is, as a noun phrase."""
    if len(study.levels) > 2:
        effect = "the named level's mean minus the mean of the other levels"
    elif study.levels:
        effect = f"the mean of {study.levels[1]} minus the mean of {study.levels[0]}"
    else:
        effect = f"the change for one unit of {study.outcome}"
    if study.within:
        effect += " within a participant"
    if not study.by:
        return effect
    if len(levels := study.coding[study.by]) > 2:
        return f"how much larger {effect} is in the named {study.by} than in the others"
    if levels:
        first, second = (_by_level(study, level) for level in levels)
        return f"how much larger {effect} is in {second} than in {first}"
    return f"how much {effect} grows with one unit of {study.by}"


def describe_question(study: Study) -> list[str]:
    """Sentences for the methods, beyond the plain regression."""
    sentences = []
    if study.within:
        sentences.append(
            "Each participant had an intercept of their own, so that they were compared with "
            "themselves, over the sessions that they had."
        )
    if study.set_aside:
        sentences.append(f"That also adjusts for {joined(study.set_aside)}, which never changed.")
    if study.by:
        sentences.append(
            f"What was tested is the interaction of {study.outcome} and {study.by}. Both main "
            "effects were adjusted for, and could be non-linear where they were numeric."
        )
    return sentences


def _differently(study: Study) -> str:
    assert study.by
    if len(levels := study.coding[study.by]) == 2:
        return f"differently in {_by_level(study, levels[1])} than in {_by_level(study, levels[0])}"
    return f"differently with {study.by}"


def _level(study: Study, place: int) -> str:
    return level_name(study.outcome, study.levels[place])


def _by_level(study: Study, level: str) -> str:
    return level_name(study.by or "", level)
