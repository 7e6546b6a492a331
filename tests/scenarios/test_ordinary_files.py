"""Files as labs keep them are read, and nothing in them is dropped or guessed without a word."""

import zipfile
from datetime import date, datetime

import pytest
import xlsxwriter

from labmodel.lab import Outage
from labmodel.plant import Unit
from scenarios.catalog import read_scenario, save_scenario
from scenarios.tables.account import Use, account_lines
from scenarios.tables.conventions import Conventions
from scenarios.tables.headers import Column
from scenarios.tables.problems import Findings, ProblemsError
from scenarios.tables.reading import Grid
from scenarios.tables.table import Table

DAY = 1440
UNITS = "unit,machines,capacity,minutes\nPrep,2,24,30\nRead,1,40,100\n"
ROUTES = "route,step,unit\nWater,1,Prep\nWater,2,Read\nSoil,1,Prep\n"
TASK = "task,route,samples"
MONDAY = "start = 2026-03-02\n"


@pytest.fixture
def read(tmp_path):
    """Read a folder. A table is text, or a function that fills the sheet of a workbook."""

    def read(toml="", **tables):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / "scenario.toml").write_text(toml)
        for name, content in ({"units": UNITS, "routes": ROUTES} | tables).items():
            if callable(content):
                with xlsxwriter.Workbook(folder / f"{name}.xlsx") as book:
                    content(book.add_worksheet(), book)
            else:
                (folder / f"{name}.{'xls' if content[0] == '<' else 'csv'}").write_text(content, "utf-8")
        return read_scenario(folder)

    return read


def fill(sheet, *rows):
    for number, row in enumerate(rows):
        sheet.write_row(number, 0, row)


def said(reading):
    return "\n".join(map(str, reading.warnings))


def prep(reading):
    return reading.scenario.lab.plant.units["Prep"]


def steps(reading):
    routes = reading.scenario.lab.plant.routes.values()
    return {r.name: ["/".join(f"{o.unit} {o.minutes:g}" for o in step) for step in r.steps] for r in routes}


def units_with(titles, cells):
    return f"unit,machines,capacity,{titles}\nPrep,2,24,{cells}\nRead,1,40,{cells}\n"


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("arrival date,arrival time", "2026-03-20,14:00"),
        ("Arrival Time,Arrival Date", "2:00 PM,20/03/2026"),
        ("arrival,arrival_time", "2026-03-20,14.00"),
        ("arrival,time", "2026-03-20,1400"),
        ("arrival date,arrival", "2026-03-20,14:00"),
        ("date,time", "2026-03-20,14:00"),
        ("Date,client,arrival", "2026-03-20,Acme,14:00"),
        ("Received date,Received time", "2026-03-20,14:00"),
        ("arrival day,arrival time", "19,14:00"),
        ("day,arrival", "19,14:00"),
        ("arrival,day", "26760,19"),
        ("arrival date,arrival time", "46101,14:00"),
        ("arrival,due", "46101.583333,2 days"),
        ("date,arrival time", "2026-03-20,26760"),
        ("date,arrival", "2026-03-20,446 h"),
        ("date,arrival", "2026-03-20,14:00"),
        ("Date of arrival,Time of arrival", "20 Mar 2026,14h00"),
        ("arrival (date),arrival (time)", "2026-03-20,14:00"),
        ("arrival date,arrival time", "2026-03-20,0.5833333333"),
        ("arrival date,arrival time", "2026-03-20,2026-03-20 14:00"),
        ("arrival,arrival time", "2026-03-20 14:00,14:00"),
    ],
)
def test_a_date_and_a_time_in_two_columns(read, titles, cells):
    (task,) = read(MONDAY, tasks=f"{TASK},{titles}\na,Water,2,{cells}\n").scenario.lab.tasks
    assert task.arrival == 18 * DAY + 840


@pytest.mark.parametrize(("pattern", "month"), [("dd/mm/yyyy", 4), ("MM/DD/YY hh:mm", 3)])
def test_a_title_may_give_the_order_of_day_and_month(read, pattern, month):
    reading = read(tasks=f"{TASK},arrival ({pattern})\na,Soil,1,03/04/2026\n")
    assert (reading.scenario.start.month, reading.warnings) == (month, ())


