"""The thesis's throughput objectives f1 (table 4.1) and makespan objectives f2 (table 4.2)."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from labmodel.calendar import EPS
from labmodel.plant import Route, Task
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal


@dataclass(frozen=True)
class Throughput:
    """f1: what a sample of a task earns at a step, on starting it or, with `on_finish`, on ending it."""

    earns: Callable[[str, int], float]
    on_finish: bool = False

    @classmethod
    def variant(cls, snapshot: Snapshot, number: int) -> "Throughput":
        def earns(task: str, step: int) -> float:
            return worth(snapshot.tasks[task]) * _step_weight(number, snapshot.route(task), step)

        return cls(earns)

    @classmethod
    def of_goal(cls, snapshot: Snapshot, goal: Goal) -> "Throughput":
        return cls(partial(goal.weight, snapshot), goal.objective == "finished")

    def value(self, snapshot: Snapshot, batches: Iterable[Batch]) -> float:
        return sum(
            self.earns(task, step) * samples
            for batch in batches
            if not (self.on_finish and runs_on(snapshot, batch.end))
            for task, step, samples in batch.loads
        )


@dataclass(frozen=True)
class Lateness:
    """f2 (equation 4.9): a charge for each task and step with samples left at the end of the horizon."""

    variant: int

    @property
    def counts_running(self) -> bool:
        return self.variant == 1

    @property
    def per_sample(self) -> bool:
        return self.variant == 2

    def charge(self, snapshot: Snapshot, task: str, step: int) -> float:
        age = max(0, snapshot.now - snapshot.tasks[task].arrival)
        return worth(snapshot.tasks[task]) * (age + snapshot.route(task).minutes_from(step))

    def carried_over(self, snapshot: Snapshot) -> Counter[tuple[str, int]]:
        """Samples of earlier horizons' batches that count whatever is planned now."""
        return self._running(snapshot, (*snapshot.running, *snapshot.pinned))

    def value(self, snapshot: Snapshot, batches: Iterable[Batch]) -> float:
        return sum(
            self.charge(snapshot, task, step) * (samples if self.per_sample else 1)
            for (task, step), samples in self.left(snapshot, batches).items()
            if samples
        )

    def left(self, snapshot: Snapshot, batches: Iterable[Batch]) -> Counter[tuple[str, int]]:
        """The samples that count at each task and step."""
        batches = list(batches)
        left = self.carried_over(snapshot) + self._running(snapshot, batches)
        for task, step, samples, ready in snapshot.supply:
            if not runs_on(snapshot, ready):
                left[task, step] += samples
        for batch in batches:
            for task, step, samples in batch.loads:
                left[task, step] -= samples
                if step < len(snapshot.route(task).steps) and not runs_on(snapshot, batch.end):
                    left[task, step + 1] += samples
        return left

    def _running(self, snapshot: Snapshot, batches: Iterable[Batch]) -> Counter[tuple[str, int]]:
        running: Counter[tuple[str, int]] = Counter()
        for batch in batches:
            if self.counts_running and runs_on(snapshot, batch.end):
                for task, step, samples in batch.loads:
                    running[task, step] += samples
        return running


def runs_on(snapshot: Snapshot, end: float) -> bool:
    """Whether work that ends at `end` is unfinished when the horizon ends."""
    return end > snapshot.until + EPS


def worth(task: Task) -> float:
    """The factor for rush jobs that section 4.2.2 allows: priority 1 doubles a task's weight."""
    return task.weight * (1 + task.priority if task.priority >= 0 else 1 / (1 - task.priority))


def _step_weight(variant: int, route: Route, step: int) -> float:
    steps = len(route.steps)
    if variant == 3:
        return step / (steps * (steps + 1) / 2)
    if variant == 4:
        return 1 - route.minutes_from(step + 1) / route.minutes_from(1)
    return (step / steps) ** variant
