"""Long work in a process of its own. Its state is on disk, so it outlives the page and the server.

A job's folder holds job.json (what to do), progress.json, outcome.json once it has ended, and a log. The
worker inherits the log with a lock on it, so a job is alive exactly as long as one of its processes is.
"""

import os
import shutil
import sys
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from filelock import lock_descriptor, unlock_descriptor

from dashboards.workspace import Workspace
from labmodel.errors import InputError, require
from optimizer.goal import Resources
from optimizer.processes import launch
from optimizer.registry import make_policy
from scenarios.folders import read_versioned, write_json

FORMAT_VERSION = 1
MAX_RUNNING = 4

_FOLDERS = {
    "run": "runs/",
    "solve": "runs/",
    "compare": "studies/",
    "stress": "studies/",
    "backtest": "studies/",
}
_starting = threading.Lock()
_probing = threading.Lock()  # Two pages that ask at once must not take each other for the worker.


@dataclass(frozen=True)
class BackgroundJob:
    """`state` is running, stopping, done, failed or stopped. `out` names the item that the job writes.

    `message` says why it failed or, once it is done, holds the warnings about its input.
    """

    folder: Path
    kind: str
    title: str
    source: str
    out: str
    arguments: dict[str, Any]
    started: float
    state: str
    done: int
    total: int
    message: str

    @property
    def active(self) -> bool:
        return self.state in ("running", "stopping")


def start(workspace: Workspace, kind: str, title: str, source: str, **arguments: Any) -> BackgroundJob:
    """`source` names a scenario, or a live lab, which is changed in place. Policies must be built-in ones."""
    for policy in [*arguments.get("policies", ()), *filter(None, [arguments.get("policy")])]:
        require(
            ".py" not in policy.lower(),
            "The dashboard runs built-in policies only. Use the command line for a policy of your own.",
        )
        make_policy(policy, Resources())
    workspace.scenario_path(source)
    with _starting:
        for job in list_jobs(workspace):
            if kind == job.kind == "replan" and job.source == source and (job.total or not job.active):
                shutil.rmtree(job.folder, ignore_errors=True)  # Ends the forecast of the plan to be replaced.
        others = list_jobs(workspace)
        for job in others:
            if job.active and (job.kind, job.source, job.arguments) == (kind, source, arguments):
                return job  # A second click, or a second tab.
        _check_room(others)
        taken = [job.out for job in others]
        out = workspace.free_name(title, _FOLDERS[kind], taken=taken) if kind in _FOLDERS else source
        workspace.path(out)
        folder = workspace.private("jobs") / uuid.uuid4().hex[:12]
        folder.mkdir()
        order = {"kind": kind, "title": title, "source": source, "out": out, "arguments": arguments}
        return _launch(folder, order)


def list_jobs(workspace: Workspace) -> list[BackgroundJob]:
    found = []
    for path in workspace.root.glob(".labtwin/jobs/*/job.json"):
        with suppress(InputError, KeyError):  # Removed meanwhile, or a newer release's.
            found.append(_read(path.parent))
    return sorted(found, key=lambda job: job.started)


def cancel(job: BackgroundJob) -> None:
    """The worker sees the request and stops itself, so no stale process id is ever signalled."""
    with suppress(FileNotFoundError):
        (job.folder / "cancel").touch()


def resume(workspace: Workspace, job: BackgroundJob) -> None:
    """Go on from the last finished day or replication."""
    with _starting:
        if not job.folder.exists() or _alive(job.folder):
            return
        _check_room(list_jobs(workspace))
        for name in ("cancel", "outcome.json"):
            (job.folder / name).unlink(missing_ok=True)
        _launch(job.folder, read_versioned(job.folder / "job.json", FORMAT_VERSION))


def forget(workspace: Workspace, job: BackgroundJob) -> None:
    """Remove the record of a job that has ended, and its unfinished work. Results stay."""
    with _starting:
        if job.state != "done" and _alive(job.folder):
            return
        if job.kind in _FOLDERS:
            partial = workspace.path(f"{job.out}.partial")
            if partial.is_dir():
                shutil.rmtree(partial, ignore_errors=True)
            else:
                partial.unlink(missing_ok=True)
        shutil.rmtree(job.folder, ignore_errors=True)


def _check_room(jobs: list[BackgroundJob]) -> None:
    require(
        sum(job.active for job in jobs) < MAX_RUNNING,
        f"{MAX_RUNNING} jobs are running already. Wait for one to end, or cancel one.",
    )


def _launch(folder: Path, order: dict[str, Any]) -> BackgroundJob:
    with open(folder / "log.txt", "ab") as log:
        if sys.platform != "win32":  # There a child inherits no lock.
            lock_descriptor(log.fileno())
        write_json(folder / "job.json", order | {"format_version": FORMAT_VERSION, "started": time.time()})
        process = launch("dashboards.background.worker", str(folder), stdin=DEVNULL, stdout=log, stderr=log)
    threading.Thread(target=process.wait, daemon=True).start()
    return _read(folder)


def _read(folder: Path) -> BackgroundJob:
    order = read_versioned(folder / "job.json", FORMAT_VERSION)
    alive = _alive(folder)  # Asked first: a worker that ends in between has written its outcome.
    progress, outcome = (_optional(folder / name) for name in ("progress.json", "outcome.json"))
    if alive and outcome.get("state") != "done":
        outcome = {"state": "stopping" if (folder / "cancel").exists() else "running"}
    return BackgroundJob(
        folder,
        **{key: order[key] for key in ("kind", "title", "source", "out", "arguments", "started")},
        state=outcome.get("state", "stopped"),
        done=progress.get("done", 0),
        total=progress.get("total", 0),
        message=outcome.get("message", ""),
    )


def _optional(path: Path) -> dict[str, Any]:
    return read_versioned(path, FORMAT_VERSION) if path.exists() else {}


def _alive(folder: Path) -> bool:
    log = folder / "log.txt"
    try:
        if sys.platform == "win32":
            os.rename(log, log)  # Refused while a process has the file open.
        else:
            with _probing, open(log, "rb") as file:
                if not lock_descriptor(file.fileno(), blocking=False):
                    return True
                unlock_descriptor(file.fileno())
    except PermissionError:
        return True
    except FileNotFoundError:
        pass
    return False
