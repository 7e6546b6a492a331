import json
import os
import subprocess
import sys
import time

import pytest

from optimizer.registry import DEFAULT_POLICY


def labtwin(*arguments, **options):
    command = [sys.executable, "-m", "labtwin", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def header(path):
    return set(path.read_text().splitlines()[0].split(","))


def test_run_prints_json_and_writes_its_folder(tmp_path):
    done = labtwin("run", "analytical-lab", "--days", 1, "--drain", "--json", "--out", tmp_path / "run")
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["policy"] == DEFAULT_POLICY and summary["format_version"] == 2
    assert summary["samples_arrived"] >= 2400 and summary["drained_ams_minutes"] > summary["ams_minutes"]
    columns = {
        "batches": "batch unit machine start end status task step samples",
        "tasks": "task route samples arrival completed",
        "horizons": "horizon start seconds status gap f1 f2 fallback",
    }
    for table, names in columns.items():
        assert header(tmp_path / "run" / f"{table}.csv") >= set(names.split())


def test_run_prints_a_summary_with_the_backlog_and_progress_apart():
    done = labtwin("run", "semiconductor-1", "--policy", "fifo")
    assert "83 of 90 samples" in done.stdout and "4,760 min" in done.stdout and "Backlog" in done.stdout
    assert "15/15" in done.stderr


def test_solve_prints_objective_bound_and_status():
    done = labtwin("solve", "backlog-100", "--method", "discrete:grid=ud60,gap=0", "--objective", "started")
    assert done.stdout.count("20,026.96") == 2 and "optimal" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run semiconductor-1 --policy 1nm-esp", "Did you mean '1nm-eps'"),
        ("run semiconductor-1 --policy mod-eps:upsilom=0.3", "'upsilom'"),
        ("run semiconductor-1 --policy max-f1:f1=7", "'f1'"),
        ("run semiconductor-1 --days 0", "days"),
        ("run semiconductor-1 --solver gurobi", "'gurobi'"),
        ("run semiconductor-1 --budget -1", "budget"),
        ("run semiconductor-1 --replan brekdown", "Did you mean 'breakdown'"),
        ("run semiconductor-1 --polcy fifo", "--polcy"),
        ("run semiconductor-9", "semiconductor-9"),
        ("solve analytical-lab --objective started", "no task table"),
        ("solve backlog-100 --objective start", "Did you mean 'started'"),
        ("solve multistage-6 --objective started", "changeovers"),
    ],
)
def test_bad_input_is_named_and_exits_with_2(arguments, words):
    done = labtwin(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr and "Traceback" not in done.stderr


def test_without_cbc_it_still_runs_and_says_how_to_get_it(tmp_path):
    no_programs = os.environ | {"PATH": str(tmp_path)}
    arguments = "run", "lagzi-p3-2", "--policy", "max-f1", "--json"
    assert json.loads(labtwin(*arguments, env=no_programs).stdout)["solver"] == "highs"
    refused = labtwin(*arguments, "--solver", "cbc", env=no_programs)
    assert refused.returncode == 2 and "coinor-cbc" in refused.stderr


def test_a_killed_run_resumes_with_the_same_result(tmp_path):
    arguments = ["run", "disrupted-lab", "--policy", "fifo", "--days", "40", "--json", "--out"]
    journal = tmp_path / "killed.partial"
    with subprocess.Popen([sys.executable, "-m", "labtwin", *arguments, tmp_path / "killed"]) as process:
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 10):
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "killed").exists()
    assert json.loads(labtwin(*arguments, tmp_path / "killed").stdout)["resumed_plans"] >= 10
    labtwin(*arguments, tmp_path / "whole")
    for table in ("batches.csv", "tasks.csv", "downtime.csv"):
        assert (tmp_path / "killed" / table).read_bytes() == (tmp_path / "whole" / table).read_bytes()


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "labtwin", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pandas", "pyomo", "numba", "streamlit", "pydantic"}


def test_run_says_that_order_figures_count_the_drain():
    done = labtwin("run", "water-lab", "--policy", "fifo", "--days", 1, "--drain")
    assert "orders, with those that ended in the drain" in done.stdout
