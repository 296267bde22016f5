"""Which columns of a header name edges, as A-B does, and which two nodes each joins."""

import re
from collections import Counter
from collections.abc import Iterator

from connreg.readers.arrays.array import Names
from connreg.readers.numbers import looks_numeric

Edges = dict[int, tuple[str, str]]  # by column

_SEPARATORS = ("<->", "->", "--", "__", "~", "|", ":", "-", "_to_", "\u2013", " to ", " x ")
# These are as common inside one region's name, so they need more evidence.
_WEAK_SEPARATORS = ("_x_", "_vs_", "_and_", "...", "..", ".", "_", "/", ",", " ")
_ABCD = re.compile(r"rsfmri_c_ngd_([a-z]+)_ngd_([a-z]+)", re.I)


def edges_in_header(header: Names, allow_partial: bool) -> Edges:
    """Empty if the header names something else, such as regions.

    Unless ``allow_partial``, there must be a column for every pair of the nodes.
    """
    matches = {column: _ABCD.fullmatch(text) for column, text in enumerate(header)}
    if abcd := {column: (match[1], match[2]) for column, match in matches.items() if match}:
        return abcd
    best: Edges = {}
    for texts in _without_affixes(header):
        for separator in (*_SEPARATORS, *_WEAK_SEPARATORS):
            joined = {column: text for column, text in texts.items() if separator in text}
            if len(joined) < 3:
                continue
            edges = _cut(joined, separator)
            most = 2 * len(edges) >= len(header)
            if len(edges) >= 3 and share_of_pairs(edges) == 1 and (most or len(edges) >= 6):
                return edges
            plausible = allow_partial and most and _is_network(edges, separator)
            if plausible and (not best or share_of_pairs(edges) > share_of_pairs(best)):
                best = edges
    return best


def share_of_pairs(edges: Edges) -> float:
    """Of the p (p - 1) / 2 pairs of the nodes named, the share that has a column."""
    p = len({name for pair in edges.values() for name in pair})
    pairs = {frozenset(pair) for pair in edges.values() if pair[0] != pair[1]}
    return len(pairs) / max(1, p * (p - 1) // 2)


def _without_affixes(header: Names) -> Iterator[dict[int, str]]:
    """The names as they are, then less a start or an end that most share, as in fc_A_B_mean."""
    texts = {column: text for column, text in enumerate(header) if not looks_numeric(text)}
    typical = header[len(header) // 2]
    breaks = list(re.finditer(r"[\W_]+", typical))
    starts = ["", *(typical[: found.end()] for found in breaks)]
    starts += re.findall(r"^X(?=\d)", typical)  # R's, before a name that begins with a digit
    ends = ["", *(typical[found.start() :] for found in reversed(breaks))]
    starts = [s for s in starts if 2 * sum(text.startswith(s) for text in header) > len(header)]
    ends = [e for e in ends if 2 * sum(text.endswith(e) for text in header) > len(header)]
    for end in ends:
        for start in starts:
            yield {
                column: text.removeprefix(start).removesuffix(end)
                for column, text in texts.items()
                if text.startswith(start) and text.endswith(end)
            }


def _cut(texts: dict[int, str], separator: str) -> Edges:
    """A name may hold the separator too. The right cut is the one whose parts recur."""
    pattern = re.compile(re.escape(separator))
    cuts = {}
    for column, text in texts.items():
        parts = [
            (text[: m.start()].strip(), text[m.end() :].strip()) for m in pattern.finditer(text)
        ]
        if options := [cut for cut in parts if all(cut)]:
            cuts[column] = options
    uses = Counter(part for options in cuts.values() for cut in options for part in cut)
    for _ in range(2):  # the second round counts only the chosen cuts, which breaks ties
        edges = {
            column: max(options, key=lambda cut: min(uses[cut[0]], uses[cut[1]]))
            for column, options in cuts.items()
        }
        uses = Counter(part for cut in edges.values() for part in cut)
    # A column such as mean_fd holds the separator too, but its parts occur nowhere else.
    linked = {column: cut for column, cut in edges.items() if uses[cut[0]] + uses[cut[1]] > 2}
    return linked if separator in _WEAK_SEPARATORS or _is_whole(linked) else edges


def _is_whole(edges: Edges) -> bool:
    return len(edges) >= 3 and share_of_pairs(edges) == 1


def _is_network(edges: Edges, separator: str) -> bool:
    """Whether these are some of a network's edges, and not regions named like Visual_1."""
    firsts, seconds = ({pair[side] for pair in edges.values()} for side in (0, 1))
    nodes = firsts | seconds
    dense = len(edges) >= 2 * len(nodes)
    inside = any(separator in name for name in nodes)
    if firsts & seconds and not inside and separator in _SEPARATORS:
        return len(edges) >= len(nodes) - 1
    if 3 * len(firsts & seconds) >= len(nodes):
        uses = Counter(name for pair in edges.values() for name in pair)
        return len(edges) >= len(nodes) and (not inside or min(uses.values()) > 1)
    # Seeds against targets, unless the seeds are the targets again, as in fc_A-B and sc_A-B.
    prefixed = any(re.split(r"[\W_]", name, maxsplit=1)[-1] in seconds - {name} for name in firsts)
    return dense and separator in _SEPARATORS and not prefixed
