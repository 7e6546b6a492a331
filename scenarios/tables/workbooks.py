"""The sheets of a workbook, read only once it is clear that they fit in memory."""

import io
import re
import zipfile
import zlib
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from optimizer.errors import InputError, require
from scenarios import limits

_UNREADABLE = "This workbook is damaged or has a password. Open it and save it again as a plain .xlsx."
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]*><(?:\w+:)?(?:v|is|f)\b')


def read_sheets(data: bytes) -> dict[str, list[list[Any]]]:
    """Rows from row 1 and column A on. A formula gives the value that was saved with it."""
    try:
        if data.startswith(b"PK"):
            _check_size(data)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            return {name: _rows(book.get_sheet_by_name(name)) for name in names}
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        raise InputError(_UNREADABLE) from None


def _check_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require(
            sum(part.file_size for part in archive.infolist()) <= limits.MAX_UNPACKED_BYTES,
            f"Unpacked, it is larger than the limit of {limits.MAX_UNPACKED_BYTES / 2**20:,.0f} MB. "
            "Delete what is not needed, or save the tables as CSV.",
        )
        for part in archive.infolist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part.filename):
                with archive.open(part) as sheet:
                    _check_extent(sheet)


def _check_extent(sheet: IO[bytes]) -> None:
    """The reader fills the whole rectangle, so one stray cell far away would take gigabytes."""
    height, width, tail = 0, 0, b""
    while chunk := sheet.read(2**22):
        if cells := _FILLED_CELL.findall(tail + chunk):
            height = max(height, int(cells[-1][1]))
            for letters in {letters for letters, _ in cells}:
                width = max(width, sum((code - 64) * 26**place for place, code in enumerate(letters[::-1])))
            _check_shape(height, width)
        tail = chunk[-200:]


def _check_shape(height: int, width: int) -> None:
    require(
        height <= limits.MAX_ROWS and height * width <= limits.MAX_CELLS,
        f"A sheet reaches row {height:,} and column {width:,}; the limits are {limits.MAX_ROWS:,} rows and "
        f"{limits.MAX_CELLS:,} cells. Delete stray cells far from the table, or split it.",
    )


def _rows(sheet: Any) -> list[list[Any]]:
    if sheet.end is None:
        return []
    _check_shape(sheet.end[0] + 1, sheet.end[1] + 1)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    # A name in a cell merged downwards belongs to each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and left < len(rows[0]):
            for row in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in row):
                    row[left] = rows[top][left]
    return rows
