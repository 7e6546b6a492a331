from dataclasses import replace
from itertools import product
from time import monotonic

import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labmodel.snapshot import Downtime, Snapshot
from labstudies.runs.solving import find
from optimizer.goal import Goal, Resources
from optimizer.multistage.greedy import insert_greedily, without
from optimizer.multistage.placing import MODELS, place
from optimizer.multistage.shop import Shop
from optimizer.registry import solve
from optimizer.solvers.compiled import solve_model
from optimizer.solvers.solver import Solver
from scenarios.scenario import Scenario
from tests.plants import make_plant
from tests.shops import SOLVERS, brute_force, case, random_shop, score, shortest


def one_machine(tasks, changeovers=None, capacity=1, calendar=None):
    routes = {task.route: [("M", 10)] for task in tasks}
    return Snapshot.of_tasks(make_plant([Unit("M", 1, capacity)], routes, changeovers, calendar), tasks)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(10))
def test_full_models_agree_with_brute_force(seed, model, solver):
    snapshot = random_shop(seed, triangle=model == "sv")
    schedule = shortest(snapshot, f"full:model={model}", solver)
    assert score(snapshot, schedule) == brute_force(snapshot)
    assert (schedule.record.status, schedule.record.fallback) == ("optimal", "")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(6))
def test_each_model_alone_has_the_true_optimum(seed, model):
    """Without the greedy start, which could hide a model that cuts the optimum off."""
    snapshot = random_shop(seed, triangle=model == "sv")
    snapshot = replace(
        snapshot, tasks={name: replace(task, due=None) for name, task in snapshot.tasks.items()}
    )
    shop = Shop(snapshot)
    frame = MODELS[model](shop, [[] for _ in shop.machines], range(3), 600)
    result = solve_model(frame.model, Solver("highs"), monotonic() + 60)
    assert result.objective == pytest.approx(brute_force(snapshot)[1], abs=1e-3)
    assert shop.score(frame.sequences()) == brute_force(snapshot)


@pytest.mark.parametrize("model", MODELS)
def test_multistage_6_ends_at_440(model):
    record = shortest(case("multistage-6"), f"full:model={model}", budget=300).record
    assert (record.objective, record.bound, record.status) == (440, 440, "optimal")


def every_insertion(shop, sequences, operations):
    if not operations:
        try:
            yield shop.score(sequences)
        except ValueError:  # These sequences wait for each other.
            return
        return
    for machine in shop.operations[operations[0]].options:
        for at in range(len(sequences[machine]) + 1):
            trial = [list(sequence) for sequence in sequences]
            trial[machine].insert(at, operations[0])
            yield from every_insertion(shop, trial, operations[1:])


@pytest.mark.parametrize(("model", "nos", "seed"), list(product(MODELS, [1, 2], range(5))))
def test_an_insertion_is_the_best_that_keeps_the_other_orders(model, nos, seed):
    shop = Shop(random_shop(seed, triangle=model == "sv", orders=6))
    known = insert_greedily(shop, [[] for _ in shop.machines], range(6), tries=1)
    orders = list(range(6 - nos, 6))
    kept = without(shop, known, orders)
    placed = place(shop, model, known, orders, Solver("highs"), monotonic() + 60)
    assert placed.proved and placed.solved
    assert without(shop, placed.sequences, orders) == kept
    loose = [operation for order in orders for operation in shop.orders[order].operations]
    assert shop.score(placed.sequences) == min(every_insertion(shop, kept, loose))


@pytest.mark.parametrize("model", MODELS)
def test_inserting_all_orders_at_once_is_the_full_model(model):
    snapshot = random_shop(4, triangle=True)
    assert score(snapshot, shortest(snapshot, f"insertion:model={model},nos=7")) == brute_force(snapshot)


def test_rescheduling_improves_on_the_construction():
    snapshot = case("multistage-6")
    plain = shortest(snapshot, "insertion:nos=2,reschedule=false").record
    both = shortest(snapshot, "insertion:nos=2").record
    assert (plain.details["solves"], both.details["solves_proved"]) == (3, 6)
    assert 440 <= both.objective < both.details["constructed"] == plain.objective


