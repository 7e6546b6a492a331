"""The sheets of a workbook, read only once it is clear that they fit in memory."""

import io
import posixpath
import re
import struct
import zipfile
import zlib
from datetime import date, datetime, time
from typing import IO, Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.tables.cells import Percentage
from scenarios.tables.looks import Looks, column_number, ods_looks, xlsx_looks
from scenarios.tables.sheet_sizes import SheetSizes, check_ods_and_xlsb

_UNREADABLE = "This workbook is damaged or has a password. Open it and save it again as a plain .xlsx."
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, KeyError, SyntaxError)
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]*><(?:\w+:)?(?:v|is|f)\b')
# The reader hands these over as empty, and an empty optional cell would pass for a default.
_ERROR_CELL = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
)
_UNCALCULATED = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')

Faults = dict[tuple[int, int], str]  # By row and column, from 1.


def read_sheets(data: bytes) -> dict[str, tuple[list[list[Any]], Looks]]:
    """Rows from row 1 and column A on. A formula gives the value that was saved with it."""
    try:
        faults = _inspect(data) if data.startswith(b"PK") else {}
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets, looks = {}, _looks(data)
            for about in book.sheets_metadata:
                if about.typ == SheetTypeEnum.WorkSheet:
                    sheet, own = book.get_sheet_by_name(about.name), looks.get(about.name, Looks())
                    own.hidden = about.visible != SheetVisibleEnum.Visible
                    own.merged = list(sheet.merged_cell_ranges or ())
                    sheets[about.name] = _as_shown(_rows(sheet, faults.get(about.name, {})), own), own
            return sheets
    except InputError:
        raise
    except (CalamineError, struct.error, *_DAMAGE):
        raise InputError(_UNREADABLE) from None


def _inspect(data: bytes) -> dict[str, Faults]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require(
            sum(part.file_size for part in archive.infolist()) <= limits.MAX_UNPACKED_BYTES,
            f"Unpacked, it is larger than the limit of {limits.MAX_UNPACKED_BYTES / 2**20:,.0f} MB. "
            "Delete what is not needed, or save the tables as CSV.",
        )
        check_ods_and_xlsb(archive)
        faults, sizes = {}, SheetSizes()
        for name, part in _sheet_parts(archive).items():
            with archive.open(part) as sheet:
                faults[name] = _scan(sheet, sizes)
        return faults


def _looks(data: bytes) -> dict[str, Looks]:
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" not in archive.namelist():
            return xlsx_looks(archive, _sheet_parts(archive))
        with archive.open("content.xml") as content:
            return ods_looks(content)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    parts = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        return {}
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:].lower() for link in links}
    return {
        sheet.get("name", ""): parts[targets[link]]
        for sheet in ElementTree.fromstring(archive.read(parts["xl/workbook.xml"])).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and targets.get(link) in parts
    }


def _scan(sheet: IO[bytes], sizes: SheetSizes) -> Faults:
    sizes.next_sheet()
    tail, faults = b"", {}
    while chunk := sheet.read(2**22):
        xml, tail = tail + chunk, chunk[-10_000:]
        if cells := _FILLED_CELL.findall(xml):
            sizes.reach(int(cells[-1][1]), max(map(column_number, {letters for letters, _ in cells})))
        for sign, pattern, lead in ((b't="e"', _ERROR_CELL, ""), (b"<f>", _UNCALCULATED, "=")):
            for letters, row, text in pattern.findall(xml) if sign in xml else ():
                faults[int(row), column_number(letters)] = lead + text.decode(errors="replace")
    return faults


def _rows(sheet: Any, faults: Faults) -> list[list[Any]]:
    if sheet.end is None:
        return []
    SheetSizes().reach(sheet.end[0] + 1, sheet.end[1] + 1)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (number, column), text in faults.items():
        if number <= len(rows):
            rows[number - 1] += [""] * (column - len(rows[number - 1]))
            rows[number - 1][column - 1] = text
    return rows


def _as_shown(rows: list[list[Any]], looks: Looks) -> list[list[Any]]:
    for row, column in looks.percentages | looks.midnights:
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        if isinstance(cell, float | int) and (row, column) in looks.percentages:
            rows[row][column] = Percentage(cell)
        elif type(cell) is date:
            rows[row][column] = datetime.combine(cell, time())
    return rows
