"""Doubts about a column: a title that says more than is read, and what a sheet hides or has changed."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from labmodel.calendar import DAY
from scenarios.tables.cells import Cell, has_no_value, is_percentage, shown, text_of
from scenarios.tables.dates import looks_like_date, order_shown
from scenarios.tables.headers import Column
from scenarios.tables.reading import Grid
from scenarios.tables.titles import bracketed, measure_of

_HARMLESS = re.compile(
    r"\b(?:per|a|batch|run|load|step|mean|average|avg|typical|approx|optional|required|default|date|time|"
    r"local|[dmyhs]+)\b|[\W_]"
)
_COUNTS = re.compile(
    r"\b(?:samples?|specimens?|tubes?|vials?|positions?|count|number|no|n|pcs|qty|of|max|min|each|machine|"
    r"fraction|ratio|relative|probability|chance|0\W1|higher (?:is |= ?)?(?:more urgent|first))\b"
)
_MEANING = {
    "whole": "with the numbers as they stand",
    "number": "with the numbers as they stand",
    "priority": "where a higher number is more urgent",
    "time": "on the lab's own clock",
}


class Doubt(NamedTuple):
    """One that `stops` is a problem, and any other a warning."""

    message: str
    stops: bool = False


def title_doubt(column: Column, title: str, cells: Sequence[Cell]) -> Doubt | None:
    measure = measure_of(title)
    if not measure.remark or not (filled := {cell for cell in cells if not has_no_value(cell)}):
        return None
    bare = [text for text in map(text_of, filled) if re.fullmatch(r"[\d.,]+", text)]
    remark = shown(measure.remark)
    if column.kind == "duration" and measure.per_item and "sample" not in column.name:
        return Doubt(
            f"This is a time {remark}, but '{column.name}' is not. Give that of a whole batch.", True
        )
    if column.kind in ("duration", "time") and bare:
        if measure.not_time or (measure.working and not (column.deadline and measure.scale == DAY)):
            cure = "Give clock time in minutes, hours or days, and name that in the title, as in (h)."
            return Doubt(f"'{column.name}' cannot be counted in {remark}. {cure}", True)
        if column.name == "mtbf" and re.search(r"\b(?:operat|run|use)", measure.remark):
            cure = "Breakdowns come around the clock, busy or not. Divide by the share of time that it runs."
            return Doubt(f"{remark} is read as clock time. {cure}")
        if not measure.seconds and _HARMLESS.sub("", measure.remark):
            cure = "If they are not, name the unit in the title, as in (h)."
            return Doubt(f"{remark} names no one unit of time, so the numbers are read as minutes. {cure}")
    elif column.kind == "whole" and measure.percent:
        return Doubt(f"'{column.name}' cannot be a percentage. Give the number itself.", True)
    elif column.kind == "number" and measure.percent:
        plain = [text_of(cell) for cell in filled if not is_percentage(cell) and text_of(cell) != "0"]
        if plain and all(re.match(r"0?[.,]\d", text) for text in plain):
            return Doubt(f"Read {min(plain)} as {min(plain)}%, as the title says. If not, delete its unit.")
    elif column.kind in _MEANING and bracketed(title)[1] and title != column.name:
        unread = _HARMLESS.sub("", _COUNTS.sub("", measure.remark.replace(column.name, "")))
        timed = column.kind == "time" and (measure.seconds or measure.date_order)
        if not timed and (unread or (measure.seconds and measure.remark not in ("min", "s"))):
            return Doubt(
                f"{remark} is not applied: this is read as '{column.name}', {_MEANING[column.kind]}."
            )
    return None


def sheet_warnings(
    grid: Grid, used: Mapping[int, Column], numbers: Sequence[int]
) -> Iterator[tuple[int | None, str | None, str]]:
    """The row, column and message of each. `used` holds the columns by place, `numbers` the rows of data."""
    if not (looks := grid.looks):
        return
    rows = {number - 1 for number in numbers}
    cure = "but read like the others. Delete what should not count."
    if looks.unknown:
        unseen = (
            "Hidden rows and formats cannot be seen in this file, so a cell that shows 10% is read as 0.1."
        )
        yield None, None, f"{unseen} Save it as .xlsx to be sure."
    if looks.hidden:
        yield None, None, f"This sheet is hidden, {cure}"
    if hidden := looks.hidden_rows & rows:
        yield None, None, f"{rows_in_words(row + 1 for row in hidden)} hidden or filtered out, {cure}"
    for at in sorted(looks.hidden_columns & used.keys()):
        yield None, used[at].name, f"This column is hidden, {cure}"
    if struck := {row + 1 for row, at in looks.struck if row in rows and at in used}:
        yield None, None, f"{rows_in_words(struck)} struck through, wholly or in part, {cure}"
    told = set()
    for (top, left), (bottom, right) in sorted(looks.merged):
        if top not in rows or left not in used or left in told:
            continue
        column = used[left]
        if (
            column.adds_up
            and (count := sum(row in rows for row in range(top, min(bottom + 1, numbers[-1])))) > 1
        ):
            told.add(left)
            message = f"One number is merged over {count} rows, and counts in full for each of them."
            yield top + 1, column.name, f"{message} If it is their total, give each row its own part."
        elif covered := [other.name for at, other in used.items() if left < at <= right]:
            told.add(left)
            yield top + 1, column.name, f"This cell is merged over '{covered[0]}', which is read as empty."


def rows_in_words(numbers: Iterable[int]) -> str:
    """`Row 3 is`, or `Rows 3, 4 and 9 more are`."""
    found = sorted(numbers)
    if len(found) == 1:
        return f"Row {found[0]} is"
    *first, last = [*map(str, found[:5]), *([f"{len(found) - 5:,} more"] if len(found) > 5 else [])]
    return f"Rows {', '.join(first)} and {last} are"


def swapped_dates(cells: Sequence[Cell]) -> tuple[int, str] | None:
    """The index of a date cell whose day and month a spreadsheet has probably swapped, and a warning.

    One that expects the other order converts the dates up to the 12th wrongly, and leaves the rest as text.
    """
    dates = [(at, cell) for at, cell in enumerate(cells) if isinstance(cell, date) and cell.year > 1900]
    suspect = next(((at, cell) for at, cell in dates if cell.day != cell.month), None)
    if suspect is None or any(cell.day > 12 for _, cell in dates):
        return None
    text = next((cell for cell in cells if isinstance(cell, str) and order_shown([cell])), None)
    if text is None:
        return None
    at, cell = suspect
    return at, (
        f"This date cell is read as {cell.day} {cell:%B}, but may mean {cell.month} "
        f"{date(2000, cell.day, 1):%B}: {shown(text)} is text, as when Excel has swapped day and month in "
        "the dates that it could convert. Check the date cells, or use the original export without Excel."
    )


def undated_time(cells: Sequence[Cell]) -> tuple[int, str] | None:
    """The index of a time such as 09:00 that stands among dates, and a warning."""
    short = {cell for cell in set(cells) if len(text := text_of(cell)) < 16 and re.search("(?i)[:a-z]", text)}
    odd = {cell for cell in short if not has_no_value(cell) and not looks_like_date(cell)}
    if not odd or not any(map(looks_like_date, cells)):
        return None
    at = next(at for at, cell in enumerate(cells) if cell in odd)
    return at, f"{shown(cells[at])} has no date, so it is counted from the start of day 1. Add its date."
