"""Small .xls and .xlsb workbooks, record by record. Style 1 shows 0%, style 2 0.0%, and style 3 is struck."""

import io
import struct
import zipfile

_FONTS_AND_FORMATS = ((0, 0), (0, 9), (0, 164), (1, 0))
_FREE, _LAST, _TABLE = -1, -2, -3


def xls_record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def xls_number(row, column, number, style=0):
    return xls_record(0x203, struct.pack("<3Hd", row, column, style, number))


def xls_text(row, column, text, style=0):
    return xls_record(0x204, struct.pack("<4HB", row, column, style, len(text), 0) + text.encode())


def xls(*sheets):
    def part(kind, records):
        return xls_record(0x809, struct.pack("<HH12x", 0x600, kind)) + records + xls_record(0xA)

    def contents(starts):
        records = [xls_record(0x31, struct.pack("<HH12x", 200, struck)) for struck in (0, 8)]
        records += [xls_record(0x41E, struct.pack("<HHB", 164, 4, 0) + b"0.0%")]
        records += [xls_record(0xE0, struct.pack("<HH16x", *style)) for style in _FONTS_AND_FORMATS]
        records += [
            xls_record(0x85, struct.pack("<IH3B", at, 0, 1, 0, 65 + n)) for n, at in enumerate(starts)
        ]
        return part(5, b"".join(records))

    parts = [part(0x10, sheet) for sheet in sheets]
    first = len(contents([0] * len(parts)))
    stream = contents([first + sum(map(len, parts[:n])) for n in range(len(parts))]) + b"".join(parts)
    return _compound_file(stream.ljust(4096, b"\0"))


def _compound_file(stream):
    """Sector 0 holds the table of sectors, sector 1 the directory, and the rest the stream."""

    def entry(name, kind, child, start, size):
        title = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", title, len(title), kind, 1, _FREE, _FREE, child, start, size)

    sectors = -(-len(stream) // 512)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, _LAST, 0, _LAST, 0, 0)
    table = struct.pack(f"<{sectors + 2}i", _TABLE, _LAST, *range(3, sectors + 2), _LAST)
    directory = entry("Root Entry", 5, 1, _LAST, 0) + entry("Workbook", 2, _FREE, 2, len(stream))
    start = header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return start + stream.ljust(512 * sectors, b"\0")


def xlsb_record(kind, body=b""):
    return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body


def xlsb_row(row, hidden=False):
    return xlsb_record(0, struct.pack("<IIH3BI", row, 0, 300, 0, 0x10 * hidden, 0, 0))


def xlsb_cell(column, value, style=0):
    place = struct.pack("<II", column, style)
    return (
        xlsb_record(6, place + _wide(value))
        if isinstance(value, str)
        else xlsb_record(5, place + struct.pack("<d", value))
    )


def xlsb(sheet):
    styles = [xlsb_record(615, struct.pack("<I", 1)), xlsb_record(44, struct.pack("<H", 164) + _wide("0.0%"))]
    styles += [xlsb_record(43, struct.pack("<HH", 200, struck)) for struck in (0, 8)]
    styles += [xlsb_record(47, bytes(16)), xlsb_record(617, struct.pack("<I", len(_FONTS_AND_FORMATS)))]
    styles += [xlsb_record(47, struct.pack("<3H10x", 0, number, font)) for font, number in _FONTS_AND_FORMATS]
    listed = xlsb_record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("s"))
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    parts = {
        "xl/workbook.bin": listed + xlsb_record(144) + xlsb_record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/styles.bin": b"".join([*styles, xlsb_record(618)]),
        "xl/worksheets/sheet1.bin": sheet,
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")
