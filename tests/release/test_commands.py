"""Scripts written against the release's commands, flags, exit codes and JSON."""

import os
import re
import shutil
import socket
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path

import pytest

import labtwin

from .support import cli, cli_json, expect, expect_shape, read_rows, released_as

PLANNING = "--solver highs --budget 60 --replan horizon"


@pytest.mark.parametrize(("command", "flags"), released_as("flags").items())
def test_a_command_keeps_its_flags(command, flags):
    assert set(flags) <= set(re.findall(r"--[a-z-]+", cli(f"{command} --help")))


def test_version():
    assert re.match(r"labtwin \d+\.\d+", cli("--version"))


def test_cases():
    expect_shape("commands/cases", cli_json("cases"))
    assert "analytical-lab" in cli("cases")


def test_init_and_convert():
    cli("init")
    cli("init my-folder")
    cli("convert my-lab.xlsx converted")
    cli("convert lagzi-p3-2 case.xlsx")
    assert read_rows("converted/routes.csv")
    assert cli_json("check my-folder")["loads"] == cli_json("check converted")["loads"]
    assert labtwin.load_scenario("case.xlsx") == labtwin.load_scenario("lagzi-p3-2")
    cli("init my-folder", exit_code=2)


def test_check():
    found = cli_json("check scenario --days 7")
    assert (found["days"], found["problems"], len(found["loads"])) == (7, [], 4)
    expect_shape("commands/check", found)

    units = Path("scenario/units.csv")
    units.write_text(units.read_text().replace("GC,2,", "GC,two,"))
    found = cli_json("check scenario", exit_code=2)
    assert [(p["file"], p["row"], p["column"]) for p in found["problems"]] == [("units.csv", 5, "machines")]
    expect_shape("commands/check-problems", found)


def test_import():
    cli("import export.csv --scenario scenario --draft draft.toml")
    assert "Test Code" in Path("draft.toml").read_text("utf-8")
    cli("import export.csv --mapping mapping.toml --date-order mdy --out tasks.csv --rows rows.csv")
    assert read_rows("tasks.csv")[0]["arrival"].startswith("2026-02-03")
    expect_shape("commands/import-files", {name: read_rows(f"{name}.csv") for name in ("tasks", "rows")})

    export = Path("export-senaite.csv")
    export.write_text(export.read_text().replace("Eingangsdatum", "Date Received"))
    expect("senaite-preset", cli_json(f"import {export} --scenario scenario --preset senaite --out in.xlsx"))
    assert labtwin.run("in.xlsx", "fifo", drain=True).tasks["samples"].tolist() == [1]


def files_in(folder):
    return {file.name: read_rows(file) for file in sorted(Path(folder).glob("*.csv"))}


def test_run():
    line = f"run scenario --policy edd --days 2 --seed 5 --drain {PLANNING} --out run"
    cli(line, exit_code=2)
    summary = cli_json(f"{line} --overwrite")
    assert [summary[key] for key in ("kind", "policy", "days", "seed", "drain")] == ["run", "edd", 2, 5, True]
    assert labtwin.load_run("run").summary == summary
    expect_shape("commands/run", {"printed": summary, "files": files_in("run")})


def test_run_defaults_to_lookahead():
    summary = cli_json("run scenario-shifts")
    assert [summary[key] for key in ("policy", "days", "seed", "drain")] == ["lookahead", 1, 0, False]


def test_solve():
    summary = cli_json(
        "solve scenario-shifts --objective finished --method discrete:grid=nud60,gap=0.001 --horizon 600 "
        "--last-weight 5 --solver highs --budget 60 --out solve --overwrite"
    )
    assert (summary["kind"], summary["objective"], summary["status"]) == ("solve", 79, "optimal")
    expect_shape("commands/solve", {"printed": summary, "files": files_in("solve")})


def test_solve_lists_late_tasks():
    Path("scenario-shifts/tasks.csv").write_text("task;route;samples;arrival;due\nA;Boden;5;0;400\n")
    late = cli_json("solve scenario-shifts --objective makespan --method search:iterations=5")
    assert (late["objective"], len(late["late"])) == (360 + 30 + 75, 1)
    expect_shape("commands/solve-makespan", late)


