"""Starts, reuses and stops the worker processes."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from optimizer.solvers.program import Request, Result


class Worker:
    """A plain child process, which needs no fork and which daemonic processes may start too."""

    def __init__(self, solver: str) -> None:
        self.key = _key(solver)
        self.busy = False
        self._answers: SimpleQueue[tuple[bool, Result] | None] = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "optimizer.solvers.worker", solver],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        _started.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: "Request", deadline: float) -> Iterator["Result"]:
        """Each better point and then the final result. Raises TimeoutError, or EOFError after a crash."""
        self.busy = True
        threading.Thread(target=self._send, args=(pickle.dumps(request),), daemon=True).start()
        while self.busy:
            try:
                answer = self._answers.get(timeout=min(max(0, deadline - monotonic()), threading.TIMEOUT_MAX))
            except Empty:
                raise TimeoutError from None
            if answer is None:
                raise EOFError
            self.busy = not answer[0]
            yield answer[1]

    def hang_up(self) -> None:
        """Close the worker's input, which tells it to end. This never blocks."""
        _started.discard(self)
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._input.fileno(), inheritable=False)

    def stop(self) -> None:
        self.hang_up()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.5)
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._input.close()

    def _send(self, data: bytes) -> None:
        with suppress(OSError, ValueError):
            self._input.write(data)
            self._input.flush()

    def _listen(self) -> None:
        with suppress(Exception), self._output:
            while True:
                self._answers.put(pickle.load(self._output))
        self._answers.put(None)


_started: set[Worker] = set()
_idle: list[Worker] = []
_lock = threading.Lock()


@contextmanager
def borrow(solver: str) -> Iterator[Worker]:
    """An idle worker or a new one. It is stopped if it is still at work when the block ends."""
    with _lock:
        worker = next((each for each in _idle if each.key == _key(solver) and each.alive), None)
        if worker:
            _idle.remove(worker)
    worker = worker or Worker(solver)
    try:
        yield worker
    finally:
        if worker.busy:
            worker.stop()
        else:
            with _lock:
                _idle.append(worker)


def warm_up(solver: str) -> None:
    """Have a worker load while the caller builds its model."""
    with suppress(OSError), borrow(solver):
        pass


def _key(solver: str) -> tuple[str, str]:
    return solver, os.environ.get("PATH", "")


def _import_path() -> str:
    root = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    return os.pathsep.join([*(os.path.abspath(path) for path in sys.path[1:] if path), root])


@atexit.register
def _stop_all() -> None:
    for worker in list(_started):
        worker.stop()


def _disown() -> None:
    """A forked child must neither use its parent's workers nor hold their input open."""
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    for worker in list(_started):
        worker.hang_up()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
