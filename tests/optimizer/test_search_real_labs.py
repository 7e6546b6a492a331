"""`search` for turnaround, and on labs with people, run times, time limits and panels."""

import json
import random
from dataclasses import replace
from itertools import accumulate, product

import pytest

import labtwin
from benchmarks.qc_martins import as_lab, by_search
from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.plant import Option, Panel, Plant, Route, Task, Unit
from labmodel.recipe import Span
from labmodel.rehearsal import rehearse
from labmodel.snapshot import Snapshot
from labmodel.staff import Absence, Person
from labmodel.time_limits import samples_in_breach
from labmodel.walkthrough import planned_breaches
from optimizer.dispatch.orders import EarliestExpiryFirst, OldestFirst
from optimizer.goal import Goal, Resources
from optimizer.registry import solve
from tests.plants import make_plant, random_real_lab
from tests.shops import brute_force, random_shop, score, shortest

DAYTIME = Calendar(((0, 1000),))  # Long enough not to matter, but only the floor honours it.
EITHER_ENGINE = pytest.mark.parametrize(("hours", "engine"), [(Calendar(), "listing"), (DAYTIME, "floor")])


def quickest(snapshot, method="search:iterations=400", objective="turnaround"):
    return solve(snapshot, method, Goal(objective), Resources(budget=600))


def lab(units, routes, tasks, staff=(), hours=None, absences=(), **plant_fields):
    plant = Plant(
        {unit.name: unit for unit in units},
        {name: Route(name, tuple((step,) for step in steps)) for name, steps in routes.items()},
        calendar=hours or Calendar(),
        staff={person.name: person for person in staff},
        **plant_fields,
    )
    return Snapshot.of_tasks(plant, tasks, absences=absences)


def breached(snapshot, schedule):
    return samples_in_breach(planned_breaches(snapshot, schedule.batches))


def random_jobs(seed):
    rng = random.Random(seed)

    def test():
        minutes = rng.randint(4, 7)
        middle = rng.randint(1, minutes - 2)
        windows = [[0, 1], [middle, middle + 1], [minutes - 1, minutes]]
        who = {
            "machines": rng.sample([1, 2, 3], rng.randint(1, 2)),
            "analysts": rng.choice([[1], [1], [1, 2]]),
        }
        return {"minutes": minutes, "windows": windows} | who

    return [[test() for _ in range(tests)] for tests in (2, 1, 1)]


def least_total_minutes(jobs):
    """Every whole minute, machine and analyst for every test."""
    tests = [(test, index == len(job) - 1) for job in jobs for index, test in enumerate(job)]
    horizon = sum(test["minutes"] for test, _ in tests)
    best = sum(accumulate(sum(test["minutes"] for test in job) for job in jobs))
    later = [sum(test["minutes"] for test, _ in tests[done + 1 :]) for done in range(len(tests))]

    def place(done, ready, busy, total):
        nonlocal best
        if done == len(tests):
            best = total
            return
        test, last = tests[done]
        for start, machine, analyst in product(range(ready, horizon), test["machines"], test["analysts"]):
            end = start + test["minutes"]
            if total + end + later[done] >= best:
                return
            needs = {("machine", machine, time) for time in range(start, end)}
            needs |= {("analyst", analyst, start + time) for span in test["windows"] for time in range(*span)}
            if not needs & busy:
                place(done + 1, 0 if last else end, busy | needs, total + end * last)

    place(0, 0, frozenset(), 0)
    return best


@pytest.mark.parametrize("seed", range(12))
def test_tiny_staffed_shops_are_solved_to_the_optimum(seed):
    jobs = random_jobs(seed)
    best = least_total_minutes(jobs)
    assert by_search(jobs, 600).hours * 60 == pytest.approx(best)
    assert quickest(as_lab(jobs), "search:iterations=50000").record.objective * len(jobs) <= best + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_turnaround_with_changeovers_equals_brute_force(seed, monkeypatch):
    snapshot = random_shop(seed, triangle=True)
    mean = lambda _, ends: sum(end - snapshot.tasks[t].arrival for t, end in ends.items()) / len(ends)  # noqa: E731
    monkeypatch.setattr("tests.shops._score", mean)
    record = quickest(snapshot, "search").record
    assert record.bound - 1e-6 <= record.objective == pytest.approx(brute_force(snapshot))


@pytest.mark.parametrize("seed", range(12))
def test_shops_with_steps_of_no_time_equal_brute_force(seed):
    snapshot, rng = random_shop(seed), random.Random(seed)
    routes = {
        name: Route(
            name, tuple(tuple(replace(o, minutes=rng.choice([0, o.minutes])) for o in s) for s in r.steps)
        )
        for name, r in snapshot.plant.routes.items()
    }
    snapshot = replace(snapshot, plant=replace(snapshot.plant, routes=routes))
    schedule = shortest(snapshot, "search")
    assert (score(snapshot, schedule), schedule.record.details["engine"]) == (
        brute_force(snapshot),
        "reinsertion",
    )
    assert len(quickest(snapshot).batches) == 6


