"""Lets a stopped run go on. The twin is deterministic given its plans, so replaying them restores it."""

import json
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO

from optimizer.errors import InputError, require
from optimizer.policy import Policy, plan
from optimizer.schedule import Batch, Load, Schedule, SolveRecord
from optimizer.snapshot import Snapshot

FORMAT_VERSION = 1


class Journal:
    """A policy that gives back the recorded plans, then asks the real one and records its answers."""

    def __init__(self, policy: Policy, file: IO[bytes], recorded: list[bytes]) -> None:
        self.resumed_plans = len(recorded)
        self._policy, self._file, self._recorded = policy, file, deque(recorded)

    def __call__(self, snapshot: Snapshot) -> Schedule:
        if self._recorded:
            batches, record, timetable = json.loads(self._recorded.popleft())
            return Schedule(
                tuple(Batch._make([*place, tuple(map(Load._make, loads))]) for *place, loads in batches),
                SolveRecord(**record | {"notes": tuple(record["notes"])}),
                timetable,
            )
        schedule = plan(self._policy, snapshot)
        _append(self._file, [schedule.batches, asdict(schedule.record), schedule.timetable])
        return schedule


@contextmanager
def journal(out: Path, fingerprint: str, policy: Policy, overwrite: bool) -> Iterator[Journal]:
    """Keep the plans in OUT.partial, one a line, until the block ends without error."""
    path = out.resolve().with_name(out.resolve().name + ".partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    header = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint}
    with open(path, "a+b") as file:
        _lock(file, out)
        file.seek(0)
        lines = [line for line in file if line.endswith(b"\n")]  # A kill may cut the last line short.
        if lines and lines[0].strip() != json.dumps(header).encode():
            require(
                overwrite,
                f"{path} holds a stopped run with another scenario, settings or labtwin release. Repeat "
                "its command to finish it, choose another name, or add --overwrite to start afresh.",
            )
            lines = []
        file.truncate(sum(map(len, lines)))
        if not lines:
            _append(file, header)
        empty = file.seek(0, 2) if len(lines) < 2 else None
        try:
            yield Journal(policy, file, lines[1:])
        except BaseException:
            if file.tell() == empty:
                with suppress(OSError):
                    path.unlink()
            raise
    path.unlink()


def _append(file: IO[bytes], content: object) -> None:
    file.write(json.dumps(content, default=lambda number: number.item()).encode() + b"\n")
    file.flush()


def _lock(file: IO[bytes], out: Path) -> None:
    with suppress(ImportError):  # Windows has no fcntl.
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing {out}. Wait for it, or choose another name.") from None
