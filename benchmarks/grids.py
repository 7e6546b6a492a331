"""Time grids against each other (thesis 3.39 and 3.40), and dynamic against NUD60 on a 7-day horizon."""

import argparse
import random
from collections.abc import Iterator
from statistics import fmean

from benchmarks.measure import print_markdown
from labmodel.calendar import DAY
from labmodel.plant import Task
from labmodel.schedule import SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.registry import solve
from scenarios.catalog import load_scenario

GRIDS = ("ud60", "ud30", "ud10", "nud60", "nud30", "dynamic")


def instance(seed: int, samples: int, days: float) -> Snapshot:
    """Section 3.3.1: tasks of 10 to 500 samples, each at a random step of a random route."""
    plant = load_scenario("backlog-100").lab.plant
    rng = random.Random(seed)
    tasks: list[Task] = []
    while samples:
        route = rng.choice(list(plant.routes.values()))
        size = min(samples, rng.randint(10, 500))
        tasks.append(Task(f"T{len(tasks) + 1}", route.name, size, step=rng.randint(1, len(route.steps))))
        samples -= size
    return Snapshot.of_tasks(plant, tasks, days * DAY)


def solved(snapshot: Snapshot, grid: str, resources: Resources) -> SolveRecord:
    return solve(snapshot, f"discrete:grid={grid}", Goal("started"), resources).record


def day_rows(instances: int, resources: Resources) -> Iterator[list[str]]:
    snapshots = [instance(seed, 25_000, 1) for seed in range(instances)]
    solved(instance(0, 100, 0.1), "ud60", resources)  # Imports must not count against the first grid.
    base: list[SolveRecord] = []
    for grid in GRIDS:
        records = [solved(snapshot, grid, resources) for snapshot in snapshots]
        base = base or records
        pairs = list(zip(records, base, strict=True))
        yield [
            grid,
            f"{fmean(float(r.details['variables'] or 0) for r in records):,.0f}",
            f"{fmean(r.seconds for r in records):.2f}",
            f"{fmean((r.f1 or 0) / (b.f1 or 1) - 1 for r, b in pairs):+.1%}",
            f"{fmean(r.seconds / b.seconds - 1 for r, b in pairs):+.2f}",
            f"{sum(r.status == 'optimal' for r in records)} of {instances}",
        ]


def week_rows(days: int, solver: str, budgets: list[float]) -> Iterator[list[str]]:
    snapshot = instance(0, 30_000, days)
    for budget in budgets:
        fixed, dynamic = (solved(snapshot, grid, Resources(solver, budget)) for grid in ("nud60", "dynamic"))
        cells = [f"{r.f1:,.0f} ({r.status}, {r.seconds:.1f} s)" for r in (fixed, dynamic)]
        yield [f"{budget:g}", *cells, f"{(dynamic.f1 or 0) / (fixed.f1 or 1) - 1:+.2%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance, two days and short budgets")
    parser.add_argument("--solver", choices=["auto", "cbc", "highs"], default="auto")
    options = parser.parse_args()
    instances, budget, days, budgets = (1, 2, 2, [3.0]) if options.quick else (5, 20, 7, [5.0, 15.0, 45.0])
    print_markdown(
        ["Grid", "Variables", "Seconds", "ROB", "RCD", "Proved within 0.5%"],
        day_rows(instances, Resources(options.solver, budget)),
    )
    print_markdown(["Budget, s", "NUD60", "Dynamic", "Gain"], week_rows(days, options.solver, budgets))


if __name__ == "__main__":
    main()
