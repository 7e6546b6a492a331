"""What every policy and method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from labmodel.batch import Batch, Load
from labmodel.guidance import Guidance
from labmodel.staff import Attendance

__all__ = ["Batch", "Load", "Schedule", "SolveRecord"]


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
    A schedule with `guidance` is by default carried out on the floor, and its batches are then a forecast.
    `attendance` says who does each hands-on span; without it, the floor finds the people.
    """

    batches: tuple[Batch, ...]
    record: SolveRecord = field(default_factory=SolveRecord)
    timetable: bool = True
    memo: Mapping[str, Any] | None = None
    guidance: Guidance | None = field(default=None, compare=False, repr=False)
    attendance: tuple[Attendance, ...] = ()