def test_compare():
    Path("mine.py").write_text(
        "import labtwin\n"
        "def largest_first(snapshot):\n"
        "    return labtwin.dispatch(snapshot, key=lambda task: -task.samples)\n"
    )
    summary = cli_json(
        "compare scenario --policy fifo --policy mine.py:largest_first --replications 2 --days 2 --seed 1 "
        f"--drain --warmup 1 --precision 0.1% --max-replications 3 --workers 1 {PLANNING} "
        "--out comparison --overwrite"
    )
    assert (summary["kind"], summary["simulations"], summary["failed"]) == ("compare", 6, 0)
    expect_shape("commands/compare", {"printed": summary, "files": files_in("comparison")})


def test_a_failing_policy_exits_with_1():
    Path("mine.py").write_text("def broken(snapshot):\n    return 1 / 0\n")
    line = "compare scenario-shifts --policy fifo --policy mine.py:broken --workers 1"
    assert cli_json(line, exit_code=1)["failed"] == 1


def test_stress():
    changes = ["demand:factor=1.2,1.3", "slower:factor=1.2 + shift:hours=2", "machines:unit=GC"]
    summary = cli_json(
        "stress scenario "
        + " ".join(f"--change '{change}'" for change in changes)
        + f" --policy edd --replications 1 --days 3 --warmup 1 --seed 1 --workers 1 {PLANNING}"
        + " --out stress --overwrite"
    )
    assert sorted(case["change"] for case in summary["cases"]) == [
        "",
        "demand",
        "demand",
        "machines",
        "several",
    ]
    expect_shape("commands/stress", {"printed": summary, "files": files_in("stress")})


def test_the_standard_suite_answers_its_questions():
    Path("scenario-shifts/mix.csv").write_text("route;share\nBoden;1\n")
    Path("scenario-shifts/scenario.toml").write_text(
        '[calendar]\nopen = "08:00"\nclose = "10:00"\nweekdays = "Mon-Tue"\n'
        "[arrivals]\nsamples_per_day = 12\ntask_size = [12, 12]\n"
        '[files]\ndecimal = ","\nencoding = "cp1252"\n'
    )
    summary = cli_json("stress scenario-shifts --suite standard --replications 1 --workers 1")
    assert all(
        summary["answers"][key] for key in ("breaking_point", "worst_loss", "recovery", "best_machine")
    )
    expect_shape("commands/stress-standard", summary)


@pytest.fixture
def scheduler(tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(**loopback, **size, scheduler_kwargs={"dashboard": False}) as cluster,
    ):
        yield cluster.scheduler_address


def test_studies_on_a_cluster(scheduler):
    for study in ("compare --policy fifo --policy edd", "stress --change slower:factor=2"):
        summary = cli_json(f"{study} scenario-shifts --scheduler {scheduler}")
        assert (summary["simulations"], summary["failed"]) == (2, 0)


def test_report():
    cli("report solve --out page.html")
    cli("report comparison --out page.html", exit_code=2)
    cli("report comparison --out page.html --overwrite")
    assert "Brücke lab" in Path("page.html").read_text("utf-8")


def test_demo_reuses_the_results_that_it_finds():
    for policy in ("fifo", "lookahead", "1nm-eps"):
        shutil.copytree("run", f"shown/{policy}")
    shutil.copy("lab.db", "shown")
    assert "167" in cli("demo --out shown --port 8600 --no-dashboard")


def test_dashboard():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "labtwin",
        "dashboard",
        "run",
        "--port",
        str(port),
        "--host",
        "127.0.0.1",
    ]
    path = os.pathsep.join([str(Path(labtwin.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"LABTWIN_PASSWORD": "a long phrase", "PYTHONPATH": path}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(f":{port}" in line for line in server.stdout)
            connection = HTTPConnection("127.0.0.1", port, timeout=120)
            connection.request("GET", "/")
            assert b"password" in connection.getresponse().read().lower()
            connection.close()
        finally:
            server.kill()
