"""What cv, fit and bootstrap start from: a study, described now or inherited from a result."""

from dataclasses import dataclass, replace
from pathlib import Path

from connreg.inference.cohort import Cohort
from connreg.machine import allowed_memory, require_address_space, require_memory
from connreg.messages import count, warn
from connreg.models.base import Model
from connreg.models.table import check_suitable
from connreg.results.connectomes import Connectomes
from connreg.results.study import Analysis, Study
from connreg.steps.borrowed import load_borrowed
from connreg.store.files import load_as
from connreg.store.provenance import verify_upstream, warn_of_changes
from connreg.study.alongside import define_common_study
from connreg.study.checks import warn_of_outliers
from connreg.study.cohorts import cohort_of, warn_of_design
from connreg.study.definition import define_study
from connreg.study.enrolment import Among
from connreg.study.options import StudyOptions
from connreg.study.reliability import measure_reliability
from connreg.study.selection.repeats import warn_of_lookalikes

_LIBRARY_BYTES = 1.2e8  # of the fixed overhead in each estimate of memory


@dataclass(frozen=True)
class Inputs:
    study: Study
    cohort: Cohort
    upstream: dict[str, Path]  # to be recorded in the result


def describe_study(
    path: Path, options: StudyOptions, model: Model | None, seed: int, among: Among | None = None
) -> Inputs:
    connectomes = load_as(path, Connectomes)
    study = study_of(path, connectomes, options, among)
    warn_of_lookalikes(connectomes, study)
    study = replace(study, reliability=measure_reliability(connectomes, study))
    if options.borrow:
        study = replace(study, borrowed=load_borrowed(options.borrow, study, connectomes))
    upstream = {"connectomes": path, **options.files()}
    cohort = _cohort(study, connectomes, path, model, seed)
    warn_of_design(study, cohort)
    warn_of_outliers(study, cohort)
    return Inputs(study, cohort, upstream)


def study_of(
    path: Path, connectomes: Connectomes, options: StudyOptions, among: Among | None = None
) -> Study:
    if not options.alongside:
        return define_study(connectomes, options, among)
    kinds = [
        connectomes if other.resolve() == path.resolve() else load_as(other, Connectomes)
        for other in options.alongside
    ]
    return define_common_study(connectomes, kinds, options, among)


def inherit_study(result: Analysis, path: Path, model: Model, seed: int) -> Inputs:
    """The study travels inside the result. Only the edges are read again."""
    source = verify_upstream(result.provenance.upstream["connectomes"], path)
    warn_of_changes(result, path)
    for text in result.provenance.warnings:
        warn(text, quietly=True)
    cohort = _cohort(result.study, load_as(source, Connectomes), source, model, seed)
    return Inputs(result.study, cohort, {result.kind: path, "connectomes": source})


def _cohort(
    study: Study, connectomes: Connectomes, path: Path, model: Model | None, seed: int
) -> Cohort:
    if model:
        check_suitable(model, study.family, study.recipe.layout, study.edge_weights is not None)
    for text in connectomes.provenance.warnings:
        warn(text, quietly=True)
    cohort = cohort_of(study, connectomes, seed, path, bool(model and model.bytes_per_pair))
    if model:
        needed, purpose = cohort.worker_memory(model), f"fitting {model.name}"
    else:  # the standardised edges, a block of their draws, and each class's effects
        each_edge = 4 * cohort.n + 650 + 150 * (cohort.y.size // cohort.n - 1)
        needed, purpose = 2.5e8 + each_edge * cohort.table.layout.n_edges, "testing the edges"
    total, remedy = connectomes.edges.nbytes + needed, "Ask for more, or use a coarser atlas."
    if total > allowed_memory():
        require_memory(total, purpose, remedy)
    # The address space in use holds the edges and the libraries already.
    require_address_space(needed - _LIBRARY_BYTES, purpose, remedy)
    return cohort


def as_stored(inputs: Inputs) -> Cohort:
    """The cohort with its edges as they are stored, which must be read again after an embedding."""
    if inputs.study.embedded_from is None:
        return inputs.cohort
    connectomes = load_as(inputs.upstream["connectomes"], Connectomes)
    return cohort_of(replace(inputs.study, embedded_from=None), connectomes, inputs.cohort.seed)


def warn_unconverged(n_missed: int, n_fits: int, worst: float, tol: float) -> None:
    if n_missed:
        warn(
            f"{n_missed:,} of {count(n_fits, 'fit')} missed the tolerance of {tol:g}; the worst "
            f"reached {worst:.3g}. Larger penalties, or a larger --tol, converge sooner."
        )
