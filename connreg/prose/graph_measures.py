"""What the tests of the network measures found, and how the measures were made."""

from connreg.inference.association.graph_measures import MOST_NODES_FOR_PATHS, shared_edges
from connreg.inference.cohort import Cohort
from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.prose.question import claim_of
from connreg.prose.words import joined
from connreg.results.associations import Associations
from connreg.study.association_tables import is_network, obstacle_to_measures

MAY_BE_NOISE = "which a difference in noise alone can cause"


def verdict_on(result: Associations) -> str:
    """A sentence to follow the verdict on the edges, if any measure is significant."""
    if not (n_found := result.n_graph_measures):
        return ""
    names = joined(result.measure_columns["measure"][:n_found].tolist())
    claim = claim_of(result.study)
    did = (
        claim.past
        if claim
        else f"{'was' if n_found == 1 else 'were'} associated with {result.study.outcome}"
    )
    text = f" Of the network measures, {names} {did}"
    if result.p_value > result.alpha:
        return f"{text}, {MAY_BE_NOISE}."
    return f"{text}."


def notes_on(result: Associations, cohort: Cohort) -> tuple[str, ...]:
    """What was left out, and why."""
    if not is_network(result.study.recipe):
        return ()
    if not result.measure_columns:
        reason = obstacle_to_measures(result.study, cohort) or "none of them varies"
        return (f"No network measures were tested, because {reason}.",)
    notes = []
    if n_lacking := int((~shared_edges(cohort)).sum()):
        notes.append(
            f"Everyone's network measures leave out the {count(n_lacking, 'edge')} that some "
            "connectome lacks."
        )
    is_large = result.study.recipe.layout.n_rows > MOST_NODES_FOR_PATHS
    if is_large and "global efficiency" not in result.measure_columns["measure"]:
        notes.append(f"Global efficiency is not computed for over {MOST_NODES_FOR_PATHS:,} nodes.")
    return tuple(notes)


def describe(result: Associations, cite: Citations) -> list[str]:
    """Sentences for the methods."""
    if not result.measure_columns:
        return []
    names = sorted(result.measure_columns["measure"].tolist())
    shared = ", over the edges that every connectome has" if result.study.n_filled else ""
    sentences = [
        f"Each connectome's weighted {joined(names)} ({cite('Rubinov and Sporns, 2010')}) came "
        f"from its positive weights, without a threshold{shared}; negative weights counted as 0. "
        "These measures were tested like the edges, and corrected by the largest resampled "
        "statistic among them."
    ]
    if "modularity" in names:
        sentences.append("Modularity is that of the given networks.")
    if "segregation" in names:
        sentences.append(
            "Segregation is the share by which the mean weight between networks falls short of "
            f"that within them ({cite('Chan et al., 2014')})."
        )
    return sentences
