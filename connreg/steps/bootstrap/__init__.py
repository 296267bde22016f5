"""bootstrap: the plan of refits to resampled participants, and to shuffled outcomes."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from connreg.inference.prediction.kept import FEWEST_SHUFFLES
from connreg.messages import warn
from connreg.models.table import find_model
from connreg.results.fit import Fit
from connreg.steps.bootstrap.reduction import reduce
from connreg.steps.bootstrap.settings import Settings
from connreg.steps.bootstrap.tasks import Draw, Refits, Shuffle, ShuffledDraw, Task, work
from connreg.steps.inputs import inherit_study
from connreg.store.files import load_as
from connreg.tasks.plan import Plan


def plan(settings: Settings) -> Plan:
    fit = load_as(settings.fit, Fit)
    model = find_model(fit.model)
    inputs = inherit_study(
        fit, settings.fit, model, fit.seed if settings.seed is None else settings.seed
    )
    if 0 < settings.permutations < FEWEST_SHUFFLES:
        warn(f"No edge can be kept with fewer than {FEWEST_SHUFFLES} permutations.")
    refits = Refits(inputs.cohort, model, fit.params, min(10 * fit.tol, max(fit.tol, 1e-2)))
    tasks: list[Task] = [Draw(number) for number in range(settings.replicates)]
    if settings.permutations:
        tasks += [ShuffledDraw(number) for number in range(settings.replicates)]
        tasks += [Shuffle(number) for number in range(settings.permutations)]
    return Plan(
        step="bootstrap",
        settings=settings,
        shared=refits,
        tasks=tasks,
        batches=_batches(tasks, inputs.cohort.batch_size(model)),
        work=work,
        reduce=partial(reduce, settings, fit, refits),
        upstream=inputs.upstream,
        worker_memory=inputs.cohort.worker_memory(model),
    )


def _batches(tasks: Sequence[Task], size: int) -> list[list[int]]:
    """Each kind of task in batches of its own, so that none depends on how many the others are."""
    kinds = groupby(range(len(tasks)), lambda number: type(tasks[number]))
    runs = [list(numbers) for _, numbers in kinds]
    return [run[start : start + size] for run in runs for start in range(0, len(run), size)]
