"""What a sheet shows besides its values: hidden and struck-out cells, percentages and times of day."""

import posixpath
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from scenarios.tables.durations import SECONDS_IN

Place = tuple[int, int]  # Row and column, from 0.
Style = tuple[str, ...]  # The sets in Looks to which its cells belong, and any unit that it shows.

EXCEL_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d{1,9})"')
_HIDDEN_COLUMNS = re.compile(
    rb'<(?:\w+:)?col\b(?=[^<>]* hidden="(?:1|true)")(?=[^<>]* min="(\d{1,5})")[^<>]* max="(\d{1,5})"'
)
_UNITS = frozenset({*SECONDS_IN, "%"})
_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%", 22: "m/d/yy h:mm"}


@dataclass
class Looks:
    """Rows and columns count from 0. `merged` holds each merged range's first and last cell.

    `midnights` are the cells that show a time of day, and may hold a whole number of days. `units` are
    the words that a format puts after a number, as in `2 h`. `faults` holds the
    text of each error or uncalculated formula, which the reader hands over as empty. If the looks are
    `unknown`, they could not be read.
    """

    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[Place] = field(default_factory=set)
    percentages: set[Place] = field(default_factory=set)
    midnights: set[Place] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    units: dict[Place, str] = field(default_factory=dict)
    faults: dict[Place, str] = field(default_factory=dict)
    unknown: bool = False

    def mark(self, place: Place, style: Style) -> None:
        for look in style:
            if look in _UNITS:
                self.units[place] = look
            else:
                getattr(self, look).add(place)


def style_of(number_format: int, own_formats: Mapping[int, str], struck: bool) -> Style:
    code = own_formats.get(number_format) or _BUILT_IN_FORMATS.get(number_format, "")
    after = re.fullmatch(r'[#0,.]+((?: |"[^"]*"|\\.)+)', code.partition(";")[0])
    unit = _unit_in(re.sub(r'["\\]', "", after[1])) if after else ()
    code = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).lower()
    has = {"percentages": "%" in code, "midnights": "h" in code, "struck": struck}
    return (*filter(has.get, has), *unit)


def _unit_in(text: str) -> Style:
    return (word,) if (word := text.lower().strip(" .\xa0")) in _UNITS else ()


def part_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive's files, by their names as Excel writes them."""
    return {part.lower().replace("\\", "/"): part for part in archive.namelist()}


def sheet_links(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The file that each link of the workbook leads to."""
    parts = part_names(archive)
    links = ElementTree.fromstring(archive.read(parts[f"xl/_rels/{posixpath.basename(workbook)}.rels"]))
    targets = {
        link.get("Id", ""): posixpath.join("/xl", link.get("Target", ""))[1:].lower() for link in links
    }
    return {link: parts[target] for link, target in targets.items() if target in parts}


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
                    for at, row in pattern.findall(xml):
                        looks.mark((int(row) - 1, column_number(at) - 1), (look,))
    return found


def _style_patterns(archive: zipfile.ZipFile) -> dict[str, re.Pattern[bytes]]:
    """For each look that some style has, a pattern that finds the filled cells in those styles."""
    if "xl/styles.xml" not in archive.namelist() or archive.getinfo("xl/styles.xml").file_size > 2**25:
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    codes = {int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in formats}
    struck = {
        str(number)
        for number, font in enumerate(root.iterfind("{*}fonts/{*}font"))
        if any(mark.get("val", "1") in ("1", "true") for mark in font.iterfind("{*}strike"))
    }
    styles: dict[str, list[str]] = {}
    for number, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        for look in style_of(int(style.get("numFmtId", 0)), codes, style.get("fontId") in struck):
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
    style, styles, column_styles = "", dict[str, Style](), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal looks, rows, columns, cell, style
        if tag == "text:p":
            return
        hidden = attributes.get("table:visibility", "visible") != "visible"
        across = min(int(attributes.get("table:number-columns-repeated", 1)), 2**14)
        if tag in ("table:table-cell", "table:covered-table-cell"):
            if "office:value-type" in attributes and len(rows) * across < 10_000:
                note_cell(attributes, across)
            cell += across
        elif tag == "table:table-row":
            down = int(attributes.get("table:number-rows-repeated", 1))
            rows, cell = range(rows.stop, min(rows.stop + down, 2**20)), 0
            looks.hidden_rows.update(rows if hidden else ())
        elif tag == "table:table-column":
            looks.hidden_columns.update(range(columns, columns + across) if hidden else ())
            if columns < 2**14:
                column_styles[columns:] = [attributes.get("table:default-cell-style-name", "")] * across
            columns += across
        elif tag == "table:table":
            looks, rows, columns = found.setdefault(attributes.get("table:name", ""), Looks()), range(0), 0
        elif "style:name" in attributes:
            style = attributes["style:name"] if tag in ("style:style", "number:number-style") else ""
            styles[style] = styles.get(attributes.get("style:data-style-name", "none"), ())
        elif attributes.get("style:text-line-through-style", "none") != "none" and style:
            styles[style] += ("struck",)
        parser.CharacterDataHandler = note_unit if tag == "number:text" and style else None

    def note_unit(text: str) -> None:
        styles[style] += _unit_in(text)

    def note_cell(attributes: dict[str, str], across: int) -> None:
        places = [(row, at) for row in rows for at in range(cell, cell + across)]
        if attributes["office:value-type"] == "percentage":
            looks.percentages.update(places)
        if attributes.get("calcext:value-type") == "error":
            looks.faults.update(dict.fromkeys(places, "#ERROR"))
        if own := styles.get(attributes.get("table:style-name") or "".join(column_styles[cell : cell + 1])):
            for place in places:
                looks.mark(place, own)
        down = int(attributes.get("table:number-rows-spanned", 1))
        wide = int(attributes.get("table:number-columns-spanned", 1))
        if down * wide > 1:
            looks.merged.append(((rows.start, cell), (rows.start + down - 1, cell + wide - 1)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    try:
        parser.ParseFile(content)
    except expat.ExpatError as error:
        raise ValueError(error) from None
    return found
