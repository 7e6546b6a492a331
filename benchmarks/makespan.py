"""`search` beside PyJobShop at equal time, on multistage-50 and on public job and flow shops.

DATA holds the folders fattahi (with optima.csv), ruiz and brandimarte (each with best_known.csv).
For the other side: python -m venv pjs && pjs/bin/pip install pyjobshop, then --pyjobshop pjs/bin/python.
"""

import argparse
import csv
import json
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import NamedTuple

from benchmarks.measure import labtwin, print_markdown
from benchmarks.ruiz import read_ruiz
from labmodel.snapshot import Snapshot
from optimizer.multistage.shop import Shop
from scenarios.catalog import load_scenario, save_scenario

# For each folder: its table of references, the column that names the file, and the one with the makespan.
REFERENCES = {
    "fattahi": ("optima.csv", "file", "makespan"),
    "ruiz": ("best_known.csv", "file", "best_known_permutation"),
    "brandimarte": ("best_known.csv", "instance", "upper_bound"),
}
FAMILIES = ("multistage", *REFERENCES)
WORKERS = 2  # As many as `search` uses.


class Instance(NamedTuple):
    name: str
    scenario: str
    reference: float | None


class Outcome(NamedTuple):
    makespan: float | None
    proved: bool
    seconds: float


def instances(data: Path, family: str, scratch: Path) -> Iterator[Instance]:
    if family == "multistage":
        yield Instance("multistage-50", "multistage-50", None)
        return
    table, file, makespan = REFERENCES[family]
    for row in csv.DictReader((data / family / table).read_text().splitlines()):
        path = data / family / (row[file] if "." in row[file] else f"{row[file]}.txt")
        if family == "ruiz":
            save_scenario(read_ruiz(path), scratch / path.stem)
            path = scratch / path.stem
        yield Instance(path.stem, str(path), float(row[makespan]))


def run_search(instance: Instance, seconds: float) -> Outcome:
    run = labtwin("solve", instance.scenario, "--objective", "makespan", "--budget", seconds, "--json")
    return Outcome(run.json["objective"], run.json["status"] == "optimal", run.seconds)


def run_pyjobshop(
    instance: Instance, seconds: float, python: str, same_order: bool, seen: set[str]
) -> Outcome:
    lab = load_scenario(instance.scenario).lab
    shop = Shop(Snapshot.of_tasks(lab.plant, lab.tasks))
    options = [[(m, int(o.minutes)) for m, o in each.options.items()] for each in shop.operations]
    changeovers = [
        (machine, before, after, int(minutes))
        for machine in range(len(shop.machines))
        for before, after in permutations(
            [o for o, x in enumerate(shop.operations) if machine in x.options], 2
        )
        if (minutes := shop.changeover(machine, before, after))
    ]
    request = {
        "machines": len(shop.machines),
        "orders": [[options[o] for o in order.operations] for order in shop.orders],
        "changeovers": changeovers,
        "same_order": same_order,
        "seconds": seconds,
        "workers": WORKERS,
    }
    began = perf_counter()
    command = [python, str(Path(__file__).with_name("pyjobshop_side.py"))]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(request), text=True))
    seen.add(answer["version"])
    return Outcome(answer["objective"], answer["status"] == "optimal", perf_counter() - began)


def compare(cases: list[Instance], sides: dict[str, Callable[[Instance], Outcome]]) -> None:
    excess: dict[str, list[float]] = {side: [] for side in sides}
    winners: Counter[str] = Counter()

    def row(case: Instance) -> list[str]:
        cells, makespans = [case.name, f"{case.reference:,.0f}" if case.reference else ""], {}
        for side, run in sides.items():
            makespan, proved, seconds = run(case)
            makespans[side] = makespan or float("inf")
            cell = f"{makespan:,.0f}{'*' * proved}" if makespan else "none"
            if case.reference:
                excess[side].append(makespans[side] / case.reference - 1)
                cell += f" ({excess[side][-1]:+.1%})"
            cells += [cell, f"{seconds:.1f}"]
        best = [side for side in sides if makespans[side] == min(makespans.values())]
        winners[winner := best[0] if len(best) == 1 else "tie"] += 1
        return [*cells, winner] if len(sides) > 1 else cells

    header = ["Instance", "Best known", *(title for side in sides for title in (side, "Seconds"))]
    print_markdown([*header, "Shortest"] if len(sides) > 1 else header, map(row, cases))
    for side, values in excess.items():
        if values:
            print(f"- {side}: {fmean(values):+.2%} against the best known, on average.")
    if len(sides) > 1:
        print("- Shortest: " + ", ".join(f"{side} {winners[side]}" for side in (*sides, "tie")) + ".")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public instances")
    parser.add_argument("--pyjobshop", metavar="PYTHON", help="the Python of an environment with PyJobShop")
    parser.add_argument("--side", choices=("search", "pyjobshop"), help="run only this side")
    parser.add_argument("--family", choices=FAMILIES, action="append", help="run only these")
    parser.add_argument(
        "--same-order", action="store_true", help="ruiz: tell PyJobShop that no job overtakes"
    )
    parser.add_argument("--seconds", type=float, default=60, help="for each side and instance")
    parser.add_argument("--quick", action="store_true", help="one instance of each family, 2 seconds each")
    arguments = parser.parse_args()
    if arguments.side != "search" and not arguments.pyjobshop:
        parser.error("give --pyjobshop PYTHON, or --side search")
    seconds = 2 if arguments.quick else arguments.seconds
    versions: set[str] = set()
    run_search(Instance("", "multistage-6", None), 1)  # Fills Numba's cache.
    for family in arguments.family or FAMILIES:
        sides: dict[str, Callable[[Instance], Outcome]] = {}
        if arguments.side != "pyjobshop":
            sides["search"] = partial(run_search, seconds=seconds)
        if arguments.side != "search":
            same_order = arguments.same_order and family == "ruiz"
            sides["PyJobShop, no overtaking" if same_order else "PyJobShop"] = partial(
                run_pyjobshop,
                seconds=seconds,
                python=arguments.pyjobshop,
                same_order=same_order,
                seen=versions,
            )
        print(f"### {family}\n")
        with tempfile.TemporaryDirectory() as scratch:
            cases = list(instances(arguments.data, family, Path(scratch)))
            compare(cases[:1] if arguments.quick else cases, sides)
    print(f"A limit of {seconds:g} s and {WORKERS} threads each. Seconds are those of the whole process.")
    print("* Proved optimal.", *(f"{version}." for version in versions))


if __name__ == "__main__":
    main()
