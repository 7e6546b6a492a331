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
from scenarios.tables.problems import Findings, explain
from scenarios.tables.writing import unescape

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
HEADER_WITHIN = 100  # rows
_DELIMITERS = ",;\t|"
_ESCAPED_QUOTE = re.compile(r'\\"(?![,;\t]"|\r?\n|\Z)')


class Grid(NamedTuple):
    """`file` is the name that messages give. `delimiter` is None for a sheet."""

    file: str
    rows: Sequence[Sequence[Cell]]
    delimiter: str | None = None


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

            return [Grid(f"{path.name}[{name}]", rows) for name, rows in read_sheets(data).items()]
        text, warning = decode(data, encoding)
        if warning:
            findings.warn(path.name, None, None, warning)
        return [_split(path.name, text, {key_of(header) for header in headers})]
    except InputError as error:
        findings.problem(path.name, None, None, explain(error))
        return []


def _split(file: str, text: str, keys: set[str]) -> Grid:
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    require("\0" not in text, "This is not a table. Save it as CSV or as an .xlsx workbook.")
    require(
        max(text.count("\n"), text.count("\r")) <= limits.MAX_ROWS + HEADER_WITHIN,
        f"It has more than the limit of {limits.MAX_ROWS:,} rows. Split it.",
    )
    declared = re.match(r'"?sep=([,;\t|])', text)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _fit(text, each, keys))
    require(
        text.count(delimiter) <= limits.MAX_CELLS,
        f"It has more than the limit of {limits.MAX_CELLS:,} cells. Delete the columns that are not needed.",
    )
    rows = _records(text, delimiter)
    if '="' in text:  # ="007" is how exports make Excel keep zeros.
        rows = [[re.sub(r'^="(\d+)"$', r"\1", cell) for cell in row] for row in rows]
    if "'" in text:
        rows = [[unescape(cell) for cell in row] for row in rows]
    return Grid(file, rows, delimiter)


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
