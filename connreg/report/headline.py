"""The answer at the top of the page. Each verdict is that of the procedure that ran."""

from connreg.messages import count
from connreg.report.bundle import Bundle


def write_headline(bundle: Bundle) -> list[str]:
    tested = [bundle.associations.verdict] if bundle.associations else []
    if bundle.analysis is None and tested:
        return tested
    if bundle.analysis is None:
        sentences = [
            f"{name}: {result.model} found {count(len(result.active), 'source')} in "
            f"{count(result.n_repetitions, 'repetition')} of {len(result.noise)} sensors."
            for name, result in bundle.sources
        ]
        if connectomes := bundle.connectomes:
            people = count(len(set(connectomes.participant_ids)), "participant")
            sentences.append(f"Connectomes of {len(connectomes.nodes)} nodes exist for {people}.")
        return sentences
    if tested and not (bundle.fit or bundle.bootstrap):
        return [_how_well(bundle), *tested]
    if tested:  # two verdicts on edges, which answer different questions
        weights = f"A separate question is which edges the model relies on. {_which_edges(bundle)}"
        return [_how_well(bundle), *tested, weights]
    return [_how_well(bundle), _which_edges(bundle)]


def _how_well(bundle: Bundle) -> str:
    if bundle.cv and bundle.cv.verdict:
        if len(bundle.cvs) == 1:
            return bundle.cv.verdict
        return (
            f"{bundle.cv.verdict} The model is {bundle.cv.model}, which is compared below with "
            f"{count(len(bundle.cvs) - 1, 'other')}."
        )
    return "How well the outcome is predicted is not shown, as no cv file was given."


def _which_edges(bundle: Bundle) -> str:
    if bundle.bootstrap and bundle.bootstrap.verdict:
        return bundle.bootstrap.verdict
    if bundle.fit:
        return (
            f"The model has {count(bundle.fit.n_edges, 'edge')}, untested against shuffled "
            "outcomes, so none is a finding yet."
        )
    return "Which connections matter is not shown, as no fit or bootstrap file was given."
