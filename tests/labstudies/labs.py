"""Small labs whose figures can be worked out by hand."""

from dataclasses import replace

from labmodel.calendar import Calendar
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Option, Plant, Route, Unit
from labmodel.staff import Person
from scenarios.scenario import Scenario
from tests.plants import make_plant

DAY_SHIFT = Calendar(((480, 960),))


def line(*units, per_day=80, size=(10, 10), calendar=DAY_SHIFT, **lab):
    """One route through the units in turn."""
    plant = make_plant(units, {"R": [unit.name for unit in units]}, calendar=calendar)
    return Scenario("line", Lab(plant, arrivals=Arrivals(per_day, {"R": 1}, size), **lab), days=14)


def busy_lab():
    """Tasks of mixed sizes at a machine that breaks down, so that their order matters."""
    return line(Unit("A", 1, 10, 30, cv=0.2, mtbf=3000, mttr=60), per_day=120, size=(1, 40))


def person(name, *skills, calendar=None):
    return Person(name, frozenset(skills), calendar=calendar)


def staffed(units, *people, calendar=None, **last_step):
    """A plant with one route R through the units in turn."""
    options = [Option(unit.name, unit.minutes, "R") for unit in units]
    options[-1] = replace(options[-1], **last_step)
    routes = {"R": Route("R", tuple((option,) for option in options))}
    return Plant({u.name: u for u in units}, routes, {}, calendar or Calendar(), {p.name: p for p in people})
