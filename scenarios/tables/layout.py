"""A grid's rows of data, which column stands where, and the account of that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from labmodel.errors import InputError
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, has_no_value, key_of, near_miss, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.doubts import sheet_warnings
from scenarios.tables.durations import parse_duration
from scenarios.tables.headers import Column, find_header, locate
from scenarios.tables.looks import column_letters
from scenarios.tables.priorities import parse_priority
from scenarios.tables.problems import Findings
from scenarios.tables.reading import Grid
from scenarios.tables.split_times import date_and_clock
from scenarios.tables.titles import Measure, measure_of


class Layout:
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
        if self.complete and not grid.numbers:
            self._check_above(grid.rows[:top])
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
            account, how = self.findings.account, ", ".join(self._notes[name])
            for at, use in enumerate(account):  # It may have been recorded already.
                if (use.file, use.column, use.read_as) == (self.file, self.header[self.places[name]], name):
                    account[at] = replace(use, how=how)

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

    def _check_above(self, rows: Sequence[Sequence[Cell]]) -> None:
        """Data above the header, as sorting a whole sheet leaves it, would pass for a title."""
        required = [self.places[column.name] for column in self.columns.values() if column.required]
        for number, row in enumerate(rows, 1):
            texts = [text_of(row[at]) if at < len(row) else "" for at in required]
            if len(texts) > 2 and all(texts) and any(text[0].isdigit() for text in texts):
                message = "This row is above the header, and is ignored. If it is data, move it below."
                self.findings.warn(self.file, number, None, message)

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

    def _check_header(self) -> bool:
        required = [column.name for column in self.columns.values() if column.required]
        if not self.places:
            self.findings.problem(self.file, None, None, f"Found no header row with {', '.join(required)}.")
            return False
        others = [self.header[at] for at in self.unused() if at < len(self.header) and self.header[at]]
        absent = [name for name in self.columns if name not in self.places]
        # `Sample ID` is no slip for the time `sampled`.
        names = [name for name in absent if self.columns[name].kind != "time"]
        slips = {near_miss(t, names if key_of(t).endswith(("id", "ids")) else absent): t for t in others}
        for name in absent:
            if name in required:
                hinted = (
                    t for hint in self.columns[name].hints for t in self.header if key_of(t) == key_of(hint)
                )
                meant = slips.get(name) or next(hinted, None)
                cure = f"Did you mean it by {shown(meant)}? Rename that." if meant else "Add it."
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

    def _first_time(self, topic: str) -> bool:
        first = topic not in self._said
        self._said.add(topic)
        return first


def _all_fit(column: Column, measure: Measure, cells: Sequence[Cell]) -> bool:
    filled = {cell for cell in cells if not has_no_value(cell)}
    parse = parse_duration if column.kind == "duration" else parse_priority
    try:
        return bool([parse(cell, ".") for cell in filled]) and not (measure.per_item or measure.not_time)
    except InputError:
        return False
