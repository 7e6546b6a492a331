import json
import sys

import pytest

from labmodel.plant import Unit
from labtwin.cli import main
from scenarios.catalog import save_scenario
from tests.labstudies.labs import busy_lab, line


@pytest.fixture
def labtwin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_scenario(busy_lab(), "lab")

    def call(command):
        monkeypatch.setattr(sys, "argv", ["labtwin", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


COMPARE = "compare lab --policy fifo --replications 3 --days 3 --workers 1"


def test_compare_shows_the_backlog_beside_ams_and_saves(labtwin, tmp_path):
    code, out, _ = labtwin(f"{COMPARE} --policy edd --precision 90% --out out")
    assert code == 0
    assert "no clear difference" in out and "AMS min" in out and "Backlog" in out
    header = (tmp_path / "out/replications.csv").read_text().splitlines()[0].split(",")
    assert {"policy", "replication", "ttp", "ams_minutes", "samples_arrived"} <= set(header)


def test_a_failing_policy_is_reported_with_exit_1_and_the_rest_is_kept(labtwin, tmp_path):
    (tmp_path / "p.py").write_text("def bad(snapshot): raise KeyError('oops')")
    code, out, errors = labtwin(f"{COMPARE} --policy p.py:bad --out out --json")
    assert (code, json.loads(out)["failed"]) == (1, 3)
    assert "oops" in errors and (tmp_path / "out/summary.json").exists()
    assert "Only fifo has results" in labtwin(f"{COMPARE} --policy p.py:bad --drain")[1]


def test_stress_with_a_sweep(labtwin):
    command = "stress lab --change demand:factor=1.5,2 --change down:unit=A,days=1 --days 8 --workers 1"
    code, out, _ = labtwin(f"{command} --replications 2")
    assert code == 0
    assert (
        "under fifo: 2 replications of 8 days" in out and "Demand times 2" in out and "Recovery takes" in out
    )


def test_check_warns_of_overload_with_exit_0(labtwin):
    save_scenario(line(Unit("A", 1, 5, 60)), "full")
    code, out, _ = labtwin("check full")
    assert code == 0 and "Overload: A is at 178%" in out
    assert json.loads(labtwin("check full --json")[1])["overloaded"] == ["A"]


def test_check_lists_every_problem_with_exit_2(labtwin, tmp_path):
    (tmp_path / "lab/units.csv").write_text("unit,machines,capacity,minutes\nA,0,10,30\nB,1,many,30\n")
    code, out, errors = labtwin("check lab --json")
    assert code == 2
    assert "units.csv, row 2, column 'machines'" in errors and "units.csv, row 3, column 'capacity'" in errors
    assert [problem["row"] for problem in json.loads(out)["problems"]] == [2, 3]
