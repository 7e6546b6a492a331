"""Turns a solved model into batches."""

from bisect import insort
from collections import defaultdict

from labmodel.schedule import Batch, Load
from labmodel.snapshot import Snapshot
from optimizer.continuous.layout import Stage, Start


def earliest_batches(snapshot: Snapshot, starts: list[Start]) -> tuple[Batch, ...]:
    """Keep the solver's loads and order, but start each batch as soon as it can.

    The solver's own times carry its rounding, and make a batch wait for a time point that it does not need.
    """
    ready: dict[Stage, list[tuple[float, int]]] = defaultdict(list)
    for lot in snapshot.supply:
        insort(ready[lot.task, lot.step], (lot.ready, lot.samples))
    free: dict[tuple[str, int], float] = defaultdict(float)
    batches = []
    for start in sorted(starts, key=lambda start: start.point):
        loads = tuple(Load(*stage, round(n.value)) for stage, n in start.samples.items() if n.value > 0.5)
        if not loads:
            continue
        unit, number, _ = start.machine
        time = max(free[unit, number], *(_take(ready[task, step], n) for task, step, n in loads))
        chosen = max(start.within, key=lambda window: start.within[window].value)
        time = max(
            time, next(window for window in start.mode.windows if time <= window[1] or window == chosen)[0]
        )
        free[unit, number] = end = time + start.mode.minutes
        for task, step, samples in loads:
            insort(ready[task, step + 1], (end, samples))
        batches.append(Batch(unit, number, time, end, loads))
    return tuple(sorted(batches, key=lambda batch: batch.start))


def _take(lots: list[tuple[float, int]], samples: int) -> float:
    """Remove the earliest samples, and return when the last of them is ready."""
    while samples > lots[0][1]:
        samples -= lots.pop(0)[1]
    time, there = lots[0]
    lots[0] = time, there - samples
    return time