@pytest.mark.parametrize(("text", "end"), [("2 2\n2 1 1 0 1 2 4\n2 1 2 3 1 1 0\n", 7), ("1 1\n1 1 1 0\n", 0)])
def test_fjsplib_files_with_zero_durations_solve(tmp_path, text, end):
    (tmp_path / "shop.fjs").write_text(text)
    run = labtwin.solve(tmp_path / "shop.fjs", "makespan")
    assert run.summary["objective"] == run.tasks["completed"].max() == end


@EITHER_ENGINE
def test_a_machine_stands_idle_for_a_short_task_that_is_about_to_come(hours, engine):
    routes = {"long": [Option("A", 100, "")], "short": [Option("A", 10, "")]}
    schedule = quickest(
        lab([Unit("A", 1, 1)], routes, [Task("l", "long", 1), Task("s", "short", 1, 5)], (), hours)
    )
    assert (schedule.record.objective, schedule.record.details["engine"]) == ((10 + 115) / 2, engine)


@EITHER_ENGINE
def test_an_order_ends_with_its_last_task(hours, engine):
    routes = {"ten": [Option("A", 10, "")], "more": [Option("A", 15, "")]}
    tasks = [Task("a", "ten", 1, order="both"), Task("b", "ten", 1, order="both"), Task("c", "more", 1)]
    assert quickest(lab([Unit("A", 1, 1)], routes, tasks, (), hours)).record.objective == (15 + 35) / 2


@EITHER_ENGINE
@pytest.mark.parametrize(("objective", "value"), [("makespan", 70), ("turnaround", 65)])
def test_one_analyst_tends_two_machines(hours, engine, objective, value):
    unit = Unit("A", 2, 1, skill="x", hands_on=(Span(0, 10), Span(5, 0, True)))
    tasks, staff = [Task("a", "R", 1), Task("b", "R", 1)], [Person("Ann", frozenset("x"))]
    schedule = quickest(lab([unit], {"R": [Option("A", 60, "")]}, tasks, staff, hours), objective=objective)
    assert (schedule.record.objective, schedule.record.details["engine"]) == (value, engine)
    assert sorted(span[2:] for span in schedule.attendance) == [(0, 10), (10, 20), (55, 60), (65, 70)]


def test_a_batch_may_wait_for_a_person_unless_the_search_is_rigid():
    units = [
        Unit("A", 1, 1, skill="x", hands_on=(Span(0, 10), Span(10, 0, True))),
        Unit("B", 1, 1, skill="x"),
    ]
    routes = {"a": [Option("A", 50, "")], "b": [Option("B", 35, "")]}
    snapshot = lab(units, routes, [Task(r, r, 1) for r in routes], [Person("Ann", frozenset("x"))])
    assert quickest(snapshot, "search:iterations=20000", "makespan").record.objective == 10 + 35 + 10
    assert quickest(snapshot, "search:rigid=true", "makespan").record.objective == 50 + 35
    with pytest.raises(InputError, match="rigid=true' cannot honour this scenario's opening hours"):
        quickest(replace(snapshot, plant=replace(snapshot.plant, calendar=DAYTIME)), "search:rigid=true")


@EITHER_ENGINE
def test_a_holding_time_comes_before_turnaround(hours, engine):
    routes = {"long": [Option("A", 100, "", holding_time=5)], "short": [Option("A", 10, "")]}
    snapshot = lab([Unit("A", 1, 1)], routes, [Task("s", "short", 1), Task("l", "long", 1)], (), hours)
    schedule = quickest(snapshot)
    assert (schedule.record.objective, breached(snapshot, schedule)) == ((100 + 110) / 2, 0)


@EITHER_ENGINE
def test_a_step_starts_late_so_that_the_next_need_not_wait(hours, engine):
    routes = {"R": [Option("A", 10, ""), Option("B", 30, "", max_wait=5)]}
    snapshot = lab([Unit("A", 1, 1), Unit("B", 1, 1)], routes, [Task(n, "R", 1) for n in "abc"], (), hours)
    schedule = quickest(snapshot, objective="makespan")
    assert (schedule.record.objective, breached(snapshot, schedule)) == (100, 0)


def test_a_small_order_does_not_share_a_long_run():
    unit = Unit("A", 1, 30, minutes_per_sample=3, controls=1)
    snapshot = lab([unit], {"R": [Option("A", 15, "")]}, [Task("big", "R", 20), Task("small", "R", 1)])
    assert quickest(snapshot).record.objective == (21 + 21 + 78) / 2
    assert quickest(snapshot, objective="makespan").record.objective == 15 + 3 * 22


