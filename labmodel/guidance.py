"""What a plan tells the floor: whose turn it is, and what is worth waiting for."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from labmodel.batch import Load
from labmodel.floor import Floor
from labmodel.machine import Machine
from labmodel.plant import Option, Task, Unit
from labmodel.stock import Stage


class Hold(NamedTuple):
    """A part load waits `until` then, unless something changes first. `reason` is for an operator."""

    until: float
    reason: str


class Setup(NamedTuple):
    """A changeover worth beginning at `start`, before its samples are there."""

    start: float
    unit: str
    machine: int
    family: str


class FloorView(Protocol):
    """`inside` holds, for each stage with samples in a machine, their number and latest expected end."""

    floor: Floor
    inside: dict[Stage, tuple[int, float]]
    machines: dict[str, list[Machine]]

    def waiting_for(self, unit: str, enough: int) -> int:
        """The samples in the unit's queue, counted until there are `enough`."""


class Guidance:
    """A policy gives the ranks. The other answers default to the textbook's: load whatever is there.

    If `shifts`, ranks depend on the time or on progress, and the front of a queue is ranked anew.
    """

    shifts: ClassVar[bool] = False

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        """The lowest goes first. Ties go to the task that was entered first, then to the later step."""
        raise NotImplementedError

    def rank_batch(self, ranks: Sequence[Any], loads: Sequence[Load], changeover_share: float) -> Any:
        """Chooses among loads that cannot share a batch. `ranks` are those of the `loads`."""
        return ranks[0]

    def rank_for_person(
        self, view: FloorView, ranks: Sequence[Any], loads: Sequence[Load], option: Option
    ) -> Any:
        """Chooses among the batches of different units that need a person to start."""
        return ranks[0]

    def not_before(self, task: Task, step: int) -> float:
        """When the step's samples may first be loaded. It is never before the task's arrival."""
        return task.arrival

    def allows(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> bool:
        """Whether a step that has alternatives may be done this way now."""
        return True

    def trim(self, view: FloorView, option: Option, loads: Sequence[Load], now: float) -> int:
        """How many of these samples to load, from the first on, where each makes the batch longer."""
        return sum(load.samples for load in loads)

    def hold(self, view: FloorView, unit: Unit, loads: Sequence[Load], now: float) -> Hold | None:
        """Asked before a batch starts that is not full, or in a plant with time limits before any."""
        return None

    def setups(self) -> Sequence[Setup]:
        return ()
