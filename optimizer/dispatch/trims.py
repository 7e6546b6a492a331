"""How much of a load to run, where each sample makes the batch longer."""

import math
from collections.abc import Sequence

from labmodel.batch import Load
from labmodel.floor import Floor
from labmodel.plant import Option
from optimizer.dispatch.finish_times import STEP, FinishTimes
from optimizer.dispatch.prospects import Prospects

CAUTION = 1  # Standard deviations by which a trimmed batch may overrun and still end in time.
SMALLEST_TRIM = 0.25
NIGHT = 4 * 60  # A machine that stands closed this long after a batch has lost the rest of its day.


def trimmed(
    floor: Floor, times: FinishTimes, prospects: Prospects, option: Option, loads: Sequence[Load], now: float
) -> int:
    """A shorter batch, if the machine can then start once more before the night.

    That second start is a bet, so no sample is left for it whose time limit would not outlast the night.
    """
    recipe, starts = floor.plant.recipe(option), times.next_start(option)
    samples = sum(load.samples for load in loads)

    def idle_after(size: int) -> float:
        end = now + recipe.duration(size) * (1 + CAUTION * recipe.cv)
        index = min(math.ceil((end - times.start) / STEP), len(starts) - 1)
        return float(starts[index] - index) * STEP

    if idle_after(samples) < NIGHT or floor.plant.units[option.unit].shares_machines:
        return samples
    morning = now + recipe.duration(samples) + idle_after(samples)
    least, so_far = max(recipe.min_load, math.ceil(SMALLEST_TRIM * samples)), 0
    for name, step, count in loads if floor.plant.has_time_limits else ():
        so_far += count
        limits = prospects.limits_ahead(floor.tasks[name], step, floor.option(name, step, option.unit))
        if any(latest < morning for latest, _ in limits):
            least = max(least, so_far)
    sizes = range(samples, least - 1, -math.ceil(samples / 50))
    return next((size for size in sizes if idle_after(size) < 60), samples)
