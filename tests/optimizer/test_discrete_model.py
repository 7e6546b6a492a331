import random
import shutil
import sys
from dataclasses import replace

import pytest

from benchmarks.printed_model import solve_printed
from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Downtime, Lot, Snapshot
from optimizer.discrete.grid import make_grid
from optimizer.discrete.objectives import Lateness
from optimizer.goal import Goal, Resources
from optimizer.policy import plan
from optimizer.registry import make_policy, solve
from scenarios.catalog import load_scenario
from tests.optimizer.solver_cases import each_solver, fake_cbc, on_linux
from tests.plants import make_plant, random_plant
from twin.metrics import summary
from twin.simulation import simulate

HIGHS = Resources("highs", 600)
STARTED = Goal("started")


def line(until=120, samples=10, **unit):
    plant = make_plant([Unit("A", 1, 4, 30, **unit), Unit("B", 1, 3, 50)], {"R": ["A", "B"]})
    return Snapshot.of_tasks(plant, [Task("T", "R", samples)], until)


def test_grids_follow_the_thesis():
    plant = make_plant(
        [Unit(name, 1, 1, minutes) for name, minutes in zip("ABCD", [25, 200, 20, 47], strict=True)],
        {"R": ["A", "B", "C", ("C", 30), "D", ("D", 95)]},
        calendar=Calendar(((0, 70), (100, 110))),
    )
    snapshot = Snapshot.of_tasks(plant, [Task("T", "R", 1)], 105)
    grid = make_grid(snapshot, "nud60")
    assert grid["A"] == [0, 25, 50, 70, 100, 105]
    assert grid["B"] == make_grid(snapshot, "ud60")["A"] == [0, 60, 70, 100, 105]
    assert (grid["C"][:3], grid["D"][:3]) == ([0, 10, 20], [0, 5, 10])


@each_solver
def test_hand_worked_optima(solver):
    # On UD60, A starts 4 + 4 + 2 samples. B starts 3 at minute 60 and 3 at 120, which end too late.
    resources = Resources(solver, 600)
    record = solve(line(), "discrete:grid=ud60", STARTED, resources).record
    assert (record.objective, record.status) == (10 / 2 + 6, "optimal")
    assert record.bound == pytest.approx(11) and record.solver.startswith(f"{solver} ")
    assert solve(line(), "discrete:grid=ud60", Goal("finished", 5), resources).record.objective == 8 + 3 * 5


@each_solver
@pytest.mark.parametrize(("grid", "optimum"), [("ud60", 20026.96), ("nud60", 22050.36)])
def test_the_backlog_is_solved_to_within_the_default_gap(solver, grid, optimum):
    lab = load_scenario("backlog-100").lab
    snapshot = Snapshot.of_tasks(lab.plant, lab.tasks, 1440)
    record = solve(snapshot, f"discrete:grid={grid}", STARTED, Resources(solver, 600)).record
    assert record.bound == pytest.approx(optimum, abs=0.01)
    assert 0.995 * optimum <= record.objective <= optimum + 0.01


@pytest.mark.parametrize("seed", range(24))
def test_the_reductions_keep_the_optimum_of_the_printed_model(seed):
    plant, tasks = random_plant(seed, hours=False)
    snapshot = Snapshot.of_tasks(plant, [replace(task, arrival=task.arrival / 20) for task in tasks], 200)
    grid = ("nud60", "ud30", "ud100")[seed % 3]
    ours = solve(snapshot, f"discrete:grid={grid},gap=0", STARTED, HIGHS).record
    assert ours.objective == pytest.approx(solve_printed(snapshot, grid, "highs", 0, 600).objective)


def test_alternative_units_are_both_used():
    plant = make_plant([Unit("A", 1, 2, 60), Unit("B", 1, 3, 100)], {"R": [["A", "B"]]})
    snapshot = Snapshot.of_tasks(plant, [Task("T", "R", 20)], 120)
    assert solve(snapshot, "discrete", Goal("finished"), HIGHS).record.objective == 2 + 2 + 3


