"""Finds a step log's columns, and reads them. For speed, each distinct cell is read once."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labmodel.errors import InputError, suggest
from scenarios.format.dues import read_due
from scenarios.lims.exports import choose_sheet, read_export, restore_clock_digits
from scenarios.steplog.mapping import MEANINGS, TIMES, LogMapping, StepColumns
from scenarios.tables.cells import Cell, has_no_value, key_of, shown, text_of
from scenarios.tables.date_forms import read_as, stands_for_no_date
from scenarios.tables.dates import YEARS, looks_like_date, parse_datetime, parse_with_offset
from scenarios.tables.durations import parse_time_of_day
from scenarios.tables.headers import Column, Kind
from scenarios.tables.problems import Ambiguous, Findings, explain
from scenarios.tables.repeated_hour import squeezed
from scenarios.tables.table import Table

Roles = dict[str, str]  # The table's column for each role.

WHAT_TO_EXPORT = (
    "Export one row for each sample or order at each step, with the columns order (or sample), unit, start "
    "and end. It helps to add samples, test, received, machine, person, due and priority. If the export has "
    "these under other headers, `labtwin fit LOG --draft FILE` writes a mapping for --mapping."
)
_ALIASES = {
    "order": ("order id",),
    "sample": ("sample id",),
    "start": ("started",),
    "end": ("ended", "finished"),
}
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"


class Values(NamedTuple):
    """A column's values, and for each row what is wrong with its cell, or else ''."""

    values: np.ndarray
    faults: np.ndarray


def open_log(
    path: Path, mapping: LogMapping, findings: Findings, timezone: str | None, present: bool = False
) -> tuple[Table, list[Roles]]:
    """The table, and the columns of each step that a row holds."""
    shared = mapping.columns.model_dump(exclude_none=True)
    steps = [shared | step.model_dump(exclude_none=True, exclude={"name"}) for step in mapping.steps] or [
        shared
    ]
    columns = {each.column: Column(each.column, "cell") for each in mapping.filters}
    columns |= {title: Column(title, _kind(role)) for step in steps for role, title in step.items()}
    named, taken = list(columns), set(map(key_of, columns))
    for role in MEANINGS:
        own = mapping.steps and role in StepColumns.model_fields
        if role not in shared and not own and role not in taken:
            aliases = tuple(alias for alias in _ALIASES.get(role, ()) if key_of(alias) not in taken)
            columns[role] = Column(role, _kind(role), aliases=aliases)
            steps = [step | {role: role} for step in steps]
    grids = read_export(path, findings, list(columns), mapping.files)
    findings.raise_problems()
    grid = choose_sheet(path, grids, mapping.sheet, list(columns.values()), findings)
    own_findings = Findings()
    table = Table(grid, list(columns.values()), own_findings, mapping.files.conventions(), timezone)
    for title in (title for title in named if title not in table.places):
        message = f"{mapping.file} names this column, but the log has none. {suggest(title, table.header)}"
        findings.problem(table.file, table.header_row, title, message)
    steps = [{role: title for role, title in step.items() if title in table.places} for step in steps]
    if not findings.problems and (missing := _missing(steps[0], bool(mapping.steps), present)):
        has = f" Its headers are {', '.join(map(shown, table.header[:30]))}." if any(table.header) else ""
        findings.problem(table.file, None, None, f"It has no column for {missing}.{has} {WHAT_TO_EXPORT}")
    findings.raise_problems()
    findings.problems += own_findings.problems
    findings.warnings += own_findings.warnings
    table.findings = findings
    findings.raise_problems()
    return table, steps


def _kind(role: str) -> Kind:
    return "time" if role in TIMES else "clock" if role.endswith("_time") else "cell"


def _missing(roles: Roles, wide: bool, present: bool) -> str:
    of_step = [("unit", "status")] if present else [("unit",), ("start", "end", "status")]
    needs = [("order", "sample")] + ([] if wide else of_step)
    lacking = [" or ".join(need[:2]) for need in needs if not roles.keys() & set(need)]
    return ", nor for ".join(lacking)


