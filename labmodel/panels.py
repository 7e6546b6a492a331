"""An order for a panel is one task for each of the panel's routes."""

from collections.abc import Iterable
from dataclasses import replace

from labmodel.plant import Option, Plant, Task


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


def least_minutes(plant: Plant, name: str, samples: int = 1) -> float:
    """The processing time of a route or a panel, where each step takes one batch and nothing waits."""

    def of_step(options: tuple[Option, ...]) -> float:
        return min(recipe.duration(min(samples, recipe.room)) for recipe in map(plant.recipe, options))

    stages = plant.panels[name].stages if name in plant.panels else ((name,),)
    return sum(max(sum(map(of_step, plant.routes[route].steps)) for route in stage) for stage in stages)
