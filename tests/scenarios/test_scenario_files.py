"""Reading scenarios: ordinary variants, problems and limits."""

import pickle
import subprocess
import sys
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Outage, Surge
from labmodel.plant import Option, Task, Unit
from scenarios import limits
from scenarios.catalog import builtin_descriptions, load_scenario, read_scenario, save_scenario
from scenarios.tables.problems import ProblemsError
from scenarios.tables.writing import write_workbook

UNITS = "unit,machines,capacity,minutes\nRührer,2,2250,37.5\n007,1,12,90\nNA,1,8,1440\n"
ROUTES = "route,step,unit\nR,1,Rührer\nR,2,007\nS,1,NA\n"
TASKS = "task,route,samples,arrival\n001,R,5,480\nT2,S,7,2070\n"


def write(folder, toml=None, **tables):
    folder.mkdir(exist_ok=True)
    for name, text in ({"units": UNITS, "routes": ROUTES, "tasks": TASKS} | tables).items():
        (folder / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    if toml is not None:
        (folder / "scenario.toml").write_text(toml, "utf-8")
    return folder


def problems(path):
    with pytest.raises(ProblemsError) as caught:
        load_scenario(path)
    return caught.value.problems


def tasks(*arrivals):
    return "task;route;samples;arrival\n" + "".join(f"T{n};R;1;{when}\n" for n, when in enumerate(arrivals))


@pytest.fixture
def clean(tmp_path):
    return load_scenario(write(tmp_path / "clean")).lab


def test_the_clean_files(clean):
    assert clean.plant.units["Rührer"] == Unit("Rührer", 2, 2250, 37.5)
    assert clean.plant.routes["R"].steps == ((Option("Rührer", 37.5, "R"),), (Option("007", 90, "R"),))
    assert clean.tasks == (Task("001", "R", 5, 480), Task("T2", "S", 7, 2070))
    assert clean.plant.calendar.always_open


VARIANTS = {
    "bom": UNITS.encode("utf-8-sig"),
    "utf-16 with tabs": UNITS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": UNITS.encode("cp1252"),
    "decimal commas": UNITS.replace(",", ";").replace("37.5", "37,5").replace("1440", "1.440"),
    "thousands": UNITS.replace("2250", '"2,250"').replace("1440", '"1,440.00"'),
    "sep line": "sep=;\n" + UNITS.replace(",", ";"),
    "headers": UNITS.replace(
        "unit,machines,capacity,minutes", " Unit Name ,MACHINES,Capacity (samples),Minutes:"
    ),
    "title": "Our units; March, 2026\n,,,\n\n" + UNITS,
    "empty rows": UNITS.replace("\n", "\n,,,\n\n"),
    "extra columns": "".join(f",{line},room\n" for line in UNITS.splitlines()),
    "spaces": UNITS.replace(",", " , "),
    "durations": UNITS.replace("37.5", "0:37:30").replace("90", "1.5 h").replace("1440", "1 day"),
    "hours": "unit,machines,capacity,Duration (h)\nRührer,2,2250,0.625\n007,1,12,1.5\nNA,1,8,24\n",
    "total": UNITS + "Total,4,2270,1567.5\n",
    "footnote": UNITS + "\nChecked in March\n",
    "comment and header again": UNITS.replace("007", "# a remark\nunit,machines,capacity,minutes\n007"),
    "zeros kept by formula": UNITS.replace("007", '="007"'),
}


@pytest.mark.parametrize("units", VARIANTS.values(), ids=VARIANTS)
def test_an_ordinary_variant_gives_the_clean_result(tmp_path, clean, units):
    assert load_scenario(write(tmp_path / "variant", units=units)).lab == clean


def test_a_name_in_another_case_is_taken_with_a_warning(tmp_path, clean):
    reading = read_scenario(write(tmp_path / "lab", routes=ROUTES.replace("R,2", "r,2").replace("NA", "Na")))
    assert reading.scenario.lab == clean
    assert {warning.message for warning in reading.warnings} == {"Read 'Na' as 'NA'.", "Read 'r' as 'R'."}


def test_a_workbook_as_a_person_makes_it(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "lab.xlsx") as book:
        book.add_worksheet("Read me").write("A1", "Our lab")
        units, routes, orders = map(book.add_worksheet, ("Units", "ROUTES", "Tasks "))
        units.merge_range("B2:E2", "Our units")
        units.write_row("B4", ["Unit", "Machines", "Capacity", "Minutes"])
        units.write_row("B5", [7, 2, "10"])
        units.write_datetime("E5", time(1, 30), book.add_format({"num_format": "h:mm"}))
        units.write_row("B7", ["Oven", 1])
        units.write_formula("D7", "=2*3", None, 6)
        units.write("E7", 26 / 24, book.add_format({"num_format": "[h]:mm"}))
        routes.write_row("A1", ["route", "step", "unit"])
        routes.merge_range("A2:A3", "R")
        routes.write_row("B2", [1, 7])
        routes.write_row("B3", [2, "Oven"])
        orders.write_row("A1", ["task", "route", "samples", "arrival"])
        orders.write_row("A2", [1001, "R", 4])
        orders.write("D2", datetime(2026, 3, 4, 8, 20), book.add_format({"num_format": "dd/mm/yy hh:mm"}))
    scenario = load_scenario(tmp_path / "lab.xlsx")
    assert list(scenario.lab.plant.units.values()) == [Unit("7", 2, 10, 90), Unit("Oven", 1, 6, 1560)]
    assert len(scenario.lab.plant.routes["R"].steps) == 2
    assert (scenario.start, scenario.lab.tasks) == (date(2026, 3, 4), (Task("1001", "R", 4, 500),))


def test_an_error_cell_does_not_pass_for_an_empty_one(tmp_path):
    folder = write(tmp_path / "lab")
    (folder / "routes.csv").unlink()
    with xlsxwriter.Workbook(folder / "routes.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["route", "step", "unit", "minutes"])
        sheet.write_row("A2", ["R", 1, "NA"])
        sheet.write_row("A3", ["S", 1, "NA"])
        sheet.write_formula("D2", "=1/0", None, "#DIV/0!")
        sheet.write_formula("D3", "=2*3", None, "")
    error, uncalculated = problems(folder)
    assert (error.file, error.row, error.column) == ("routes.xlsx[Sheet1]", 2, "minutes")
    assert "#DIV/0!" in error.message and "=2*3" in uncalculated.message


def test_day_one_is_the_date_of_the_first_arrival_and_sets_the_weekday(tmp_path):
    scenario = load_scenario(write(tmp_path / "lab", tasks=tasks("13/03/2026 09:00", "04/03/2026 08:00")))
    assert (scenario.start, scenario.lab.plant.calendar.first_weekday) == (date(2026, 3, 4), 2)
    assert [task.arrival for task in scenario.lab.tasks] == [9 * 1440 + 540, 480]


@pytest.mark.parametrize(
    ("arrival", "setting", "value", "start", "minutes"),
    [
        ("03/04/2026", "date_order", "dmy", date(2026, 4, 3), 0),
        ("03/04/2026", "date_order", "mdy", date(2026, 3, 4), 0),
        ("1.234", "decimal", ",", None, 1234),
        ("1.234", "decimal", ".", None, 1.234),
        ("46106", "time_numbers", "excel", date(2026, 3, 25), 0),
        ("46106", "time_numbers", "minutes", None, 46106),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(
    tmp_path, arrival, setting, value, start, minutes
):
    folder = write(tmp_path / "lab", tasks=tasks(arrival, arrival))
    (problem,) = problems(folder)
    assert (problem.row, problem.column) == (2, "arrival")
    assert arrival in problem.message and f"files.{setting}" in problem.message
    by_keyword = load_scenario(folder, **{setting: value})
    (folder / "scenario.toml").write_text(f'[files]\n{setting} = "{value}"')
    assert load_scenario(folder) == by_keyword
    assert (by_keyword.start, by_keyword.lab.tasks[0].arrival) == (start, minutes)


def test_dates_that_disagree_on_their_order_are_refused(tmp_path):
    (problem,) = problems(write(tmp_path / "lab", tasks=tasks("13/03/2026", "14/03/2026", "03/15/2026")))
    assert problem.row == 4 and "read as dmy" in problem.message


def test_the_calendar_outages_and_surges_by_date(tmp_path):
    toml = """start = 2026-03-04
        timezone = "Europe/Berlin"
        [calendar]
        shifts = ["6:00 - 14:00", "22:00-02:00"]
        weekdays = "Sat-Mon, Wed"
        holidays = [2026-03-09, 3]
        [arrivals]
        samples_per_day = 10"""
    folder = write(
        tmp_path / "lab",
        toml,
        units="unit,machines,capacity,minutes,shifts\nRührer,2,2,3,8-16\n007,1,1,9,\nNA,1,8,1,\n",
        tasks=tasks("2026-03-04T07:00Z"),
        mix="route,share\nR,1\n",
        surges="first day,last day,factor\n2026-03-05,4,1.5\n",
        outages="unit,start,end,every,planned\nNA,2026-03-03 23:00,2026-03-04 01:00,7 d,no\n",
    )
    lab = load_scenario(folder).lab
    days = frozenset({5, 6, 0, 2}), frozenset({6, 3}), 2
    assert lab.plant.calendar == Calendar(((360, 840), (1320, 1560)), *days)
    assert lab.plant.units["Rührer"].calendar == Calendar(((480, 960),), *days)
    assert (lab.tasks[0].arrival, lab.arrivals.surges) == (480, (Surge(2, 4, 1.5),))
    assert lab.outages == (Outage("NA", 0, 60, None, False), Outage("NA", 10020, 10140, None, False, 10080))


def test_all_problems_are_listed_at_once_by_file_row_and_column(tmp_path):
    folder = write(
        tmp_path / "lab",
        'dayz = 3\n[calendar]\nopne = "08:00"\ndays = 4\n[arrivals]\nrush_share = 2',
        units="Title\n\nunit,machines,capacity,minutes,mtbf\nOven,1,0,10,\nPress,two,5,10,\nMill,1,1,5,100\n",
        routes="route,step,unit\nR,1,Ovn\nR,3,Press\n",
        tasks="task,route,samples,arrival\nT1,R,1,0\nT1,Q,1.5,0\nT3,R,1,0,5\n",
    )
    expected = {
        ("scenario.toml", None, "dayz"): "Did you mean 'days'?",
        ("scenario.toml", None, "calendar.opne"): "Did you mean 'open'?",
        ("scenario.toml", None, "calendar.days"): "at the top",
        ("scenario.toml", None, "arrivals.rush_share"): "from 0 to 1",
        ("units.csv", 4, "capacity"): "capacity of unit 'Oven' must be at least 1",
        ("units.csv", 5, "machines"): "'two' is not a number",
        ("units.csv", 6, "mttr"): "both mtbf and mttr",
        ("routes.csv", 2, "unit"): "Unknown unit 'Ovn'. Did you mean 'Oven'?",
        ("routes.csv", 3, "step"): "Route 'R' has a gap: it has no step 2",
        ("tasks.csv", 3, "task"): "Task 'T1' is listed twice, first in row 2",
        ("tasks.csv", 3, "route"): "Unknown route 'Q'",
        ("tasks.csv", 3, "samples"): "not a whole number",
        ("tasks.csv", 4, None): "5 cells but the header 4",
    }
    found = {(p.file, p.row, p.column): p.message for p in problems(folder)}
    assert found.keys() == expected.keys()
    assert all(words in found[place] for place, words in expected.items())


def test_problems_survive_the_trip_from_a_worker_process(tmp_path):
    error = ProblemsError(problems(write(tmp_path / "lab", units=UNITS.replace("2250", "0"))))
    assert str(pickle.loads(pickle.dumps(error))).startswith("units.csv, row 2, column 'capacity': ")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": UNITS.replace("capacity", "capacty")}, "'capacty'"),
        ({"units": UNITS + "Oven\n"}, "needs a value"),
        ({"units": UNITS.replace("90", "")}, "Give minutes"),
        ({"units": UNITS.replace("minutes", "minutes,Minutes")}, "twice"),
        ({"units": ""}, "missing or has no rows"),
        ({"units": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"}, "units.csv"),
        ({"tasks": TASKS.replace("001", '"001')}, "Row 2 has a quote"),
        ({"tasks": "task,route,samples,arrival,step\nT,R,1,0,3\n"}, "only 2 steps"),
        ({"tasks": tasks("2006-03-01"), "toml": "start = 2026-03-02"}, "is a year mistyped"),
        ({"changeovers": "unit,from,to,minutes\nNA,R,Z,5\n"}, "Unknown family 'Z'"),
        ({"outages": "unit,start,end,machine\nNA,0,5,2\n"}, "no machine 2"),
        ({"toml": "[calendar]\nholidays = [2026-12-25]"}, "needs the setting start"),
        ({"toml": '[calendar]\nopen = "08:00"'}, "both open and close"),
        ({"toml": "[calendar]\nopen = 08:00"}, "scenario.toml, row 2"),
        ({"toml": 'timezone = "Berlin"'}, "Europe/Berlin"),
        ({"toml": "[arrivals]\nsamples_per_day = 5"}, "table mix"),
        ({"toml": '[execution]\nreplan_on = ["rusch"]'}, "Did you mean 'rush'"),
        ({"toml": "days = 1000000"}, "3,660"),
        ({"units": UNITS.replace(",2,", ",1000000000,")}, "at most 20,000"),
        ({"routes": ROUTES + "S,999999999,NA\n"}, "at most 5,000"),
        ({"toml": "[arrivals]\nsamples_per_day = 1e9", "mix": "route,share\nR,1"}, "5,000,000"),
    ],
)
def test_bad_input_is_named(tmp_path, files, words):
    assert words in str(ProblemsError(problems(write(tmp_path / "lab", **files))))


def test_near_misses_of_optional_columns_and_tables_are_pointed_out(tmp_path):
    text = "task,route,samples,arrival,priorty,client\nT,R,1,0,1,Acme\n"
    warnings = read_scenario(write(tmp_path / "lab", tasks=text, changovers="x")).warnings
    assert [(w.file, w.column) for w in warnings] == [("changovers.csv", None), ("tasks.csv", "priorty")]
    assert "'changeovers'" in warnings[0].message and "'priority'" in warnings[1].message


def test_a_newer_format_is_refused_for_that_alone(tmp_path):
    (problem,) = problems(write(tmp_path / "lab", "novelty = 1\nformat_version = 3"))
    assert "newer labtwin" in problem.message


def test_size_limits(tmp_path, monkeypatch):
    folder = write(tmp_path / "lab", tasks=tasks(*range(300)))
    save_scenario(load_scenario(folder), tmp_path / "lab.xlsx")
    for limit, path in [
        ("MAX_FILE_BYTES", folder),
        ("MAX_ROWS", folder),
        ("MAX_ROWS", tmp_path / "lab.xlsx"),
        ("MAX_UNPACKED_BYTES", tmp_path / "lab.xlsx"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, 150)
            assert "limit" in problems(path)[0].message


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_read(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "lab.xlsx") as book:
        sheet = book.add_worksheet("units")
        sheet.write("A1", "unit")
        sheet.write("XFD900000", "x")
    assert "stray cells" in problems(tmp_path / "lab.xlsx")[0].message


def test_a_damaged_workbook_is_refused(tmp_path):
    write_workbook(tmp_path / "cut.xlsx", {"units": (["unit"], [])})
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "cut.xlsx").read_bytes()[:900])
    with zipfile.ZipFile(tmp_path / "other.xlsx", "w") as archive:
        archive.writestr("letter.txt", "Dear lab")
    assert all("damaged" in problems(tmp_path / name)[0].message for name in ("cut.xlsx", "other.xlsx"))


def test_where_scenarios_are_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "backlog-100").mkdir()
    folder = write(tmp_path / "backlog-100" / "scenario", "days = 7")
    assert {load_scenario(path).days for path in (folder, folder / "scenario.toml", "backlog-100")} == {7}
    (tmp_path / "backlog-200").mkdir()
    assert len(load_scenario("backlog-200").lab.tasks) == 200
    with pytest.raises(InputError, match="Did you mean 'analytical-lab'"):
        load_scenario("analytic-lab")


@pytest.mark.parametrize(("name", "description"), builtin_descriptions().items())
def test_a_built_in_case_is_clean_and_described(name, description):
    scenario, warnings, _ = read_scenario(name)
    assert (scenario.name, warnings) == (name, ())
    assert scenario.description == description != ""


def test_loading_a_clean_folder_imports_nothing_heavy():
    heavy = {"pandas", "numpy", "pydantic", "charset_normalizer", "python_calamine", "xlsxwriter"}
    script = "import sys, scenarios.catalog as c; c.load_scenario('analytical-lab'); print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_a_table_from_libreoffice(tmp_path, clean):
    folder = write(tmp_path / "lab")
    (folder / "units.csv").unlink()
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, line.split(","))) for line in UNITS.splitlines())
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(folder / "units.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<doc><table:table table:name="Sheet1">{body}</table:table></doc>')
    assert load_scenario(folder).lab == clean
