"""What a sheet shows besides its values: hidden and struck-out cells, percentages and times of day."""

import re
import zipfile
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

Place = tuple[int, int]  # Row and column, from 0.

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d{1,9})"')
_HIDDEN_COLUMNS = re.compile(
    rb'<(?:\w+:)?col\b(?=[^<>]* hidden="(?:1|true)")(?=[^<>]* min="(\d{1,5})")[^<>]* max="(\d{1,5})"'
)
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%", "22": "m/d/yy h:mm"}


@dataclass
class Looks:
    """Rows and columns count from 0. `merged` holds each merged range's first and last cell.

    `midnights` are the cells that hold a whole number of days and show a time of day.
    """

    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[Place] = field(default_factory=set)
    percentages: set[Place] = field(default_factory=set)
    midnights: set[Place] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters)))


def xlsx_looks(archive: zipfile.ZipFile, parts: dict[str, str]) -> dict[str, Looks]:
    """`parts` holds each sheet's file in the archive."""
    patterns, found = _style_patterns(archive), {}
    for name, part in parts.items():
        found[name] = looks = Looks()
        with archive.open(part) as sheet:
            tail = b""
            while chunk := sheet.read(2**22):
                xml, tail = tail + chunk, chunk[-10_000:]
                if b' hidden="1' in xml or b' hidden="t' in xml:
                    looks.hidden_rows.update(int(row) - 1 for row in _HIDDEN_ROW.findall(xml))
                    for first, last in _HIDDEN_COLUMNS.findall(xml):
                        looks.hidden_columns.update(range(int(first) - 1, int(last)))
                for look, pattern in patterns.items():
                    places = ((int(row) - 1, column_number(at) - 1) for at, row in pattern.findall(xml))
                    getattr(looks, look).update(places)
    return found


def _style_patterns(archive: zipfile.ZipFile) -> dict[str, re.Pattern[bytes]]:
    """For each look that some style has, a pattern that finds the filled cells in those styles."""
    if "xl/styles.xml" not in archive.namelist() or archive.getinfo("xl/styles.xml").file_size > 2**25:
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN_FORMATS | {
        each.get("numFmtId", ""): re.sub(r'"[^"]*"|\\.|\[[^\]]*\]', "", each.get("formatCode", "")).lower()
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    struck = {
        str(number)
        for number, font in enumerate(root.iterfind("{*}fonts/{*}font"))
        if any(mark.get("val", "1") in ("1", "true") for mark in font.iterfind("{*}strike"))
    }
    styles: dict[str, list[str]] = {}
    for number, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(style.get("numFmtId", ""), "")
        has = {"percentages": "%" in code, "midnights": "h" in code, "struck": style.get("fontId") in struck}
        for look in filter(has.get, has):
            styles.setdefault(look, []).append(str(number))
    whole = r"(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>\d+(?:\.0+)?<"
    return {
        look: re.compile(
            rf' r="([A-Z]{{1,3}})(\d{{1,9}})"[^<>]*? s="(?:{"|".join(numbers)})"[^<>/]*>'
            f"{whole if look == 'midnights' else '<[^/]'}".encode()
        )
        for look, numbers in styles.items()
    }


def ods_looks(content: IO[bytes]) -> dict[str, Looks]:
    found: dict[str, Looks] = {}
    looks, rows, columns, cell = Looks(), range(0), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal looks, rows, columns, cell
        hidden = attributes.get("table:visibility", "visible") != "visible"
        across = min(int(attributes.get("table:number-columns-repeated", 1)), 2**14)
        if tag == "table:table":
            looks, rows, columns = found.setdefault(attributes.get("table:name", ""), Looks()), range(0), 0
        elif tag == "table:table-column":
            looks.hidden_columns.update(range(columns, columns + across) if hidden else ())
            columns += across
        elif tag == "table:table-row":
            down = int(attributes.get("table:number-rows-repeated", 1))
            rows, cell = range(rows.stop, min(rows.stop + down, 2**20)), 0
            looks.hidden_rows.update(rows if hidden else ())
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if attributes.get("office:value-type") == "percentage" and len(rows) * across < 10_000:
                looks.percentages.update((row, at) for row in rows for at in range(cell, cell + across))
            cell += across

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    try:
        parser.ParseFile(content)
    except expat.ExpatError as error:
        raise ValueError(error) from None
    return found
