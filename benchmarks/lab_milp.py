"""1NM, Mod-ε and 1NM-ε: whole runs beside an earlier release, how well Υ steers, and a large lab's day."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import labtwin, print_markdown, python
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from labstudies.statistics import interval
from optimizer.goal import Resources
from optimizer.policy import plan
from optimizer.registry import make_policy
from scenarios.catalog import load_scenario, save_scenario
from twin.arrivals import arriving_tasks
from twin.simulation import simulate

METHODS = ["1nm", "mod-eps", "1nm-eps"]
UPSILONS = (0, 0.25, 0.5, 0.75, 1)
MID_MONTH = range(11, 21)
FIRST_DRAW = 101


def runs(options: argparse.Namespace, solvers: list[str]) -> Iterator[list[object]]:
    """The cases have fixed tasks, so every release meets the same demand."""
    checkouts = [*([options.beside] if options.beside else []), *([] if options.only_beside else [None])]
    settings = ["--days", 1] if options.quick else []
    settings += ["--budget", options.budget] if options.budget else []
    if not options.only_beside:
        labtwin("run", "analytical-lab-month", "--policy", "1nm", "--days", 1)  # The one-off compile.
    for policy, solver, checkout in product(options.policy or METHODS, solvers, checkouts):
        command = "run", options.case, "--policy", policy, "--solver", solver, *settings, "--json"
        run = labtwin(*command, checkout=checkout)
        found = run.json
        yield [
            policy,
            solver,
            "earlier" if checkout else "this",
            f"{run.seconds:.0f}",
            f"{run.cpu_seconds:.0f}",
            f"{found['mean_gap']:.2%}",
            found["fallbacks"],
            found["solves_cut"],
            f"{found['ttp']:,}",
            f"{found['ams_minutes'] or 0:,.0f}",
        ]


def run_on_draw(seed: int, settings: list[object], checkout: str | None) -> dict[str, float]:
    """The draw is saved as fixed tasks, because releases may draw differently from one seed."""
    scenario = load_scenario("analytical-lab")
    lab = replace(scenario.lab, tasks=tuple(arriving_tasks(scenario.lab, seed, 1, 30)), arrivals=None)
    with TemporaryDirectory() as folder:
        save_scenario(replace(scenario, lab=lab), Path(folder, "draw"))
        return dict(labtwin("run", Path(folder, "draw"), *settings, "--json", checkout=checkout).json)


def draws(options: argparse.Namespace, solvers: list[str]) -> Iterator[list[object]]:
    """One month's last day says little, so this pairs the releases on fresh draws of the lab's demand."""
    limits = "--days", 1 if options.quick else 30, "--budget", options.budget or 200
    for policy, solver in product(options.policy or METHODS, solvers):
        settings: list[object] = ["--policy", policy, "--solver", solver, *limits]
        pairs = [
            (run_on_draw(seed, settings, options.beside), run_on_draw(seed, settings, None))
            for seed in range(FIRST_DRAW, FIRST_DRAW + options.draws)
        ]
        cells: list[object] = [policy, solver]
        for figure in ("ttp", "ams_minutes"):
            changes = [this[figure] / earlier[figure] - 1 for earlier, this in pairs]
            found = interval(changes)
            each = ", ".join(f"{change:+.2%}" for change in changes)
            cells += [f"{found.mean:+.2%} ± {found.high - found.mean:.2%}", each]
        yield cells


def mornings(case: str, policy: str, resources: Resources, days: int) -> list[Snapshot]:
    planner = make_policy(policy, resources)
    seen: list[Snapshot] = []

    def watching(snapshot: Snapshot) -> Schedule:
        if not seen or snapshot.until != seen[-1].until:
            seen.append(snapshot)
        return planner(snapshot)

    simulate(load_scenario(case).lab, watching, days)
    return seen


def steering(solver: str, days: range, effort: int) -> Iterator[list[object]]:
    """Both distances are in the ranges that the longer search finds."""
    resources = Resources(solver, 3600)
    snapshots = mornings("analytical-lab-month", "1nm-eps", resources, days[-1])
    for day in days:

        def solved(options: str, snapshot: Snapshot = snapshots[day - 1]) -> SolveRecord:
            return plan(make_policy(f"1nm-eps:{options}", resources), snapshot).record

        f1s = [solved(f"upsilon={upsilon}").f1 or 0 for upsilon in UPSILONS]
        usual, best = solved("effort=1"), solved(f"effort={effort}")
        ends = {
            name: float(value or 0) for name, value in best.details.items() if name[:4] in ("max_", "min_")
        }
        less_f1 = ((best.f1 or 0) - (usual.f1 or 0)) / (ends["max_f1_f1"] - ends["min_f2_f1"] or 1)
        more_f2 = ((usual.f2 or 0) - (best.f2 or 0)) / (ends["max_f1_f2"] - ends["min_f2_f2"] or 1)
        yield [
            day,
            ", ".join(f"{f1:,.0f}" for f1 in f1s),
            "yes" if all(a <= b + 1e-6 for a, b in pairwise(f1s)) else "no",
            f"{abs(less_f1) + abs(more_f2):.3f}",
            f"{less_f1 + more_f2:+.3f}",
            f"{float(usual.details['distance_gap'] or 0):.1f}",
        ]


def plan_large_day(solver: str, day: int) -> None:
    """FIFO fills the lab up to the day, as an empty lab's first day is far easier."""
    snapshot = mornings("large-lab", "fifo", Resources(), day)[-1]
    record = plan(make_policy("1nm-eps", Resources(solver)), snapshot).record
    print(json.dumps({"tasks": len(snapshot.tasks), **vars(record)}))


