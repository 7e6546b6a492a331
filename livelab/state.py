"""What the log says of the lab at one moment. Times are minutes from midnight of day 1."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from labmodel.errors import InputError, require, suggest
from labmodel.plant import Option, Plant, Route, Task, Unit
from labmodel.schedule import Batch, Load
from livelab.clock import LabClock
from livelab.store import Event
from optimizer.registry import DEFAULT_POLICY
from scenarios.scenario import Scenario

MachineKey = tuple[str, int]


class Portion(NamedTuple):
    """Samples of one order at one step, with their ids if the order has any."""

    order: str
    step: int
    samples: int
    sample_ids: tuple[str, ...] = ()


class Order(NamedTuple):
    """`left` counts the samples not yet through. `closed` is when it was completed or cancelled."""

    task: Task
    route: Route
    sample_ids: tuple[str, ...]
    left: int
    closed: float | None = None

    @property
    def cancelled(self) -> bool:
        return self.closed is not None and self.left > 0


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
    """A batch that really ran, under that `plan` by number. `paused` sums the breakdowns it has sat out."""

    id: str
    unit: str
    machine: int
    start: float
    loads: tuple[Portion, ...]
    option: Option
    ready: list[float]
    planned_start: float | None
    plan: int
    paused: float = 0
    end: float | None = None
    status: str = "running"


class Stop(NamedTuple):
    """A breakdown or a changeover. While it lasts, `end` is what is expected, if anything."""

    unit: str
    machine: int
    start: float
    end: float | None
    kind: str


@dataclass
class State:
    """Every value in these collections is immutable, which keeps `fork` cheap.

    `waiting` holds each portion with the mean time at which its samples came. `prepared` machines have had
    a changeover since their last batch. `plans` are the "planned" events, the one in force last.
    """

    scenario: Scenario
    created: float
    policy: str = DEFAULT_POLICY
    orders: dict[str, Order] = field(default_factory=dict)
    waiting: dict[tuple[str, int], tuple[Portion, float]] = field(default_factory=dict)
    batches: dict[str, Started] = field(default_factory=dict)
    running: dict[MachineKey, str] = field(default_factory=dict)
    down: dict[MachineKey, Stop] = field(default_factory=dict)
    prepared: dict[MachineKey, Stop] = field(default_factory=dict)
    families: dict[MachineKey, str] = field(default_factory=dict)
    stops: list[Stop] = field(default_factory=list)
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
        return replace(self, **copies)

    def is_open(self, order: str) -> bool:
        return order in self.orders and self.orders[order].closed is None

    def open_tasks(self, now: float) -> dict[str, Task]:
        """By arrival, ties in the order of entry, as in the twin."""
        tasks = [o.task for o in self.orders.values() if o.closed is None and o.task.arrival <= now]
        return {task.name: task for task in sorted(tasks, key=lambda task: task.arrival)}

    def open_order(self, name: str) -> Order:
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

    def machines_of(self, unit: str, machine: int | None) -> list[MachineKey]:
        """One machine, or with None all of the unit's."""
        if unit not in self.plant.units:
            raise InputError(f"Unknown unit '{unit}'. {suggest(unit, self.plant.units)}")
        numbers = range(1, self.plant.units[unit].machines + 1)
        if machine is None:
            return [(unit, number) for number in numbers]
        require(machine in numbers, f"Unit '{unit}' has no machine {machine}; it has {len(numbers)}.")
        return [(unit, machine)]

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


def machine_name(unit: str, machine: int) -> str:
    return f"{unit} #{machine}"
