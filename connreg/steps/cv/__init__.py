"""cv: the plan of a cross-validation, with its nested folds and its permutations."""

import json
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.messages import count, inform, warn
from connreg.models.table import find_model
from connreg.results.connectomes import Connectomes
from connreg.results.cv import CrossValidation
from connreg.steps.cv.curve import with_curve
from connreg.steps.cv.reduction import reduce
from connreg.steps.cv.settings import Settings
from connreg.steps.cv.tasks import FoldPath, NestedFold, Permutation, Task, work
from connreg.steps.inputs import Inputs, describe_study
from connreg.store.files import load_as
from connreg.study.alignment import scans_among, take_splits
from connreg.study.checks import warn_of_unseen_levels
from connreg.tasks.plan import Plan


def plan(settings: Settings) -> Plan:
    model = find_model(settings.model)
    given, tol = model.parse(settings.params), settings.tol or 10 * model.tolerance
    search = Search(model, given, settings.grid_size, settings.folds, tol, settings.repeats)
    if settings.folds_from:
        inputs, tuning = _in_given_folds(settings, settings.folds_from, search)
    else:
        inputs = describe_study(settings.connectomes, settings.study, model, settings.seed)
        tuning = Tuning(inputs.cohort, search)
        if len(tuning.splits) < settings.repeats:
            warn("--repeats has no effect: with each group a fold, there is only one way to split.")
    n_folds = tuning.splits[0].max() + 1
    if settings.folds_from:
        held_out = f"those of {settings.folds_from}"
    elif inputs.study.groups and n_folds == inputs.cohort.fold_groups.max() + 1:
        held_out = "one group held out in each"
    else:
        held_out = "stratified"
    inform(
        f"Tuning {model.name} on {inputs.cohort.n} connectomes: "
        f"{count(tuning.grid.numbers.size, 'grid point')}, {n_folds} folds, {held_out}."
    )
    warn_of_unseen_levels(inputs.study, inputs.cohort, tuning.splits[0])
    # The long tasks come first, so that the short ones fill the cores at the end.
    tasks: list[Task] = [Permutation(number) for number in range(settings.permutations)]
    if settings.nested:
        tasks += [NestedFold(fold) for fold in tuning.folds]
    batches = [[number] for number in range(len(tasks))]
    of_paths = tuning.batches(for_workers=True)
    batches += [[len(tasks) + number for number in batch] for batch in of_paths]
    tasks += [FoldPath(fold, path) for fold, path in tuning.tasks]
    plain = Plan(
        step="cv",
        settings=settings,
        shared=tuning,
        tasks=tasks,
        batches=batches,
        work=work,
        reduce=partial(reduce, settings, inputs.study, tuning),
        upstream=inputs.upstream,
        marks={
            "the folds": f"{zlib.crc32(np.array(tuning.splits, '<i8').tobytes()):08x}",
            "the grid": json.dumps(tuning.grid.axes),
        },
        worker_memory=inputs.cohort.worker_memory(model),
        is_brief=_is_brief(settings, inputs.cohort),
    )
    return with_curve(plain, tuning) if settings.curve else plain


def _is_brief(settings: Settings, cohort: Cohort) -> bool:
    """Ridge on parts of one Gram matrix is done before workers would have started."""
    has_more_fits = settings.permutations or settings.nested or settings.curve
    if settings.model != "ridge" or has_more_fits or cohort.standardize or cohort.harmonize:
        return False
    return settings.repeats * settings.folds * cohort.y.size * cohort.n**2 < 1e10


def _in_given_folds(settings: Settings, path: Path, search: Search) -> tuple[Inputs, Tuning]:
    """The study among the participants of the cv result at ``path``, tuned in its splits."""
    other = load_as(path, CrossValidation)
    among = scans_among(
        load_as(settings.connectomes, Connectomes), other.study, bool(settings.study.change)
    )
    inputs = describe_study(
        settings.connectomes, settings.study, search.model, settings.seed, among
    )
    splits = take_splits(other, path, inputs.study, inputs.cohort)
    n_folds, n_repeats = int(splits[0].max()) + 1, len(splits)
    if settings.folds not in (Settings.folds, n_folds) or settings.repeats not in (1, n_repeats):
        warn(
            f"--folds and --repeats have no effect: {path} gives {count(n_repeats, 'split')} into "
            f"{n_folds} folds."
        )
    tuning = Tuning(inputs.cohort, replace(search, n_folds=n_folds, n_repeats=n_repeats), splits)
    return replace(inputs, upstream=inputs.upstream | {"folds": path}), tuning