def test_a_short_name_under_the_header_is_not_taken_for_a_unit_of_time(read):
    assert steps(read(routes="route,step,unit\nH,,\n,1,Prep\n")) == {"H": ["Prep 30"]}


def test_every_kind_of_time_may_take_two_columns(read):
    lab = read(
        MONDAY,
        tasks=f"{TASK},arrival,due date,due time\na,Soil,1,0,2026-03-03,12:00\nb,Soil,1,0,2026-03-03,\n",
        outages="unit,start date,start time,end date,end time\nPrep,2026-03-02,09:00,2026-03-03,00:00\n",
    ).scenario.lab
    assert [task.due for task in lab.tasks] == [DAY + 720, 2 * DAY - 1]
    assert lab.outages == (Outage("Prep", 540, DAY),)


@pytest.mark.parametrize(
    ("title", "due", "allowed"),
    [
        ("due", "5 days", 5 * DAY),
        ("due", "48 h", 2 * DAY),
        ("due", "48:00", 2 * DAY),
        ("due (days)", "5", 5 * DAY),
        ("Due in hours", "4", 240),
        ("due", "2 working days", 4 * DAY),
        ("due (business days)", "1", DAY),
    ],
)
def test_a_due_that_is_a_length_of_time_counts_from_the_arrival(read, title, due, allowed):
    toml = f'{MONDAY}[calendar]\nweekdays = "Mon-Fri"'
    (task,) = read(
        toml, tasks=f"{TASK},arrival,{title}\na,Water,2,2026-03-05 08:00,{due}\n"
    ).scenario.lab.tasks
    assert task.due - task.arrival == allowed


def test_the_account_says_what_a_due_counts_from(read):
    reading = read(tasks=f"{TASK},arrival,due\na,Water,2,2026-03-05 08:00,5 days\n")
    assert Use("tasks.csv", "due", "due", "the time allowed after the arrival") in reading.account


@pytest.mark.parametrize(
    ("cells", "due", "warned"),
    [
        ("2 h,10 h", 600, False),
        ("120,600", 600, False),
        ("120,2 days", 2880, True),
        ("2026-03-03,4000", 4000, True),
    ],
)
def test_a_due_on_the_clock_of_the_run_stays_there(read, cells, due, warned):
    reading = read(MONDAY, tasks=f"{TASK},arrival,due\na,Water,2,{cells}\n")
    assert (reading.scenario.lab.tasks[0].due, "start of day 1" in said(reading)) == (due, warned)


@pytest.mark.parametrize(
    ("title", "cell", "minutes"),
    [
        ("duration (hours/batch)", "1.5", 90),
        ("Duration [hrs per run]", "1.5", 90),
        ("Duration in hours", "1.5", 90),
        ("duration_h", "1.5", 90),
        ("duration (months)", "6", 180 * DAY),
        ("duration (mm:ss)", "1:30", 1.5),
        ("duration (hh:mm)", "1:30", 90),
        ("Minute(s)", "90", 90),
        ("minutes (typical)", "90", 90),
        ("duration (h)", "90 min", 90),
    ],
)
def test_a_unit_in_a_title(read, title, cell, minutes):
    reading = read(units=units_with(title, cell))
    assert (prep(reading).minutes, reading.warnings) == (minutes, ())


