import math

import pytest

from benchmarks.grids import instance
from labmodel.plant import Task, Unit
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Snapshot
from optimizer.discrete.dynamic import next_grid
from optimizer.discrete.network import Network
from optimizer.discrete.pools import make_pools
from optimizer.goal import Goal, Resources
from optimizer.registry import solve
from tests.optimizer.solver_cases import each_solver
from tests.plants import make_plant, random_plant

PLANT = make_plant([Unit("A", 1, 1, 70), Unit("B", 2, 1, 100)], {"R": ["A", "B"]})
SNAPSHOT = Snapshot.of_tasks(PLANT, [Task("T", "R", 5)], 240)


def batch(unit, start):
    return Batch(unit, 1, start, start + PLANT.units[unit].minutes, (Load("0", "AB".index(unit) + 1, 1),))


def grown(grid, *schedules):
    return next_grid(Network(SNAPSHOT, make_pools(SNAPSHOT, False), grid, math.inf), schedules)


def test_overloaded_and_instant_start_points_are_added():
    grid, added = grown({"A": [0, 240], "B": [0, 120, 240]}, [batch("A", 0), batch("B", 120)])
    # A has all its machines in use and B has not. The sample reached B at 70 and waited.
    assert (grid, added) == ({"A": [0, 70, 140, 210, 240], "B": [0, 70, 120, 240]}, 4)


def test_no_instant_start_point_where_nothing_starts():
    assert grown({"A": [0, 70, 240], "B": [0, 120, 240]}, [batch("A", 0)])[1] == 0


def test_only_points_dominated_in_every_schedule_are_removed():
    grid = {"A": [0, 30, 60, 140, 240], "B": [0, 50, 80, 110, 240]}
    assert grown(grid, [batch("A", 0)])[0] == {"A": [0, 140, 240], "B": [0, 80, 240]}
    both, _ = grown(grid, [batch("A", 0)], [batch("A", 30)])
    assert both == {"A": [0, 30, 140, 240], "B": [0, 80, 110, 240]}


@each_solver
def test_dynamic_points_reach_what_the_fixed_grid_cannot(solver):
    # Back to back, A starts 4 samples by minute 240 and B the first 3. Hourly, A starts 3 and B 2.
    def value(grid):
        return solve(SNAPSHOT, f"discrete:grid={grid}", Goal("started"), Resources(solver, 600)).record

    assert (value("nud60").objective, value("dynamic").objective) == (3 / 2 + 2, 4 / 2 + 3)
    assert value("dynamic").details["iterations"] >= 2


@pytest.mark.parametrize("seed", range(10))
def test_the_final_solve_is_never_worse_than_its_grid_alone(seed):
    plant, tasks = random_plant(seed, alternatives=True, min_loads=True)
    snapshot = Snapshot.of_tasks(plant, tasks, 600)
    fixed, dynamic = (
        solve(snapshot, f"discrete:grid={grid},gap=0", Goal("finished", 3), Resources("highs", 600)).record
        for grid in ("nud60", "dynamic")
    )
    assert dynamic.objective >= fixed.objective


@pytest.mark.parametrize("seed", range(3))
def test_nor_is_it_when_solves_stop_within_a_gap(seed):
    snapshot = instance(seed, 6000, 0.5)
    fixed, dynamic = (
        solve(snapshot, f"discrete:grid={grid},gap=0.1", Goal("started"), Resources("highs", 600)).record
        for grid in ("nud60", "dynamic")
    )
    assert dynamic.objective >= fixed.objective - 1e-6
