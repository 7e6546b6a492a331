import pytest

from labmodel.calendar import Calendar
from labmodel.lab import Arrivals, Lab, Surge
from labmodel.plant import Task, Unit
from optimizer.goal import Resources
from optimizer.registry import make_policy
from tests.plants import make_plant
from twin.arrivals import arriving_tasks
from twin.metrics import daily, summary
from twin.simulation import simulate
from twin.unit_metrics import unit_days

PLANT = make_plant([Unit("A", 1, 4, 300)], {"R": ["A"]}, calendar=Calendar(((480, 960),)))
# By hand. Day 1: 480 (3 of a, 1 of b), 780 (4 of b). Day 2: 1920 (2 of b, 1 of c).
LAB = Lab(PLANT, (Task("a", "R", 3, 480, due=800), Task("b", "R", 7, 480, due=1000), Task("c", "R", 1, 1920)))


def run(days, drain=False):
    return simulate(LAB, make_policy("fifo", Resources()), days, drain=drain)


def test_figures_after_one_day():
    figures = summary(run(1), PLANT)
    expected = {"ttp": 8, "ams_minutes": 300, "tasks_arrived": 2, "tasks_completed": 1, "samples_arrived": 10}
    expected |= {
        "backlog_samples": 2,
        "backlog_tasks": 1,
        "backlog_max_age_minutes": 960,
        "on_time_rate": 0.5,
    }
    assert {key: figures[key] for key in expected} == expected


def test_a_drain_stops_arrivals_and_leaves_the_headline_alone():
    figures = summary(run(1, drain=True), PLANT)
    assert (figures["ttp"], figures["ams_minutes"], figures["tasks_arrived"]) == (8, 300, 2)
    assert figures["drained_ams_minutes"] == (300 + 1740) / 2


def test_a_warm_up_is_left_out():
    figures = summary(run(2), PLANT, warmup_days=1)
    assert (figures["ttp"], figures["ams_minutes"], figures["samples_arrived"]) == (3, 300, 1)


def test_figures_by_day():
    days = daily(run(2), PLANT)
    columns = ["samples_arrived", "samples_out", "ttp", "backlog_samples", "ams_minutes"]
    assert days[columns].to_numpy().tolist() == [[10, 8, 8, 2, 300], [1, 3, 11, 0, 780]]
    assert list(days["turnaround_p50_minutes"]) == [300, 1020]


def test_figures_by_unit():
    units = unit_days(run(2), PLANT)
    assert units[["batches", "use", "fill", "wait_minutes", "queue"]].to_numpy().tolist() == [
        [2, 1, 1, 150, 2],
        [1, pytest.approx(300 / 480), 0.75, 960, 0],
    ]


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_tables_built_in_parts_are_the_same(monkeypatch, rows):
    whole = run(2).batches
    monkeypatch.setattr("twin.trace.ROWS_AT_A_TIME", rows)
    assert run(2).batches.equals(whole)


def test_generated_demand_follows_the_calendar_the_weekday_and_surges():
    calendar = Calendar(((480, 960),), frozenset(range(5)), frozenset({4}))
    plant = make_plant(PLANT.units.values(), {"R": ["A"], "S": ["A"]}, calendar=calendar)
    pattern = {"weekday_factors": (2, 1, 1, 1, 1, 1, 1), "surges": (Surge(3, 3, 1.5),)}
    arrivals = Arrivals(1000, {"R": 3, "S": 1}, (1, 1), True, **pattern, due_after=60, rush_share=0.1)
    tasks = arriving_tasks(Lab(plant, arrivals=arrivals), 0, 1, 7)
    assert [sum(t.arrival // 1440 == day for t in tasks) for day in range(7)] == [
        2000,
        1000,
        1500,
        0,
        1000,
        0,
        0,
    ]
    assert all(calendar.is_open(task.arrival) and task.due == task.arrival + 60 for task in tasks)
    assert sum(task.route == "R" for task in tasks) / len(tasks) == pytest.approx(0.75, abs=0.02)
    assert sum(task.priority for task in tasks) / len(tasks) == pytest.approx(0.1, abs=0.02)
    assert sum(task.arrival % 1440 for task in tasks) / len(tasks) == pytest.approx(720, abs=10)
