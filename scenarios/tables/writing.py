"""CSV files and workbooks in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from numbers import Real
from pathlib import Path
from typing import IO, Any

from labmodel.errors import require
from scenarios.folders import errors_naming

Rows = Iterable[Sequence[Any]]

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_EXCEL_ROWS = 1_048_576


def escape(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula, or `unescape` would alter."""
    return "'" + text if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(target: Path | str | IO[str], header: Sequence[str], rows: Rows) -> None:
    """UTF-8. Text is escaped, None and NaN are empty, and numbers keep every digit."""
    if isinstance(target, Path | str):
        with errors_naming(Path(target)), open(target, "w", encoding="utf-8", newline="") as file:
            return write_csv(file, header, rows)
    writer = csv.writer(target)
    writer.writerow(map(escape, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


def csv_bytes(header: Sequence[str], rows: Rows) -> bytes:
    """For a download. The byte-order mark tells Excel that it is UTF-8."""
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue().encode("utf-8-sig")


def write_workbook(
    target: Path | str | IO[bytes],
    sheets: Mapping[str, tuple[Sequence[str], Rows]],
    notes: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """`sheets` maps a name to (header, rows). A sheet's `notes` are lines that stand above its header."""
    import xlsxwriter

    # Where it cannot write, XlsxWriter raises an error of its own and leaves its archive open.
    if isinstance(target, Path | str):
        buffer = io.BytesIO()
        write_workbook(buffer, sheets, notes)
        with errors_naming(Path(target)):
            Path(target).write_bytes(buffer.getbuffer())
        return
    with xlsxwriter.Workbook(target, {"in_memory": True, "remove_timezone": True}) as book:
        styles = {
            "header": book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"}),
            "note": book.add_format({"italic": True, "font_color": "#555555"}),
            "text": book.add_format({"num_format": "@"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
            "datetime": book.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
        }
        for name, (header, rows) in sheets.items():
            sheet = book.add_worksheet(_sheet_name(name, book.sheetnames))
            _fill(sheet, (notes or {}).get(name, ()), header, rows, styles)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(" ", "auto" if value.second or value.microsecond else "minutes")
    return value


def _sheet_name(wanted: str, taken: Iterable[str]) -> str:
    """Excel allows 31 characters, bars some, and ignores case."""
    base = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", wanted)[:31].strip("'") or "Sheet"
    used = {name.lower() for name in taken} | {"history"}
    name, number = base, 1
    while name.lower() in used:
        number += 1
        name = f"{base[:24]} ({number})"
    return name


def _fill(
    sheet: Any, notes: Sequence[str], header: Sequence[str], rows: Rows, styles: dict[str, Any]
) -> None:
    for index, line in enumerate(notes):
        _write_text(sheet, index, 0, line, styles["note"])
    top = len(notes) + bool(notes)
    widths = dict(enumerate(map(len, header)))
    for column, title in enumerate(header):
        _write_text(sheet, top, column, title, styles["header"])
    texts: dict[int, bool] = {}
    for index, row in enumerate(rows, top + 1):
        require(index < _EXCEL_ROWS, f"The sheet '{sheet.name}' has too many rows for Excel. Use CSV.")
        for column, value in enumerate(row):
            widths[column] = max(widths.get(column, 0), _write_cell(sheet, index, column, value, styles))
            texts[column] = texts.get(column, True) and isinstance(value, str)
    for column, width in widths.items():
        # In a column of names, Excel must keep the zeros of a 007 that is typed later.
        sheet.set_column(
            column, column, min(max(width, 8), 70) + 2, styles["text"] if texts.get(column) else None
        )
    if not notes:
        sheet.freeze_panes(1, 0)
    sheet.repeat_rows(top)
    sheet.fit_to_pages(1, 0)


def _write_cell(sheet: Any, row: int, column: int, value: Any, styles: dict[str, Any]) -> int:
    """Returns the width that the cell needs."""
    if value is None or value != value or value == "":
        return 0
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, date):
        sheet.write_datetime(
            row, column, value, styles["datetime" if isinstance(value, datetime) else "date"]
        )
        return 16
    else:
        _write_text(sheet, row, column, str(value), styles["text"])
        return len(str(value))
    return 8


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich-text XML and copy it into the file unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
