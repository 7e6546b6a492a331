"""The local search of the front, and what the methods say of it."""

import math
import random
import string
from dataclasses import replace
from itertools import pairwise

import pytest

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.validator import validate
from optimizer.discrete import tradeoff
from optimizer.discrete.aims import MAX_F1, MIN_F2, Proofs, Scored
from optimizer.discrete.front.improving import FrontSearch
from optimizer.discrete.grid import make_grid
from optimizer.discrete.network import Network
from optimizer.discrete.objectives import Lateness, Throughput
from optimizer.discrete.points import Space
from optimizer.discrete.pools import make_pools
from optimizer.discrete.rounding import dispatch
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from tests.optimizer.test_discrete_model import awkward_snapshot
from tests.optimizer.test_discrete_tradeoff import RICH, front, tiny
from tests.plants import make_plant, random_plant
from twin.simulation import simulate

HIGHS = Resources("highs", 600)


def searched(snapshot, f1, f2, grid="nud60", low_end_only=False):
    network = Network(snapshot, make_pools(snapshot, True), make_grid(snapshot, grid), math.inf)
    space = Space(network, Throughput.variant(snapshot, f1), Lateness(f2), math.inf)
    search = FrontSearch(space, [space.point(dispatch(network, space.throughput))])
    search.improve(1, math.inf, low_end_only)
    return space, search


def busy_day():
    """Too large to be solved exactly by default."""
    rng = random.Random(1)
    units = [Unit("A", 2, 5, 20), Unit("B", 2, 24, 150), Unit("C", 1, 9, 40), Unit("D", 2, 30, 600)]
    plant = make_plant(units, {"P": "ABC", "Q": "ACD", "R": "CABD"})
    tasks = [
        Task(f"T{n}", rng.choice("PQR"), rng.randint(3, 25), step=rng.choice([1, 1, 2])) for n in range(22)
    ]
    return Snapshot.of_tasks(plant, tasks, 360)


@pytest.mark.parametrize(("seed", "f1", "f2"), [case for case in RICH if case[2] < 2])
def test_the_search_alone_finds_the_enumerated_front(seed, f1, f2):
    _, search = searched(tiny(seed), f1, f2)
    assert [(round(found.f1, 9), found.f2) for found in search.front] == front(seed, f1, f2)


@pytest.mark.parametrize("seed", [seed for seed in range(30) if make_pools(awkward_snapshot(seed), True)])
def test_every_plan_of_the_front_is_valid_and_worth_what_the_search_says(seed):
    snapshot = awkward_snapshot(seed)
    space, search = searched(snapshot, seed % 5, seed % 3, ("nud60", "ud20")[seed % 2])
    for found in search.front:
        point = search.point(found)
        assert space.program.checked(point.values) is not None
        batches = space.batches(point)
        validate(snapshot, Schedule(tuple(batches)))
        worth = space.throughput.value(snapshot, batches), space.lateness.value(snapshot, batches)
        assert worth == pytest.approx((found.f1, found.f2))
        again = search.parcels.point(search.parcels.draft(point).whole)
        assert (again.f1, again.f2) == pytest.approx(worth)


@pytest.mark.parametrize("low_end_only", [False, True])
def test_the_low_end_has_the_most_f1_of_all_plans_that_tie_on_f2(low_end_only):
    """Each unit ends one batch in time. Either small task takes 120 off f2, and the heavier earns more."""
    names = string.ascii_letters
    plant = make_plant([Unit(name, 1, 10, 60) for name in names], {name: name for name in names})
    tasks = [
        task
        for name in names
        for task in (
            Task(f"old {name}", name, 10, arrival=-60),
            Task(f"heavy {name}", name, 10, weight=2),
            Task(f"large {name}", name, 30, weight=9),
        )
    ]
    _, search = searched(Snapshot.of_tasks(plant, tasks, 60), 1, 1, low_end_only=low_end_only)
    low = search.front[0]
    assert (low.f1 / len(names), low.f2 / len(names)) == pytest.approx((2 * 10 + 9 * 10, 120 + 9 * 60))


