"""Small live labs for tests."""

from datetime import date

from labmodel.calendar import Calendar
from labmodel.lab import Lab
from labmodel.plant import Task, Unit
from livelab.lab import LiveLab
from scenarios.scenario import Scenario
from tests.plants import make_plant

MONDAY = date(2026, 3, 2)
OFFICE = Calendar(((480, 960),), frozenset(range(5)))


def two_step_plant(**oven):
    """A bench (4 samples, 30 min), then two ovens (6 samples, 120 min). Open 08:00 to 16:00, Mon-Fri."""
    units = [Unit("Prep", 1, 4, 30), Unit("Oven", 2, 6, 120, **oven)]
    return make_plant(units, {"Ash": ["Prep", "Oven"], "Quick": [("Prep", 10)]}, calendar=OFFICE)


def live_lab(folder, plant=None, tasks=None, policy="fifo", **lab_fields):
    """By default with order A: 6 samples of Ash that came on Monday at 08:00."""
    tasks = (Task("A", "Ash", 6, 480),) if tasks is None else tuple(tasks)
    scenario = Scenario("test", Lab(plant or two_step_plant(), tasks, **lab_fields), start=MONDAY)
    return LiveLab.create(folder / "lab.db", scenario, policy=policy, at=0)


def on(time, day=1):
    return f"day {day} {time}"


def lines(work):
    return [(j.id, j.unit, j.machine, f"{j.start:%H:%M}", j.samples) for j in work.jobs]
