import io
import json
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from typer.main import get_command

from labmodel.calendar import DAY
from labmodel.lab import Execution, Lab, Outage
from labmodel.plant import Task, Unit
from labtwin.cli import app
from livelab.lab import LiveLab
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario, save_scenario
from scenarios.scenario import Scenario
from tests.live_labs import MONDAY, OFFICE, two_step_plant
from tests.plants import make_plant, random_plant
from twin import metrics
from twin.simulation import simulate

COMMAND = get_command(app)
MIDNIGHT = datetime(2026, 3, 2)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def say(*words):
    with redirect_stdout(io.StringIO()) as output:
        COMMAND.main(["lab", *map(str, words)], standalone_mode=False)
    return output.getvalue()


def ask(*words):
    return json.loads(say(*words, "--json"))


def wall(minutes):
    return MIDNIGHT + timedelta(minutes=minutes)


def play_week(lab, policy):
    """An operator who enters each order as it comes, plans each morning and follows the work list."""
    save_scenario(Scenario("week", replace(lab, tasks=()), start=MONDAY), "week")
    say("init", "week", "--policy", policy, "--at", MIDNIGHT)
    order, done, plan, change_over, start = range(5)
    agenda = [(wall(task.arrival), order, task) for task in lab.tasks]
    agenda += [(wall(hours[0]), plan, None) for day in range(1, 8) if (hours := lab.plant.horizon(day))]
    while agenda and (due := min(item[:2] for item in agenda))[0] <= wall(7 * DAY):
        (at, step), items = due, [item[2] for item in agenda if item[:2] == due]
        agenda = [item for item in agenda if item[:2] != due]
        if step == order:
            for task in items:
                options = ["--step", task.step, *(["--due", wall(task.due)] if task.due else [])]
                say("order", task.name, task.route, task.samples, *options, "--at", at)
        elif step == plan:
            agenda = [item for item in agenda if item[1] < change_over]
            for job in ask("plan", "--at", at)["jobs"]:
                if job["status"] in ("ready", "waiting"):
                    begins = datetime.fromisoformat(job["start"])
                    agenda.append((begins, start, job))
                    if minutes := job["changeover_minutes"]:
                        agenda.append((begins - timedelta(minutes=minutes), change_over, job))
        else:
            command = {done: ["done"], change_over: ["start", "--changeover"], start: ["start"]}[step]
            say(*command, *(job["id"] for job in items), "--at", at)
            agenda += [(datetime.fromisoformat(job["end"]), done, job) for job in items if step == start]
    return ask("status", "--at", wall(7 * DAY))["figures"]


