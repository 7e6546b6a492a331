import math
from dataclasses import replace
from random import Random

import pytest

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Arrivals, Execution, Lab, Outage, Surge
from labmodel.plant import Task, Unit
from labstudies.capacity.checking import check
from labstudies.capacity.demand import expected_samples
from labstudies.capacity.loads import unit_loads
from labstudies.runs.simulating import run
from scenarios.scenario import Scenario
from tests.labstudies.labs import DAY_SHIFT, line
from tests.plants import make_plant

WEEKDAYS = replace(DAY_SHIFT, weekdays=frozenset(range(5)))


def capacity(unit, days=14, **settings):
    return unit_loads(line(unit, **settings).lab, days)["capacity_per_day"][0]


@pytest.mark.parametrize(
    ("minutes", "calendar", "batches"),
    [
        (60, Calendar(), 24),
        (2000, Calendar(), 1440 / 2000),
        (0.01, Calendar(), 144_000),
        (60, DAY_SHIFT, 9),  # The last starts at closing time.
        (300, DAY_SHIFT, 2),
        (1000, DAY_SHIFT, 1),
        (1620, DAY_SHIFT, 3 / 4),  # 08:00, 11:00, 14:00, and then a day is lost.
        (60, WEEKDAYS, 9 * 5 / 7),
        (2880, WEEKDAYS, 3 / 7),  # Monday, Wednesday, and Friday into the weekend.
        (60, replace(DAY_SHIFT, holidays=frozenset({3, 4})), 9 * 12 / 14),
        (60, Calendar(((360, 720), (1320, 1560))), 7 + 5),
    ],
)
def test_capacity_under_the_calendar(minutes, calendar, batches):
    assert capacity(Unit("A", 2, 10, minutes), calendar=calendar) == pytest.approx(20 * batches, rel=0.003)


def test_breakdowns_and_rework():
    unit = Unit("A", 1, 10, 60, mtbf=900, mttr=100, rework=0.2)
    loads = unit_loads(line(unit, calendar=Calendar()).lab, 14)
    assert loads.iloc[0, 2:5].tolist() == pytest.approx([100, 216, 100 / 216], rel=0.002)


def test_a_batch_that_is_redone_costs_more():
    unit, redo = Unit("A", 1, 1, 300, mtbf=600, mttr=60), Execution(broken_batch="redo")
    expected = DAY / ((600 + 60) * (math.exp(300 / 600) - 1))
    assert capacity(unit, calendar=Calendar(), execution=redo) == pytest.approx(expected, rel=0.03)


def test_outages():
    unit = Unit("A", 2, 10, 60)
    weekly = Outage("A", 0, DAY, machine=2, every=7 * DAY)
    assert capacity(unit, outages=(weekly,)) == pytest.approx(90 + 90 * 6 / 7, rel=0.003)
    overlapping = Outage("A", DAY, 3 * DAY), Outage("A", 2 * DAY, 4 * DAY, planned=False)
    assert capacity(unit, outages=overlapping) == pytest.approx(180 * 11 / 14)


@pytest.mark.parametrize("minutes", [20, 240, 700, 1440])
def test_capacity_is_what_the_overloaded_twin_gets_through(minutes):
    unit = Unit("A", 2, 10, minutes, mtbf=4000, mttr=400)
    expected = capacity(unit, calendar=WEEKDAYS)
    scenario = line(unit, per_day=1.6 * expected, size=(50, 50), calendar=WEEKDAYS)
    days = 70 if minutes < 100 else 210
    done = run(scenario, "fifo", days=days, replan="breakdown").summary["ttp"]
    assert done / days == pytest.approx(expected, rel=0.05)


def test_alternatives_are_balanced_beyond_the_busiest_unit():
    units = [Unit(name, 1, 1, 60) for name in "ABC"]
    plant = make_plant(units, {"either": [["A", ("B", 120)]], "only": ["A"], "other": ["C"]})
    lab = Lab(plant, arrivals=Arrivals(40, {"either": 12, "only": 6, "other": 22}, (1, 1)))
    loads = unit_loads(lab, 7).set_index("unit")
    assert loads["load"].to_dict() == pytest.approx({"C": 22 / 24, "A": 0.5, "B": 0.5}, rel=1e-4)
    assert loads["samples_per_day"]["B"] == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize("draw", [(10, 1, 100), (150, 1, 100), (35, 10, 10), (300, 20, 40), (0, 1, 5)])
def test_expected_samples_include_the_last_tasks_overshoot(draw):
    (wanted, least, most), rng, totals = draw, Random(1), []
    for _ in range(5000):
        totals.append(0)
        while totals[-1] < wanted:
            totals[-1] += rng.randint(least, most)
    assert expected_samples(*draw) == pytest.approx(sum(totals) / 5000, rel=0.02)


def test_the_limit_for_large_days_joins_the_exact_figure():
    assert expected_samples(200_001, 1, 100) - expected_samples(200_000, 1, 100) == pytest.approx(1, abs=0.01)


def test_warnings_of_overload_and_of_a_bad_week():
    scenario = line(Unit("A", 1, 8, 60), Unit("B", 1, 20, 60), Unit("C", 1, 100, 60))
    arrivals = replace(scenario.lab.arrivals, surges=(Surge(1, 7, 2.5),))
    found = check(replace(scenario, lab=replace(scenario.lab, arrivals=arrivals)))
    assert found.overloaded == ["A"]
    assert found.verdict[0].startswith("Overload: A is at 194%")
    assert found.verdict[1:] == ["B copes on average but reaches 111% in its worst week."]


def test_listed_tasks_count_from_their_step_and_within_the_days():
    plant = make_plant([Unit("A", 1, 1, 60), Unit("B", 1, 1, 60)], {"R": ["A", "B", "B"]})
    tasks = Task("T", "R", 6, step=2), Task("late", "R", 5, arrival=2 * DAY)
    found = check(Scenario("s", Lab(plant, tasks)), days=1)
    assert found.loads[["unit", "load"]].values.tolist() == [["B", 0.5], ["A", 0]]
    assert found.warnings == ["Not counted: 1 task arriving after day 1."]
