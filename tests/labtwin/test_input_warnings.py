"""What has no effect, and what was not used, is told on every path."""

import json
import warnings
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import labtwin
from dashboards.drafts import Draft
from labmodel.calendar import Calendar
from labmodel.errors import InputWarning
from labstudies.comparison.sweeps import spread_policies
from labstudies.stress.suites import read_suite
from labtwin.cli import app
from scenarios.catalog import read_scenario
from scenarios.lims.draft import draft_mapping
from scenarios.lims.mapping import load_mapping

FAMILY = "family has no effect"
FILES = {
    "units": "unit,machines,capacity,minutes\nA,1,4,60\nB,1,4,60\n",
    "routes": "route,step,unit\nx,1,A\nx,2,B\ny,1,A\n",
    "tasks": "task,route,samples,arrival\na,x,1,0\nb,y,1,0\n",
}
FAMILIES = "route,step,unit,family\nx,1,A,acid\ny,1,A,base\n"
DEMAND = "arrivals.samples_per_day = 5\n"


def write(folder, toml="", **tables):
    folder.mkdir(exist_ok=True)
    (folder / "scenario.toml").write_text(toml)
    for name, text in (FILES | tables | ({"mix": "route,share\nx,1"} if DEMAND in toml else {})).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"routes": FAMILIES}, FAMILY),
        ({"changeovers": "unit,from,to,minutes\nB,x,y,5"}, "no step of the family 'y'"),
        (
            {"routes": FAMILIES.replace("acid", "").replace("base", ""), "outages": "unit,start,end\nB,0,5"},
            "no route",
        ),
        ({"units": "unit,machines,capacity,minutes,min_load\nA,1,4,60,3\nB,1,4,60,"}, "bring only 2"),
        ({"toml": DEMAND + "arrivals.rush_due_scale = 0.5"}, "without arrivals.rush_share"),
        ({"toml": DEMAND + "arrivals.rush_due_scale = 0.5\narrivals.rush_share = 0.1"}, "due_after"),
        (
            {"toml": DEMAND + 'arrivals.weekday_factors = [1,1,1,1,1,0.5,0]\ncalendar.weekdays = "Mon-Fri"'},
            "Saturday",
        ),
        ({"toml": DEMAND + f"arrivals.hour_factors = {[1] * 23 + [2]}"}, "unless arrivals.spread"),
        (
            {
                "toml": DEMAND
                + f"arrivals.hour_factors = {[1] * 23 + [2]}\narrivals.spread = true\n"
                + 'calendar.shifts = "08:00-23:00"'
            },
            "23:00",
        ),
        (
            {"toml": DEMAND + "calendar.holidays = [2]", "surges": "first_day,last_day,factor\n2,2,3"},
            "closed then",
        ),
        ({"toml": 'execution.replan_on = "breakdown"'}, "no unit has an mtbf"),
        ({"toml": 'execution.broken_batch = "redo"'}, "no unit has an mtbf"),
        ({"toml": 'execution.replan_on = "rush arrival"'}, "no task has a priority"),
    ],
)
def test_a_setting_with_no_effect(tmp_path, files, words):
    scenario, (warning,), _ = read_scenario(write(tmp_path, **files))
    assert words in warning.message
    assert str(warning) in labtwin.check(scenario).warnings


def test_a_family_that_counts_on_one_unit_is_no_cause_for_a_warning(tmp_path):
    changeovers = "unit,from,to,minutes\nA,acid,base,0"
    assert not read_scenario(
        write(tmp_path, routes=FAMILIES + "x,2,B,acid\n", changeovers=changeovers)
    ).warnings


def test_every_path_warns(tmp_path):
    folder, book = write(tmp_path / "lab", routes=FAMILIES), tmp_path / "lab.xlsx"
    scenario = read_scenario(folder).scenario
    labtwin.save_scenario(scenario, book)
    for call in (
        lambda: labtwin.load_scenario(book),
        lambda: labtwin.run(folder, "fifo"),
        lambda: labtwin.run(scenario, "fifo"),
        lambda: labtwin.solve(scenario, "finished"),
        lambda: labtwin.LiveLab.create(tmp_path / "lab.db", scenario),
        lambda: labtwin.LiveLab(tmp_path / "lab.db").update_plant(scenario),
    ):
        with pytest.warns(InputWarning, match=FAMILY):
            call()
    draft = Draft.open(write(tmp_path / "plain"))
    assert not draft.warnings
    draft.edit("routes", [[*row[:4], "acid", *row[5:]] for row in draft.texts("routes")])
    assert FAMILY in draft.warnings[0].message


def test_a_setting_with_no_effect_that_comes_as_an_option(tmp_path):
    with pytest.warns(InputWarning, match="no task has a priority"):
        labtwin.run(write(tmp_path), "fifo", replan="rush")


