"""A grid's header, and its columns as values."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Any

from labmodel.calendar import DAY
from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.account import Use
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import Cell, has_no_value, is_percentage, key_of, near_miss, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.dates import (
    excel_day,
    looks_like_date,
    order_shown,
    parse_datetime,
    parse_with_offset,
)
from scenarios.tables.doubts import sheet_warnings, swapped_dates, title_doubt
from scenarios.tables.durations import parse_duration, parse_time_of_day
from scenarios.tables.headers import Column, find_header, locate
from scenarios.tables.looks import column_letters
from scenarios.tables.numbers import decimal_marks, mark_if_whole, parse_number, parse_truth, parse_whole
from scenarios.tables.priorities import PRIORITY_OF, parse_priority
from scenarios.tables.problems import Ambiguous, Findings, explain
from scenarios.tables.reading import Grid
from scenarios.tables.split_times import are_day_fractions, date_and_clock
from scenarios.tables.titles import Measure, measure_of, without_working

_DITTO = frozenset({'"', "〃", "”", "“", "„", '-"-', "ditto", "as above", "same as above", "dito"})


class Table:
    """Rows count from 0 here; `numbers` holds each one's row in the file, and `bad` those with a problem.

    `clocks` says where the time of day stands, for a time that takes two columns.
    """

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
        top, self.places, self.header = find_header(grid, columns)
        numbers = grid.numbers or range(1, len(grid.rows) + 1)
        self.header_row = numbers[top] if numbers else 1
        self.numbers: list[int] = []
        self.rows: list[Sequence[Cell]] = []
        self.bad: set[int] = set()
        self._said: set[str] = set()
        self._notes: dict[str, list[str]] = {}
        for number, row in zip(numbers[top + 1 :], grid.rows[top + 1 :] if self.places else (), strict=False):
            if any(map(text_of, row)):
                self.numbers.append(number)
                self.rows.append(row)
        self.clocks: dict[str, int] = {}
        self._join_dates_and_times()
        self._take_guesses()
        self.complete = self._check_header()
        if grid.looks and self.rows:
            used = {at: self.columns[name] for name, at in self.places.items()}
            for row_number, column, message in sheet_warnings(grid, used, self.numbers):
                findings.warn(self.file, row_number, column, message)

    def __len__(self) -> int:
        return len(self.rows)

    def problem(self, index: int, column: str | None, message: str) -> None:
        self.bad.add(index)
        self.findings.problem(self.file, self.numbers[index], column, message)

    def warn(self, index: int, column: str | None, message: str) -> None:
        self.findings.warn(self.file, self.numbers[index], column, message)

    def tell(self, index: int, column: str, assumed: list[str]) -> None:
        """Empty the list into warnings. Each is given once for a table."""
        while assumed:
            if self._first_time(message := assumed.pop(0)):
                self.warn(index, column, message)

    def note(self, name: str, how: str) -> None:
        """Add to what the account says of a column."""
        if how not in self._notes.setdefault(name, []):
            self._notes[name].append(how)

    def measure(self, name: str) -> Measure:
        return measure_of(self.header[self.places[name]])

    def unused(self) -> dict[int, str]:
        """The title of each column that is not read, by its place. An empty one needs a title."""
        width = len(self.header) if self.delimiter else max(map(len, [self.header, *self.rows]))
        titles = [*self.header, *[""] * (width - len(self.header))]
        used = {*self.places.values(), *self.clocks.values()}
        return {
            at: title or f"{column_letters(at)} (no title)"
            for at, title in enumerate(titles)
            if at not in used and (title or any(map(text_of, self.cells_at(at))))
        }

    def account(self) -> list[Use]:
        """Every column from left to right. Call it after the values have been read."""
        uses = {at: Use(self.file, title) for at, title in self.unused().items()}
        for name, at in self.places.items():
            uses[at] = Use(self.file, self.header[at], name, ", ".join(self._notes.get(name, ())))
        for name, at in self.clocks.items():
            uses[at] = Use(self.file, self.header[at], name, "its time of day")
        return [uses[at] for at in sorted(uses)]

    def keep(self, indices: Iterable[int]) -> None:
        """Drop the other rows. Call it before any column is read as values."""
        kept = list(indices)
        self.rows, self.numbers = [self.rows[i] for i in kept], [self.numbers[i] for i in kept]

    def cells(self, name: str) -> list[Cell]:
        return self.cells_at(self.places.get(name))

    def cells_at(self, place: int | None) -> list[Cell]:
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
            elif self.delimiter == " " and len(row) < width:
                cure = "Spaces cannot show which is empty. Write - in it, or put commas between the cells."
                self.problem(index, None, f"This row has {len(row)} cells but the header {width}. {cure}")

    def values(self, name: str) -> list[Any]:
        """None stands for an empty cell, and for one whose problem has been recorded."""
        column = self.columns[name]
        if name not in self.places:
            self.bad.update(range(len(self)) if column.required else ())
            return [None] * len(self)
        cells = self._filled_in(column)
        if not self._title_is_clear(column, cells):
            self.bad.update(index for index, cell in enumerate(cells) if not has_no_value(cell))
            return [None] * len(self)
        self._describe(column, cells)
        parse = self._parser(column, cells)
        known: dict[Cell, Any] = {}
        values = []
        with assumptions() as assumed:
            for index, cell in enumerate(cells):
                value = known.get(cell) if isinstance(cell, str) else None
                if value is None:
                    value = known[cell] = self._value(index, column, cell, parse)
                    self.tell(index, name, assumed)
                values.append(value)
        return self._with_clock(name, values) if name in self.clocks else values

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

    def _join_dates_and_times(self) -> None:
        for name, place in list(self.places.items()):
            if self.columns[name].kind == "time":
                taken = {*self.places.values(), *self.clocks.values()}
                if pair := date_and_clock(self.columns[name], place, self.header, taken, self.cells_at):
                    self.places[name], self.clocks[name] = pair

    def _take_guesses(self) -> None:
        for column in self.columns.values():
            if not column.guesses or not self.places or column.name in self.places:
                continue
            free = self.unused()
            titles = [title if at in free else "" for at, title in enumerate(self.header)]
            at = locate(titles, [column._replace(aliases=column.guesses)]).get(column.name)
            if at is not None and _all_fit(column, measure_of(titles[at]), self.cells_at(at)):
                self.places[column.name] = at
                message = f"Read this column as '{column.name}'. If that is wrong, put 'note' in its title."
                self.findings.warn(self.file, self.header_row, titles[at], message)

    def _filled_in(self, column: Column) -> list[Cell]:
        """The column's cells, with the value from above for a ditto mark, or for a blank that means one."""
        cells, first = self.cells(column.name), None
        if column.kind in ("text", "cell") and not column.as_above:  # Any text may be a name.
            return cells
        for index in range(1, len(cells)):
            cell = cells[index]
            if cell is None or isinstance(cell, str):
                text = text_of(cell)
                if (text.lower() in _DITTO if text else column.as_above) and text_of(cells[index - 1]):
                    cells[index] = cells[index - 1]
                    first = first or (None if text else index)
        if first:
            self.note(column.name, "an empty cell is as above")
            message = f"Read this empty cell as {shown(cells[first])} from above, and any others likewise."
            self.warn(first, column.name, message)
        return cells

    def _title_is_clear(self, column: Column, cells: Sequence[Cell]) -> bool:
        title = self.header[self.places[column.name]]
        doubt = title_doubt(column, title, cells)
        if doubt:
            report = self.findings.problem if doubt.stops else self.findings.warn
            report(self.file, self.header_row, title, doubt.message)
        return not (doubt and doubt.stops)

    def _describe(self, column: Column, cells: Sequence[Cell]) -> None:
        measure, name = self.measure(column.name), column.name
        if column.kind == "duration":
            self.note(
                name, "minutes:seconds" if measure.minutes_and_seconds else f"numbers are {measure.name}"
            )
        elif column.kind == "number" and measure.percent:
            self.note(name, "per cent")
        elif column.kind in ("time", "date"):
            if any(map(looks_like_date, cells)) or column.kind == "date" or self._excel_days:
                order = {"dmy": ", day first", "mdy": ", month first"}.get(self.date_order or "", "")
                self.note(name, f"dates{order}")
            elif any(map(text_of, cells)) and not column.deadline:
                self.note(name, f"{measure.name} from the start of day 1")
            if swapped := swapped_dates(cells):
                self.warn(swapped[0], name, swapped[1])
        elif column.kind == "priority":
            words = {text_of(cell).lower(): cell for cell in cells if text_of(cell).isalpha()}
            for word, cell in words.items():
                if word in PRIORITY_OF:
                    self.note(name, f"{text_of(cell)} is {PRIORITY_OF[word]}")

    def _with_clock(self, name: str, days: list[Any]) -> list[Any]:
        cells = self.cells_at(self.clocks[name])
        clock = Column(self.header[self.clocks[name]], "clock")
        parse = self._clock_parser(clock.name, cells)
        for index, (day, cell) in enumerate(zip(days, cells, strict=True)):
            if (minutes := self._value(index, clock, cell, parse)) is None:
                continue
            if not isinstance(day, datetime):
                if index not in self.bad:
                    self.problem(index, name, f"The time of day {shown(cell)} needs a date here.")
                continue
            days[index] = datetime.combine(day, time()) + timedelta(minutes=minutes)
            if day.time() != time() and abs(days[index] - day) >= timedelta(minutes=1):
                message = f"This is {shown(cell)}, but its date has the time {day:%H:%M}. Delete one."
                self.problem(index, clock.name, message)
        return days

    def _clock_parser(self, name: str, cells: Sequence[Cell]) -> Callable[[Cell], float]:
        if not are_day_fractions(cells):
            return parse_time_of_day
        message = (
            "Read these as Excel's fractions of a day, where 0.25 is 06:00. If not, write them as 00:25."
        )
        self.findings.warn(self.file, self.header_row, name, message)
        return lambda cell: round(parse_number(cell) * DAY * 60) / 60

    def _check_header(self) -> bool:
        required = [column.name for column in self.columns.values() if column.required]
        if not self.places:
            self.findings.problem(self.file, None, None, f"Found no header row with {', '.join(required)}.")
            return False
        others = [self.header[at] for at in self.unused() if at < len(self.header) and self.header[at]]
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

    def _parser(self, column: Column, cells: Sequence[Cell]) -> Callable[[Cell], Any]:
        if column.kind == "clock":
            return self._clock_parser(column.name, cells)
        measure = self.measure(column.name)
        parsers: dict[str, Callable[[Cell], Any]] = {
            "text": _name,
            "whole": lambda cell: parse_whole(cell, self.decimal),
            "priority": lambda cell: parse_priority(cell, self.decimal),
            "number": lambda cell: (
                parse_number(cell, self.decimal) / (100 if measure.percent and not is_percentage(cell) else 1)
            ),
            "duration": lambda cell: _duration(cell, self.decimal, measure),
            "time": lambda cell: self._time(
                without_working(cell) if column.deadline and isinstance(cell, str) else cell, measure.scale
            ),
            "date": self._date,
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


def _duration(cell: Cell, decimal: str | None, measure: Measure) -> float:
    if measure.minutes_and_seconds and re.fullmatch(r"\d+:\d\d", text_of(cell)):
        return _within_limit(cell, parse_duration(cell) / 60)
    return _within_limit(cell, parse_duration(cell, decimal, measure.scale))


def _all_fit(column: Column, measure: Measure, cells: Sequence[Cell]) -> bool:
    filled = {cell for cell in cells if not has_no_value(cell)}
    parse = parse_duration if column.kind == "duration" else parse_priority
    try:
        return bool([parse(cell, ".") for cell in filled]) and not (measure.per_item or measure.not_time)
    except InputError:
        return False


def _name(cell: Cell) -> str:
    text = text_of(cell)
    require(len(text) <= limits.MAX_NAME_LENGTH, f"A name has at most {limits.MAX_NAME_LENGTH:,} characters.")
    return text


def _within_limit(cell: Cell, minutes: float) -> float:
    if abs(minutes) > limits.MAX_MINUTES:
        raise InputError(f"{shown(cell)} is beyond the limit of {limits.MAX_MINUTES:,} minutes.")
    return minutes
