"""Time grids against each other (thesis 3.39 and 3.40), and dynamic against NUD60 as instances grow."""

import argparse
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from benchmarks.measure import print_markdown
from labmodel.calendar import DAY, Calendar
from labmodel.errors import InputError
from labmodel.plant import Task
from labmodel.schedule import SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.discrete.grid import make_grid
from optimizer.goal import Goal, Resources
from optimizer.registry import solve
from scenarios.catalog import load_scenario

GRIDS = ("ud60", "ud30", "ud10", "nud60", "nud30", "dynamic")


class Size(NamedTuple):
    case: str
    days: int
    samples: int
    largest_task: int = 500


# Stevenson et al. go up to 7 days, 30,000 samples and 3.4 million variables, around the clock.
SIZES = (
    Size("large-lab", 1, 30_000),
    Size("large-lab", 3, 30_000),
    Size("large-lab", 7, 30_000),
    Size("backlog-100", 7, 30_000),
    Size("large-lab", 7, 90_000),
    Size("backlog-100", 7, 30_000, largest_task=100),
)


def instance(
    seed: int, samples: int, days: float, case: str = "backlog-100", largest_task: int = 500
) -> Snapshot:
    """Section 3.3.1: tasks of 10 samples or more, each at a random step of a random route."""
    plant = replace(load_scenario(case).lab.plant, calendar=Calendar())
    rng = random.Random(seed)
    tasks: list[Task] = []
    while samples:
        route = rng.choice(list(plant.routes.values()))
        size = min(samples, rng.randint(10, largest_task))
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


def printed_variables(snapshot: Snapshot) -> int:
    """The size by which the paper sorts its instances: B and W for each task, step and point of NUD60."""
    grid = make_grid(snapshot, "nud60")
    steps = (options for task in snapshot.tasks for options in snapshot.route(task).steps)
    return 2 * sum(len(grid[option.unit]) for options in steps for option in options)


def size_rows(sizes: Sequence[Size], resources: Resources) -> Iterator[list[str]]:
    for case, days, samples, largest_task in sizes:
        snapshot = instance(0, samples, days, case, largest_task)
        cells, values = [], []
        for grid in ("nud60", "dynamic"):
            try:
                r = solved(snapshot, grid, resources)
            except InputError:
                cells += ["too large"]
                continue
            size = f"{r.details.get('variables') or 0:,} variables"
            cells += [
                f"{r.f1:,.0f} ({r.status}, {r.seconds:.0f} s, {size}{', fell back' * bool(r.fallback)})"
            ]
            values.append(r.f1 or 1)
        gain = f"{values[1] / values[0] - 1:+.2%}" if len(values) == 2 else ""
        yield [case, str(days), f"{samples:,}", f"{printed_variables(snapshot):,}", *cells, gain]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["grids", "sizes"], help="default: both")
    parser.add_argument("--quick", action="store_true", help="one small instance and short budgets")
    parser.add_argument("--solver", choices=["auto", "cbc", "highs"], default="auto")
    parser.add_argument("--budget", type=float, default=60, help="for each of the sizes")
    parser.add_argument(
        "--size", type=int, action="append", choices=range(1, len(SIZES) + 1), help="default: all"
    )
    options = parser.parse_args()
    if options.part != "sizes":
        instances, budget = (1, 2) if options.quick else (5, 20)
        print_markdown(
            ["Grid", "Variables", "Seconds", "ROB", "RCD", "Proved within 0.5%"],
            day_rows(instances, Resources(options.solver, budget)),
        )
    if options.part != "grids":
        sizes = [SIZES[number - 1] for number in options.size] if options.size else SIZES
        print_markdown(
            ["Plant", "Days", "Samples", "Variables as printed", "NUD60", "Dynamic", "Gain"],
            size_rows([Size("backlog-100", 2, 30_000)], Resources(options.solver, 3))
            if options.quick
            else size_rows(sizes, Resources(options.solver, options.budget)),
        )


if __name__ == "__main__":
    main()
