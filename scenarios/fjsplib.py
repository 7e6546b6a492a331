"""Reads a flexible job shop in FJSPLIB format, with or without a setup matrix for each machine.

Job 3 becomes task and route J3, machine 2 becomes unit M2, and with setups operation 1 of J3 is the
family J3.1.
"""

import codecs
import math
from collections.abc import Iterator
from pathlib import Path

from labmodel.errors import InputError
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Task, Unit
from scenarios.limits import MAX_FILE_BYTES, MAX_MACHINES, MAX_MINUTES, MAX_ROWS, MAX_STEPS
from scenarios.scenario import Scenario

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _NumberLine:
    """The numbers of one line, taken one by one, with errors that say where."""

    def __init__(self, path: Path, number: int, words: list[str]) -> None:
        self.where = f"{path}, line {number}"
        self.words = words
        self.taken = 0

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def take(self, what: str, least: float, most: float, whole: bool = False) -> float:
        if self.taken == len(self.words):
            raise self.error(
                f"the line ends where {what} should follow. Add it, or correct the count before."
            )
        word = self.words[self.taken]
        self.taken += 1
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not least <= value <= most or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise self.error(
                f"value {self.taken} is {what} and must be {kind} from {least:,} to {most:,}, "
                f"not '{word[:40]}'. Correct it."
            )
        return value

    def count(self, what: str, most: int) -> int:
        return int(self.take(what, 1, most, whole=True))


def read_fjsplib(path: str | Path) -> Scenario:
    path = Path(path)
    lines = list(_lines(path))
    if not lines:
        raise InputError(f"{path} is empty. An FJSPLIB file starts with its numbers of jobs and machines.")
    header = lines[0]
    if len(header.words) not in (2, 3):
        raise header.error("start an FJSPLIB file with 'JOBS MACHINES' or 'JOBS MACHINES FLEXIBILITY'.")
    jobs = header.count("the number of jobs", MAX_ROWS)
    machines = header.count("the number of machines", MAX_MACHINES)
    if len(lines) <= jobs:
        raise header.error(f"{jobs} jobs are announced, but {len(lines) - 1} follow. Give each job one line.")
    matrices = lines[jobs + 1 :]
    routes = [
        _route(line, f"J{n}", machines, bool(matrices)) for n, line in enumerate(lines[1 : jobs + 1], 1)
    ]
    units = {f"M{number}": Unit(f"M{number}", 1, 1) for number in range(1, machines + 1)}
    changeovers = _changeovers(matrices, list(units), routes) if matrices else {}
    plant = Plant(units, {route.name: route for route in routes}, changeovers)
    return Scenario(path.stem, Lab(plant, tuple(Task(route.name, route.name, 1) for route in routes)))


def _lines(path: Path) -> Iterator[_NumberLine]:
    """Without blank lines and # comments."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    # Only digits matter, so the code page of a comment does not.
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    for number, text in enumerate(data.decode(encoding, "replace").rstrip("\x1a").splitlines(), 1):
        if words := text.partition("#")[0].split():
            yield _NumberLine(path, number, words)


def _route(line: _NumberLine, name: str, machines: int, setups: bool) -> Route:
    steps = []
    for step in range(1, line.count("the number of operations", MAX_STEPS) + 1):
        options: dict[str, Option] = {}
        for _ in range(line.count(f"the number of machines for operation {step}", machines)):
            unit = f"M{line.count(f'a machine for operation {step}', machines)}"
            if unit in options:
                raise line.error(f"operation {step} lists machine {unit[1:]} twice. Keep one.")
            minutes = line.take(f"a time of operation {step}", 0, MAX_MINUTES)
            options[unit] = Option(unit, minutes, f"{name}.{step}" if setups else name)
        steps.append(tuple(options.values()))
    if line.taken < len(line.words):
        raise line.error(
            f"the job's {len(steps)} operations end at value {line.taken} of {len(line.words)}. "
            "Remove the rest, or correct the counts."
        )
    return Route(name, tuple(steps))


def _changeovers(
    lines: list[_NumberLine], units: list[str], routes: list[Route]
) -> dict[tuple[str, str, str], float]:
    """Entries for an operation that the machine cannot do are only placeholders."""
    operations = [{o.unit: o.family for o in options} for route in routes for options in route.steps]
    size = len(operations)
    if len(lines) != len(units) * size:
        raise lines[0].error(
            f"{len(lines)} lines follow the {len(routes)} jobs, but setups need {len(units) * size}: a "
            f"{size} x {size} matrix for each machine. Complete them, or correct the number of jobs."
        )
    changeovers = {}
    for index, line in enumerate(lines):
        if len(line.words) != size:
            raise line.error(f"a row of setups needs {size} values, one an operation, not {len(line.words)}.")
        unit, before = units[index // size], operations[index % size]
        for after in operations:
            minutes = line.take("a setup time", 0, MAX_MINUTES)
            if minutes and unit in before and unit in after:
                changeovers[unit, before[unit], after[unit]] = minutes
    return changeovers
