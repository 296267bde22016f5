"""Which steps are up to date, from small files in OUTPUT/jobs.

NAME.stamp is a hash of all that the step was last started from. NAME.done appears when it has
finished, and holds the words that were chosen for it, if any. NAME.error says why it failed.
"""

import errno
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from connreg import __version__
from connreg.errors import ConnregError
from connreg.workflow.graph import Step

# A chooser's further words for one step. None leaves the step out.
Choice = list[str] | None

_HASHED_BYTES = 64 << 20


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
            self.file(step, "done").parent.mkdir(parents=True, exist_ok=True)
            self.file(step, "done").unlink(missing_ok=True)
            self.file(step, "error").unlink(missing_ok=True)
        for step in pending:
            if step in self._changed:
                self.remove_shards(step)
            self.file(step, "stamp").write_text(self._stamp(step))

    def remove_shards(self, step: Step) -> None:
        pattern = self.shard(step, "*")
        for path in pattern.parent.glob(pattern.name):
            # The shards of cv-ridge are not those of cv.
            if path.stem.removeprefix(f"{Path(step.name).name}-").isdigit():
                path.unlink()

    def finish(self, step: Step, choice: Choice) -> None:
        self.file(step, "error").unlink(missing_ok=True)
        self.file(step, "done").write_text(json.dumps(choice))

    def fail(self, step: Step, reason: str) -> None:
        self.file(step, "error").write_text(reason, encoding="utf-8")

    def error(self, step: Step) -> str | None:
        return _text(self.file(step, "error"))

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
        # A result that was written later, by hand, may come from other options.
        return step.output.suffix != ".h5" or step.output.stat().st_mtime <= done.stat().st_mtime

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Turn away a second run. A file system without locks goes unguarded."""
        (self.output / "jobs").mkdir(parents=True, exist_ok=True)
        with (self.output / "jobs" / "lock").open("a") as lock:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except OSError as error:
                    if error.errno in (errno.EAGAIN, errno.EACCES):
                        raise ConnregError(
                            "another run is writing to this folder", "Wait for it.", self.output
                        ) from None
            yield

    def _choice_used(self, step: Step) -> Choice:
        return json.loads(_text(self.file(step, "done")) or "[]")

    def _stamp(self, step: Step) -> str:
        if step not in self._stamps:
            parts = [
                __version__,
                step.command,
                step.options.words,
                [self._marks(path) for path in step.options.files],
                [self._stamp(earlier) for earlier in step.upstream],
            ]
            self._stamps[step] = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        return self._stamps[step]

    def _marks(self, path: Path) -> list[str]:
        """A table counts by its content. A scan, or a file in a folder, by its size and date."""
        if path.is_dir():
            return [
                f"{file.relative_to(path)} {_stamp_file(file)}" for file in self._files_in(path)
            ]
        is_scan = path.name.endswith((".nii", ".nii.gz"))
        if is_scan or not os.access(path, os.R_OK) or path.stat().st_size > _HASHED_BYTES:
            return [_stamp_file(path)]
        return [hashlib.sha256(path.read_bytes()).hexdigest()]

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


def _stamp_file(path: Path) -> str:
    if not os.access(path, os.R_OK):
        return "unreadable"
    status = path.stat()
    return f"{status.st_size}@{status.st_mtime_ns}"


def _text(path: Path) -> str | None:
    return path.read_text(encoding="utf-8") if path.exists() else None
