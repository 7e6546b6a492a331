import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.plant import Task, Unit
from labmodel.snapshot import Downtime, Snapshot
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from tests.plants import make_plant

ONE_MACHINE = make_plant([Unit("A", 1, 2, 10)], {"R": ["A"]})


def planned(plant, tasks, policy="fifo", **known):
    schedule = plan(make_policy(policy, Resources()), Snapshot.of_tasks(plant, tasks, **known))
    return [(b.unit, b.start, {load.task: load.samples for load in b.loads}) for b in schedule.batches]


@pytest.mark.parametrize(("policy", "order"), [("fifo", "aabc"), ("shortest", "bcaa"), ("edd", "caab")])
def test_each_rule_serves_in_its_order(policy, order):
    tasks = [Task("a", "R", 4, due=90), Task("b", "R", 2), Task("c", "R", 2, due=50)]
    assert "".join(min(loads) for _, _, loads in planned(ONE_MACHINE, tasks, policy)) == order


def test_a_higher_priority_goes_first():
    tasks = [Task("a", "R", 2), Task("rush", "R", 2, priority=1)]
    assert planned(ONE_MACHINE, tasks)[0][2] == {"rush": 2}


def test_a_batch_fills_up_only_with_the_same_duration():
    plant = make_plant([Unit("A", 1, 5, 10)], {"R": ["A"], "Slow": [("A", 20)]})
    tasks = [Task("a", "R", 2), Task("b", "Slow", 2), Task("c", "R", 4)]
    assert planned(plant, tasks) == [("A", 0, {"a": 2, "c": 3}), ("A", 10, {"b": 2}), ("A", 30, {"c": 1})]


def test_a_batch_may_start_at_closing_time_but_not_after():
    plant = make_plant([Unit("A", 1, 1, 240)], {"R": ["A"]}, calendar=Calendar(((480, 960),)))
    assert [start for _, start, _ in planned(plant, [Task("a", "R", 4)])] == [480, 720, 960, 1920]


def test_the_faster_idle_alternative_is_taken_and_the_slower_helps_out():
    plant = make_plant([Unit("Slow", 1, 1, 50), Unit("Fast", 1, 1, 10)], {"R": [["Slow", "Fast"]]})
    assert planned(plant, [Task("a", "R", 1)]) == [("Fast", 0, {"a": 1})]
    assert planned(plant, [Task("a", "R", 2)]) == [("Fast", 0, {"a": 1}), ("Slow", 0, {"a": 1})]


def test_a_changeover_runs_before_the_samples_arrive():
    plant = make_plant([Unit("A", 1, 5, 10)], {"R": ["A"], "S": ["A"]}, {("A", "R", "S"): 30})
    starts = [planned(plant, [Task("r", "R", 1), Task("s", "S", 1, at)])[1][1] for at in (0, 100)]
    assert starts == [40, 100]


def test_no_remainder_below_the_minimum_load_is_left():
    plant = make_plant([Unit("A", 1, 10, 10, min_load=5)], {"R": ["A"]})
    assert [loads["a"] for _, _, loads in planned(plant, [Task("a", "R", 12)])] == [7, 5]


def test_a_load_waits_for_a_remainder_only_if_that_can_come():
    plant = make_plant(
        [Unit("A", 1, 10, 10, min_load=5), Unit("B", 1, 2, 30)],
        {"R": ["A"], "BA": ["B", "A"], "AA": ["A", "A"]},
    )
    assert planned(plant, [Task("a", "R", 5), Task("b", "BA", 2)])[1] == ("A", 30, {"a": 5, "b": 2})
    assert planned(plant, [Task("a", "R", 5), Task("b", "AA", 2)]) == [("A", 0, {"a": 5, "b": 2})]


def test_no_batch_runs_into_planned_downtime():
    batches = planned(ONE_MACHINE, [Task("a", "R", 4)], downtime=[Downtime("A", 1, 15, 60)])
    assert [start for _, start, _ in batches] == [0, 60]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("fifi", "Did you mean 'fifo'"),
        ("fifo:speed=1", "no option 'speed'"),
        ("lookahead:evaluation=1", "Did you mean 'evaluations'"),
        ("lookahead:evaluations=many", "whole number, not 'many'"),
        ("lookahead:throughput=nan", "a number"),
        ("lookahead:throughput=2", "from 0 to 1"),
        ("lookahead:throughput", "throughput=VALUE"),
    ],
)
def test_a_misspelt_policy_is_named(spec, words):
    with pytest.raises(InputError, match=words):
        make_policy(spec, Resources())