def test_a_minimum_load_shapes_the_batches():
    schedule = solve(line(samples=6, min_load=3), "discrete", STARTED, HIGHS)
    assert [batch.samples for batch in schedule.batches if batch.unit == "A"] == [3, 3]


def test_downtime_of_one_machine_is_planned_around():
    plant = make_plant([Unit("A", 2, 1, 60)], {"R": ["A"]})
    down = [Downtime("A", 1, 70, 120), Downtime("A", 2, 10, 60)]
    schedule = solve(Snapshot.of_tasks(plant, [Task("T", "R", 9)], 120, down), "discrete", STARTED, HIGHS)
    assert sorted((b.machine, b.start) for b in schedule.batches) == [(1, 0), (1, 120), (2, 60), (2, 120)]


@pytest.mark.parametrize("urgent", [{"priority": 1}, {"weight": 1.5}])
def test_priority_and_weight_win_a_machine(urgent):
    plant = make_plant([Unit("A", 1, 1, 600)], {"R": ["A"]})
    snapshot = Snapshot.of_tasks(plant, [Task("old", "R", 1), Task("new", "R", 1, **urgent)], 60)
    (batch,) = plan(make_policy("max-f1", HIGHS), snapshot).batches
    assert batch.loads == (Load("new", 1, 1),)


def test_f2_counts_work_carried_over():
    running = Batch("B", 1, 90, 140, (Load("T", 2, 3),))
    snapshot = replace(line(), now=100, waiting=(Lot("T", 1, 7, 0),), running=(running,))
    values = [Lateness(variant).value(snapshot, ()) for variant in range(3)]
    assert values == [100 + 80, 100 + 80 + 100 + 50, 7 * (100 + 80)]
    assert plan(make_policy("min-f2", HIGHS), snapshot).record.details["min_f2_f2"] == values[1]


def awkward_snapshot(seed):
    """Mid-day, with odd minutes, running work, downtime, alternatives, minimum loads and unit hours."""
    rng = random.Random(seed)
    plant, tasks = random_plant(seed, alternatives=True, min_loads=True)
    units = {**plant.units, "B": replace(plant.units["B"], calendar=Calendar(((500, 650.5), (700, 900))))}
    routes = {
        name: replace(
            route, steps=tuple(tuple(replace(o, minutes=o.minutes / 1.7) for o in s) for s in route.steps)
        )
        for name, route in plant.routes.items()
    }
    plant = replace(plant, units=units, routes=routes)
    tasks = {t.name: replace(t, priority=rng.randint(-1, 1), weight=rng.choice([1, 1, 0.3])) for t in tasks}
    now = 480 + rng.random() * 100
    first, *others = tasks.values()
    unit = plant.routes[first.route].steps[first.step - 1][0].unit
    running = Batch(unit, 1, 0, now + rng.random() * 300, (Load(first.name, first.step, first.samples),))
    lots = tuple(Lot(task.name, task.step, task.samples, task.arrival) for task in others)
    down = Downtime("A", 1, now + rng.random() * 100, now + 100 + rng.random() * 200)
    return Snapshot(plant, now, now + 240, tasks, lots, (running,), downtime=(down,))


@pytest.mark.parametrize("seed", range(40))
def test_schedules_are_valid_and_worth_what_the_model_says(seed):
    snapshot = awkward_snapshot(seed)
    spec = f"1nm:f1={seed % 5},f2={seed % 3},grid={('nud60', 'ud30', 'dynamic', 'ud60')[seed % 4]}"
    schedule = plan(make_policy(spec, HIGHS), snapshot)
    record = schedule.record
    assert schedule.timetable and not record.fallback
    assert (record.f1, record.f2) == pytest.approx((record.details["nm_f1"], record.details["nm_f2"]))
    assert all(batch.start <= snapshot.until for batch in schedule.batches)
    compact = plan(make_policy(f"max-f1:f1={seed % 5},grid=ud120,form=compact", HIGHS), snapshot).record
    assert compact.f1 >= compact.details["max_f1_f1"] - 1e-9


