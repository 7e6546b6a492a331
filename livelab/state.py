"""What the log says of the lab at one moment. Times are minutes from midnight of day 1."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from labmodel.errors import InputError, require, suggest
from labmodel.floor import Floor
from labmodel.machine import Breach, Machine, MachineKey, Running, Stoppage
from labmodel.plant import Plant, Route, Task
from labmodel.schedule import Batch, Load
from labmodel.staff import Absence
from livelab.clock import LabClock
from livelab.log.events import Event
from optimizer.registry import DEFAULT_POLICY
from scenarios.scenario import Scenario


class Portion(NamedTuple):
    """Samples of one order at one step, with their ids if the order has any."""

    order: str
    step: int
    samples: int
    sample_ids: tuple[str, ...] = ()


class Whereabouts(NamedTuple):
    """Samples that wait for a step, or that are in a `batch` for it."""

    portion: Portion
    batch: Running | None = None


class LoggedOrder(NamedTuple):
    """A task: an order, or one test of an order for a `panel`. `closed` is when it ended or was cancelled.

    `through` samples have done the last step, which the last of them began at `last_start`. `assumed` says
    that nobody measured its end. `promised` holds the median and the 90% date of its first forecast.
    The lab had made `plans_before` when it was received.
    """

    task: Task
    route: Route
    sample_ids: tuple[str, ...]
    panel: str = ""
    plans_before: int = 0
    closed: float | None = None
    cancelled: bool = False
    through: int = 0
    last_start: float | None = None
    breaches: tuple[Breach, ...] = ()
    assumed: bool = False
    promised: tuple[float, float] | None = None


class Fate(NamedTuple):
    """What figures and forecasts need of a task, which is all that is kept of one long closed."""

    task: str
    route: str
    samples: int
    arrival: float
    completed: float | None
    last_start: float | None
    step: int
    due: float | None
    priority: int
    order: str | None
    sampled: float | None
    panel_order: str | None
    stage: int
    cancelled: bool
    through: int
    breached: int
    assumed: bool
    promised: Sequence[float] | None
    closed: float | None


class Planned(NamedTuple):
    """A batch of a plan. Its samples come from the batches `after`; a `changeover` precedes `start`."""

    id: str
    unit: str
    machine: int
    start: float
    end: float
    loads: tuple[Portion, ...]
    after: tuple[str, ...] = ()
    changeover: float = 0

    def as_batch(self) -> Batch:
        return Batch(self.unit, self.machine, self.start, self.end, plain_loads(self.loads))


class Started(NamedTuple):
    """A batch that really ran, under that `plan` by number."""

    id: str
    unit: str
    machine: int
    start: float
    loads: tuple[Portion, ...]
    planned_start: float | None
    plan: int
    end: float | None = None
    status: str = "running"
    assumed: bool = False
    person: str = ""


@dataclass
class State:
    """The floor, and the recent history that it does not keep. Its size does not grow with the lab's age.

    `plans` are the last two "planned" events of `plan_count`. Orders closed for some days are `retired`, and
    old batches live on only in the `totals`. `plant_event` is the number of the event that gave the
    scenario, `day` that of the last event, `heard` when progress was last recorded, and `synced` when a step
    log last brought any.

    No value in these collections is ever changed, which keeps `fork` cheap.
    """

    scenario: Scenario
    created: float
    floor: Floor
    plant_event: int = 1
    policy: str = DEFAULT_POLICY
    execution: str | None = None  # As last asked for. It comes before the scenario's.
    orders: dict[str, LoggedOrder] = field(default_factory=dict)
    batches: dict[str, Started] = field(default_factory=dict)
    plans: list[Event] = field(default_factory=list)
    pins: set[str] = field(default_factory=set)
    plan_count: int = 0
    absences: list[Absence] = field(default_factory=list)
    totals: Counter[str] = field(default_factory=Counter)
    retired: list[Fate] = field(default_factory=list)
    day: int = 0
    heard: float | None = None
    synced: float | None = None
    forecast: Event | None = None

    @property
    def plant(self) -> Plant:
        return self.scenario.lab.plant

    @property
    def clock(self) -> LabClock:
        assert self.scenario.start
        return LabClock(self.scenario.start, self.scenario.timezone)

    def fork(self) -> "State":
        copies: dict[str, Any] = {
            k: copy(v) for k, v in vars(self).items() if isinstance(v, dict | list | set)
        }
        return replace(self, floor=self.floor.fork(), **copies)

    def waiting(self) -> list[Portion]:
        stock = self.floor.stock
        return [Portion(*stage, samples, stock.ids(*stage)) for stage, samples in stock.counts.items()]

    def whereabouts(self, name: str) -> Iterator[Whereabouts]:
        """Where the samples of a task are, the furthest behind first. Nowhere, once it is closed."""
        floor = self.floor
        if name in floor.gated:
            yield Whereabouts(Portion(name, floor.tasks[name].step, floor.left[name], floor.gated[name]))
        elif name in floor.tasks:
            held = [
                Whereabouts(Portion(*load, tuple(ids)), batch)
                for machine in floor.machines.values()
                for batch in machine.batches
                for load, ids in zip(batch.loads, batch.ids, strict=True)
                if load.task == name
            ]
            for step in range(1, len(floor.route(name).steps) + 1):
                if samples := floor.stock.count(name, step):
                    yield Whereabouts(Portion(name, step, samples, floor.stock.ids(name, step)))
                yield from (each for each in held if each.portion.step == step)

    def tests_of(self, name: str) -> list[LoggedOrder]:
        """The task of that name, or else all the tests of the order."""
        if name in self.orders:
            return [self.orders[name]]
        return [test for test in self.orders.values() if name in (test.task.order, test.task.panel_order)]

    def open_tests(self, name: str) -> list[LoggedOrder]:
        tests = self.tests_of(name)
        return [test for test in tests if test.closed is None] or [
            self.open_order(tests[-1].task.name if tests else name)
        ]

    def running(self) -> list[Started]:
        return [self.batches[batch.name] for m in self.floor.machines.values() for batch in m.batches]

    def on_floor(self, batch: Started) -> Running:
        (found,) = (b for b in self.floor.machines[batch.unit, batch.machine].batches if b.name == batch.id)
        return found

    def down(self) -> dict[MachineKey, Stoppage]:
        return {key: m.stoppages[0] for key, m in self.floor.machines.items() if m.stoppages}

    def end_of(self, batch: Started, now: float) -> float:
        """As recorded, or else as expected."""
        if batch.end is None:
            return self.floor.expected_end(self.on_floor(batch), now)
        return batch.end

    def open_tasks(self, now: float) -> dict[str, Task]:
        """By arrival, ties in the order of entry, as in the twin."""
        tasks = [task for task in self.floor.tasks.values() if task.arrival <= now]
        return {task.name: task for task in sorted(tasks, key=lambda task: task.arrival)}

    def open_order(self, name: str) -> LoggedOrder:
        if name not in self.orders:
            raise InputError(
                f"There is no order '{name}' open at that time. {suggest(name, self.floor.tasks)}"
            )
        order = self.orders[name]
        if order.closed is not None:
            fate = "cancelled" if order.cancelled else "completed"
            raise InputError(f"Order '{name}' was {fate} on {self.clock.text(order.closed)}.")
        return order

    def unit_named(self, typed: str) -> str:
        """The one unit whose name differs at most in case, or else what was typed."""
        return _spelt(typed, self.plant.units)

    def route_named(self, typed: str) -> str:
        """Likewise for a route or a panel."""
        return _spelt(typed, [*self.plant.routes, *self.plant.panels])

    def people_named(self, typed: str) -> list[str]:
        """One person, or all of a row of the staff. Case does not count."""
        plant = self.plant
        require(plant.people, "This lab has no staff. Add the table 'staff' to its scenario, and update it.")
        known = {row: each.names for row, each in plant.staff.items()} | {n: [n] for n in plant.people}
        for name in sorted(known, key=lambda name: name != typed):
            if name.casefold() == typed.casefold():
                return known[name]
        raise InputError(f"Unknown person '{typed}'. {suggest(typed, plant.people)}")

    def machines_of(self, unit: str, machine: int | None) -> list[Machine]:
        """One machine, or with None all of the unit's."""
        if unit not in self.plant.units:
            raise InputError(f"Unknown unit '{unit}'. {suggest(unit, self.plant.units)}")
        numbers = range(1, self.plant.units[unit].machines + 1)
        require(
            machine is None or machine in numbers,
            f"Unit '{unit}' has no machine {machine}; it has {len(numbers)}.",
        )
        return [self.floor.machines[unit, number] for number in numbers if machine in (None, number)]

    def planned(self) -> dict[str, Planned]:
        """The plan in force."""
        return batches_of(self.plans[-1]) if self.plans else {}


def batches_of(plan: Event) -> dict[str, Planned]:
    return {
        name: Planned(name, unit, machine, start, end, portions(loads), tuple(after), changeover)
        for name, unit, machine, start, end, loads, after, changeover in plan.data["batches"]
    }


def portions(loads: Sequence[Sequence[Any]]) -> tuple[Portion, ...]:
    return tuple([Portion(order, step, samples, tuple(ids)) for order, step, samples, ids in loads])


def plain_loads(loads: Sequence[Portion]) -> tuple[Load, ...]:
    return tuple([Load(*load[:3]) for load in loads])


def _spelt(typed: str, names: Iterable[str]) -> str:
    alike = [name for name in names if name.casefold() == typed.casefold()]
    return alike[0] if len(alike) == 1 else typed
