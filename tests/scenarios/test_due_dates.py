"""A due date alone is the end of its day, wherever it comes from."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest

from labmodel.calendar import DAY
from labmodel.lab import Lab
from labmodel.plant import Task
from livelab.lab import LiveLab
from scenarios.catalog import load_scenario, read_scenario, save_scenario
from scenarios.format.build import tables_to_scenario
from scenarios.format.example import first_day, write_example
from scenarios.format.export import scenario_to_tables
from scenarios.lims.importer import import_orders
from scenarios.lims.mapping import load_mapping
from scenarios.lims.replay import save_orders, with_orders
from scenarios.scenario import Scenario
from scenarios.tables.writing import write_workbook
from tests.live_labs import MONDAY, live_lab, two_step_plant

SCENARIO = Scenario("mine", Lab(two_step_plant(), (Task("A", "Ash", 1, 480, due=DAY),)), start=MONDAY)
ALONE = "2026-03-03", "3 Mar 2026", "03.03.2026", "20260303", date(2026, 3, 3), datetime(2026, 3, 3)
MIDNIGHT = "2026-03-03 00:00", "2026-03-03T00:00:00", "3 Mar 2026 12 am", "202603030000"


def tables_with(due):
    tables = scenario_to_tables(SCENARIO)
    header, (row,) = tables["tasks"]
    row[header.index("due")] = due
    return tables


@pytest.mark.parametrize("due", [*ALONE, *MIDNIGHT], ids=repr)
def test_only_text_can_say_midnight(tmp_path, due):
    write_workbook(tmp_path / "x.xlsx", tables_with(due))
    scenario, warnings, _ = read_scenario(tmp_path / "x.xlsx")
    assert (scenario.lab.tasks[0].due, warnings) == (2 * DAY - 1 if due in ALONE else DAY, ())


@pytest.mark.parametrize("target", ["folder", "x.xlsx"])
def test_midnight_survives_conversion(tmp_path, target):
    save_scenario(SCENARIO, tmp_path / target)
    assert load_scenario(tmp_path / target) == SCENARIO


@pytest.mark.parametrize(("due", "rows"), [(479, [2]), (480, [2]), (481, []), ("2026-03-02", [])])
def test_a_due_date_not_after_the_arrival_is_warned_of(due, rows):
    assert [warning.row for warning in tables_to_scenario(tables_with(due)).warnings] == rows


@pytest.mark.parametrize(("clock", "minutes"), [("", DAY - 1), (" 00:00", 0)])
def test_an_exports_due_date_is_the_same_on_every_way_in(tmp_path, clock, minutes):
    export, table = tmp_path / "x.csv", tmp_path / "tasks.csv"
    night = datetime(2026, 3, 3) + timedelta(minutes=minutes)
    export.write_text(f"Test,In,Due\nAsh,2026-03-02 08:00,2026-03-03{clock}\n")
    (tmp_path / "m.toml").write_text(
        'format_version = 1\n[columns]\ntest = "Test"\narrival = "In"\ndue = "Due"\n'
    )
    mapping = load_mapping(tmp_path / "m.toml")
    orders = import_orders(export, mapping, ["Ash"]).orders
    assert with_orders(SCENARIO, orders).scenario.lab.tasks[0].due == DAY + minutes
    save_orders([replace(orders[0], name="from the table")], None, table)
    lab = live_lab(tmp_path, tasks=())
    lab.import_export(export, mapping, at=600)
    lab.import_tasks(table, at=600)
    assert [order.due for order in lab.status(600).orders] == [night, night]


@pytest.mark.parametrize(
    ("day", "hour", "start"), [(0, 0, 0), (2, 16.9, 2), (2, 17, 3), (4, 16.9, 4), (4, 17, 7), (6, 9, 7)]
)
def test_the_example_starts_on_the_next_working_day_and_can_be_on_time(tmp_path, day, hour, start):
    now = datetime(2026, 3, 2) + timedelta(day, hours=hour)
    assert first_day(now) == MONDAY + timedelta(start)
    write_example(tmp_path / "lab", first_day(now))
    lab = LiveLab.create(tmp_path / "lab.db", tmp_path / "lab", policy="fifo", at=now)
    lab.add_order("R-17", "Water metals", 12, priority=1, at=now)
    assert {"A-1001", "R-17"} <= {load.order for job in lab.plan(at=now).jobs for load in job.loads}
    assert min(o.on_time for o in lab.forecast(10, workers=1, at=now).orders if o.due) >= 0.7
