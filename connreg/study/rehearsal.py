"""A proposed design, put through the checks that a run would make of it with each outcome."""

from dataclasses import replace

import numpy as np

from connreg.errors import ConnregError, MachineError
from connreg.study.coding.outcome import code_outcome, find_labels
from connreg.study.coding.study_columns import StudyColumns
from connreg.study.definition import checked_covariates
from connreg.study.options import StudyOptions
from connreg.study.tables.proposal import Proposal
from connreg.study.tables.roles import is_named_like
from connreg.study.tables.variables import Variables


def rehearse_outcomes(proposal: Proposal, variables: Variables, most: int) -> None:
    """Fit the design to the likeliest outcome, and set apart the others that it does not suit.

    A table may have thousands of columns, so only the first ``most`` are tried.
    """
    names = sorted(proposal.outcomes, key=lambda name: not is_named_like("diagnosis", name))
    if not names:
        return
    # One outcome that a site or a covariate gives away must not cost all the others their design.
    if is_named_like("diagnosis", names[0]):
        for column, cause in (_conflicts(names[0], proposal, variables) or {}).items():
            if column in proposal.covariates:
                _drop(proposal, column, f"with {names[0]} as the outcome, {cause}")
    conflicts = {name: _conflicts(name, proposal, variables) for name in names[:most]}
    tried = {name: found for name, found in conflicts.items() if found is not None}
    for column in filter(None, (proposal.site, *proposal.covariates)):
        causes = [found.get(column) for name, found in tried.items() if name != column]
        if causes and all(causes):
            _drop(proposal, column, str(causes[0]))
    outcomes = {name: proposal.outcomes[name] for name in names}
    for name in conflicts:
        found = _conflicts(name, proposal, variables) if conflicts[name] else conflicts[name]
        if found:
            proposal.obstacles[name] = f"{outcomes[name]}; take out {' and '.join(found)}"
        if found != {}:
            del outcomes[name]
    proposal.outcomes = outcomes


def _drop(proposal: Proposal, column: str, cause: str) -> None:
    proposal.remarks.append(f"{column} is not adjusted for: {cause}.")
    if column == proposal.site:
        proposal.site = None
    else:
        proposal.covariates.remove(column)


def _conflicts(outcome: str, proposal: Proposal, variables: Variables) -> dict[str, str] | None:
    """The site and covariates that a run would refuse, with the cause. None for a bad outcome."""
    if _refusal(variables, StudyOptions(outcome=outcome)):
        return None
    options, found = StudyOptions(outcome=outcome, site=proposal.site), {}
    if proposal.site and (cause := _refusal(variables, options)):
        options, found = replace(options, site=None), {proposal.site: cause}
    for name in (name for name in proposal.covariates if name != outcome):
        more = replace(options, covariates=(*options.covariates, name))
        if cause := _refusal(variables, more):
            found[name] = cause
        else:
            options = more
    return found


def _refusal(variables: Variables, options: StudyOptions) -> str | None:
    assert options.outcome is not None
    try:
        columns = StudyColumns.read(
            variables, np.flatnonzero(variables.listed), options.outcome, options
        )
        columns = columns.take(~np.any([column.missing for column in columns.all], axis=0))
        if len(columns.outcome.values) < 2:
            return "too few have all the columns"
        labels = find_labels((), options.outcome, variables)
        checked_covariates(columns, {}, code_outcome(columns.outcome, None, None, labels))
    except MachineError:
        raise
    except ConnregError as error:
        return error.cause
    return None
