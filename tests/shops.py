"""Tiny shops with changeovers, and their optimum by trying everything."""

import random
import shutil
from dataclasses import replace

import pytest

from labmodel.plant import Task, Unit
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.registry import solve
from scenarios.catalog import load_scenario
from tests.plants import make_plant

SOLVERS = ["highs", pytest.param("cbc", marks=pytest.mark.skipif(not shutil.which("cbc"), reason="no cbc"))]


def case(name, **options):
    lab = load_scenario(name).lab
    return Snapshot.of_tasks(lab.plant, lab.tasks, **options)


def shortest(snapshot, method, solver="highs", budget=60):
    return solve(snapshot, method, Goal("makespan"), Resources(solver, budget))


def random_shop(seed, triangle=False, orders=3):
    """Releases, due dates, skipped stages and units that take only some orders. Odd seeds have any routes.

    With `triangle` changeovers lie from 10 to 20, so none is longer than two others together.
    """
    rng = random.Random(seed)
    stages = [["A1", "A2"], ["B1", "B2"], ["C1"]]
    units = [Unit(name, 1, 1, available=rng.choice([0, 0, 0, 25, 70])) for stage in stages for name in stage]
    units[-1] = Unit("C1", rng.randint(1, 2), 1)
    routes = {}
    for number in range(orders):
        visited = rng.choices(stages, k=2) if seed % 2 else sorted(rng.sample(stages, 2))
        routes[f"R{number}"] = [
            [(unit, rng.randint(4, 80) / 2) for unit in rng.sample(stage, rng.randint(1, len(stage)))]
            for stage in visited
        ]
    changeovers = {
        (unit.name, before, after): rng.randint(10, 20) if triangle else rng.choice([0, 2, 15, 90])
        for unit in units
        for before in routes
        for after in routes
        if before != after
    }
    tasks = [
        Task(
            name,
            name,
            1,
            rng.choice([0, 0, 15]),
            due=rng.choice([None, None, 50, 90]),
            weight=rng.choice([1, 2]),
        )
        for name in routes
    ]
    snapshot = Snapshot.of_tasks(make_plant(units, routes, changeovers), tasks)
    return replace(snapshot, families={("A1", 1): "R0"} if seed % 3 == 0 else {})


def score(snapshot, schedule):
    """Weighted lateness, then makespan."""
    ends = {
        load.task: batch.end
        for batch in sorted(schedule.batches, key=lambda b: b.end)
        for load in batch.loads
    }
    assert len(schedule.batches) == sum(len(snapshot.route(task).steps) for task in snapshot.tasks)
    return _score(snapshot, ends)


def _score(snapshot, ends):
    late = sum(
        t.weight * max(0, ends[name] - t.due) for name, t in snapshot.tasks.items() if t.due is not None
    )
    return late, max(ends.values())


def brute_force(snapshot):
    """Every order of putting every next step on every machine that can do it."""

    def best(tasks, machines):
        scores = []
        for name, (done, ready) in tasks.items():
            for option in (snapshot.route(name).steps[done:] or [()])[0]:
                for key, (free, family) in machines.items():
                    if key[0] == option.unit:
                        setup = snapshot.plant.changeovers.get((option.unit, family, option.family), 0)
                        end = max(ready, free + setup) + option.minutes
                        scores.append(
                            best(tasks | {name: (done + 1, end)}, machines | {key: (end, option.family)})
                        )
        return min(scores) if scores else _score(snapshot, {name: end for name, (_, end) in tasks.items()})

    machines = {
        (unit, number): (state.free, state.family)
        for unit, states in snapshot.machines.items()
        for number, state in enumerate(states)
    }
    return best({name: (0, task.arrival) for name, task in snapshot.tasks.items()}, machines)
