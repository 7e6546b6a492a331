"""The process in which a solver runs, so that it can be stopped at any moment.

It reads pickled requests from its input and ends, with any `cbc` it started, as soon as that input
closes. The system closes it when the parent dies, however that happens.
"""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from optimizer.solvers.program import Request, Result


def serve(name: str) -> None:
    solver = import_module(f"optimizer.solvers.{name}")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not mix with the answers.
    folder = Path(tempfile.mkdtemp(prefix="labtwin-"))
    requests: SimpleQueue[Request] = SimpleQueue()

    def leave(*_: object) -> NoReturn:
        for process in getattr(solver, "running", ()):
            process.kill()
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)  # Our own group: this catches a `cbc` that was just starting.
        os._exit(0)

    def listen() -> None:
        with suppress(Exception):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        leave()

    def answer(result: Result, final: bool = False) -> None:
        pickle.dump((final, result), answers)
        answers.flush()

    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            request = requests.get()
            try:
                result = solver.run(request, folder, answer)
            except Exception as error:
                result = Result("failed", problem=f"crashed ({type(error).__name__}: {error})")
            answer(result, final=True)
    finally:
        leave()


if __name__ == "__main__":
    serve(sys.argv[1])
