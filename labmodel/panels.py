"""An order for a panel is one task for each of the panel's routes."""

from collections.abc import Iterable
from dataclasses import replace

from labmodel.plant import Plant, Task


def tests_of(plant: Plant, task: Task) -> list[Task]:
    """The task itself if it names a route. Those of a panel are named ORDER/ROUTE."""
    if not (panel := plant.panels.get(task.route)):
        return [task]
    routes = [route for stage in panel.stages for route in stage]
    return [
        replace(
            task,
            name=f"{task.name}/{route}" + (f" {number}" if routes.count(route) > 1 else ""),
            route=route,
            order=task.order or task.name,
            stage=number,
            panel_order=task.name,
        )
        for number, stage in enumerate(panel.stages, 1)
        for route in stage
    ]


def all_tests(plant: Plant, tasks: Iterable[Task]) -> list[Task]:
    return [test for task in tasks for test in tests_of(plant, task)] if plant.panels else list(tasks)
