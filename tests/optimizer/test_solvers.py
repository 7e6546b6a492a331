import itertools
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyomo.core as pyo
import pytest

from labmodel.errors import InputError
from optimizer.solvers.choice import resolve_solver
from optimizer.solvers.compiled import Compiled, solve_model
from optimizer.solvers.solver import Solver
from tests.optimizer.solver_cases import each_solver, fake_cbc, needs_cbc, on_linux

WEIGHTS, VALUES = [12, 7, 11, 8, 9, 3], [24, 13, 23, 15, 16, 4]
BEST = max(
    np.dot(VALUES, taken) for taken in itertools.product([0, 1], repeat=6) if np.dot(WEIGHTS, taken) <= 26
)


def knapsack():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), domain=pyo.Binary, initialize=0)
    model.room = pyo.Constraint(expr=sum(w * model.x[i] for i, w in enumerate(WEIGHTS)) <= 26)
    model.value = pyo.Objective(expr=sum(v * model.x[i] for i, v in enumerate(VALUES)), sense=pyo.maximize)
    return model


def market_split():
    """Neither solver proves this in hours, but taking nothing is feasible."""
    rng = random.Random(0)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(60), domain=pyo.Binary, initialize=0)
    rows = [sum(rng.randint(1, 99) * x for x in model.x.values()) for _ in range(7)]
    model.rows = pyo.Constraint(range(7), rule=lambda _, row: rows[row] <= 1500)
    model.value = pyo.Objective(expr=sum(rows), sense=pyo.maximize)
    return model


def best_value(solver="highs"):
    return solve_model(knapsack(), Solver(solver), math.inf).objective


@each_solver
@pytest.mark.parametrize("warm", [False, True])
def test_a_maximum_matches_brute_force_and_is_loaded(solver, warm):
    model = knapsack()
    result = solve_model(model, Solver(solver), math.inf, warm=warm)
    assert (result.status, result.objective, pyo.value(model.value)) == ("optimal", BEST, BEST)
    assert result.bound == pytest.approx(BEST)


@each_solver
def test_every_kind_of_bound_and_row(solver):
    model = pyo.ConcreteModel()
    model.free, model.below = pyo.Var(domain=pyo.Integers), pyo.Var(bounds=(None, -1.123456789012))
    model.fixed, model.large = pyo.Var(), pyo.Var(domain=pyo.NonNegativeIntegers)
    model.fixed.fix(4)
    model.rows = pyo.ConstraintList()
    model.rows.add((-5.5, model.free, 7))
    model.rows.add(model.large + model.fixed == 1000)
    model.cost = pyo.Objective(expr=model.free - model.below + model.large + 10)
    result = solve_model(model, Solver(solver), math.inf)
    assert result.objective == pytest.approx(-5 + 1.123456789012 + 996 + 10, abs=1e-10)


@each_solver
def test_an_infeasible_model_has_no_values(solver):
    model = knapsack()
    model.half = pyo.Constraint(expr=2 * model.x[0] + 2 * model.x[1] == 1)
    result = solve_model(model, Solver(solver), math.inf)
    assert (result.status, result.values) == ("infeasible", None)


@each_solver
def test_a_deadline_keeps_the_start_or_better_and_says_so(solver):
    engine = Solver(solver)
    result = solve_model(market_split(), engine, time.monotonic() + 0.3, warm=True)
    assert result.status == "time_limit" and engine.cut
    assert 0 <= result.objective <= 7 * 1500


@each_solver
def test_a_node_limit_repeats_exactly(solver):
    engine = Solver(solver)
    first, second = (solve_model(market_split(), engine, math.inf, nodes=3) for _ in range(2))
    assert first.status == "node_limit" and not engine.cut
    assert list(first.values) == list(second.values)
    assert first.bound >= first.objective


def test_fractions_and_broken_rows_are_not_feasible():
    program = Compiled(knapsack()).program
    assert program.checked(np.array([0.5, 0, 0, 0, 0, 0])) is None
    assert program.checked(np.ones(6)) is None
    assert list(program.checked(np.array([1 - 1e-9, 0, 0, 0, 0, 0]))) == [1, 0, 0, 0, 0, 0]


def test_without_cbc_auto_is_highs_and_asking_says_how_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert resolve_solver("auto")[0] == "highs"
    assert best_value("auto") == BEST
    with pytest.raises(InputError, match="apt install coinor-cbc"):
        resolve_solver("cbc")


def test_threads_solve_at_once():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(best_value, ["highs"] * 4)) == [BEST] * 4


def test_a_daemonic_process_can_solve():
    with get_context("spawn").Pool(1) as pool:
        assert pool.apply(best_value) == BEST


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("It never happened.")


@on_linux
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_no_solver_or_file_outlives_its_parent(how, monkeypatch, tmp_path):
    pids, scratch = tmp_path / "pids", tmp_path / "scratch"
    scratch.mkdir()
    fake_cbc(monkeypatch, tmp_path, f'echo $$ $PPID > "{pids}"; exec {shutil.which("sleep")} 600')
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tests.optimizer.test_solvers import best_value; best_value('cbc')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.DEVNULL,
    ) as parent:
        try:
            children = wait_for(lambda: pids.exists() and pids.read_text().split())
            assert all(map(running, children))
        finally:
            parent.send_signal(getattr(signal, how))
    wait_for(lambda: not any(map(running, children)))
    assert not list(scratch.iterdir())


@on_linux
@pytest.mark.parametrize(
    ("banner", "version"),
    [
        ("Welcome to the CBC MILP Solver\nVersion: 2.10.8", "2.10.8"),
        ("CBC devel (git:4e30be6) — COIN-OR Branch and Cut", "devel"),
        ("CBC 3.0.1 — COIN-OR Branch and Cut", "3.0.1"),
        ("Welcome to the CBC MILP Solver", "unknown"),
        ("cbc: a tool for cipher block chaining", None),
    ],
)
def test_cbc_is_known_by_any_of_its_banners(banner, version, monkeypatch, tmp_path):
    fake_cbc(monkeypatch, tmp_path, "", banner)
    found = resolve_solver("auto")
    assert found == ("cbc", version) if version else found[0] == "highs"


@on_linux
@needs_cbc
@pytest.mark.parametrize("headline", ["Optimal", "Stopped on iterations"])
def test_a_rejected_answer_is_counted_and_the_solve_tried_without_preprocessing(
    headline, monkeypatch, tmp_path
):
    # Every item is taken, which breaks the knapsack's limit.
    wrong = (
        f"import struct; open('status.txt', 'w').write('{headline}'); print('Stopped on node limit' * "
        f"{headline != 'Optimal'}); open('values.bin', 'wb').write(struct.pack('iid6d', 0, 6, 0, *[1] * 6))"
    )
    script = f'case "$*" in *"-preprocess off"*) exec {shutil.which("cbc")} "$@";; esac\n'
    fake_cbc(monkeypatch, tmp_path, f'{script}"{sys.executable}" -c "{wrong}"')
    engine = Solver("cbc")
    result = solve_model(knapsack(), engine, math.inf)
    assert (result.status, result.objective) == ("optimal", BEST)
    assert (engine.rejected, engine.failures) == (["cbc returned fractions or broke a constraint"], [])
