"""Serves the oldest tasks before the model is asked, as neither f1 nor f2 must ever choose them."""

from collections import Counter

from labmodel.calendar import DAY, EPS
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot


def overdue_batches(snapshot: Snapshot, max_age: float) -> tuple[Batch, ...]:
    """The batches in which a first-come plan serves the tasks that might pass `max_age` by waiting a day.

    Other samples that share those batches stay in them, if they need no other batch to get there.
    """
    wait = max(DAY, snapshot.until - snapshot.now)
    overdue = {
        task
        for task, step, _, ready in snapshot.supply
        if ready + wait + snapshot.route(task).minutes_from(step) > snapshot.tasks[task].arrival + max_age
    }
    if not overdue:
        return ()
    from optimizer.dispatch.rules import dispatch  # Numba is slow to load.

    first_come = dispatch(snapshot, lambda task: (task.name not in overdue, task.arrival)).batches
    coming: dict[tuple[str, int], list[tuple[float, int]]] = {}
    for task, step, samples, ready in snapshot.supply:
        coming.setdefault((task, step), []).append((ready, samples))
    used: Counter[tuple[str, int]] = Counter()
    kept = []
    for batch in sorted(first_come, key=lambda batch: batch.start):
        loads = []
        for load in batch.loads:
            arrived = sum(
                n for time, n in coming.get((load.task, load.step), ()) if time <= batch.start + EPS
            )
            if samples := min(load.samples, arrived - used[load.task, load.step]):
                loads.append(load._replace(samples=samples))
        batch = batch._replace(loads=tuple(loads))
        if (
            any(load.task in overdue for load in loads)
            and batch.samples >= snapshot.plant.units[batch.unit].min_load
        ):
            kept.append(batch)
            for task, step, samples in loads:
                used[task, step] += samples
                coming.setdefault((task, step + 1), []).append((batch.end, samples))
    return tuple(kept)
