"""A due date without a time of day means the end of that day."""

from datetime import datetime, time
from typing import Any

from labmodel.errors import InputError
from scenarios.tables.cells import Cell, text_of
from scenarios.tables.dates import excel_day, parse_datetime

_END_OF_DAY = time(23, 59)


def is_midnight(value: Any) -> bool:
    return isinstance(value, datetime) and value.time() == time()


def is_bare_date(value: Any, cell: Cell, date_order: str | None) -> bool:
    """Whether `cell`, which was read as `value`, shows no time of day."""
    if not is_midnight(value) or isinstance(cell, datetime):
        return False
    if isinstance(cell, str) and not excel_day(cell):
        try:
            parse_datetime(f"{text_of(cell)} 12:00", date_order)
        except InputError:  # It has a time already.
            return False
    return True


def read_due(due: Any, cell: Cell, date_order: str | None) -> Any:
    """`due` is the value of `cell`. Only text can say 00:00 and mean it: Excel's date cells cannot."""
    if is_midnight(due) and (isinstance(cell, datetime) or is_bare_date(due, cell, date_order)):
        return datetime.combine(due, _END_OF_DAY)
    return due


def due_cell(due: Cell) -> Cell:
    """The cell that `read_due` reads as exactly this time."""
    return f"{due:%Y-%m-%d %H:%M}" if is_midnight(due) else due
