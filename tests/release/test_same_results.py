"""Today's labtwin repeats the release's runs, and finishes those that the release began."""

import hashlib
import json
from pathlib import Path

import pytest

import labtwin

from .support import (
    RUN_TABLES,
    STUDY_TABLES,
    assert_holds,
    cli_json,
    expect,
    plain,
    simulate_as_released,
)

# Wall times, versions and wording, and what tells a resumed result from a fresh one.
INCIDENTAL = {
    *("seconds", "planning_seconds", "planning_seconds_low", "planning_seconds_high"),
    *("format_version", "labtwin", "solver_version", "warnings", "notes", "verdict", "text"),
    *("resumed", "resumed_plans"),
}
DAYS_OF_CASE = {
    "analytical-lab-month": 2,
    "backlog-100": 1,
    "backlog-200": 1,
    "lagzi-illustrative": 2,
    "lagzi-p3-2": 2,
    "multistage-6": 2,
    "multistage-50": 1,
    "semiconductor-1": 3,
    "semiconductor-2": 1,
}


def assert_same_results(folder, stored, tables, load):
    """`stored` is read from its files, as loading it may add what only a later release knows."""
    found, released = load(folder), load(stored)
    summary = json.loads(Path(stored, "summary.json").read_text("utf-8"))
    assert_holds(found.summary, plain(summary, INCIDENTAL), "summary")
    for table in tables:
        file = Path(stored, "unit_days.csv" if table == "units" else f"{table}.csv")
        columns = file.read_text("utf-8-sig").splitlines()[0].split(",")
        assert_holds(getattr(found, table), plain(getattr(released, table)[columns], INCIDENTAL), table)


@pytest.mark.parametrize("policy", ["fifo", "lookahead"])
@pytest.mark.parametrize("case", DAYS_OF_CASE)
def test_a_deterministic_case_gives_the_same_batches(case, policy):
    run = simulate_as_released("run", case, policy, days=DAYS_OF_CASE[case])
    rows = sorted(
        f"{row.unit}|{row.machine:d}|{row.start:.4f}|{row.end:.4f}|{row.task}|{row.step:d}|{row.samples:d}"
        for row in run.batches.itertuples()
    )
    digest = hashlib.sha256("\n".join(rows).encode()).hexdigest()
    expect(f"batches/{case}-{policy}", {"rows": len(rows), "ttp": run.summary["ttp"], "sha256": digest})


@pytest.mark.parametrize("stored", ["run", "run-lookahead"])
def test_a_stored_run_repeats_with_the_settings_in_its_summary(stored):
    summary = labtwin.load_run(stored).summary
    settings = " ".join(f"--{name} {summary[name]}" for name in ("policy", "days", "seed", "solver"))
    cli_json(f"run {stored} {settings} {'--drain' * summary['drain']} --out again")
    assert_same_results("again", stored, RUN_TABLES, labtwin.load_run)


def test_a_stopped_run_goes_on():
    summary = cli_json(
        "run scenario --policy lookahead --days 2 --seed 1 --replan 120,breakdown --solver highs "
        "--out stopped-run"
    )
    assert summary["resumed_plans"] == 9
    assert not Path("stopped-run.partial").exists()
    assert_same_results("stopped-run", "run-lookahead", RUN_TABLES, labtwin.load_run)


def test_a_stopped_comparison_goes_on():
    summary = cli_json(
        "compare scenario --policy fifo --policy edd --replications 3 --drain --warmup 1 --workers 1 "
        "--solver highs --out stopped-comparison"
    )
    assert summary["resumed"] == 3
    assert not Path("stopped-comparison.partial").exists()
    assert_same_results("stopped-comparison", "comparison", STUDY_TABLES["compare"], labtwin.load_study)


def test_a_stopped_stress_study_goes_on():
    summary = cli_json(
        "stress scenario --change down:unit=Prep,days=1 --days 4 --replications 2 --workers 1 "
        "--solver highs --out stopped-stress"
    )
    assert summary["resumed"] == 2
    assert not Path("stopped-stress.partial").exists()
    expect("stored/stopped-stress", plain(labtwin.load_study("stopped-stress").replications, INCIDENTAL))
