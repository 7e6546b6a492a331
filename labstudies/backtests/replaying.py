"""The twin's replay of a period: from the work that was open at the cut, with the true arrivals.

The path that an order later took is no more known to the twin than it was to the lab. Where a test has
several routes, each replay draws one that fits the order's steps so far.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from labmodel.batch import Batch, Load
from labmodel.demand import PastArrivals
from labmodel.lab import Lab
from labmodel.plant import Plant, Route, Task
from labmodel.snapshot import Lot, Snapshot
from labstudies.backtests.period import Period
from optimizer.policy import Policy
from scenarios.fitting.routes import misfit_so_far
from scenarios.fitting.visits import Path
from scenarios.fitting.waits import WAIT, tasks_of
from twin.chance import stream
from twin.simulation import simulate
from twin.trace import Trace

Shares = Mapping[str, Mapping[str, float]]  # For each test, its routes and how often each is taken.
_MISFIT = 0.3  # A route is this much as likely for each step in which it differs from the path so far.


def replay(lab: Lab, period: Period, shares: Shares, policy: Policy, seed: int) -> tuple[np.ndarray, Trace]:
    """When each case ends, which is infinite if that is after the log's end."""
    cases = period.cases
    tasks = tasks_of(cases.assign(route=_draw_routes(lab.plant, period, shares, seed)))
    start = _floor_at_cut(lab, period, [task for task in tasks if task.arrival <= period.cut])
    later = replace(lab, tasks=tuple(task for task in tasks if task.arrival > period.cut), arrivals=None)
    trace = simulate(later, policy, period.days[-1], seed, start=start)
    ends = trace.tasks.set_index("task")["completed"].fillna(np.inf)
    # One that is missing has no step of its route left.
    ends = ends.reindex([task.name for task in tasks], fill_value=period.cut).to_numpy()
    return np.where(ends <= period.end, ends, np.inf), trace


def _draw_routes(plant: Plant, period: Period, shares: Shares, seed: int) -> list[str]:
    last_units = period.rows.sort_values("end").groupby("case")["unit"].last()

    @cache
    def weights(test: str, path: Path, last: str | None) -> list[float]:
        found = []
        for name, share in shares[test].items():
            steps = [
                [o.unit for o in step]
                for step in plant.routes[name].steps
                if not step[0].unit.startswith(WAIT)
            ]
            route = tuple(next((unit for unit in units if unit in path), units[0]) for units in steps)
            # An open order has a step still to do after the one that it was last seen at.
            stranded = last is not None and last not in route[:-1]
            found.append(
                share
                * _MISFIT ** min(100, (3 if last is None else 1) * misfit_so_far(path, route) + 4 * stranded)
            )
        return found

    rng, cases = stream(seed, "routes"), period.cases
    return [
        rng.choices(list(shares[test]), weights(test, path, last_units.get(case)))[0]
        for case, test, path in zip(cases.index, cases["test"], cases["path"], strict=True)
    ]


def _floor_at_cut(lab: Lab, period: Period, tasks: list[Task]) -> Snapshot:
    plant, now = lab.plant, period.cut
    rows_of: dict[str, list[Any]] = defaultdict(list)
    for row in period.rows.itertuples():
        rows_of[str(row.case)].append(row)
    waiting: list[Lot] = []
    loads: dict[tuple[str, str, float], list[Load]] = defaultdict(list)
    for task in tasks:
        route, rows = plant.routes[task.route], rows_of[task.name]
        queued, inside = _whereabouts(route, task.samples, rows)
        since = max((row.end for row in rows if not row.running), default=task.arrival)
        for step, samples in queued.items():
            if (name := route.steps[step - 1][0].unit).startswith(WAIT) and (rows or task.stage == 1):
                loads[name, task.name, since].append(Load(task.name, step, samples))
            else:
                waiting.append(Lot(task.name, step, samples, since))
        for step, samples, row in inside:
            loads[row.unit, row.machine or row.person, row.start].append(Load(task.name, step, samples))
    by_name, running, taken = {task.name: task for task in tasks}, [], defaultdict[str, int](int)
    for (name, _, start), held in sorted(loads.items(), key=lambda item: -item[0][2]):
        unit, option = plant.units[name], plant.routes[by_name[held[0].task].route].option(held[0].step, name)
        taken[name] += 1
        if option and (unit.shares_machines or taken[name] <= unit.machines):
            end = max(now, start + plant.recipe(option).duration(sum(load.samples for load in held)))
            running.append(Batch(name, (taken[name] - 1) % unit.machines + 1, start, end, tuple(held)))
        else:
            waiting += [Lot(*load, start) for load in held]
    open_names = {lot.task for lot in waiting} | {load.task for batch in running for load in batch.loads}
    first_stage = pd.Series({t.name: t.stage for t in tasks if t.name in open_names}, dtype=int)
    first_stage = first_stage.groupby(lambda name: by_name[name].order).min()
    gated = {t.name for t in tasks if t.stage > first_stage.get(t.order, t.stage) and not rows_of[t.name]}
    return Snapshot(
        plant=plant,
        now=now,
        until=now,
        tasks=by_name,
        waiting=tuple(lot for lot in waiting if lot.task not in gated),
        running=tuple(running),
        gated=tuple(lot for lot in waiting if lot.task in gated),
        demand=PastArrivals().usual(lab, now),
    )


def _whereabouts(
    route: Route, size: int, rows: list[Any]
) -> tuple[dict[int, int], list[tuple[int, int, Any]]]:
    """The samples that wait for each step, and the step, samples and row of those in a batch."""
    count = len(route.steps)
    passed, under_way = [size] + [0] * count, defaultdict[int, list[Any]](list)
    visits: dict[str, list[int]] = defaultdict(list)
    placed = []
    for row in rows:
        if row.visit not in visits[row.station]:
            visits[row.station].append(row.visit)
        if steps := [step for step in range(1, count + 1) if route.option(step, row.unit)]:
            # A unit may stand in at one step and have another of its own.
            steps = [step for step in steps if route.steps[step - 1][0].unit == row.station] or steps
            placed.append((steps[min(visits[row.station].index(row.visit), len(steps) - 1)], row))
    # A single sample is where it was last seen, even if it has been further on before.
    for step, row in sorted(placed, key=lambda each: each[1].end)[-1:] if size == 1 else placed:
        if row.running:
            under_way[step].append(row)
        else:
            passed[step] += int(row.samples)
    queued, inside, beyond = {}, [], 0
    for step in range(count, 0, -1):
        busy = min(size - beyond, sum(int(row.samples) for row in under_way[step]))
        through = max(beyond, min(passed[step], size - busy))
        queued[step + 1], beyond = through - beyond, through + busy
        for row in under_way[step]:
            inside += [(step, samples, row)] if (samples := min(busy, int(row.samples))) else []
            busy -= samples
    queued[1] = size - beyond
    return {step: samples for step, samples in queued.items() if samples and step <= count}, inside
