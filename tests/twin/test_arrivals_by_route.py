"""Generated orders for panels, with sizes and times allowed of their own."""

from statistics import mean

import pytest

from labmodel.calendar import DAY, Calendar, WorkingDays, day_of
from labmodel.errors import InputError
from labmodel.gaps import require_steps_fit
from labmodel.lab import Arrivals, Lab, Outage
from labmodel.plant import Option, Panel, Plant, Route, Unit
from twin.arrivals import arriving_tasks

WEEKDAYS = Calendar(((480, 960),), frozenset(range(5)))


def lab_with(arrivals, calendar=WEEKDAYS, outages=()):
    routes = {name: Route(name, ((Option("A", minutes, name),),)) for name, minutes in (("R", 10), ("S", 30))}
    panels = {"P": Panel("P", (("R",), ("R", "S")))}
    plant = Plant({"A": Unit("A", 1, 100)}, routes, calendar=calendar, panels=panels)
    return Lab(plant, arrivals=arrivals, outages=outages)


def test_working_days_skip_weekends_and_holidays():
    calendar = Calendar(((480, 960),), frozenset(range(5)), frozenset({4}))
    tasks = arriving_tasks(
        lab_with(Arrivals(1, {"R": 1}, (1, 1), due_after=WorkingDays(2)), calendar), 0, 1, 5
    )
    assert [(day_of(t.arrival), day_of(t.due), t.due % DAY) for t in tasks] == [
        (1, 3, 480),
        (2, 5, 480),
        (3, 8, 480),
        (5, 9, 480),
    ]


def test_a_rush_order_gets_its_share_of_the_working_days():
    arrivals = Arrivals(1, {"R": 1}, (1, 1), due_after=WorkingDays(3), rush_share=1, rush_due_scale=0.5)
    friday = arriving_tasks(lab_with(arrivals), 0, 1, 5)[-1]
    assert friday.due == 7 * DAY + 480 + 720


def test_a_panel_comes_as_its_tests_with_one_due_date():
    arrivals = Arrivals(2, {"P": 1}, (2, 2), due_after=999, due_factor=2, due_after_of={"P": 100})
    tests = arriving_tasks(lab_with(arrivals), 0, 1, 1)
    assert [(t.route, t.stage) for t in tests] == [("R", 1), ("R", 2), ("S", 2)]
    assert {(t.order, t.samples, t.due) for t in tests} == {("D1-1", 2, 480 + 100 + 2 * (10 + 30))}


def test_sizes_by_route_keep_the_shares_of_tasks_and_the_daily_mean():
    arrivals = Arrivals(12, {"R": 3, "S": 1}, (1, 3), task_size_of={"S": (20, 24)})
    assert (arrivals.mean_task_size(), arrivals.mean_task_size("S")) == (7, 22)
    lab = lab_with(arrivals)
    tasks = [task for seed in range(400) for task in arriving_tasks(lab, seed, 1, 5)]
    assert {task.samples for task in tasks if task.route == "S"} == set(range(20, 25))
    assert {task.samples for task in tasks if task.route == "R"} == {1, 2, 3}
    assert mean(task.route == "S" for task in tasks) == pytest.approx(0.25, abs=0.03)
    assert sum(task.samples for task in tasks) / 2000 == pytest.approx(12, rel=0.04)


@pytest.mark.parametrize("spread", [False, True])
def test_orders_come_in_each_weekdays_own_hours(spread):
    calendar = Calendar(((480, 960),), frozenset(range(6)), weekday_shifts=((5, ((600, 720),)),))
    tasks = arriving_tasks(lab_with(Arrivals(30, {"R": 1}, (1, 1), spread), calendar), 0, 1, 7)
    saturday = [task.arrival % DAY for task in tasks if day_of(task.arrival) == 6]
    assert len(saturday) == 30 and 600 <= min(saturday) <= max(saturday) <= 720


def test_a_panels_step_that_fits_no_gap_is_refused():
    lab = lab_with(Arrivals(1, {"P": 1}), outages=(Outage("A", 0, 40, every=60),))
    with pytest.raises(InputError, match="route 'S' can never fit"):
        require_steps_fit(lab)
