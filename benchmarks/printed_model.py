"""The discrete-time model as the thesis prints it (3.2 to 3.8, with the modes of 4.12 to 4.14).

It has every task, step and time point, and all its variables are integers. It is the baseline of
`benchmarks.backlog` and the tests' check on the reduced model. It knows no downtime, alternatives or minimum
loads.
"""

import argparse
import json
from bisect import bisect_left
from collections import defaultdict
from time import monotonic
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeIntegers, Objective, Var, maximize

from labmodel.snapshot import Snapshot
from optimizer.discrete.grid import make_grid
from optimizer.solvers.compiled import solve_model
from optimizer.solvers.program import Result
from optimizer.solvers.solver import Solver
from scenarios.catalog import load_scenario


def printed_model(snapshot: Snapshot, grid_name: str) -> Any:
    grid = make_grid(snapshot, grid_name)
    steps = {
        (task, step): option
        for task in snapshot.tasks
        for step, (option,) in enumerate(snapshot.route(task).steps, 1)
    }
    modes = defaultdict(list)
    for key, option in steps.items():
        modes[option.unit, option.minutes].append(key)
    index = [(*key, t) for key, option in steps.items() for t in range(len(grid[option.unit]))]
    model = ConcreteModel()
    model.B = Var(index, domain=NonNegativeIntegers)
    model.W = Var(index, domain=NonNegativeIntegers)
    model.X = Var(
        [(*mode, t) for mode in modes for t in range(len(grid[mode[0]]))], domain=NonNegativeIntegers
    )
    model.rows = ConstraintList()
    for (unit, minutes), users in modes.items():
        capacity = snapshot.plant.units[unit].capacity
        for t in range(len(grid[unit])):
            model.rows.add(sum(model.B[*key, t] for key in users) <= capacity * model.X[unit, minutes, t])
    for unit, points in grid.items():
        for t, time in enumerate(points):
            busy = sum(
                model.X[unit, minutes, earlier]
                for name, minutes in modes
                if name == unit
                for earlier in range(t + 1)
                if time < points[earlier] + minutes
            )
            model.rows.add(busy <= snapshot.plant.units[unit].machines)
    for (task, step), option in steps.items():
        points = grid[option.unit]
        arriving: dict[int, Any] = defaultdict(int)
        if snapshot.tasks[task].step == step:
            arriving[bisect_left(points, snapshot.tasks[task].arrival)] = snapshot.tasks[task].samples
        if before := steps.get((task, step - 1)):
            for t, time in enumerate(grid[before.unit]):
                arriving[bisect_left(points, time + before.minutes)] += model.B[task, step - 1, t]
        for t in range(len(points)):
            waited = model.W[task, step, t - 1] if t else 0
            model.rows.add(model.B[task, step, t] + model.W[task, step, t] == waited + arriving[t])
    earned = sum(step / len(snapshot.route(task).steps) * model.B[task, step, t] for task, step, t in index)
    model.objective = Objective(expr=earned, sense=maximize)
    return model


def solve_printed(snapshot: Snapshot, grid: str, solver: str, gap: float, seconds: float) -> Result:
    engine = Solver(solver)
    return solve_model(printed_model(snapshot, grid), engine, monotonic() + seconds, gap)


def main() -> None:
    parser = argparse.ArgumentParser(description="Solve 1,440 minutes of a scenario with the printed model.")
    parser.add_argument("scenario")
    parser.add_argument("--solver", choices=["cbc", "highs"], required=True)
    parser.add_argument("--grid", default="nud60")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--budget", type=float, default=120)
    options = parser.parse_args()
    lab = load_scenario(options.scenario).lab
    snapshot = Snapshot.of_tasks(lab.plant, lab.tasks, 1440)
    result = solve_printed(snapshot, options.grid, options.solver, options.gap, options.budget)
    print(json.dumps({"status": result.status, "objective": result.objective, "bound": result.bound}))


if __name__ == "__main__":
    main()
