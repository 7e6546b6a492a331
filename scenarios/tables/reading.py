"""Files as grids of cells, before any header is looked for."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.cells import Cell, key_of
from scenarios.tables.encodings import decode
from scenarios.tables.looks import Looks
from scenarios.tables.markup import declared_encoding, is_markup, read_markup
from scenarios.tables.problems import Findings, explain
from scenarios.tables.writing import unescape

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
HEADER_WITHIN = 100  # rows
_DELIMITERS = ",;\t|"
# Cells between two spaces or more, and between single ones, where a date keeps its time of day.
_SPACED_CELLS = (
    re.compile(r'"[^"]*"|\S+(?: \S+)*'),
    re.compile(r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?|\S+'),
)
_ESCAPED_QUOTE = re.compile(r'\\"(?![,;\t]"|\r?\n|\Z)')


class Grid(NamedTuple):
    """`file` is the name that messages give. `delimiter` is None for a sheet.

    `numbers` holds each row's number in the file, where the rows have been rearranged.
    """

    file: str
    rows: Sequence[Sequence[Cell]]
    delimiter: str | None = None
    looks: Looks | None = None
    numbers: Sequence[int] | None = None


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    limit = limit or limits.MAX_FILE_BYTES
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path.name} is larger than the limit of {limit / 2**20:.0f} MB. Split it.")
    return data


def read_grids(path: Path, findings: Findings, headers: Collection[str], encoding: str | None) -> list[Grid]:
    """Each sheet of a workbook, or the one table of a text file. `headers` help to find the delimiter."""
    try:
        data = read_bytes(path)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from scenarios.tables.workbooks import read_sheets

            return [_sheet(f"{path.name}[{name}]", *sheet) for name, sheet in read_sheets(data).items()]
        text, warning = decode(data, encoding or declared_encoding(data))
        if warning:
            findings.warn(path.name, None, None, warning)
        if is_markup(text):
            return [_sheet(f"{path.name}[{name}]", *sheet) for name, sheet in read_markup(text).items()]
        return [_split(path.name, text, {key_of(header) for header in headers})]
    except InputError as error:
        findings.problem(path.name, None, None, explain(error))
        return []


def _sheet(file: str, rows: list[list[Cell]], looks: Looks) -> Grid:
    """A cell that is merged downwards belongs to each of its rows."""
    for (top, left), (bottom, _) in looks.merged:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in row):
                    row += [""] * (left + 1 - len(row))
                    row[left] = rows[top][left]
    return Grid(file, rows, None, looks)


def _split(file: str, text: str, keys: set[str]) -> Grid:
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    require("\0" not in text, "This is not a table. Save it as CSV or as an .xlsx workbook.")
    end = len(text.rstrip())
    require(
        max(text.count("\n", 0, end), text.count("\r", 0, end)) <= limits.MAX_ROWS,
        f"It has more than the limit of {limits.MAX_ROWS:,} rows. Split it.",
    )
    declared = re.match(r'"?sep=([,;\t|])', text)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _fit(text, each, keys))
    require(
        text.count(delimiter) <= limits.MAX_CELLS,
        f"It has more than the limit of {limits.MAX_CELLS:,} cells. Delete the columns that are not needed.",
    )
    if not declared and (spaced := _by_white_space(text, keys, _fit(text, delimiter, keys)[0])):
        return Grid(file, spaced, " ")
    rows = _records(text, delimiter)
    if delimiter == "\t":
        rows = _without_padding(rows, keys)
    if '="' in text:  # ="007" is how exports make Excel keep zeros.
        rows = [[re.sub(r'^="(\d+)"$', r"\1", cell) for cell in row] for row in rows]
    if "'" in text:
        rows = [[unescape(cell) for cell in row] for row in rows]
    return Grid(file, rows, delimiter)


def _without_padding(rows: list[list[str]], keys: set[str]) -> list[list[str]]:
    """Several tabs in a row only line the columns up, if that alone makes all rows as long as the header."""
    filled = (at for at, row in enumerate(rows[:HEADER_WITHIN]) if len(keys & set(map(key_of, row))) > 1)
    if (top := next(filled, None)) is None or len({len(row) for row in rows[top:] if any(row)}) == 1:
        return rows
    closed_up = [[cell for cell in row if cell] for row in rows]
    return closed_up if len({len(row) for row in closed_up[top:] if row}) == 1 else rows


def _by_white_space(text: str, keys: set[str], to_beat: int) -> list[list[str]] | None:
    """Columns that are lined up with spaces, if that brings out more of the known headers."""
    if to_beat > 1:
        return None
    top = text[:100_000].splitlines()[:HEADER_WITHIN]

    def cells(line: str, pattern: re.Pattern[str]) -> list[str]:
        return [cell.strip('"') for cell in pattern.findall(line)]

    def fit(pattern: re.Pattern[str]) -> int:
        """How many rows are as long as the header. Most of that must be known, unlike a sentence."""
        rows = [list(map(key_of, cells(line, pattern))) for line in top]
        counts = [(len(keys & set(row)), len(row)) for row in rows]
        known, length = max(((known, n) for known, n in counts if 2 * known >= n), default=(0, 0))
        return sum(len(row) == length for row in rows) if known > 1 else 0

    pattern = max(_SPACED_CELLS, key=fit)
    if not fit(pattern):
        return None
    require(
        sum(1 for _ in pattern.finditer(text)) <= limits.MAX_CELLS,
        f"It has more than the limit of {limits.MAX_CELLS:,} cells. Delete the columns that are not needed.",
    )
    lines = (line if line.strip("-=+ \t") else "" for line in text.splitlines())  # Rules under a header.
    return [[line] if line.startswith("# ") else cells(line, pattern) for line in lines]


def _reader(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _fit(text: str, delimiter: str, keys: set[str]) -> tuple[int, int]:
    """How many known headers this delimiter brings out, then how many cells in rows of one length."""
    try:
        rows = [row for row in islice(_reader(text[:100_000], delimiter), HEADER_WITHIN) if len(row) > 1]
    except csv.Error:
        return 0, 0
    known = max((len(keys & set(map(key_of, row))) for row in rows), default=0)
    return known, max((length * count for length, count in Counter(map(len, rows)).items()), default=0)


def _records(text: str, delimiter: str) -> list[list[str]]:
    """Quotes inside a cell are doubled or, failing that, follow a backslash."""
    rows: list[list[str]] = []
    for attempt in dict.fromkeys((text, _ESCAPED_QUOTE.sub('""', text))):
        rows = []
        try:
            rows.extend(_reader(attempt, delimiter, strict=True))
            return rows
        except csv.Error:
            continue
    try:  # Text after a closing quote does no harm, as long as no cell swallows the next line.
        loose = list(_reader(text, delimiter))
        if not any("\n" in cell or "\r" in cell for row in loose for cell in row):
            return loose
    except csv.Error:
        pass
    raise InputError(f'Row {len(rows) + 1} has a quote (") that is not closed, or an overlong cell. Mend it.')