def busy_week():
    units = [
        Unit("Prep", 2, 8, 90),
        Unit("Oven", 1, 12, 600),
        Unit("Read", 1, 5, 75.5),
        Unit("Alt", 1, 4, 140),
    ]
    routes = {"X": ["Prep", "Oven", ["Read", "Alt"]], "Y": ["Prep", "Read", ("Prep", 45)]}
    tasks = [
        Task(
            f"T{n}",
            "XY"[n % 2],
            3 + n * 7 % 11,
            n // 3 * DAY + 480 + n % 3 // 2 * 100,
            due=(n // 3 + 2) * DAY + 600,
        )
        for n in range(15)
    ]
    plant = make_plant(units, routes, {("Read", "X", "Y"): 40, ("Read", "Y", "X"): 25}, OFFICE)
    return Lab(plant, tuple(tasks), outages=(Outage("Prep", DAY + 600, DAY + 800, 1),))


WEEKS = {
    "busy": busy_week,
    "random": lambda: Lab(*random_plant(5, alternatives=True, changeovers=True)),
    "round the clock": lambda: replace((lab := load_scenario("semiconductor-1").lab), tasks=lab.tasks[:2]),
}


@pytest.mark.parametrize("policy", ["fifo", "lookahead"])
@pytest.mark.parametrize("week", WEEKS)
def test_a_week_of_commands_ends_with_the_twins_figures(week, policy):
    lab = replace(WEEKS[week](), execution=Execution(mode="plan"))
    expected = metrics.summary(simulate(lab, make_policy(policy, Resources()), 7), lab.plant)
    assert expected["ttp"] > 0
    assert play_week(lab, policy).items() >= expected.items()


@pytest.mark.parametrize("policy", ["fifo", "shortest", "lookahead"])
def test_an_operator_who_loads_what_the_floor_says_runs_the_twins_batches(policy):
    lab = busy_week()
    lab = replace(lab, plant=replace(lab.plant, changeovers={}))
    expected = simulate(lab, make_policy(policy, Resources()), 5).batches
    live = LiveLab.create(
        "lab.db", Scenario("week", replace(lab, tasks=()), start=MONDAY), policy=policy, at=0
    )
    moments = {*expected["start"], *expected["end"], *(task.arrival for task in lab.tasks)}
    loaded, ends, holds = [], {}, set()
    for now in sorted(time for time in moments if time <= 5 * DAY):
        for task in (task for task in lab.tasks if task.arrival == now):
            live.add_order(task.name, task.route, task.samples, due=wall(task.due), at=now)
        live.finish(ends.pop(wall(now), []), at=now)
        if now % DAY == 480:
            live.plan(at=now)
        status = live.status(now)
        holds |= {machine.hold for machine in status.machines}
        due = set(expected[expected["start"] == now][["unit", "machine"]].itertuples(index=False))
        for job in (m.load for m in status.machines if m.load and m.load.start == wall(now)):
            if policy == "lookahead" and (job.unit, job.machine) not in due:
                continue  # The twin weighs a hold anew only when something happens at that unit.
            loads = [f"{order}:{step}={samples}" for order, step, samples, _ in job.loads]
            (entry,) = live.start(unit=job.unit, machine=job.machine, loads=loads, at=now)
            ends.setdefault(job.end, []).append(entry.text.split()[0])
            loaded += [(job.unit, job.machine, now, *load[:3]) for load in job.loads]
    columns = ["unit", "machine", "start", "task", "step", "samples"]
    assert sorted(loaded) == sorted(expected[columns].itertuples(index=False, name=None))
    assert any(hold.startswith("hold until") for hold in holds) == (policy == "lookahead")


def test_an_order_that_comes_after_the_plan_can_be_loaded_at_once():
    save_scenario(Scenario("mine", Lab(two_step_plant()), start=MONDAY), "mine")
    say("init", "mine", "--policy", "fifo", "--at", wall(480))
    assert ask("plan", "--at", wall(480))["execution"] == "floor"
    say("order", "A", "Ash", 6, "--at", wall(600))
    assert "load now: 4 of A" in say("status", "--at", wall(600))
    assert "started on Prep #1 with 4 of A" in say("start", "--unit", "Prep", "--at", wall(600))
    assert ask("plan", "--execution", "plan", "--at", wall(600))["execution"] == "plan"
    assert ask("plan", "--at", wall(610))["execution"] == "plan"


def test_a_morning_in_words(tmp_path):
    save_scenario(Scenario("mine", Lab(two_step_plant()), start=MONDAY), "mine")
    at = "--at", "2026-03-02 08:00"
    assert "3 machines and 0 orders" in say("init", "mine", "--policy", "fifo", *at)
    assert "Order [b]A received, 2 samples" in say("order", "[b]A", "Ash", "--ids", "s1, s2", *at)
    assert "due Tue 2026-03-03 23:59" in say("change", "[b]A", "--due", "tomorrow", *at)
    assert "2 of [b]A (step 1): s1, s2" in say("plan", *at)
    say("list", "--out", "w.html", "--out", "w.xlsx", "--out", "w.csv", *at)
    assert sorted(path.suffix for path in tmp_path.glob("w.*")) == [".csv", ".html", ".xlsx"]
    assert "B1, B2 pinned" in say("pin", "2", *at)
    assert "B1, B2 unpinned" in say("unpin", *at)
    assert "B1 started on Prep #1" in say("start", "1", *at)
    assert "Oven #1 down until Mon 2026-03-02 10:00" in say("down", "Oven", "1", "--until", "+2 h", *at)
    assert "Oven #2 at 08:30, was Oven #1 at 08:30" in say("plan", *at)
    assert "Prep" not in say("list", "--unit", "Oven", *at)
    assert "B1: 2 of [b]A" in say("status", *at)
    assert "Note: B1 ran for only" in say("done", "B1", *at)
    say("undo", *at)
    assert "Mon 2026-03-02 10:30" in (forecast := say("forecast", *at))
    assert "can differ from the plan's" in forecast
    assert "likely done Mon 2026-03-02 08:40" in say("quote", "Quick", 1, *at)
    assert "Oven #1 up" in say("up", "Oven", 1, *at)
    assert "cancelled" in say("cancel", "[b]A", *at)
    assert "Undid" in say("undo", *at)
    assert "Plant updated" in say("update", "mine", *at)
    assert "[undone] Order [b]A cancelled" in say("log")
    assert ask("forecast", *at)["orders"][0]["p90"] == "2026-03-02T10:30:00"


def test_bad_input_exits_with_2_and_a_plain_message():
    result = subprocess.run([sys.executable, "-m", "labtwin", "lab", "plan"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == "Error: There is no lab at lab.db. Start one with: labtwin lab init SCENARIO\n"
