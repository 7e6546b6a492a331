"""A machine on the floor, and the work that is in it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from labmodel.batch import Load
from labmodel.plant import Option, Unit
from labmodel.recipe import Recipe
from labmodel.wording import machine_name

MachineKey = tuple[str, int]


@dataclass(slots=True, eq=False)
class Stoppage:
    """`kind` is "changeover", "maintenance", "outage" or "breakdown". `end` is None while unknown."""

    unit: str
    machine: int
    start: float
    end: float | None
    kind: str


class Breach(NamedTuple):
    """Samples that had not started a step by the `deadline` of its `limit`: "holding_time" or "max_wait"."""

    task: str
    step: int
    samples: int
    limit: str
    deadline: float
    start: float | None


class Visit(NamedTuple):
    person: str
    start: float
    end: float


@dataclass(slots=True, eq=False)
class Work:
    """A batch or changeover of `minutes`, of which `worked` were done by `since`.

    It stands still while its machine is `down`, or while it `needs` a person for some minutes and has none.
    """

    minutes: float
    since: float
    worked: float = 0
    down: bool = False
    needs: float | None = None
    person: str | None = None

    @property
    def paused(self) -> bool:
        return self.down or (self.needs is not None and self.person is None)

    def worked_by(self, now: float) -> float:
        return self.worked if self.paused else self.worked + (now - self.since)

    def settle(self, now: float) -> None:
        """Call this before anything that pauses or resumes it."""
        self.worked, self.since = self.worked_by(now), now


@dataclass(slots=True, eq=False, kw_only=True)
class Running(Work):
    """A batch in a machine. Each load has its samples' `ids`, and the mean time they were `ready`.

    The last of its `visits` has its expected end while the person is still there.
    """

    name: str
    place: MachineKey
    start: float
    option: Option
    recipe: Recipe
    loads: tuple[Load, ...]
    samples: int
    ids: Sequence[Sequence[str]]
    ready: list[float]
    breaches: tuple[Breach, ...] = ()
    visits: tuple[Visit, ...] = ()


@dataclass(slots=True, eq=False)
class Machine:
    """Only on a unit that `shares_machines` are there several `batches`.

    `changeover` is the one to `family` that it has begun since its last batch, if any.
    """

    unit: Unit
    number: int
    batches: list[Running] = field(default_factory=list)
    changeover: Work | None = None
    stoppages: tuple[Stoppage, ...] = ()
    family: str | None = None
    free_since: float = 0

    @property
    def name(self) -> str:
        return machine_name(self.unit.name, self.number)

    @property
    def is_free(self) -> bool:
        """Whether it works and can take a batch, though perhaps after a changeover under way."""
        return not self.stoppages and (not self.batches or self.unit.shares_machines)

    def room_for(self, recipe: Recipe) -> int:
        """The most samples of a batch that it can take now."""
        if not self.batches or self.unit.unlimited_machines:
            return recipe.room
        return recipe.room_in(self.unit.capacity - sum(b.recipe.positions(b.samples) for b in self.batches))

    def set_stoppages(self, stoppages: Sequence[Stoppage], now: float) -> None:
        """Work pauses while there is any."""
        self.stoppages, self.free_since = tuple(stoppages), now
        for work in (*self.batches, self.changeover):
            if work:
                work.settle(now)
                work.down = bool(stoppages)

    def fork(self) -> "Machine":
        other = copy(self)
        other.batches, other.changeover = list(map(copy, self.batches)), copy(self.changeover)
        return other
