"""What the rows of a trace meant for the machines: each batch's recipe, and each machine's stops."""

import numpy as np
import pandas as pd

from labmodel.plant import Plant, Unit
from labmodel.recipe import Recipe
from twin.timelines import machine_spans
from twin.trace import Trace


def recipes_of(loads: pd.DataFrame, trace: Trace, plant: Plant) -> tuple[np.ndarray, list[Recipe]]:
    """For rows with a `task`, `step` and `unit`: each row's place among their recipes, and the list."""
    routes = trace.tasks["route"].to_numpy()[pd.Index(trace.tasks["task"]).get_indexer(loads["task"])]
    steps = pd.DataFrame(
        {"route": routes, "step": loads["step"].to_numpy(), "unit": loads["unit"].to_numpy()}
    )
    kinds = steps.groupby(list(steps), sort=False).ngroup().to_numpy()
    places, found = [], dict[Recipe, int]()
    for route, step, unit in steps.iloc[np.unique(kinds, return_index=True)[1]].itertuples(index=False):
        option = plant.routes[route].option(step, unit)
        assert option
        places.append(found.setdefault(plant.recipe(option), len(found)))
    return np.array(places, int)[kinds], list(found)


def whole_batches(loads: pd.DataFrame, trace: Trace, plant: Plant) -> pd.DataFrame:
    """A row for each batch, with all its `samples`, the `positions` they took, and its `room`."""
    batches = loads.drop_duplicates("batch")
    samples = loads.groupby("batch", sort=False)["samples"].sum().to_numpy()
    places, recipes = recipes_of(batches, trace, plant)
    positions = samples
    if any(recipe.positions(1) > 1 for recipe in recipes):
        positions = np.array([recipes[place].positions(n) for place, n in zip(places, samples, strict=True)])
    room = np.array([recipe.room for recipe in recipes], float)[places]
    return batches.assign(samples=samples, positions=positions, room=room)


def stops_of(unit: Unit, downtime: pd.DataFrame) -> np.ndarray:
    """Rows of (machine, start, end): the unit's downtime, and the time before it is first available."""
    stopped = machine_spans(downtime)
    if unit.available > 0:
        not_yet = [(machine, 0, unit.available) for machine in range(1, unit.machines + 1)]
        return np.concatenate([stopped, not_yet])
    return stopped
