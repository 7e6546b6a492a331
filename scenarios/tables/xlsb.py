"""The size and the looks of the sheets in a binary Excel workbook, by Microsoft's specification [MS-XLSB]."""

import zipfile
from collections.abc import Iterator
from struct import unpack_from
from typing import IO

from scenarios.tables.looks import EXCEL_ERRORS, Looks, Style, part_names, sheet_links, style_of
from scenarios.tables.sheet_sizes import SheetSizes

WORKBOOK = "xl/workbook.bin"
# Types of record.
_ROW, _FONT, _FORMAT, _STYLE, _COLUMNS, _DIMENSIONS, _SHEET, _MERGED = 0, 43, 44, 47, 60, 148, 156, 176
_CELL_STYLES_BEGIN, _CELL_STYLES_END = 617, 618
_CELLS, _ERRORS = frozenset({*range(2, 12), 62}), (3, 11)
_QUICK_TO_WALK = 2**25  # Bytes.
_LONGEST_HEAD = 6  # Bytes, for a record's type and length.


def xlsb_looks(archive: zipfile.ZipFile) -> dict[str, Looks]:
    """By each sheet's name. Refuses a workbook whose sheets pass the limits together."""
    parts, links = part_names(archive), sheet_links(archive, WORKBOOK)
    sheets = {}
    for kind, body in _records(archive.open(parts[WORKBOOK])):
        if kind == _SHEET and (link := _text(body, 8)) in links:
            sheets[_text(body, 12 + 2 * len(link))] = links[link]
    _check_stated_sizes(archive, list(sheets.values()))
    styles = _styles(archive.open(parts["xl/styles.bin"])) if "xl/styles.bin" in parts else []
    sizes = SheetSizes()
    return {name: _sheet_looks(archive.open(part), styles, sizes) for name, part in sheets.items()}


def _check_stated_sizes(archive: zipfile.ZipFile, parts: list[str]) -> None:
    """A sheet's stated size counts cells that only have a format, so it is taken only for a long one."""
    if sum(archive.getinfo(part).file_size for part in parts) > _QUICK_TO_WALK:
        sizes = SheetSizes()
        for part in parts:
            kind, body = next(
                (r for r in _records(archive.open(part)) if r[0] in (_DIMENSIONS, _ROW)), (0, b"")
            )
            if kind == _DIMENSIONS:
                _, last_row, _, last_column = unpack_from("<4I", body)
                sizes.next_sheet()
                sizes.reach(last_row + 1, last_column + 1)


def _styles(part: IO[bytes]) -> list[Style]:
    struck, codes, styles, of_cells = [], {}, [], False
    for kind, body in _records(part):
        if kind == _FONT:
            struck.append(bool(body[2] & 8))
        elif kind == _FORMAT:
            codes[unpack_from("<H", body)[0]] = _text(body, 2)
        elif kind in (_CELL_STYLES_BEGIN, _CELL_STYLES_END):
            of_cells = kind == _CELL_STYLES_BEGIN
        elif kind == _STYLE and of_cells:
            styles.append(unpack_from("<HH", body, 2))
    return [style_of(number, codes, any(struck[font : font + 1])) for number, font in styles]


def _sheet_looks(part: IO[bytes], styles: list[Style], sizes: SheetSizes) -> Looks:
    looks, row, marked = Looks(), 0, {number: style for number, style in enumerate(styles) if style}
    sizes.next_sheet()
    for kind, body in _records(part):
        if kind in _CELLS:
            column, style = unpack_from("<IH", body)
            sizes.reach(row + 1, column + 1)
            if style in marked:
                looks.mark((row, column), marked[style])
            if kind in _ERRORS:
                looks.faults[row, column] = EXCEL_ERRORS.get(body[8], "#ERROR")
        elif kind == _ROW and body:  # Some programs pad a sheet with zeros.
            row = unpack_from("<I", body)[0]
            if body[11] & 0x10:
                looks.hidden_rows.add(row)
        elif kind == _COLUMNS and body[16] & 1:
            first, last = unpack_from("<II", body)
            looks.hidden_columns.update(range(first, min(last + 1, 2**14)))
        elif kind == _MERGED:
            top, bottom, left, right = unpack_from("<4I", body)
            looks.merged.append(((top, left), (bottom, right)))
    return looks


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each. A part is never held whole."""
    data, at = b"", 0
    with part:
        while True:
            if at + _LONGEST_HEAD > len(data):
                data, at = data[at:] + part.read(2**20), 0
                if not data:
                    return
            kind, length = data[at], data[at + 1]
            if kind | length < 128:
                at += 2
            else:
                kind, at = _seven_bit_number(data, at)
                length, at = _seven_bit_number(data, at)
            if at + length > len(data):
                data, at = data[at:] + part.read(length), 0
            yield kind, data[at : at + length]
            at += length


def _seven_bit_number(data: bytes, at: int) -> tuple[int, int]:
    """The number at this place, and the place after it."""
    number = 0
    for length, byte in enumerate(data[at : at + 4], 1):
        number |= (byte & 127) << 7 * (length - 1)
        if byte < 128:
            return number, at + length
    raise ValueError("A record is cut short.")


def _text(body: bytes, at: int) -> str:
    return body[at + 4 : at + 4 + 2 * unpack_from("<I", body, at)[0]].decode("utf-16-le", "replace")
