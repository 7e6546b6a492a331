"""The process in which a solver runs, so that it can be stopped at any moment. Any `cbc` ends with it."""

import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from optimizer.processes import serve
from optimizer.solvers.program import Request, Result


def work(name: str) -> None:
    solver = import_module(f"optimizer.solvers.{name}")
    folder = Path(tempfile.mkdtemp(prefix="labtwin-"))

    def leave(*_: object) -> NoReturn:
        for process in getattr(solver, "running", ()):
            process.kill()
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # Our own group: this catches a `cbc` that was just starting.
        os._exit(0)

    def solve(request: Request, answer: Callable[[tuple[bool, Result]], None]) -> None:
        """Each answer says whether it is the final one."""
        try:
            result = solver.run(request, folder, lambda better: answer((False, better)))
        except Exception as error:
            result = Result("failed", problem=f"crashed ({type(error).__name__}: {error})")
        answer((True, result))

    signal.signal(signal.SIGTERM, leave)
    try:
        serve(solve, leave)
    finally:
        leave()


if __name__ == "__main__":
    work(sys.argv[1])
