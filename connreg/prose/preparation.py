"""What was done to the edges before a model or a test saw them."""

import numpy as np

from connreg.preparation.combat import FEWEST_AT_SITE
from connreg.preparation.embedding import SHRINKAGE
from connreg.prose.citations import Citations
from connreg.prose.words import joined
from connreg.results.study import Study

UNKNOWN_LENGTHS = (
    "The log embedding can see a scan's length, and the lengths are unknown here. If they go with "
    "the outcome, as they can after scrubbing, they may explain a finding. To have that checked, "
    "add a column `volumes` to the participants table."
)
_TO_CORRELATIONS = {
    "correlation": "",
    "fisher-z": "Fisher's z was turned back into correlations. ",
    "covariance": "Covariances were scaled to correlations. ",
}


def describe_preparation(
    study: Study, cite: Citations, learned: str = "within each training set"
) -> list[str]:
    """Sentences on the embedding, the change and the harmonising, where there was any."""
    sentences = []
    if study.embedded_from:
        sentences.append(f"{_TO_CORRELATIONS[study.embedded_from]}Each {describe_logarithm(cite)}.")
    if study.change:
        first, second = study.change
        sentences.append(
            f"Each participant's edges were the change in connectivity: session {second} minus "
            f"session {first}."
        )
    if study.harmonize == "combat" and study.site:
        text = (
            f"The levels of {study.site} were harmonised by ComBat "
            f"({cite('Johnson et al., 2007')}), learned {learned} and without the outcome."
        )
        if others := [name for name in study.coding if name != study.site]:
            text += f" The effects of {joined(others)} were preserved."
        text += " Constant edges were left as they were, and so was any site with under two "
        text += "participants to learn from"
        sizes = np.bincount(study.level_codes(study.site))
        if study.groups == study.site and "training" in learned:
            text += ", as every held-out site was"
        elif small := [
            s for s, n in zip(study.coding[study.site], sizes, strict=True) if n < FEWEST_AT_SITE
        ]:
            text += f", such as {joined(small)}"
        sentences.append(f"{text}.")
    return sentences


def describe_logarithm(cite: Citations) -> str:
    """The log embedding, as the words that follow "each"."""
    return (
        "correlation matrix C was replaced by the matrix logarithm of "
        f"{1 - SHRINKAGE:g} C + {SHRINKAGE:g} I ({cite('Archakov and Hansen, 2021')})"
    )
