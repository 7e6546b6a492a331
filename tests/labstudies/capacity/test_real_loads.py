"""Loads and obstacles in labs with people, run times, controls and panels, worked by hand."""

import math
from dataclasses import replace

import pytest

import labtwin
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Panel, Task, Unit
from labmodel.recipe import UNLIMITED, Span
from labmodel.staff import Absence, Person
from labstudies.capacity.checking import skill_rows
from scenarios.scenario import Scenario
from tests.labstudies.labs import DAY_SHIFT, person, staffed
from tests.plants import make_plant, random_real_lab


def checked(plant, per_day=None, mix=None, days=7, **lab):
    arrivals = per_day and Arrivals(per_day, mix or dict.fromkeys(plant.routes, 1), (1, 1))
    return labtwin.check(Scenario("lab", Lab(plant, **{"arrivals": arrivals} | lab)), days)


def loads(table):
    return dict(zip(table.iloc[:, 0], table["load"], strict=True))


@pytest.mark.parametrize(
    ("unit", "samples", "capacity"),
    [
        (Unit("A", 1, 12, 24, minutes_per_sample=3, controls=1, control_every=5), 90, 24 * 9),
        (Unit("A", 1, 10, 60, repeat=0.1, rework=0.5), 200, 240),
        (Unit("A", 1, 500, 5 * DAY, loading="continuous"), 90, 100),
        (Unit("A", 1, 2, 60, unlimited_machines=True), 90, math.inf),
        (Unit("A", 1, UNLIMITED, 60), 90, math.inf),
        (Unit("A", 1, UNLIMITED, 0, minutes_per_sample=2), 90, 720),
        (Unit("A", 1, 5, 0), 90, math.inf),
    ],
)
def test_capacity_of_each_kind_of_unit(unit, samples, capacity):
    row = checked(staffed([unit]), 90).loads.iloc[0]
    assert [row["samples_per_day"], row["capacity_per_day"]] == pytest.approx([samples, capacity], rel=0.003)


def test_a_machine_starts_only_while_somebody_can_load_it():
    """Open day and night, but she is there from 08:00 to 16:00 for eight whole hours of work."""
    plant = staffed([Unit("A", 1, 10, 60, skill="wet")], person("Ann", "wet", calendar=DAY_SHIFT))
    found = checked(plant, 40)
    assert (loads(found.loads), loads(found.skills)) == ({"A": 0.5}, {"wet": 0.5})


def test_panels_and_task_sizes_set_each_routes_demand():
    plant = make_plant([Unit("A", 1, 1, 1), Unit("B", 1, 1, 1)], {"a": ["A"], "b": ["B"]})
    plant = replace(plant, panels={"both": Panel("both", (("a",), ("b",)))})
    arrivals = Arrivals(100, {"a": 1, "both": 1}, (1, 1), task_size_of={"both": (3, 3)})
    found = checked(plant, arrivals=arrivals, tasks=(Task("t", "both", 7),))
    assert found.loads["samples_per_day"].tolist() == [101, 76]


def three_benches(*people):
    """A sample a day on each brings 6, 2 and 1 hours of work."""
    units = [
        Unit(skill, 5, 1, minutes, skill=skill) for skill, minutes in (("x", 360), ("y", 120), ("z", 60))
    ]
    return staffed(units, *people, calendar=DAY_SHIFT)


def test_people_with_several_skills_are_shared_out():
    """Ann and Bo share the eight hours of x and y. Cy cannot help them."""
    found = checked(three_benches(person("Ann", "x"), person("Bo", "x", "y", "z"), person("Cy", "z")), 1)
    assert loads(found.skills) == pytest.approx({"x": 0.5, "y": 0.5, "z": 1 / 8})
    assert found.skills["capacity_hours_per_day"].sum() == pytest.approx(24, rel=1e-5)


def test_an_overloaded_skill_and_a_week_of_leave():
    found = checked(three_benches(person("Ann", "x", "y", "z")), 1)
    assert found.overloaded_skills == ["x", "y", "z"]
    assert found.verdict[0].startswith(
        "Overload: the skill x is at 112% of its people's time, with 6.0 hours"
    )
    plant = three_benches(Person("Analyst", frozenset("xyz"), 2))
    found = checked(plant, 1, days=14, absences=(Absence("Analyst 2", 7 * DAY, 14 * DAY),))
    assert found.skills.loc[0, ["load", "peak_load"]].tolist() == pytest.approx([0.75, 1.125])


