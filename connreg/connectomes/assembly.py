"""The cohort's connectomes from each file's matrices."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from connreg.connectomes.alignment import (
    Axis,
    CountedRegionsError,
    align_edges,
    common_axis,
    labels_of,
)
from connreg.connectomes.connectivity import apply_transform
from connreg.connectomes.empty_regions import without_empty_regions, zeros_mean_missing
from connreg.connectomes.extraction import QUALITY, Extracted
from connreg.connectomes.inspection import with_quality
from connreg.errors import ConnregError
from connreg.layout import Layout
from connreg.messages import count, inform, listing, warn
from connreg.preparation.embedding import informative_diagonals
from connreg.readers.arrays.array import are_words
from connreg.readers.nodes.node_table import NodeTable
from connreg.results.connectomes import Connectomes, Recipe

# Files with other regions are excluded while they are this rare. More suggest a mix of atlases.
_ODD_SHARE = 0.1


@dataclass(frozen=True)
class Origin:
    """Whose matrices a task read: one participant's, or several from a stack."""

    file: str
    participants: tuple[str, ...]
    session: str = ""
    sessions: tuple[str, ...] = ()  # one for each participant, where a stack says so

    @property
    def rows(self) -> list[tuple[str, str]]:
        """The participant and the session of each matrix."""
        sessions = self.sessions or (self.session,) * len(self.participants)
        return list(zip(self.participants, sessions, strict=True))


Exclusion = tuple[Origin, str]


def assemble(
    files: list[tuple[Origin, Extracted]],
    exclusions: list[Exclusion],
    table: NodeTable | None,
    transform: str,
) -> Connectomes:
    """Align the files, average each session's runs, and transform. ``files`` is emptied."""
    axes = _axes([extracted for _, extracted in files], table)
    placed = _place(files, axes, exclusions)
    if zeros_mean_missing(file for _, file, _ in placed):
        _blank_empty_regions(placed, exclusions)
    layout = _layout(placed, axes)
    earlier = _earlier_transform(placed, transform)
    _report_exclusions(exclusions)
    quality = _quality([(origin, extracted) for origin, extracted, _ in placed])

    runs = defaultdict(list)
    while placed:  # each file is let go once its edges are in place
        origin, extracted, places = placed.pop()
        weight = np.nan_to_num(extracted.quality["volumes_kept"], nan=1.0)
        edges = align_edges(extracted, *places, layout)
        own = np.full((len(edges), layout.n_rows), np.nan, dtype=np.float32)
        if layout.symmetric:
            own[:, places[0]] = extracted.diagonal
        for key, row, diagonal in zip(origin.rows, edges, own, strict=True):
            runs[key].append((row, diagonal, weight, origin, extracted.quality))
    keys = list(runs)
    order = {key: place for place, key in enumerate(_keys(quality))}
    keys.sort(key=order.__getitem__)
    cohort = np.empty((len(keys), layout.n_edges), dtype=np.float32)
    motion, diagonals = np.empty(len(keys)), np.empty((len(keys), layout.n_rows), dtype=np.float32)
    for place, key in enumerate(keys):
        rows, own_diagonals, weights, origins, measured = zip(*runs.pop(key), strict=True)
        diagonals[place] = _mean(own_diagonals, weights)
        wanted = transform if earlier == "none" else "none"
        cohort[place] = apply_transform(_mean(rows, weights), wanted, origins[0].file)
        motion[place] = _mean([np.array(run["mean_fd"]) for run in measured], weights)

    recipe = Recipe(
        layout,
        axes[0].nodes,
        None if axes[0] is axes[1] else axes[1].nodes,
        transform=transform if earlier == "none" else earlier,
        quality=quality,
        exclusions={
            "participant_id": np.array([listing(o.participants, 3) for o, _ in exclusions], str),
            "file": np.array([origin.file for origin, _ in exclusions], str),
            "reason": np.array([reason for _, reason in exclusions], str),
        },
    )
    result = Connectomes(
        edges=cohort,
        participant_ids=tuple(participant for participant, _ in keys),
        sessions=tuple(session for _, session in keys),
        recipe=recipe,
        measures={"mean_fd": motion} if np.isfinite(motion).any() else {},
        diagonals=informative_diagonals(diagonals) if recipe.transform == "none" else None,
    )
    _report_missing(result)
    return with_quality(result)


Placed = tuple[Origin, Extracted, tuple[np.ndarray, np.ndarray]]


def _axes(files: Sequence[Extracted], table: NodeTable | None) -> tuple[Axis, Axis]:
    rows = common_axis(files, 0, table)

    def is_square(file: Extracted) -> bool:
        """Rows and columns with different names are different things, whatever their number."""
        sides = [set(labels_of(file, axis)) for axis in (0, 1)]
        return file.shape[0] == file.shape[1] and (file.symmetric or sides[0] == sides[1])

    if 2 * sum(map(is_square, files)) > len(files):
        return rows, rows
    return rows, common_axis(files, 1, None)


