"""Guidance that is an order of work: a rule's, a user's key, or the turns that a plan gave."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from labmodel.calendar import EPS
from labmodel.guidance import FloorView, Guidance, Hold, Setup
from labmodel.plant import Option, Task, Unit
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Snapshot
from labmodel.stock import Stage
from labmodel.time_limits import expiry

TaskKey = Callable[[Task], Any]


@dataclass(frozen=True)
class OldestFirst(Guidance):
    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        return -task.priority, task.arrival


@dataclass(frozen=True)
class EarliestDueFirst(Guidance):
    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        return -task.priority, math.inf if task.due is None else task.due, task.arrival


@dataclass(frozen=True)
class EarliestExpiryFirst(Guidance):
    """Limits of later steps and stages count, less the work before them. One that has passed does not."""

    shifts = True

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        floor, deadlines = view.floor, []
        if option.max_wait is not None:
            deadlines.append(floor.stock.parcels[task.name, step][0].ready + option.max_wait)
        later = [
            (floor.tasks[name], 1) for name in floor.orders.get(task.order or "", ()) if name in floor.gated
        ]
        for test, first in ((task, step), *later):
            before = 0 if test is task else floor.route(task.name).minutes_from(step)
            for ways in floor.route(test.name).steps[first - 1 :]:
                deadlines += [end - before for way in ways if (end := expiry(test, way)) is not None]
                before += min(way.minutes for way in ways)
        first_to_save = min((each for each in deadlines if each >= now - EPS), default=math.inf)
        return first_to_save, -task.priority, task.arrival


@dataclass(frozen=True)
class FewestLeftFirst(Guidance):
    shifts = True

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        finishing, _ = view.inside.get((task.name, len(view.floor.route(task.name).steps)), (0, 0))
        return -task.priority, view.floor.left[task.name] - finishing, task.arrival


@dataclass(frozen=True)
class Turns(Guidance):
    """`turns` are rows of task, step, rank, the time until which a part load waits, and the unit or None.

    Any other step takes its turn behind all those of at least its priority; `last_turns` has their rank.
    """

    turns: Sequence[Sequence[Any]]
    last_turns: Sequence[Sequence[float]]
    changeovers: Sequence[Sequence[Any]] = ()

    @classmethod
    def of(cls, snapshot: Snapshot, turns: list[list[Any]], batches: Sequence[Batch] = ()) -> "Turns":
        last: dict[int, float] = {}
        for task, _, rank, *_ in turns:
            priority = snapshot.tasks[task].priority
            last[priority] = max(rank, last.get(priority, rank))
        return cls(turns, sorted(last.items()), _changeovers(snapshot, batches))

    @classmethod
    def of_timetable(cls, snapshot: Snapshot, batches: Sequence[Batch]) -> "Turns":
        """Steps go in the order of their planned starts."""
        turns: dict[Stage, list[Any]] = {}
        for batch in sorted(batches, key=lambda batch: batch.start):
            for task, step, _ in batch.loads:
                turns.setdefault((task, step), [task, step, batch.start, 0, None])
        return cls.of(snapshot, list(turns.values()), batches)

    @cached_property
    def _by_stage(self) -> dict[Stage, Sequence[Any]]:
        return {(task, step): rest for task, step, *rest in self.turns}

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        if turn := self._by_stage.get((task.name, step)):
            return turn[0], 0, 0, 0
        behind = max(
            (rank for priority, rank in self.last_turns if priority >= task.priority), default=-math.inf
        )
        return behind, 1, -task.priority, task.arrival

    def allows(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> bool:
        *_, unit = self._by_stage.get((task.name, step)) or (None,)
        return unit in (None, option.unit) or all(m.stoppages for m in view.machines.get(unit, ()))

    def hold(self, view: FloorView, unit: Unit, loads: Sequence[Load], now: float) -> Hold | None:
        until = max(self._by_stage.get(load[:2], (0, 0))[1] for load in loads)
        return Hold(until, "more samples are on their way") if until > now + EPS else None

    def setups(self) -> Sequence[Setup]:
        return [Setup(*row) for row in self.changeovers]


@dataclass(frozen=True, eq=False)
class KeyOrder(Guidance):
    """A user's `key`, which gave the `batches`. It may know only the tasks of its own snapshot."""

    key: TaskKey
    snapshot: Snapshot
    batches: tuple[Batch, ...]
    _keys: dict[str, Any] = field(default_factory=dict)

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        return self.rank_of(task)

    def rank_of(self, task: Task) -> Any:
        """Each task is asked about once. One that the key fails on comes last, by priority and age."""
        if task.name not in self._keys:
            try:
                rank = 0, self.key(task)
                sorted([rank, next(iter(self._keys.values()), rank), rank])
            except Exception:  # If the fault is the key's own, the next plan reports it.
                rank = 1, (-task.priority, task.arrival)
            self._keys[task.name] = rank
        return self._keys[task.name]

    def as_turns(self) -> Turns:
        tasks = sorted(self.snapshot.tasks.values(), key=self.rank_of)
        steps = (
            (rank, t.name, range(len(self.snapshot.route(t.name).steps))) for rank, t in enumerate(tasks)
        )
        return Turns.of(
            self.snapshot, [[name, n + 1, rank, 0, None] for rank, name, each in steps for n in each]
        )


def _changeovers(snapshot: Snapshot, batches: Sequence[Batch]) -> list[Setup]:
    families: Mapping[tuple[str, int], str] = dict(snapshot.families)
    setups = []
    for batch in sorted(batches, key=lambda batch: batch.start) if snapshot.plant.changeovers else ():
        family = snapshot.option(batch).family
        if minutes := snapshot.plant.changeover(batch.unit, families.get(batch[:2]), family):
            setups.append(Setup(batch.start - minutes, batch.unit, batch.machine, family))
        families = {**families, batch[:2]: family}
    return setups
