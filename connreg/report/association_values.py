"""What lies behind the tests of association: mean matrices, participants' values and the null."""

from collections.abc import Iterator

import numpy as np

from connreg.prose.words import capital, outcome_name, p_text, subject
from connreg.report import exports
from connreg.report.anatomy import Anatomy
from connreg.report.blocks import Block, Details, Picture
from connreg.report.figures import matrices, style, values
from connreg.results.associations import Associations
from connreg.results.study import Study

_NOUNS = {"pairs": "network pair", "components": "component", "nodes": "region", "edges": "edge"}
_STATISTICS = {"whole": "Sum over all edges", "edges": "Largest statistic of one edge"}


def null_distribution(result: Associations) -> Iterator[Block]:
    if not (statistics := result.null_statistics):
        return
    figure = values.null_distributions({_STATISTICS[name]: s for name, s in statistics.items()})
    p_value = p_text(result.p_value, None if result.exact else result.n_flips)
    caption = (
        f"The test of the whole connectome, for {subject(result.study)}: what chance gives in "
        f"{result.n_flips:,} sign flips and {result.n_shuffles:,} shuffles, and what was observed. "
        "The sum of squared partial correlations finds many small effects, and the largest "
        "statistic a few large ones. Corrected for trying both, and by the more cautious kind of "
        f"draw, {p_value}{'' if result.p_value <= result.alpha else ', which is no finding'}."
    )
    first = statistics["whole"]
    draws = ["observed", *["flip"] * len(first.flips), *["shuffle"] * len(first.shuffles)]
    numbers: dict[str, list] = {"draw": draws}
    for name, column in (("whole", "sum"), ("edges", "largest")):
        own = statistics[name]
        numbers[column] = [own.observed, *own.flips.tolist(), *own.shuffles.tolist()]
    yield Picture("association-null", figure, caption, numbers)


def mean_matrices(result: Associations) -> Iterator[Block]:
    study, means = result.study, result.means
    if means is None or not np.isfinite(means).any():
        return
    levels, unit = study.levels, _unit(study)
    whose = f"in each level of {study.outcome}" if levels else "over the whole study"
    caption = f"The mean of {_measure(study)} {whose}, not adjusted for covariates."
    yield _matrices(study, "association-means", means, levels, f"Mean {unit}", caption)
    titles: tuple[str, ...]
    if len(levels) == 2:
        differences, titles = means[1:] - means[:1], ()
        caption = f"The mean of {_measure(study)} in {levels[1]} less that in {levels[0]}."
    else:
        differences, titles = means - means.mean(axis=0), levels
        caption = f"Each level's mean of {_measure(study)} less the average of all levels' means."
    if levels and np.isfinite(differences).any():
        caption += " It is not adjusted for covariates, and shows every edge, significant or not."
        if study.by:
            caption += f" It is no finding: the tests ask whether it varies with {study.by}."
        label = f"Difference in {unit}"
        picture = _matrices(study, "association-difference", differences, titles, label, caption)
        if study.by or _found_anything(result):
            yield picture
        else:
            style.mark_as_no_finding(picture.figure, "no test was significant")
            yield Details("The difference between the means, which is no finding", [picture])


def _found_anything(result: Associations) -> bool:
    counts = [result.n_network_pairs, result.n_components, result.n_nodes_fwer]
    counts += [result.n_graph_measures, result.n_edges_threshold_free]
    return result.p_value <= result.alpha or any(counts) or bool(result.significant_edges.any())


def _matrices(
    study: Study, name: str, stack: np.ndarray, titles: tuple[str, ...], label: str, caption: str
) -> Picture:
    """A few very strong edges, as streamline counts have, must not leave the others white."""
    sizes = np.abs(stack[np.isfinite(stack) & (stack != 0)])
    drawn = stack
    if len(sizes) and sizes.max() > 2 * (limit := np.quantile(sizes, 0.98)):
        drawn = stack.clip(-limit, limit)
        caption += f" The colours end at a size of {limit:.3g}, which 2% of nonzero values exceed."
    signed = bool((stack < 0).any())
    figure = matrices.coefficient_matrices(study.recipe, drawn, titles, label, signed=signed)
    word = name.removeprefix("association-").removesuffix("s")
    names = [f"{word}_{title}" for title in titles] or [word]
    numbers = exports.matrix_columns(study.recipe, dict(zip(names, stack, strict=True)))
    return Picture(name, figure, caption, numbers)