@pytest.mark.parametrize("title", ["Time (min)", "hours", "Processing time (h)", "run time"])
def test_a_duration_under_another_title_is_taken_with_a_warning(read, title):
    cell = 5 if "h" in title else 300
    reading = read(routes=f"route,step,unit,{title}\nWater,1,Prep,{cell}\nWater,2,Read,\n")
    assert steps(reading) == {"Water": ["Prep 300", "Read 100"]} and title in said(reading)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": units_with("minutes,mtbf,mttr (working days)", "1,99,2")}, "cannot be counted in"),
        ({"units": units_with("minutes,mtbf (cycles),mttr", "1,99,2")}, "cannot be counted in 'cycles'"),
        ({"units": units_with("minutes,min_load (%)", "5,20")}, "cannot be a percentage"),
        ({"units": units_with("minutes,min_load", "5,100%")}, "is a percentage"),
        ({"tasks": f"{TASK},arrival,due date,due time\na,Soil,1,0,,16:00\n"}, "needs a date"),
        ({"routes": "route,Prep,Read\nWater,1,2\n"}, "a row for each step"),
        ({"units": units_with("duration (min/sample)", "2")}, "whole batch"),
        ({"tasks": f"{TASK},arrival,due\na,Soil,1,2026-03-04,16:00\n", "toml": MONDAY}, "with no date"),
        ({"tasks": f"{TASK},arrival,due\na,Soil,1,0,1.5 working days\n"}, "whole number of working days"),
        ({"tasks": f"{TASK},arrival,arrival time\na,Soil,1,2026-03-04 09:00,10:00\n"}, "has the time 09:00"),
        ({"tasks": f"{TASK},arrival,priority\na,Soil,1,0,P1\n"}, "rush, urgent and STAT"),
        ({"tasks": f"{TASK},arrival\na,Soil,1,0\nb,Soil,,0\n"}, "row 3, column 'samples'"),
        ({"routes": "route,steps,minutes\nWater,Prep > Read,90\n"}, "one for each"),
        ({"routes": "Route,Step 1,Step 2\nSoil,Prep,\nWater,Prep,Raed\n"}, "row 3, column 'unit': Unknown"),
        ({"units": "unit machines capacity minutes\nPrep 2 24\n"}, "Spaces cannot show"),
        ({"units": "<html><body>Please log in</body></html>"}, "web page"),
        ({"units": "<table><tr><td>unit<td>machines<td>capacity<tr><td>Prep<td>2<td>2"}, "middle of a table"),
    ],
)
def test_what_has_no_one_meaning_is_refused_with_the_cure(read, files, words):
    with pytest.raises(ProblemsError, match=words):
        read(**files)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": units_with("duration (Zeit)", "5")}, "read as minutes"),
        ({"units": UNITS.replace("capacity", "capacity (per day)")}, "'per day' is not applied"),
        ({"units": units_with("minutes,cv (%)", "5,0.1")}, "0.1 as 0.1%"),
        ({"units": units_with("minutes,cv", "5,10")}, "write 10%"),
        ({"units": units_with("minutes,mtbf,mttr", "5,6 months,1 h")}, "30 days"),
        ({"units": units_with("minutes,Setup", "5,10")}, "'Setup': This column is not used"),
        ({"units": units_with("minutes,Time", "5,10")}, "'Time': This column is not used"),
        ({"units": units_with("minutes,Hours", "5,8-16")}, "'Hours': This column is not used"),
        ({"units": units_with("minutes,Rüstzeit", "5,10 min")}, "'Rüstzeit': This column is not used"),
        ({"units": units_with("minutes,", "5,10")}, "E (no title)"),
        ({"tasks": f"{TASK},arrival,TAT\na,Soil,1,0,3\n"}, "'TAT'"),
        ({"tasks": f"{TASK},arrival,Promised\na,Soil,1,0,2026-03-04\n"}, "'Promised'"),
        ({"tasks": f"{TASK},arrival,Status\na,Soil,1,0,cancelled\n"}, "'Status'"),
        ({"tasks": f"{TASK},arrival,weight (g)\na,Soil,1,0,250\n"}, "'g' is not applied"),
        ({"tasks": f"{TASK},arrival,Priority (1=highest)\na,Soil,1,0,1\n"}, "higher number is more urgent"),
        ({"tasks": f"{TASK},arrival (UTC)\na,Soil,1,2026-03-04 08:00\n"}, "lab's own clock"),
        ({"tasks": f"{TASK},arrival\na,Soil,1,2026-03-04\nb,Soil,1,09:00\n"}, "'09:00' has no date"),
        ({"tasks": f"a,Soil,1,0\n{TASK},arrival\nb,Soil,1,0\n"}, "row 1: This row is above the header"),
        (
            {"toml": "arrivals = {samples_per_day = 5, due_after = 3}", "mix": "route,share\nSoil,1"},
            "is late",
        ),
        ({"Week12": f"{TASK},arrival\na,Soil,1,0\n"}, "those of the table tasks"),
        ({"Maintenance": "what,when\nPrep,Monday\n"}, "Maintenance.csv: This is not used"),
        ({"Sheet2": "Instrument,Downtime\nPrep,4\n"}, "Sheet2.csv: This is not used"),
        ({"toml": "start = 2026-03-02T08:00:00"}, "time of day has no effect"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_warning(read, files, words):
    assert words in said(read(**files))


def test_the_account_lists_every_column_and_file_and_harmless_ones_get_no_warning(read):
    units = units_with("Duration (h),Room,Serial number,Setup note", "1,B12,4711,10 min")
    reading = read(units=units, phones="who,extension\nFront desk,12\n")
    assert reading.warnings == ()
    assert Use("units.csv", "Duration (h)", "minutes", "numbers are hours") in reading.account
    unused = [use.column or use.file for use in reading.account if not use.read_as]
    assert unused == ["Room", "Serial number", "Setup note", "phones.csv"]
    assert account_lines(reading.account)[-1] == "phones.csv: not used"


def test_the_other_sheets_of_a_workbook_are_accounted_for(read):
    def tasks(sheet, book):
        for each, name in ((sheet, "a"), (book.add_worksheet("April"), "b")):
            fill(each, ["task", "route", "samples", "arrival"], [name, "Soil", 1, 0])

    reading = read(tasks=tasks)
    assert Use("tasks.xlsx[April]", None) in reading.account and "[April]: This is not used" in said(reading)


@pytest.mark.parametrize("title", ["cv (%)", "cv %", "CV [percent]", "cv"])
def test_a_cell_that_shows_a_percentage_is_that_percentage(read, title):
    def units(sheet, book):
        fill(sheet, ["unit", "machines", "capacity", "minutes", title], ["Prep", 2, 24, 30])
        sheet.write("E2", 0.1, book.add_format({"num_format": "0.0%"}))
        sheet.write_row("A3", ["Read", 1, 40, 100, 0.2 if title == "cv" else 20])

    reading = read(units=units)
    assert [unit.cv for unit in reading.scenario.lab.plant.units.values()] == [0.1, 0.2]
    assert reading.warnings == ()


def test_libreoffice_percentages_and_hidden_rows(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    share = '<table:table-cell office:value-type="percentage" office:value="0.1"/>'
    header, row = ("".join(map(text.format, line.split(","))) for line in UNITS.splitlines()[:2])
    body = f"<table:table-row>{header}{text.format('cv (%)')}</table:table-row>"
    body += f'<table:table-row table:visibility="collapse">{row}{share}</table:table-row>'
    with zipfile.ZipFile(tmp_path / "units.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<doc><table:table table:name="S">{body}</table:table></doc>')
    (tmp_path / "routes.csv").write_text("route,step,unit\nSoil,1,Prep\n")
    reading = read_scenario(tmp_path)
    assert prep(reading).cv == 0.1 and "Row 2 is hidden" in said(reading)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheet, book: sheet.set_row(2, options={"hidden": True}), "Row 3 is hidden"),
        (
            lambda sheet, book: sheet.set_column(2, 2, options={"hidden": True}),
            "'samples': This column is hid",
        ),
        (lambda sheet, book: sheet.write("A3", "b", book.add_format({"font_strikeout": 1})), "3 is struck"),
        (lambda sheet, book: sheet.merge_range("C2:C3", 20), "merged over 2 rows"),
        (lambda sheet, book: sheet.merge_range("D2:E2", "13/03/2026"), "merged over 'due'"),
        (lambda sheet, book: sheet.write("F2", 7), "F (no title)"),
        (
            lambda sheet, book: sheet.write("D2", date(2026, 11, 3), book.add_format({"num_format": 14})),
            "read as 3 November, but may mean 11 March",
        ),
    ],
)
def test_what_a_sheet_hides_or_has_changed_is_told(read, change, words):
    def tasks(sheet, book):
        rows = (["a", "Soil", 2, "13/03/2026"], ["b", "Soil", 2, "14/03/2026"])
        fill(sheet, ["task", "route", "samples", "arrival", "due"], *rows)
        change(sheet, book)

    reading = read(tasks=tasks)
    assert len(reading.scenario.lab.tasks) == 2 and len(reading.warnings) == 1 and words in said(reading)