def large_days(solvers: list[str], day: int) -> Iterator[list[object]]:
    for solver in solvers:
        run = python("-m", "benchmarks.lab_milp", "--solver", solver, "--large-day", day)
        found = run.json
        gap = "" if found["gap"] is None else f"{found['gap']:.2%}"
        timing = f"{found['seconds']:.1f}", f"{run.megabytes:.0f}"
        yield [solver, day, found["tasks"], *timing, gap, found["status"], found["fallback"] or "none"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["runs", "draws", "steering", "large"], default="runs")
    parser.add_argument("--quick", action="store_true", help="only the first day")
    parser.add_argument("--solver", action="append", choices=["cbc", "highs"], help="default: both")
    parser.add_argument("--case", default="analytical-lab-month", help="for runs")
    parser.add_argument("--policy", action="append", help="for runs and draws; default: the three methods")
    parser.add_argument("--budget", type=float, help="for runs and draws")
    parser.add_argument("--draws", type=int, default=4, help="how many")
    parser.add_argument("--beside", metavar="DIR", help="for runs and draws: an earlier checkout")
    parser.add_argument("--only-beside", action="store_true", help="leave this release's runs out")
    parser.add_argument("--large-day", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    solvers = options.solver or ["cbc", "highs"]
    if options.large_day:
        plan_large_day(solvers[0], options.large_day)
    elif options.part == "runs":
        header = "Policy|Solver|Release|Seconds|CPU seconds|Mean gap|Fallbacks|Days cut|TTP|AMS, min"
        print_markdown(header.split("|"), runs(options, solvers))
    elif options.part == "draws":
        if not options.beside:
            parser.error("draws needs --beside")
        print_markdown(["Policy", "Solver", "TTP", "By draw", "AMS", "By draw"], draws(options, solvers))
    elif options.part == "steering":
        header = f"Day|f1 at Υ = {UPSILONS}|Monotone|From the best point|Further from utopia|Distance gap"
        days, effort = (range(1, 2), 2) if options.quick else (MID_MONTH, 20)
        for solver in solvers:
            print_markdown(header.split("|"), steering(solver, days, effort))
    else:
        header = "Solver|Day|Open tasks|Planning, s|Peak MB|Gap|Status|Fallback"
        print_markdown(header.split("|"), large_days(solvers, 1 if options.quick else 15))


if __name__ == "__main__":
    main()
