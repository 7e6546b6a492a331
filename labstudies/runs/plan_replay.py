"""Lets a stopped run go on. The twin is deterministic given its plans, so replaying them restores it."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import asdict

from labmodel.schedule import Batch, Load, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.orders import KeyOrder
from optimizer.dispatch.stored import read_guidance, write_guidance
from optimizer.policy import Policy, floor_guidance, plan


class Journal:
    """A policy that gives back the recorded plans, then asks the real one and records its answers."""

    def __init__(self, policy: Policy, recorded: list[bytes], append: Callable[[object], None]) -> None:
        self._policy, self._recorded, self._append = policy, deque(recorded), append

    def __call__(self, snapshot: Snapshot) -> Schedule:
        if not self._recorded:
            schedule = plan(self._policy, snapshot)
            self._append(_line(snapshot, schedule))
            return schedule
        if (line := json.loads(self._recorded.popleft())) is None:
            return self._policy(snapshot)
        batches, record, timetable, memo, *guidance = line
        return Schedule(
            batches=tuple(Batch._make([*place, tuple(map(Load._make, loads))]) for *place, loads in batches),
            record=SolveRecord(**record | {"notes": tuple(record["notes"])}),
            timetable=timetable,
            memo=memo,
            guidance=read_guidance(guidance[0]) if guidance else None,
        )


def _line(snapshot: Snapshot, schedule: Schedule) -> list | None:
    """None where the floor asks a user's key, which cannot be stored. That policy is called again."""
    guidance = schedule.guidance and floor_guidance(snapshot, schedule)
    line = [schedule.batches, asdict(schedule.record), schedule.timetable, schedule.memo]
    if isinstance(guidance, KeyOrder):
        return None
    return [*line, write_guidance(guidance)] if guidance else line