PREP = Unit("Prep", 2, 24, 30, mtbf=6000, mttr=60)
TWO_ROWS = {
    "a group": "unit,machines,capacity,minutes,Breakdowns,\n,,,,mtbf,mttr\nPrep,2,24,30,6000,60",
    "units below": "unit,machines,capacity,duration,mtbf,mttr\n,,samples,min,(h),hours\nPrep,2,24,30,100,1",
    "a unit above": ",,,,Breakdowns (h),\nunit,machines,capacity,minutes,mtbf,mttr\nPrep,2,24,30,100,1",
    "groups above": "Tool,,Batch,,Faults,\nunit,machines,capacity,minutes,mtbf,mttr\nPrep,2,24,30,6000,60",
    "both": "unit,machines,Batch,,Faults,\n,,capacity,minutes,mtbf (h),mttr\nPrep,2,24,30,100,60",
    "spaces": "unit machines capacity minutes mtbf mttr\nPrep 2 24 30 6000 60",
    "lined up": "Unit name  machines  capacity  minutes  mtbf  mttr\n---\nPrep  2  24  30 min  6000  60",
    "a web page": "<html><table><tr><th rowspan=2>unit<th rowspan=2>machines"
    "<th colspan=2>Batch<th colspan=2>Faults"
    "<tr><th>capacity<th>minutes<th>mtbf<th>mttr"
    "<tr><td><b>Prep</b>&nbsp;<td>2<td>24<td>30<td>6000<td>60</table>",
    "Excel 2003": '<?xml version="1.0"?><Workbook><Worksheet ss:Name="S"><Table>'
    + "".join(
        f"<Row>{''.join(f'<Cell><Data>{cell}</Data></Cell>' for cell in row.split())}</Row>"
        for row in ("unit machines capacity minutes mtbf mttr", "Prep 2 24 30 6000 60")
    )
    + "</Table></Worksheet></Workbook>",
}


