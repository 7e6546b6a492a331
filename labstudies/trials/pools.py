"""Where trials run: in this process, or in worker processes on this machine."""

import os
import sys
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from queue import SimpleQueue
from typing import Protocol, TypeVar

from labstudies.trials.trial import Outcome, failure
from optimizer.processes import ChildProcess, import_path

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Portable(Protocol):
    """Work that can be pickled, such as a Trial."""

    @property
    def key(self) -> Hashable: ...

    def carry_out(self) -> Outcome: ...


J = TypeVar("J", bound=Portable)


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
        self._workers: list[ChildProcess] = []
        self._answers: SimpleQueue[tuple[ChildProcess, Outcome | None]] = SimpleQueue()

    def run(self, trials: Sequence[J]) -> Iterator[tuple[J, Outcome]]:
        waiting, retried = deque(trials), set()
        env = _ONE_THREAD | os.environ | import_path(sys.path)
        busy: dict[ChildProcess, J] = {}
        while waiting or busy:
            while len(self._workers) < min(self._size, len(waiting) + len(busy)):
                self._workers.append(ChildProcess(["labstudies.trials.worker"], env, self._answers))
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
            self._workers.pop().stop(grace_seconds=0)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
