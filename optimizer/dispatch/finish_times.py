"""When samples that are ready for a step at some time can expect to be through, with little in their way.

Opening hours make this a staircase: a batch that ends after closing time could have started later for
nothing. Varying durations round its steps off, so that a start at the last minute is seen to be a bet.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from labmodel.calendar import DAY, Calendar
from labmodel.plant import Option, Plant

Chain = tuple[tuple[Option, ...], ...]  # Steps one after another, each with its alternatives.

STEP = 5  # Minutes between the entries of a table.
BLOCK = 28 * DAY  # One set of tables serves this long.
FOR_A_PERSON = 40  # Minutes that samples usually wait until someone is free.
_FARTHEST = 90 * DAY
_SHARES = (np.arange(25) + 0.5) / 25
_NORMAL = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
_EXPONENTIAL = -np.log(1 - _SHARES[np.arange(25) * 7 % 25])  # Shuffled, to be unrelated to the durations.
_recent: list[tuple[tuple, "FinishTimes"]] = []


class Curve(NamedTuple):
    """Expected ends for each `STEP` from `start` on. `cells` are the same, quick to read one by one."""

    start: float
    ends: np.ndarray
    cells: memoryview

    def at(self, time: float) -> float:
        start, _, cells = self
        if (index := int(place := (time - start) / STEP)) + 1 >= len(cells):
            return cells[-1] + (place - len(cells) + 1) * STEP
        return cells[index] + (cells[index + 1] - cells[index]) * (place - index)


def finish_times(plant: Plant, block: int, size: float) -> "FinishTimes":
    """Kept for a while, as every plan of a run and every future of a forecast reads the same."""
    key = block, 2 ** round(math.log2(max(1, size))), plant
    if not (found := next((times for known, times in _recent if known == key), None)):
        _recent[:] = [(key, found := FinishTimes(plant, block, key[1])), *_recent[:2]]
    return found


class FinishTimes:
    """For one block of time. `size` is a usual task's, which sets how long it waits for its own samples."""

    def __init__(self, plant: Plant, block: int, size: float) -> None:
        self._plant, self._size, self.start = plant, size, block * BLOCK
        work = max((route.minutes_from(1) for route in plant.routes.values()), default=0)
        self.times = self.start + np.arange(0.0, BLOCK + min(_FARTHEST, 14 * DAY + 3 * work), STEP)
        options = (option for route in plant.routes.values() for step in route.steps for option in step)
        self._unrest = min(1, 10 * max((plant.recipe(option).cv for option in options), default=0))
        self._hours: dict[tuple, np.ndarray] = {}
        self._by_chain: dict[tuple, Curve] = {}
        self._by_place: dict[tuple, Curve] = {}

    def curve(
        self, route: str, step: int, unit: str | None = None, then: tuple[str, ...] = (), short: int = 0
    ) -> Curve:
        """From this step on, done on `unit` or else in its best way, and `then` through other routes.

        With `short`, it ends at the start of the step that is so many from the end, 1 being the last.
        """
        if not (found := self._by_place.get(place := (route, step, unit, then, short))):
            routes = self._plant.routes
            steps = [
                *routes[route].steps[step - 1 :],
                *(each for name in then for each in routes[name].steps),
            ]
            if steps and unit:
                steps[0] = tuple(option for option in steps[0] if option.unit == unit)
            chain = tuple(steps[: len(steps) - short + 1] if short else steps)
            found = self._by_place[place] = self._curve(chain, to_start=bool(short))
        return found

    def next_start(self, option: Option) -> np.ndarray:
        """For each entry, the index of the first at which such a batch can start. It may lie past the end."""
        recipe = self._plant.recipe(option)
        span = recipe.first_span(self.usual_load(option))
        return self._next(
            self._plant.calendar_of(option.unit), None if span is None else recipe.skill, span or 0
        )

    def usual_load(self, option: Option) -> int:
        return min(self._plant.recipe(option).room, math.ceil(1.5 * self._size))

    def _curve(self, chain: Chain, to_start: bool) -> Curve:
        key = to_start, *(tuple((o.unit, self._plant.recipe(o)) for o in options) for options in chain)
        if key not in self._by_chain:
            if not chain:
                ends = self.times
            elif to_start and len(chain) == 1:
                ends = self.start + STEP * np.min([self.next_start(way) for way in chain[0]], axis=0).astype(
                    float
                )
            else:
                after, following = self._curve(chain[1:], to_start).ends, chain[1][0] if chain[1:] else None
                ends = np.min([self._ends(way, following, after) for way in chain[0]], axis=0)
            self._by_chain[key] = Curve(self.start, ends, ends.data)
        return self._by_chain[key]

    def _next(self, calendar: Calendar, skill: str | None, span: float) -> np.ndarray:
        """Within these hours, and with someone there who has the skill and the time."""
        if (calendar, skill, span) not in self._hours:
            possible = self._within(calendar, 0)
            shifts = {
                self._plant.hours_of(name) for name, p in self._plant.people.items() if skill in p.skills
            }
            # A load too long for any shift is run in parts.
            if (
                shifts
                and (staffed := possible & np.any([self._within(s, span) for s in shifts], axis=0)).any()
            ):
                possible = staffed
            beyond = math.ceil((calendar.next_open(self.times[-1]) - self.start) / STEP)
            indices = np.where(possible, np.arange(len(possible)), beyond)
            self._hours[calendar, skill, span] = np.minimum.accumulate(indices[::-1])[::-1]
        return self._hours[calendar, skill, span]

    def _within(self, calendar: Calendar, minutes: float) -> np.ndarray:
        spans = np.array([*calendar.windows(self.start, self.times[-1] + minutes), (np.inf, np.inf)])
        return spans[np.searchsorted(spans[:, 1], self.times + minutes), 0] <= self.times

    def _ends(self, way: Option, following: Option | None, after: np.ndarray) -> np.ndarray:
        recipe = self._plant.recipe(way)
        usual, third = recipe.duration(self.usual_load(way)), recipe.cv**2 / 9
        last, attended = recipe.stretches(usual)[-1]
        if attended and last < usual:  # Whoever unloads it must be there too.
            unloaded = self._next(Calendar(), recipe.skill, last) + math.ceil(last / STEP)
            after, usual = _longer(after, unloaded[-1] + 1)[unloaded], usual - last
        # Wilson and Hilferty's quantiles of a gamma distribution.
        minutes = usual * np.maximum(0, 1 - third + _NORMAL * third**0.5) ** 3
        if following:
            minutes = minutes + _EXPONENTIAL * self._usual_wait(usual, following) * self._unrest
        shifts, weights = np.unique(np.ceil(minutes / STEP - 1e-9).astype(int), return_counts=True)
        starts = self.next_start(way)
        reach = starts[-1] + 1
        longer, total = _longer(after, reach + min(shifts[-1], len(after))), np.zeros(reach)
        for shift, weight in zip(shifts.tolist(), weights.tolist(), strict=True):
            within = min(shift, len(after))
            total += weight * (longer[within : within + reach] + (shift - within) * STEP)
        return total[starts] / len(minutes)

    def _usual_wait(self, before: float, option: Option) -> float:
        unit, recipe = self._plant.units[option.unit], self._plant.recipe(option)
        wait = FOR_A_PERSON if recipe.skill else 0
        if unit.shares_machines:
            return wait
        rounds = min(3, self._size / (recipe.room * unit.machines))
        return wait + min(10, before + option.minutes) + 0.7 * rounds * min(240, option.minutes)


def _longer(ends: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([ends, ends[-1] + STEP * np.arange(1, length - len(ends) + 1)])