@pytest.mark.parametrize("units", TWO_ROWS.values(), ids=TWO_ROWS)
def test_headers_and_layouts(read, units):
    reading = read(units=units, routes="route,step,unit\nSoil,1,Prep\n")
    assert (list(reading.scenario.lab.plant.units.values()), reading.warnings) == ([PREP], ())


def test_merged_headers_and_blocks(read):
    def tasks(sheet, book):
        for cells, text in {
            "A1:A2": "task",
            "B1:C2": "route",
            "D1:D2": "samples",
            "E1:F1": "Arrival",
        }.items():
            sheet.merge_range(cells, text)
        sheet.write_row("E2", ["Date", "Time"])
        sheet.merge_range("B3:C4", "Soil")
        sheet.write_column("A3", ["a", "b"])
        sheet.write_row("D3", [1, "2026-03-02", "08:00"])
        sheet.write_row("D4", [2, "2026-03-03", "09:00"])

    reading = read(tasks=tasks)
    assert [(t.route, t.arrival) for t in reading.scenario.lab.tasks] == [("Soil", 480), ("Soil", DAY + 540)]
    assert reading.warnings == ()


@pytest.mark.parametrize(
    "routes",
    [
        "route,step,unit\nWater,1,Prep\n,2,Read\nSoil,1,Prep",
        "route,step,unit\nWater,1,Prep\nditto,2,Read\nSoil,1,Prep",
        "Route,Step 1,Step 2,Step 3\nWater,Prep,Read,\nSoil,Prep,-,",
        "Our routes\nroute,unit_1,unit_2\nWater,Prep,Read\nSoil,,Prep",
        "route,step,unit\nWater,,\n,1,Prep\n,2,Read\nSoil,,\n,1,Prep",
        "route,Step,\n,1,2\nWater,Prep,Read\nSoil,Prep,",
        "route,1,2\nWater,Prep,Read\nSoil,Prep",
        "route,steps\nWater,Prep > Read\nSoil,Prep",
        "route,step\nWater,Prep->Read\nSoil,Prep",
        "route,unit\nWater,Prep → Read\nSoil,Prep",
        'route,sequence\nWater,"Prep, Read"\nSoil,Prep',
        "route,steps\nWater,Prep,Read\nSoil,Prep",
        "route,step,unit\nWater,,Prep > Read\nSoil,1,Prep",
        "route,unit\nWater,Prep\n,Read\nSoil,Prep",
    ],
)
def test_the_shapes_of_routes(read, routes):
    assert steps(read(routes=routes)) == {"Water": ["Prep 30", "Read 100"], "Soil": ["Prep 30"]}


