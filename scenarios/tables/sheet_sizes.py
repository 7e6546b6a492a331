"""How far a workbook's sheets reach, found without loading them.

The reader fills the whole rectangle from A1, so one stray cell far away would take gigabytes, and it ends
the process where it cannot get them.
"""

import re
from collections.abc import Iterator
from typing import IO

from labmodel.errors import InputError, require
from scenarios import limits

_ODS_PART = re.compile(rb"<table:table(-row|)(?=[\s>/])")
_ODS_ROWS = re.compile(rb"[^>]*number-rows-repeated=.(\d+)")
_ODS_COLUMNS = re.compile(rb"number-columns-repeated=.(\d+)")
_ODS_CONTENT = (b"office:value", b"-value=", b"table:formula=")
_LONGEST_ODS_ROW = 2**26  # Bytes.


class SheetSizes:
    """Refuses a workbook as soon as one of its sheets, or all together, pass the limits."""

    def __init__(self) -> None:
        self._earlier_cells = self._height = self._width = 0

    def next_sheet(self) -> None:
        self._earlier_cells += self._height * self._width
        self._height = self._width = 0

    def reach(self, row: int, column: int) -> None:
        """This cell, counted from 1, holds something."""
        if row <= self._height and column <= self._width:
            return
        self._height, self._width = max(self._height, row), max(self._width, column)
        if (
            self._height > limits.MAX_ROWS
            or self._earlier_cells + self._height * self._width > limits.MAX_CELLS
        ):
            others = f", after {self._earlier_cells:,} cells in other sheets" if self._earlier_cells else ""
            raise InputError(
                f"A sheet reaches row {self._height:,} and column {self._width:,}{others}; the limits are "
                f"{limits.MAX_ROWS:,} rows and {limits.MAX_CELLS:,} cells. Delete stray cells far from the "
                "table, or split it."
            )


def check_ods(content: IO[bytes]) -> None:
    """Rows and cells have no address here, and each may stand for many alike."""
    sizes, row = SheetSizes(), 0
    for is_row, xml in _ods_parts(content):
        if not is_row:
            sizes.next_sheet()
            row = 0
            continue
        row += int(repeats[1]) if (repeats := _ODS_ROWS.match(xml)) else 1
        if (last := max(map(xml.rfind, _ODS_CONTENT))) >= 0:
            cells = xml[: xml.find(b">", last)]
            written = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-table-cell")
            sizes.reach(row, written + sum(int(count) - 1 for count in _ODS_COLUMNS.findall(cells)))


def _ods_parts(content: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Each table and row: which of the two it is, and its XML up to the next."""
    kind, rest = b"", b""
    while chunk := content.read(2**22):
        require(len(rest) < _LONGEST_ODS_ROW, "One row is far too long. Save the tables as CSV or .xlsx.")
        *parts, rest = kind, *_ODS_PART.split(rest + chunk)
        kind = parts.pop()
        yield from zip(parts[::2], parts[1::2], strict=True)
    yield kind, rest
