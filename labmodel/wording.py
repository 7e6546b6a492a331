"""Figures in the lab's words, the same on the command line, the pages and the reports."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

from labmodel.calendar import DAY, day_of


def span(minutes: float | None) -> str:
    """A length of time: 45 min, 7.5 h, 2.6 days."""
    if minutes is None or minutes != minutes:
        return "n/a"
    if abs(minutes) < 90:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.1f} h" if abs(minutes) < 2 * DAY else f"{minutes / DAY:,.1f} days"


def hours(minutes: float) -> str:
    """Working time, which is never put in days."""
    return f"{minutes / 60:,.1f} h"


def share(fraction: float | None, decimals: int = 0) -> str:
    return "n/a" if fraction is None or fraction != fraction else f"{fraction:.{decimals}%}"


def moment(minutes: float, start: date | None = None) -> str:
    """A point in time: "day 3 08:00", or with the date of day 1, "Wed 2026-03-04 08:00"."""
    whole = round(minutes)
    if start:
        return f"{datetime.combine(start, time()) + timedelta(minutes=whole):%a %Y-%m-%d %H:%M}"
    return f"day {day_of(whole)} {whole % DAY // 60:02}:{whole % 60:02}"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def execution_words(result: Mapping[str, Any]) -> str:
    """Of a summary or a policy's row. The first release knew only the plan, and did not name it."""
    return f"{result.get('execution') or 'plan'} execution"


def machine_name(unit: str, machine: int) -> str:
    return f"{unit} #{machine}"
