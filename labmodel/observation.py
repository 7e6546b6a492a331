"""What a policy is shown of the floor."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from labmodel.batch import Batch
from labmodel.calendar import EPS
from labmodel.errors import InputError
from labmodel.floor import Floor
from labmodel.snapshot import Downtime, Lot, Snapshot


def observe(
    floor: Floor,
    now: float,
    until: float,
    memo: Mapping[str, Any] | None = None,
    start: float | None = None,
    execution: str | None = None,
) -> Snapshot:
    """The lab as it is known `now`, or as it is expected to be at a later `start`.

    `execution` replaces the lab's setting.
    """
    start, execution = now if start is None else start, execution or floor.lab.execution.mode
    if floor.beyond_lists and execution == "plan":
        raise InputError(
            f"The execution 'plan' cannot honour this lab's {' and '.join(floor.beyond_lists)}. "
            "Use the execution 'floor'."
        )
    arrived = (task for task in floor.tasks.values() if task.arrival <= start + EPS)
    tasks = {task.name: task for task in sorted(arrived, key=lambda task: task.arrival)}
    running, families, downtime = [], {}, floor.lab.downtime_to_plan_for(start, until)
    for key, machine in floor.machines.items():
        usable, family = floor.expected_free(machine, now), machine.family
        for batch in machine.batches:
            if loads := tuple(load for load in batch.loads if load.task in tasks):
                running.append(Batch(*key, batch.start, max(start, floor.expected_end(batch, now)), loads))
                usable = floor.expected_up(machine, now)
        if usable > start:
            downtime.append(Downtime(*key, start, usable))
        # A snapshot cannot say that a family's changeover to itself is done, except by naming none.
        if family and not (machine.changeover and floor.plant.changeover(key[0], family, family)):
            families[key] = family
    waiting = [Lot(*stage, n, start) for stage, n in floor.stock.counts.items() if stage[0] in tasks]
    if floor.beyond_lists:  # Only there does it matter since when samples have waited.
        waiting = [
            Lot(task, step, sum(parcel.samples for parcel in together), ready)
            for task, step, _, _ in waiting
            for ready, together in groupby(floor.stock.parcels[task, step], lambda parcel: parcel.ready)
        ]
    return Snapshot(
        plant=floor.plant,
        now=start,
        until=until,
        tasks=tasks,
        waiting=tuple(waiting),
        running=tuple(running),
        downtime=tuple(downtime),
        families=families,
        memo=memo,
        demand=floor.usual_demand(start),
        execution="floor" if floor.beyond_lists else execution,
        gated=tuple(Lot(t, tasks[t].step, floor.left[t], start) for t in floor.gated if t in tasks),
        absences=tuple(floor.roster.known_absences(start)),
    )
