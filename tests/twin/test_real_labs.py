"""People, run times, controls, time limits and panels: by hand, against theory, and conserved."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import labtwin
from labmodel.calendar import Calendar
from labmodel.lab import Execution, Lab, Outage
from labmodel.plant import Option, Panel, Plant, Route, Task, Unit
from labmodel.recipe import UNLIMITED, Span
from labmodel.snapshot import Snapshot
from labmodel.staff import Absence, Person
from labmodel.validator import violations
from scenarios.scenario import Scenario
from tests.plants import random_real_lab

ANN = Person("Ann", frozenset({"wet"}))
DAY_SHIFT = Calendar(((480, 960),))
ENDS = Span(0, 10), Span(5, 0, True)


def line(*units, staff=(), calendar=None, **last_step):
    """One route R through all the units."""
    options = [Option(unit.name, unit.minutes, "R") for unit in units]
    options[-1] = replace(options[-1], **last_step)
    route = Route("R", tuple((option,) for option in options))
    return Plant(
        {u.name: u for u in units}, {"R": route}, {}, calendar or Calendar(), {p.name: p for p in staff}
    )


def run(plant, *tasks, policy="fifo", days=3, **lab):
    return labtwin.run(Scenario("test", Lab(plant, tasks, **lab)), policy, days=days, drain=True)


def batches(result):
    rows = result.batches.groupby("batch").agg({"start": "first", "end": "first", "samples": "sum"})
    return list(rows.itertuples(index=False, name=None))


def visits(result):
    return list(result.attendance.sort_values(["start", "batch"]).itertuples(index=False, name=None))


def test_controls_take_room_and_time():
    """Twelve positions hold 9 samples, a blank and two standards: 15 + 3 x 12. Then 15 + 3 x 4."""
    plant = line(Unit("A", 1, 12, 15, minutes_per_sample=3, controls=1, control_every=5))
    assert batches(run(plant, Task("t", "R", 11))) == [(0, 51, 9), (51, 78, 2)]


def test_a_step_may_have_settings_of_its_own():
    plant = line(Unit("A", 1, 12, 15, minutes_per_sample=3), capacity=2, minutes_per_sample=1)
    assert batches(run(plant, Task("t", "R", 3))) == [(0, 17, 2), (17, 33, 1)]


def test_samples_enter_an_incubator_whenever_it_has_room():
    plant = line(Unit("A", 1, 10, 1000, loading="continuous"))
    result = run(plant, Task("a", "R", 6), Task("b", "R", 6, 100))
    assert batches(result) == [(0, 1000, 6), (100, 1100, 4), (1000, 2000, 2)]


def test_unlimited_machines_and_steps_of_no_time():
    plant = line(Unit("A", 1, 2, 50, unlimited_machines=True), Unit("B", 1, UNLIMITED, 0))
    result = run(plant, Task("a", "R", 5), Task("b", "R", 1, 10))
    assert batches(result) == [(0, 50, 2), (0, 50, 2), (0, 50, 1), (10, 60, 1), (50, 50, 5), (60, 60, 1)]


def test_a_small_load_starts_once_its_oldest_sample_has_waited():
    plant = line(Unit("A", 1, 9, 10, min_load=4, fill_wait=120))
    tasks = Task("a", "R", 1), Task("b", "R", 1, 100), Task("c", "R", 1, 200), Task("d", "R", 3, 250)
    assert batches(run(plant, *tasks)) == [(120, 130, 2), (250, 260, 4)]


def test_single_samples_repeat_while_the_rest_go_on():
    result = run(line(Unit("A", 1, 100, 10, repeat=0.2)), Task("t", "R", 5000))
    samples = result.batches.groupby("status")["samples"].sum()
    assert samples["done"] == result.summary["ttp"] == 5000
    assert samples["failed"] == pytest.approx(5000 * 0.2 / 0.8, rel=0.1)


def test_one_analyst_tends_two_machines():
    plant = line(Unit("A", 2, 1, 60, skill="wet", hands_on=ENDS), staff=[ANN])
    result = run(plant, Task("t", "R", 3))
    assert batches(result) == [(0, 60, 1), (10, 75, 1), (60, 120, 1)]
    # The second batch is ready to unload at 65, while she loads the third.
    assert [v[1:] for v in visits(result)] == [
        (1, 0, 10),
        (2, 10, 20),
        (1, 55, 60),
        (3, 60, 70),
        (2, 70, 75),
        (3, 115, 120),
    ]


def test_a_batch_keeps_its_machine_overnight_if_nobody_can_unload_it():
    plant = line(Unit("A", 1, 1, 60, skill="wet", hands_on=ENDS), staff=[ANN], calendar=DAY_SHIFT)
    assert batches(run(plant, Task("t", "R", 2, 920))) == [(920, 1925, 1), (1925, 1985, 1)]


def test_a_span_is_begun_only_as_far_as_it_fits_the_shift():
    plant = line(Unit("A", 1, 20, 15, minutes_per_sample=3, skill="wet"), staff=[ANN], calendar=DAY_SHIFT)
    assert batches(run(plant, Task("t", "R", 10, 930))) == [(930, 960, 5), (1920, 1950, 5)]


def test_spans_of_one_batch_go_to_different_people_and_only_to_those_with_the_skill():
    staff = [
        replace(ANN, calendar=Calendar(((0, 30),))),
        Person("Bo", frozenset({"icp"})),
        Person("Cy", frozenset({"wet", "icp"})),
    ]
    result = run(line(Unit("A", 1, 1, 60, skill="wet", hands_on=ENDS), staff=staff), Task("t", "R", 1))
    assert visits(result) == [("Ann", 1, 0, 10), ("Cy", 1, 55, 60)]


@pytest.mark.parametrize(("planned", "expected"), [(True, [(200, 260)]), (False, [(0, 40), (200, 220)])])
def test_leave_is_planned_around_and_sickness_interrupts(planned, expected):
    plant = line(Unit("A", 1, 1, 60, skill="wet"), staff=[ANN])
    result = run(plant, Task("t", "R", 1), absences=(Absence("Ann", 40, 200, planned),))
    assert [visit[2:] for visit in visits(result)] == expected


def test_a_breakdown_frees_the_person():
    plant = line(Unit("A", 2, 1, 60, skill="wet"), staff=[ANN])
    result = run(plant, Task("t", "R", 2), outages=(Outage("A", 20, 50, 1, planned=False),))
    assert [visit[1:] for visit in visits(result)] == [(1, 0, 20), (2, 20, 80), (1, 80, 120)]


def test_a_person_takes_the_oldest_work_among_the_units():
    units = {name: Unit(name, 1, 1, 30, skill="wet") for name in "AB"}
    routes = {name: Route(name, ((Option(name, 30, name),),)) for name in "AB"}
    tasks = Task("first", "A", 1), Task("second", "B", 1, 1), Task("third", "A", 1, 2)
    assert run(Plant(units, routes, staff={"Ann": ANN}), *tasks).batches["task"].tolist() == [
        "first",
        "second",
        "third",
    ]


def test_breaches_are_counted_and_the_samples_go_on(tmp_path):
    plant = line(Unit("A", 1, 3, 10), Unit("B", 1, 1, 100), max_wait=150, holding_time=160)
    run(plant, Task("t", "R", 3, 100, sampled=40)).save(tmp_path / "run")
    result = labtwin.load_run(tmp_path / "run")
    assert result.breaches[["samples", "limit", "deadline", "start"]].to_numpy().tolist() == [
        [1, "holding_time", 200, 210],
        [1, "holding_time", 200, 310],
        [1, "max_wait", 260, 310],
    ]
    assert (result.summary["samples_breached"], result.summary["ttp"]) == (2, 3)


def test_samples_that_still_wait_past_their_limit_have_breached_it():
    result = labtwin.run(
        Scenario("t", Lab(line(Unit("A", 1, 1, 5000), holding_time=60), (Task("t", "R", 3),))), "fifo"
    )
    assert result.summary["samples_breached"] == 2


@pytest.mark.parametrize(("policy", "breached"), [("fifo", 1), ("expiry", 0), ("lookahead", 0)])
def test_the_sample_that_expires_first_goes_first(policy, breached):
    plant = line(Unit("A", 1, 1, 100), holding_time=500)
    result = run(plant, Task("fresh", "R", 1, 600), Task("old", "R", 1, 600, sampled=150), policy=policy)
    assert result.summary["samples_breached"] == breached


def test_the_stages_of_a_panel_follow_each_other_and_the_order_ends_with_its_last_test(tmp_path):
    minutes = {"In": 10, "Fast": 20, "Slow": 70, "Out": 5}
    units = {name: Unit(name, 1, 5, time) for name, time in minutes.items()}
    routes = {name: Route(name, ((Option(name, time, name),),)) for name, time in minutes.items()}
    plant = Plant(units, routes, panels={"P": Panel("P", (("In",), ("Fast", "Slow"), ("Out",)))})
    result = run(plant, Task("007", "P", 2, due=80), Task("alone", "Fast", 1, 100))
    assert dict(zip(result.batches["task"], result.batches["start"], strict=True)) == {
        "007/In": 0, "007/Fast": 10, "007/Slow": 10, "007/Out": 80, "alone": 100
    }  # fmt: skip
    assert result.orders[["order", "completed"]].to_numpy().tolist() == [["007", 85], ["alone", 120]]
    assert (result.summary["order_turnaround_minutes"], result.summary["order_on_time_rate"]) == (52.5, 0)
    result.save(tmp_path / "run")
    assert labtwin.load_run(tmp_path / "run").orders.equals(result.orders)
    assert (tmp_path / "run" / "orders.csv").exists() and not (tmp_path / "run" / "attendance.csv").exists()


def test_lists_cannot_honour_people():
    with pytest.raises(labtwin.InputError, match="'plan' cannot honour this lab's people"):
        run(
            line(Unit("A", 1, 1, 9, skill="wet"), staff=[ANN]),
            Task("t", "R", 1),
            execution=Execution(mode="plan"),
        )


@pytest.mark.parametrize("machines", [2, 4])
def test_one_analyst_and_several_machines_agree_with_the_machine_repair_queue(machines):
    """Loading and running are both exponential, so her idle share is that of M/M/1 with a finite source."""
    plant = line(Unit("A", machines, 1, 40, cv=1, skill="wet", hands_on=(Span(0, 10),)), staff=[ANN])
    result = labtwin.run(Scenario("repair", Lab(plant, (Task("t", "R", 99_999),))), "fifo", days=60)
    idle = 1 / sum(math.perm(machines, n) * (10 / 30) ** n for n in range(machines + 1))
    busy = (result.attendance["end"] - result.attendance["start"]).sum() / (60 * 1440)
    assert busy == pytest.approx(1 - idle, rel=0.03)
    assert result.summary["ttp"] == pytest.approx((1 - idle) * 60 * 1440 / 10, rel=0.03)


def check_conserved(lab, result):
    """Written without the validator or any of the twin's own code."""
    plant, tasks = lab.plant, result.tasks.set_index("task")
    skills, moves, fills = {}, [], defaultdict(list)
    for number, rows in result.batches.groupby("batch"):
        first, samples = rows.iloc[0], rows["samples"].sum()
        unit, option = (
            plant.units[first.unit],
            plant.routes[tasks.route[first.task]].option(first.step, first.unit),
        )
        positions = (
            samples + unit.controls + (math.ceil(samples / unit.control_every) if unit.control_every else 0)
        )
        skills[number] = option.skill or unit.skill
        assert positions <= unit.capacity and plant.calendar.is_open(first.start)
        if not unit.unlimited_machines:
            taken = positions if unit.loading == "continuous" else unit.capacity
            fills[first.unit, first.machine] += [(first.start, taken), (first.end - 1e-3, -taken)]
        for row in rows.itertuples():
            moves += [(row.start, row.task, row.step, -row.samples)]
            moves += [(row.end - 1e-3, row.task, row.step + (row.status == "done"), row.samples)]
    for (unit, _), changes in fills.items():
        assert np.cumsum([change for _, change in sorted(changes)]).max() <= plant.units[unit].capacity
    there = Counter({(name, 1): samples for name, samples in tasks["samples"].items()})
    for _, name, step, change in sorted(moves):
        there[name, step] += change
    assert +there == {(name, len(plant.routes[t.route].steps) + 1): t.samples for name, t in tasks.iterrows()}
    assert not -there
    starts = result.batches.groupby("task")["start"].min()
    for order in (task.name for task in lab.tasks if task.route == "P"):
        for before, after in (("X 1", "Y"), ("X 1", "Z"), ("Y", "X 3"), ("Z", "X 3")):
            assert tasks.completed[f"{order}/{before}"] <= starts[f"{order}/{after}"] + 1e-3
    for person, own in result.attendance.sort_values(["start", "end"]).groupby("person"):
        hours, away = plant.hours_of(person), [a for a in lab.absences if person.startswith(a.person)]
        assert all(before.end <= after.start + 1e-3 for before, after in pairwise(own.itertuples()))
        for visit in own.itertuples():
            assert skills[visit.batch] in plant.people[person].skills and hours.is_open(visit.start)
            assert not any(a.start <= visit.start < a.end for a in away)
            if not plant.varies:  # A span that should have fitted may overrun.
                assert sum(b - a for a, b in hours.windows(visit.start, visit.end)) == pytest.approx(
                    visit.end - visit.start
                )
                assert not any(visit.start < a.end and a.start < visit.end for a in away)
    attended = set(result.attendance["batch"])
    done = result.batches[result.batches["status"] != "aborted"]["batch"]
    assert all(number in attended for number in done if skills[number])


