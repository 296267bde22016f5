"""What the tests of association found, and how."""

from dataclasses import replace

import numpy as np

from connreg.inference.association import threshold_free
from connreg.inference.cohort import Cohort
from connreg.messages import count
from connreg.prose import design, graph_measures
from connreg.prose.citations import Citations
from connreg.prose.preparation import UNKNOWN_LENGTHS, describe_preparation
from connreg.prose.question import (
    Claim,
    adjusted_for,
    claim_of,
    describe_difference,
    describe_question,
    directions,
)
from connreg.prose.words import joined, p_text, pair_name, subject, target
from connreg.results.associations import Associations
from connreg.study.association_tables import is_network

HOW_TO_ADD_NETWORKS = (
    "The nodes have no networks, so no pairs of networks were tested. To add them, give "
    "build-connectomes --atlas, or --nodes with a table that has a `network` column."
)


def with_account(result: Associations, cohort: Cohort, obstacle: str | None) -> Associations:
    """The same result, with its account. ``obstacle`` is why no flip can tell."""
    verdict, notes, cite = _verdict(result, obstacle), _notes(result), Citations()
    verdict += graph_measures.verdict_on(result)
    notes += graph_measures.notes_on(result, cohort)
    method = _method(result, cohort, cite)
    return replace(
        result, verdict=_of_change(verdict, result), notes=notes, method=method, citations=cite.keys
    )


def _of_change(verdict: str, result: Associations) -> str:
    """Under --change, the verdict first says what its connectivity is."""
    study = result.study
    return f"What was tested is {subject(study)}. {verdict}" if study.change else verdict


def _verdict(result: Associations, obstacle: str | None) -> str:
    """It leads with the coarsest level that is significant."""
    study, found = result.study, _findings(result)
    given = f", given {joined(adjusted_for(study))}" if adjusted_for(study) else ""
    question, claim = target(study) + given, claim_of(study)
    p_value = p_text(result.p_value, None if result.exact else result.n_flips)
    if obstacle:
        text = f"No p-value from sign flips can reach {result.alpha:g} here: {obstacle}."
        if result.n_edges_fdr:
            return f"{text} The false discovery rate pools the edges, and gives {found[-1]}."
        asked = claim.past + given if claim else f"goes with {question}"
        return (
            f"{text} No effect of any size could have been found, so whether connectivity {asked} "
            "is untested."
        )
    if claim:
        return _verdict_on(Claim(claim.past + given, claim.plain + given), result, p_value)
    if result.p_value <= result.alpha:
        text = f"The connectome as a whole is associated with {question} ({p_value})."
        if found:
            return f"{text} After correction, so {_are(found)} {joined(found)}."
        return f"{text} No part of it is significant by itself."
    if found:
        return (
            f"After correction, {joined(found)} {_are(found)} associated with {question}. The "
            f"connectome as a whole is not clearly so ({p_value})."
        )
    text = f"Connectivity is not clearly associated with {question}"
    return f"{text}, as a whole ({p_value}) or in any part. {_reach(result)}"


def _verdict_on(claim: Claim, result: Associations, p_value: str) -> str:
    """For a change or an interaction."""
    found = _findings(result)
    if result.p_value <= result.alpha:
        text = f"The connectome as a whole {claim.past} ({p_value})."
        if not found:
            return f"{text} No part of it is significant by itself."
        text += f" After correction, so did {joined(found)}."
    elif found:
        text = (
            f"After correction, {joined(found)} {claim.past}. The connectome as a whole did not "
            f"clearly do so ({p_value})."
        )
    else:
        text = f"Connectivity did not clearly {claim.plain}, as a whole ({p_value}) or in any part."
        return f"{text} {_reach(result)}"
    z = result.study.recipe.layout.pack(result.z)[result.significant_edges]
    if (ways := directions(result.study)) and len(z):
        sides = zip((np.sum(z > 0), np.sum(z < 0)), ways, strict=True)
        text += f" Of those edges, {joined(f'{n:,} {way}' for n, way in sides if n)}."
    return text


def _reach(result: Associations) -> str:
    """The smallest effect that this study could have shown in a single edge."""
    if (r := result.smallest_r) is None:
        return "No single edge could have been significant, whatever its effect."
    size = f"a partial correlation of about {r:.2f}"
    if result.study.kind.is_binary and not claim_of(result.study) and r < 0.99:
        share = result.study.y.mean()
        d = r / ((1 - r**2) * share * (1 - share)) ** 0.5
        size += f", or a difference of about {d:.1f} standard deviations"
    return f"To be significant by itself, an edge needed {size}."


def _are(found: list[str]) -> str:
    return "is" if len(found) == 1 and found[0].startswith("1 ") else "are"


def _with_clearest(n: int, noun: str, clearest: str) -> str:
    return f"{count(n, noun)} ({'most clearly ' * (n > 1)}{clearest})"