def test_an_alternative_is_not_given_more_than_its_operator_can_do():
    units = [Unit("hand", 3, 1, 60, skill="wet"), Unit("robot", 1, 1, 60)]
    plant = replace(make_plant(units, {"R": [["hand", "robot"]]}), staff={"Ann": person("Ann", "wet")})
    found = checked(plant, 24)
    assert (loads(found.skills)["wet"], loads(found.loads)["robot"]) == pytest.approx((0.5, 0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (Unit("A", 1, 1, 60, skill="icp"), "Nobody has the skill 'icp', which 'A' needs."),
        (Unit("A", 1, 1, 481, skill="wet"), "A hands-on span of 8.0 h on 'A' fits no shift"),
        (Unit("A", 1, 1, 900, skill="wet", hands_on=(Span(500, 0, True),)), "span of 8.3 h"),
        (Unit("A", 1, 1, 60, skill="wet", calendar=Calendar(((920, 1200),))), "while the unit is open"),
    ],
)
def test_check_and_run_name_what_nobody_can_do(unit, message):
    plant = staffed([unit], person("Ann", "wet"), calendar=DAY_SHIFT)
    found = checked(plant, tasks=(Task("t", "R", 1, due=600),))
    assert message in found.verdict[0]
    run = labtwin.run(found.scenario, "fifo", drain=True)
    assert run.summary["stalled"]
    assert run.summary["warnings"][:1] == found.obstacles


def test_a_span_that_fits_only_with_a_smaller_load_is_no_obstacle():
    plant = staffed(
        [Unit("A", 1, 100, 0, minutes_per_sample=10, skill="wet")], person("Ann", "wet"), calendar=DAY_SHIFT
    )
    found = checked(plant, 24)
    assert (found.obstacles, loads(found.loads)) == ([], {"A": 0.5})


def test_due_dates_that_an_empty_lab_cannot_meet():
    """From 15:30, the first step ends after closing time, and the second at 09:00 the next day."""
    plant = staffed([Unit("A", 1, 2, 60), Unit("B", 1, 9, 60)], calendar=DAY_SHIFT)
    assert not checked(plant, tasks=(Task("t", "R", 1, 930, due=DAY + 540),)).obstacles
    (text,) = checked(plant, tasks=(Task("t", "R", 1, 930, due=DAY + 539),)).obstacles
    assert "the due date for 1 listed task" in text
    assert "needs until day 2 09:00" in text
    (text,) = checked(plant, tasks=(Task("five", "R", 5, 480, due=700),)).obstacles
    assert "needs until day 1 12:00" in text


def test_time_limits_that_an_empty_lab_cannot_meet():
    units = [Unit("A", 1, 1, 60), Unit("B", 1, 1, 60, calendar=Calendar(((1200, 1300),)))]
    task = Task("t", "R", 1, 480, sampled=0)
    (text,) = checked(staffed(units, calendar=DAY_SHIFT, holding_time=1199), tasks=(task,)).obstacles
    assert "the holding_time at step 2 of route 'R'" in text
    assert not checked(staffed(units, calendar=DAY_SHIFT, holding_time=1200), tasks=(task,)).obstacles
    # A batch that starts at closing time ends three hours before B opens.
    (text,) = checked(staffed(units, calendar=DAY_SHIFT, max_wait=179), 1).obstacles
    assert "the max_wait of 3.0 h at step 2" in text
    assert not checked(staffed(units, calendar=DAY_SHIFT, max_wait=180), 1).obstacles


def test_generated_work_that_comes_before_a_weekend():
    weekdays = replace(DAY_SHIFT, weekdays=frozenset(range(5)))
    (text,) = checked(
        staffed([Unit("A", 9, 1, 600), Unit("B", 9, 1, 5)], calendar=weekdays, holding_time=2 * DAY), 1
    ).obstacles
    assert "for 1 task in a week of generated demand" in text
    assert "arrives at day 5 08:00" in text


@pytest.mark.parametrize("seed", range(8))
def test_a_due_date_that_a_run_has_met_is_never_called_out_of_reach(seed):
    lab = random_real_lab(seed)
    done = labtwin.run(Scenario("lab", lab), "fifo", days=3, drain=True).tasks
    ends = done.groupby(done["task"].str.partition("/")[0])["completed"].max().dropna()
    tasks = tuple(replace(task, due=ends.get(task.name)) for task in lab.tasks)
    found = labtwin.check(Scenario("lab", replace(lab, tasks=tasks)), 3)
    assert len(ends)
    assert not [text for text in found.obstacles if "due date" in text]


@pytest.mark.parametrize(
    "work",
    [
        {"arrivals": Arrivals(24, {"R": 1}, (2, 4))},
        {"tasks": tuple(Task(f"T{n}", "R", 3, n * 180) for n in range(56))},
    ],
)
def test_the_load_of_a_skill_if_orders_share_no_batch(work):
    """Eight orders a day make two full batches of an hour each, or else eight."""
    found = checked(staffed([Unit("A", 1, 12, 60, skill="wet")], person("Ann", "wet")), **work)
    assert found.skills.iloc[0][["load", "load_apart"]].tolist() == pytest.approx([2 / 24, 8 / 24], rel=1e-4)


def test_a_barely_used_skill_shows_its_minutes():
    found = checked(staffed([Unit("A", 1, 40, 2, skill="review")], person("Ann", "review")), 1)
    assert skill_rows(found)[0][2] == "0.05 min"