@pytest.mark.parametrize("policy", ["fifo", "expiry", "lookahead"])
@pytest.mark.parametrize("seed", range(12))
def test_with_everything_on_no_sample_is_lost_and_nobody_does_what_they_cannot(policy, seed):
    lab = replace(
        random_real_lab(seed, chance=seed % 3), execution=Execution(broken_batch=["resume", "redo"][seed % 2])
    )
    check_conserved(lab, labtwin.run(Scenario("real", lab), policy, days=3, seed=seed, drain=True))


@pytest.mark.parametrize("seed", range(20))
def test_the_validator_accepts_what_the_floor_does_and_misses_no_slip(seed):
    lab = random_real_lab(seed)
    snapshot = Snapshot.of_tasks(
        lab.plant, lab.tasks, math.inf, lab.planned_downtime(0, 9999), lab.absences_by_person()
    )
    schedule = labtwin.dispatch(snapshot, lambda task: task.arrival)
    done, spans = schedule.batches, schedule.attendance
    assert list(violations(snapshot, done, spans)) == []
    steps = sum(task.samples * len(snapshot.route(name).steps) for name, task in snapshot.tasks.items())
    assert sum(batch.samples for batch in done) == steps
    slips = {
        "has nobody for": spans[1:],
        "in two places": (max(spans, key=lambda span: span.end - span.start), *spans),
        "off shift or away": (spans[0]._replace(person="Bo", start=100, end=105), *spans[1:]),
    }
    for words, attendance in slips.items():
        assert any(words in reason for reason in violations(snapshot, done, attendance))


