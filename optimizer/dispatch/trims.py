"""How much of a load to run, where each sample makes the batch longer."""

import math
from collections.abc import Sequence

from labmodel.batch import Load
from labmodel.floor import Floor
from labmodel.plant import Option
from optimizer.dispatch.finish_times import STEP, FinishTimes
from optimizer.dispatch.prospects import Prospects

CAUTION = 1  # Standard deviations by which a trimmed batch may overrun and still end in time,
EXPIRING_CAUTION = 3  # and the same where a time limit depends on it.
SMALLEST_TRIM = 0.25
NIGHT = 4 * 60  # A machine that stands closed this long after a batch has lost the rest of its day.


def trimmed(
    floor: Floor, times: FinishTimes, prospects: Prospects, option: Option, loads: Sequence[Load], now: float
) -> int:
    """A shorter batch, if the machine can then start once more before the night.

    That second start is a bet. It must be a safe one if samples wait for it that would not outlast the night.
    """
    recipe, starts = floor.plant.recipe(option), times.next_start(option)
    samples = sum(load.samples for load in loads)

    def idle_after(size: int, caution: float) -> float:
        end = now + recipe.duration(size) * (1 + caution * recipe.cv)
        index = min(math.ceil((end - times.start) / STEP), len(starts) - 1)
        return float(starts[index] - index) * STEP

    night = idle_after(samples, CAUTION)
    if night < NIGHT or floor.plant.units[option.unit].shares_machines:
        return samples
    expiring, so_far, morning = 0, 0, now + recipe.duration(samples) + night
    for name, step, count in loads if floor.plant.has_time_limits else ():
        so_far += count
        limits = prospects.limits_ahead(floor.tasks[name], step, floor.option(name, step, option.unit))
        if any(latest < morning for latest, _ in limits):
            expiring = so_far
    least = max(recipe.min_load, math.ceil(SMALLEST_TRIM * samples))
    for size in range(samples, least - 1, -math.ceil(samples / 50)):
        if idle_after(size, EXPIRING_CAUTION if size < expiring else CAUTION) < 60:
            return size
    return samples