def test_orders_are_taken_by_least_slack():
    tasks = [Task("none", "R", 1), Task("30", "R", 1, due=40), Task("5", "R", 1, arrival=85, due=100)]
    shop = Shop(one_machine(tasks))
    assert [shop.orders[order].task for order in shop.by_slack()] == ["5", "30", "none"]


@pytest.mark.parametrize("method", ["full", "full:model=ct4i", "full:model=sv", "insertion", "search"])
def test_a_due_date_comes_before_the_makespan(method):
    snapshot = one_machine([Task("a", "a", 1), Task("b", "b", 1, due=8)], {("M", "b", "a"): 500})
    assert score(snapshot, shortest(snapshot, method)) == (2, 520)


def test_sv_claims_no_proof_when_a_changeover_has_a_shortcut():
    names = "abc"
    changeovers = {("M", x, y): 1 if x + y in ("ab", "bc") else 100 for x in names for y in names if x != y}
    snapshot = one_machine([Task(name, name, 1) for name in names], changeovers)
    assert shortest(snapshot, "full:model=ct3i").record.objective == 32
    record = shortest(snapshot, "full:model=sv").record
    assert record.status == "feasible" and record.bound <= 32 and "SV may miss" in record.notes[0]


@pytest.mark.parametrize("method", ["full", "insertion"])
def test_without_time_the_greedy_schedule_stands_in(method):
    snapshot = random_shop(2, orders=8)
    schedule = shortest(snapshot, method, budget=1e-6)
    assert len(schedule.batches) == 16
    assert schedule.record.cut and "greedy insertion stands in" in schedule.record.fallback


@pytest.mark.parametrize("method", ["full", "insertion"])
def test_what_cannot_be_honoured_is_refused_by_name(method):
    pair = [Task("a", "R", 1), Task("b", "R", 1)]
    refused = {
        "opening hours": one_machine(pair, calendar=Calendar(((480, 960),))),
        "planned downtime": replace(one_machine(pair), downtime=(Downtime("M", 1, 5, 50),)),
        "batching: tasks can share a batch on 'M'": one_machine(pair, capacity=2),
        "batching: the 3 samples of 'a'": one_machine([Task("a", "R", 3)], capacity=2),
        "too large": one_machine([Task("a", "R", 10**6)]),
    }
    for words, snapshot in refused.items():
        with pytest.raises(InputError, match=f"{words}.*'search'"):
            shortest(snapshot, method)
    with pytest.raises(InputError, match="objective 'started'"):
        solve(one_machine(pair), method, Goal("started"), Resources())


def test_full_sends_a_large_plant_to_insertion():
    with pytest.raises(InputError, match=r"too large for 'full'.*'insertion'"):
        shortest(case("multistage-50"), "full")


@pytest.mark.parametrize("method", ["full", "insertion", "search"])
def test_samples_on_machines_of_capacity_one_flow_one_by_one(method):
    plant = make_plant([Unit("A", 1, 1, 10), Unit("B", 2, 1, 25)], {"R": ["A", "B"]})
    assert shortest(Snapshot.of_tasks(plant, [Task("t", "R", 3)]), method).record.objective == 60
    assert shortest(Snapshot.of_tasks(plant, []), method).batches == ()


@pytest.mark.parametrize("method", ["full", "insertion", "search"])
def test_the_command_lists_late_orders_and_amounts(method):
    plant = make_plant([Unit("M", 1, 1, 10)], {"R": ["M"]})
    tasks = (Task("a", "R", 1, due=10), Task("b", "R", 1, due=14, weight=0.5), Task("c", "R", 1))
    solution = find(Scenario("late", Lab(plant, tasks)), Goal("makespan"), method, None, Resources("highs"))
    assert [(late["task"], late["minutes_late"]) for late in solution.summary["late"]] == [("b", 6)]
