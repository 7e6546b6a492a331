"""The size and the looks of the sheets in an Excel 97-2003 workbook, by the specification [MS-XLS]."""

import io
from collections.abc import Iterator
from struct import unpack_from

import olefile

from scenarios.tables.looks import EXCEL_ERRORS, Looks, Style, style_of
from scenarios.tables.sheet_sizes import SheetSizes

# Types of record.
_BEGIN, _END, _PASSWORD, _SHEET, _FONT, _FORMAT, _STYLE = 0x809, 0xA, 0x2F, 0x85, 0x31, 0x41E, 0xE0
_ROW, _COLUMNS, _NUMBERS_IN_A_ROW, _FORMULA, _TRUTH_OR_ERROR = 0x208, 0x7D, 0xBD, 0x6, 0x205
_CELLS = frozenset({0x203, 0x27E, 0xFD, 0x204, 0xD6, _FORMULA, _TRUTH_OR_ERROR})
_EXCEL_97 = 0x600  # Excel 95 has the same records, but no Unicode.


def xls_looks(data: bytes) -> dict[int, Looks]:
    """By each sheet's place. Refuses a workbook whose sheets pass the limits together."""
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").getvalue()
    starts, styles = _contents(stream)
    sizes = SheetSizes()
    return {place: _sheet_looks(stream, start, styles, sizes) for place, start in enumerate(starts)}


def _records(stream: bytes, at: int) -> Iterator[tuple[int, int, int]]:
    """The type, place and length of each in the part that begins here, less those of its charts."""
    depth = 0
    while True:
        kind, length = unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, at + 4, length
        at += 4 + length


def _contents(stream: bytes) -> tuple[list[int], list[Style]]:
    """Where each sheet begins, and the styles by their number."""
    starts, struck, codes, styles = [], list[bool](), {}, []
    unicode = unpack_from("<H", stream, 4)[0] >= _EXCEL_97
    for kind, at, length in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("The records are encrypted.")
        if kind == _SHEET:
            starts.append(unpack_from("<I", stream, at)[0])
        elif kind == _FONT:
            struck += [bool(stream[at + 2] & 8)] * (2 if len(struck) == 4 else 1)  # No font has the number 4.
        elif kind == _FORMAT:
            text = stream[at + (5 if unicode else 3) : at + length]
            wide = unicode and stream[at + 4] & 1
            codes[unpack_from("<H", stream, at)[0]] = text.decode(
                "utf-16-le" if wide else "latin-1", "replace"
            )
        elif kind == _STYLE:
            styles.append(unpack_from("<HH", stream, at))
    return starts, [style_of(number, codes, any(struck[font : font + 1])) for font, number in styles]


def _sheet_looks(stream: bytes, start: int, styles: list[Style], sizes: SheetSizes) -> Looks:
    looks, marked = Looks(), {number: style for number, style in enumerate(styles) if style}
    sizes.next_sheet()
    for kind, at, length in _records(stream, start):
        if kind in _CELLS:
            row, column, style = unpack_from("<3H", stream, at)
            sizes.reach(row + 1, column + 1)
            if style in marked:
                looks.mark((row, column), marked[style])
            if kind == _TRUTH_OR_ERROR and stream[at + 7]:
                looks.faults[row, column] = EXCEL_ERRORS.get(stream[at + 6], "#ERROR")
            elif kind == _FORMULA and stream[at + 6] == 2 and stream[at + 12 : at + 14] == b"\xff\xff":
                looks.faults[row, column] = EXCEL_ERRORS.get(stream[at + 8], "#ERROR")
        elif kind == _NUMBERS_IN_A_ROW:
            row, first, *numbers, last = unpack_from(f"<{length // 2}H", stream, at)
            sizes.reach(row + 1, last + 1)
            for column, style in enumerate(numbers[::3], first) if marked.keys() & numbers[::3] else ():
                looks.mark((row, column), marked.get(style, ()))
        elif kind == _ROW and stream[at + 12] & 0x20:
            looks.hidden_rows.add(unpack_from("<H", stream, at)[0])
        elif kind == _COLUMNS and stream[at + 8] & 1:
            first, last = unpack_from("<HH", stream, at)
            looks.hidden_columns.update(range(first, last + 1))
    return looks
