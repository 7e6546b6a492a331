"""Takes out of a plan the work that f2 does not ask for."""

from collections.abc import Iterable

from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot
from optimizer.discrete.objectives import Lateness, runs_on


def without_idle_work(snapshot: Snapshot, batches: Iterable[Batch], f2: Lateness) -> list[Batch]:
    """From the last batch to the first, drop each load whose samples go no further, unless f2 would rise."""
    batches = sorted(batches, key=lambda batch: -batch.end)
    left, waiting = f2.left(snapshot, batches), Lateness(0).left(snapshot, batches)
    needed: set[tuple[str, int]] = set()  # Once a load stays, so do the earlier ones of its step.
    kept = []
    for batch in batches:
        in_time, loads = not runs_on(snapshot, batch.end), list(batch.loads)
        for load in batch.loads:
            task, step, samples = load
            goes_on = in_time and step < len(snapshot.route(task).steps)
            counts_anyway = (not in_time and f2.counts_running) or (left[task, step] and not f2.per_sample)
            rest = sum(each.samples for each in loads) - samples
            if (
                counts_anyway
                and not (goes_on and ((task, step) in needed or waiting[task, step + 1] < samples))
                and not 0 < rest < snapshot.plant.units[batch.unit].min_load
            ):
                loads.remove(load)
                waiting[task, step] += samples
                left[task, step] += samples if in_time or not f2.counts_running else 0
                if goes_on:
                    waiting[task, step + 1] -= samples
                    left[task, step + 1] -= samples
            elif in_time:
                needed.add((task, step))
        if loads:
            kept.append(batch._replace(loads=tuple(loads)))
    return kept
