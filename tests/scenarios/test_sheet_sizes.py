"""A stray cell is refused before the reader can ask for gigabytes, in each kind of workbook."""

import io
import struct
import zipfile

import pytest
import xlsxwriter

from labmodel.errors import InputError
from scenarios import limits
from scenarios.tables import workbooks
from scenarios.tables.problems import Findings
from scenarios.tables.reading import read_grids
from scenarios.tables.xlsb import xlsb_looks
from tests import binary_workbooks

FILLED = '<table:table-cell office:value-type="string"><text:p>x</text:p></table:table-cell>'
FORMULA = '<table:table-cell table:formula="of:=1"/>'


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(*sheets):
    tables = "".join(f'<table:table table:name="s{n}">{rows}</table:table>' for n, rows in enumerate(sheets))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{body}</office:document-content>",
        }
    )


def row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def blank(times):
    return f'<table:table-cell table:number-columns-repeated="{times}"/>'


def xlsb(last, filled):
    record = binary_workbooks.xlsb_record
    records = [record(148, struct.pack("<4I", 0, last[0], 0, last[1]))]
    for row_index, column, kind in ((*filled, 2), (*last, 1)):
        records += [binary_workbooks.xlsb_row(row_index), record(kind, struct.pack("<3I", column, 0, 0))]
    return binary_workbooks.xlsb(b"".join(records))


def xlsx(*cells):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for cell in cells:
            book.add_worksheet().write(cell, 1)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (ods(row(FILLED) + row(blank(1), 1048000) + row(blank(60) + FILLED)), "row 1,048,002 and column 61"),
        (ods(row(blank(16000) + FILLED + blank(9)) + row(FORMULA, 2000)), "row 2,001 and column 16,001"),
        (ods(row(FILLED) * 40_000 + row(blank(999) + FILLED)), "row 40,001 and column 1,000"),
        (ods(*[row(blank(99) + FILLED, 200_000)] * 2), "after 20,000,000 cells in other sheets"),
        (xlsb((999_999, 16_383), (499_999, 99)), "row 500,000 and column 100"),
        (binary_workbooks.xls(*[binary_workbooks.xls_number(65_535, 255, 1)] * 2), "after 16,777,216 cells"),
        (xlsx("CV500000"), "row 500,000 and column 100"),
        (xlsx("CV200000", "CV200000"), "after 20,000,000 cells in other sheets"),
    ],
    ids=["ods", "ods formula", "ods long", "ods sheets", "xlsb", "xls sheets", "xlsx", "xlsx sheets"],
)
def test_it_is_refused_unread(monkeypatch, data, words):
    monkeypatch.setattr(workbooks, "CalamineWorkbook", None)
    with pytest.raises(InputError, match=words):
        workbooks.read_sheets(data)


def test_the_blanks_that_pad_a_sheet_do_not_count():
    assert list(xlsb_looks(zipfile.ZipFile(io.BytesIO(xlsb((999_999, 16_383), (9, 9)))))) == ["s"]
    assert list(workbooks.read_sheets(ods(row(FILLED + blank(16383)) + row(blank(16384), 1048575)))) == ["s0"]


@pytest.mark.parametrize("end", ["", "\n", "\r\n\r\n"])
def test_a_text_file_is_refused_at_one_row_too_many(tmp_path, monkeypatch, end):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    for rows, problems in ((3, 0), (4, 1)):
        (tmp_path / "t.csv").write_text("a,b" + "\n1,2" * rows + end)
        read_grids(tmp_path / "t.csv", findings := Findings(), ["a", "b"], None)
        assert len(findings.problems) == problems
