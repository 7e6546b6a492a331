"""What a one-off solve aims for, and what it may spend."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from labmodel.calendar import EPS
from labmodel.errors import InputError, require, suggest
from labmodel.plant import Task
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot

OBJECTIVES = ("started", "finished", "makespan", "turnaround")
SOLVERS = ("auto", "cbc", "highs")


@dataclass(frozen=True)
class Resources:
    """`budget` is the wall time in seconds of one whole planning call; None takes the method's default."""

    solver: str = "auto"
    budget: float | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"Unknown solver '{self.solver}'. {suggest(self.solver, SOLVERS)}")
        require(self.budget is None or 0 < self.budget < math.inf, "The budget must be above 0 seconds.")


@dataclass(frozen=True)
class Goal:
    """`started` and `finished` are maximised over the snapshot's horizon. The others are minimised."""

    objective: str
    last_weight: float = 1

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(f"Unknown objective '{self.objective}'. {suggest(self.objective, OBJECTIVES)}")
        require(0 <= self.last_weight < math.inf, "The last step's weight must be 0 or more.")

    @property
    def covers_all_work(self) -> bool:
        """Whether everything is to be scheduled, so that there is no horizon."""
        return self.objective in ("makespan", "turnaround")

    def weight(self, snapshot: Snapshot, task: str, step: int) -> float:
        """What one sample earns at this step: k/n for `started` (thesis 3.8), 1 or W for `finished`."""
        steps = len(snapshot.route(task).steps)
        if self.objective == "started":
            return snapshot.tasks[task].weight * step / steps
        return snapshot.tasks[task].weight * (self.last_weight if step == steps else 1)

    def value(self, snapshot: Snapshot, batches: Iterable[Batch]) -> float:
        if self.objective == "makespan":
            return max((batch.end for batch in batches), default=snapshot.now)
        if self.objective == "turnaround":
            return _mean_turnaround(snapshot, batches)
        return sum(
            self.weight(snapshot, task, step) * samples
            for batch in batches
            if (batch.start if self.objective == "started" else batch.end) <= snapshot.until + EPS
            for task, step, samples in batch.loads
        )


def orders_of(snapshot: Snapshot) -> list[list[Task]]:
    """The tasks of each order. A task without one is its own."""
    orders: dict[str, list[Task]] = {}
    for task in snapshot.tasks.values():
        orders.setdefault(task.order or task.name, []).append(task)
    return list(orders.values())


def _mean_turnaround(snapshot: Snapshot, batches: Iterable[Batch]) -> float:
    """An order lasts from its first arrival to its last end."""
    ends = dict.fromkeys(snapshot.tasks, snapshot.now)
    for batch in batches:
        for load in batch.loads:
            ends[load.task] = max(ends[load.task], batch.end)
    orders = orders_of(snapshot)
    minutes = (max(ends[t.name] for t in tasks) - min(t.arrival for t in tasks) for tasks in orders)
    return sum(minutes) / max(1, len(orders))
