"""Reads the flow shops with setups of Ruiz, Maroto and Alcaraz (2005)."""

from pathlib import Path

from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Task, Unit
from scenarios.scenario import Scenario


def read_ruiz(path: Path) -> Scenario:
    """Jobs, machines, a row of times for each job, then a [previous][next] setup matrix for each machine."""
    numbers = map(int, path.read_text().split())
    jobs = [f"J{number}" for number in range(1, next(numbers) + 1)]
    units = [f"M{number}" for number in range(1, next(numbers) + 1)]
    routes = {job: Route(job, tuple((Option(unit, next(numbers), job),) for unit in units)) for job in jobs}
    setups = {(unit, before, after): next(numbers) for unit in units for before in jobs for after in jobs}
    plant = Plant({unit: Unit(unit, 1, 1) for unit in units}, routes, setups)
    return Scenario(path.stem, Lab(plant, tuple(Task(job, job, 1) for job in jobs)))