def participant_values(result: Associations, tested: str) -> Iterator[Block]:
    """For the clearest few of one level of testing. Folded away if none is significant."""
    if (kept := result.participant_values.get(tested)) is None:
        return
    study, noun = result.study, _NOUNS[tested]
    described = [_describe(result, tested, place) for place in kept.places]
    ends, verdicts, found = zip(*described, strict=True)
    nodes, names = study.recipe.nodes, tuple(map(" to ".join, ends))
    labels = dict(zip(nodes.names, Anatomy.of(nodes).labels, strict=True))
    titles = [
        " to ".join(labels.get(end, end) for end in own) + f"\n{verdict}"
        for own, verdict in zip(ends, verdicts, strict=True)
    ]
    label = capital(_unit(study) if tested == "edges" else f"mean {_unit(study)}")
    label += ", adjusted" if kept.adjusted else ""
    figure = values.participant_values(study, kept.values, titles, np.array(found), label)
    which = "largest" if tested == "components" else "clearest"
    which += f" {noun}" if len(names) == 1 else f" {noun}s"
    caption = _caption(study, tested, which, kept.adjusted)
    numbers = _numbers(study, names, kept.values)
    picture = Picture(f"values-{noun.replace(' ', '-')}s", figure, caption, numbers)
    if any(found):
        yield picture
    else:
        style.mark_as_no_finding(figure, "not significant")
        yield Details(f"The values in the {which}: no finding", [picture])


def _describe(result: Associations, tested: str, place: int) -> tuple[list[str], str, bool]:
    """Its name or those of its two ends, its test in brief, and whether that is significant."""
    recipe, n_draws = result.study.recipe, None if result.exact else result.n_flips
    if tested == "edges":
        a, b = (end[place] for end in recipe.layout.pairs)
        names, p_fwer = [recipe.nodes.names[a], recipe.columns.names[b]], result.p_fwer[a, b]
        if p_fwer > result.alpha >= result.q_fdr[a, b]:
            return names, f"FDR q = {result.q_fdr[a, b]:.2g}", True
        free = result.p_threshold_free
        if free is not None and p_fwer > result.alpha >= free[a, b]:
            return names, f"threshold-free {p_text(free[a, b], n_draws)}", True
    elif tested == "pairs":
        table = result.pair_columns
        names = [table["network_a"][place], table["network_b"][place]]
        p_fwer = table["p_fwer"][place]
    elif tested == "nodes":
        names, p_fwer = [result.node_columns["node"][place]], result.node_columns["p_fwer"][place]
    else:
        names, p_fwer = [f"Component {place + 1}"], result.component_columns["p_fwer"][place]
    is_found = bool(p_fwer <= result.alpha)
    verdict = p_text(p_fwer, n_draws) + ("" if is_found else ", no finding")
    return list(map(str, names)), verdict, is_found


def _caption(study: Study, tested: str, which: str, adjusted: bool) -> str:
    what = (
        f"{_measure(study)} in"
        if tested == "edges"
        else f"{_measure(study)}, averaged over the edges of"
    )
    if tested != "edges" and which.endswith("s"):
        what += " each of"
    point = "participant" if len(set(study.participant_ids)) == len(study.y) else "scan"
    sentences = [
        f"{capital(what)} the {which}, against {outcome_name(study)}.",
        f"Each point is a {point}, and its value is "
        + ("adjusted for the test's covariates." if adjusted else "not adjusted for covariates."),
    ]
    if study.within:
        sentences.append("Thin lines join each participant's scans.")
    if study.levels:
        sentences.append("Black bars are means.")
    elif not study.within:
        sentences.append("Straight lines are fitted by least squares.")
    if tested == "nodes":
        sentences.append(
            "A region's test counts changes in both directions, which can cancel in this mean."
        )
    sentences.append(
        "The p-values are familywise. What is selected for its effect looks larger than it is, "
        "so expect less in a new study."
    )
    return " ".join(sentences)


def _numbers(study: Study, names: tuple[str, ...], kept: np.ndarray) -> dict[str, list]:
    """A row for each point."""
    outcome = [study.levels[int(y)] for y in study.y] if study.levels else study.y.tolist()
    rows = {"participant_id": list(study.participant_ids), "session": list(study.sessions)}
    rows |= {"outcome": outcome} | ({"by": values.subgroups(study).tolist()} if study.by else {})
    return {
        "tested": [name for name in names for _ in study.y],
        **{column: own * len(names) for column, own in rows.items() if any(v != "" for v in own)},
        "value": kept.ravel().tolist(),
    }


def _measure(study: Study) -> str:
    """What the edges are, with what was done to them before the tests."""
    done = ["embedded"] * bool(study.embedded_from) + ["harmonized"] * (study.harmonize != "none")
    return f"{subject(study)} ({' and '.join(done)})" if done else subject(study)


def _unit(study: Study) -> str:
    return "change in connectivity" if study.change else "connectivity"
