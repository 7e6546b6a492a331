"""A tiny lab whose names would do harm if they were ever read as markup or as a formula."""

from labmodel.lab import Arrivals, Lab
from labmodel.plant import Task, Unit
from scenarios.scenario import Scenario
from tests.plants import make_plant

OVEN = "<img src=x onerror=alert(1)>"
SCALE = "**Scale** :smile:"
FORMULA = "=1+1"


def tiny_lab(arrivals=False):
    """Open around the clock. FIFO ends the two tasks at minutes 90 and 150."""
    units = [Unit(OVEN, 1, 4, 60), Unit(SCALE, 2, 4, 30)]
    plant = make_plant(units, {"dry": [OVEN, SCALE]})
    tasks = Task(FORMULA, "dry", 4, due=600), Task("007", "dry", 4, due=600)
    demand = Arrivals(40, {"dry": 1}, (1, 9)) if arrivals else None
    return Scenario("tiny", Lab(plant, tasks, demand), days=3)
