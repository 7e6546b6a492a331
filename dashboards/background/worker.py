"""The process that carries out one job: python -m dashboards.background.worker FOLDER."""

import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dashboards.background.jobs import FORMAT_VERSION
from dashboards.workspace import Workspace
from labmodel.errors import InputWarning, LabtwinError
from labstudies.backtests.backtesting import backtest
from labstudies.comparison.comparing import compare
from labstudies.runs.simulating import run
from labstudies.runs.solving import solve
from labstudies.stress.changes import CHANGES
from labstudies.stress.stressing import stress
from livelab.lab import LiveLab
from livelab.watching import inbox_of
from scenarios.folders import read_versioned, write_json

_GRACE_SECONDS = 10  # For a cancelled job to end its solvers and workers itself.
_FUTURES = 100
_NOTES_KEPT = 20  # The last ones, as those about the files come first and are on the Scenario page too.


def work(folder: Path) -> None:
    def write(name: str, **content: Any) -> None:
        # The folder of a replaced job is gone, and Windows refuses while a page reads the file.
        with suppress(FileNotFoundError, PermissionError):
            write_json(folder / f"{name}.json", {"format_version": FORMAT_VERSION, **content})

    def progress(done: int, total: int) -> None:
        write("progress", done=done, total=total)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
    try:
        threading.Thread(target=_stop_on_request, args=[folder], daemon=True).start()
        order, workspace = read_versioned(folder / "job.json", FORMAT_VERSION), Workspace(folder.parents[2])
        source, out = workspace.scenario_path(order["source"]), workspace.path(order["out"])
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            _carry_out(order["kind"], source, out, order["arguments"], progress)
        notes = dict.fromkeys(str(each.message) for each in caught if each.category is InputWarning)
        write("outcome", state="done", message="\n".join(list(notes)[-_NOTES_KEPT:]))
    except KeyboardInterrupt:
        write("outcome", state="stopped")
    except (LabtwinError, OSError) as error:
        write("outcome", state="failed", message=str(error))
    except Exception as error:
        traceback.print_exc()
        message = f"{type(error).__name__}: {error}. The details are in {folder / 'log.txt'}."
        write("outcome", state="failed", message=message)


def _carry_out(
    kind: str, source: Path, out: Path, arguments: dict[str, Any], progress: Callable[[int, int], None]
) -> None:
    if kind == "run":
        run(source, **arguments, out=out, progress=progress)
    elif kind == "solve":
        solve(source, **arguments, out=out)
    elif kind == "compare":
        compare(source, **arguments, out=out, progress=progress)
    elif kind == "stress":
        what_if = [CHANGES[name](**options) for name, options in arguments.pop("what_if")]
        suite = "standard" if arguments.pop("standard") else None
        stress(source, [what_if] if what_if else [], suite=suite, **arguments, out=out, progress=progress)
    elif kind == "backtest":
        backtest(source, source.with_name("mapping.toml"), **arguments, out=out, progress=progress)
    elif arguments.get("watch"):
        LiveLab(source).watch(inbox_of(source))
    else:
        lab = LiveLab(source)
        lab.plan(**arguments)
        progress(0, _FUTURES)
        if lab.status(at := arguments.get("at")).orders:
            lab.forecast(_FUTURES, progress=progress, at=at)


def _stop_on_request(folder: Path) -> None:
    while (folder / "job.json").exists() and not (folder / "cancel").exists():
        time.sleep(0.2)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
        time.sleep(_GRACE_SECONDS)
        os._exit(1)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    os.killpg(os.getpid(), signal.SIGKILL)  # The job leads a process group that holds only its own.


if __name__ == "__main__":
    work(Path(sys.argv[1]))
