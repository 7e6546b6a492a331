"""The hours of a unit or a person, where they differ from the lab's."""

from dataclasses import replace
from datetime import date

from labmodel.calendar import Calendar
from scenarios.format import hours
from scenarios.format.rows import Rows, given
from scenarios.format.weekly_hours import parse_week, with_week


def read_own_hours(rows: Rows, start: date | None) -> None:
    rows.convert("shifts", parse_week)
    rows.convert("weekdays", hours.parse_weekdays)
    order = rows.table.conventions.date_order
    rows.convert(
        "holidays", lambda cell: frozenset(hours.day_number(d, start) for d in hours.parse_days(cell, order))
    )


def own_calendar(rows: Rows, index: int, calendar: Calendar) -> Calendar | None:
    row = rows.rows[index]
    own = replace(calendar, **given(row, "weekdays", "holidays"))
    if row["shifts"]:
        with rows.at(index, "shifts"):
            return with_week(own, row["shifts"], row["weekdays"])
    return own if given(row, "weekdays", "holidays") else None
