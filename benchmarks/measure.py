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

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def python(*arguments: object) -> Measured:
    """Run Python to its end. Memory is the peak of the largest process it waited for, or its own."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read()}")
        return Measured(
            seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024), output.read()
        )


def labtwin(*arguments: object) -> Measured:
    return python("-m", "labtwin", *arguments)


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows print as they come, so a long benchmark shows its progress."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
