"""init, convert, import and cases, as a user types them."""

import csv
import json
import sys
from pathlib import PurePath
from types import SimpleNamespace

import pytest

from labtwin.cli import main, output
from scenarios.catalog import load_scenario, read_scenario


@pytest.fixture
def labtwin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        monkeypatch.setattr(sys, "argv", ["labtwin", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == code, output.err
        return output.err if code else output.out

    return run


def test_both_examples_say_the_same_and_convert_without_loss(labtwin):
    labtwin("init")
    labtwin("init folder")
    labtwin("convert my-lab.xlsx again")
    book, folder = read_scenario("my-lab.xlsx"), read_scenario("folder")
    assert book.scenario.lab == folder.scenario.lab
    assert book.warnings == folder.warnings == ()
    assert load_scenario("again") == book.scenario
    assert "already exists" in labtwin("init", 2)


@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
def test_the_empty_starter_lacks_only_units_and_routes(labtwin, name):
    labtwin(f"init {name} --empty")
    told = labtwin(f"check {name}", 2)
    assert "2 problems" in told and "table units is missing" in told and "table routes is missing" in told


def test_the_example_lab_keeps_up_with_its_demand(labtwin):
    labtwin("init")
    summary = json.loads(labtwin("run my-lab.xlsx --policy fifo --drain --out run --json"))
    # A week's BOD is always in the incubator, so due dates say more than the throughput.
    assert summary["samples_arrived"] > 1500 and summary["order_on_time_rate"] > 0.95
    assert summary["drained_day"] <= summary["days"] + 10


def test_an_import_replays_through_the_twin(labtwin, tmp_path):
    labtwin("init")
    (tmp_path / "list.csv").write_text(
        "Sample ID,Profile,Date Received\n"
        "=1+1,Water metals,02/03/2026 08:30\nP-2,Pesticides,03/03/2026 09:00\nX-3,Other,03/03/2026 09:00\n"
    )
    command = "import list.csv --scenario my-lab.xlsx --preset senaite --out march --rows rows.csv --json"
    assert "date_order" in labtwin(command, 2)
    counts = json.loads(labtwin(f"{command} --date-order dmy"))
    assert (counts["rows"], counts["imported"], counts["unmapped"]) == (3, 2, 1)
    assert list(csv.reader((tmp_path / "rows.csv").read_text().splitlines()))[1] == [
        "2",
        "imported",
        "'=1+1 Water metals",
    ]
    assert load_scenario("march").lab.tasks[0].name == "=1+1 Water metals"
    assert json.loads(labtwin("run march --policy fifo --replan arrival --out run --json"))["ttp"] == 2


def test_bad_tables_exit_with_2(labtwin, tmp_path):
    labtwin("convert lagzi-p3-2 lab")
    (tmp_path / "lab" / "routes.csv").write_text("route,step,unit\nP1,1,U9\nP2,2,U1\n")
    message = labtwin("convert lab out.xlsx", 2)
    assert "routes.csv, row 2, column 'unit': Unknown unit 'U9'" in message and "no step 1" in message
    assert not (tmp_path / "out.xlsx").exists()


def test_cases_name_their_sources(labtwin):
    assert "section 4.4.1" in json.loads(labtwin("cases --json"))["semiconductor-1"]


@pytest.mark.parametrize(
    ("platform", "name", "typed"),
    [
        ("win32", r"runs\first", r"runs\first"),
        ("win32", "R&D lab", '"R&D lab"'),
        ("linux", "R&D lab", "'R&D lab'"),
    ],
)
def test_a_suggested_command_is_quoted_for_its_shell(monkeypatch, platform, name, typed):
    monkeypatch.setattr(output, "sys", SimpleNamespace(platform=platform))
    assert output.as_argument(PurePath(name)) == typed
