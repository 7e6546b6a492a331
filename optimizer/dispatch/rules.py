"""The baselines: serve tasks in a fixed order and never hold a machine."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from labmodel import dispatcher
from labmodel.calendar import DAY, EPS
from labmodel.features import require_honoured, unhonoured
from labmodel.guidance import Guidance
from labmodel.plant import Task
from labmodel.rehearsal import rehearse
from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import (
    HONOURS,
    check_loads_ahead,
    choices_for,
    empty_log,
    lay_out,
    open_tasks,
    read_batches,
)
from optimizer.dispatch.orders import (
    EarliestDueFirst,
    EarliestExpiryFirst,
    FewestLeftFirst,
    KeyOrder,
    OldestFirst,
    TaskKey,
)
from optimizer.goal import Resources

FARTHEST = 3660 * DAY  # How far ahead opening hours are laid out when a snapshot has no horizon.


def task_order(snapshot: Snapshot, key: TaskKey) -> list[int]:
    """Positions in `open_tasks`, the lowest key first. Ties keep table order."""
    keys = [key(snapshot.tasks[name]) for name in open_tasks(snapshot)]
    return sorted(range(len(keys)), key=keys.__getitem__)


def dispatch(snapshot: Snapshot, key: TaskKey, name: str = "dispatch") -> Schedule:
    """Whenever a machine is free, load the waiting task with the lowest key, and fill up.

    Args:
        snapshot: The state that the policy was given.
        key: Gives a task's place in the queue, as for `sorted`. Ties keep table order. The floor also asks
            it about tasks that arrive before the next plan, and puts those that it fails on last.
        name: What the results call this method.

    Returns:
        The schedule for the policy to return.
    """
    require_honoured(snapshot, name, dispatcher.HONOURS, instead="a policy of your own")
    schedule = _expected(snapshot, key, KeyOrder(key, snapshot, ()), name)
    return replace(schedule, guidance=KeyOrder(key, snapshot, schedule.batches))


def _expected(snapshot: Snapshot, key: TaskKey, guidance: Guidance, name: str) -> Schedule:
    """By the compiled play-out where that honours the lab, and else by the floor itself."""
    schedule = Schedule((), SolveRecord(name, "rule"), timetable=False, guidance=guidance)
    if not unhonoured(snapshot, HONOURS):
        return replace(schedule, batches=_play_out(snapshot, key))
    check_loads_ahead(snapshot)
    expected = rehearse(snapshot, guidance)
    return replace(schedule, batches=expected.batches, attendance=expected.attendance)


def _play_out(snapshot: Snapshot, key: TaskKey) -> tuple[Batch, ...]:
    from optimizer.dispatch.playout import play  # Loads Numba, which a rule on the floor does without.

    until = min(snapshot.until, snapshot.now + FARTHEST) + EPS / 2
    board = lay_out(snapshot, until)
    log = empty_log(board)
    play(board, choices_for(board, task_order(snapshot, key)), until, log)
    return read_batches(snapshot, board, log, until)


@dataclass(frozen=True)
class Rule:
    """Every rule serves a higher priority first, and breaks ties by age."""

    name: ClassVar[str]
    guidance: ClassVar[Guidance]

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        raise NotImplementedError

    def key(self, snapshot: Snapshot) -> TaskKey:
        measure = self.measure(snapshot)
        return lambda task: (-task.priority, measure(task), task.arrival)

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        require_honoured(snapshot, self.name, dispatcher.HONOURS, instead="a policy of your own")
        if snapshot.execution == "plan":
            return _expected(snapshot, self.key(snapshot), self.guidance, self.name)
        check_loads_ahead(snapshot)
        return Schedule((), SolveRecord(self.name, "rule"), timetable=False, guidance=self.guidance)


class Fifo(Rule):
    """The oldest task first."""

    name = "fifo"
    guidance: ClassVar[Guidance] = OldestFirst()

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        return lambda task: task.arrival


class Shortest(Rule):
    """The task with the fewest samples yet to start their last step first."""

    name, guidance = "shortest", FewestLeftFirst()

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        left: Counter[str] = Counter()
        for lot in snapshot.supply:
            left[lot.task] += lot.samples
        return lambda task: left[task.name]


class Edd(Rule):
    """The earliest due date first; tasks without one come last."""

    name, guidance = "edd", EarliestDueFirst()

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        return lambda task: math.inf if task.due is None else task.due


class Expiry(Fifo):
    """The task whose holding time or longest wait runs out first. Without time limits it is `fifo`."""

    name, guidance = "expiry", EarliestExpiryFirst()


RULES = (Fifo(), Shortest(), Edd())
