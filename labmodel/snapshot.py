"""What the lab knows at one instant: the input of every policy and method."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from labmodel.batch import Batch
from labmodel.calendar import EPS, Window
from labmodel.errors import InputError
from labmodel.panels import all_tests
from labmodel.plant import Option, Plant, Route, Task
from labmodel.staff import Absence


class Lot(NamedTuple):
    """Samples of one task that may start `step` from time `ready` on."""

    task: str
    step: int
    samples: int
    ready: float


class Downtime(NamedTuple):
    """A span in which a machine is known or expected to be out of use."""

    unit: str
    machine: int
    start: float
    end: float


class MachineState(NamedTuple):
    """A machine can be planned from `free` on, outside its `blocked` spans (in order, disjoint)."""

    free: float
    family: str | None
    blocked: tuple[Window, ...]


@dataclass(frozen=True)
class UsualDemand:
    """The `tasks` of a working day by route and first step, and their mean `size` in samples.

    A share `during_day` of them comes after opening time, and so after the day's first plan.
    """

    tasks: Mapping[tuple[str, int], float] = field(default_factory=dict)
    size: float = 1
    during_day: float = 0


@dataclass(frozen=True)
class Snapshot:
    """The state to plan from, for batches that start from `now` to `until`, both included.

    `tasks` holds the open tasks in table order. `running` batches carry their expected ends. `pinned`
    batches have not started but must stay put; their samples are still counted in `waiting` or `running`.
    `families` says what each (unit, machine) is set up for. Policies mostly need only `supply` and
    `machines`, which fold all of that in. `memo` is that of the schedule in force, if it was made for
    this horizon. `demand` is what usually comes. `execution` is "floor" or "plan", or None if that is left
    to the policy. `gated` samples wait for an earlier stage of their panel, and are not in `supply`.
    `absences` are those that are known, by single person.
    """

    plant: Plant
    now: float
    until: float
    tasks: Mapping[str, Task]
    waiting: tuple[Lot, ...]
    running: tuple[Batch, ...] = ()
    pinned: tuple[Batch, ...] = ()
    downtime: tuple[Downtime, ...] = ()
    families: Mapping[tuple[str, int], str] = field(default_factory=dict)
    memo: Mapping[str, Any] | None = None
    demand: UsualDemand = field(default_factory=UsualDemand)
    execution: str | None = "plan"
    gated: tuple[Lot, ...] = ()
    absences: tuple[Absence, ...] = ()

    @classmethod
    def of_tasks(
        cls,
        plant: Plant,
        tasks: Iterable[Task],
        until: float = math.inf,
        downtime: Iterable[Downtime] = (),
        absences: Iterable[Absence] = (),
    ) -> "Snapshot":
        """An empty plant at time 0 that knows all its tasks.

        Args:
            plant: The units, routes and hours.
            tasks: All the work. Arrivals act as release times.
            until: The last instant at which a batch may start.
            downtime: When machines are out of use.
            absences: When single people are away.

        Returns:
            The state to plan from.
        """
        by_name = {task.name: task for task in all_tests(plant, tasks)}
        lots = [
            (task.stage, Lot(task.name, task.step, task.samples, task.arrival)) for task in by_name.values()
        ]
        waiting, gated = (
            tuple(lot for stage, lot in lots if (stage > 1) == later) for later in (False, True)
        )
        return cls(
            plant, 0, until, by_name, waiting, downtime=tuple(downtime), gated=gated, absences=tuple(absences)
        )

    def route(self, task: str) -> Route:
        """The route of an open task.

        Args:
            task: The task's name.

        Returns:
            Its route, whose `steps` each hold their alternatives.
        """
        return self.plant.routes[self.tasks[task].route]

    def option(self, batch: Batch) -> Option:
        """How a batch does its work.

        Args:
            batch: A valid batch. All its loads have the same mode.

        Returns:
            The way that its unit does its first load's step.
        """
        option = self.route(batch.loads[0].task).option(batch.loads[0].step, batch.unit)
        assert option is not None
        return option

    @cached_property
    def supply(self) -> tuple[Lot, ...]:
        """All samples left to plan: those waiting, and those that running and pinned batches pass on."""
        ready: dict[tuple[str, int], dict[float, int]] = defaultdict(lambda: defaultdict(int))
        for lot in self.waiting:
            ready[lot.task, lot.step][max(lot.ready, self.now)] += lot.samples
        for batch in (*self.running, *self.pinned):
            for task, step, samples in batch.loads:
                if step < len(self.route(task).steps):
                    ready[task, step + 1][max(batch.end, self.now)] += samples
        for batch in sorted(self.pinned, key=lambda batch: batch.start):
            for task, step, samples in batch.loads:
                if not _take_latest(ready[task, step], samples, batch.start):
                    raise InputError(
                        f"The batch pinned on {batch.unit} needs samples of '{task}' that will not be at "
                        f"step {step} in time. Unpin it, or pin the batches before it too."
                    )
        return tuple(
            Lot(task, step, samples, time)
            for (task, step), by_time in ready.items()
            for time, samples in sorted(by_time.items())
            if samples
        )

    @cached_property
    def machines(self) -> dict[str, list[MachineState]]:
        """Each unit's machines in order, with running and pinned batches and downtime folded in."""
        plant = self.plant
        free: dict[tuple[str, int], float] = {}
        families = dict(self.families)
        spans: dict[tuple[str, int], list[Window]] = defaultdict(list)
        for down in self.downtime:
            spans[down.unit, down.machine].append((down.start, down.end))
        for batch in sorted((*self.running, *self.pinned), key=lambda batch: batch.start):
            key = batch.unit, batch.machine
            if plant.units[batch.unit].shares_machines:
                continue
            if batch.unit in plant.changeover_units:
                # Work slipped in before a pinned batch would change the changeover it needs.
                free[key], families[key] = batch.end, self.option(batch).family
            elif batch.start <= self.now:
                free[key] = max(batch.end, free.get(key, 0))
            else:
                spans[key].append((batch.start, batch.end))
        return {
            name: [
                _machine_state(
                    max(self.now, unit.available, free.get((name, machine), 0)),
                    families.get((name, machine)),
                    spans.get((name, machine), []),
                )
                for machine in range(1, unit.machines + 1)
            ]
            for name, unit in plant.units.items()
        }


def _take_latest(by_time: dict[float, int], samples: int, deadline: float) -> bool:
    for time in sorted(by_time, reverse=True):
        if time <= deadline + EPS:
            taken = min(samples, by_time[time])
            by_time[time] -= taken
            samples -= taken
    return samples == 0


def _machine_state(free: float, family: str | None, spans: list[Window]) -> MachineState:
    blocked: list[Window] = []
    for start, end in sorted(spans):
        if start <= free + EPS:
            free = max(free, end)
        elif blocked and start <= blocked[-1][1]:
            blocked[-1] = (blocked[-1][0], max(end, blocked[-1][1]))
        else:
            blocked.append((start, end))
    return MachineState(free, family, tuple(blocked))
