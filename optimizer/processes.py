"""Child processes that answer pickled requests. Solvers and studies both run in them.

They are plain Python processes. Unlike those of multiprocessing and the pools built on it, they need no
fork, never run the caller's script again, may be started by a daemonic process, and can be stopped one by
one. A child ends as soon as its input closes, and the system closes that when the parent dies, however
that happens.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NoReturn


def launch(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run a module in a process group of its own, which a Ctrl-C meant for the parent does not reach.

    Python files that lie in the working directory are not imported. `options` are those of Popen.
    """
    command = [sys.executable, "-P", "-m", module, *arguments]
    windows_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(command, start_new_session=True, creationflags=windows_group, **options)


def import_path(folders: Iterable[str]) -> dict[str, str]:
    """The environment variable that lets a child import from these folders, and then labtwin itself."""
    return {"PYTHONPATH": os.pathsep.join([*map(os.path.abspath, folders), str(Path(__file__).parents[1])])}


class ChildProcess:
    """The parent's end. `answers` gets (this child, answer) pairs, the last of them with None."""

    def __init__(
        self, command: list[str], env: Mapping[str, str], answers: SimpleQueue, stderr: int | None = None
    ) -> None:
        self._process = launch(
            *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr, env=env
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output, self._answers = self._process.stdin, self._process.stdout, answers
        _started.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        """False too in a forked copy of the parent, which must not use this child."""
        return self in _started and self._process.poll() is None

    def send(self, request: object) -> None:
        """Never blocks. Send the next request only once this one is answered."""
        threading.Thread(target=self._write, args=[pickle.dumps(request)], daemon=True).start()

    def hang_up(self) -> None:
        """Close the child's input, which tells it to end. This never blocks."""
        _started.discard(self)
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._input.fileno(), inheritable=False)

    def stop(self, grace_seconds: float = 0.5) -> int:
        """End the child and its process group, by force after the grace, and return its exit code."""
        self.hang_up()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_seconds)
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        with suppress(OSError):
            self._input.close()
        return self._process.wait()

    def _write(self, request: bytes) -> None:
        with suppress(OSError, ValueError):  # `_listen` reports a dead child.
            pickle.dump(request, self._input)  # Wrapped, so that the child's listener imports nothing.
            self._input.flush()

    def _listen(self) -> None:
        with suppress(Exception), self._output:
            while True:
                self._answers.put((self, pickle.load(self._output)))
        self._answers.put((self, None))


def serve(handle: Callable[[Any, Callable[[object], None]], None], leave: Callable[[], NoReturn]) -> None:
    """The child's end. Call `handle(request, answer)` for each request, and `leave` once the input closes."""
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a solver or a user's policy prints must not mix with the answers.
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                requests.put(pickle.load(source))
        leave()

    def answer(content: object) -> None:
        sys.stdout.flush()
        pickle.dump(content, answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            handle(pickle.loads(requests.get()), answer)
    leave()


def _tell_all(method: Callable[[ChildProcess], object]) -> None:
    for child in list(_started):
        method(child)


_started: set[ChildProcess] = set()
atexit.register(_tell_all, ChildProcess.stop)
if sys.platform != "win32":  # A forked copy must not hold the children's input open.
    os.register_at_fork(after_in_child=lambda: _tell_all(ChildProcess.hang_up))
