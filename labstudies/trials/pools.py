"""Where trials run: in this process, or in worker processes on this machine."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol, TypeVar

from labstudies.trials.trial import Outcome, failure

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Job(Protocol):
    """Work that can be pickled, such as a Trial."""

    @property
    def key(self) -> Hashable: ...

    def carry_out(self) -> Outcome: ...


J = TypeVar("J", bound=Job)


class Pool:
    """Runs trials here, one after another. `lost` counts the workers that died."""

    lost = 0

    def run(self, trials: Sequence[J]) -> Iterator[tuple[J, Outcome]]:
        """Each trial with its outcome, as they finish."""
        return ((trial, trial.carry_out()) for trial in trials)

    def close(self) -> None:
        pass


class LocalPool(Pool):
    """A trial whose worker dies gets one more try, in a new worker."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[_Worker] = []
        self._answers: SimpleQueue[tuple[_Worker, Outcome | None]] = SimpleQueue()

    def run(self, trials: Sequence[J]) -> Iterator[tuple[J, Outcome]]:
        waiting, retried = deque(trials), set()
        busy: dict[_Worker, J] = {}
        while waiting or busy:
            while len(self._workers) < min(self._size, len(waiting) + len(busy)):
                self._workers.append(_Worker(self._answers))
            for worker in self._workers:
                if waiting and worker not in busy:
                    busy[worker] = waiting.popleft()
                    worker.send(busy[worker])
            worker, outcome = self._answers.get()
            trial = busy.pop(worker, None)
            if outcome is None:
                self.lost += 1
                self._workers.remove(worker)
                outcome = failure(f"Its worker process died twice (exit code {worker.stop()}).")
                if trial and trial.key not in retried:
                    retried.add(trial.key)
                    waiting.appendleft(trial)
                    continue
            if trial:
                yield trial, outcome

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()


class _Worker:
    """A plain child process. Unlike multiprocessing's, it never runs the caller's script again."""

    def __init__(self, answers: "SimpleQueue[tuple[_Worker, Outcome | None]]") -> None:
        paths = [*map(os.path.abspath, sys.path), str(Path(__file__).parents[2])]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "labstudies.trials.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,  # Ctrl-C then reaches only the parent, which stops the workers.
        )
        self._answers = answers
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, trial: Job) -> None:
        assert self._process.stdin
        with suppress(OSError):  # `_listen` reports a dead worker.
            pickle.dump(pickle.dumps(trial), self._process.stdin)
            self._process.stdin.flush()

    def stop(self) -> int:
        assert self._process.stdin
        self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        return self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout
        with suppress(Exception), self._process.stdout as output:
            while True:
                self._answers.put((self, pickle.load(output)))
        self._answers.put((self, None))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
