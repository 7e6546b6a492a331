"""Keeps solvers' processes for the next solve, and stops those that pass their deadline."""

import os
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING

from optimizer.processes import ChildProcess, import_path

if TYPE_CHECKING:
    from optimizer.solvers.program import Request, Result


class SolverProcess(ChildProcess):
    def __init__(self, solver: str) -> None:
        self.busy = False
        env = os.environ | import_path(filter(None, sys.path[1:])) | {"OPENBLAS_NUM_THREADS": "1"}
        super().__init__(["optimizer.solvers.worker", solver], env, SimpleQueue(), subprocess.DEVNULL)

    def ask(self, request: "Request", deadline: float) -> Iterator["Result"]:
        """Each better point and then the final result. Raises TimeoutError, or EOFError after a crash."""
        self.busy = True
        self.send(request)
        while self.busy:
            seconds = min(max(0, deadline - monotonic()), threading.TIMEOUT_MAX)
            try:
                _, answer = self._answers.get(timeout=seconds)
            except Empty:
                raise TimeoutError from None
            if answer is None:
                raise EOFError
            final, result = answer
            self.busy = not final
            yield result


_idle: defaultdict[tuple[str, str], SimpleQueue[SolverProcess]] = defaultdict(SimpleQueue)


@contextmanager
def borrow(solver: str) -> Iterator[SolverProcess]:
    """An idle process or a new one. It is stopped if it is still at work when the block ends."""
    idle = _idle[solver, os.environ.get("PATH", "")]
    try:
        while not (process := idle.get_nowait()).alive:
            pass
    except Empty:
        process = SolverProcess(solver)
    try:
        yield process
    finally:
        if process.busy:
            process.stop()
        else:
            idle.put(process)


def warm_up(solver: str) -> None:
    """Have a process load while the caller builds its model."""
    with suppress(OSError), borrow(solver):
        pass
