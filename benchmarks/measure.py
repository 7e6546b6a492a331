"""Times whole processes and prints Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import Any, NamedTuple


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float = 0

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def python(*arguments: object, checkout: str | None = None) -> Measured:
    """Run Python to its end, on this labtwin or on another `checkout` of it.

    Memory is the peak of the largest process it waited for, or its own. CPU time includes all of those.
    """
    env = os.environ | ({"PYTHONPATH": os.path.abspath(checkout)} if checkout else {})
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=checkout, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read()}")
        return Measured(
            seconds=seconds,
            megabytes=usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024),
            output=output.read(),
            cpu_seconds=usage.ru_utime + usage.ru_stime,
        )


def labtwin(*arguments: object, checkout: str | None = None) -> Measured:
    return python("-m", "labtwin", *arguments, checkout=checkout)


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows print as they come, so a long benchmark shows its progress."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
