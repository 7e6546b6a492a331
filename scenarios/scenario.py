"""A lab as a user stores it."""

from dataclasses import dataclass
from datetime import date

from labmodel.lab import Lab


@dataclass(frozen=True)
class Scenario:
    """`days` is the default length of a run. `start` is the date of day 1, if the lab has one.

    All times are the lab's wall clock; `timezone` (an IANA name) says which clock that is.
    """

    name: str
    lab: Lab
    days: int | None = None
    start: date | None = None
    timezone: str | None = None
    description: str = ""
