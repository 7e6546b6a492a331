"""Saving and converting lose nothing, and users' text stays text."""

import csv
import random
import zipfile
from dataclasses import replace
from datetime import date, time, timedelta

import pandas as pd
import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Arrivals, Execution, Lab, Outage, Surge
from labmodel.plant import Option, Plant, Route, Task, Unit
from scenarios.catalog import load_scenario, read_scenario, save_scenario
from scenarios.format import storage
from scenarios.format.build import tables_to_scenario
from scenarios.format.export import scenario_to_tables
from scenarios.scenario import Scenario
from scenarios.tables.problems import ProblemsError
from scenarios.tables.writing import escape, unescape
from tests.plants import random_plant

NAMES = [
    "=1+1", "+x", "-x", "@x", "'quoted", "'=1", "''", "007", "7", "NA", "none", "1.50", "TRUE", "2026-03-04",
    "<script>", "<r>a&</r>", "_x0041_", 'say "hi", twice', "a;b", "two\nlines", "back\\", 'a\\"b', "#1",
    "# x", "Total", "task", "Prüfung 炉", '="007"', "http://example.org", "{=A1}",
]  # fmt: skip


def random_scenario(seed):
    rng = random.Random(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    def amount():
        return rng.choice([1, 90, 1.125, 12.5, 1440, 46080, 46106.25, 0.1 + 0.2, rng.uniform(1, 9000)])

    start = maybe(date(2026, 3, rng.randint(1, 28)))
    first_weekday = start.weekday() if start else rng.randrange(7)

    def calendar():
        shifts = rng.sample(
            [(0, 1440), (480, 960), (1320, 1560), (360.5, 1440), (420, 1860)], rng.randint(1, 2)
        )
        days, holidays = rng.sample(range(7), rng.randint(1, 7)), rng.sample(range(1, 40), rng.randint(0, 2))
        return Calendar(tuple(shifts), frozenset(days), frozenset(holidays), first_weekday)

    plant, tasks = random_plant(seed, alternatives=True, changeovers=True, min_loads=True)
    units = {}
    for name, unit in plant.units.items():
        failures = maybe({"mtbf": amount(), "mttr": amount()}, {})
        chances = {"cv": maybe(rng.random(), 0), "rework": maybe(0.125, 0)}
        own = {"minutes": maybe(unit.minutes), "available": maybe(amount(), 0), "calendar": maybe(calendar())}
        units[name] = replace(unit, **failures, **chances, **own)
    routes = {**plant.routes, "X": Route("X", ((Option("A", amount(), "a family"),),))}
    tasks = tuple(
        replace(
            t, arrival=amount(), due=maybe(amount()), priority=rng.randint(-1, 2), weight=maybe(amount(), 1)
        )
        for t in tasks
    )
    arrivals = Arrivals(
        rng.choice([0, 2400, 1.125]),
        {route: amount() for route in routes},
        maybe((3, 3), (1, 100)),
        maybe(True, False),
        maybe((1.125, 1, 0.1 + 0.2, 2, 1, 0, 0), (1,) * 7),
        maybe((Surge(2, 5, 1.125), Surge(4, 4, 0)), ()),
        maybe(amount()),
        maybe(1.125),
        maybe(0.1, 0),
        maybe(0.5, 1),
    )
    outages = maybe((Outage("A", 0, amount()), Outage("B", 600, 700.5, 1, False, 10080)), ())
    execution = maybe(Execution(maybe(60), frozenset(maybe({"rush", "arrival"}, ())), "redo", 0), Execution())
    lab = Lab(Plant(units, routes, plant.changeovers, calendar()), tasks, maybe(arrivals), outages, execution)
    return Scenario(rng.choice(NAMES), lab, maybe(30), start, maybe("Asia/Tokyo"), rng.choice(["", *NAMES]))


@pytest.mark.parametrize("seed", range(60))
def test_a_folder_a_workbook_and_the_editors_tables_hold_everything(tmp_path, seed):
    scenario = random_scenario(seed)
    for name in ("folder", "book.xlsx"):
        save_scenario(scenario, tmp_path / name)
        assert load_scenario(tmp_path / name) == scenario
    assert tables_to_scenario(scenario_to_tables(scenario)).scenario == scenario


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_names_come_back_unchanged_and_none_is_a_formula(tmp_path, target):
    units = {name: Unit(name, 1, 1, 5) for name in NAMES}
    routes = {name: Route(name, ((Option(name, 5, name),),)) for name in NAMES}
    scenario = Scenario("=A1", Lab(Plant(units, routes), tuple(Task(name, name, 1) for name in NAMES)))
    save_scenario(scenario, tmp_path / target)
    assert read_scenario(tmp_path / target)[:2] == (scenario, ())
    if target == "folder":
        with open(tmp_path / target / "tasks.csv", encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell[0] in "=+-@"]
    else:
        with zipfile.ZipFile(tmp_path / target) as book:
            sheets = b"".join(book.read(part) for part in book.namelist() if "worksheets/" in part)
        assert b"<f" not in sheets and b"hyperlink" not in sheets


def test_unescape_reverses_escape():
    rng = random.Random(0)
    for _ in range(2000):
        text = "".join(rng.choices("'=+-@ \t\ra", k=rng.randint(0, 4)))
        assert unescape(escape(text)) == text
        assert not escape(text).lstrip().startswith(tuple("=+-@"))


def test_a_calendar_with_another_first_weekday_keeps_its_working_days():
    scenario = load_scenario("lagzi-p3-2")
    plant = replace(scenario.lab.plant, calendar=Calendar(weekdays=frozenset(range(5))))
    scenario = replace(scenario, start=date(2026, 3, 4), lab=replace(scenario.lab, plant=plant))
    again = tables_to_scenario(scenario_to_tables(scenario)).scenario.lab.plant.calendar
    assert again.windows(0, 20_000) == plant.calendar.windows(0, 20_000)


def test_the_editor_may_pass_pandas_cells_and_gets_problems_in_place():
    scenario = replace(random_scenario(3), start=None)
    frames = {
        name: pd.DataFrame(rows, columns=head) for name, (head, rows) in scenario_to_tables(scenario).items()
    }

    def tables():
        return {name: (list(frame), frame.to_numpy()) for name, frame in frames.items()}

    assert tables_to_scenario(tables()).scenario == scenario
    frames["units"].loc[1, "machines"] = 0
    with pytest.raises(ProblemsError) as caught:
        tables_to_scenario(tables())
    assert [(p.file, p.row, p.column) for p in caught.value.problems] == [("units", 3, "machines")]


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_saving_replaces_nothing_and_leaves_nothing_half_written(tmp_path, monkeypatch, name):
    first, second = load_scenario("lagzi-p3-2"), load_scenario("multistage-6")
    save_scenario(first, tmp_path / name)
    with pytest.raises(InputError, match="already exists"):
        save_scenario(second, tmp_path / name)
    assert load_scenario(tmp_path / name) == first

    def full_disk(target, *_):
        if hasattr(target, "write_text"):
            target.write_text("half")
        raise OSError("No space left")

    monkeypatch.setattr(storage, "write_csv", full_disk)
    monkeypatch.setattr(storage, "write_workbook", full_disk)
    with pytest.raises(OSError):
        save_scenario(second, tmp_path / f"new-{name}")
    assert [path.name for path in tmp_path.iterdir()] == [name]


ODD_CELLS = [
    "", "x", "-1", 0, -5, 1e308, 1e-320, 10**30, float("inf"), True, "1.234", "03/04/2026", "9999-12-31",
    "1:2:3:4", "2199-01-01", "1901-01-01", "0001-01-01T00:00+14:00", "²", "1;2;3", "Mon-", "-",
    "24:00-24:00", 46106, 0.5, "1e400 h", "9" * 5000, "9" * 400 + ":00", "../x", "\0", date(1900, 1, 1),
    time(8), timedelta(-1), "idna", "hex",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(10))
def test_any_odd_cell_gives_a_problem_or_a_scenario_that_can_be_saved(seed):
    rng = random.Random(seed)
    refused = 0
    for _ in range(40):
        tables = scenario_to_tables(random_scenario(rng.randrange(1000)))
        row = rng.choice(rng.choice([rows for _, rows in tables.values() if rows]))
        row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
        try:
            scenario = tables_to_scenario(tables).scenario
        except ProblemsError:
            refused += 1
        else:
            assert tables_to_scenario(scenario_to_tables(scenario)).scenario == scenario
    assert 0 < refused < 40
