"""What the twin writes down as it runs."""

from dataclasses import dataclass, field

from labmodel.calendar import EPS
from labmodel.machine import Breach, Stoppage, Visit
from labmodel.plant import Task
from labmodel.schedule import Batch, Load, Schedule, SolveRecord


@dataclass(slots=True)
class BatchRecord:
    """`status` is "running", "done", "failed" (needs rework) or "aborted" (by a breakdown).

    `ready` holds, for each load, the mean time at which its samples reached the step. Of a batch that is
    done, `repeats` may hold for each load the samples that must do the step again.
    """

    unit: str
    machine: int
    start: float
    end: float
    loads: tuple[Load, ...]
    ready: list[float]
    planned_start: float | None
    status: str = "running"
    repeats: tuple[int, ...] = ()
    visits: tuple[Visit, ...] = ()


@dataclass
class Records:
    """`plans` holds (horizon, unit, machine, start, end, samples) of batches that fell due under a plan."""

    tasks: list[Task] = field(default_factory=list)
    batches: list[BatchRecord] = field(default_factory=list)
    stoppages: list[Stoppage] = field(default_factory=list)
    horizons: list[tuple[float, str, str, SolveRecord]] = field(default_factory=list)
    plans: list[tuple[int, str, int, float, float, int]] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    _in_force: tuple[Batch, ...] = ()
    _started: set[tuple[str, int, float]] = field(default_factory=set)

    def batch(self, batch: Batch, ready: list[float], planned: Batch | None) -> BatchRecord:
        if planned:
            self._started.add(planned[:3])
        self.batches.append(BatchRecord(*batch, ready, planned.start if planned else None))
        return self.batches[-1]

    def stoppage(self, unit: str, machine: int, start: float, end: float | None, kind: str) -> Stoppage:
        self.stoppages.append(Stoppage(unit, machine, start, end, kind))
        return self.stoppages[-1]

    def plan(self, now: float, reason: str, execution: str, schedule: Schedule) -> None:
        self.retire_plan(now)
        self.horizons.append((now, reason, execution, schedule.record))
        self._in_force = schedule.batches

    def retire_plan(self, now: float) -> None:
        self.plans += [
            (len(self.horizons), batch.unit, batch.machine, batch.start, batch.end, batch.samples)
            for batch in self._in_force
            if batch.start < now - EPS or batch[:3] in self._started
        ]
        self._in_force, self._started = (), set()
