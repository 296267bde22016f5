"""What the report says of the agreement between sessions."""

import numpy as np

from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.results.reliability import Reliability


def summarise_reliability(reliability: Reliability) -> str:
    sentences = [f"{count(reliability.n_people, 'participant')} had two or more sessions."]
    if len(icc := reliability.icc[np.isfinite(reliability.icc)]):
        low, median, high = np.quantile(icc, [0.25, 0.5, 0.75])
        sentences.append(
            f"Over the {count(len(icc), 'edge')} that varied among them, the median intraclass "
            f"correlation (ICC) was {median:.2f}, with quartiles of {low:.2f} and {high:.2f}."
        )
    if n := len(reliability.own):
        sentences.append(
            f"For {reliability.n_identified:,} of their {count(n, 'scan')} "
            f"({reliability.n_identified / n:.0%}), the nearest neighbour was a scan of the same "
            f"participant; chance would give {100 * reliability.chance:.2g}%."
        )
    return " ".join(sentences)


def describe_reliability(reliability: Reliability, cite: Citations) -> str:
    sentences = [
        summarise_reliability(reliability),
        f"The ICC was the one-way ICC(1,1) ({cite('Shrout and Fleiss, 1979')}) of the edges as "
        "built, without adjustment, allowing for unequal numbers of sessions.",
    ]
    if len(reliability.own):
        sentences.append(
            f"Scans were matched by correlation, after {cite('Finn et al., 2015')}. For this, up "
            "to 2,048 edges were ranked within each scan and standardised over the cohort, and the "
            "leading principal components, one for every eight participants and at most 64, were "
            "shrunk towards the variance of the next."
        )
    if n := len(reliability.suspects["scan"]):
        sentences.append(f"The analysis kept {count(n, 'scan')} that may be mislabelled.")
    return " ".join(sentences)
