"""`lookahead` against the rules on the floor, with paired intervals and the bound of no contention."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import labtwin
from benchmarks.measure import print_markdown
from benchmarks.random_plants import random_lab
from labmodel.recipe import UNLIMITED
from labstudies.statistics import interval
from labstudies.trials.pools import LocalPool
from labstudies.trials.trial import Trial, pack_policy
from optimizer.goal import Resources
from scenarios.format.example import write_example
from scenarios.scenario import Scenario
from twin.arrivals import arriving_tasks

BOUND = "no contention"


def analytical(spread: bool, cv: float = 0) -> Scenario:
    scenario = labtwin.load_scenario("analytical-lab")
    lab = scenario.lab
    assert lab.arrivals
    plant = replace(lab.plant, units={name: replace(unit, cv=cv) for name, unit in lab.plant.units.items()})
    return replace(scenario, lab=replace(lab, plant=plant, arrivals=replace(lab.arrivals, spread=spread)))


def water_lab(demand: float) -> Scenario:
    scenario = labtwin.load_scenario("water-lab")
    arrivals = scenario.lab.arrivals
    assert arrivals
    arrivals = replace(arrivals, samples_per_day=demand * arrivals.samples_per_day)
    return replace(scenario, lab=replace(scenario.lab, arrivals=arrivals))


def example() -> Scenario:
    with TemporaryDirectory() as folder:
        write_example(Path(folder, "lab"), date(2026, 3, 2))
        return labtwin.load_scenario(Path(folder, "lab"))


LABS: dict[str, Callable[[], Scenario]] = {
    "disrupted-lab": lambda: labtwin.load_scenario("disrupted-lab"),
    "all-day": lambda: analytical(True),
    "all-day-replayed": lambda: analytical(True),
    "all-day-cv": lambda: analytical(True, 0.1),
    "all-day-cv-replayed": lambda: analytical(True, 0.1),
    "analytical-lab": lambda: analytical(False),
    "opening-cv": lambda: analytical(False, 0.1),
    "water-lab": lambda: water_lab(1),
    "water-lab-busy": lambda: water_lab(1.25),
    "example": example,
    "large-lab": lambda: labtwin.load_scenario("large-lab"),
}


def without_contention(scenario: Scenario) -> Scenario:
    """Every task has machines and people to itself, and none breaks down. Hours and repeats stay."""
    lab, plant = scenario.lab, scenario.lab.plant
    plenty = {"machines": 1, "unlimited_machines": True, "capacity": UNLIMITED, "mtbf": None, "mttr": None}
    units = {name: replace(unit, **plenty, min_load=0) for name, unit in plant.units.items()}  # type: ignore[arg-type]
    staff = {name: replace(person, count=30) for name, person in plant.staff.items()}
    plant = replace(plant, units=units, staff=staff, changeovers={})
    return replace(scenario, lab=replace(lab, plant=plant, outages=(), absences=()))


def simulate(
    pool: LocalPool, scenario: Scenario, policies: list[str], seeds: range, days: int, replayed: bool = False
) -> pd.DataFrame:
    """A row of figures for each policy and seed, all on the floor and drained."""
    trials = []
    for seed, policy in ((seed, policy) for seed in seeds for policy in policies):
        lab = (without_contention(scenario) if policy == BOUND else scenario).lab
        lab = replace(lab, execution=replace(lab.execution, mode="floor"))
        if replayed:  # The policy then has to learn the demand.
            lab = replace(lab, tasks=tuple(arriving_tasks(lab, seed, 1, days)), arrivals=None)
        packed = pack_policy("fifo" if policy == BOUND else policy, Resources())
        trials.append(Trial(f"{policy} {seed}", 1, lab, packed, days, 0, seed, drain=True))
    rows = [
        {"policy": t.label.rpartition(" ")[0], "seed": t.seed, **found["figures"]}
        for t, found in pool.run(trials)
    ]
    table = pd.DataFrame(rows).set_index(["policy", "seed"]).sort_index()
    return table.assign(late=1 - table["on_time_rate"].astype(float))


def change(table: pd.DataFrame, measure: str, policy: str, against: str) -> str:
    """As a share of the other policy's mean, with the half-width of the paired 95% interval."""
    base = table.loc[against, measure]
    found = interval(table.loc[policy, measure] - base)
    return f"{found.mean / base.mean():+.1%} ± {(found.high - found.mean) / base.mean():.1%}"


def report(name: str, table: pd.DataFrame, policies: list[str]) -> None:
    measures = {"drained_ams_minutes": "Drained AMS", "order_turnaround_minutes": "Order turnaround"}
    measures |= {"drained_p95_minutes": "95th percentile", "ttp": "TTP", "late": "Late"}
    measures |= {"samples_breached": "Samples breached"}
    shown = [measure for measure in measures if measure in table and table[measure].any()]

    def cells(policy: str) -> Iterator[str]:
        for measure in shown:
            mean = table.loc[policy, measure].mean()
            value = f"{mean:.1%}" if measure == "late" else f"{mean:,.1f}" if mean < 100 else f"{mean:,.0f}"
            plain = policy == "fifo" or not table.loc["fifo", measure].any()
            yield value if plain else f"{value} ({change(table, measure, policy, 'fifo')})"

    print(f"{name}\n")
    print_markdown(["Policy", *map(measures.get, shown)], ([policy, *cells(policy)] for policy in policies))  # type: ignore[list-item]
    for rule in (
        rule for rule in policies[1:] if rule not in ("lookahead", BOUND) and "lookahead" in policies
    ):
        main = [m for m in shown if m in ("drained_ams_minutes", "order_turnaround_minutes")][-1]
        print(f"lookahead against {rule}: {change(table, main, 'lookahead', rule)}")
    print(flush=True)


def random_plants(pool: LocalPool, seeds: range, days: int) -> Iterator[list[str]]:
    """They have no due dates, so `edd` is `fifo`."""
    for number, load in enumerate(np.linspace(0.5, 0.95, 20), 1):
        table = simulate(pool, random_lab(number, load), ["fifo", "shortest", "lookahead"], seeds, days)
        best = min(("fifo", "shortest"), key=lambda rule: table.loc[rule, "drained_ams_minutes"].mean())
        yield [str(number), f"{load:.0%}", best, change(table, "drained_ams_minutes", "lookahead", best)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labs", nargs="*", help=f"Of {', '.join(LABS)} and random. Default: all.")
    parser.add_argument("--policy", action="append", help="In place of the rules and lookahead, beside fifo.")
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--first-seed", type=int, default=7001, help="The default was not used in tuning.")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    workers, seeds = LocalPool(options.workers), range(options.first_seed, options.first_seed + options.seeds)
    for name in options.labs or [*LABS, "random"]:
        if name == "random":
            header = ["Plant", "Load", "Best rule", "lookahead's drained AMS against it"]
            print_markdown(header, random_plants(workers, seeds, options.days))
            continue
        scenario = LABS[name]()
        dated = scenario.lab.arrivals and (
            scenario.lab.arrivals.due_after or scenario.lab.arrivals.due_after_of
        )
        others = ["shortest", *["edd"] * bool(dated), *["expiry"] * scenario.lab.plant.has_time_limits]
        policies = ["fifo", *(options.policy or [*others, "lookahead", BOUND])]
        report(name, simulate(workers, scenario, policies, seeds, options.days, "replayed" in name), policies)
    workers.close()
