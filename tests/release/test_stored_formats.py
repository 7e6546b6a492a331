"""What the release stored opens whole, and gives the values that the release read from it."""

import sqlite3
import tomllib
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import pytest

import labtwin

from .support import (
    RUN_TABLES,
    STUDY_TABLES,
    assert_holds,
    cli,
    cli_json,
    expect,
    numbers_in,
    plain,
    read_rows,
    released_as,
    simulate_as_released,
    with_released_settings,
)

EVENT_KINDS = {
    *("created", "plant", "received", "changed", "cancelled", "changeover", "started", "finished"),
    *("down", "up", "planned", "pinned", "unpinned", "forecast", "undone"),
}


def content_of(scenario):
    """A scenario's fields are not public, so it is read through what `save_scenario` writes."""
    folder = Path("saved")
    labtwin.save_scenario(scenario, folder)
    settings = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    tables = {file.stem: list(map(with_numbers, read_rows(file))) for file in sorted(folder.glob("*.csv"))}
    return {"settings": plain(settings, without={"format_version"}), **tables}


def with_numbers(row):
    for column in row.keys() - {"task"}:
        with suppress(ValueError):
            row[column] = float(row[column])
    return row


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("scenario", "scenario"),
        ("scenario/scenario.toml", "scenario"),
        ("scenario.xlsx", "scenario"),
        ("run", "scenario"),
        ("scenario-shifts", "scenario-shifts"),
        ("example.xlsx", "example"),
        ("shop.fjs", "shop"),
    ],
)
def test_a_scenario_opens(path, name):
    expect(f"stored/{name}", content_of(labtwin.load_scenario(path)))


@pytest.mark.parametrize("name", ["run", "run-lookahead", "run-1nm-eps", "solve"])
def test_a_run_opens(name):
    run = labtwin.load_run(name)
    tables = {table: getattr(run, table) for table in RUN_TABLES}
    # The release counted downtime as available, so its `use` was wrong on the days that have any.
    stored_use = pd.read_csv(Path(name, "unit_days.csv"))["use"]
    tables["units"] = run.units.assign(use=run.units["use"].mask(run.units["down_minutes"] > 0, stored_use))
    summary = plain(run.summary, without={"format_version"})
    expect(f"stored/{name}", {"summary": summary, "scenario": content_of(run.scenario), **tables})


@pytest.mark.parametrize(("name", "kind"), [("comparison", "compare"), ("stress", "stress")])
def test_a_study_opens(name, kind):
    study = labtwin.load_study(name)
    found = {part: getattr(study, part) for part in (*STUDY_TABLES[kind], "verdict", "warnings")}
    summary = plain(study.summary, without={"format_version"})
    expect(f"stored/{name}", {"summary": summary, "scenario": content_of(study.scenario), **found})


@pytest.mark.parametrize("name", ["run", "solve", "comparison", "stress"])
def test_stored_results_give_a_report(name):
    cli(f"report {name}")
    assert ("scenario-shifts" if name == "solve" else "Brücke lab") in Path(f"{name}.html").read_text("utf-8")


@pytest.mark.parametrize("suffix", ["", "-senaite"])
def test_a_mapping_imports_the_same_orders(suffix):
    counts = cli_json(
        f"import export{suffix}.csv --mapping mapping{suffix}.toml --scenario scenario "
        "--out orders --rows rows.csv"
    )
    outcomes = [{"row": row["row"], "outcome": row["outcome"]} for row in read_rows("rows.csv")]
    orders = content_of(labtwin.load_scenario("orders"))
    expect(f"stored/mapping{suffix}", {"counts": counts, "rows": outcomes, "scenario": orders})


def test_a_suite_gives_the_same_cases():
    study = simulate_as_released(
        "stress",
        with_released_settings("scenario"),
        suite="suite.toml",
        days=4,
        replications=1,
        workers=1,
        replan="horizon",
    )
    cases = study.cases.sort_values(["change", "unit"])[["change", "unit", "top_load", "ttp"]]
    expect("stored/suite", cases)
    assert "New contract" in set(study.cases["case"])
    assert study.summary["answers"]["breaking_point"]
    assert any("Furnace" in warning for warning in study.warnings)


def test_the_stored_lab_has_every_kind_of_event():
    with closing(sqlite3.connect("lab.db")) as database:
        assert {kind for (kind,) in database.execute("SELECT kind FROM events")} == EVENT_KINDS


def test_a_lab_keeps_its_log_plant_and_forecast():
    lab, at = labtwin.LiveLab("lab.db"), "2026-03-02 11:00"
    log = [plain(entry) | {"text": numbers_in(entry.text)} for entry in lab.history()]
    found = {"log": log, "scenario": content_of(lab.scenario(at=at)), "forecast": lab.last_forecast(at=at)}
    expect("stored/lab", found)


def corrected(released, time):
    """Three of the release's results were wrong.

    It counted backlog ages up to midnight, not up to now. It forgot the 2 finished samples of an order that
    was cancelled at 09:00. And at 08:10 it still listed samples in two batches, though others had taken them:
    those 2, and 8 of the 30 of '=1+1'.
    """
    figures, to_midnight = released["figures"], (24 - int(time[:2])) * 60 - int(time[3:])
    figures["backlog_mean_age_minutes"] -= to_midnight
    figures["backlog_max_age_minutes"] -= to_midnight
    if time > "09:00":
        figures["ttp"] += 2
        figures["samples_arrived"] += 2
    else:
        for job in (released["status"]["machines"][3]["next"], released["work_list"]["jobs"][8]):
            job["samples"], job["loads"][0]["samples"], job["status"] = 18, 1, "ready"
        job = released["work_list"]["jobs"][9]
        job["samples"] = job["loads"][0]["samples"] = 30 - 8 - 17
    return released


@pytest.mark.parametrize("time", ["08:10", "09:50", "10:05", "11:00"])
def test_a_lab_is_in_the_same_state_at_each_moment(time):
    lab, at = labtwin.LiveLab("lab.db"), f"2026-03-02 {time}"
    work = plain(lab.work_list(at=at), without={"text", "outdated"})
    found = {"status": lab.status(at=at), "figures": lab.figures(at=at), "work_list": work}
    name = f"stored/lab-at-{time.replace(':', '')}"
    assert_holds(found, corrected(released_as(name), time), name)


def test_work_goes_on_in_a_stored_lab():
    lab, at = labtwin.LiveLab("lab.db"), "2026-03-02 11:00"
    events, jobs = len(lab.history()), lab.work_list(at=at).jobs
    running = [job.id for job in jobs if job.status == "running"]
    pinned = {job.id: job.loads for job in jobs if job.pinned}
    assert running
    assert pinned

    assert lab.finish(running, at=at)[0].number == events + 1
    assert {job.id: job.loads for job in lab.plan(at=at).jobs if job.pinned} == pinned
    assert cli_json(f"lab import export.csv --mapping mapping.toml --at '{at}'")["orders"] == 0
    assert len(labtwin.LiveLab("lab.db").history()) == events + len(running) + 1