@pytest.mark.parametrize(
    "routes",
    [
        "route,steps,minutes\nR,Prep > Prep or Read,60 > 120",
        "route,steps\nR,Prep (1 h) > Prep (120) / Read (2 h)",
        "route,Step 1,Time 1 (h),Step 2,Time 2 (h)\nR,Prep,1,Prep | Read,2",
        "route,Step 1 unit,Step 1 minutes,Step 2 unit,Step 2 minutes\nR,Prep,60,Prep/Read,120",
        "route,Step 1,Time 1 (h),Step 2,Time 2 (min)\nR,Prep,1,Prep/Read,120",
        "route,Step 1,minutes,Step 2,minutes\nR,Prep,60,Prep/Read,120",
    ],
)
def test_a_route_in_one_row_with_times_and_alternatives(read, routes):
    assert steps(read(routes=routes)) == {"R": ["Prep 60", "Prep 120/Read 120"]}


def test_the_name_of_a_unit_is_never_taken_apart(read):
    reading = read(
        units=UNITS + "Prep/Read,1,1,5\nA > B,1,1,6\n", routes="route,step,unit\nR,1,Prep/Read\nR,2,A > B"
    )
    assert steps(reading) == {"R": ["Prep/Read 5", "A > B 6"]}


def test_priorities_as_words(read):
    words = ["Low", "routine", "", "Rush", "High priority", "URGENT", "STAT", "7"]
    reading = read(tasks=f"{TASK},arrival,priority\n" + "".join(f"t{w},Soil,1,0,{w}\n" for w in words))
    assert [task.priority for task in reading.scenario.lab.tasks] == [-1, 0, 0, 1, 1, 2, 3, 7]
    assert "STAT is 3" in "".join(account_lines(reading.account))


@pytest.mark.parametrize(
    ("shifts", "hours", "warned"),
    [
        ("9-5", [(9, 17)], True),
        ("8:00-4:30", [(8, 16.5)], True),
        ("9am to 5", [(9, 17)], True),
        ("1-5pm", [(13, 17)], True),
        ("8-12; 1-5", [(8, 12), (13, 17)], True),
        ("7-3; 3-11; 11-7", [(7, 15), (15, 23), (23, 31)], True),
        ("4pm-12", [(16, 24)], True),
        ("8-8", [(8, 32)], True),
        ("09:00-05:00", [(9, 29)], True),
        ("11:00-10:00", [(11, 34)], True),
        ("9am-5am", [(9, 29)], False),
        ("22-6", [(22, 30)], False),
        ("18-8", [(18, 32)], False),
        ("06:00-02:00", [(6, 26)], False),
        ("8-12 13-17", [(8, 12), (13, 17)], False),
    ],
)
def test_shifts_as_people_say_them(read, shifts, hours, warned):
    expected = tuple((opens * 60, closes * 60) for opens, closes in hours)
    cell, setting = (
        read(units=units_with("minutes,shifts", f"5,{shifts}")),
        read(f'calendar.shifts = "{shifts}"'),
    )
    assert prep(cell).calendar.shifts == setting.scenario.lab.plant.calendar.shifts == expected
    assert bool(cell.warnings) == bool(setting.warnings) == warned


@pytest.mark.parametrize("hours", ['open = "8:00"\nclose = "5:00"', "open = 8\nclose = 5"])
def test_opening_hours_on_the_twelve_hour_clock(read, hours):
    reading = read(f"[calendar]\n{hours}")
    assert reading.scenario.lab.plant.calendar.shifts == ((480, 1020),) and "08:00-17:00" in said(reading)


def test_lists_with_spaces_between_their_items(read):
    toml = """calendar.holidays = "2026-03-03 2026-03-04"
        arrivals = {samples_per_day = 5, task_size = "1 100", weekday_factors = "1 1 1 1 0.5 0 0"}"""
    lab = read(MONDAY + toml, mix="route,share\nSoil,1").scenario.lab
    assert (lab.plant.calendar.holidays, lab.arrivals.task_size) == ({2, 3}, (1, 100))
    assert lab.arrivals.weekday_factors == (1, 1, 1, 1, 0.5, 0, 0)


