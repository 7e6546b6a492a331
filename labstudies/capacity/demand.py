"""The samples that a lab can expect, without drawing any."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from labmodel.calendar import day_of
from labmodel.lab import Lab
from twin.arrivals import daily_demand

_EXACT_UP_TO = 200_000
_SIZES_TRIED = 100


def step_demand(lab: Lab, days: int) -> dict[tuple[str, int], np.ndarray]:
    """For each route and step, the samples bound for it that arrive on each day."""
    demand: dict[tuple[str, int], np.ndarray] = {}
    for (name, first), samples in _entering(lab, days).items():
        for step in _steps_from(lab, name, first):
            demand[step] = demand.get(step, 0) + samples
    return {key: samples for key, samples in demand.items() if samples.any()}


def step_task_sizes(lab: Lab, days: int) -> dict[tuple[str, int], dict[int, float]]:
    """For each route and step, how many tasks of each size are bound for it."""
    listed = Counter((t.route, t.step, t.samples) for t in lab.tasks if day_of(t.arrival) <= days)
    entering: list[tuple[tuple[str, int, int], float]] = list(listed.items())
    if arrivals := lab.arrivals:
        for (name, _), samples in _entering(replace(lab, tasks=()), days).items():
            least, most = arrivals.size_range(name)
            sizes = np.linspace(least, most, min(_SIZES_TRIED, most - least + 1)).round()
            entering += (((name, 1, int(size)), samples.sum() / sizes.sum()) for size in sizes)
    found: dict[tuple[str, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for (name, first, size), tasks in entering:
        for step in _steps_from(lab, name, first):
            found[step][size] += tasks
    return found


def _steps_from(lab: Lab, name: str, first: int) -> Iterator[tuple[str, int]]:
    for route in lab.plant.routes_in(name):
        yield from ((route, step) for step in range(first, len(lab.plant.routes[route].steps) + 1))


def samples_per_day(lab: Lab, days: int) -> float:
    """A sample counts once, however many tests its panel has."""
    return float(sum(each.mean() for each in _entering(lab, days).values()))


def _entering(lab: Lab, days: int) -> dict[tuple[str, int], np.ndarray]:
    """Each day's samples, by their route or panel and their first step."""
    entering: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros(days))
    for task in lab.tasks:
        if day_of(task.arrival) <= days:
            entering[task.route, task.step][max(0, day_of(task.arrival) - 1)] += task.samples
    if arrivals := lab.arrivals:
        samples = np.array([daily_demand(lab.plant, arrivals, day) for day in range(1, days + 1)], float)
        if arrivals.overshoot:
            samples = np.array([expected_samples(math.ceil(each), *arrivals.task_size) for each in samples])
        # The mix shares out tasks, so a route with larger ones gets more of the samples.
        weights = {name: share * arrivals.mean_task_size(name) for name, share in arrivals.mix.items()}
        for name, weight in weights.items():
            entering[name, 1] += samples * weight / sum(weights.values())
    return entering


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