def test_the_validator_knows_stages_fill_waits_and_full_incubators():
    def reasons(plant, task, *batches):
        loaded = [labtwin.Batch("A", 1, a, a + 100, (labtwin.Load(name, 1, n),)) for a, name, n in batches]
        return " ".join(violations(Snapshot.of_tasks(plant, [task]), loaded))

    incubator, task = line(Unit("A", 1, 10, 100, 4, fill_wait=50, loading="continuous")), Task("t", "R", 12)
    assert not reasons(incubator, task, (0, "t", 6), (10, "t", 4), (100, "t", 2))
    assert "holds 12 at minute 10" in reasons(incubator, task, (0, "t", 6), (10, "t", 6))
    assert "before its fill_wait is over" in reasons(incubator, task, (49, "t", 2))
    staged, order = replace(incubator, panels={"P": Panel("P", (("R",), ("R",)))}), Task("o", "P", 4)
    assert not reasons(staged, order, (0, "o/R 1", 4), (100, "o/R 2", 4))
    assert "before the earlier stage" in reasons(staged, order, (0, "o/R 1", 4), (99, "o/R 2", 4))


def test_a_long_absence_does_not_end_the_drain():
    plant = line(Unit("A", 1, 1, 60, skill="wet"), staff=[ANN])
    result = run(plant, Task("t", "R", 1), absences=(Absence("Ann", 0, 60 * 1440),))
    assert batches(result) == [(60 * 1440, 60 * 1440 + 60, 1)]
