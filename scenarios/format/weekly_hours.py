"""Shifts that may differ by weekday, as in `Mon-Thu 08:00-17:00; Fri 08:00-13:00`."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from labmodel.calendar import Calendar, Window
from labmodel.errors import require
from scenarios.format import hours
from scenarios.tables.cells import shown, text_of

_DAYS_FIRST = re.compile(r"(?i)([a-z][a-z\s.,&/–—-]*?)[\s:]*(\d.*|closed|off)?", re.DOTALL)
_NEXT_SHIFT = re.compile(r"(?i)(?<=[\dm])\s*(?:,|&|\band\b)\s*|(?<=closed)\s*,\s*|(?<=off)\s*,\s*")


class Week(NamedTuple):
    """`usual` holds on the working days that are not `named`. A day that is named without shifts is free."""

    usual: tuple[Window, ...]
    named: dict[int, tuple[Window, ...]]


def parse_week(value: Any) -> Week:
    """A shift without weekdays belongs to those last named, or if there are none yet, to all the others."""
    usual: list[Any] = []
    named: dict[int, list[Any]] = {}
    days: frozenset[int] = frozenset()
    waiting = ""
    listed = (_NEXT_SHIFT.split(item) if isinstance(item, str) else [item] for item in hours.items(value))
    for item in (item for items in listed for item in items):
        if isinstance(item, str) and (match := _DAYS_FIRST.fullmatch(item.strip())):
            waiting, item = f"{waiting} {match[1]}".strip(), match[2]
            if not item:  # Mon, Wed 08:00-12:00
                continue
            days, waiting = hours.parse_weekdays(re.sub(r"[,&/]|\band\b", " ", waiting)), ""
        free = text_of(item).lower() in ("closed", "off")
        for shifts in [named.setdefault(day, []) for day in days] or [usual]:
            shifts += [] if free else [item]
    require(not waiting, f"{shown(waiting)} is not a shift. Write it as 08:00-16:00, or as Fri 08:00-13:00.")
    require(usual or any(named.values()), "Give at least one shift, such as 08:00-16:00.")
    return Week(
        hours.parse_shifts(usual) if usual else (),
        {day: hours.parse_shifts(shifts) if shifts else () for day, shifts in named.items()},
    )


def with_week(calendar: Calendar, week: Week, weekdays: frozenset[int] | None) -> Calendar:
    """`weekdays` are those given beside the shifts, if any."""
    worked = {day: shifts for day, shifts in week.named.items() if shifts}
    free = week.named.keys() - worked
    if weekdays is None:
        weekdays = (calendar.weekdays if week.usual else frozenset()).union(worked) - free
    cure = "Change the shifts, or delete the weekdays."
    beyond, lacking = worked.keys() - weekdays, weekdays & free if week.usual else weekdays - worked.keys()
    require(not beyond, f"There are hours for {_listed(beyond)}, but the weekdays leave that out. {cure}")
    require(not lacking, f"There are no hours for {_listed(lacking)}, but the weekdays include that. {cure}")
    usual = week.usual or next(iter(worked.values()))
    return replace(calendar, shifts=usual, weekdays=weekdays, weekday_shifts=tuple(worked.items()))


def format_week(calendar: Calendar, turn: int = 0) -> list[str]:
    """`turn` moves the weekdays on by so many."""
    return hours.format_shifts(calendar.shifts) + [
        f"{_listed({(day + turn) % 7})} {shift}"
        for day, shifts in calendar.weekday_shifts
        for shift in hours.format_shifts(shifts)
    ]


def _listed(days: Any) -> str:
    return ", ".join(hours.format_weekdays(days))
