"""Solves one shop with PyJobShop and prints JSON. `benchmarks.makespan` runs it in another environment.

It imports nothing of labtwin, since OR-Tools and highspy cannot share a process.
"""

import json
import math
import sys
from collections import defaultdict
from importlib.metadata import version
from itertools import pairwise
from typing import Any

from pyjobshop import Model


def solve(shop: dict[str, Any]) -> dict[str, Any]:
    model = Model()
    machines = [model.add_machine() for _ in range(shop["machines"])]
    tasks, on_machine = [], defaultdict(list)
    for order in shop["orders"]:
        job = model.add_job()
        steps = [model.add_task(job) for _ in order]
        for task, options in zip(steps, order, strict=True):
            for machine, minutes in options:
                model.add_mode(task, machines[machine], minutes)
                on_machine[machine].append(task)
        for before, after in pairwise(steps):
            model.add_end_before_start(before, after)
        tasks += steps
    for machine, before, after, minutes in shop["changeovers"]:
        model.add_setup_time(machines[machine], tasks[before], tasks[after], minutes)
    for one, other in pairwise(range(len(machines))) if shop["same_order"] else ():
        model.add_same_sequence(machines[one], machines[other], on_machine[one], on_machine[other])
    result = model.solve(time_limit=shop["seconds"], display=False, num_workers=shop["workers"])
    return {
        "objective": result.objective if math.isfinite(result.objective) else None,
        "status": result.status.value.lower(),
        "version": f"PyJobShop {version('pyjobshop')} with OR-Tools {version('ortools')}",
    }


if __name__ == "__main__":
    print(json.dumps(solve(json.load(sys.stdin))))
