"""What the usual demand means for each unit: how often tasks reach it, and how scarce its time is."""

from collections import defaultdict

import numpy as np

from labmodel.calendar import DAY
from labmodel.guidance import FloorView
from labmodel.plant import Mode, Option, Plant
from labmodel.snapshot import UsualDemand

Lane = tuple[str, Mode]  # A unit and a mode: the steps that can share a batch.

TRUST = 0.8  # The share of the usual arrivals that a hold counts on.


class Traffic:
    def __init__(self, plant: Plant, demand: UsualDemand) -> None:
        self._plant = plant
        self.work = {name: route.minutes_from(1) for name, route in plant.routes.items()}
        self._open = {unit: _open_share(plant, unit) for unit in plant.units}
        self._flowing: dict[Lane, float] = defaultdict(float)  # Tasks in a minute of opening hours.
        self._at_opening: dict[Lane, float] = defaultdict(float)
        self._visits: dict[str, float] = defaultdict(float)  # Tasks in the time of one batch.
        days = len(plant.calendar.weekdays) / 7
        for (route, first), tasks in demand.tasks.items():
            for step, ways in enumerate(plant.routes[route].steps[first - 1 :], first):
                speed = sum(1 / (way.minutes + 1) ** 2 for way in ways)
                for way in ways:
                    share, flowing = (
                        tasks / (way.minutes + 1) ** 2 / speed,
                        demand.during_day if step == first else 1,
                    )
                    self._flowing[self._lane(way)] += share * flowing * days / DAY / self._open[way.unit]
                    self._at_opening[self._lane(way)] += share * (1 - flowing)
                    self._visits[way.unit] += (
                        share * days / DAY * self.cycle(way) / plant.units[way.unit].machines
                    )
        self._load = {
            name: min(1, self._visits[name] * demand.size / unit.capacity) if demand.tasks else 0.5
            for name, unit in plant.units.items()
        }
        self._prices: dict[tuple[str, int, str], tuple[float, float]] = {}
        self._feeders: dict[Lane, dict[str, set[tuple[str, int]]]] = defaultdict(lambda: defaultdict(set))
        for route, each in plant.routes.items():
            for step, (before, ways) in enumerate(zip(each.steps, each.steps[1:], strict=False), 1):
                for feeder, way in ((feeder, way) for feeder in before for way in ways):
                    self._feeders[self._lane(way)][feeder.unit].add((route, step))

    def cycle(self, option: Option) -> float:
        """Minutes from one start of a busy machine to the next, closed hours included."""
        return option.minutes / min(1, self._open[option.unit] + option.minutes / DAY)

    def prices(self, route: str, step: int, option: Option) -> tuple[float, float]:
        """What one sample takes of scarce machine time: here, and in all its later steps."""
        if (route, step, option.unit) not in self._prices:
            later = sum(min(map(self._price, ways)) for ways in self._plant.routes[route].steps[step:])
            self._prices[route, step, option.unit] = self._price(option), later
        return self._prices[route, step, option.unit]

    def feeders(self, option: Option) -> dict[str, set[tuple[str, int]]]:
        """By unit, the routes and steps after which samples could join a batch of this kind."""
        return self._feeders[self._lane(option)]

    def joining(self, option: Option, now: float, clock: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """The tasks that the usual demand brings from `now` to each time of the `clock`."""
        lane, opening = self._lane(option), self._plant.calendar.opening
        tasks = np.cumsum(is_open * np.diff(clock, prepend=now)) * self._flowing[lane]
        if self._at_opening[lane]:
            mornings = np.diff((clock - opening) // DAY, prepend=(now - opening) // DAY)
            tasks += np.cumsum(mornings * is_open) * self._at_opening[lane]
        return TRUST * tasks

    def cost_of_missing(self, option: Option, view: FloorView, now: float) -> float:
        """The minutes that a task loses if it comes just after this batch has gone."""
        unit, floor = self._plant.units[option.unit], view.floor
        frees = sorted(floor.expected_free(machine, now) for machine in view.machines[unit.name])
        idle, visits = sum(free <= now for free in frees), self._visits[unit.name]
        others_taken = (visits / (visits + 0.55)) ** max(0, idle - 1)
        scarcity = 0.7 * option.minutes / unit.machines**0.3 * (0.1 + self._load[unit.name]) ** 0.35
        following = min([*frees[1:2], now + option.minutes])
        closed = self._plant.calendar_of(unit.name).next_open(following) - following
        return scarcity * others_taken + 0.25 * (following - now + 0.15 * closed)

    def _lane(self, option: Option) -> Lane:
        return option.unit, self._plant.mode(option)

    def _price(self, option: Option) -> float:
        unit = self._plant.units[option.unit]
        return (
            (option.minutes + 0.01) / (unit.machines * unit.capacity) * (0.05 + self._load[unit.name]) ** 1.8
        )


def _open_share(plant: Plant, unit: str) -> float:
    calendar = plant.calendar_of(unit)
    return min(1, sum(closes - opens for opens, closes in calendar.shifts) / DAY) * len(calendar.weekdays) / 7
