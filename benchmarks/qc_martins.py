"""`search` beside CP-SAT on the quality-control labs of Martins et al. (2023), by total completion time.

DATA holds the instances and best-known.csv. For the other side: python -m venv cp && cp/bin/pip install
ortools, then --cpsat cp/bin/python. In these instances one analyst does all three windows of a test, and
nothing waits between them. So `search` runs with rigid=true, and `total_hours` checks both sides' schedules
against the instance's own rules.
"""

import argparse
import csv
import json
import subprocess
from collections import defaultdict
from itertools import pairwise
from math import isclose
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

from benchmarks.measure import print_markdown
from labmodel.plant import Option, Plant, Route, Task, Unit
from labmodel.recipe import Span
from labmodel.snapshot import Snapshot
from labmodel.staff import Person
from optimizer.goal import Goal, Resources
from optimizer.registry import solve

# The best of the settings tried on 70 jobs. With its defaults CP-SAT spends seconds on each neighbourhood.
# Symmetry breaking and redundant cumulatives did not help the model.
CPSAT = {
    "num_workers": 1,
    "interleave_search": True,
    "interleave_batch_size": 1,
    "use_lns_only": True,
    "ignore_subsolvers": ["graph*", "rnd*", "*rins*", "*pump*"],
    "lns_initial_difficulty": 0.1,
    "lns_initial_deterministic_limit": 0.01,
}

Jobs = list[list[dict[str, Any]]]
Placement = list[list[tuple[float, int, int]]]  # Each test's start, machine and analyst.


class Outcome(NamedTuple):
    hours: float
    cpu_seconds: float
    proved: bool = False

    def __str__(self) -> str:
        return f"{self.hours:,.1f}{'*' if self.proved else ''} ({self.cpu_seconds:.0f})"


def read_jobs(path: Path) -> Jobs:
    """The files' times are taken as hours, and all are whole minutes."""
    jobs = json.loads(path.read_text())["jobs"]
    assert not any(job["release_time"] for job in jobs)
    return [
        [
            {
                "minutes": _minutes(test["machine_time"]),
                "windows": [[_minutes(w["start"]), _minutes(w["end"])] for w in test["analyst_times"]],
                "machines": test["suitable_machines"],
                "analysts": test["suitable_analysts"],
            }
            for test in job["tests"]
        ]
        for job in jobs
    ]


def _minutes(hours: float) -> int:
    assert abs(60 * hours - round(60 * hours)) < 1e-6
    return round(60 * hours)


def as_lab(jobs: Jobs) -> Snapshot:
    """Each set of suitable analysts is a skill. Jobs that are alike share a route."""
    routes: dict[str, Route] = {}
    skills, tasks = defaultdict(set), []
    for number, job in enumerate(jobs):
        steps = []
        for test in job:
            skill, spans = str(test["analysts"]), tuple(Span(*window) for window in test["windows"])
            for analyst in test["analysts"]:
                skills[str(analyst)].add(skill)
            ways = (
                Option(str(m), test["minutes"], "", skill=skill, hands_on=spans) for m in test["machines"]
            )
            steps.append(tuple(ways))
        route = routes.setdefault(json.dumps(job), Route(f"R{len(routes)}", tuple(steps)))
        tasks.append(Task(str(number), route.name, 1))
    units = {str(m): Unit(str(m), 1, 1) for job in jobs for test in job for m in test["machines"]}
    staff = {name: Person(name, frozenset(known)) for name, known in skills.items()}
    return Snapshot.of_tasks(Plant(units, {r.name: r for r in routes.values()}, staff=staff), tasks)


def total_hours(jobs: Jobs, placement: Placement) -> float:
    """The sum of completion times, once the placement has passed the instance's rules."""
    busy, total = defaultdict(list), 0.0
    for job, placed in zip(jobs, placement, strict=True):
        end = 0.0
        for test, (start, machine, analyst) in zip(job, placed, strict=True):
            assert start >= end and machine in test["machines"] and analyst in test["analysts"]
            end = start + test["minutes"]
            busy["machine", machine].append((start, end))
            busy["analyst", analyst] += [(start + begin, start + stop) for begin, stop in test["windows"]]
        total += end
    assert all(one[1] <= other[0] for spans in busy.values() for one, other in pairwise(sorted(spans)))
    return total / 60


def by_search(jobs: Jobs, seconds: float) -> Outcome:
    began = process_time()
    schedule = solve(as_lab(jobs), "search:rigid=true", Goal("turnaround"), Resources(budget=seconds))
    analysts = {span.batch: int(span.person) for span in schedule.attendance}
    placement: Placement = [[] for _ in jobs]
    for index, batch in sorted(enumerate(schedule.batches), key=lambda pair: pair[1].start):
        placement[int(batch.loads[0].task)].append((batch.start, int(batch.unit), analysts[index]))
    hours = total_hours(jobs, placement)
    assert isclose(hours * 60 / len(jobs), schedule.record.objective or 0)
    return Outcome(hours, process_time() - began, schedule.record.status == "optimal")


def by_cpsat(jobs: Jobs, seconds: float, python: str, parameters: dict[str, Any]) -> Outcome:
    question = json.dumps({"jobs": jobs, "seconds": seconds, "parameters": parameters})
    command = [python, str(Path(__file__).with_name("cpsat_side.py"))]
    answer = json.loads(subprocess.check_output(command, input=question, text=True))
    return Outcome(total_hours(jobs, answer["placed"]), answer["cpu_seconds"], answer["proved"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", default="*", help="A pattern of file names, such as *j70*r0.")
    parser.add_argument("--proved", action="store_true", help="Only the instances with a proved optimum.")
    parser.add_argument("--seconds", type=float, default=20, help="For `search`.")
    parser.add_argument("--cpsat-seconds", type=float, default=60)
    parser.add_argument("--cpsat", metavar="PYTHON", help="Run CP-SAT afterwards, with this Python.")
    parser.add_argument("--parameters", type=json.loads, default=CPSAT, help="CP-SAT's, as JSON.")
    arguments = parser.parse_args()
    known = {row["instance"]: row for row in csv.DictReader((arguments.data / "best-known.csv").open())}
    optima = {name: float(row["upper"]) for name, row in known.items() if row["status"] == "OPTIMAL"}
    paths = sorted(arguments.data.glob(f"{arguments.only}.json"))
    by_search(read_jobs(paths[0]), 0.01)  # Compiles.

    def row(path: Path) -> list[object]:
        jobs, optimum = read_jobs(path), optima.get(path.name)
        ours, theirs = by_search(jobs, arguments.seconds), None
        if arguments.cpsat:
            theirs = by_cpsat(jobs, arguments.cpsat_seconds, arguments.cpsat, arguments.parameters)
        against = optimum or (theirs and theirs.hours)
        difference = f"{round(ours.hours / against - 1, 6) + 0:+.1%}" if against else ""
        return [path.stem.removeprefix("ex_"), optimum or "", ours, theirs or "", difference]

    header = ["Instance", "Optimum", "`search` (CPU s)", "CP-SAT (CPU s)", "Difference"]
    print_markdown(header, (row(path) for path in paths if path.name in optima or not arguments.proved))


if __name__ == "__main__":
    main()
