"""Limits on how much fits on a machine. The model implies them, but its relaxation does not see them."""

import math
from collections.abc import Iterator
from typing import Any

from labmodel.calendar import EPS
from optimizer.continuous.layout import Reach, Stage, StageGroup, Start, UsableMachine


def batches_that_fit(starts: list[Start]) -> Iterator[Any]:
    """Batches that must lie within a span cannot take longer than it, in whole multiples of any duration."""
    spans = [
        (first, last + start.mode.minutes, start.mode.minutes, chosen)
        for start in starts
        for (first, last), chosen in start.within.items()
    ]
    whole = min(span[0] for span in spans), max(span[1] for span in spans)
    for begin, end in sorted({whole, *(span[:2] for span in spans)}):
        inside = [
            (minutes, chosen) for first, last, minutes, chosen in spans if begin <= first and last <= end
        ]
        for unit in sorted({minutes for minutes, _ in inside}):
            taken = sum(minutes // unit * chosen for minutes, chosen in inside)
            yield taken <= (end - begin + EPS) // unit


def samples_that_fit(
    machine: UsableMachine, capacity: int, starts: list[Start], reach: dict[Stage, Reach]
) -> Iterator[Any]:
    """Samples that cannot be there before some time have only the batches after it."""
    for mode in machine.modes:
        loads = [load for start in starts if start.mode is mode for load in start.samples.items()]
        for time in sorted({reach[stage].time for stage, _ in loads}):
            late = sum(samples for stage, samples in loads if reach[stage].time >= time)
            yield late <= capacity * _most_batches(mode, time)


def _most_batches(mode: StageGroup, time: float) -> int:
    count = 0
    for first, last in mode.windows:
        time = max(time, first)
        more = max(0, math.floor((last - time + EPS) / mode.minutes) + 1)
        count, time = count + more, time + more * mode.minutes
    return count
