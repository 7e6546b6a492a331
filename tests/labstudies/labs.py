"""Small labs whose figures can be worked out by hand."""

from labmodel.calendar import Calendar
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Unit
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
