"""The people who do the work."""

from dataclasses import dataclass
from typing import NamedTuple

from labmodel.calendar import Calendar
from labmodel.errors import require


@dataclass(frozen=True)
class Person:
    """A row of the staff: `count` people who are alike. `calendar` replaces the plant's hours."""

    name: str
    skills: frozenset[str]
    count: int = 1
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        require(self.skills, f"'{self.name}' needs at least one skill.")
        require(self.count >= 1, f"'{self.name}' needs a count of at least 1.")

    @property
    def names(self) -> list[str]:
        """Several are numbered: "Analyst 1", "Analyst 2"."""
        return [f"{self.name} {n}" for n in range(1, self.count + 1)] if self.count > 1 else [self.name]


@dataclass(frozen=True)
class Absence:
    """Leave or sickness of one person, or of all in a row of the staff.

    Policies know a `planned` absence beforehand. They learn of any other, and of its end, when it begins.
    """

    person: str
    start: float
    end: float
    planned: bool = True

    def __post_init__(self) -> None:
        require(self.start < self.end, f"An absence of '{self.person}' must end after it starts.")


class Attendance(NamedTuple):
    """One hands-on span. `batch` is its batch's index in the schedule."""

    person: str
    batch: int
    start: float
    end: float
