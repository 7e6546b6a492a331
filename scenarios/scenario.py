"""A lab as a user stores it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from labmodel.lab import Lab

Spellings = Mapping[tuple[str, str, str, float], str]  # By table, column, the row's name and minutes.


@dataclass(frozen=True)
class Scenario:
    """`days` is the default length of a run. `start` is the date of day 1, if the lab has one.

    All times are the lab's wall clock; `timezone` (an IANA name) says which clock that is.
    `spellings` only keeps how lengths of time were typed, for the dashboard.
    """

    name: str
    lab: Lab
    days: int | None = None
    start: date | None = None
    timezone: str | None = None
    description: str = ""
    spellings: Spellings = field(default_factory=dict, compare=False, repr=False)