def read_cells(cells: list[Cell], read: Callable[[Cell], Any]) -> Values:
    codes, distinct = pd.factorize(np.array(cells, object), use_na_sentinel=False)
    values, faults = np.full(len(distinct), None), np.full(len(distinct), "", object)
    for index, cell in enumerate(distinct):
        try:
            values[index] = read(None if cell != cell else cell)
        except Ambiguous:
            raise
        except InputError as error:
            faults[index] = str(error)
    return Values(values[codes], faults[codes])


def read_times(table: Table, roles: Roles, role: str, forms: list[str], in_order: bool = False) -> Values:
    """Times on the lab's wall clock, with the time of day from a column of its own if there is one.

    With `in_order`, those of an hour that the clock repeats are squeezed in after its first pass.
    """
    name, clock = roles[role], roles.get(f"{role}_time")
    cells = np.array(table.cells(name), object)
    times, faults = _plain_times(cells), np.full(len(cells), "", object)
    rest = np.flatnonzero(np.isnat(times))
    try:
        others = read_cells(list(cells[rest]), lambda cell: _time(table, cell, forms))
    except Ambiguous as error:
        table.findings.problem(table.file, None, name, explain(error))
        return Values(times, faults)
    if in_order:
        others.values[:] = [time and squeezed(time, table.timezone) for time in others.values]
    times[rest], faults[rest] = pd.to_datetime(others.values).as_unit("us").to_numpy(), others.faults
    timed = np.zeros(len(cells), bool)
    if clock:
        restore_clock_digits(table, clock)
    if clock or name in table.clocks:
        clocks = read_cells(table.cells(clock) if clock else table.cells_at(table.clocks[name]), _clock)
        timed = pd.notna(clocks.values)
        seconds = (clocks.values[timed].astype(float) * 60).round().astype("timedelta64[s]")
        times[timed] = times[timed].astype("datetime64[D]") + seconds
        faults = np.where(faults == "", clocks.faults, faults)
    if role == "due":
        midnights = np.flatnonzero((times == times.astype("datetime64[D]")) & ~timed)
        due_of = {cells[at]: times[at].item() for at in midnights}
        due_of = {cell: read_due(due, cell, table.date_order) for cell, due in due_of.items()}
        times[midnights] = [due_of[cell] for cell in cells[midnights]]
    wrong = np.flatnonzero(faults != "")
    if len(wrong) > (~np.isnat(times)).sum():
        cure = 'For dates in a form of their own, add a setting such as files.date_format = "%d%m%Y %H%M".'
        table.problem(wrong[0], name, f"{faults[wrong[0]]} Most of the column is like this. {cure}")
    return Values(times, faults)


def _plain_times(cells: np.ndarray) -> np.ndarray:
    """Those written as year-month-day with a time of day, all at once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series([cell if isinstance(cell, str) else "" for cell in distinct], dtype="str")
    times = pd.to_datetime(texts.where(texts.str.fullmatch(_ISO)), format="ISO8601", errors="coerce")
    return times.where(times.dt.year.between(YEARS[0], YEARS[-1])).dt.as_unit("us").to_numpy()[codes]


def _time(table: Table, cell: Cell, forms: list[str]) -> Any:
    if has_no_value(cell) or stands_for_no_date(text_of(cell)):
        return None
    cell = (read_as(text_of(cell), forms) if forms else None) or cell
    order = table.conventions.date_order
    if not order and isinstance(cell, str) and looks_like_date(cell):
        with suppress(Ambiguous):  # Only a doubtful date is worth a search of the whole table.
            return _on_the_wall_clock(table, parse_with_offset(cell))
        order = table.date_order
    return _on_the_wall_clock(table, parse_with_offset(cell, order))


def _on_the_wall_clock(table: Table, moment: Any) -> Any:
    if moment.tzinfo and not table.timezone:
        table.tell(0, "", ["Times with a UTC offset are read as the lab's own clock time."])
    return parse_datetime(moment, timezone=table.timezone) if moment.tzinfo else moment


def _clock(cell: Cell) -> float | None:
    return None if has_no_value(cell) else parse_time_of_day(cell)
