"""Does independent jobs on two cores where that takes nothing from others."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")


def side_by_side(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """The jobs must share nothing that they change, so that one core gives the same results."""
    if not _has_second_core():
        return first(), second()
    future: Future[B] = Future()

    def work() -> None:
        try:
            future.set_result(second())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()  # A Ctrl-C need not wait for a daemon.
    return first(), future.result()


def _has_second_core() -> bool:
    """A study's workers, and Dask's, are started with OMP_NUM_THREADS=1."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and os.environ.get("OMP_NUM_THREADS") != "1"
