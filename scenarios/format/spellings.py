"""Lengths of time as their author typed them, so that an editor shows `5 days` and not 7200."""

from collections.abc import Iterator, Mapping
from typing import Any

from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from scenarios.format.rows import Rows
from scenarios.format.schema import SETTINGS
from scenarios.format.settings import Settings
from scenarios.scenario import Spellings
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import Cell, text_of
from scenarios.tables.durations import parse_duration
from scenarios.tables.titles import Measure, without_working

_SETTINGS = ("arrivals.due_after", "execution.replan_every")


def spellings_in(tables: Mapping[str, Rows], settings: Settings) -> Spellings:
    typed = [
        (SETTINGS, name, "", settings.values.get(name), settings.written.get(name)) for name in _SETTINGS
    ]
    typed += (cell for name, rows in tables.items() for cell in _timed_cells(name, rows))
    return {
        (table, column, owner, minutes): text
        for table, column, owner, minutes, cell in typed
        if isinstance(minutes, int | float) and (text := _spelling(cell, minutes, column == "due"))
    }


def still_due(text: str, calendar: Calendar, arrival: float, due: float) -> bool:
    """Whether so many working days are still the time allowed: the lab may have been changed since."""
    return calendar.after_working_days(arrival, parse_duration(without_working(text)) / DAY) == due


def _timed_cells(name: str, rows: Rows) -> Iterator[tuple[str, str, str, Any, Cell]]:
    table, owner = rows.table, next(iter(rows.table.columns))
    for column in table.places:
        kind = table.columns[column].kind
        if kind == "duration" or column == "due_after" or (kind == "time" and column not in table.clocks):
            unit = table.measure(column)
            for row, cell in zip(rows.rows, table.cells(column), strict=True):
                if kind != "time" and unit.scale != 1 and text_of(cell).replace(".", "").isdigit():
                    cell = f"{text_of(cell)} {unit.name}"
                if isinstance(cell, str) and len(cell) < 40 and not cell.isdigit() and cell[4:5] != "-":
                    yield name, column, row[owner], row[column], cell


def _spelling(cell: Cell, minutes: float, is_due: bool) -> str | None:
    """The text, if it means the same in any file, whatever that file's titles and decimal mark."""
    text = text_of(cell)
    if not isinstance(cell, str) or "," in text or text.replace(".", "").isdigit():
        return None
    try:
        with assumptions():
            length = parse_duration(without_working(text))
    except InputError:
        return None
    return text if (Measure(text.lower()).working if is_due else length == minutes) else None
