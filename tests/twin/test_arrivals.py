from collections import Counter
from dataclasses import replace
from statistics import mean

import pytest

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Arrivals, Lab, Surge
from labmodel.plant import Option, Plant, Route, Unit
from labstudies.capacity.checking import check
from labstudies.capacity.loads import unit_loads
from labstudies.runs.simulating import run
from scenarios.scenario import Scenario
from twin.arrivals import arriving_tasks, demand_warnings

PLANT = Plant({"A": Unit("A", 1, 1)}, {"r": Route("r", ((Option("A", 1, "r"),),))})


def lab_with(samples_per_day, **settings):
    return Lab(PLANT, arrivals=Arrivals(samples_per_day, {"r": 1}, **settings))


def total(lab, days, seed=0):
    return sum(task.samples for task in arriving_tasks(lab, seed, 1, days))


@pytest.mark.parametrize("size", [(1, 100), (12, 12), (1, 1), (40, 60)])
@pytest.mark.parametrize("asked", [0.4, 10, 130.5])
def test_demand_stays_within_one_task_of_what_was_asked(asked, size):
    lab = lab_with(asked, task_size=size)
    assert all(abs(total(lab, 70, seed) - 70 * asked) <= size[1] for seed in range(3))
    assert unit_loads(lab, 70)["samples_per_day"][0] == pytest.approx(asked)


def test_the_first_day_has_the_right_mean_too():
    assert mean(total(lab_with(30), 1, seed) for seed in range(4000)) == pytest.approx(30, rel=0.05)


def test_every_task_size_stays_equally_likely():
    sizes = Counter(task.samples for task in arriving_tasks(lab_with(2, task_size=(1, 4)), 0, 1, 5000))
    assert [sizes[size] for size in (1, 2, 3, 4)] == pytest.approx([1000] * 4, rel=0.1)


@pytest.mark.parametrize("size", [(1, 20), (12, 12)])
def test_a_surge_adds_what_was_asked_and_changes_no_other_day(size):
    calm, surged = (lab_with(12, task_size=size, surges=each) for each in ((), (Surge(11, 30, 1.4),)))
    assert abs(total(surged, 40) - total(calm, 40) - 96) <= size[1]
    outside = [
        [task for task in arriving_tasks(lab, 0, 1, 40) if not 10 * DAY <= task.arrival < 30 * DAY]
        for lab in (calm, surged)
    ]
    assert outside[0] == outside[1]


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"due_after": 0}, "late from the start"),
        ({"due_factor": 0.5}, "arrivals.due_factor"),
        ({"due_after": 60, "rush_share": 0.1, "rush_due_scale": 0}, "arrivals.rush_due_scale"),
        ({"overshoot": True}, "above 10 samples"),
        ({"due_after": 0, "due_factor": 1}, None),
        ({}, None),
    ],
)
def test_check_and_run_warn_of_demand_that_will_surprise(settings, warned):
    scenario = Scenario("lab", lab_with(10, **settings), days=1)
    for warnings in (check(scenario).warnings, run(scenario, "fifo").summary["warnings"]):
        assert [warned in each for each in warnings] == ([True] if warned else [])


def test_the_rush_scale_makes_nothing_late_without_rush_tasks():
    assert not list(demand_warnings(lab_with(10, due_after=0, due_factor=1, rush_due_scale=0)))


def test_overshoot_puts_the_last_tasks_excess_on_top():
    lab = lab_with(10, task_size=(8, 8), overshoot=True)
    assert total(lab, 5) == 80
    assert unit_loads(lab, 5)["samples_per_day"][0] == 16
    assert total(replace(lab, arrivals=replace(lab.arrivals, overshoot=False)), 4) == 40


@pytest.mark.parametrize(
    ("shift", "shares"),
    [
        ((510, 660), {8: 1 / 4, 10: 3 / 4}),  # Half an hour at 2, and an hour at 3.
        ((1320, 1560), {23: 1 / 5, 1: 4 / 5}),
        ((720, 840), {12: 1 / 2, 13: 1 / 2}),
    ],
)
def test_hour_factors_weigh_the_open_hours_and_change_nothing_else(shift, shares):
    factors = tuple({8: 2, 10: 3, 23: 1, 1: 4}.get(hour, 0) for hour in range(24))
    plant = replace(PLANT, calendar=Calendar((shift,)))
    even, peaked = (
        arriving_tasks(replace(lab_with(3000, task_size=(1, 2), spread=True, **own), plant=plant), 0, 1, 3)
        for own in ({}, {"hour_factors": factors})
    )
    even, peaked = ([task for task in each if task.name.startswith("D1-")] for each in (even, peaked))
    hours = Counter(task.arrival % DAY // 60 for task in peaked)
    assert {hour: n / len(peaked) for hour, n in hours.items()} == pytest.approx(shares, abs=0.03)
    assert {(task.name, task.samples) for task in peaked} == {(task.name, task.samples) for task in even}
