"""The baselines: serve tasks in a fixed order and never hold a machine."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from labmodel.calendar import DAY, EPS
from labmodel.plant import Task
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import choices_for, empty_log, lay_out, open_tasks, read_batches
from optimizer.dispatch.playout import play
from optimizer.goal import Resources

TaskKey = Callable[[Task], Any]

FARTHEST = 3660 * DAY  # How far ahead opening hours are laid out when a snapshot has no horizon.


def task_order(snapshot: Snapshot, key: TaskKey) -> list[int]:
    """Positions in `open_tasks`, the lowest key first. Ties keep table order."""
    keys = [key(snapshot.tasks[name]) for name in open_tasks(snapshot)]
    return sorted(range(len(keys)), key=keys.__getitem__)


def dispatch(snapshot: Snapshot, key: TaskKey, name: str = "dispatch") -> Schedule:
    """Whenever a machine is free, load the waiting task with the lowest key, and fill up.

    Args:
        snapshot: The state that the policy was given.
        key: Gives a task's place in the queue, as for `sorted`. Ties keep table order.
        name: What the results call this method.

    Returns:
        The schedule for the policy to return.
    """
    until = min(snapshot.until, snapshot.now + FARTHEST) + EPS / 2
    board = lay_out(snapshot, until)
    log = empty_log(board)
    play(board, choices_for(board, task_order(snapshot, key)), until, log)
    return Schedule(read_batches(snapshot, board, log, until), SolveRecord(name, "rule"), timetable=False)


@dataclass(frozen=True)
class Rule:
    """Every rule serves a higher priority first, and breaks ties by age."""

    name: ClassVar[str]

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        raise NotImplementedError

    def key(self, snapshot: Snapshot) -> TaskKey:
        measure = self.measure(snapshot)
        return lambda task: (-task.priority, measure(task), task.arrival)

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        return dispatch(snapshot, self.key(snapshot), self.name)


class Fifo(Rule):
    """The oldest task first."""

    name = "fifo"

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        return lambda task: task.arrival


class Shortest(Rule):
    """The task with the fewest samples yet to start their last step first."""

    name = "shortest"

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        left: Counter[str] = Counter()
        for lot in snapshot.supply:
            left[lot.task] += lot.samples
        return lambda task: left[task.name]


class Edd(Rule):
    """The earliest due date first; tasks without one come last."""

    name = "edd"

    def measure(self, snapshot: Snapshot) -> Callable[[Task], float]:
        return lambda task: math.inf if task.due is None else task.due


RULES = (Fifo(), Shortest(), Edd())
