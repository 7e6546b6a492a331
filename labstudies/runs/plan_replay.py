"""Lets a stopped run go on. The twin is deterministic given its plans, so replaying them restores it."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import asdict

from labmodel.schedule import Batch, Load, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.policy import Policy, plan


class Journal:
    """A policy that gives back the recorded plans, then asks the real one and records its answers."""

    def __init__(self, policy: Policy, recorded: list[bytes], append: Callable[[object], None]) -> None:
        self._policy, self._recorded, self._append = policy, deque(recorded), append

    def __call__(self, snapshot: Snapshot) -> Schedule:
        if self._recorded:
            batches, record, *rest = json.loads(self._recorded.popleft())
            return Schedule(
                tuple(Batch._make([*place, tuple(map(Load._make, loads))]) for *place, loads in batches),
                SolveRecord(**record | {"notes": tuple(record["notes"])}),
                *rest,
            )
        schedule = plan(self._policy, snapshot)
        self._append([schedule.batches, asdict(schedule.record), schedule.timetable, schedule.memo])
        return schedule
