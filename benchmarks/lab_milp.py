"""A lab month under the multi-objective policies, and a loaded day of the large lab under 1nm-eps."""

import argparse
import json
from collections.abc import Iterator
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.measure import labtwin, print_markdown, python
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labstudies.runs.results import load_run
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario
from twin.simulation import simulate


def months(policies: list[str], solvers: list[str], days: int) -> Iterator[list[object]]:
    for policy in policies:
        for solver in solvers:
            with TemporaryDirectory() as folder:
                options = "--policy", policy, "--days", days, "--solver", solver, "--out", f"{folder}/run"
                run = labtwin("run", "analytical-lab", *options, "--json")
                horizons = load_run(f"{folder}/run").horizons
            distances = list(horizons["distance_gap"].dropna()) if "distance_gap" in horizons else []
            yield [
                policy,
                solver,
                f"{run.seconds:.0f}",
                f"{run.json['mean_gap']:.2%}",
                f"{fmean(map(float, distances)):.2f}" if distances else "",
                run.json["fallbacks"],
                f"{run.json['ttp']:,}",
                f"{run.json['ams_minutes'] or 0:,.0f}",
            ]


def plan_large_day(solver: str, day: int) -> None:
    """FIFO fills the lab up to the day, as an empty lab's first day is far easier."""
    fifo = make_policy("fifo", Resources())
    seen: list[Snapshot] = []

    def watching(snapshot: Snapshot) -> Schedule:
        seen.append(snapshot)
        return fifo(snapshot)

    simulate(load_scenario("large-lab").lab, watching, day)
    record = plan(make_policy("1nm-eps", Resources(solver)), seen[-1]).record
    print(json.dumps({"tasks": len(seen[-1].tasks), **vars(record)}))


def large_days(solvers: list[str], day: int) -> Iterator[list[object]]:
    for solver in solvers:
        run = python("-m", "benchmarks.lab_milp", "--solver", solver, "--large-day", day)
        found = run.json
        gap = "" if found["gap"] is None else f"{found['gap']:.2%}"
        timing = f"{run.seconds:.1f}", f"{found['seconds']:.1f}", f"{run.megabytes:.0f}"
        yield [solver, day, found["tasks"], *timing, gap, found["status"], found["fallback"] or "none"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the first day of each lab")
    parser.add_argument("--solver", action="append", choices=["cbc", "highs"], help="default: both")
    parser.add_argument("--policy", action="append", help="for the month; default: 1nm-eps")
    parser.add_argument("--large-day", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    solvers = options.solver or ["cbc", "highs"]
    if options.large_day:
        plan_large_day(solvers[0], options.large_day)
        return
    print_markdown(
        ["Policy", "Solver", "Seconds", "Mean gap", "Mean distance gap", "Fallbacks", "TTP", "AMS, min"],
        months(options.policy or ["1nm-eps"], solvers, 1 if options.quick else 30),
    )
    print_markdown(
        [
            "Solver",
            "Day",
            "Open tasks",
            "With FIFO days, s",
            "Planning, s",
            "Peak MB",
            "Gap",
            "Status",
            "Fallback",
        ],
        large_days(solvers, 1 if options.quick else 15),
    )


if __name__ == "__main__":
    main()
