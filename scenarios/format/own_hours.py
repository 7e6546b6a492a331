"""The hours of a unit or a person, where they differ from the lab's."""

from dataclasses import replace
from datetime import date

from labmodel.calendar import Calendar
from scenarios.format import hours
from scenarios.format.rows import Row, Rows, given


def read_own_hours(rows: Rows, start: date | None) -> None:
    rows.convert("shifts", hours.parse_shifts)
    rows.convert("weekdays", hours.parse_weekdays)
    order = rows.table.conventions.date_order
    rows.convert(
        "holidays", lambda cell: frozenset(hours.day_number(d, start) for d in hours.parse_days(cell, order))
    )


def own_calendar(row: Row, calendar: Calendar) -> Calendar | None:
    own = given(row, "shifts", "weekdays", "holidays")
    return replace(calendar, **own) if own else None