def test_tasks_beyond_the_scenarios_own_days(tmp_path):
    folder = write(tmp_path, "days = 1", tasks=FILES["tasks"] + "c,y,1,2000\n")
    with pytest.warns(InputWarning, match="1 task arriving after day 1"):
        labtwin.run(folder, "fifo")


def test_a_stored_run_opens_without_warning_again(tmp_path):
    with pytest.warns(InputWarning):
        labtwin.run(write(tmp_path / "lab", routes=FAMILIES), "fifo", out=tmp_path / "run")
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert labtwin.load_run(tmp_path / "run").scenario.name == "lab"


def test_the_commands_say_each_thing_once(tmp_path):
    folder = write(
        tmp_path, routes=FAMILIES, units="unit,machines,capacity,minutes,Setup,Room\nA,1,4,60,5,x\n"
    )
    notes = command("run", folder, "--policy", "fifo").stderr
    assert (notes.count(FAMILY), notes.count("'Setup'"), notes.count("Room")) == (1, 1, 0)
    assert "  Room      not used" in command("check", folder).stdout
    columns = json.loads(command("check", folder, "--json").stdout)["columns"]
    assert [use["column"] for use in columns if not use["read_as"]] == ["Setup", "Room"]


def test_work_from_before_day_one_waits_with_its_true_age(tmp_path):
    toml = 'days = 1\nstart = 2026-03-02\ncalendar = {open = "08:00", close = "16:00"}'
    folder = write(
        tmp_path / "lab", toml, tasks="task,route,samples,arrival,step\nt,x,1,2026-02-26 10:00,2\n"
    )
    with pytest.warns(InputWarning, match="1 task came before day 1"):
        scenario = labtwin.load_scenario(folder)
    arrival = -4 * 1440 + 600
    for policy in ("fifo", "lookahead", "max-f1"):
        labtwin.run(scenario, policy, out=tmp_path / policy)
        (task,) = labtwin.load_run(tmp_path / policy).trace.tasks.itertuples()
        assert (task.arrival, task.completed) == (arrival, 540)
    always_open = replace(scenario.lab.plant, calendar=Calendar())
    scenario = replace(scenario, lab=replace(scenario.lab, plant=always_open))
    for method in ("search", "insertion", "discrete", "continuous"):
        objective = "makespan" if method in ("search", "insertion") else "finished"
        (batch,) = labtwin.solve(scenario, objective, method=method).trace.batches.itertuples()
        assert batch.start >= 0


def test_the_live_plan_says_why_a_small_order_waits(tmp_path):
    units = "unit,machines,capacity,minutes,min_load\nA,1,4,60,\nB,1,4,60,4\n"
    at = "2026-03-02 08:00"
    lab = labtwin.LiveLab.create(tmp_path / "lab.db", write(tmp_path / "lab", units=units, tasks=""), at=at)
    lab.add_order("o", "x", 3, at=at)
    assert any("on B: 3 samples of o, fewer than its minimum load of 4" in n for n in lab.plan(at=at).notes)
    lab.add_order("p", "x", 1, at=at)
    assert not any("minimum load" in note for note in lab.plan(at=at).notes)


def test_unused_figures_are_pointed_out_whatever_their_title(tmp_path):
    units = "unit,machines,capacity,minutes,Rüsten,Room,Inv. no\nA,1,4,60,15,101,7\nB,1,4,60,20,102,9\n"
    others = {"Wartung": "Gerät,Dauer\nA,2 h\n", "Phones": "Who,Desk\nAnn,4711\n"}
    warned = read_scenario(write(tmp_path, units=units, **others)).warnings
    assert {warning.column or warning.file for warning in warned} == {"Rüsten", "Wartung.csv"}


def test_the_code_page_of_a_suite_a_mapping_or_a_drafted_export_is_told(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_bytes(text.encode("cp1251"))
        return tmp_path / name

    lab, remark = read_scenario(write(tmp_path / "lab")).scenario.lab, "# Сушильный шкаф\n"
    for call in (
        lambda: spread_policies([], saved("a.toml", remark + 'policies = ["fifo"]')),
        lambda: read_suite(saved("b.toml", remark + "breaking_point = true"), lab),
        lambda: load_mapping(saved("c.toml", remark + 'columns = {test = "T", arrival = "A"}')),
        lambda: draft_mapping(saved("d.csv", "Test,Date\nНитраты,2026-03-02\n")),  # noqa: RUF001
    ):
        with pytest.warns(InputWarning, match="Read as code page cp1251"):
            call()
    (tmp_path / "e.toml").write_bytes("# 乾燥炉".encode("cp932"))
    with pytest.raises(labtwin.InputError, match=r"unclear\. Save it as UTF-8\.$"):
        read_suite(tmp_path / "e.toml", lab)
