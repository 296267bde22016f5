"""Files that hold one shard's task outputs, and the checks before they are joined."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connreg.errors import ConnregError
from connreg.messages import listing
from connreg.store.codec import read_array, read_fields, write_array, write_fields
from connreg.store.container import creating
from connreg.store.files import kind_of
from connreg.store.reading import opening
from connreg.tasks.fingerprint import differences
from connreg.tasks.plan import Arrays


@dataclass(frozen=True)
class Shard:
    """Shard ``number`` of ``total`` holds the batches number - 1, number - 1 + total, and so on."""

    step: str
    number: int
    total: int
    settings: dict[str, Any]
    fingerprint: dict[str, str]

    def summary(self) -> dict[str, Any]:
        return {"command": self.step.replace("_", "-"), "shard": f"{self.number}/{self.total}"}


def write_shard(path: Path, shard: Shard, outputs: Iterable[tuple[int, Arrays]]) -> None:
    with creating(path, "shard", shard.step) as file:
        write_fields(file, shard, path.parent)
        tasks = file.create_group("tasks")
        for index, output in outputs:
            group = tasks.create_group(str(index))
            for name, array in output.items():
                write_array(group, name, array)


def read_shard(path: Path) -> Shard:
    if (kind := kind_of(path)) != "shard":
        raise ConnregError(
            f"this is a whole {kind} result, not a shard", "Give files written with --shard.", path
        )
    with opening(path) as file:
        return read_fields(file, Shard, path.parent)


def complete_set(paths: Sequence[Path]) -> tuple[Shard, list[Path]]:
    """Check that these are all the shards of one run. Return the first, and the files in order."""
    shards = [read_shard(path) for path in paths]
    usual = Counter(repr((s.total, s.fingerprint)) for s in shards).most_common(1)[0][0]
    model = next(i for i, s in enumerate(shards) if repr((s.total, s.fingerprint)) == usual)
    total = shards[model].total
    faults = []
    files: dict[int, list[Path]] = {number: [] for number in range(1, total + 1)}
    for path, shard in zip(paths, shards, strict=True):
        if changed := differences(shards[model].fingerprint, shard.fingerprint):
            faults.append(f"{path} differs from {paths[model]} in {changed}")
        elif shard.total != total:
            faults.append(f"{path} is one of {shard.total} shards, {paths[model]} one of {total}")
        else:
            files[shard.number].append(path)
    for number, found in files.items():
        if len(found) > 1:
            faults.append(f"shard {number}/{total} is repeated, in {listing(found)}")
    if missing := [f"{number}/{total}" for number, found in files.items() if not found]:
        faults.append(f"missing: shard {listing(missing, limit=30)}")
    if faults:
        raise ConnregError(
            "these are not the shards of one whole run: " + "; ".join(faults),
            "Run the missing or differing shards with the same command, and give each once.",
        )
    return shards[paths.index(files[1][0])], [found[0] for found in files.values()]


def outputs_in_order(paths: Sequence[Path], n_tasks: int) -> Iterator[Arrays]:
    places: dict[int, int] = {}
    for place, path in enumerate(paths):
        with opening(path) as file:
            places |= dict.fromkeys(map(int, file["tasks"]), place)
    if len(places) != n_tasks:
        raise ConnregError(
            f"the shards hold {len(places)} of the run's {n_tasks} tasks",
            "Run them all again, with one release of connreg.",
        )
    # A thousand shards must not need a thousand open files.
    keep_open = len(paths) <= 64
    with ExitStack() as stack:
        files = [stack.enter_context(opening(path)) for path in paths] if keep_open else []
        for index in range(n_tasks):
            with ExitStack() as brief:
                place = places[index]
                file = files[place] if keep_open else brief.enter_context(opening(paths[place]))
                output = {name: read_array(item) for name, item in file[f"tasks/{index}"].items()}
            yield output
