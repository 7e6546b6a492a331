"""Studies in real processes: local workers, a Dask cluster on loopback, and what a kill leaves behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from labstudies.comparison.comparing import compare
from labstudies.study_results import load_study
from labtwin import dispatch
from scenarios.catalog import save_scenario
from tests.labstudies.labs import busy_lab

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Reads /proc.")
SETTINGS = {"replications": 4, "days": 3}
# Plans nothing, so that a worker need not load the dispatcher.
CRASHING = """
import os, labtwin
from labmodel.schedule import SolveRecord

def idle(snapshot):
    print("chatter")
    return labtwin.Schedule((), SolveRecord("idle", "rule"))

def crash(snapshot):
    os._exit(7)
"""


def figures(study):
    return study.replications.drop(columns="planning_seconds").to_csv()


def wait_for(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("Waited in vain.")


def living(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def descendants(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found + [each for child in found for each in descendants(child)]


def start(stack, *arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL, **options)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def test_a_script_without_a_main_guard_gets_the_serial_results(tmp_path):
    save_scenario(busy_lab(), tmp_path / "lab")
    (tmp_path / "script.py").write_text(
        "import labtwin\nfrom labstudies.comparison.comparing import compare\nprint('once')\n"
        "def mine(snapshot): return labtwin.dispatch(snapshot, lambda task: task.arrival)\n"
        f"compare('lab', [mine, 'shortest'], workers=2, out='out', **{SETTINGS})\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")

    def mine(snapshot):
        return dispatch(snapshot, lambda task: task.arrival)

    serial = compare(busy_lab(), [mine, "shortest"], workers=1, **SETTINGS)
    assert figures(load_study(tmp_path / "out")) == figures(serial)


def test_a_policy_that_kills_its_worker_loses_only_its_own_replication(tmp_path):
    (tmp_path / "p.py").write_text(CRASHING)
    found = compare(
        busy_lab(),
        [f"{tmp_path}/p.py:{name}" for name in ("crash", "idle")],
        replications=1,
        days=1,
        workers=2,
    )
    assert found.replications["error"].tolist() == ["Its worker process died twice (exit code 7).", ""]
    assert "2 workers died" in found.warnings[1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_the_parent_leaves_no_worker_and_no_solver(stop, tmp_path):
    command = "compare analytical-lab --policy max-f1 --solver highs --replications 1 --workers 2 --out out"
    with ExitStack() as stack:
        # A shell's background jobs inherit a deaf ear for Ctrl-C.
        listen = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
        parent = start(stack, "-m", "labtwin", *command.split(), cwd=tmp_path, **listen)
        family = wait_for(lambda: len(found := descendants(parent.pid)) >= 2 and found)
        parent.send_signal(stop)
        assert parent.wait(60) in (130, -signal.SIGKILL)
        wait_for(lambda: not any(map(living, family)))
    assert not (tmp_path / "out").exists()


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster, marks = tmp_path / "cluster", tmp_path / "marks"
    cluster.mkdir()
    marks.mkdir()
    policy = tmp_path / "policy.py"
    (tmp_path / "keys.py").write_text("def largest(task): return -task.samples")
    policy.write_text(
        "import os, time, keys, labtwin\n"
        "def mine(snapshot):\n"
        "    if os.environ.get('HANG'):\n"
        f"        open({str(marks / 'busy')!r}, 'w').close()\n"
        "        time.sleep(600)\n"
        "    return labtwin.dispatch(snapshot, keys.largest)\n"
        "also_mine = mine\n"
    )
    # Both hang on the doomed worker, so it is caught midway whichever trials the scheduler gives it.
    policies = [f"{policy}:mine", f"{policy}:also_mine"]
    serial = compare(busy_lab(), policies, workers=1, **SETTINGS)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        start(
            stack, "-m", "dask", "scheduler", *local, "--port", 0, "--scheduler-file", "at.json", cwd=cluster
        )
        wait_for(lambda: (cluster / "at.json").exists() and (cluster / "at.json").read_text().endswith("}"))
        address = json.loads((cluster / "at.json").read_text())["address"]
        worker = ["-m", "dask", "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        doomed = start(stack, *worker, cwd=cluster, env=os.environ | {"HANG": "1"})
        start(stack, *worker, cwd=cluster)
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_midway(done, total):
            policy.unlink(missing_ok=True)  # From here on, only the client has seen the code.
            (tmp_path / "keys.py").unlink(missing_ok=True)
            if done == 1:
                wait_for((marks / "busy").exists)
                doomed.kill()

        found = compare(busy_lab(), policies, scheduler=address, progress=kill_midway, **SETTINGS)
    assert figures(found) == figures(serial)
    assert any("1 worker died" in warning for warning in found.warnings)
