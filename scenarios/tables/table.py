"""A table's columns as values."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Any

from labmodel.calendar import DAY
from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import Cell, has_no_value, is_percentage, shown, text_of
from scenarios.tables.dates import (
    excel_day,
    looks_like_date,
    order_shown,
    parse_datetime,
    parse_with_offset,
)
from scenarios.tables.doubts import swapped_dates, title_doubt, undated_time
from scenarios.tables.durations import parse_duration, parse_time_of_day
from scenarios.tables.headers import Column
from scenarios.tables.layout import Layout
from scenarios.tables.numbers import decimal_marks, mark_if_whole, parse_number, parse_truth, parse_whole
from scenarios.tables.priorities import PRIORITY_OF, parse_priority
from scenarios.tables.problems import Ambiguous, explain
from scenarios.tables.split_times import are_day_fractions, counts_days
from scenarios.tables.titles import Measure, without_working

_UNLIMITED = frozenset({"unlimited", "no limit", "infinite", "inf", "∞"})
_DITTO = frozenset({'"', "〃", "”", "“", "„", '-"-', "ditto", "as above", "same as above", "dito"})


class Table(Layout):
    """Each column is read by its kind, its title and the evidence in the other cells."""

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
        return (
            self.conventions.date_order or order_shown(self._texts("time", "date")) or self._order_in_titles()
        )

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

    def _order_in_titles(self) -> str | None:
        orders = {self.measure(name).date_order for name in self.places} - {None}
        return orders.pop() if len(orders) == 1 else None

    def _texts(self, *kinds: str) -> set[str]:
        names = [name for name in self.places if self.columns[name].kind in kinds]
        return {cell for name in names for cell in self.cells(name) if isinstance(cell, str)}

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
            elif name in self.clocks:
                self.note(name, "the day's number")
            elif any(map(text_of, cells)) and not column.deadline:
                self.note(name, f"{measure.name} from the start of day 1")
            doubts = [swapped_dates(cells)]
            doubts += [undated_time(cells)] if column.kind == "time" and not column.deadline else []
            for index, message in filter(None, doubts):
                self.warn(index, name, message)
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
            if isinstance(day, float) and counts_days(self.header[self.places[name]]):
                days[index] = (day / self.measure(name).scale - 1) * DAY + minutes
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

    def _parser(self, column: Column, cells: Sequence[Cell]) -> Callable[[Cell], Any]:
        if column.kind == "clock":
            return self._clock_parser(column.name, cells)
        measure = self.measure(column.name)
        parsers: dict[str, Callable[[Cell], Any]] = {
            "text": _name,
            "whole": lambda cell: (
                math.inf
                if column.unlimited and text_of(cell).lower() in _UNLIMITED
                else _count(cell, self.decimal)
            ),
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
        if any(excel_day(cell) for name in self.clocks for cell in self.cells(name)):
            return True  # Beside a time of day they are no minutes.
        cells = {
            cell
            for name in names
            for cell in self.cells(name)
            if not has_no_value(cell) and not (self.columns[name].deadline and text_of(cell)[-1:].isalpha())
        }
        days = [excel_day(cell) for cell in cells if not looks_like_date(cell)]
        if not days or not all(days):
            return False
        if not any(day % 1 for day in days):
            return None
        message = 'Read its times as Excel dates. If not, add the setting files.time_numbers = "minutes".'
        self.findings.warn(self.file, None, None, message)
        return True


def _count(cell: Cell, decimal: str | None) -> int:
    require(not is_percentage(cell), "This is a percentage. Give the number itself.")
    return parse_whole(cell, decimal)


def _duration(cell: Cell, decimal: str | None, measure: Measure) -> float:
    if isinstance(cell, str) and Measure(cell.lower()).working:
        raise InputError(f"{shown(cell)} cannot be counted here. Give clock time, such as 48 h or 2 days.")
    if measure.minutes_and_seconds and re.fullmatch(r"\d+:\d\d", text_of(cell)):
        return _within_limit(cell, parse_duration(cell) / 60)
    return _within_limit(cell, parse_duration(cell, decimal, measure.scale))


def _name(cell: Cell) -> str:
    text = text_of(cell)
    require(len(text) <= limits.MAX_NAME_LENGTH, f"A name has at most {limits.MAX_NAME_LENGTH:,} characters.")
    return text


def _within_limit(cell: Cell, minutes: float) -> float:
    if abs(minutes) > limits.MAX_MINUTES:
        raise InputError(f"{shown(cell)} is beyond the limit of {limits.MAX_MINUTES:,} minutes.")
    return minutes
