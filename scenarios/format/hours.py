"""Shifts, weekdays and holidays, as settings and as a unit's cells spell them."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from labmodel.calendar import DAY, Window
from labmodel.errors import InputError, require, suggest
from scenarios.tables.assumptions import assume
from scenarios.tables.cells import Cell, shown, text_of
from scenarios.tables.dates import excel_day, looks_like_date, order_shown, parse_datetime
from scenarios.tables.durations import format_time_of_day, parse_time_of_day
from scenarios.tables.numbers import parse_whole

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
NONE = "none"
NOON = DAY // 2
_RANGE = r"\s*(?:-|–|—|\bto\b)\s*"
# Numbers, dates and shifts that cannot be anything but a list when spaces stand between them.
_SPACED_ITEMS = (
    re.compile(r"(?!0\d)\d+(?:\.\d+)?%?"),
    re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"),
    re.compile(r"[\d:.]+(?:[ap]m)?[-–][\d:.]+(?:[ap]m)?"),
)
_TWELVE_HOUR = re.compile(r"[1-9](?:[:.]\d\d)?|1[0-2]")

Day = int | date


def items(value: Any) -> list[Cell]:
    """A TOML list, or a cell that lists things between semicolons or commas."""
    if isinstance(value, list):
        return value
    if not isinstance(value, str):
        return [value]
    text = text_of(value).strip("[]")
    parts = (part.strip(" \t\r\"'") for part in re.split(r"[;\n\t]" if ";" in text else r"[,\n\t]", text))
    listed = [part for part in parts if part]
    if len(listed) == 1 and any(all(map(shape.fullmatch, listed[0].split())) for shape in _SPACED_ITEMS):
        return [*listed[0].split()]
    return [] if text.lower() == NONE else [*listed]


def shift(opens: float, closes: float) -> Window:
    """A shift that closes at or before its opening time runs through the night."""
    require(opens < DAY, "A shift cannot open at 24:00. Write 00:00.")
    return opens, closes if closes > opens else closes + DAY


def read_shift(first: Cell, last: Cell, after: float = 0) -> Window:
    """A shift as people say it, where 9-5 ends at 17:00. `after` is the end of the shift listed before it."""
    written = opens, closes = parse_time_of_day(first), parse_time_of_day(last)
    loose_open, loose_close = (bool(_TWELVE_HOUR.fullmatch(text_of(end))) for end in (first, last))
    if loose_open and loose_close and opens + NOON == after >= 18 * 60 and closes < opens:  # 3-11; 11-7
        opens += NOON
    elif loose_open and opens < 6 * 60 and opens + NOON >= after:
        if "p" in text_of(last).lower() and opens + NOON < closes:  # 1-5 pm
            opens += NOON
        elif loose_close and after >= NOON and opens < closes:  # 8-12; 1-5
            opens, closes = opens + NOON, closes + NOON
    daytime = opens < NOON + 60 or "p" in text_of(first).lower()
    if loose_close and daytime and closes < opens < closes + NOON:
        closes += NOON
    (text,) = format_shifts([window := shift(opens, closes)])
    hours = (window[1] - window[0]) / 60
    if (opens, closes) != written:
        assume(f"Read '{text_of(first)}-{text_of(last)}' as {text}. If not, write both ends as HH:MM.")
    elif 7 * 60 <= opens < NOON + 60 and 3 * 60 <= closes <= opens and (loose_close or closes < opens):
        if "a" not in text_of(last).lower():
            afternoon = format_time_of_day(closes + NOON)
            assume(
                f"Read {text} as {hours:g} hours, through the night. If it ends at {afternoon}, write that."
            )
    elif loose_open and loose_close and opens < 5 * 60:
        assume(
            f"Read '{text_of(first)}-{text_of(last)}' as {text}. For the afternoon, use the 24-hour clock."
        )
    return window


def parse_shifts(value: Any) -> tuple[Window, ...]:
    shifts: list[Window] = []
    for item in items(value):
        ends = item if isinstance(item, list) else re.split(_RANGE, text_of(item))
        require(len(ends) == 2, f"{shown(item)} is not a shift. Write it as 08:00-16:00.")
        shifts.append(read_shift(ends[0], ends[1], shifts[-1][1] if shifts else 0))
    require(shifts, "Give at least one shift, such as 08:00-16:00.")
    return tuple(shifts)


def parse_weekday(value: Any) -> int:
    text = text_of(value).lower().rstrip(".")
    for number, name in enumerate(WEEKDAYS):
        if len(text) > 1 and name.lower().startswith(text):
            return number
    raise InputError(f"{shown(value)} is not a weekday. {suggest(text, WEEKDAYS)}")


def parse_weekdays(value: Any) -> frozenset[int]:
    days: set[int] = set()
    for item in items(value):
        for span in re.sub(_RANGE, "-", text_of(item)).split():
            first, _, last = span.partition("-")
            begin, end = parse_weekday(first), parse_weekday(last or first)
            days.update((begin + later) % 7 for later in range((end - begin) % 7 + 1))
    require(days, "Give at least one weekday, such as Mon-Fri.")
    return frozenset(days)


def parse_day(cell: Cell, date_order: str | None) -> Day:
    """A date, or a day's number."""
    if looks_like_date(cell) or excel_day(cell):
        return parse_datetime(cell, date_order).date()
    try:
        return parse_whole(cell, ".")
    except InputError:
        raise InputError(f"{shown(cell)} is neither a date (2026-12-25) nor a day's number.") from None


def parse_days(value: Any, date_order: str | None) -> list[Day]:
    """`A to B` stands for these two days and all between."""
    spans = list(map(_ends, items(value)))
    order = date_order or order_shown(cell for ends in spans for cell in ends)
    days: list[Day] = []
    for ends in spans:
        first, last = parse_day(ends[0], order), parse_day(ends[-1], order)
        if isinstance(first, int) and isinstance(last, int) and 0 <= last - first <= 366:
            days += range(first, last + 1)
        elif isinstance(first, date) and isinstance(last, date) and 0 <= (last - first).days <= 366:
            days += (first + timedelta(ahead) for ahead in range((last - first).days + 1))
        else:
            raise InputError(
                f"{shown(ends[-1])} must be within a year after {shown(ends[0])}, in the same form."
            )
    return days


def _ends(cell: Cell) -> list[Any]:
    parts = re.split(r"\s+(?:to|-|–)\s+", cell) if isinstance(cell, str) else []
    return parts if len(parts) == 2 else [cell]


def day_number(day: Day, start: date | None) -> int:
    if isinstance(day, int):
        return day
    if start is None:
        raise InputError(f"The date {day} needs the setting start, which is the date of day 1.")
    return (day - start).days + 1


def format_shifts(shifts: Iterable[Window]) -> list[str]:
    return [
        f"{format_time_of_day(opens)}-{format_time_of_day(closes if closes <= DAY else closes - DAY)}"
        for opens, closes in shifts
    ]


def format_weekdays(days: Iterable[int]) -> list[str]:
    return [WEEKDAYS[day][:3] for day in sorted(days)]
