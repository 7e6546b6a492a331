import json
import random
from dataclasses import replace
from itertools import permutations

import pytest

from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labmodel.snapshot import Snapshot
from labmodel.validator import validate
from optimizer.dispatch.improve import best_play_out
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario
from tests.plants import make_plant, random_plant
from twin.arrivals import arriving_tasks
from twin.simulation import simulate


def schedule_of(plant, tasks, policy="lookahead", budget=None):
    return plan(make_policy(policy, Resources(budget=budget)), Snapshot.of_tasks(plant, tasks))


def ends(schedule):
    found = {}
    for batch in schedule.batches:
        for load in batch.loads:
            found[load.task] = max(found.get(load.task, 0), batch.end)
    return found


def test_it_holds_a_slow_machine_for_a_fuller_load():
    plant = make_plant([Unit("Prep", 1, 1, 10), Unit("Oven", 1, 2, 600)], {"R": ["Prep", "Oven"]})
    tasks = [Task("a", "R", 1), Task("b", "R", 1)]
    assert ends(schedule_of(plant, tasks, "fifo")) == {"a": 610, "b": 1210}
    assert ends(schedule_of(plant, tasks)) == {"a": 620, "b": 620}


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_best_order_of_a_flow_line(seed):
    rng = random.Random(seed)
    times = [(rng.randint(5, 60), rng.randint(5, 60)) for _ in range(5)]
    routes = {f"R{n}": [("A", a), ("B", b)] for n, (a, b) in enumerate(times)}
    plant = make_plant([Unit("A", 1, 1), Unit("B", 1, 1)], routes)

    def total(order):
        first = second = summed = 0
        for a, b in order:
            first += a
            second = max(first, second) + b
            summed += second
        return summed

    schedule = schedule_of(plant, [Task(route, route, 1) for route in routes], "lookahead:evaluations=3000")
    assert sum(ends(schedule).values()) == min(map(total, permutations(times)))


@pytest.mark.parametrize("seed", range(30))
def test_it_is_never_worse_than_its_best_rule_and_repeats_exactly(seed):
    plant, tasks = random_plant(seed, alternatives=True, changeovers=True)
    schedule = schedule_of(plant, tasks)
    assert schedule.record.objective <= schedule.record.details["rule_cost"]
    assert schedule.batches == schedule_of(plant, tasks).batches


def test_it_honours_priorities_and_due_dates():
    plant = make_plant([Unit("A", 1, 1)], {"Long": [("A", 100)], "Short": [("A", 50)]})
    short = Task("short", "Short", 1)
    assert ends(schedule_of(plant, [Task("long", "Long", 1), short]))["long"] == 150
    assert ends(schedule_of(plant, [Task("long", "Long", 1, priority=1), short]))["long"] == 100
    assert ends(schedule_of(plant, [Task("long", "Long", 1, due=100), short]))["long"] == 100


def test_the_dial_trades_turnaround_for_throughput():
    plant = make_plant(
        [Unit("A", 1, 50), Unit("B", 2, 50, 10)], {"R": [("A", 700), "B"], "S": [("A", 900), "B"]}
    )
    tasks = [Task("one", "R", 1), Task("fifty", "S", 50)]
    assert ends(schedule_of(plant, tasks, "lookahead:throughput=0")) == {"one": 710, "fifty": 1610}
    assert ends(schedule_of(plant, tasks, "lookahead:throughput=1")) == {"fifty": 910, "one": 1610}


def test_it_starves_no_task_where_shortest_does():
    plant = make_plant([Unit("A", 1, 1, 144)], {"R": ["A"]})
    stream = [Task(f"{day}-{n}", "R", 1, day * 1440) for day in range(30) for n in range(10)]
    lab = Lab(plant, (Task("big", "R", 20), *stream))
    completed = {
        policy: simulate(lab, make_policy(policy, Resources()), 30).tasks["completed"].notna()[0]
        for policy in ("shortest", "lookahead")
    }
    assert completed == {"shortest": False, "lookahead": True}


def test_a_replan_keeps_the_plan_in_force_unless_changing_it_pays():
    plant = make_plant([Unit("A", 1, 1)], {str(minutes): [("A", minutes)] for minutes in (10, 95, 100)})
    policy, old = make_policy("lookahead", Resources()), Task("old", "100", 1)
    memo = plan(policy, Snapshot.of_tasks(plant, [old])).memo

    def first(route, memo):
        snapshot = replace(Snapshot.of_tasks(plant, [old, Task("new", route, 1)]), memo=memo)
        return plan(policy, snapshot).batches[0].loads[0].task

    assert [first("95", None), first("95", memo), first("10", memo)] == ["new", "old", "new"]


def test_a_replan_with_nothing_new_changes_nothing():
    lab, policy = load_scenario("analytical-lab").lab, make_policy("lookahead:evaluations=200", Resources())
    morning = Snapshot.of_tasks(lab.plant, arriving_tasks(lab, 0, 1, 1), 960)
    first = plan(policy, morning)
    assert plan(policy, replace(morning, memo=json.loads(json.dumps(first.memo)))).batches == first.batches


def test_a_spent_budget_still_gives_a_valid_schedule_and_says_so():
    plant, tasks = random_plant(1)
    schedule = schedule_of(plant, tasks, "lookahead:evaluations=1000000000", budget=0.05)
    assert schedule.record.cut
    assert set(ends(schedule)) == {task.name for task in tasks}


def test_shortest_makespan_batches_and_reroutes():
    units = [Unit("Prep", 1, 1, 10), Unit("Oven", 1, 2, 100), Unit("Old", 1, 1, 500)]
    plant = make_plant(units, {"R": ["Prep", ["Oven", "Old"]]})
    snapshot = Snapshot.of_tasks(plant, [Task("a", "R", 1), Task("b", "R", 1)])
    schedule = best_play_out(snapshot, "makespan", 60, evaluations=2000)
    validate(snapshot, schedule)
    assert max(ends(schedule).values()) == 120


def test_work_that_cannot_reach_a_minimum_load_is_named():
    plant = make_plant([Unit("A", 1, 9, 10, min_load=5)], {"R": ["A"]})
    with pytest.raises(InputError, match="'few' through step 1"):
        best_play_out(Snapshot.of_tasks(plant, [Task("few", "R", 2)]), "makespan", 60, evaluations=10)
