"""Small plants for tests."""

import random

from labmodel.calendar import Calendar
from labmodel.plant import Option, Plant, Route, Task, Unit


def make_plant(units, routes, changeovers=None, calendar=None):
    """`routes` maps a name to steps. A step is a unit, a (unit, minutes) pair, or a list of alternatives."""
    by_name = {unit.name: unit for unit in units}

    def option(route, step):
        unit, minutes = step if isinstance(step, tuple) else (step, by_name[step].minutes)
        return Option(unit, minutes, route)

    def options(route, step):
        return tuple(option(route, each) for each in (step if isinstance(step, list) else [step]))

    built = {
        name: Route(name, tuple(options(name, step) for step in steps)) for name, steps in routes.items()
    }
    return Plant(by_name, built, changeovers or {}, calendar or Calendar())


def random_plant(seed, alternatives=False, changeovers=False, min_loads=False, hours=True, **unit_fields):
    """A plant with modes, repeat visits and long steps, and tasks that arrive over three days."""
    rng = random.Random(seed)
    units = []
    for name in "ABCD"[: rng.randint(2, 4)]:
        capacity = rng.randint(1, 8)
        least = rng.randint(0, (capacity + 1) // 2) if min_loads else 0
        minutes = rng.choice([20, 30, 45, 60, 120, 200, 1500])
        units.append(Unit(name, rng.randint(1, 2), capacity, minutes, least, **unit_fields))

    def step():
        chosen = rng.sample(units, 2 if alternatives and rng.random() < 0.4 else 1)
        return [(unit.name, unit.minutes * rng.choice([1, 1, 2])) for unit in chosen]

    routes = {f"R{n}": [step() for _ in range(rng.randint(1, 4))] for n in range(rng.randint(1, 3))}
    pairs = [(a, b) for a in routes for b in routes if a != b] if changeovers else []
    setups = {(unit.name, a, b): rng.choice([0, 15, 70]) for unit in units[:2] for a, b in pairs}
    calendars = [
        Calendar(),
        Calendar(((480, 960),)),
        Calendar(((360, 720), (1320, 1560)), frozenset({0, 2, 3})),
    ]
    plant = make_plant(units, routes, setups, rng.choice(calendars) if hours else None)
    tasks = []
    for number in range(rng.randint(1, 6)):
        route = rng.choice(list(routes))
        arrival = rng.choice([0, 0, 0, 500, 1440, 2880])
        first = rng.choice([1, 1, rng.randint(1, len(routes[route]))])
        tasks.append(Task(f"T{number}", route, rng.randint(1, 12), arrival, first))
    return plant, tuple(tasks)
