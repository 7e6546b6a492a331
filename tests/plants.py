"""Small plants for tests."""

import random

from labmodel.calendar import Calendar
from labmodel.lab import Lab, Outage
from labmodel.plant import Option, Panel, Plant, Route, Task, Unit
from labmodel.recipe import UNLIMITED, Span
from labmodel.staff import Absence, Person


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


def random_real_lab(seed, chance=False):
    """A lab with people, controls, run times, time limits, shared machines and a panel, all at once."""
    rng = random.Random(seed)
    luck = {"cv": 0.3, "rework": 0.1, "repeat": 0.1, "mtbf": 3000, "mttr": 200} if chance else {}
    spans = [
        None,
        (Span(0, 10), Span(5, 0, True)),
        (Span(0, 5), Span(20, 30), Span(10, 0, True)),
        (Span(10, 20),),
    ]
    units = [
        Unit("Prep", 2, 8, 15, minutes_per_sample=3, controls=1, control_every=4, skill="wet", **luck),
        Unit(
            "Read",
            1,
            6,
            60,
            3,
            fill_wait=90,
            skill=rng.choice(["wet", "icp"]),
            hands_on=rng.choice(spans),
            **luck,
        ),
        Unit(
            "Warm", 1, 9, rng.choice([100, 900]), loading="continuous", skill="wet", hands_on=spans[1], **luck
        ),
        Unit("Cool", 1, UNLIMITED, 40, unlimited_machines=True),
        Unit("Sign", 1, UNLIMITED, 0, skill="icp"),
    ]

    def step(unit, route):
        limits = {"max_wait": rng.choice([None, 30]), "holding_time": rng.choice([None, 400])}
        own = {"skill": "icp", "minutes_per_sample": 1} if unit.name == "Prep" and rng.random() < 0.3 else {}
        return Option(unit.name, unit.minutes, route, **limits, **own)

    def steps(route):
        ways = [rng.sample(units, rng.choice([1, 1, 1, 2])) for _ in range(rng.randint(1, 3))]
        return tuple(tuple(step(unit, route) for unit in each) for each in ways)

    staff = [
        Person("Ann", frozenset({"wet"}), rng.randint(1, 2)),
        Person("Bo", frozenset({"wet", "icp"}), calendar=Calendar(((600, 780), (840, 1080)))),
    ]
    plant = Plant(
        {unit.name: unit for unit in units},
        {name: Route(name, steps(name)) for name in "XYZ"},
        calendar=rng.choice([Calendar(), Calendar(((480, 1020),), frozenset(range(5)))]),
        staff={person.name: person for person in staff},
        panels={"P": Panel("P", (("X",), ("Y", "Z"), ("X",)))},
    )
    tasks = [
        Task(f"T{n}", rng.choice("XYPP"), rng.randint(1, 12), rng.choice([0, 500, 610, 2000]))
        for n in range(6)
    ]
    absences = Absence("Ann", 700, 900), Absence("Bo", 2100, 2200, planned=not chance)
    return Lab(plant, tuple(tasks), outages=(Outage("Read", 650, 720),), absences=absences)
