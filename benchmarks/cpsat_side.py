"""Solves one quality-control instance with CP-SAT, and prints JSON. `benchmarks.qc_martins` runs it.

It imports nothing of labtwin, since OR-Tools and highspy cannot share a process. Times are whole minutes.
"""

import json
import sys
from collections import defaultdict
from importlib.metadata import version
from itertools import chain, pairwise, product
from math import gcd
from time import process_time
from typing import Any

from ortools.sat.python import cp_model

Test = dict[str, Any]  # minutes, windows, machines, analysts
Placed = tuple[int, int, int]  # start, machine, analyst


def greedy(jobs: list[list[Test]]) -> list[list[Placed]]:
    """The shortest job first, each test in the first gap, on what is least in demand. The solver's start."""
    busy: dict[tuple[str, int], set[int]] = defaultdict(set)
    placed: list[list[Placed]] = [[] for _ in jobs]
    demand: dict[tuple[str, int], float] = defaultdict(float)
    for test, kind in product(chain(*jobs), ("machines", "analysts")):
        for one in test[kind]:
            demand[kind, one] += test["minutes"] / len(test[kind])
    for job in sorted(range(len(jobs)), key=lambda job: sum(test["minutes"] for test in jobs[job])):
        start = 0
        for test in jobs[job]:
            while True:
                running = range(start, start + test["minutes"])
                working = [start + time for begin, end in test["windows"] for time in range(begin, end)]
                machines = [m for m in test["machines"] if busy["machine", m].isdisjoint(running)]
                analysts = [a for a in test["analysts"] if busy["analyst", a].isdisjoint(working)]
                if machines and analysts:
                    break
                start += 1
            machine = min(machines, key=lambda one: demand["machines", one])
            analyst = min(analysts, key=lambda one: demand["analysts", one])
            busy["machine", machine].update(running)
            busy["analyst", analyst].update(working)
            placed[job].append((start, machine, analyst))
            start += test["minutes"]
    return placed


def in_ticks(jobs: list[list[Test]]) -> int:
    """Divide all times by their greatest common divisor, which is returned."""
    tests = [test for job in jobs for test in job]
    tick = gcd(*(time for test in tests for span in [*test["windows"], [test["minutes"]]] for time in span))
    for test in tests:
        test["minutes"] //= tick
        test["windows"] = [[begin // tick, end // tick] for begin, end in test["windows"]]
    return tick


def solve(jobs: list[list[Test]], seconds: float, parameters: dict[str, Any]) -> dict[str, Any]:
    tick, model = in_ticks(jobs), cp_model.CpModel()
    horizon = sum(test["minutes"] for job in jobs for test in job)
    hints = greedy(jobs)
    intervals: dict[tuple[str, int], list] = defaultdict(list)
    decisions: list[list] = []
    for job, hint in zip(jobs, hints, strict=True):
        decisions.append([])
        for test, (hinted_start, *hinted) in zip(job, hint, strict=True):
            start, chosen = model.new_int_var(0, horizon, ""), []
            model.add_hint(start, hinted_start)
            needs = ("machines", [[0, test["minutes"]]]), ("analysts", test["windows"])
            for (kind, spans), hinted_one in zip(needs, hinted, strict=True):
                chosen.append({one: model.new_bool_var("") for one in test[kind]})
                model.add_exactly_one(chosen[-1].values())
                for one, used in chosen[-1].items():
                    model.add_hint(used, one == hinted_one)
                    intervals[kind, one] += [
                        model.new_optional_fixed_size_interval_var(start + begin, end - begin, used, "")
                        for begin, end in spans
                    ]
            decisions[-1].append((start, *chosen))
        for test, (before, after) in zip(job, pairwise(decisions[-1]), strict=False):
            model.add(after[0] >= before[0] + test["minutes"])
    for each in intervals.values():
        model.add_no_overlap(each)
    model.minimize(sum(steps[-1][0] + job[-1]["minutes"] for job, steps in zip(jobs, decisions, strict=True)))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    for name, value in parameters.items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    status = solver.solve(model)

    def which(chosen: dict[int, Any]) -> int:
        return next(one for one, used in chosen.items() if solver.value(used))

    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        hints = [[(solver.value(s), which(m), which(a)) for s, m, a in steps] for steps in decisions]
    return {
        "placed": [[(start * tick, machine, analyst) for start, machine, analyst in job] for job in hints],
        "proved": status == cp_model.OPTIMAL,
        "cpu_seconds": process_time(),
        "version": version("ortools"),
    }


if __name__ == "__main__":
    print(json.dumps(solve(**json.load(sys.stdin))))
