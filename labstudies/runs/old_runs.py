"""Finds a cut in a run folder of the first release, by what its scenario and its tables say of each other.

Arrivals, outages and breakdowns follow from the scenario and the seed alone, whatever the policy did.
"""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from labmodel.lab import Lab
from labmodel.plant import Plant, Task
from labstudies.damage import check_counts, require_whole
from twin.arrivals import arriving_tasks
from twin.chance import stream
from twin.trace import Trace

_MARGIN = 0.01  # Minutes. What begins this near the end of a run may not have been recorded.
Stoppages = Counter[tuple[str, str]]  # By unit and kind.


def check_old_run(folder: Path, lab: Lab, trace: Trace, seed: int | None) -> None:
    """`seed` is None for a solve, which knows nothing random or unplanned."""
    plant = lab.plant
    steps = trace.batches.assign(route=trace.batches["task"].map(trace.tasks.set_index("task")["route"]))
    for route, step, unit in steps[["route", "step", "unit"]].drop_duplicates().itertuples(index=False):
        known = route in plant.routes and plant.routes[route].option(step, unit)
        require_whole(known, folder / "scenario/routes.csv", f"it lacks step {step} of '{route}' on '{unit}'")
    end = trace.end - _MARGIN
    if seed is None:
        check_counts(folder, {"scenario/tasks.csv": (len(lab.tasks), len(trace.tasks))})
        foreseen = Stoppages((span.unit, "maintenance") for span in lab.planned_downtime(0, end))
    else:
        brought = check_old_demand(
            folder, lab, seed, trace.days, len(trace.tasks), trace.tasks["samples"].sum()
        )
        same_routes = Counter(task.route for task in brought) == Counter(trace.tasks["route"])
        require_whole(same_routes, folder / "scenario/mix.csv", "it gives other routes than the run had")
        foreseen = Stoppages(_outages_and_breakdowns(lab, seed, end))
    recorded = trace.downtime[(trace.downtime["start"] < end) | (trace.downtime["kind"] == "changeover")]
    found = Stoppages(zip(recorded["unit"], recorded["kind"], strict=True))
    for unit, kind in found - foreseen:
        if kind == "changeover":
            listed = unit in plant.changeover_units
            require_whole(listed, folder / "scenario/changeovers.csv", f"it lacks those of '{unit}'")
        else:
            require_whole(kind == "breakdown", folder / "scenario/outages.csv", f"it lacks one of '{unit}'")
    if lost := foreseen + Stoppages(_changeovers(plant, steps)) - found:
        unit, kind = next(iter(lost))
        require_whole(False, folder / "downtime.csv", f"it lacks some of the {kind} rows of '{unit}'")


def check_old_demand(
    folder: Path, lab: Lab, seed: int, days: int, tasks: int, samples: int, since: float = -math.inf
) -> list[Task]:
    """The tasks that the scenario brings from `since` on, which must be so many `tasks` and `samples`."""
    brought = [task for task in arriving_tasks(lab, seed, 1, days) if task.arrival >= since]
    total = sum(task.samples for task in brought)
    require_whole(
        (len(brought), total) == (tasks, samples),
        folder / "scenario",
        f"its tasks, mix, surges and settings bring {len(brought):,} tasks with {total:,} samples, "
        f"where the results have {tasks:,} with {samples:,}",
    )
    return brought


def _outages_and_breakdowns(lab: Lab, seed: int, end: float) -> Iterator[tuple[str, str]]:
    for outage in lab.outages:
        kind = "maintenance" if outage.planned else "outage"
        yield from ((span.unit, kind) for span in outage.spans(lab.plant, 0, end))
    for unit in lab.plant.units.values():
        if unit.mtbf and unit.mttr:
            for machine in range(1, unit.machines + 1):
                chance, now = stream(seed, "breakdowns", unit.name, machine), 0.0
                while (now := now + chance.expovariate(1 / unit.mtbf)) < end:
                    yield unit.name, "breakdown"
                    now += chance.expovariate(1 / unit.mttr)


def _changeovers(plant: Plant, steps: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """One at least between two batches of a machine whose families call for it."""
    firsts = steps[steps["unit"].isin(plant.changeover_units)].drop_duplicates("batch")
    last: dict[tuple[str, int], str] = {}
    for batch in firsts.itertuples():
        option = plant.routes[batch.route].option(batch.step, batch.unit)
        assert option
        if plant.changeover(batch.unit, last.get((batch.unit, batch.machine)), option.family):
            yield batch.unit, "changeover"
        last[batch.unit, batch.machine] = option.family