def _place(
    files: list[tuple[Origin, Extracted]], axes: tuple[Axis, Axis], exclusions: list[Exclusion]
) -> list[Placed]:
    placed, odd = [], []
    for origin, file in files:
        if (
            axes[0] is axes[1]
            and file.symmetric
            and set(labels_of(file, 0)) != set(labels_of(file, 1))
        ):
            file = replace(file, row_names=file.column_names)  # R rewrites headers, not row names
        try:
            rows, columns = (
                axis.places(labels_of(file, i), file.shape[i], origin.file)
                for i, axis in enumerate(axes)
            )
        except ConnregError as error:
            odd.append(error)
            exclusions.append((origin, error.cause))
            continue
        placed.append((origin, file, (rows, columns)))
    # Tools that only count their columns often drop a few, so more such files are borne.
    unexplained = [error for error in odd if not isinstance(error, CountedRegionsError)]
    if len(unexplained) > _ODD_SHARE * len(files) or 2 * len(odd) >= len(files):
        raise (unexplained or odd)[0]
    if unnamed := [o.file for o, file, _ in placed if not are_words(labels_of(file, 0) or None)]:
        if len(unnamed) < len(placed):
            warn(
                "These name no regions, and were assumed to keep the usual order: "
                f"{listing(unnamed, 4)}."
            )
    elif moved := sum(np.any(np.diff(rows) < 0) and not f.edge_list for _, f, (rows, _) in placed):
        inform(f"The regions of {count(moved, 'file')} were reordered by name.")
    files.clear()
    return placed


def _blank_empty_regions(placed: list[Placed], exclusions: list[Exclusion]) -> None:
    warn(
        "The matrices look like correlations, so a region whose edges are all exactly 0 was taken "
        "as missing."
    )
    for place, (origin, file, places) in enumerate(placed):
        file, kept = without_empty_regions(file)
        for who, session in compress(origin.rows, ~kept):
            reason = f"the matrix of {who} holds only zeros"
            exclusions.append((Origin(origin.file, (who,), session), reason))
        origin = replace(
            origin,
            participants=tuple(compress(origin.participants, kept)),
            sessions=tuple(compress(origin.sessions, kept)),
        )
        placed[place] = origin, file, places
    placed[:] = [entry for entry in placed if entry[0].participants]


def _layout(placed: list[Placed], axes: tuple[Axis, Axis]) -> Layout:
    p, q = (len(axis.nodes.names) for axis in axes)
    if mirrored := len({origin.file for origin, file, _ in placed if file.mirrored}):
        inform(f"{count(mirrored, 'file')} had one triangle filled, which was mirrored.")
    general = [o.file for o, f, places in placed if not (f.symmetric and np.array_equal(*places))]
    if general:
        which = "The matrices are" if len(general) == len(placed) else f"{listing(general, 4)}:"
        warn(
            f"{which} not {'symmetric' if p == q else 'square'}, so all are kept whole "
            f"({p} x {q}), and every entry is an edge."
        )
    return Layout(p, q, not general)


def _earlier_transform(placed: list[Placed], transform: str) -> str:
    earlier = {file.transform: origin.file for origin, file, _ in placed}
    if len(earlier) > 1 or ("fisher-z" in earlier and transform == "log1p"):
        raise ConnregError(
            "it is Fisher z already, unlike the other files or --transform",
            "Give files of one kind, and leave out --transform.",
            earlier["fisher-z"],
        )
    if "fisher-z" in earlier:
        inform("The files' values are Fisher z already, and are kept as they are.")
    return next(iter(earlier))


def _mean(rows: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """Weighted by volumes, over the runs that have each value."""
    values = np.array(rows, dtype=float)
    if len(values) == 1:
        return values[0]
    with np.errstate(invalid="ignore"):
        return np.dot(weights, np.nan_to_num(values)) / np.dot(weights, ~np.isnan(values))


def _quality(files: list[tuple[Origin, Extracted]]) -> dict[str, np.ndarray]:
    rows = [(who, origin, file) for origin, file in files for who in origin.participants]
    columns = {
        "participant_id": np.array([who for who, _, _ in rows]),
        "session": np.array([session for origin, _ in files for _, session in origin.rows]),
        "file": np.array([origin.file for _, origin, _ in rows]),
    }
    for name in QUALITY:
        if np.isfinite(values := np.array([file.quality[name] for _, _, file in rows])).any():
            columns[name] = values
    if all(len(file.coverage) for _, file in files):
        columns["coverage"] = np.array([file.coverage for _, _, file in rows], dtype=np.float32)
    return columns


def _keys(quality: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    return list(zip(quality["participant_id"].tolist(), quality["session"].tolist(), strict=True))


def _report_exclusions(exclusions: list[Exclusion]) -> None:
    for origin, reason in exclusions[:10]:
        warn(f"Left out {origin.file}: {reason.rstrip('.')}.")
    if len(exclusions) > 10:
        warn(f"In all, {len(exclusions)} files were left out; the report lists them.")


def _report_missing(result: Connectomes) -> None:
    layout, names = result.recipe.layout, result.recipe.nodes.names
    first, second = layout.pairs
    affected, lost = [], Counter[str]()
    for participant, row in zip(result.participant_ids, result.edges, strict=True):
        if (present := ~np.isnan(row)).all():
            continue
        affected.append(participant)
        ends = (
            np.concatenate([first[present], second[present]])
            if layout.symmetric
            else first[present]
        )
        lost.update(names[node] for node in np.setdiff1d(np.arange(layout.n_rows), ends))
    if affected:
        text = (
            f"Edges are missing for {count(len(affected), 'connectome')} ({listing(affected, 5)})."
        )
        if lost:
            text += f" These regions are flat, absent or not covered there: {listing(lost, 12)}."
        warn(text)
