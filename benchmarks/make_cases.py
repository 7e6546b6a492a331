"""Writes the built-ins `large-lab` and `disrupted-lab`, which are derived from `analytical-lab`."""

import argparse
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random

from labmodel.calendar import DAY
from labmodel.lab import Arrivals, Execution, Lab, Outage, Surge
from labmodel.plant import Option, Plant, Route, Unit
from scenarios.catalog import load_scenario, save_scenario
from scenarios.scenario import Scenario

UNITS, ROUTES, SAMPLES_PER_DAY, HIGHEST_LOAD = 118, 117, 4000, 0.75


def large_lab(published: Plant) -> Scenario:
    """Units drawn from the published kinds, in eight stages. A few units and routes do most of the work."""
    rng = Random(2018)
    kinds = list(published.units.values())
    quick = [kind for kind in kinds if (kind.minutes or 0) <= 60 and kind.capacity >= 10]
    drawn = {f"U{n + 1:03}": rng.choice(quick if n < 10 else kinds) for n in range(UNITS)}
    names = list(drawn)
    stages = [names[:10], *(names[10 + stage :: 7] for stage in range(7))]
    unused = [list(reversed(stage)) for stage in stages]
    paths: list[list[str]] = []
    while len(paths) < ROUTES:
        path = []
        for stage in [0, *sorted(rng.sample(range(1, 8), rng.randint(3, 7)))]:
            popular = rng.choices(stages[stage], [1 / (rank + 1) for rank in range(len(stages[stage]))])[0]
            path.append(unused[stage].pop() if unused[stage] and len(paths) >= 40 else popular)
        if path not in paths:
            paths.append(path)
    mix = {f"R{n + 1:03}": round(1000 / (n + 3)) for n in range(ROUTES)}
    demand: Counter[str] = Counter()
    for share, path in zip(mix.values(), paths, strict=True):
        demand.update(dict.fromkeys(path, share * SAMPLES_PER_DAY // sum(mix.values())))
    units = {name: _sized(name, kind, demand[name]) for name, kind in drawn.items()}
    routes = {
        name: Route(name, tuple((Option(unit, units[unit].minutes or 0, name),) for unit in path))
        for name, path in zip(mix, paths, strict=True)
    }
    description = (
        "A generated lab of the size of Lee's real one: 118 units, 117 routes, 4,000 samples a day. "
        "Its units are drawn from those of analytical-lab."
    )
    lab = Lab(Plant(units, routes, calendar=published.calendar), arrivals=Arrivals(SAMPLES_PER_DAY, mix))
    return Scenario("large-lab", lab, 30, description=description)


def _sized(name: str, kind: Unit, samples_per_day: int) -> Unit:
    minutes = kind.minutes or 0
    starts_per_day = 480 // minutes + 1 if minutes <= 480 else 1 / math.ceil(minutes / DAY)
    machines = math.ceil(samples_per_day / (HIGHEST_LOAD * starts_per_day * kind.capacity))
    return Unit(name, max(1, machines), kind.capacity, minutes)


def disrupted_lab(base: Lab) -> Scenario:
    assert base.arrivals
    units = {
        name: replace(unit, cv=0.15, mtbf=30 * DAY, mttr=360, rework=0.02)
        for name, unit in base.plant.units.items()
    }
    calendar = replace(base.plant.calendar, weekdays=frozenset(range(5)), holidays=frozenset({19}))
    arrivals = replace(
        base.arrivals,
        samples_per_day=2000,
        spread=True,
        weekday_factors=(1.2, 1.1, 1, 0.9, 0.8, 1, 1),
        surges=(Surge(9, 11, 1.3),),
        due_after=4 * DAY,
        due_factor=1.5,
        rush_share=0.03,
        rush_due_scale=0.6,
    )
    service = Outage("W", 2 * DAY + 480, 2 * DAY + 720, machine=1, every=14 * DAY)
    execution = Execution(replan_every=120, replan_on=frozenset({"breakdown", "rush"}))
    lab = Lab(replace(base.plant, units=units, calendar=calendar), (), arrivals, (service,), execution)
    description = (
        "analytical-lab on a five-day week, with invented random durations, breakdowns, rework, maintenance, "
        "rush orders, due dates, a holiday and a surge."
    )
    return Scenario("disrupted-lab", lab, 30, description=description)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, base = parser.parse_args().folder, load_scenario("analytical-lab").lab
    for scenario in (large_lab(base.plant), disrupted_lab(base)):
        save_scenario(scenario, folder / scenario.name)
