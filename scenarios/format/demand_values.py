"""A task's size and its time allowed, as the settings and the cells of `mix` spell them."""

from typing import Any

from labmodel.calendar import DAY, WorkingDays
from labmodel.errors import require
from scenarios import limits
from scenarios.format import hours
from scenarios.tables.cells import shown, text_of
from scenarios.tables.dates import looks_like_date
from scenarios.tables.durations import parse_duration
from scenarios.tables.numbers import parse_whole
from scenarios.tables.titles import Measure, without_working

_NO_TITLE = Measure()


def parse_task_size(value: Any, decimal: str | None) -> tuple[int, int]:
    require(
        isinstance(value, str | list) or not looks_like_date(value),
        "This is a date: Excel takes a range such as 2-8 for one. Write it as 2 to 8.",
    )
    if isinstance(value, str):
        value = value.replace("-", ";").replace("–", ";").replace(" to ", ";")
    parts = hours.items(value)
    require(len(parts) in (1, 2), "Give the least and the most samples in a task, such as 1; 100.")
    least, most = parse_whole(parts[0], decimal), parse_whole(parts[-1], decimal)
    require(least >= 0 and most <= limits.MAX_SAMPLES, f"It must be from 0 to {limits.MAX_SAMPLES:,}.")
    require(1 <= least <= most, "task_size must be [least, most], from 1 up.")
    return least, most


def parse_time_allowed(value: Any, decimal: str | None, title: Measure = _NO_TITLE) -> float | WorkingDays:
    """Minutes of clock time, or working days."""
    text = text_of(value).lower()
    working = Measure(text).working or (title.working and not any(map(str.isalpha, text)))
    cure = "Give a whole number of working days, or clock time such as 36 h."
    if Measure(text).working:
        value = without_working(text)
        require(value != text, f"{shown(text)} cannot be counted. {cure}")
    minutes = parse_duration(value, decimal, title.scale)
    require(0 <= minutes <= limits.MAX_SAMPLES, f"It must be from 0 to {limits.MAX_SAMPLES:,}.")
    if not working:
        return minutes
    require(minutes % DAY == 0 and minutes <= limits.MAX_DAYS * DAY, cure)
    return WorkingDays(int(minutes // DAY))


def working_days_in(text: str) -> WorkingDays | None:
    """Those of a typed time such as `+2 working days`. None if it is a time of another kind."""
    if not Measure(text.lower()).working:
        return None
    allowed = parse_time_allowed(text.strip().removeprefix("+"), ".")
    return allowed if isinstance(allowed, WorkingDays) else None
