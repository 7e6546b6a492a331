"""The days for which a change lasts, if it passes."""

from itertools import count, islice

from labmodel import wording
from labmodel.calendar import Calendar
from labmodel.errors import require
from scenarios.limits import MAX_DAYS


def working_days(calendar: Calendar, day: int | None, days: int) -> tuple[int, int]:
    """The first and the last of so many, from `day` on."""
    found = list(islice(filter(calendar.works_on, count(day or 1)), days))
    return found[0], found[-1]


def check_period(day: int | None, days: int | None) -> None:
    for name, value in (("day", day), ("days", days)):
        require(value is None or 1 <= value <= MAX_DAYS, f"'{name}' must be from 1 to {MAX_DAYS:,}.")


def period_words(day: int | None, days: int | None) -> str:
    return (f" for {wording.count(days, 'day')}" if days else "") + (f" from day {day}" if day else "")
