"""When samples that are ready for a step at some time can expect to be through, with little in their way.

Opening hours make this a staircase: a batch that ends after closing time could have started later for
nothing. Varying durations round its steps off, so that a start at the last minute is seen to be a bet.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from labmodel.calendar import DAY, Calendar
from labmodel.plant import Option, Plant

STEP = 5  # Minutes between the entries of a table.
BLOCK = 28 * DAY  # One set of tables serves this long.
_FARTHEST = 90 * DAY
_SHARES = (np.arange(25) + 0.5) / 25
_NORMAL = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
_EXPONENTIAL = -np.log(1 - _SHARES[np.arange(25) * 7 % 25])  # Shuffled, to be unrelated to the durations.


class Curve(NamedTuple):
    """Expected ends for each `STEP` from `start` on. `cells` are the same, quick to read one by one."""

    start: float
    ends: np.ndarray
    cells: memoryview

    def at(self, time: float) -> float:
        place, cells = (time - self.start) / STEP, self.cells
        if (index := int(place)) + 1 >= len(cells):
            return cells[-1] + (place - len(cells) + 1) * STEP
        return cells[index] + (cells[index + 1] - cells[index]) * (place - index)


class FinishTimes:
    """For one block of time. `size` is a usual task's, which sets how long it waits for its own samples."""

    def __init__(self, plant: Plant, block: int, size: float) -> None:
        self._plant, self._size, self.start = plant, size, block * BLOCK
        work = max((route.minutes_from(1) for route in plant.routes.values()), default=0)
        self.times = self.start + np.arange(0.0, BLOCK + min(_FARTHEST, 14 * DAY + 3 * work), STEP)
        self._unrest = min(1, 10 * max(unit.cv for unit in plant.units.values()))
        self._hours: dict[Calendar, np.ndarray] = {}
        self._by_rest: dict[tuple, Curve] = {}
        self._by_place: dict[tuple[str, int, str | None], Curve] = {}

    def curve(self, route: str, step: int, unit: str | None = None) -> Curve:
        """From this step on, done on `unit` or else in its best way."""
        if not (found := self._by_place.get((route, step, unit))):
            first, *rest = self._plant.routes[route].steps[step - 1 :]
            ways = [option for option in first if unit in (None, option.unit)]
            key = tuple(tuple((o.unit, o.minutes) for o in options) for options in (ways, *rest))
            if key not in self._by_rest:
                after = self.curve(route, step + 1).ends if rest else self.times
                ends = np.min([self._ends(way, rest[0][0] if rest else None, after) for way in ways], axis=0)
                self._by_rest[key] = Curve(self.start, ends, memoryview(ends))
            found = self._by_place[route, step, unit] = self._by_rest[key]
        return found

    def next_open(self, unit: str) -> np.ndarray:
        """For each entry, the index of the first at which the unit is open. It may lie past the end."""
        calendar = self._plant.calendar_of(unit)
        if calendar not in self._hours:
            end = self.times[-1]
            spans = np.array([*calendar.windows(self.start, end), (calendar.next_open(end), np.inf)])
            opens = np.maximum(self.times, spans[np.searchsorted(spans[:, 1], self.times), 0])
            self._hours[calendar] = np.ceil((opens - self.start) / STEP).astype(int)
        return self._hours[calendar]

    def _ends(self, way: Option, following: Option | None, after: np.ndarray) -> np.ndarray:
        third = self._plant.units[way.unit].cv ** 2 / 9  # Wilson and Hilferty's quantiles of a gamma.
        minutes = way.minutes * np.maximum(0, 1 - third + _NORMAL * third**0.5) ** 3
        if following:
            unit = self._plant.units[following.unit]
            rounds = min(3, self._size / (unit.capacity * unit.machines))
            wait = min(10, way.minutes + following.minutes) + 0.7 * rounds * min(240, following.minutes)
            minutes = minutes + _EXPONENTIAL * wait * self._unrest
        shifts, weights = np.unique(np.ceil(minutes / STEP - 1e-9).astype(int), return_counts=True)
        opens = self.next_open(way.unit)
        reach = opens[-1] + 1
        beyond = after[-1] + STEP * np.arange(1, reach + min(shifts[-1], len(after)) - len(after) + 1)
        longer, total = np.concatenate([after, beyond]), np.zeros(reach)
        for shift, weight in zip(shifts.tolist(), weights.tolist(), strict=True):
            within = min(shift, len(after))
            total += weight * (longer[within : within + reach] + (shift - within) * STEP)
        return total[opens] / len(minutes)
