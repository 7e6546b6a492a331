"""Runs trials on a Dask cluster. Each carries its lab and policy along, so no disk need be shared."""

import logging
import pickle
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator, Sequence
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any
from uuid import uuid4

from labmodel.errors import InputError, LabtwinError
from labstudies.trials.pools import J, Pool
from labstudies.trials.trial import Outcome, failure

CONNECT_SECONDS = 10
SECONDS_WITHOUT_WORKERS = 300
_RESUME = "With --out, the same command goes on from the replications that are done."


class ClusterPool(Pool):
    """The scheduler gives a dead worker's trials to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None
        self._address = address
        self._seen: set[str] = set()

    def run(self, trials: Sequence[J]) -> Iterator[tuple[J, Outcome]]:
        """Here `carry_out` must take a function to call after each day, as a Trial's does."""
        from distributed import KilledWorker

        waiting, staffed = deque(trials), monotonic()
        running: dict[Any, J] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        try:
            while waiting or running:
                if threads := self._threads():
                    staffed = monotonic()
                elif monotonic() - staffed > SECONDS_WITHOUT_WORKERS:
                    raise LabtwinError(
                        f"The cluster at {self._address} has no workers. Start some. {_RESUME}"
                    )
                # Only a few are sent ahead, so that memory does not grow with the study.
                while waiting and len(running) < 2 * max(1, threads):
                    trial, key = waiting.popleft(), f"labtwin-{uuid4().hex}"
                    future = self._client.submit(_carry_out, pickle.dumps(trial), key, key=key)
                    running[future] = trial
                    future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=2)
                    outcome = future.result()
                except Empty:
                    continue
                except KilledWorker:
                    outcome = failure("Every worker that tried it died.")
                future.release()
                yield running.pop(future), outcome
            self._threads()
        except LabtwinError:
            raise
        except (Exception, CancelledError) as error:
            raise LabtwinError(
                f"The cluster at {self._address} failed ({type(error).__name__}: {error}). Check that it is "
                f"up and has the same Python and labtwin as this machine. {_RESUME}"
            ) from error

    def close(self) -> None:
        # Without its scheduler, a closing client logs a traceback that adds nothing to our message.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        try:
            self._client.close(timeout=CONNECT_SECONDS)
        finally:
            log.disabled = disabled

    def _threads(self) -> int:
        workers = self._client.nthreads()
        self._seen |= set(workers)
        self.lost = len(self._seen - set(workers))
        return sum(workers.values())


def _carry_out(trial: bytes, key: str) -> Outcome:
    from distributed import get_worker

    def stop_if_unwanted(day: int) -> None:
        """Dask cannot stop a running task when its client leaves, so the task looks for itself."""
        task = get_worker().state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise LabtwinError("The study was stopped.")

    return pickle.loads(trial).carry_out(stop_if_unwanted)