def test_upsilon_steers_along_one_front_on_any_number_of_cores(monkeypatch):
    def record(spec):
        return plan(make_policy(spec, HIGHS), busy_day()).record

    records = [record(f"1nm-eps:effort=0.5,upsilon={upsilon}") for upsilon in (0, 0.3, 0.7, 1)]
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    middle = record("1nm:effort=0.5")
    assert middle.details["variables"] > 200
    assert {each.details["front"] for each in records} == {middle.details["front"]}
    assert (records[0].f1, records[-1].f1) == pytest.approx((middle.f1, middle.details["max_f1_f1"]))
    assert all(a.f1 <= b.f1 for a, b in pairwise(records)) and records[0].f1 < records[1].f1


def test_an_unproved_end_point_counts_in_the_distance_gap():
    points = [Scored(f1=10, f2=100), Scored(f1=18, f2=120), Scored(f1=20, f2=200)]
    choice, proofs = tradeoff.one_norm(points), Proofs()
    for aim in choice.aims:
        proofs.add(aim, aim.cost(aim.best(points)))
    assert tradeoff.distance_gap(points, choice.aims, proofs) == 0
    proofs[MAX_F1], proofs[MIN_F2] = -21, 70
    assert tradeoff.distance_gap(points, choice.aims, proofs) == pytest.approx(1 / 10 + 30 / 100)
    # End points that merely coincide do not show that one plan is best in both.
    assert tradeoff.distance_gap(points[:1], tradeoff.one_norm(points[:1]).aims, proofs) is None


def test_a_small_gap_is_not_optimal_while_the_front_is_unproved():
    record = plan(make_policy("1nm:gap=0.5,effort=0.1", HIGHS), busy_day()).record
    assert record.gap < 0.5 and record.details["distance_gap"] > 0.05
    assert record.status == "feasible"


def test_min_f2_without_its_tie_break_starts_nothing_that_f2_does_not_ask_for():
    # A clears the small task by minute 60. A part of the large one would only be charged twice, and a start
    # on B, which outlasts the horizon, changes nothing.
    plant = make_plant([Unit("A", 1, 4, 60), Unit("B", 1, 9, 600)], {"R": "AB"})
    snapshot = Snapshot.of_tasks(plant, [Task("large", "R", 9), Task("small", "R", 3)], 60)
    eager, sparing = (plan(make_policy(f"min-f2:tie_break={x}", HIGHS), snapshot) for x in ("true", "false"))
    assert eager.record.f2 == sparing.record.f2 == 660 + 600
    assert (eager.record.f1, sparing.record.f1) == (7 / 2 + 3, 3 / 2)


@pytest.mark.parametrize("seed", range(18))
def test_dropping_the_tie_break_keeps_the_least_f2(seed):
    eager, sparing = (
        plan(make_policy(f"min-f2:f2={seed % 3},tie_break={x}", HIGHS), awkward_snapshot(seed)).record
        for x in ("true", "false")
    )
    assert sparing.f2 == pytest.approx(eager.f2) and sparing.f1 <= eager.f1 + 1e-9


def test_max_age_ends_a_drain_that_f2_would_stall():
    # No day takes the task whole, and splitting it is charged twice.
    plant = make_plant(
        [Unit("A", 1, 4, 60), Unit("B", 1, 9, 600)], {"R": "AB"}, calendar=Calendar(((0, 60),))
    )
    lab = Lab(plant, (Task("T", "R", 30),))
    stuck, served = (
        simulate(lab, make_policy(f"min-f2:tie_break=false{option}", HIGHS), 1, drain=True)
        for option in ("", f",max_age={4 * DAY}")
    )
    assert stuck.stalled and not served.stalled
    # On day 4 another day's wait would pass the limit. From then on A starts 8 samples a day.
    assert served.batches["start"].min() == 3 * DAY


@pytest.mark.parametrize("seed", range(8))
def test_with_max_age_every_drain_ends(seed):
    plant, tasks = random_plant(seed, alternatives=True)
    spec = ("min-f2:tie_break=false", "mod-eps:direction=dec,upsilon=1")[seed % 2]
    lab = Lab(plant, tuple(replace(task, priority=n % 2) for n, task in enumerate(tasks)))
    trace = simulate(lab, make_policy(f"{spec},max_age=3000,grid=ud120", HIGHS), 3, drain=True)
    assert trace.tasks["completed"].notna().all()