def test_the_compact_form_leaves_the_grid_and_fills_idle_machines():
    schedule = solve(line(), "discrete:grid=ud120,form=compact", STARTED, HIGHS)
    starts = [(batch.unit, batch.start, batch.samples) for batch in schedule.batches]
    assert sorted(starts) == [("A", 0, 4), ("A", 30, 4), ("A", 60, 2), ("B", 30, 3), ("B", 80, 3)]
    assert schedule.record.details["form"] == "compact"


@pytest.mark.parametrize("spec", ["max-f1", "1nm-eps", "mod-eps:direction=dec,form=compact"])
@pytest.mark.parametrize("seed", range(4))
def test_a_drain_empties_the_lab(spec, seed):
    plant, tasks = random_plant(seed)
    result = summary(simulate(Lab(plant, tasks), make_policy(spec, HIGHS), 3, drain=True), plant)
    assert result["drained_ams_minutes"] > 0


def test_an_empty_day_plans_nothing():
    schedule = plan(make_policy("1nm-eps", HIGHS), Snapshot.of_tasks(line().plant, [], 480))
    assert (schedule.batches, schedule.record.status, schedule.record.f2) == ((), "optimal", 0)


def test_min_f2_starts_a_step_longer_than_the_horizon():
    assert plan(make_policy("min-f2", HIGHS), line(until=10, samples=2)).batches


FRACTIONS = (
    "import struct; open('status.txt', 'w').write('Optimal'); n = open('model.mps').read().count(' cost ');"
    "open('values.bin', 'wb').write(struct.pack('iid', 0, n, 0) + struct.pack('d', 0.5) * 2 * n)"
)


@on_linux
@pytest.mark.parametrize(
    ("script", "budget", "reason"),
    [
        ("kill -SEGV $$", 600, "cbc crashed"),
        ("kill -KILL $PPID", 600, "cbc crashed"),
        (f'"{sys.executable}" -c "{FRACTIONS}"', 600, "cbc returned fractions"),
        (f"exec {shutil.which('sleep')} 600", 0.5, "budget ran out"),
    ],
    ids=["crash", "worker killed", "fractions", "hang"],
)
def test_a_failing_solver_leaves_a_valid_schedule_and_a_reason(script, budget, reason, monkeypatch, tmp_path):
    fake_cbc(monkeypatch, tmp_path, script)
    schedule = plan(make_policy("max-f1", Resources("cbc", budget)), line())
    assert schedule.batches and reason in schedule.record.fallback
    assert schedule.record.cut == (budget < 1) and schedule.record.status != "optimal"


def test_a_budget_too_short_to_build_the_model_still_gives_a_schedule():
    schedule = plan(make_policy("1nm-eps", Resources("highs", 1e-9)), line())
    assert schedule.batches and schedule.record.cut and schedule.record.fallback


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("max-f1:grid=fine", "Unknown grid 'fine'"),
        ("max-f1:grid=ud0", "Unknown grid"),
        ("max-f1:f1=5", "must be one of 0, 1, 2, 3, 4"),
        ("1nm:gap=5", "gap=0.01"),
        ("mod-eps:upsilon=2", "from 0 to 1"),
        ("max-f1:grid=ud0.0001", "above the limit of 1,000,000"),
        ("max-f1:grid=ud0.0003", "above the limit of 400,000"),
    ],
)
def test_bad_options_are_named(spec, message):
    with pytest.raises(InputError, match=message):
        make_policy(spec, HIGHS)(line(until=140))


def test_changeovers_and_makespan_are_refused_by_name():
    with pytest.raises(InputError, match="makespan"):
        solve(line(), "discrete", Goal("makespan"), HIGHS)
    snapshot = replace(line(), plant=replace(line().plant, changeovers={("A", "R", "S"): 5}))
    with pytest.raises(InputError, match="changeovers"):
        make_policy("1nm", HIGHS)(snapshot)
