"""Waiting by cause, use and fill, staff use, and figures by test and by order, worked by hand."""

from dataclasses import replace

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab, Outage
from labmodel.plant import Panel, Task, Unit
from labmodel.recipe import UNLIMITED, Span
from labmodel.staff import Absence
from scenarios.scenario import Scenario
from tests.labstudies.labs import DAY_SHIFT, person, staffed
from tests.plants import make_plant, random_real_lab
from twin.journey import journey, step_times
from twin.unit_metrics import queue_changes, unit_totals
from twin.waiting import CAUSES

ANN = person("Ann", "wet")


def run(plant, *tasks, days=1, **lab):
    return labtwin.run(Scenario("lab", Lab(plant, tasks, **lab)), "fifo", days=days)


def waited(result):
    minutes = {cause: result.waiting[f"{cause}_minutes"].sum() for cause in CAUSES}
    return {cause: total for cause, total in minutes.items() if total}


def test_a_busy_machine_and_closed_hours():
    """The first batch runs from 15:30 to 16:30, so the other two samples start at 08:00."""
    result = run(staffed([Unit("A", 1, 2, 60)], calendar=DAY_SHIFT), Task("t", "R", 4, 930), days=2)
    assert waited(result) == {"machine_busy": 2 * 30, "closed": 2 * 960}


def test_a_free_machine_with_nobody_to_load_it():
    """She loads at 0 and 10. The third sample then waits for a machine until 60."""
    plant = staffed([Unit("A", 2, 1, 60, skill="wet", hands_on=(Span(0, 10),))], ANN)
    assert waited(run(plant, Task("t", "R", 3))) == {"nobody_free": 10 + 10, "machine_busy": 50}


def test_the_end_of_a_shift_an_absence_and_an_empty_building():
    plant = staffed([Unit("A", 1, 1, 60, skill="wet")], replace(ANN, calendar=DAY_SHIFT))
    result = run(plant, Task("t", "R", 1, 930), days=2, absences=(Absence("Ann", DAY, DAY + 600),))
    assert waited(result) == {"nobody_free": 30 + 120, "closed": 960}
    assert result.staff.iloc[0].tolist() == ["Ann", 840, 120, 60, pytest.approx(60 / 840, abs=1e-6), 1]


def test_a_load_that_is_held_and_one_that_would_run_into_maintenance():
    plant = staffed([Unit("A", 1, 9, 60, min_load=4, fill_wait=120)])
    assert waited(run(plant, Task("t", "R", 2))) == {"held": 2 * 120}
    assert waited(run(plant, Task("t", "R", 4), outages=(Outage("A", 50, 100),))) == {"machine_busy": 400}


def test_an_incubator_is_as_used_as_its_positions_are_taken():
    """Six places for 600 minutes, four for 600, and two more for 600 once there is room."""
    plant = staffed([Unit("A", 1, 10, 600, loading="continuous")])
    result = run(plant, Task("a", "R", 6), Task("b", "R", 6, 100))
    assert result.units["use"].tolist() == pytest.approx([12 * 600 / (10 * DAY)])
    assert result.units["fill"].isna().all()
    assert waited(result) == {"machine_busy": 2 * 500}
    down = run(plant, Task("a", "R", 5), outages=(Outage("A", 100, 340, planned=False),))
    assert down.units["use"].tolist() == pytest.approx([0.5 * 600 / (DAY - 240)])


def test_controls_unlimited_units_and_steps_of_no_time():
    units = [
        Unit("controls", 1, 12, 144, controls=2),
        Unit("racks", 1, 4, 30, unlimited_machines=True),
        Unit("sign-off", 1, UNLIMITED, 0),
    ]
    totals = unit_totals(run(staffed(units), Task("t", "R", 5)).units).set_index("unit").fillna(-1)
    assert totals[["use", "fill"]].T.to_dict("list") == {
        "controls": pytest.approx([0.1, 0.5]),
        "sign-off": [0, -1],
        "racks": pytest.approx([-1, 5 / 8]),
    }


def test_a_batch_with_repeats_is_still_one_batch():
    result = run(staffed([Unit("A", 1, 100, 144, repeat=0.3)]), Task("t", "R", 100))
    batches = result.batches["batch"].nunique()
    assert len(result.batches) > batches == result.units["batches"][0]
    assert result.units["use"][0] == pytest.approx(batches / 10)
    assert step_times(journey(result.trace, result.scenario.lab, "t"))["batches"].tolist() == [batches]


def test_figures_by_test_and_by_order():
    """The panel's tests end at 100 and 130. The single test waits for A, and ends at 200."""
    plant = make_plant([Unit("A", 1, 1, 100), Unit("B", 1, 1, 30)], {"a": ["A"], "b": ["B"]})
    plant = replace(plant, panels={"both": Panel("both", (("a",), ("b",)))})
    result = run(plant, Task("p", "both", 1, due=120), Task("s", "a", 1, 10, due=300))
    shown = ["completed", "turnaround_minutes", "on_time_rate"]
    assert result.by_test.set_index("route")[shown].T.to_dict("list") == {"a": [2, 145, 1], "b": [1, 130, 0]}
    assert result.by_order.set_index("kind")[shown].T.to_dict("list") == {
        "a": [1, 190, 1],
        "both": [1, 130, 0],
    }
    queue = queue_changes(result.trace, plant)
    assert queue["time"][queue["unit"] == "B"].tolist() == [100, 100]


def test_a_stage_that_has_not_begun_is_in_no_queue():
    plant = make_plant([Unit("A", 1, 1, 2000), Unit("B", 1, 1, 30)], {"a": ["A"], "b": ["B"]})
    result = run(replace(plant, panels={"both": Panel("both", (("a",), ("b",)))}), Task("p", "both", 1))
    assert result.units["queue"].tolist() == [0, 0]
    assert journey(result.trace, result.scenario.lab, "p/b").empty


@pytest.mark.parametrize("seed", range(6))
def test_the_causes_add_up_to_all_waiting(seed):
    result = labtwin.run(Scenario("lab", random_real_lab(seed, chance=True)), "fifo", days=4)
    loads = result.batches
    assert sum(waited(result).values()) == pytest.approx(
        ((loads["start"] - loads["ready"]) * loads["samples"]).sum()
    )
    assert not (result.units[["use", "fill"]] > 1 + 1e-6).any(axis=None)
    assert (result.units["queue"] >= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_first_in_first_out_holds_nothing_back(seed):
    """One sample to a task, so that `ready` is no mean."""
    units = [Unit("A", 2, 3, 50, cv=0.3, mtbf=900, mttr=60), Unit("B", 1, 4, 30, skill="wet", cv=0.3)]
    plant = staffed(units, replace(ANN, calendar=Calendar(((500, 700), (730, 900)))), calendar=DAY_SHIFT)
    tasks = tuple(Task(f"t{n}", "R", 1, 400 + 11 * n) for n in range(90))
    result = labtwin.run(Scenario("lab", Lab(plant, tasks)), "fifo", days=4, seed=seed)
    assert waited(result).get("held", 0) < 0.1
    assert len(waited(result)) >= 3


def test_a_report_that_waits_for_a_slow_test_is_not_left_lying():
    units = [Unit("slow", 1, 9, 5 * DAY), Unit("desk", 1, 9, 10)]
    plant = make_plant(units, {"bod": ["slow"], "report": ["desk"]})
    plant = replace(plant, panels={"both": Panel("both", (("bod",), ("report",)))})
    quick = [Task(f"t{n}", "report", 1, 100 * n) for n in range(1, 6)]
    assert run(plant, Task("p", "both", 1), *quick, days=6).summary["warnings"] == []
