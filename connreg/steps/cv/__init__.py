"""cv: the plan of a cross-validation, with its nested folds and its permutations."""

import json
import zlib
from functools import partial

import numpy as np

from connreg.inference.prediction.tuning import Search, Tuning
from connreg.messages import count, inform, warn
from connreg.models.table import find_model
from connreg.steps.cv.reduction import reduce
from connreg.steps.cv.settings import Settings
from connreg.steps.cv.tasks import FoldPath, NestedFold, Permutation, Task, work
from connreg.steps.inputs import describe_study
from connreg.study.checks import warn_of_unseen_levels
from connreg.tasks.plan import Plan


def plan(settings: Settings) -> Plan:
    model = find_model(settings.model)
    given, tol = model.parse(settings.params), settings.tol or 10 * model.tolerance
    inputs = describe_study(settings.connectomes, settings.study, model, settings.seed)
    search = Search(model, given, settings.grid_size, settings.folds, tol, settings.repeats)
    tuning = Tuning(inputs.cohort, search)
    if len(tuning.splits) < settings.repeats:
        warn("--repeats has no effect: with each group a fold, there is only one way to split.")
    n_folds = tuning.splits[0].max() + 1
    if inputs.study.groups and n_folds == inputs.cohort.fold_groups.max() + 1:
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
    batches += [[len(tasks) + number for number in batch] for batch in tuning.batches()]
    tasks += [FoldPath(fold, path) for fold, path in tuning.tasks]
    return Plan(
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
    )
