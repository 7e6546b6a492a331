"""The process that carries out trials on this machine. It ends with its parent, and its solver with it."""

import os

from optimizer.processes import serve

if __name__ == "__main__":
    serve(lambda trial, answer: answer(trial.carry_out()), leave=lambda: os._exit(0))
