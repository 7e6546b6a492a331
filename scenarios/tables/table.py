"""A grid's header, and its columns as values."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, NamedTuple

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.cells import Cell, has_no_value, key_of, near_miss, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.dates import (
    excel_day,
    looks_like_date,
    order_shown,
    parse_datetime,
    parse_with_offset,
)
from scenarios.tables.durations import SECONDS_IN, parse_duration, parse_time_of_day
from scenarios.tables.numbers import decimal_marks, mark_if_whole, parse_number, parse_truth, parse_whole
from scenarios.tables.problems import Ambiguous, Findings, explain
from scenarios.tables.reading import HEADER_WITHIN, Grid

_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\W*", re.DOTALL)


class Column(NamedTuple):
    """A `time` is minutes or a date-time, a `date` only the latter. A `cell` is handed on as it is."""

    name: str
    kind: Literal["text", "whole", "number", "duration", "time", "date", "clock", "truth", "cell"]
    required: bool = False
    aliases: tuple[str, ...] = ()


def find_header(grid: Grid, columns: Sequence[Column]) -> tuple[int, dict[str, int]]:
    """The index of the first row that names the most columns, and where each of them stands."""
    best: tuple[int, dict[str, int]] = (0, {})
    for index, row in enumerate(grid.rows[:HEADER_WITHIN]):
        titles = [text_of(cell) for cell in row]
        keys = [key_of(title) for title in titles]
        stems = [key_of(_BRACKETED.sub(r"\1", title[:200])) for title in titles]
        places: dict[str, int] = {}
        for column in columns:
            wanted = [key_of(name) for name in (column.name, *column.aliases)]
            found = [each.index(key) for key in wanted for each in (keys, stems) if key and key in each]
            if column.name in titles or found:
                places[column.name] = titles.index(column.name) if column.name in titles else found[0]
        if len(places) > len(best[1]):
            best = index, places
        if len(places) > 1 and all(column.name in places for column in columns if column.required):
            return index, places
    return best


class Table:
    """Rows count from 0 here; `numbers` holds each one's row in the file, and `bad` those with a problem."""

    def __init__(
        self,
        grid: Grid,
        columns: Sequence[Column],
        findings: Findings,
        conventions: Conventions,
        timezone: str | None = None,
    ) -> None:
        self.file, self.findings, self.conventions, self.timezone = grid.file, findings, conventions, timezone
        self.columns = {column.name: column for column in columns}
        self.delimiter = grid.delimiter
        top, self.places = find_header(grid, columns)
        self.header_row = top + 1
        self.header = [text_of(cell) for cell in grid.rows[top]] if grid.rows else []
        self.numbers: list[int] = []
        self.rows: list[Sequence[Cell]] = []
        self.bad: set[int] = set()
        self._said: set[str] = set()
        self.complete = self._check_header()
        for number, row in enumerate(grid.rows[top + 1 :] if self.places else (), top + 2):
            if any(map(text_of, row)):
                self.numbers.append(number)
                self.rows.append(row)

    def __len__(self) -> int:
        return len(self.rows)

    def problem(self, index: int, column: str | None, message: str) -> None:
        self.bad.add(index)
        self.findings.problem(self.file, self.numbers[index], column, message)

    def warn(self, index: int, column: str | None, message: str) -> None:
        self.findings.warn(self.file, self.numbers[index], column, message)

    def keep(self, indices: Iterable[int]) -> None:
        """Drop the other rows. Call it before any column is read as values."""
        kept = list(indices)
        self.rows, self.numbers = [self.rows[i] for i in kept], [self.numbers[i] for i in kept]

    def cells(self, name: str) -> list[Cell]:
        place = self.places.get(name)
        return [row[place] if place is not None and place < len(row) else None for row in self.rows]

    def repeats_header(self, index: int) -> bool:
        row = self.rows[index]
        return all(at < len(row) and text_of(row[at]) == self.header[at] for at in self.places.values())

    def check_widths(self) -> None:
        """A cell beyond the header means that a delimiter inside a value has shifted the others."""
        width = len(self.header)
        for index, row in enumerate(self.rows if self.delimiter else ()):
            if len(row) > width and any(map(text_of, row[width:])):
                cure = f"Put quotes around a value that holds '{self.delimiter}', or name the extra column."
                self.problem(index, None, f"This row has {len(row)} cells but the header {width}. {cure}")

    def values(self, name: str) -> list[Any]:
        """None stands for an empty cell, and for one whose problem has been recorded."""
        column = self.columns[name]
        if name not in self.places:
            self.bad.update(range(len(self)) if column.required else ())
            return [None] * len(self)
        parse = self._parser(column)
        known: dict[Cell, Any] = {}
        values = []
        for index, cell in enumerate(self.cells(name)):
            value = known.get(cell) if isinstance(cell, str) else None
            if value is None:
                value = known[cell] = self._value(index, column, cell, parse)
            values.append(value)
        return values

    @cached_property
    def date_order(self) -> str | None:
        return self.conventions.date_order or order_shown(self._texts("time", "date"))

    @cached_property
    def decimal(self) -> str | None:
        """By the setting, else by the table's other numbers, else a point if commas separate the cells."""
        if self.conventions.decimal:
            return self.conventions.decimal
        texts = self._texts("whole", "number", "duration", "time")
        marked = [text for text in texts if ("," in text or "." in text) and not looks_like_date(text)]
        marks = {mark for text in marked for mark in decimal_marks(text)}
        counts = {mark_if_whole(text) for text in self._texts("whole")}
        shown_marks = (marks | (counts - {","} if self.delimiter == "," else counts)) - {None}
        if len(shown_marks) == 1:
            return shown_marks.pop()
        if shown_marks or self.delimiter != ",":
            return None
        # No program writes a fraction as 1.440, and 1,440 needs quotes here: either may come from abroad.
        if doubtful := sorted(text for text in marked if "," in text or text.endswith("0")):
            assumed = f"Read {shown(doubtful[0])} with '.' as the decimal mark and ',' between thousands."
            self.findings.warn(
                self.file, None, None, f'{assumed} If not, add the setting files.decimal = ",".'
            )
        return "."

    def _texts(self, *kinds: str) -> set[str]:
        names = [name for name in self.places if self.columns[name].kind in kinds]
        return {cell for name in names for cell in self.cells(name) if isinstance(cell, str)}

    def _check_header(self) -> bool:
        required = [column.name for column in self.columns.values() if column.required]
        if not self.places:
            self.findings.problem(self.file, None, None, f"Found no header row with {', '.join(required)}.")
            return False
        others = [title for at, title in enumerate(self.header) if title and at not in self.places.values()]
        absent = [name for name in self.columns if name not in self.places]
        slips = {near_miss(title, absent): title for title in others}
        for name in absent:
            if name in required:
                cure = (
                    f"Did you mean it by {shown(slips[name])}? Rename that." if name in slips else "Add it."
                )
                self.findings.problem(self.file, self.header_row, name, f"This column is missing. {cure}")
            elif name in slips:
                message = f"This column is ignored. Did you mean '{name}'?"
                self.findings.warn(self.file, self.header_row, slips[name], message)
        for name, place in self.places.items():
            if key_of(self.header[place]) in map(key_of, others):
                self.findings.problem(
                    self.file, self.header_row, name, "It appears twice. Rename or delete one."
                )
        return not set(absent) & set(required)

    def _value(self, index: int, column: Column, cell: Cell, parse: Callable[[Cell], Any]) -> Any:
        if not text_of(cell) if column.kind in ("text", "cell") else has_no_value(cell):
            if column.required:
                self.problem(index, column.name, "This cell needs a value.")
            return None
        try:
            return parse(cell)
        except Ambiguous as error:
            self.bad.add(index)
            if self._first_time(error.setting):
                self.problem(index, column.name, explain(error))
        except InputError as error:
            self.problem(index, column.name, str(error))
        return None

    def _first_time(self, topic: str) -> bool:
        first = topic not in self._said
        self._said.add(topic)
        return first

    def _parser(self, column: Column) -> Callable[[Cell], Any]:
        bracketed = _BRACKETED.fullmatch(self.header[self.places[column.name]][:200])
        unit = bracketed[2].lower().removeprefix("in ").strip(" .") if bracketed else ""
        scale = SECONDS_IN.get(unit, 60) / 60
        parsers: dict[str, Callable[[Cell], Any]] = {
            "text": _name,
            "whole": lambda cell: parse_whole(cell, self.decimal),
            "number": lambda cell: (
                parse_number(cell, self.decimal) / (100 if unit == "%" and "%" not in text_of(cell) else 1)
            ),
            "duration": lambda cell: _within_limit(cell, parse_duration(cell, self.decimal, scale)),
            "time": lambda cell: self._time(cell, scale),
            "date": self._date,
            "clock": parse_time_of_day,
            "truth": parse_truth,
            "cell": lambda cell: cell,
        }
        return parsers[column.kind]

    def _time(self, cell: Cell, scale: float) -> float | datetime:
        if looks_like_date(cell) or (self._excel_days is not False and excel_day(cell)):
            if self._excel_days is None and not looks_like_date(cell):
                readings = (
                    f"{shown(cell)} could be minutes or Excel's number for {self._date(cell):%Y-%m-%d}."
                )
                raise Ambiguous(readings, "Format the cells as dates", 'time_numbers = "minutes" or "excel"')
            return self._date(cell)
        try:
            minutes = parse_duration(cell, self.decimal, scale)
        except Ambiguous:
            raise
        except InputError:
            cure = "Write minutes from the start of day 1, or a date such as 2026-03-25 14:30."
            raise InputError(f"{shown(cell)} is not a time. {cure}") from None
        return _within_limit(cell, minutes)

    def _date(self, cell: Cell) -> datetime:
        moment = parse_with_offset(cell, self.date_order)
        if not moment.tzinfo:
            return moment
        if not self.timezone and self._first_time("offset"):
            message = (
                f"Read {shown(cell)} as the lab's own clock time. To convert it, add the setting timezone."
            )
            self.findings.warn(self.file, None, None, message)
        return parse_datetime(moment, timezone=self.timezone)

    @cached_property
    def _excel_days(self) -> bool | None:
        """Whether the numbers among the times are dates that lost their format. None if it is unclear."""
        if self.conventions.time_numbers:
            return self.conventions.time_numbers == "excel"
        names = [name for name in self.places if self.columns[name].kind == "time"]
        cells = {cell for name in names for cell in self.cells(name) if not has_no_value(cell)}
        days = [excel_day(cell) for cell in cells if not looks_like_date(cell)]
        if not days or not all(days):
            return False
        if not any(day % 1 for day in days):
            return None
        message = 'Read its times as Excel dates. If not, add the setting files.time_numbers = "minutes".'
        self.findings.warn(self.file, None, None, message)
        return True


def _name(cell: Cell) -> str:
    text = text_of(cell)
    require(len(text) <= limits.MAX_NAME_LENGTH, f"A name has at most {limits.MAX_NAME_LENGTH:,} characters.")
    return text


def _within_limit(cell: Cell, minutes: float) -> float:
    if abs(minutes) > limits.MAX_MINUTES:
        raise InputError(f"{shown(cell)} is beyond the limit of {limits.MAX_MINUTES:,} minutes.")
    return minutes
