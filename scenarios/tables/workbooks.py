"""The sheets of a workbook, read only once it is clear that they fit in memory."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import IO, Any, TypeVar
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables import xlsb
from scenarios.tables.cells import Percentage
from scenarios.tables.durations import SECONDS_IN
from scenarios.tables.looks import Looks, Place, column_number, ods_looks, part_names, sheet_links, xlsx_looks
from scenarios.tables.sheet_sizes import SheetSizes, check_ods
from scenarios.tables.xls import xls_looks

Source = TypeVar("Source")

_UNREADABLE = "This workbook is damaged or has a password. Open it and save it again as a plain .xlsx."
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    LookupError,
    SyntaxError,
    struct.error,
)
_ADDRESS = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"')
_CONTENT_ENDS = (b"v>", b"is>", b"f>")  # Of a value, a text and a formula.
# The reader hands these over as empty, and an empty optional cell would pass for a default.
_ERROR_CELL = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
)
_UNCALCULATED = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


def read_sheets(data: bytes) -> dict[str, tuple[list[list[Any]], Looks]]:
    """Rows from row 1 and column A on. A formula gives the value that was saved with it."""
    try:
        looks = _zipped_looks(data) if data.startswith(b"PK") else _if_readable(xls_looks, data)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets, sizes = {}, SheetSizes()
            for place, about in enumerate(book.sheets_metadata):
                if about.typ == SheetTypeEnum.WorkSheet:
                    sheet = book.get_sheet_by_name(about.name)
                    own = looks.get(about.name) or looks.get(place) or Looks(unknown=True)
                    own.hidden = about.visible != SheetVisibleEnum.Visible
                    own.merged = own.merged or list(sheet.merged_cell_ranges or ())
                    sheets[about.name] = _as_shown(_rows(sheet, own.faults, sizes), own), own
            return sheets
    except InputError:
        raise
    except (CalamineError, *_DAMAGE):
        raise InputError(_UNREADABLE) from None


def _if_readable(looks: Callable[[Source], Mapping[Any, Looks]], source: Source) -> Mapping[Any, Looks]:
    """The reader may still make sense of a binary file that has an odd form."""
    try:
        return looks(source)
    except InputError:
        raise
    except _DAMAGE:
        return {}


def _zipped_looks(data: bytes) -> Mapping[Any, Looks]:
    """By each sheet's name. All sheets are measured first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require(
            sum(part.file_size for part in archive.infolist()) <= limits.MAX_UNPACKED_BYTES,
            f"Unpacked, it is larger than the limit of {limits.MAX_UNPACKED_BYTES / 2**20:,.0f} MB. "
            "Delete what is not needed, or save the tables as CSV.",
        )
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                check_ods(content)
            with archive.open("content.xml") as content:
                return ods_looks(content)
        if xlsb.WORKBOOK in part_names(archive):
            return _if_readable(xlsb.xlsb_looks, archive)
        parts, faults, sizes = _sheet_parts(archive), {}, SheetSizes()
        for name, part in parts.items():
            with archive.open(part) as sheet:
                faults[name] = _scan(sheet, sizes)
        return {name: replace(own, faults=faults[name]) for name, own in xlsx_looks(archive, parts).items()}


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    workbook = ElementTree.fromstring(archive.read(part_names(archive)["xl/workbook.xml"]))
    links = sheet_links(archive, "xl/workbook.xml")
    return {
        sheet.get("name", ""): links[link]
        for sheet in workbook.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in links
    }


def _scan(sheet: IO[bytes], sizes: SheetSizes) -> dict[Place, str]:
    sizes.next_sheet()
    tail, faults = b"", {}
    while chunk := sheet.read(2**22):
        xml, tail = tail + chunk, chunk[-10_000:]
        if cells := [found.groups() for found in map(_last_filled_cell, xml.split(b"row>")) if found]:
            sizes.reach(int(cells[-1][1]), max(map(column_number, {letters for letters, _ in cells})))
        for sign, pattern, lead in ((b't="e"', _ERROR_CELL, ""), (b"<f>", _UNCALCULATED, "=")):
            for letters, row, text in pattern.findall(xml) if sign in xml else ():
                faults[int(row) - 1, column_number(letters) - 1] = lead + text.decode(errors="replace")
    return faults


def _last_filled_cell(row: bytes) -> re.Match[bytes] | None:
    end = max(0, *map(row.rfind, _CONTENT_ENDS))
    return _ADDRESS.match(row, max(0, row.rfind(b' r="', 0, end)), end)


def _rows(sheet: Any, faults: dict[Place, str], sizes: SheetSizes) -> list[list[Any]]:
    if sheet.end is None:
        return []
    sizes.next_sheet()
    sizes.reach(sheet.end[0] + 1, sheet.end[1] + 1)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (row, column), text in faults.items():
        if 0 <= row < len(rows):
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    return rows


def _as_shown(rows: list[list[Any]], looks: Looks) -> list[list[Any]]:
    for row, column in looks.percentages | looks.midnights | looks.units.keys():
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        unit = looks.units.get((row, column))
        if isinstance(cell, float | int) and (unit == "%" or (row, column) in looks.percentages):
            rows[row][column] = Percentage(cell / 100 if unit else cell)
        elif isinstance(cell, float | int) and unit:
            rows[row][column] = (
                timedelta(seconds=cell * SECONDS_IN[unit]) if abs(cell) < 1e6 else f"{cell:f} {unit}"
            )
        elif type(cell) is date:
            rows[row][column] = datetime.combine(cell, time())
    return rows
