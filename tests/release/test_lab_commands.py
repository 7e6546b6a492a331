"""A script written against the release's `labtwin lab` commands and their JSON."""

import shutil
import zipfile
from pathlib import Path

import pytest

from .support import cli, cli_json, expect_shape, read_rows

EFFORT = "--replications 10 --days 7 --seed 1 --policy fifo --thorough --workers 1"


def lab(line, time="08:00"):
    return cli_json(f"lab {line} --db new.db --at '2026-03-02 {time}'")


def record(line, time="08:00"):
    """The kinds of the events that a command confirms."""
    entries = lab(line, time)
    expect_shape("lab-commands/entries", entries)
    return [entry["kind"] for entry in entries]


def to_load(work, unit):
    return next(j["id"] for j in work["jobs"] if j["unit"] == unit and j["status"] in ("ready", "waiting"))


@pytest.fixture(autouse=True)
def _new_lab(_in_a_copy_of_the_data):
    created = lab("init scenario --policy fifo --empty")
    assert (created["db"], created["day_1"], created["orders"]) == ("new.db", "2026-03-02", 0)
    assert record("order R-17 Pesticides 2 --due friday --priority 1 --ids S-1,S-2") == ["received"]


def test_orders():
    assert record("order Late Metals 5 --step 2") == ["received"]
    assert record("change Late --due tomorrow --priority 2") == ["changed"]
    assert record("cancel R-17") == ["cancelled"]
    (order,) = lab("status")["orders"]
    assert (order["order"], order["step"], order["priority"]) == ("Late", 2, 2)
    assert order["due"] == "2026-03-03T23:59:00"

    assert record("undo") == ["undone"]
    changed = lab("log --last 3")[0]
    assert record(f"undo {changed['number']}") == ["undone"]
    assert [order["priority"] for order in lab("status")["orders"]] == [1, 0]
    expect_shape("lab-commands/log", lab("log"))
    cli("lab cancel Nobody --db new.db", exit_code=2)


def test_import():
    Path("more.csv").write_text("task,route,samples,arrival\nM-1,Screen,4,02/03/2026 08:00\n")
    export = Path("export-senaite.csv")
    export.write_text(export.read_text().replace("Eingangsdatum", "Date Received"))
    table = lab("import more.csv --date-order dmy", "13:00")
    mapped = lab("import export.csv --mapping mapping.toml", "13:00")
    preset = lab(f"import {export} --preset senaite", "13:00")
    assert [(each["orders"], each["samples"]) for each in (table, mapped, preset)] == [(1, 4), (4, 7), (1, 1)]
    expect_shape("lab-commands/import", {"table": table, "export": mapped})


def test_plans_and_batches():
    work = lab("plan --policy edd --solver highs --budget 60 --out today.html --out today.csv")
    prep, gc = to_load(work, "Prep"), to_load(work, "GC")
    assert "S-1" in Path("today.html").read_text("utf-8")
    assert [
        job["id"] for job in lab("list --unit GC --out today.xlsx --out today.csv --overwrite")["jobs"]
    ] == [gc]
    assert zipfile.is_zipfile("today.xlsx")
    assert [row["batch"] for row in read_rows("today.csv")] == [gc]

    assert record(f"pin {gc}") == ["pinned"]
    assert record(f"unpin {gc}") + record("unpin") == ["unpinned", "unpinned"]
    assert record(f"start {prep} --machine 2") == ["started"]
    status = lab("status", "08:10")
    assert [m["status"] for m in status["machines"] if m["unit"] == "Prep"] == ["idle", "running"]

    assert record(f"done {prep} --failed", "08:30") == ["finished"]
    assert record("start --unit Prep --load R-17:1=2", "08:30") == ["started"]
    (running,) = (m["running"]["id"] for m in lab("status", "08:30")["machines"] if m["running"])
    assert record(f"done {running}", "09:00") == ["finished"]
    replan = lab("plan --out today.html --overwrite", "09:00")
    assert replan["changes"]
    expect_shape("lab-commands/plans", {"plan": replan, "status": status, "csv": read_rows("today.csv")})


def test_a_changeover():
    shutil.copy("lab.db", "new.db")
    batch = next(job["id"] for job in lab("plan --policy fifo", "11:00")["jobs"] if job["changeover_minutes"])
    assert record(f"start {batch} --changeover", "11:00") == ["changeover"]


def test_machines_and_plant():
    assert record("down Prep 2 --until '+2 h'") + record("down icp-ms") == ["down", "down"]
    assert [(m["unit"], m["back"]) for m in lab("status")["machines"] if m["status"] == "down"] == [
        ("Prep", "2026-03-02T10:00:00"),
        ("ICP-MS", None),
    ]
    assert record("up Prep 2", "09:00") + record("up ICP-MS", "09:00") == ["up", "up"]
    assert record("update scenario.xlsx", "09:00") == ["plant"]
    assert {machine["status"] for machine in lab("status", "09:00")["machines"]} == {"idle"}


def test_forecast_and_quote():
    forecast = lab(f"forecast {EFFORT}")
    quote = lab(f"quote Screen 4 --due tomorrow --priority 1 {EFFORT}")
    assert [(order["order"], order["on_time"]) for order in forecast["orders"]] == [("R-17", 1)]
    assert (quote["order"]["samples"], quote["replications"]) == (4, 10)
    expect_shape("lab-commands/forecasts", {"forecast": forecast, "quote": quote})


def test_a_quote_lists_the_orders_that_it_sets_back():
    record("order Tight Screen 2 --due 10:00")
    quote = lab(f"quote Screen 150 --priority 5 {EFFORT}")
    assert "Tight" in [setback["after"]["order"] for setback in quote["setbacks"]]
    expect_shape("lab-commands/setbacks", quote["setbacks"])


def test_the_default_database_is_lab_db():
    assert "R-17" in cli("lab status --at '2026-03-02 11:00'")
