"""An option that can have no effect is told of, by each function that takes it."""

import warnings
from dataclasses import replace

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputWarning
from labmodel.lab import Arrivals, Execution, Lab, Outage, Surge
from labmodel.plant import Task, Unit
from scenarios.scenario import Scenario
from tests.live_labs import live_lab, on
from tests.plants import make_plant

PLANT = make_plant(
    [Unit("A", 1, 2, 60), Unit("spare", 1, 1, 5)], {"R": "A"}, calendar=Calendar(((480, 960),))
)
TASKS = (Task("a", "R", 1), Task("b", "R", 1))
PATIENT = Execution(patience=2)
CALLS = {
    "run": lambda lab, policy, options: labtwin.run(lab, policy, **options),
    "compare": lambda lab, policy, options: labtwin.compare(lab, [policy], workers=1, **options),
    "stress": lambda lab, policy, options: labtwin.stress(
        lab, ["machines:unit=A"], policy=policy, workers=1, **options
    ),
}


def lab(**parts):
    return Scenario("lab", Lab(**{"plant": PLANT, "tasks": TASKS} | parts), days=1)


def told(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        call(*arguments, **options)
    return list(dict.fromkeys(str(each.message) for each in caught))


def idle(snapshot):
    return labtwin.Schedule(())


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("parts", "policy", "options", "words"),
    [
        ({}, "fifo", {"seed": 3}, "The seed has no effect"),
        ({}, "fifo", {"budget": 5}, "The budget has no effect"),
        ({}, "lookahead:evaluations=0", {"budget": 5}, "The budget has no effect"),
        ({}, "fifo", {"solver": "highs"}, "The solver has no effect"),
        ({}, "fifo", {"replan": "60"}, "Replanning has no effect"),
        ({}, "fifo", {"overwrite": True}, "--overwrite has no effect"),
        ({"execution": PATIENT}, "fifo", {}, "execution.patience has no effect"),
        ({"execution": PATIENT}, "fifo", {"execution": "floor"}, "execution.patience: This has no effect"),
        ({"tasks": (TASKS[0], replace(TASKS[1], weight=2))}, "fifo", {}, "weights have no effect"),
        ({}, "edd", {}, "no task has a due date"),
        ({}, "expiry", {}, "no step has a holding_time"),
    ],
)
def test_every_way_to_simulate_warns_once(call, parts, policy, options, words):
    (message,) = told(CALLS[call], lab(**parts), policy, options)
    assert words in message


@pytest.mark.parametrize(
    ("parts", "policy", "options"),
    [
        ({"arrivals": Arrivals(3, {"R": 1}, (1, 2))}, "fifo", {"seed": 3}),
        ({"execution": PATIENT}, "fifo", {"execution": "plan", "replan": "60"}),
        ({}, "lookahead", {"budget": 600}),
        ({}, "max-f1", {"budget": 600, "solver": "highs"}),
    ],
)
def test_an_option_that_counts_is_not_mentioned(parts, policy, options):
    assert told(labtwin.run, lab(**parts), policy, **options) == []
    assert told(labtwin.compare, lab(**parts), ["shortest", policy], workers=1, **options) == []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: labtwin.run(lab(), idle, budget=5), "The budget has no effect"),
        (lambda: labtwin.run(lab(), "max-f1:min_gain=0.1"), "'min_gain' of 'max-f1' has no effect"),
        (lambda: labtwin.run(lab(execution=Execution(replan_every=600)), "fifo"), "lasts at most 8.0 h"),
        (lambda: labtwin.run(lab(outages=(Outage("A", 9, 11),)), "fifo"), "before the unit first opens"),
        (
            lambda: labtwin.run(lab(arrivals=Arrivals(1, {"R": 1}, surges=(Surge(5, 6, 2),))), "fifo"),
            "The surge from day 5 has no effect",
        ),
        (lambda: labtwin.run(lab(tasks=(Task("c", "R", 1, 2 * DAY),)), "fifo", days=1), "Left out: 1 task"),
        (lambda: labtwin.compare(lab(), ["fifo"], replications=2, workers=1), "Replications and precision"),
        (lambda: labtwin.compare(lab(), ["fifo"], max_replications=5, workers=1), "without --precision"),
        (lambda: labtwin.stress(lab(), ["machines:unit=spare"], workers=1), "no route goes to 'spare'"),
        (lambda: labtwin.stress(lab(), ["slower:factor=1"], workers=1), "its factor is 1"),
    ],
)
def test_what_only_some_calls_take(call, words):
    (message,) = told(call)
    assert words in message


def test_a_solve_says_what_it_leaves_out():
    tasks = (TASKS[0], replace(TASKS[1], weight=2, priority=1))
    busy = lab(tasks=tasks, arrivals=Arrivals(1, {"R": 1}), outages=(Outage("A", 500, 600, planned=False),))
    said = " ".join(
        told(labtwin.solve, busy, "makespan", method="search:rigid=true,iterations=1", solver="highs")
    )
    for words in (
        "called none",
        "'rigid'",
        "priorities",
        "weights",
        "generated arrivals and unplanned outages",
    ):
        assert words in said


def test_the_warnings_stay_out_of_the_summary():
    assert labtwin.run(lab(), "fifo", seed=3, budget=5).summary["warnings"] == []


def test_a_live_plan_tells_of_a_solver_or_budget_that_it_did_not_use(tmp_path):
    live = live_lab(tmp_path)
    assert told(live.plan, "fifo", at=on("08:00")) == []
    solver, budget = told(live.plan, "fifo", solver="highs", budget=5, at=on("08:00"))
    assert "The solver has no effect" in solver and "The budget has no effect" in budget
    assert told(live.plan, "max-f1", solver="highs", budget=20, at=on("08:00")) == []
