"""What the usual demand means for each unit and skill: how often tasks come, and how scarce its time is."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from labmodel.calendar import DAY, Calendar
from labmodel.guidance import FloorView
from labmodel.plant import Mode, Option, Plant
from labmodel.snapshot import UsualDemand

Lane = tuple[str, Mode]  # A unit and a mode: the steps that can share a batch.

TRUST = 0.8  # The share of the usual arrivals that a hold counts on.
SCARCITY = 0.7  # Missing a batch on a busy machine costs about this share of the batch's time,
GAP = 0.25  # and this share of the time until the next machine is free.
SAVED_HANDS = 1  # A minute of a person's time that a shared batch saves is worth this many of turnaround.
PRICE_POWER = 1.8  # How steeply the price of time rises with its load.


class Traffic:
    def __init__(self, plant: Plant, demand: UsualDemand) -> None:
        self._plant, self.size = plant, demand.size
        self.work = {name: route.minutes_from(1) for name, route in plant.routes.items()}
        self._open = {unit: _open_share(plant.calendar_of(unit)) for unit in plant.units}
        self._flowing: dict[Lane, float] = defaultdict(float)  # Tasks in a minute of opening hours.
        self._at_opening: dict[Lane, float] = defaultdict(float)
        self._visits: dict[str, float] = defaultdict(float)  # Tasks for each machine in the time of a batch.
        self._load: dict[str, float] = defaultdict(float if demand.tasks else lambda: 0.5)
        days = len(plant.calendar.weekdays) / 7
        for (route, first), tasks in demand.tasks.items():
            for step, ways in enumerate(plant.routes[route].steps[first - 1 :], first):
                speeds = [1 / (way.minutes + 1) ** 2 for way in ways]
                for way, speed in zip(ways, speeds, strict=True):
                    self._add(
                        way, tasks * speed / sum(speeds), days, demand.during_day if step == first else 1
                    )
        self._prices: dict[tuple[str, int, str], tuple[float, float]] = {}
        self._feeders: dict[Lane, dict[str, set[tuple[str, int]]]] = defaultdict(lambda: defaultdict(set))
        for route, each in plant.routes.items():
            for step, (before, ways) in enumerate(zip(each.steps, each.steps[1:], strict=False), 1):
                for feeder, way in ((feeder, way) for feeder in before for way in ways):
                    self._feeders[self._lane(way)][feeder.unit].add((route, step))

    def cycle(self, option: Option) -> float:
        """Minutes from one start of a busy machine to the next, closed hours included."""
        recipe = self._plant.recipe(option)
        minutes = recipe.duration(min(recipe.room, 1000))
        return minutes / min(1, self._open[option.unit] + minutes / DAY)

    def prices(self, route: str, step: int, option: Option) -> tuple[float, float]:
        """What one sample takes of scarce machine time and hands: here, and in all its later steps."""
        if not (prices := self._prices.get((route, step, option.unit))):
            later = sum(min(map(self._price, ways)) for ways in self._plant.routes[route].steps[step:])
            prices = self._prices[route, step, option.unit] = self._price(option), later
        return prices

    def feeders(self, option: Option) -> dict[str, set[tuple[str, int]]]:
        """By unit, the routes and steps after which samples could join a batch of this kind."""
        return self._feeders[self._lane(option)]

    def joining(self, option: Option, now: float, clock: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """The tasks that the usual demand brings from `now` to each time of the `clock`."""
        lane, opening = self._lane(option), self._plant.calendar.opening
        before = np.concatenate(([now], clock[:-1]))
        tasks = (clock - before) * self._flowing[lane]
        if self._at_opening[lane]:
            tasks += ((clock - opening) // DAY - (before - opening) // DAY) * self._at_opening[lane]
        return TRUST * (tasks * is_open).cumsum()

    def cost_of_missing(self, option: Option, view: FloorView, now: float) -> float:
        """The minutes that are lost if a task comes just after this batch has gone."""
        unit, recipe, floor = self._plant.units[option.unit], self._plant.recipe(option), view.floor
        hands = (
            SAVED_HANDS * max(0, 2 * recipe.hands_on_minutes(1) - recipe.hands_on_minutes(2))
            if recipe.skill
            else 0
        )
        if unit.shares_machines:
            return hands
        frees = sorted(floor.expected_free(machine, now) for machine in view.machines[unit.name])
        idle, visits = sum(free <= now for free in frees), self._visits[unit.name]
        others_taken = (visits / (visits + 0.55)) ** max(0, idle - 1)
        busy = SCARCITY * option.minutes / unit.machines**0.3 * (0.1 + min(1, self._load[unit.name])) ** 0.35
        following = min([*frees[1:2], now + option.minutes])
        closed = self._plant.calendar_of(unit.name).next_open(following) - following
        return hands + busy * others_taken + GAP * (following - now + 0.15 * closed)

    def _add(self, way: Option, tasks: float, days: float, flowing: float) -> None:
        """So many `tasks` on a working day, of which a share is `flowing` in all day."""
        rate, unit = tasks * days / DAY, self._plant.units[way.unit]
        self._flowing[self._lane(way)] += rate * flowing / self._open[way.unit]
        self._at_opening[self._lane(way)] += tasks * (1 - flowing)
        if not unit.unlimited_machines:
            self._visits[way.unit] += (visits := rate * self.cycle(way) / unit.machines)
            self._load[way.unit] += visits * self.size / self._plant.recipe(way).room

    def _lane(self, option: Option) -> Lane:
        return option.unit, self._plant.mode(option)

    def _price(self, option: Option) -> float:
        unit, recipe = self._plant.units[option.unit], self._plant.recipe(option)
        full = min(recipe.room, 10**6)
        machine = (recipe.duration(full) + 0.01) / (unit.machines * full)
        price = machine * (0.05 + min(1, self._load[unit.name])) ** PRICE_POWER
        if recipe.skill:
            usual = min(full, round(2 * self.size))
            able = sum(recipe.skill in person.skills for person in self._plant.people.values())
            price += recipe.hands_on_minutes(usual) / usual / max(1, able) * 0.8**PRICE_POWER
        return price


def _open_share(calendar: Calendar) -> float:
    week = replace(calendar, holidays=frozenset()).windows(7 * DAY, 14 * DAY)
    return sum(closes - opens for opens, closes in week) / (7 * DAY)
