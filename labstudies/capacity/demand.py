"""The samples that a lab can expect, without drawing any."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from labmodel.calendar import day_of
from labmodel.lab import Lab
from twin.arrivals import daily_demand

_EXACT_UP_TO = 200_000


def step_demand(lab: Lab, days: int) -> dict[tuple[str, int], np.ndarray]:
    """For each route and step, the samples bound for it that arrive on each day."""
    entering: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros(days))
    for task in lab.tasks:
        if day_of(task.arrival) <= days:
            entering[task.route, task.step][max(0, day_of(task.arrival) - 1)] += task.samples
    if arrivals := lab.arrivals:
        samples = np.array([daily_demand(lab.plant, arrivals, day) for day in range(1, days + 1)], float)
        if arrivals.overshoot:
            samples = np.array([expected_samples(math.ceil(each), *arrivals.task_size) for each in samples])
        for route, share in arrivals.mix.items():
            entering[route, 1] += samples * share / sum(arrivals.mix.values())
    demand: dict[tuple[str, int], np.ndarray] = {}
    for (route, first), samples in entering.items():
        for step in range(first, len(lab.plant.routes[route].steps) + 1):
            demand[route, step] = demand.get((route, step), 0) + samples
    return {key: samples for key, samples in demand.items() if samples.any()}


def samples_per_day(lab: Lab, days: int) -> float:
    last_steps = {(name, len(route.steps)) for name, route in lab.plant.routes.items()}
    return float(sum(each.mean() for key, each in step_demand(lab, days).items() if key in last_steps))


@lru_cache(maxsize=256)
def expected_samples(wanted: int, least: int, most: int) -> float:
    """The mean total of tasks drawn until `wanted` is reached. The last one overshoots."""
    mean, sizes = (least + most) / 2, most - least + 1
    if wanted <= least or least == most:
        return math.ceil(wanted / least) * mean
    if wanted > _EXACT_UP_TO:  # The renewal theorem's limit.
        return max(mean, wanted + (mean**2 + (sizes**2 - 1) / 12 - mean) / (2 * mean))
    sums, tasks = [0.0], 0.0  # Running sums of the expected number of tasks for each smaller total.
    for total in range(1, wanted + 1):
        tasks = 1 + (sums[max(0, total - least)] - sums[max(0, total - most - 1)]) / sizes
        sums.append(sums[-1] + tasks)
    return tasks * mean
