"""What the log says of the lab at one moment. Times are minutes from midnight of day 1."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from labmodel.errors import InputError, require, suggest
from labmodel.floor import Floor
from labmodel.machine import Machine, MachineKey, Running, Stoppage
from labmodel.plant import Option, Plant, Route, Task, Unit
from labmodel.schedule import Batch, Load
from livelab.clock import LabClock
from livelab.store import Event
from optimizer.registry import DEFAULT_POLICY
from scenarios.scenario import Scenario


class Portion(NamedTuple):
    """Samples of one order at one step, with their ids if the order has any."""

    order: str
    step: int
    samples: int
    sample_ids: tuple[str, ...] = ()


class LoggedOrder(NamedTuple):
    """`closed` is when it was completed or cancelled."""

    task: Task
    route: Route
    sample_ids: tuple[str, ...]
    closed: float | None = None
    cancelled: bool = False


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
    option: Option
    ready: list[float]
    planned_start: float | None
    plan: int
    end: float | None = None
    status: str = "running"


@dataclass
class State:
    """The floor, and the history that it does not keep. `plans` are the "planned" events, in order.

    No value in these collections is ever changed, which keeps `fork` cheap.
    """

    scenario: Scenario
    created: float
    floor: Floor
    policy: str = DEFAULT_POLICY
    execution: str | None = None  # As last asked for. It comes before the scenario's.
    orders: dict[str, LoggedOrder] = field(default_factory=dict)
    batches: dict[str, Started] = field(default_factory=dict)
    stoppages: list[Stoppage] = field(default_factory=list)
    plans: list[Event] = field(default_factory=list)
    pins: set[str] = field(default_factory=set)
    former_units: dict[str, Unit] = field(default_factory=dict)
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
            raise InputError(f"There is no order '{name}' at that time. {suggest(name, self.orders)}")
        order = self.orders[name]
        if order.closed is not None:
            fate = "cancelled" if order.cancelled else "completed"
            raise InputError(f"Order '{name}' was {fate} on {self.clock.text(order.closed)}.")
        return order

    def unit_named(self, typed: str) -> str:
        """The one unit whose name differs at most in case, or else what was typed."""
        alike = [name for name in self.plant.units if name.casefold() == typed.casefold()]
        return alike[0] if len(alike) == 1 else typed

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
