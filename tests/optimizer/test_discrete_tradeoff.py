"""The methods against a trade-off front enumerated by brute force, with no code of the model."""

import itertools
import random
from functools import cache

import pytest

from labmodel.plant import Task, Unit
from labmodel.snapshot import Lot, Snapshot
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from tests.optimizer.solver_cases import each_solver
from tests.plants import make_plant

NOW, HOURS = 600, 2


@cache
def tiny(seed):
    rng = random.Random(seed)
    units = [Unit(name, 1, rng.randint(1, 2), 60) for name in "AB"]
    routes = {
        name: [(rng.choice("AB"), rng.choice([60, 60, 120])) for _ in range(rng.randint(2, 3))]
        for name in "PQ"
    }
    tasks = {
        f"T{n}": Task(
            f"T{n}",
            rng.choice("PQ"),
            rng.randint(1, 4),
            rng.choice([0, 300, 550, NOW]),
            rng.choice([1, 1, 2]),
        )
        for n in range(3)
    }
    lots = tuple(Lot(task.name, task.step, task.samples, task.arrival) for task in tasks.values())
    return Snapshot(make_plant(units, routes), NOW, NOW + 60 * HOURS, tasks, lots)


def step_weight(variant, minutes, step):
    n = len(minutes)
    return [1, step / n, (step / n) ** 2, step / sum(range(n + 1)), sum(minutes[:step]) / sum(minutes)][
        variant
    ]


@cache
def final_states(seed):
    """Every way to load each machine at each hour. A sample is (task, next step, hour it is ready)."""
    snapshot = tiny(seed)
    samples = tuple((t.name, t.step, 0) for t in snapshot.tasks.values() for _ in range(t.samples))
    states = {(samples, (0, 0))}
    for hour, (index, unit) in itertools.product(range(HOURS + 1), enumerate("AB")):
        for samples, free in list(states):
            ready = {}
            for i, (task, step, since) in enumerate(samples):
                for (option,) in snapshot.route(task).steps[step - 1 : step]:
                    if option.unit == unit and max(since, free[index]) <= hour:
                        ready.setdefault(hour + option.minutes // 60, []).append(i)
            for end, waiting in ready.items():
                for size in range(1, snapshot.plant.units[unit].capacity + 1):
                    for load in itertools.combinations(waiting, size):
                        after = [(s[0], s[1] + 1, end) if i in load else s for i, s in enumerate(samples)]
                        states.add((tuple(sorted(after)), (*free[:index], end, *free[index + 1 :])))
    return {samples for samples, _ in states}


@cache
def front(seed, f1, f2):
    """The efficient points, from the min-f2 end to the max-f1 end."""
    snapshot = tiny(seed)
    minutes = {task: [option.minutes for (option,) in snapshot.route(task).steps] for task in snapshot.tasks}
    points = set()
    for samples in final_states(seed):
        earned = sum(
            step_weight(f1, minutes[task], done)
            for task, step, _ in samples
            for done in range(snapshot.tasks[task].step, step)
        )
        left = [
            (task, step) for task, step, ready in samples if ready <= HOURS and step <= len(minutes[task])
        ]
        if f2 == 1:
            left += [(task, step - 1) for task, step, ready in samples if ready > HOURS]
        charged = sum(
            NOW - snapshot.tasks[task].arrival + sum(minutes[task][step - 1 :])
            for task, step in (left if f2 == 2 else set(left))
        )
        points.add((round(earned, 9), charged))
    return sorted(p for p in points if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in points))


def nearest(points, low, high):
    def distance(point):
        return (high[0] - point[0]) / (high[0] - low[0]) + (point[1] - low[1]) / (high[1] - low[1])

    least = min(map(distance, points))
    return [point for point in points if distance(point) <= least + 1e-9]


def record_of(seed, spec, solver):
    record = plan(make_policy(spec, Resources(solver, 600)), tiny(seed)).record
    assert (record.status, record.fallback, record.cut) == ("optimal", "", False)
    return record


def pair(record, name):
    return round(record.details[f"{name}_f1"], 9), record.details[f"{name}_f2"]


# Seed, f1 and f2 of plants whose front has at least four points.
RICH = [(52, 2, 1), (66, 1, 1), (68, 4, 0), (75, 0, 1), (76, 3, 2)]


@each_solver
@pytest.mark.parametrize(("seed", "f1", "f2"), RICH)
def test_each_method_returns_the_point_its_definition_demands(solver, seed, f1, f2):
    points = front(seed, f1, f2)
    assert len(points) >= 4
    low, high = points[0], points[-1]
    record = record_of(seed, f"1nm:f1={f1},f2={f2}", solver)
    assert (pair(record, "min_f2"), pair(record, "max_f1")) == (low, high)
    assert (round(record.f1, 9), record.f2) == pair(record, "nm")
    assert pair(record, "nm") in nearest(points, low, high)
    upsilon = (0.4, 0.15, 0.8)[seed % 3]
    for method, direction in itertools.product(["mod-eps", "1nm-eps"], ["inc", "dec"]):
        record = record_of(seed, f"{method}:f1={f1},f2={f2},direction={direction},upsilon={upsilon}", solver)
        middle = pair(record, "nm")
        if direction == "inc":
            limit = middle[0] + upsilon * (high[0] - middle[0])
            assert record.details["eps_f1"] == pytest.approx(limit)
            allowed = [p for p in points if p[0] >= limit - 1e-9 and p[1] >= middle[1]]
        else:
            limit = middle[1] - upsilon * (middle[1] - low[1])
            assert record.details["eps_f2"] == pytest.approx(limit)
            allowed = [p for p in reversed(points) if p[1] <= limit + 1e-9 and p[0] <= middle[0]]
        demanded = allowed[:1] if method == "mod-eps" else nearest(allowed, low, high)
        assert (round(record.f1, 9), record.f2) in demanded


@pytest.mark.parametrize("seed", range(15))
def test_every_pair_of_objectives_finds_the_ends_of_the_front(seed):
    f1, f2 = seed % 5, seed % 3
    points = front(seed, f1, f2)
    assert record_of(seed, f"max-f1:f1={f1}", "highs").f1 == pytest.approx(points[-1][0])
    low = record_of(seed, f"min-f2:f1={f1},f2={f2}", "highs")
    assert (round(low.f1, 9), low.f2) == points[0]
    record = record_of(seed, f"1nm-eps:f1={f1},f2={f2}", "highs")
    assert (pair(record, "min_f2"), pair(record, "max_f1")) == (points[0], points[-1])
    assert (round(record.f1, 9), record.f2) in points


@pytest.mark.parametrize("method", ["mod-eps", "1nm-eps"])
def test_upsilon_runs_from_the_1nm_point_to_the_ends(method):
    seed, f1, f2 = RICH[0]
    for options, name in [("0", "nm"), ("1", "max_f1"), ("1,direction=dec", "min_f2")]:
        record = record_of(seed, f"{method}:f1={f1},f2={f2},upsilon={options}", "highs")
        assert (round(record.f1, 9), record.f2) == pair(record, name)
