"""Runs the `cbc` program on an MPS file. Only the worker process imports this."""

import math
import re
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic

import numpy as np

from optimizer.solvers.program import Program, Request, Result, Status, Vector

_QUICK = "-passCuts 10 -heuristics off -DivingCoefficient on -rins on -strong 0 -trust 0 -maxNodes 40"

running: list[subprocess.Popen[bytes]] = []


def run(request: Request, folder: Path, report: Callable[[Result], None]) -> Result:
    """CBC tells of no point before it ends, so `report` is not called."""
    began = monotonic()
    program = request.program
    for stale in folder.iterdir():
        stale.unlink()
    (folder / "model.mps").write_text("\n".join(_mps(program)))
    # On scheduling models, where doing nothing is feasible, the primal simplex is several times faster.
    steps = ["-primalSimplex", *(_branch(request, folder) if program.integer.any() else ())]
    if request.cautious:
        steps = ["-presolve", "off", "-preprocess", "off", *steps]
    seconds = max(0.01, request.seconds - (monotonic() - began))
    command = ["cbc", "model.mps", "-timeMode", "elapsed", "-seconds", f"{seconds:.3f}", *steps]
    command += ["-solution", "status.txt", "-saveSolution", "values.bin"]
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        running.append(process)
        log = process.communicate()[0].decode(errors="replace")
        running.clear()
    if process.returncode or not (folder / "status.txt").exists():
        return Result("failed", problem=f"crashed (exit code {process.returncode})")
    result = _read(program, folder, log)
    if result.status == "infeasible" and monotonic() - began >= request.seconds:
        return Result("time_limit")  # CBC calls a model infeasible when time ends its preprocessing.
    return result


def _branch(request: Request, folder: Path) -> list[str]:
    steps = [
        "-ratioGap",
        repr(request.gap),
        "-allowableGap",
        repr(request.absolute_gap),
        "-increment",
        "1e-7",
    ]
    if request.quick:
        steps += _QUICK.split()
    if request.nodes is not None:
        steps += ["-maxNodes", str(request.nodes)]
    if request.start is not None and not request.quick:
        lines = (f"{column} x{column} {value!r}\n" for column, value in enumerate(request.start.tolist()))
        (folder / "start.txt").write_text("".join(lines))
        # With preprocessing, CBC 2.10 can crash on a start or lose its columns.
        steps += ["-preprocess", "off", "-mipStart", "start.txt"]
    return [*steps, "-solve"]


def _read(program: Program, folder: Path, log: str) -> Result:
    with (folder / "status.txt").open() as file:
        headline = file.readline().strip()
    if "nfeasible" in headline:
        return Result("infeasible")
    if not headline.startswith(("Optimal", "Stopped")):
        return Result("failed", problem=f"ended with '{headline}'")
    status: Status = "optimal" if headline.startswith("Optimal") else "time_limit"
    if "Stopped on node limit" in log:
        status = "node_limit"
    branched = program.integer.any()
    found = status == "optimal" or (branched and "no integer solution" not in headline)
    values = _values(folder / "values.bin") if found else None
    bound = program.objective(values) if values is not None and status == "optimal" else None
    if stated := re.search(r"^Lower bound:\s+(-?[\d.]+)$", log, re.MULTILINE):
        bound = float(stated[1]) + program.offset
    return Result(status, values, bound=bound)


def _values(path: Path) -> Vector:
    """The text solution keeps 8 digits. This file holds both sizes, the objective, rows, then columns."""
    data = path.read_bytes()
    height, width = np.frombuffer(data, np.int32, 2).tolist()
    return np.frombuffer(data, np.float64, width, 16 + 16 * height).copy()


def _mps(program: Program) -> Iterator[str]:
    limits = list(enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)))
    yield "NAME labtwin FREE\nROWS\n N cost"
    yield from (f" {'E' if a == b else 'G' if a > -math.inf else 'L'} r{row}" for row, (a, b) in limits)
    yield "COLUMNS"
    order = np.argsort(program.columns, kind="stable")
    ends = np.searchsorted(program.columns[order], np.arange(len(program.cost) + 1)).tolist()
    entries = [
        f"r{row} {value!r}"
        for row, value in zip(program.rows[order].tolist(), program.coefficients[order].tolist(), strict=True)
    ]
    integers = program.integer.tolist()
    for column, cost in enumerate(program.cost.tolist()):
        lines = f"\n x{column} ".join(
            [f" x{column} cost {cost!r}", *entries[ends[column] : ends[column + 1]]]
        )
        yield f" m 'MARKER' 'INTORG'\n{lines}\n m 'MARKER' 'INTEND'" if integers[column] else lines
    yield "RHS"
    yield from (f" b r{row} {a if a > -math.inf else min(b, 1e30)!r}" for row, (a, b) in limits if a)
    yield "RANGES"
    yield from (f" b r{row} {b - a!r}" for row, (a, b) in limits if -math.inf < a < b < math.inf)
    yield "BOUNDS"
    for column, (low, high) in enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True)):
        if low or high < 0:
            yield f" LO b x{column} {low!r}" if low > -math.inf else f" MI b x{column}"
        if high < math.inf or integers[column]:
            yield f" UP b x{column} {min(high, 1e30)!r}"
    yield "ENDATA\n"
