"""The process that carries out trials for a study on this machine.

It ends as soon as its input closes. The system closes that when the parent dies, however that happens,
and a solver's process follows this one in the same way.
"""

import os
import pickle
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a user's policy prints must not mix with the answers.
    trials: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                trials.put(pickle.load(requests))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            outcome = pickle.loads(trials.get()).carry_out()
            sys.stdout.flush()
            pickle.dump(outcome, answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    serve()