def _findings(result: Associations) -> list[str]:
    found = []
    if n_pairs := result.n_network_pairs:
        clearest = pair_name(*(result.pair_columns[name][0] for name in ("network_a", "network_b")))
        found.append(_with_clearest(n_pairs, "network pair", clearest))
    if result.n_components:
        found.append(count(result.n_components, "connected component"))
    if n_nodes := result.n_nodes_fwer:
        node = str(result.node_columns["node"][0])
        found.append(
            _with_clearest(n_nodes, "region", f"region {node}" if node.isdigit() else node)
        )
    if result.n_edges_threshold_free:
        found.append(f"{count(result.n_edges_threshold_free, 'edge')} by threshold-free scores")
    if result.n_edges_fwer:
        found.append(
            f"{count(result.n_edges_fwer, 'edge')} at a familywise error rate of "
            f"{result.alpha * 100:g}%"
        )
    if result.n_edges_fdr:
        rate = f"a false discovery rate of {result.alpha * 100:g}%"
        found.append(f"{count(result.n_edges_fdr, 'edge')} at {rate}")
    return found


def _notes(result: Associations) -> tuple[str, ...]:
    study = result.study
    meaning = describe_difference(study)
    unit = "embedded edges" if study.embedded_from else "edges"
    given = ", given the covariates" if adjusted_for(study) else ""
    notes = [
        f"A difference is {meaning}, in the units of the {unit}{given}. Beside it stand its 95% "
        "interval and the partial correlation with the outcome. The intervals are not corrected "
        "for the number of edges, and effects that were picked for being significant are "
        "overestimated. Edges, regions, components and network pairs are each corrected for their "
        "own number, and not for one another."
    ]
    if study.set_aside:
        notes.append(
            "Each participant is compared with themselves, so what never changed within one was "
            f"set aside: {joined(study.set_aside)}."
        )
    if not result.n_edges_fwer and (result.p_value <= result.alpha or _findings(result)):
        notes.append(_reach(result))
    if not is_network(study.recipe):
        notes.append("The matrices are no networks, so only the whole and its entries were tested.")
    elif not result.pair_columns:
        notes.append(HOW_TO_ADD_NETWORKS)
    if study.embedded_from and not study.knows_lengths:
        notes.append(UNKNOWN_LENGTHS)
    return tuple(notes)


def _method(result: Associations, cohort: Cohort, cite: Citations) -> str:
    study = result.study
    flips = f"{result.n_flips:,} random sign flips"
    if result.exact:
        flips = f"all {result.n_flips + 1:,} distinct sign flips"
    sentences = [
        *describe_preparation(study, cite, "from all participants"),
        f"Each edge was regressed on the outcome{design.describe_adjustment(study, cohort)}, and "
        f"tested by its {'F' if result.level is not None else 'two-sided t'} statistic. Its "
        "variance allowed for noisier connectomes, by a factor pooled over the edges. Each p-value "
        f"is the larger of two: from {flips} of {design.name_clusters(study, cohort)} "
        f"({cite('Hemerik et al., 2020')}), and from {result.n_shuffles:,} permutations of the "
        f"adjusted outcome ({cite('Winkler et al., 2014')}).",
    ]
    sentences += describe_question(study)
    if result.level is not None:
        sentences.append("An effect compares the level that differs most with the others.")
    if study.n_filled:
        sentences.append(
            "An edge was tested among those who have it"
            + (" in all their sessions." if study.within else ".")
        )
    sentences.append(
        "The whole connectome was tested by the sum of the edges' squared partial correlations "
        "and by the largest statistic, with a correction for taking the better of the two."
    )
    if result.pair_columns:
        n_pairs = count(len(result.pair_columns["z"]), "network pair")
        sentences.append(
            f"The mean edge of each of {n_pairs} was tested likewise, and corrected by the largest "
            "resampled statistic among the pairs."
        )
    if result.component_columns:
        apart = "" if result.level is not None else ", increases and decreases apart"
        sentences.append(
            f"Edges whose statistic, converted to z, exceeded {result.threshold:g} in size formed "
            f"connected components{apart}. Each one's number of edges was tested against the "
            f"largest component of each resample ({cite('Zalesky et al., 2010')})."
        )
    if result.node_columns:
        sentences.append(
            "A region was tested by the mean squared partial correlation of its edges, "
            "standardised by its own values in the flips and permutations, against the largest of "
            "all regions."
        )
    if result.p_threshold_free is not None:
        sentences.append(
            f"Threshold-free scores ({cite('Baggio et al., 2018')}) were summed over "
            f"{threshold_free.STEPS} thresholds from a |z| of {threshold_free.START}, with "
            f"exponents of {threshold_free.EXTENT} for extent and {threshold_free.HEIGHT} for "
            "height, and tested against the largest score."
        )
    sentences += graph_measures.describe(result, cite)
    sentences.append(
        "Single edges got a familywise p-value from the largest statistic, and a false discovery "
        f"rate ({cite('Benjamini and Hochberg, 1995')}) from the resampled statistics of all edges "
        f"that varied. Each family of tests had a level of {result.alpha:g}. Intervals use a "
        f"robust variance and its degrees of freedom ({cite('Bell and McCaffrey, 2002')})."
    )
    if len(result.pairwise_columns.get("z", ())):
        sentences.append(
            "In the significant edges, network pairs and measures, each two levels were compared "
            "by the larger p-value of a robust and an ordinary t test. That was corrected by "
            "Holm's rule for the pairs of levels and, in Scheffé's manner, for all comparisons by "
            "the largest resampled F."
        )
    return " ".join(sentences)
