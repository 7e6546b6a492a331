"""Whole-process speed of the floor: beside Ciw and a release, overloaded, and in a clinical lab."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.measure import Measured, labtwin, print_markdown, python
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Option, Plant, Route, Task, Unit
from scenarios.catalog import load_scenario, save_scenario
from scenarios.scenario import Scenario

GAP, SERVICES = 5, (2, 2.5, 2.4)  # Minutes, all exponential.
PARTS = ("line", "disrupted", "overload", "clinical")


def plant_of(units: list[Unit], routes: dict[str, list[str]]) -> Plant:
    by_name = {unit.name: unit for unit in units}
    steps = {
        name: tuple((Option(u, by_name[u].minutes or 0, name),) for u in way) for name, way in routes.items()
    }
    return Plant(by_name, {name: Route(name, each) for name, each in steps.items()})


def line(samples: int) -> Scenario:
    units = [Unit(f"S{number}", 1, 1, minutes, cv=1) for number, minutes in enumerate(SERVICES, 1)]
    rng, now, tasks = Random(0), 0.0, []
    for number in range(samples):
        tasks.append(Task(f"T{number}", "R", 1, round(now := now + rng.expovariate(1 / GAP), 3)))
    return Scenario("line", Lab(plant_of(units, {"R": [unit.name for unit in units]}), tuple(tasks)))


def clinical() -> Scenario:
    """Open around the clock, with its analysers about 80% loaded."""
    sizes = {"Sorter": (1, 12, 4), "Centrifuge": (2, 16, 12), "Chemistry": (2, 10, 15), "Immuno": (1, 15, 30)}
    sizes |= {"Haematology": (1, 8, 12), "Coagulation": (1, 4, 12), "Review": (1, 10, 3)}
    middles = {
        "Chem": ["Centrifuge", "Chemistry"],
        "Immuno": ["Centrifuge", "Immuno"],
        "CBC": ["Haematology"],
    }
    middles["Coag"] = ["Centrifuge", "Coagulation"]
    routes = {name: ["Sorter", *middle, "Review"] for name, middle in middles.items()}
    plant = plant_of([Unit(name, *size, cv=0.1) for name, size in sizes.items()], routes)
    mix = {"Chem": 48, "Immuno": 17, "CBC": 24, "Coag": 11}
    arrivals = Arrivals(3000, mix, (1, 1), spread=True, due_after=120, rush_share=0.1, rush_due_scale=0.5)
    return Scenario("clinical", Lab(plant, arrivals=arrivals), 30)


def rows(folder: Path, parts: list[str], release: str | None) -> Iterator[list[str]]:
    def row(work: str, run: Measured, mean: float | None = None) -> list[str]:
        mean = run.json["ams_minutes"] if mean is None else mean
        return [work, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.megabytes:.0f}", f"{mean:,.1f}"]

    def simulate(scenario: Scenario, name: str, *options: object) -> Measured:
        if not (folder / name).exists():
            save_scenario(scenario, folder / name)
        return labtwin("run", folder / name, "--json", *options)

    for samples in (20_000, 200_000) if "line" in parts else ():
        yield row(
            f"Line, {samples:,} samples, `fifo`", simulate(line(samples), f"{samples}", "--policy=fifo")
        )
        if samples == 20_000:
            ciw = python("-m", "benchmarks.ciw_side", samples, GAP, *SERVICES)
            yield row("The same in Ciw", ciw, float(ciw.output))
    if "disrupted" in parts:
        yield row("`disrupted-lab`, `lookahead`", labtwin("run", "disrupted-lab", "--json"))
        if release:
            for days in (1, 30):  # The first call compiles.
                run = labtwin("run", "disrupted-lab", "--days", days, "--json", checkout=release)
            yield row("The same in the earlier release", run)
    if "overload" in parts:
        usual = load_scenario("disrupted-lab")
        assert usual.lab.arrivals
        arrivals = replace(usual.lab.arrivals, samples_per_day=3 * usual.lab.arrivals.samples_per_day)
        overloaded = replace(usual, lab=replace(usual.lab, arrivals=arrivals))
        for policy, days in ((policy, days) for policy in ("fifo", "lookahead") for days in (30, 120)):
            run = simulate(overloaded, "overloaded", "--policy", policy, "--days", days)
            yield row(f"Three times its demand, `{policy}`, {days} days", run)
    for policy in ("fifo", "lookahead") if "clinical" in parts else ():
        yield row(f"Clinical lab, `{policy}`", simulate(clinical(), "clinical", "--policy", policy))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="`line` needs: pip install ciw")
    parser.add_argument("--release", metavar="DIR", help="A checkout of the release to compare with.")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        found = rows(Path(scratch), options.only or list(PARTS), options.release)
        print_markdown(["Work", "Seconds", "CPU seconds", "Peak MB", "Mean turnaround"], found)
