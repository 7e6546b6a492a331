"""The plant and its tasks. Steps and machines count from 1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from labmodel.calendar import DAY, Calendar, Window, day_of
from labmodel.errors import InputError, require, suggest

_RUN_UP = 60  # A plan made this close to the next opening time is meant for that day.


@dataclass(frozen=True)
class Unit:
    """A group of identical machines.

    `minutes` is only the default that a route's steps start from. `available` is when the machines are
    first free. `calendar` replaces the plant's hours for this unit.
    """

    name: str
    machines: int
    capacity: int
    minutes: float | None = None
    min_load: int = 0
    available: float = 0
    cv: float = 0
    mtbf: float | None = None
    mttr: float | None = None
    rework: float = 0
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        unit = f"Unit '{self.name}'"
        require(self.machines >= 1, f"{unit} needs at least 1 machine.")
        require(self.capacity >= 1, f"{unit} needs a capacity of at least 1.")
        require(0 <= self.min_load <= self.capacity, f"{unit} needs a min_load from 0 to its capacity.")
        require(self.cv >= 0, f"{unit} needs a cv of 0 or more.")
        require(0 <= self.rework < 1, f"{unit} needs a rework probability from 0 to below 1.")
        require(
            (self.mtbf is None and self.mttr is None) or min(self.mtbf or 0, self.mttr or 0) > 0,
            f"{unit} needs both mtbf and mttr above 0, or neither.",
        )

    def expected_remaining(self, minutes: float, worked: float) -> float:
        """What a planner may assume is left of a batch: even an overdue one has some way to go."""
        return max(minutes - worked, min(1, 0.7 * self.cv) * minutes)


@dataclass(frozen=True)
class Option:
    """One way to do a step."""

    unit: str
    minutes: float
    family: str

    def __post_init__(self) -> None:
        require(0 < self.minutes < math.inf, f"A step on unit '{self.unit}' must take more than 0 minutes.")


@dataclass(frozen=True)
class Route:
    """Steps in order. Each step holds its alternatives, at most one on each unit."""

    name: str
    steps: tuple[tuple[Option, ...], ...]

    def __post_init__(self) -> None:
        require(self.steps and all(self.steps), f"Route '{self.name}' needs steps, each with a unit.")
        for number, options in enumerate(self.steps, 1):
            require(
                len({option.unit for option in options}) == len(options),
                f"Route '{self.name}' lists a unit twice for step {number}.",
            )

    def option(self, step: int, unit: str) -> Option | None:
        """Look up how a unit does a step.

        Args:
            step: The step, counted from 1.
            unit: The unit's name.

        Returns:
            The alternative on that unit, or None if the step has none there.
        """
        return self._options.get((step, unit))

    def minutes_from(self, step: int) -> float:
        """Add up the least processing time from a step to the end of the route.

        Args:
            step: The step, counted from 1.

        Returns:
            The minutes, with that step included.
        """
        return sum(min(option.minutes for option in options) for options in self.steps[step - 1 :])

    @cached_property
    def _options(self) -> dict[tuple[int, str], Option]:
        return {(step, o.unit): o for step, options in enumerate(self.steps, 1) for o in options}


@dataclass(frozen=True)
class Task:
    """Samples that follow one route from `step` on.

    A higher `priority` is more urgent. `weight` scales the task's worth in an objective.
    """

    name: str
    route: str
    samples: int
    arrival: float = 0
    step: int = 1
    due: float | None = None
    priority: int = 0
    weight: float = 1

    def __post_init__(self) -> None:
        require(self.samples >= 1, f"Task '{self.name}' needs at least 1 sample.")
        require(self.step >= 1, f"Task '{self.name}' needs a step of 1 or more.")
        require(self.weight > 0, f"Task '{self.name}' needs a weight above 0.")


@dataclass(frozen=True)
class Plant:
    """Units and routes by name. `changeovers` maps (unit, from family, to family) to minutes."""

    units: Mapping[str, Unit]
    routes: Mapping[str, Route]
    changeovers: Mapping[tuple[str, str, str], float] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)

    def __post_init__(self) -> None:
        for route in self.routes.values():
            for options in route.steps:
                for option in options:
                    if option.unit not in self.units:
                        raise InputError(
                            f"Route '{route.name}' uses the unknown unit '{option.unit}'. "
                            + suggest(option.unit, self.units)
                        )

    @cached_property
    def changeover_units(self) -> frozenset[str]:
        return frozenset(unit for unit, _, _ in self.changeovers)

    @cached_property
    def has_alternatives(self) -> bool:
        return any(len(options) > 1 for route in self.routes.values() for options in route.steps)

    @cached_property
    def longest_step(self) -> float:
        return max((o.minutes for r in self.routes.values() for step in r.steps for o in step), default=0)

    def changeover(self, unit: str, before: str | None, after: str) -> float:
        """Minutes between two families. None precedes a machine's first batch."""
        return 0 if before is None else self.changeovers.get((unit, before, after), 0)

    def mode(self, option: Option) -> tuple[float, str | None]:
        """Steps on one unit may share a batch when their modes are equal."""
        return option.minutes, option.family if option.unit in self.changeover_units else None

    def calendar_of(self, unit: str) -> Calendar:
        return self.units[unit].calendar or self.calendar

    def horizon(self, day: int) -> Window | None:
        """From the day's opening time to the last instant a unit is open before the next day's.

        None if every unit stays closed. Day 0 holds what is open on day 1 before its opening time.
        """
        opening = (day - 1) * DAY + self.calendar.opening
        closings = [
            closes
            for calendar in self._calendars
            for opens, closes in calendar.windows(opening, opening + DAY)
            if closes > opens
        ]
        return (max(0, opening), max(closings)) if closings else None

    def next_horizon(self, now: float) -> Window:
        """What a plan made now covers: what is left of the working day, or else the whole of the next.

        The hours that lead up to an opening time are planned together with the day that it begins.
        """
        day = max(0, day_of(now - self.calendar.opening))
        while not (horizon := self.horizon(day)) or horizon[1] <= now:
            day += 1
        start, until = max(now, horizon[0]), horizon[1]
        if self._leads_up_to_opening(start, day) and (following := self.horizon(day + 1)):
            until = following[1]
            if start > now:
                start = min(calendar.next_open(start) for calendar in self._calendars)
        return start, until

    def _leads_up_to_opening(self, time: float, day: int) -> bool:
        """Whether `time`, in the horizon of `day`, is rather the run-up to the next day."""
        midnight, opening = day * DAY, self.calendar.opening
        closings = (closes for each in self._calendars if each.works_on(day) for _, closes in each.shifts)
        shifts_over = time >= midnight - DAY + max(closings, default=0)
        small_hours = time >= midnight and opening < DAY / 2
        return shifts_over or small_hours or time >= midnight + opening - _RUN_UP

    @cached_property
    def _calendars(self) -> frozenset[Calendar]:
        return frozenset(self.calendar_of(unit) for unit in self.units)
