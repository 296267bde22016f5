"""What a bootstrap found, and how."""

from dataclasses import replace

import numpy as np

from connreg.inference.cohort import Cohort
from connreg.inference.prediction.kept import FALSE_SHARE, FEWEST_SHUFFLES, N_FLIPS
from connreg.inference.prediction.verdict import ALPHA
from connreg.messages import count
from connreg.prose import borrowing, design
from connreg.prose.citations import Citations
from connreg.prose.words import joined, p_text, pair_name
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Recipe


def with_account(result: Bootstrap, cohort: Cohort, obstacle: str | None) -> Bootstrap:
    """The same result, with its account. ``obstacle`` is why it had no test."""
    verdict, notes, cite = edge_verdict(result, obstacle), _notes(result), Citations()
    method = _method(result, cohort, cite)
    return replace(result, verdict=verdict, notes=notes, method=method, citations=cite.keys)


def edge_verdict(result: Bootstrap, obstacle: str | None = None) -> str:
    if result.kept is None:
        return "No shuffled outcomes were fitted, so the edges are untested and none is a finding."
    if obstacle:
        return f"The edges cannot be tested, so none is kept: {obstacle}."
    if result.n_permutations < FEWEST_SHUFFLES:
        return (
            f"The edges are untested: {count(result.n_permutations, 'shuffled outcome')} cannot "
            f"show that any stands out, as that takes at least {FEWEST_SHUFFLES}."
        )
    if not result.n_kept:
        return "No edge stands out from what chance gives, so none is kept as a finding."
    where = _where(result.study.recipe, result.kept)
    verb = "stands" if result.n_kept == 1 else "stand"
    return f"{count(result.n_kept, 'edge')} {verb} out from fits to shuffled outcomes{where}."


def _where(recipe: Recipe, kept: np.ndarray) -> str:
    edges = np.nonzero(recipe.layout.pack(kept))[-1]
    pairs = recipe.count_network_pairs(*(end[edges] for end in recipe.layout.pairs))
    commonest = pairs.most_common(3)
    places = [f"{times:,} {pair_name(*pair)}" for pair, times in commonest]
    if not places:
        return ""
    if len(pairs) == 1:
        return f", {'all ' * (len(edges) > 1)}{pair_name(*commonest[0][0])}"
    return f"{':' if len(pairs) == len(commonest) else ', including'} {joined(places)}"


def _notes(result: Bootstrap) -> tuple[str, ...]:
    notes = [borrowing.OWN_EDGES] if result.study.borrowed else []
    if result.tested and result.edge_p_value is not None:
        p_value = p_text(result.edge_p_value, min(result.n_permutations, N_FLIPS))
        notes.append(f"The strongest edges, taken together, have {p_value} (edge_p_value).")
    if result.n_kept:
        notes.append(
            "Where there is no association, anything is kept in at most about one study of twenty. "
            "A kept edge need not be a cause, as edges are correlated."
        )
    else:
        if result.tested and result.edge_p_value is not None:
            notes.append(_reach(result.smallest_r))
        notes.append("The figures show what the model used, not what was found.")
    if result.is_dense:
        notes.append(
            "This fit does not single out edges by setting others to zero, so stability says "
            "nothing here."
        )
    return tuple(notes)


def _reach(smallest_r: float | None) -> str:
    if smallest_r is None:
        return "In this study a lone edge could hardly have been kept, whatever its effect."
    return (
        "To be kept, a lone edge needed a partial correlation with the outcome of about "
        f"{smallest_r:.2f} or more (smallest_r). Several edges together can do with less."
    )


def _method(result: Bootstrap, cohort: Cohort, cite: Citations) -> str:
    study = result.study
    sentences = [
        f"The model was refitted to {result.n_replicates} bootstrap samples of "
        f"{design.describe_draws(study, cohort)}. An edge's value is its median over them."
    ]
    if study.borrowed:
        sentences.append(
            "Nothing was borrowed in any refit, or in the fit whose edges were tested."
        )
    if not result.is_dense:
        sentence = (
            f"An edge that was non-zero in at least {result.threshold:.0%} of them is stable "
            f"({cite('Brzyski et al., 2026')}). That rule, which controls no error rate, gave "
            f"{count(result.n_stable, 'edge')}"
        )
        if result.n_stable_shuffled is not None:
            sentence += f", and {result.n_stable_shuffled:,} on a shuffled outcome"
        sentences.append(f"{sentence}.")
    if result.kept is None:
        return " ".join(sentences)
    sentences += [
        f"The model was also fitted to {result.n_permutations} shuffled outcomes.",
        design.describe_shuffles(study, cohort, cite),
    ]
    if result.tested:
        sentences.append(
            "Each edge was scored by how rare among all these fits its standardised coefficient "
            "was, or its marginal t where that had the coefficient's sign. Both allowed for "
            "unequal noise, by the larger of the edge's own robust (HC3) variance and one pooled "
            "over the edges. The strongest edges had to exceed the shuffles' (p at most "
            f"{ALPHA:g}). Likewise, {N_FLIPS} sign flips of {design.name_clusters(study, cohort)} "
            f"({cite('Hemerik et al., 2020')}) tested the edges' largest t"
            f"{design.describe_adjustment(study, cohort)}. If "
            "both tests passed, edges were kept from the highest score down, as far as the "
            f"shuffles put the expected share of false ones at {FALSE_SHARE:.0%} or less. Those "
            "whose bootstrap median was zero or of the other sign were then dropped. "
            f"That left {count(result.n_kept or 0, 'edge')}."
        )
    return " ".join(sentences)
