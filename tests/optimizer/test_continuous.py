import random

import pytest

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labmodel.snapshot import Downtime, Snapshot
from optimizer.goal import Goal, Resources
from optimizer.registry import make_policy, solve
from scenarios.catalog import load_scenario
from tests.plants import make_plant
from tests.shops import SOLVERS, case
from twin.metrics import summary
from twin.simulation import simulate


def run(snapshot, method="continuous", objective="finished", last_weight=1, solver="highs", budget=60):
    return solve(snapshot, method, Goal(objective, last_weight), Resources(solver, budget))


def one_step(units, tasks, until, downtime=(), calendar=None):
    plant = make_plant(units, {"R": [[unit.name for unit in units]]}, calendar=calendar)
    return Snapshot.of_tasks(plant, tasks, until, downtime)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "options", "value"),
    [
        ("lagzi-illustrative", "", 1640),
        ("lagzi-illustrative", "slots=5,multitasking=false", 1540),
        ("lagzi-p3-2", "", 1700),
        ("lagzi-p3-2", "multitasking=false", 1700),
    ],
)
def test_the_cases_of_lagzi(name, options, value, solver):
    schedule = run(case(name, until=480), f"continuous:{options}", last_weight=5, solver=solver)
    assert (schedule.record.objective, schedule.record.status, schedule.record.fallback) == (
        value,
        "optimal",
        "",
    )
    if "multitasking" in options:
        assert all(len(batch.loads) == 1 for batch in schedule.batches)


def tiny_plant(seed):
    """Every time is a multiple of 10 minutes, so a grid of 10 loses nothing."""
    rng = random.Random(seed)
    units = [
        Unit(
            name,
            rng.choice([1, 1, 1, 2]),
            rng.randint(2, 5),
            rng.choice([20, 30, 40]),
            rng.choice([0, 0, 2]),
            start,
        )
        for name, start in zip("ABC", rng.choices([0, 0, 10], k=3), strict=True)
    ]

    def step():
        return [
            (unit.name, unit.minutes + rng.choice([0, 0, 10]))
            for unit in rng.sample(units, rng.choice([1, 1, 2]))
        ]

    routes = {name: [step() for _ in range(rng.randint(1, 3))] for name in "PQ"}
    plant = make_plant(units, routes, calendar=rng.choice([None, None, Calendar(((0, 20), (50, 200)))]))
    tasks = [
        Task(f"T{n}", rng.choice("PQ"), rng.randint(1, 6), rng.choice([0, 0, 20]), weight=rng.randint(1, 3))
        for n in range(rng.randint(2, 3))
    ]
    return Snapshot.of_tasks(plant, tasks, 60, rng.choice([[], [Downtime("A", 1, 40, 50)]]))


@pytest.mark.parametrize("objective", ["started", "finished"])
@pytest.mark.parametrize("seed", range(7, 16))
def test_it_agrees_with_a_fine_enough_grid(seed, objective):
    snapshot = tiny_plant(seed)
    on_grid = run(snapshot, "discrete:grid=ud10,gap=0", objective, 3).record
    record = run(snapshot, "continuous", objective, 3).record
    assert (record.objective, record.fallback) == (pytest.approx(on_grid.objective), "")


def test_it_starts_between_grid_points():
    plant = make_plant([Unit("A", 1, 5, 17.5), Unit("B", 1, 5, 22.25)], {"R": ["A", "B"]})
    schedule = run(Snapshot.of_tasks(plant, [Task("t", "R", 5, 0.25)], 40))
    assert [(batch.start, batch.end) for batch in schedule.batches] == [(0.25, 17.75), (17.75, 40)]


def test_a_minimum_load_holds_for_the_batch_and_not_for_each_task():
    snapshot = one_step([Unit("A", 1, 9, 10, min_load=5)], [Task("a", "R", 3), Task("b", "R", 3)], 60)
    assert run(snapshot).record.objective == 6
    assert run(snapshot, "continuous:multitasking=false").batches == ()


def test_unequal_machines_releases_and_weights():
    units = [Unit("small", 1, 2, 20), Unit("large", 1, 5, 30, available=25)]
    tasks = [Task("plain", "R", 20), Task("dear", "R", 20, arrival=30, weight=10)]
    # Small: plain, plain, dear, or two runs of which one is dear. Large: one run of dear, from minute 30.
    assert run(one_step(units, tasks, 60)).record.objective == 2 + 2 + 20 + 50


def test_too_few_slots_cost_throughput():
    snapshot = one_step([Unit("A", 1, 1, 10)], [Task("t", "R", 9)], 60)
    assert [run(snapshot, f"continuous:slots={slots}").record.objective for slots in (2, 6, 8)] == [2, 6, 6]
    assert run(snapshot).record.details["slots"] == 6


def test_fifo_stands_in_when_there_is_no_time():
    record = run(case("lagzi-p3-2", until=480), budget=1e-6).record
    assert record.objective > 0 and record.status == "time_limit" and "fifo" in record.fallback


def test_it_runs_the_twin():
    units = [Unit("A", 1, 4, 200), Unit("B", 1, 6, 900)]
    plant = make_plant(units, {"R": ["A", "B"]}, calendar=Calendar(((480, 960),)))
    lab = Lab(plant, (Task("a", "R", 7), Task("b", "R", 5, arrival=1440)))
    trace = simulate(lab, make_policy("continuous", Resources("highs")), days=3)
    assert summary(trace, plant)["ttp"] == 12
    assert set(trace.horizons["status"]) == {"optimal"}


def test_refusals_name_a_method_that_fits():
    with pytest.raises(InputError, match=r"too large for 'continuous'.*'discrete'"):
        run(case("backlog-100", until=1440))
    with pytest.raises(InputError, match=r"too large for 'continuous'.*'lookahead'"):
        simulate(load_scenario("analytical-lab").lab, make_policy("continuous", Resources()), days=1)
    with pytest.raises(InputError, match=r"changeovers.*'search'"):
        run(case("multistage-6", until=480))
    with pytest.raises(InputError, match=r"objective 'makespan'.*'search'"):
        run(case("lagzi-p3-2"), objective="makespan")
