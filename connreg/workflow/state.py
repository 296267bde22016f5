"""Which steps are up to date, from small files in OUTPUT/jobs.

NAME.stamp is a hash of connreg's version, the step's words and the files and folders that they
name, as they were when the step was begun. NAME.done appears when it has finished, and holds the
words that were chosen for it, if any. NAME.reads has the stamp of every file that it read or wrote,
and each shard has such a file beside it. NAME.error says why the step failed.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from connreg import reads
from connreg.errors import ConnregError
from connreg.safe import explained, lock
from connreg.version import full_version
from connreg.workflow.graph import Step

# A chooser's further words for one step. None leaves the step out.
Choice = list[str] | None


class State:
    def __init__(self, output: Path, no_inputs: Iterable[Path] = ()) -> None:
        """``no_inputs`` may lie in an input folder, as the output may, without being data."""
        self.output = output
        self._passed_over = {os.path.realpath(path) for path in (output, *no_inputs)}
        self._stamps: dict[Step, str] = {}
        self._changed: set[Step] = set()

    def file(self, step: Step, ending: str) -> Path:
        return self.output / "jobs" / f"{step.name}.{ending}"

    def shard(self, step: Step, number: int | str) -> Path:
        return self.output / "shards" / f"{step.name}-{number}.h5"

    def pending(
        self, steps: Sequence[Step], choice_of: Callable[[Step], Choice] | None = None
    ) -> list[Step]:
        """The steps that have work left. Nothing is written.

        ``choice_of`` is asked only of a step that is up to date in all else.
        """
        left: list[Step] = []
        for step in steps:
            has_changed = any(earlier in left for earlier in step.upstream)
            if has_changed or _text(self.file(step, "stamp")) != self._stamp(step):
                self._changed.add(step)
                left.append(step)
            elif not self.is_done(step) or (
                step.chooser and choice_of and choice_of(step) != self._choice_used(step)
            ):
                if step.chooser in left:
                    self._changed.add(step)
                left.append(step)
        return left

    def begin(self, pending: Sequence[Step]) -> None:
        """Mark all of these unfinished at once, so that no kill leaves a stale one marked done."""
        for step in pending:
            self._remove(step, "done", "error")
        for step in pending:
            if step in self._changed:
                self.remove_shards(step)
            _write(self.file(step, "stamp"), self._stamp(step))

    def confirm(self, step: Step) -> None:
        """A job starts long after its step was begun. If its folders differ by then, say so."""
        if _text(self.file(step, "stamp")) != self._stamp(step):
            _write(self.file(step, "stamp"), "changed while the job waited")

    def written(self, step: Step) -> reads.Reads:
        """The stamps of the files that a step with several outputs wrote in their folder."""
        folder = {"report": step.output, "predict": step.output.parent}.get(step.command)
        if folder is None:
            return {}
        seen, folder = _read_reads(self.file(step, "reads")), folder.absolute()
        return {key: seen[key] for key in seen if Path(key).absolute().is_relative_to(folder)}

    def forget_reads(self, step: Step) -> None:
        self._remove(step, "reads")

    def forget(self, step: Step) -> None:
        self._remove(step, "done", "reads", "error", "stamp")
        self.remove_shards(step)

    def has_shard(self, step: Step, number: int) -> bool:
        path = self.shard(step, number)
        return path.exists() and not reads.changed(_read_reads(_reads_beside(path)))

    def remove_shards(self, step: Step) -> None:
        for path in self._shards(step):
            path.unlink()
            _reads_beside(path).unlink(missing_ok=True)

    def finish_shard(self, step: Step, number: int, seen: reads.Reads) -> None:
        _write(_reads_beside(self.shard(step, number)), reads.to_json(seen))

    def finish(self, step: Step, choice: Choice, seen: reads.Reads) -> None:
        self._remove(step, "error")
        _write(self.file(step, "reads"), reads.to_json(seen))
        _write(self.file(step, "done"), json.dumps(choice))

    def fail(self, step: Step, reason: str) -> None:
        with suppress(ConnregError):  # a full disk must not hide the reason, which was printed
            _write(self.file(step, "error"), reason)

    def error(self, step: Step) -> str | None:
        return _text(self.file(step, "error")) or None

    def is_left_out(self, step: Step) -> bool:
        return self._choice_used(step) is None

    def is_done(self, step: Step) -> bool:
        done = self.file(step, "done")
        if not done.exists():
            return False
        if self.is_left_out(step):
            return True
        if not all(path.exists() for path in step.products):
            return False
        for shard in self._shards(step):  # a shard itself may be deleted, or may have been copied
            seen = _read_reads(_reads_beside(shard))
            if reads.changed({key: seen[key] for key in seen if Path(key).name != shard.name}):
                return False
        if self.file(step, "reads").exists():
            return not reads.changed(_read_reads(self.file(step, "reads")))
        # A program in a container may not have been asked what it read.
        return step.output.suffix != ".h5" or step.output.stat().st_mtime <= done.stat().st_mtime

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Turn away a second run."""
        (self.output / "jobs").mkdir(parents=True, exist_ok=True)
        with (self.output / "jobs" / "lock").open("ab") as stream:
            if not lock(stream):
                raise ConnregError(
                    "another run is writing to this folder", "Wait for it.", self.output
                )
            yield

    def _remove(self, step: Step, *endings: str) -> None:
        for ending in endings:
            self.file(step, ending).unlink(missing_ok=True)

    def _shards(self, step: Step) -> list[Path]:
        """Those of cv-ridge are not those of cv."""
        pattern, prefix = self.shard(step, "*"), f"{Path(step.name).name}-"
        found = pattern.parent.glob(pattern.name)
        return [path for path in found if path.stem.removeprefix(prefix).isdigit()]

    def _choice_used(self, step: Step) -> Choice:
        return json.loads(_text(self.file(step, "done")) or "[]")

    def _stamp(self, step: Step) -> str:
        if step not in self._stamps:
            parts = [
                full_version(),
                step.command,
                step.arguments,
                [self._marks(path) for path in step.options.files],
                [earlier.name for earlier in step.needs],
            ]
            self._stamps[step] = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        return self._stamps[step]

    def _marks(self, path: Path) -> list[str]:
        """A step tells only which files it read. Which a folder offered is seen here."""
        if not path.is_dir():
            return [reads.stamp(path)]
        files = self._files_in(path)
        return [f"{file.relative_to(path)} {reads.stamp(file, hashed_bytes=0)}" for file in files]

    def _files_in(self, top: Path) -> Iterator[Path]:
        seen = set(self._passed_over)
        for folder, folders, names in os.walk(top, followlinks=True):
            real = os.path.realpath(folder)
            if real in seen and Path(folder) != top:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in sorted(names):
                if not name.startswith(".") and str(Path(real, name)) not in seen:
                    yield Path(folder, name)


def _reads_beside(shard: Path) -> Path:
    return shard.with_name(f"{shard.name}.reads")


def _read_reads(path: Path) -> reads.Reads:
    try:
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    except ValueError:  # a kill cut it short, so what was read is unknown
        return {str(path): "cut short"}


def _write(path: Path, text: str) -> None:
    with explained(path, "Set output to a place that you may write to."):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def _text(path: Path) -> str | None:
    return path.read_text(encoding="utf-8") if path.exists() else None
