"""Finds a cut in the scenario of a study of the first release, by what its tables say of it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from labmodel.calendar import DAY
from labmodel.lab import Lab
from labstudies.capacity.demand import step_demand
from labstudies.damage import require_whole
from labstudies.runs.old_runs import check_old_demand


def check_old_study(
    folder: Path, lab: Lab, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> None:
    """The first replication is one of the unchanged lab."""
    first, days = tables["replications"].iloc[0], summary["days"]
    if not first["error"]:
        arrived = int(first["tasks_arrived"]), int(first["samples_arrived"])
        check_old_demand(folder, lab, int(first["seed"]), days, *arrived, since=summary["warmup"] * DAY)
    if "loads" in tables:
        _check_loads(folder, lab, days, tables["loads"])


def _check_loads(folder: Path, lab: Lab, days: int, loads: pd.DataFrame) -> None:
    """A unit that is no alternative to another has the samples of its steps, and those that it runs again."""
    plant, demand = lab.plant, step_demand(lab, days)
    steps = {(route, step): plant.routes[route].steps[step - 1] for route, step in demand}
    for load in loads.itertuples():
        require_whole(load.unit in plant.units, folder / "scenario/units.csv", f"it lacks '{load.unit}'")
        own = [step for step, options in steps.items() if any(each.unit == load.unit for each in options)]
        if all(len(steps[step]) == 1 for step in own):
            samples = sum(demand[step].mean() for step in own) / (1 - plant.units[load.unit].rework)
            same = math.isclose(samples, load.samples_per_day, rel_tol=1e-4, abs_tol=1e-4)
            require_whole(
                same, folder / "scenario", f"it gives '{load.unit}' another load than loads.csv has"
            )
