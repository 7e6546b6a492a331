"""Random labs at a chosen load, with the features of real ones in random doses."""

import math
from dataclasses import replace
from random import Random

import labtwin
from labmodel.calendar import Calendar
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Option, Plant, Route, Unit
from scenarios.scenario import Scenario

DAYS = 30
_CALENDARS = (
    Calendar(),
    Calendar(((480, 960),)),
    Calendar(((480, 1020),), frozenset(range(5))),
    Calendar(((360, 1320),), frozenset(range(6))),
)


def random_lab(seed: int, load: float, plain: bool = False) -> Scenario:
    """Its busiest unit has about this `load`. A `plain` one has no alternatives, modes or changeovers."""
    rng, extras = Random(seed), Random(-seed - 1)
    cv, units = rng.choice([0, 0.1, 0.1, 0.3]), {}
    for number in range(rng.randint(4, 9)):
        minutes = rng.choice([10, 20, 45, 90, 180, 300, 600, 1200])
        machines = rng.randint(1, 3)
        # Sized so that several units matter, as in a lab that has grown with its demand.
        capacity = max(1, round(minutes / machines * rng.uniform(0.1, 0.3) * (1 if minutes < 500 else 0.5)))
        units[f"U{number}"] = Unit(f"U{number}", machines, capacity, minutes, cv=cv)
    if not plain and extras.random() < 0.5:
        units = {name: replace(unit, mtbf=20_000, mttr=240, rework=0.02) for name, unit in units.items()}

    def step(unit: Unit, route: str) -> tuple[Option, ...]:
        minutes = (unit.minutes or 0) * (1 if plain else extras.choice([1, 1, 1, 1.5]))
        other = extras.choice(list(units))
        slower = [Option(other, 1.5 * minutes, route)] if other != unit.name and extras.random() < 0.1 else []
        return Option(unit.name, minutes, route), *([] if plain else slower)

    names = [f"R{number}" for number in range(rng.randint(2, 6))]
    routes = {
        name: Route(name, tuple(step(u, name) for u in rng.sample(list(units.values()), rng.randint(2, 4))))
        for name in names
    }
    changing = [] if plain or extras.random() < 0.7 else [extras.choice(list(units))]
    visits = {(o.unit, name) for name, route in routes.items() for ways in route.steps for o in ways}
    changeovers = {(u, a, b): 15.0 for u, a in visits for v, b in visits if u == v in changing and a != b}
    plant = Plant(units, routes, changeovers, rng.choice(_CALENDARS))
    mix, size = {name: rng.uniform(1, 4) for name in names}, (1, rng.choice([4, 12, 30]))
    arrivals = Arrivals(500, mix, size, spread=rng.random() < 0.8)
    scenario = Scenario(f"random-{seed}", Lab(plant, arrivals=arrivals), DAYS)
    for _ in range(2):  # A day's draw overshoots, so the load is not quite in proportion.
        busiest = labtwin.check(scenario).loads["load"].max()
        arrivals = replace(arrivals, samples_per_day=math.ceil(arrivals.samples_per_day * load / busiest))
        scenario = replace(scenario, lab=Lab(plant, arrivals=arrivals))
    return scenario
