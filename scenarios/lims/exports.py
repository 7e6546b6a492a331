"""An export as a table with the mapping's columns."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

from labmodel.errors import suggest
from scenarios import limits
from scenarios.lims.mapping import Files, Mapping
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, has_no_value, key_of, shown, text_of
from scenarios.tables.date_forms import read_as, stands_for_no_date
from scenarios.tables.headers import Column, Kind, find_header
from scenarios.tables.problems import Findings
from scenarios.tables.reading import Grid, read_grids
from scenarios.tables.table import Table


def read_export(path: Path, findings: Findings, headers: list[str], files: Files) -> list[Grid]:
    if files.quoting == "json" and (rows := _json_rows(path)):
        return [Grid(path.name, rows, ",")]
    return read_grids(path, findings, headers, files.encoding)


def open_export(path: Path, mapping: Mapping, findings: Findings, timezone: str | None) -> Table:
    columns, named = _columns(mapping), mapping.columns
    headers = [name for column in columns for name in (column.name, *column.aliases)]
    grids = read_export(path, findings, headers, mapping.files)
    if not grids:
        findings.raise_problems()
    grid = choose_sheet(path, grids, mapping.sheet, columns, findings)
    if named.sampled in named.arrival[1:]:  # It serves as the arrival where the export has no other.
        others = [Column(name, "date") for name in named.arrival if name != named.sampled]
        if not find_header(grid, [*columns[:-1], *others]).places.keys() & {each.name for each in others}:
            columns = [column for column in columns if column.name != named.sampled]
        else:
            columns[-1] = columns[-1]._replace(aliases=tuple(each.name for each in others[1:]))
    table = Table(grid, columns, findings, mapping.files.conventions(), timezone)
    if table.places and len(named.test) > 1 and not table.places.keys() & set(named.test):
        message = f"It has none of the columns {', '.join(named.test)}. Add one, for the test code."
        findings.problem(table.file, table.header_row, None, message)
    table.check_widths()
    findings.raise_problems()
    # The columns must be there, but a cell in them may be empty.
    table.columns = {column.name: column._replace(required=False) for column in columns}
    wanted, title = named.arrival[0], table.header[table.places[named.arrival[0]]]
    if key_of(title) in map(key_of, named.arrival[1:]):
        message = f"Took this as the arrival, as the export has no column '{wanted}'. Add that if you can."
        findings.warn(table.file, table.header_row, title, message)
    for name in table.places:
        if table.columns[name].kind == "date":
            _rewrite_dates(table, name, mapping.files.date_format)
        elif table.columns[name].kind == "clock":
            restore_clock_digits(table, name)
    # Rows that are about to be dropped may be the ones that show the order of day and month.
    table.conventions = replace(table.conventions, date_order=table.date_order)
    return table


def _columns(mapping: Mapping) -> list[Column]:
    named = mapping.columns
    sorting = [*(each.column for each in mapping.filters), *(mapping.group.by if mapping.group else ())]
    kinds: dict[str | None, Kind] = dict.fromkeys([*sorting, *named.test], "cell")
    kinds |= {named.id: "text", named.samples: "whole", named.priority: "cell"}
    kinds |= {named.arrival_time: "clock", named.due_time: "clock", named.due: "date"}
    kinds |= {named.order: "text", named.sampled_time: "clock", named.sampled: "date"}
    kinds.pop(named.arrival[0], None)
    optional = set(mapping.optional) - set(named.test) | set(named.test if len(named.test) > 1 else ())
    return [
        *(
            Column(name, kind, name not in optional, adds_up=name == named.samples)
            for name, kind in kinds.items()
            if name
        ),
        Column(named.arrival[0], "date", required=True, aliases=tuple(named.arrival[1:])),
    ]


def choose_sheet(
    path: Path, grids: list[Grid], title: str | None, columns: list[Column], findings: Findings
) -> Grid:
    """The sheet of that title, or else the first with the most of the columns."""
    choices = grids
    if title and grids and grids[0].delimiter:
        findings.warn(path.name, None, None, f"The mapping's sheet '{title}' has no effect on a text file.")
    elif title and grids:
        titles = {grid.file[len(path.name) + 1 : -1]: grid for grid in grids}
        choices = [grid for each, grid in titles.items() if each.casefold() == title.casefold()]
        if not choices:
            findings.problem(path.name, None, None, f"It has no sheet '{title}'. {suggest(title, titles)}")
            findings.raise_problems()
    found = {grid.file: find_header(grid, columns).places.keys() for grid in choices}
    chosen = max(choices, key=lambda grid: len(found[grid.file]), default=Grid(path.name, []))
    for other in (grid for grid in grids if grid is not chosen):
        findings.account.append(Use(other.file, None))
        if len(found.get(other.file, ())) > 1:
            message = "This sheet is not read. To read it, name it as sheet in the mapping."
            findings.warn(other.file, None, None, message)
    return chosen


def _json_rows(path: Path) -> list[list[Cell]] | None:
    """None unless every line is JSON values between commas, as it is not once Excel has saved the file."""
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            return None
        text = path.read_text("utf-8-sig")
        if text.count("\n") > limits.MAX_ROWS or text.count(",") > limits.MAX_CELLS:
            return None
        rows = [json.loads(f"[{line}]") for line in text.split("\n")]
    except (OSError, ValueError, RecursionError):
        return None
    return [[_json_cell(value) for value in row] for row in rows]


def _json_cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)


def _rewrite_dates(table: Table, name: str, forms: list[str]) -> None:
    formatted = cache(lambda text: read_as(text, forms))
    cells, blanked = table.cells(name), False
    for index, cell in enumerate(cells):
        if stands_for_no_date(text := text_of(cell)):
            if not blanked:
                table.warn(index, name, f"Read {shown(cell)} as no date, and any others likewise.")
            _put(table, index, name, None)
            blanked = True
        elif forms and (plain := formatted(text)):
            table.note(name, "by files.date_format")
            _put(table, index, name, plain)


def restore_clock_digits(table: Table, name: str) -> None:
    """Times such as 143000, and those from which a spreadsheet has taken the zeros: 830 for 0830."""
    texts = ["" if has_no_value(cell) else text_of(cell) for cell in table.cells(name)]
    lengths = {len(text) for text in texts if text.isdecimal()}
    if lengths == {6} or max(lengths, default=0) in (3, 4):
        table.note(name, "hours and minutes without a colon")
        for index, text in enumerate(texts):
            if text.isdecimal():
                digits = text.zfill(4)
                _put(table, index, name, ":".join(digits[at : at + 2] for at in range(0, len(digits), 2)))


def _put(table: Table, index: int, name: str, cell: Cell) -> None:
    row, at = table.rows[index], table.places[name]
    table.rows[index] = [*row[:at], cell, *row[at + 1 :]]
