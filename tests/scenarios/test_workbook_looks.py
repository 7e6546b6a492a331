"""What a sheet hides, strikes out, merges or shows as a percentage is seen in every kind of workbook."""

import io
import struct
import zipfile

import pytest
import xlsxwriter

from labmodel.errors import InputError
from scenarios.catalog import read_scenario
from scenarios.tables import workbooks
from tests import binary_workbooks as binary

HEADER = ["unit", "machines", "capacity", "minutes", "cv (%)"]
# Row 3 and the column of minutes are hidden, the last name is struck out, and the cv cells show 10% and 25%.
ROWS = [HEADER, ["A", 1, 4, 60, 0.1], ["B", 1, 4, 60, 0.25], ["C", 1, 4, 60, 5]]
STYLES = {(1, 4): 1, (2, 4): 2, (3, 0): 3}


def cells(row):
    return [(column, value, STYLES.get((row, column), 0)) for column, value in enumerate(ROWS[row])]


def xls(error=False):
    records = [binary.xls_record(0x7D, struct.pack("<6H", 3, 3, 0, 0, 1, 0))]
    records += [binary.xls_record(0x208, struct.pack("<6HI", 2, 0, 5, 255, 0, 0, 0x120))]
    for row in range(len(ROWS)):
        for column, value, style in cells(row)[: 4 if error and row == 3 else 5]:
            records += [
                (binary.xls_text if isinstance(value, str) else binary.xls_number)(row, column, value, style)
            ]
    records += [binary.xls_record(0x205, struct.pack("<3HBB", 3, 4, 0, 7, 1))] * error
    return binary.xls(b"".join(records))


def xlsb(error=False):
    records = [binary.xlsb_record(148, struct.pack("<4I", 0, 3, 0, 4))]
    records += [binary.xlsb_record(60, struct.pack("<4IH", 3, 3, 0, 0, 1)), binary.xlsb_record(145)]
    for row in range(len(ROWS)):
        records += [binary.xlsb_row(row, hidden=row == 2)]
        records += [binary.xlsb_cell(*cell) for cell in cells(row)[: 4 if error and row == 3 else 5]]
    records += [binary.xlsb_record(3, struct.pack("<IIB", 4, 0, 7))] * error
    return binary.xlsb(b"".join([*records, binary.xlsb_record(146)]))


def ods(error=False, merged=False, hours=False):
    def cell(row, column, value, style):
        if merged and (row, column) == (2, 2):
            return "<table:covered-table-cell/>"
        if error and (row, column) == (3, 4):
            return '<table:table-cell office:value-type="string" calcext:value-type="error"/>'
        kind = "string" if isinstance(value, str) else "percentage" if style else "float"
        more = f' office:value="{value}"' * (kind != "string") + ' table:style-name="out"' * (style == 3)
        more += ' table:number-rows-spanned="2"' * (merged and (row, column) == (1, 2))
        return (
            f'<table:table-cell office:value-type="{kind}"{more}><text:p>{value}</text:p></table:table-cell>'
        )

    in_hours = ' table:default-cell-style-name="time"' * hours
    hidden = ' table:visibility="collapse"'
    table = f'<table:table-column table:number-columns-repeated="3"/><table:table-column{hidden}{in_hours}/>'
    for row in range(len(ROWS)):
        content = "".join(cell(row, *each) for each in cells(row))
        table += f"<table:table-row{hidden * (row == 2)}>{content}</table:table-row>"
    line = '<style:text-properties style:text-line-through-style="solid"/>'
    out = f'<style:style style:name="out">{line}</style:style>'
    out += '<number:number-style style:name="N1"><number:text> h</number:text></number:number-style>'
    out += '<style:style style:name="time" style:data-style-name="N1"/>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<all>{out}<table:table table:name="s">{table}</table:table></all>')
    return buffer.getvalue()


def read(folder, make, **options):
    (folder / f"units.{make.__name__}").write_bytes(make(**options))
    (folder / "routes.csv").write_text("route,step,unit\nr,1,A\n")
    scenario, warnings, _ = read_scenario(folder)
    return scenario.lab.plant.units.values(), "\n".join(map(str, warnings))


@pytest.mark.parametrize("make", [xls, xlsb, ods])
def test_percentages_and_what_is_hidden_or_struck(tmp_path, make):
    units, warnings = read(tmp_path, make)
    assert [unit.cv for unit in units] == [0.1, 0.25, 0.05]
    for words in ("Row 3 is hidden", "'minutes': This column is hidden", "Row 4 is struck"):
        assert words in warnings


@pytest.mark.parametrize("make", [xls, xlsb, ods])
def test_an_error_is_no_empty_cell(tmp_path, make):
    with pytest.raises(InputError, match="row 4, column 'cv': '#"):
        read(tmp_path, make, error=True)


def test_a_cell_merged_downwards_in_an_ods_file(tmp_path):
    assert [unit.capacity for unit in read(tmp_path, ods, merged=True)[0]] == [4, 4, 4]


def test_looks_that_cannot_be_read_are_not_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "xls_looks", lambda data: struct.unpack("<H", b""))
    assert "Hidden rows and formats cannot be seen" in read(tmp_path, xls)[1]


def test_a_unit_that_only_the_format_shows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "units.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["unit", "machines", "capacity", "minutes", "rework"])
        for row, code in enumerate(['0.0 "h"', r"0\ \d\a\y\s", '0" approx"'], 1):
            sheet.write_row(row, 0, [chr(64 + row), 1, 4])
            sheet.write(row, 3, 1.5, book.add_format({"num_format": code}))
            sheet.write(row, 4, 0.5, book.add_format({"num_format": '0.0"%"'}))
    (tmp_path / "routes.csv").write_text("route,step,unit\nr,1,A\n")
    units = read_scenario(tmp_path).scenario.lab.plant.units.values()
    assert [(unit.minutes, unit.rework) for unit in units] == [(90, 0.005), (2160, 0.005), (1.5, 0.005)]


def test_a_unit_that_an_ods_format_shows(tmp_path):
    assert [unit.minutes for unit in read(tmp_path, ods, hours=True)[0]] == [3600] * 3
