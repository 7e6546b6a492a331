"""What the floor loads, worked by hand and held against the compiled play-out."""

from dataclasses import replace

import pytest

import labtwin
from labmodel.calendar import Calendar
from labmodel.lab import Execution, Lab, Outage
from labmodel.plant import Task, Unit
from labmodel.rehearsal import rehearse
from labmodel.schedule import Batch, Load, Schedule
from labmodel.snapshot import Downtime, Snapshot
from labmodel.validator import violations
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.scenario import Scenario
from tests.plants import make_plant, random_plant


def run(plant, tasks, policy="fifo", days=2, **lab):
    return labtwin.run(Scenario("test", Lab(plant, tuple(tasks), **lab)), policy, days=days)


def starts(result):
    return list(result.batches[["unit", "machine", "start", "task"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("policy", ["fifo", "edd", "lookahead:evaluations=200"])
@pytest.mark.parametrize("seed", range(40))
def test_the_floor_does_what_the_compiled_play_out_expects(policy, seed):
    plant, tasks = random_plant(seed, alternatives=seed % 2, min_loads=seed % 4 == 2)
    # The two break a tie between equally fast alternatives in different ways.
    routes = {
        name: [[(o.unit, o.minutes + "ABCD".index(o.unit)) for o in step] for step in route.steps]
        for name, route in plant.routes.items()
    }
    plant = make_plant(plant.units.values(), routes, calendar=plant.calendar)
    snapshot = Snapshot.of_tasks(plant, tasks, 30 * 1440, [Downtime("A", 1, 600, 800)])
    planner = make_policy(policy, Resources())
    guidance = planner(replace(snapshot, execution="floor")).guidance
    assert sorted(rehearse(snapshot, guidance).batches) == sorted(planner(snapshot).batches)


@pytest.mark.parametrize(
    "policy", ["fifo", "shortest", "lookahead:evaluations=0", "lookahead:evaluations=100"]
)
@pytest.mark.parametrize("seed", range(25))
def test_the_floor_breaks_no_rule_of_the_plant_and_leaves_nothing_undone(policy, seed):
    plant, tasks = random_plant(seed, alternatives=True, changeovers=True)
    snapshot = replace(
        Snapshot.of_tasks(plant, tasks, downtime=[Downtime("A", 1, 600, 800)]), execution="floor"
    )
    batches = rehearse(snapshot, make_policy(policy, Resources())(snapshot).guidance).batches
    assert list(violations(snapshot, batches)) == []
    steps = sum(task.samples * (len(plant.routes[task.route].steps) - task.step + 1) for task in tasks)
    assert sum(batch.samples for batch in batches) == steps


def test_work_moves_to_the_machine_that_is_free_without_a_planning_call():
    plant = make_plant([Unit("A", 2, 1, 100)], {"R": ["A"]})
    tasks = [Task("a", "R", 1), Task("b", "R", 1), Task("c", "R", 1), Task("late", "R", 1, 350)]
    result = run(plant, tasks, days=1, outages=(Outage("A", 50, 900, 1, planned=False),))
    assert starts(result) == [("A", 1, 0, "a"), ("A", 2, 0, "b"), ("A", 2, 100, "c"), ("A", 2, 350, "late")]
    assert result.horizons["execution"].tolist() == ["floor"]


def test_only_one_machine_changes_over_for_one_load_and_it_is_ready_at_opening_time():
    changeovers = {("A", "R", "S"): 30}
    plant = make_plant([Unit("A", 2, 1, 600)], {"R": ["A"], "S": ["A"]}, changeovers, Calendar(((480, 960),)))
    result = run(plant, [Task("r", "R", 2), Task("s", "S", 1)])
    assert starts(result)[2:] == [("A", 1, 1920, "s")]
    assert result.downtime[["start", "end"]].to_numpy().tolist() == [[1890, 1920]]


def test_a_machine_that_has_changed_over_runs_that_family_before_a_rush_order():
    plant = make_plant(
        [Unit("A", 1, 1, 10)], {"R": ["A"], "S": ["A"]}, {("A", "R", "S"): 30, ("A", "S", "R"): 5}
    )
    result = run(plant, [Task("r", "R", 1), Task("s", "S", 1), Task("rush", "R", 1, 20, priority=1)])
    assert [row[2:] for row in starts(result)] == [(0, "r"), (40, "s"), (55, "rush")]


def test_lookahead_changes_over_before_the_samples_come():
    units = [Unit("Prep", 1, 1, 100), Unit("A", 1, 1, 10)]
    plant = make_plant(units, {"R": ["A"], "S": ["Prep", "A"]}, {("A", "R", "S"): 30})
    tasks = [Task("r", "R", 1), Task("s", "S", 1)]
    assert [starts(run(plant, tasks, policy))[-1][2] for policy in ("fifo", "lookahead")] == [130, 100]


ONE_MACHINE = make_plant([Unit("A", 1, 1, 100)], {"R": ["A"]})
THREE_TASKS = [Task("first", "R", 1), Task("small", "R", 1), Task("big", "R", 2, 50)]


def test_a_users_key_also_ranks_new_tasks():
    result = run(ONE_MACHINE, THREE_TASKS, lambda s: labtwin.dispatch(s, lambda task: -task.samples))
    assert result.batches["task"].tolist() == ["first", "big", "big", "small"]


def test_a_task_that_a_users_key_does_not_know_comes_last():
    def policy(snapshot):
        places = {name: -number for number, name in enumerate(snapshot.tasks)}
        return labtwin.dispatch(snapshot, lambda task: places[task.name])

    assert run(ONE_MACHINE, THREE_TASKS, policy).batches["task"].tolist() == ["small", "first", "big", "big"]


def test_a_dispatched_schedule_that_the_user_edits_is_followed_as_edited():
    def policy(snapshot):
        schedule = labtwin.dispatch(snapshot, lambda task: task.arrival)
        return replace(schedule, batches=schedule.batches[:1])

    result = run(ONE_MACHINE, THREE_TASKS, policy, days=1)
    assert (result.summary["execution"], result.batches["task"].tolist()) == ("plan", ["first"])


def test_a_timetable_guides_the_floor_with_its_order():
    def policy(snapshot):
        batches = (
            Batch("A", 1, 500, 600, (Load("small", 1, 1),)),
            Batch("A", 1, 700, 800, (Load("first", 1, 1),)),
        )
        return Schedule(batches)

    result = run(ONE_MACHINE, THREE_TASKS, policy, days=1, execution=Execution(mode="floor"))
    assert [row[2:] for row in starts(result)] == [(0, "small"), (100, "first"), (200, "big"), (300, "big")]


def test_a_policy_may_change_between_the_floor_and_a_timetable():
    def policy(snapshot):
        return Schedule(()) if snapshot.now == 1440 else labtwin.dispatch(snapshot, lambda task: task.arrival)

    result = run(ONE_MACHINE, [Task("many", "R", 17)], policy, days=3)
    assert result.batches["start"].tolist()[-4:] == [1300, 1400, 2880, 2980]
    assert result.summary["execution"] == "floor and plan"
