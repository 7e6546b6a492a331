import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from scenarios.scenario import Scenario
from tests.plants import make_plant


def line():
    plant = make_plant([Unit("A", 1, 5, 60), Unit("B", 1, 2, 45)], {"R": "AB"})
    return Scenario("line", Lab(plant, (Task("T", "R", 4),)))


@pytest.mark.parametrize("budget", [600, 0.001])
def test_the_default_method_is_never_below_its_fallback(budget):
    # A runs from 0 to 60, and B from 60 to 105 and on to 150. B's grid has points at 90 and 135 only.
    assert labtwin.solve(line(), "finished", horizon=150, budget=budget).summary["objective"] == 8
    summary = labtwin.solve(
        "lagzi-illustrative", "finished", horizon=480, last_weight=5, budget=budget
    ).summary
    assert (summary["objective"], summary["bound"]) == (1640, None)
    assert summary["status"] != "optimal"


def test_a_bound_on_a_grid_says_so():
    summary = labtwin.solve(line(), "finished", method="discrete", horizon=150, budget=600).summary
    assert (summary["objective"], summary["status"]) == (6, "optimal")
    assert "only for batches that start on the grid nud60" in summary["warnings"][0]


@pytest.mark.parametrize(("policy", "warned"), [("shortest", True), ("fifo", False)])
def test_a_run_says_when_a_task_is_left_lying(policy, warned):
    # The machine takes two samples a day, and two come each day.
    plant = make_plant([Unit("A", 1, 2, 600)], {"R": "A"}, calendar=Calendar(((0, 60),)))
    tasks = (Task("large", "R", 9), *(Task(f"T{day}", "R", 2, day * DAY) for day in range(12)))
    warnings = labtwin.run(Scenario("queue", Lab(plant, tasks)), policy, days=12).summary["warnings"]
    assert (
        any("left 1 of 13 tasks lying" in text and "'large', at 12 days" in text for text in warnings)
        == warned
    )
    assert any("lying" in text for text in warnings) == warned


def test_a_test_that_holds_up_no_order_is_not_left_lying():
    units = [Unit("A", 1, 2, 600), Unit("B", 1, 2, 20 * DAY)]
    plant = make_plant(units, {"R": "A", "slow": "B"}, calendar=Calendar(((0, 60),)))
    order = (Task("large", "R", 9, order="o"), Task("culture", "slow", 1, order="o"))
    tasks = (*order, *(Task(f"T{day}", "R", 2, day * DAY) for day in range(12)))
    assert not labtwin.run(Scenario("queue", Lab(plant, tasks)), "shortest", days=12).summary["warnings"]
