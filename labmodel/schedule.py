"""What every policy and method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Load(NamedTuple):
    """One task's samples in a batch, and the step they are there for.

    Attributes:
        task: The task's name.
        step: The step of its route, counted from 1.
        samples: How many of its samples the batch holds.
    """

    task: str
    step: int
    samples: int


class Batch(NamedTuple):
    """One run of one machine. A changeover, if one is needed, ends at `start`.

    Attributes:
        unit: The unit's name.
        machine: The machine's number within the unit, counted from 1.
        start: Minutes from midnight of day 1.
        end: When the samples are free for their next step, on the same clock.
        loads: Whose samples it holds.
    """

    unit: str
    machine: int
    start: float
    end: float
    loads: tuple[Load, ...]

    @property
    def samples(self) -> int:
        """The samples of all its loads."""
        return sum(load.samples for load in self.loads)


@dataclass(frozen=True)
class SolveRecord:
    """How a schedule was found.

    `status` is "optimal" (proved within the gap asked for), "feasible" (no proof), "time_limit" or "rule".
    `fallback` says why the method's own answer was replaced, and is empty if it was not. `cut` is true
    if a wall-clock limit shaped the answer, so that a repeat may differ. `details` become extra columns
    of horizons.csv. `notes` are sentences for the user.
    """

    method: str = ""
    status: str = "feasible"
    seconds: float = 0
    solver: str = ""
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    f1: float | None = None
    f2: float | None = None
    fallback: str = ""
    cut: bool = False
    details: Mapping[str, float | str | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Schedule:
    """The new batches a policy wants, without those already running or pinned.

    The times of a `timetable` are commitments: no batch starts early, and those at the horizon's last
    instant start even if the next horizon begins then. Otherwise times are estimates and only the order
    on each machine binds. A `memo` (plain JSON values) comes back in the snapshot of a replan.
    """

    batches: tuple[Batch, ...]
    record: SolveRecord = field(default_factory=SolveRecord)
    timetable: bool = True
    memo: Mapping[str, Any] | None = None
