"""The models that --borrow names, checked and aligned to a study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError
from connreg.messages import count, listing
from connreg.outcomes import MANY_CLASSES
from connreg.results.connectomes import Connectomes
from connreg.results.study import Borrowed, Study
from connreg.solvers.borrowing import MOST_ROWS
from connreg.steps.models import load_model, warn_without_digests
from connreg.study.digests import UNRECOGNISED, find_trained
from connreg.study.new_cohort import align_coefficients


def load_borrowed(
    paths: Sequence[Path], study: Study, connectomes: Connectomes
) -> dict[str, Borrowed]:
    """By the files' names, numbered where those repeat. The connectomes must be as stored."""
    if study.kind is MANY_CLASSES:
        raise ConnregError(
            "--borrow cannot take an outcome with three or more classes",
            "Choose one class with --positive, or leave out --borrow.",
        )
    if len(study.y) > MOST_ROWS:
        raise ConnregError(
            f"--borrow takes at most {MOST_ROWS:,} connectomes, and there are {len(study.y):,}",
            "Leave it out.",
        )
    paths = list({path.resolve(): path for path in paths}.values())
    names = [path.name for path in paths]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return {name: _load(path, study, connectomes) for name, path in zip(names, paths, strict=True)}


def _load(path: Path, study: Study, connectomes: Connectomes) -> Borrowed:
    model = load_model(path)
    if model.blueprint.kind is MANY_CLASSES:
        raise ConnregError(
            "a model of three or more classes cannot be borrowed",
            "Borrow a model of one class against the rest, which --positive fits.",
            path,
        )
    coef = align_coefficients(model, study, connectomes.recipe, path)
    warn_without_digests(model, path)
    scans = study.rows if study.later_rows is None else np.r_[study.rows, study.later_rows]
    if len(seen := scans[find_trained(model, connectomes, scans, path)]):
        who = listing(list(dict.fromkeys(connectomes.participant_ids[row] for row in seen)))
        raise ConnregError(
            f"it was trained on {count(len(seen), 'connectome')} of this study ({who}), so "
            "held-out scores would be too high",
            f"Leave them out with --where, or borrow another model. {UNRECOGNISED}",
            path,
        )
    edges = study.recipe.layout.pack(coef)
    return Borrowed(model.blueprint.outcome, model.training.n_participants, edges, model.digests)
