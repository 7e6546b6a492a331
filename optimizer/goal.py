"""What a one-off solve aims for, and what it may spend."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from labmodel.calendar import EPS
from labmodel.errors import InputError, require, suggest
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot

OBJECTIVES = ("started", "finished", "makespan")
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
    """`started` and `finished` are maximised over the snapshot's horizon; `makespan` is minimised."""

    objective: str
    last_weight: float = 1

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(f"Unknown objective '{self.objective}'. {suggest(self.objective, OBJECTIVES)}")
        require(0 <= self.last_weight < math.inf, "The last step's weight must be 0 or more.")

    def weight(self, snapshot: Snapshot, task: str, step: int) -> float:
        """What one sample earns at this step: k/n for `started` (thesis 3.8), 1 or W for `finished`."""
        steps = len(snapshot.route(task).steps)
        if self.objective == "started":
            return snapshot.tasks[task].weight * step / steps
        return snapshot.tasks[task].weight * (self.last_weight if step == steps else 1)

    def value(self, snapshot: Snapshot, batches: Iterable[Batch]) -> float:
        if self.objective == "makespan":
            return max((batch.end for batch in batches), default=snapshot.now)
        return sum(
            self.weight(snapshot, task, step) * samples
            for batch in batches
            if (batch.start if self.objective == "started" else batch.end) <= snapshot.until + EPS
            for task, step, samples in batch.loads
        )