@pytest.mark.parametrize(
    ("cells", "minutes"), [(["0.25", "0.50"], [360, 720]), (["0.25", "8.30"], [25, 510])]
)
def test_times_of_day_as_fractions_of_a_day(cells, minutes):
    grid = Grid("export", [["Time"], *([cell] for cell in cells)])
    assert Table(grid, [Column("Time", "clock")], Findings(), Conventions()).values("Time") == minutes


@pytest.mark.parametrize(("end", "days"), [("2026-03-04", 3), ("2026-03-03", 2), ("2026-03-04 00:00", 2)])
@pytest.mark.parametrize("saved", ["folder", "book.xlsx"])
def test_an_outage_includes_a_bare_end_date(read, tmp_path, end, days, saved):
    scenario = read(MONDAY, outages=f"unit,start,end\nPrep,2026-03-03,{end}\n").scenario
    assert scenario.lab.outages == (Outage("Prep", DAY, days * DAY),)
    save_scenario(scenario, tmp_path / saved)
    assert read_scenario(tmp_path / saved).scenario == scenario


@pytest.mark.parametrize(("shown", "days"), [("dd/mm/yyyy", 3), ("dd/mm/yyyy hh:mm", 2)])
def test_a_date_cell_ends_an_outage_as_it_is_shown(read, shown, days):
    def outages(sheet, book):
        fill(sheet, ["unit", "start", "end"], ["Prep", "2026-03-03"])
        sheet.write("C2", datetime(2026, 3, 4), book.add_format({"num_format": shown}))

    assert read(MONDAY, outages=outages).scenario.lab.outages[0].end == days * DAY


@pytest.mark.parametrize(
    "cells", ["Time,Date\nt,Soil,1,2 pm,2026-03-03", "Date,Hour\nt,Soil,1,2026-03-03,14"]
)
def test_a_bare_time_belongs_to_a_bare_date(read, cells):
    assert read(MONDAY, tasks=f"{TASK},{cells}").scenario.lab.tasks[0].arrival == DAY + 840


@pytest.mark.parametrize(
    ("outages", "expected"),
    [
        ("unit,date,start,end\nPrep,2026-03-03,09:00,11:00", Outage("Prep", DAY + 540, DAY + 660)),
        (
            "unit,start,end,every\nPrep,2026-03-03 22:00,02:00,Weekly",
            Outage("Prep", DAY + 1320, 2 * DAY + 120, every=7 * DAY),
        ),
    ],
)
def test_an_end_that_is_a_time_of_day_follows_its_start(read, outages, expected):
    assert read(MONDAY, outages=outages).scenario.lab.outages == (expected,)


def test_holidays_from_one_day_to_another(read):
    reading = read(MONDAY + 'calendar.holidays = ["2026-03-04 to 2026-03-06", "9 - 10", 12]')
    assert reading.scenario.lab.plant.calendar.holidays == {3, 4, 5, 9, 10, 12}


def test_columns_that_are_lined_up_with_tabs(read):
    lined_up = read(units="unit\t\tmachines\tcapacity\tminutes\nPrep\t2\t\t24\t\t30\nRead\t\t1\t40\t100\n")
    assert lined_up.scenario.lab == read().scenario.lab
    with_a_gap = read(units="unit\tmachines\tcapacity\tcv\tminutes\nPrep\t2\t24\t\t30\nRead\t1\t40\t\t100\n")
    assert with_a_gap.scenario.lab == read().scenario.lab


def test_operating_hours_are_no_clock_time(read):
    units = (
        "unit,machines,capacity,minutes,mtbf (operating hours),mttr\nPrep,2,24,30,300,60\nRead,1,40,100,,\n"
    )
    assert "read as clock time" in said(read(units=units))


def test_a_table_in_a_kind_of_file_that_is_not_read(read, tmp_path):
    read()
    (tmp_path / "0" / "tasks.numbers").write_text("")
    assert "tasks.numbers: This kind of file is not read" in said(read_scenario(tmp_path / "0"))