def test_panel_stages_shifts_and_leave_are_kept():
    units = [Unit("A", 2, 1, skill="x"), Unit("B", 1, 1)]
    routes = {"first": [Option("A", 30, "")], "last": [Option("B", 5, "", max_wait=0)]}
    ann = Person("Ann", frozenset("x"), calendar=Calendar(((480, 960),)))
    panels = {"P": Panel("P", (("first",), ("last",)))}
    snapshot = lab(units, routes, [Task("o", "P", 1)], [ann], None, [Absence("Ann", 500, 600)], panels=panels)
    schedule = quickest(snapshot)
    assert (schedule.record.objective, breached(snapshot, schedule)) == (635, 0)


def test_the_play_out_minimises_the_turnaround_of_a_larger_lab():
    plant = make_plant([Unit("A", 1, 2, 10)], {"R": ["A"]})
    tasks = [Task(f"t{n}", "R", 1, order=f"o{n % 20}") for n in range(40)]
    record = quickest(Snapshot.of_tasks(plant, tasks), "search:iterations=60000").record
    assert record.details["engine"] == "play-out" and 105 <= record.objective <= 108  # In table order, 155.


@pytest.mark.parametrize("objective", ["makespan", "turnaround"])
@pytest.mark.parametrize("seed", range(8))
def test_any_real_lab_is_finished_and_no_worse_than_by_a_rule(seed, objective):
    real = random_real_lab(seed)
    snapshot = Snapshot.of_tasks(real.plant, real.tasks, absences=real.absences_by_person())
    schedule = quickest(snapshot, "search:iterations=15", objective)
    work = sum(task.samples * len(snapshot.route(name).steps) for name, task in snapshot.tasks.items())
    assert sum(batch.samples for batch in schedule.batches) == work
    for rule in OldestFirst(), EarliestExpiryFirst():
        ruled = rehearse(snapshot, rule)
        assert sorted(planned_breaches(snapshot, ruled.batches)) == sorted(ruled.breaches)
        by_rule = samples_in_breach(ruled.breaches), Goal(objective).value(snapshot, ruled.batches) + 1e-6
        assert (breached(snapshot, schedule), schedule.record.objective) <= by_rule


@pytest.mark.parametrize(
    ("skills", "words"), [("y", "nobody has the skill 'x'"), ("x", "600 minutes fits the hours of nobody")]
)
def test_work_that_nobody_can_do_is_named(skills, words):
    unit = Unit("A", 1, 1, skill="x", hands_on=(Span(0, 5), Span(600, 0, True)))
    ann = Person("Ann", frozenset(skills), calendar=Calendar(((480, 960),)))
    with pytest.raises(InputError, match=f"'t' through step 1: .*{words}"):
        quickest(lab([unit], {"R": [Option("A", 700, "")]}, [Task("t", "R", 1)], [ann]))


@pytest.mark.parametrize("method", ["discrete", "continuous", "full", "insertion"])
def test_other_methods_refuse_turnaround_and_people(method):
    with pytest.raises(InputError, match=r"turnaround.*'search'"):
        quickest(random_shop(0), method)
    objective = "makespan" if method in ("full", "insertion") else "finished"
    with pytest.raises(InputError, match="cannot honour this scenario's people"):
        quickest(replace(as_lab(random_jobs(0)), until=100), method, objective)


def test_what_turnaround_does_not_count_is_named():
    plant = make_plant([Unit("A", 1, 1, 10)], {"R": ["A"]})
    record = quickest(Snapshot.of_tasks(plant, [Task("a", "R", 1, weight=2), Task("b", "R", 1)])).record
    assert "weights had no effect" in record.notes[0]


def test_a_solve_writes_attendance_orders_and_breaches(tmp_path):
    scenario = labtwin.load_scenario("water-lab")
    stale = replace(scenario.lab.tasks[0], sampled=-1000)
    scenario = replace(scenario, lab=replace(scenario.lab, tasks=(stale, *scenario.lab.tasks[1:])))
    labtwin.solve(scenario, "turnaround", method="search:iterations=20", out=tmp_path / "out")
    run, summary = labtwin.load_run(tmp_path / "out"), json.loads((tmp_path / "out/summary.json").read_text())
    turnaround = (run.orders["completed"] - run.orders["arrival"]).mean()
    assert summary["objective"] == summary["order_turnaround_minutes"] == pytest.approx(turnaround)
    assert (tmp_path / "out/orders.csv").exists() and summary["samples_breached"] == stale.samples
    assert run.breaches[["task", "limit"]].values.tolist() == [["W-1/Coliforms", "holding_time"]]
    spans = run.attendance.merge(run.batches, on="batch", suffixes=("", "_batch"))
    assert (
        len(spans) and ((spans["start"] >= spans["start_batch"]) & (spans["end"] <= spans["end_batch"])).all()
    )
