"""What each borrowed model contributed, in cross-validation and in the final fit."""

from collections.abc import Iterator

import numpy as np

from connreg.prose import borrowing
from connreg.report.blocks import Block, TableBlock, Text
from connreg.report.bundle import Bundle
from connreg.results.cv import CrossValidation
from connreg.results.fit import Fit


def borrowing_blocks(bundle: Bundle) -> Iterator[Block]:
    assert bundle.analysis is not None
    models, cv, fit = bundle.analysis.study.borrowed, bundle.main(CrossValidation), bundle.main(Fit)
    columns: dict[str, list] = {
        "Model": list(models),
        "Its outcome": [model.outcome for model in models.values()],
        "Its participants": [model.n_participants for model in models.values()],
    }
    if cv and cv.borrowed_weights is not None and list(cv.study.borrowed) == list(models):
        weights = cv.borrowed_weights
        uses = np.count_nonzero(weights, axis=0)
        columns["Training sets that used it"] = [f"{used} of {len(weights)}" for used in uses]
        columns["Mean weight in them all"] = weights.mean(axis=0).tolist()
    if fit and fit.borrowed_weights:
        columns["Weight in the final fit"] = [fit.borrowed_weights.get(name) for name in models]
    yield TableBlock(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
    yield Text(borrowing.WEIGHTS)
    if fit and any(fit.borrowed_weights.values()):
        yield Text(
            "The final fit's coefficients and its pattern include what was borrowed, so they are "
            "not this study's evidence for any edge. Any parts or cliques of the model are those "
            "of the study's own fit, before borrowing."
        )
    yield Text(borrowing.OVERLAP)
