"""A time whose date and time of day stand in two columns, and times of day as fractions of a day."""

import re
from collections.abc import Callable, Collection, Sequence

from scenarios.tables.cells import Cell, has_no_value, key_of, text_of
from scenarios.tables.dates import excel_day, looks_like_date
from scenarios.tables.headers import Column, date_and_time_keys
from scenarios.tables.titles import bracketed

_CLOCK = re.compile(r"(?i)(?:[01]?\d|2[0-3]):\d\d(?::\d\d)? ?(?:[ap]m)?")
_HOUR_OR_HHMM = re.compile(r"1?\d|2[0-4]|(?:[01]\d|2[0-3])[0-5]\d")
_BARE_CLOCKS = ("time", "timeofday", "hour")
_FRACTION = re.compile(r"0(?:[.,]\d+)?")


def date_and_clock(
    column: Column,
    place: int,
    titles: Sequence[str],
    taken: Collection[int],
    cells_at: Callable[[int], list[Cell]],
) -> tuple[int, int] | None:
    """Where the date stands and where the time of day, if `place` holds only one of the two."""
    keys = [key_of(bracketed(title)[0]) for title in titles]
    names = {*date_and_time_keys(column), *map(key_of, (column.name, *column.aliases))}
    free = [at for at in range(len(keys)) if at not in taken]
    others = [at for at in free if keys[at] in names]
    others += [at for at in free if keys[at] in _BARE_CLOCKS and (at == place + 1 or keys[place] == "date")]
    others += [at for at in free if (at, keys[at]) == (place - 1, "date")]

    def dated(at: int) -> bool:
        return any(looks_like_date(cell) or excel_day(cell) for cell in cells_at(at))

    def filled(at: int) -> list[str]:
        return [text_of(cell) for cell in cells_at(at) if not has_no_value(cell)]

    if are_clock_times(cells_at(place)):  # Its day must be somewhere.
        others += [at for at in free if keys[at] == "date"]
        for at in free:
            if keys[at] in ("day", key_of(f"{column.name} day")) and all(
                map(str.isdigit, filled(at) or [""])
            ):
                return at, place
    for other in others:
        if keys[place].endswith("date") and not filled(place) and all(map(_CLOCK.fullmatch, filled(other))):
            return place, other
        day, clock = (place, other) if dated(place) else (other, place)
        # Minutes from day 1 beside a column of dates are whole times already.
        texts = filled(clock)
        if "time" in key_of(titles[clock]) or keys[clock] in _BARE_CLOCKS:
            minutes = all(map(str.isdigit, texts)) and not all(map(_HOUR_OR_HHMM.fullmatch, texts))
        else:
            minutes = not any(map(_CLOCK.fullmatch, texts))
        if dated(day) and not dated(clock) and not minutes:
            return day, clock
    return None


def counts_days(title: str) -> bool:
    return key_of(title).endswith("day")


def are_clock_times(cells: Sequence[Cell]) -> bool:
    """Whether all that are filled are written as a time of day, such as 08:30."""
    texts = {text_of(cell) for cell in cells if not has_no_value(cell)}
    return bool(texts) and all(map(_CLOCK.fullmatch, texts))


def are_day_fractions(cells: Sequence[Cell]) -> bool:
    """Whether times of day are Excel's numbers for them, such as 0.25 for 06:00."""
    texts = {text_of(cell) for cell in cells if not has_no_value(cell)}
    return bool(texts - {"0"}) and all(map(_FRACTION.fullmatch, texts))
