"""What the tables of a scenario share: finding the rows that are data, and checking their cells."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any

from labmodel.errors import InputError, suggest
from scenarios.format.dues import is_bare_date, read_due
from scenarios.format.schema import TABLES
from scenarios.format.settings import Settings
from scenarios.format.unused import account_for
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import has_no_value, shown, text_of
from scenarios.tables.problems import explain
from scenarios.tables.reading import Grid
from scenarios.tables.split_times import are_clock_times
from scenarios.tables.table import Table

Row = dict[str, Any]
_MOST_SUGGESTIONS = 200  # Each costs a search through all names.


class Rows:
    """A table's rows as values. A row with a problem stays in, so that its other cells are checked too."""

    def __init__(
        self, name: str, grid: Grid | None, settings: Settings, without: Collection[str] = ()
    ) -> None:
        """The columns `without` are read as empty."""
        absent = grid is None or not any(text_of(cell) for row in grid.rows for cell in row)
        if grid is None or absent:
            grid = Grid(grid.file if grid else name, [[column.name for column in TABLES[name]]])
        timezone = settings.values.get("timezone")
        self.table = table = Table(grid, TABLES[name], settings.findings, settings.conventions, timezone)
        for column in without:
            table.places.pop(column, None)
            table.clocks.pop(column, None)
        self._drop_remarks()
        self._fold_headings()
        table.check_widths()
        columns = map(table.values, table.columns)
        self.rows: list[Row] = [
            dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)
        ]
        self.problem, self.warn = table.problem, table.warn
        for column in table.places:
            if table.columns[column].deadline or table.columns[column].ends_day:
                self._include_last_day(column)
        if not absent:
            account_for(table)

    def sound(self) -> Iterator[tuple[int, Row]]:
        """The rows that have no problem so far."""
        return ((index, row) for index, row in enumerate(self.rows) if index not in self.table.bad)

    def filled(self, column: str) -> Iterator[tuple[int, Any]]:
        return ((index, row[column]) for index, row in enumerate(self.rows) if row[column] is not None)

    def names(self, column: str) -> dict[str, None] | None:
        """In order. None if they are not known, so that a missing table does not fault every use of them."""
        return dict.fromkeys(name for _, name in self.filled(column)) or None

    def check(self, column: str, holds: Callable[[Any], bool], rule: str) -> None:
        subject = next(iter(self.table.columns))
        for index, value in self.filled(column):
            if not holds(value):
                name = self.rows[index][subject]
                owner = f" of {subject} {shown(name)}" if name and subject != "first_day" else ""
                self.problem(index, column, f"The {column}{owner} must be {rule}, not {shown(value)}.")

    def check_range(self, column: str, least: float, most: float) -> None:
        self.check(column, lambda value: value >= least, f"at least {least:,}")
        self.check(column, lambda value: value <= most, f"at most {most:,}")

    def check_known(self, column: str, known: Collection[str] | None, kind: str | None = None) -> None:
        if known is None:
            return
        hints: dict[str, str] = {}
        for index, name in self.adopt_spelling(column, known):
            if name not in hints and len(hints) < _MOST_SUGGESTIONS:
                hints[name] = _hint(name, known)
            self.problem(
                index, column, f"Unknown {kind or column} {shown(name)}. {hints.get(name, '')}".strip()
            )

    def adopt_spelling(self, column: str, known: Collection[str]) -> list[tuple[int, str]]:
        """Take a name for the one known name that differs only in case or spacing. Returns the unknown."""
        others = [(index, name) for index, name in self.filled(column) if name not in known]
        alike: dict[str, list[str]] = {}
        for name in known if others else ():
            alike.setdefault(loosely(name), []).append(name)
        unknown, told = [], set()
        for index, name in others:
            if len(meant := alike.get(loosely(name), [])) != 1:
                unknown.append((index, name))
                continue
            self.rows[index][column] = meant[0]
            if name not in told:
                told.add(name)
                self.warn(index, column, f"Read {shown(name)} as {shown(meant[0])}.")
        return unknown

    def check_unique(
        self, columns: tuple[str, ...], describe: Callable[[Row], str], cure: str = "Change or delete one."
    ) -> None:
        first: dict[tuple[Any, ...], int] = {}
        for index, key in enumerate(
            zip(*([row[name] for row in self.rows] for name in columns), strict=True)
        ):
            if first.setdefault(key, index) != index and None not in key:
                earlier = self.table.numbers[first[key]]
                message = f"{describe(self.rows[index])} is listed twice, first in row {earlier}."
                self.problem(index, columns[-1], f"{message} {cure}")

    def convert(self, column: str, parse: Callable[[Any], Any]) -> None:
        with assumptions() as assumed:
            for index, value in self.filled(column):
                self.rows[index][column] = None
                with self.at(index, column):
                    self.rows[index][column] = parse(value)
                self.table.tell(index, column, assumed)

    def to_minutes(self, column: str, start: date | None) -> None:
        def minutes(value: float | datetime) -> float:
            if not isinstance(value, datetime):
                return value
            if start is None:
                raise InputError("A date needs the setting start, which is the date of day 1.")
            return (value - datetime.combine(start, time())).total_seconds() / 60

        self.convert(column, minutes)

    def periods_to_minutes(self, start: date | None) -> None:
        """Beside a dated `start`, an `end` that is a time of day is the next such time."""
        for index, (row, *cells) in enumerate(
            zip(self.rows, *map(self.table.cells, ("start", "end")), strict=True)
        ):
            begins, ends = row["start"], row["end"]
            if isinstance(begins, datetime) and isinstance(ends, float) and are_clock_times(cells[1:]):
                ends = datetime.combine(begins, time()) + timedelta(minutes=ends)
                row["end"] = ends + timedelta(days=ends < begins)
                self.table.note("end", "a time of day follows the start")
            elif isinstance(ends, datetime) and isinstance(begins, float) and are_clock_times(cells[:1]):
                self.warn(index, "start", f"{shown(cells[0])} has no date, so it is on day 1. Add its date.")
        self.to_minutes("start", start)
        self.to_minutes("end", start)

    @contextmanager
    def at(self, index: int, column: str | None = None) -> Iterator[None]:
        """Record bad input met inside the block as a problem of this cell."""
        try:
            yield
        except InputError as error:
            self.problem(index, column, explain(error))

    def _include_last_day(self, column: str) -> None:
        """A date without a time of day lasts to that day's end."""
        table = self.table
        clocks = table.cells_at(table.clocks.get(column))
        for row, cell, clock in zip(self.rows, table.cells(column), clocks, strict=True):
            if not has_no_value(clock):
                continue
            if table.columns[column].deadline:
                row[column] = read_due(row[column], cell, table.date_order)
            elif is_bare_date(row[column], cell, table.date_order):
                row[column] += timedelta(days=1)

    def _drop_remarks(self) -> None:
        """Comments, a header that is repeated, and a total or a footnote below the table are not data."""
        table = self.table
        required = [
            table.places[c.name] for c in table.columns.values() if c.required and c.name in table.places
        ]
        kept = [
            index
            for index, row in enumerate(table.rows)
            if not table.repeats_header(index) and not _is_comment(row, required)
        ]
        end = len(kept)
        while end > 1 and _is_footer(table.rows[kept[end - 1]], required):
            end -= 1
        # A lone name right under the table is more likely a row that someone has not finished.
        while end < len(kept) and not self._stands_apart(kept[end - 1], kept[end]):
            end += 1
        if end > 2 and self._sums_up(kept[:end]):
            end -= 1
        for index in kept[end:]:
            table.warn(index, None, "This row is taken for a total or a footnote, and is ignored.")
        table.keep(kept[:end])

    def _fold_headings(self) -> None:
        """A name on a row of its own belongs to the row below, if that has none."""
        table = self.table
        first = next(iter(table.columns.values()))
        if not first.as_above or first.name not in table.places:
            return
        at, names, headings = table.places[first.name], list(map(text_of, table.cells(first.name))), set()
        for index, (name, below) in enumerate(pairwise(names)):
            if name and not below and sum(bool(text_of(cell)) for cell in table.rows[index]) == 1:
                row = table.rows[index + 1]
                table.rows[index + 1] = [*row[:at], *[None] * (at - len(row)), name, *row[at + 1 :]]
                headings.add(index)
        table.keep(index for index in range(len(table)) if index not in headings)

    def _sums_up(self, indices: list[int]) -> bool:
        """Whether the last of these rows is called a total and is one."""
        table = self.table
        if not _is_total(next(filter(None, map(text_of, table.rows[indices[-1]])))):
            return False
        for cells in map(table.cells, table.places):
            *parts, total = (text_of(cells[index]) for index in indices)
            if all(re.fullmatch(r"\d{1,15}", text) for text in (*parts, total)) and sum(
                map(int, parts)
            ) == int(total):
                return True
        return False

    def _stands_apart(self, above: int, index: int) -> bool:
        first = next(filter(None, map(text_of, self.table.rows[index])))
        gap = self.table.numbers[index] > self.table.numbers[above] + 1
        return gap or _is_total(first) or len(first.split()) > 3


def given(row: Row, *columns: str) -> Row:
    """The cells that are filled, so that the others keep their defaults."""
    return {column: row[column] for column in columns if row[column] is not None}


def loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _hint(name: str, known: Collection[str]) -> str:
    if name.isdigit() and (padded := [each for each in known if each.lstrip("0") == name.lstrip("0")]):
        return f"Did you mean '{padded[0]}'? Excel drops leading zeros unless the cell is formatted as text."
    return suggest(name, known)


def _is_total(text: str) -> bool:
    return text.lower().rstrip(":") in ("total", "totals", "sum", "grand total", "summe", "gesamt")


def _lacks_cells(row: Any, required: list[int]) -> bool:
    return any(place >= len(row) or not text_of(row[place]) for place in required)


def _is_comment(row: Any, required: list[int]) -> bool:
    first = row[0]
    if not (isinstance(first, str) and first.startswith("#")):
        return False
    return not any(map(text_of, row[1:])) or (first.startswith("# ") and _lacks_cells(row, required))


def _is_footer(row: Any, required: list[int]) -> bool:
    texts = list(filter(None, map(text_of, row)))
    return (len(texts) == 1 or _is_total(texts[0])) and _lacks_cells(row, required)
