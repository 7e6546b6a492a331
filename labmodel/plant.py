"""The plant and its tasks. Steps and machines count from 1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from labmodel.calendar import DAY, Calendar, Window, day_of
from labmodel.errors import InputError, require, suggest
from labmodel.recipe import Recipe, Span
from labmodel.staff import Person

Mode = tuple[Any, ...]  # Minutes, the family if it matters, and the settings in which a step differs.

STEP_SETTINGS = tuple(each.name for each in fields(Recipe) if each.name != "minutes")
_RUN_UP = 60  # A plan made this close to the next opening time is meant for that day.


@dataclass(frozen=True)
class Unit:
    """A group of identical machines.

    `minutes` is only the default that a route's steps start from. `available` is when the machines are
    first free. `calendar` replaces the plant's hours for this unit.

    A batch takes `minutes_per_sample` more for each position in use. It has `controls` beside its samples,
    and one more for each `control_every` samples begun. Below `min_load` it starts once its oldest sample
    has waited `fill_wait`. `repeat` is the chance that one sample must be run again. A person with the
    `skill` is needed for the `hands_on` spans, by default throughout.

    With `loading` "continuous", batches enter a machine at any time while it has room. With
    `unlimited_machines`, its one machine stands for as many as are needed.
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
    minutes_per_sample: float = 0
    controls: int = 0
    control_every: int | None = None
    loading: str = "batch"
    fill_wait: float | None = None
    repeat: float = 0
    skill: str | None = None
    hands_on: tuple[Span, ...] | None = None
    unlimited_machines: bool = False

    def __post_init__(self) -> None:
        unit = f"Unit '{self.name}'"
        require(self.machines >= 1, f"{unit} needs at least 1 machine.")
        require(self.machines == 1 or not self.unlimited_machines, f"{unit} has unlimited machines, as 1.")
        require(self.loading in ("batch", "continuous"), f"{unit} needs the loading batch or continuous.")
        Recipe(0, **{name: getattr(self, name) for name in STEP_SETTINGS}).check(unit)
        require(
            (self.mtbf is None and self.mttr is None) or min(self.mtbf or 0, self.mttr or 0) > 0,
            f"{unit} needs both mtbf and mttr above 0, or neither.",
        )

    @cached_property
    def shares_machines(self) -> bool:
        """Whether a machine may hold several batches at once."""
        return self.unlimited_machines or self.loading == "continuous"


@dataclass(frozen=True)
class Option:
    """One way to do a step.

    It must start within `max_wait` of the end of the step before, and within `holding_time` of the
    sampling. The other optional fields replace the unit's, unless None. The `skill` "" needs nobody.
    """

    unit: str
    minutes: float
    family: str
    max_wait: float | None = None
    holding_time: float | None = None
    capacity: int | None = None
    min_load: int | None = None
    cv: float | None = None
    rework: float | None = None
    minutes_per_sample: float | None = None
    controls: int | None = None
    control_every: int | None = None
    fill_wait: float | None = None
    repeat: float | None = None
    skill: str | None = None
    hands_on: tuple[Span, ...] | None = None

    def __post_init__(self) -> None:
        step = f"A step on unit '{self.unit}'"
        require(0 <= self.minutes < math.inf, f"{step} must take 0 minutes or more.")
        require(
            min(self.max_wait or 0, self.holding_time or 0) >= 0, f"{step} needs time limits of 0 or more."
        )

    @cached_property
    def own_settings(self) -> dict[str, Any]:
        """The unit's settings that this step replaces, by name."""
        return {name: value for name in STEP_SETTINGS if (value := getattr(self, name)) is not None}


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

    A higher `priority` is more urgent. `weight` scales the task's worth in an objective. Tasks with one
    `order` are reported together. Holding times count from when it was `sampled`, or else from its arrival.
    The tests of one `panel_order` wait until all those of an earlier `stage` have ended.
    """

    name: str
    route: str
    samples: int
    arrival: float = 0
    step: int = 1
    due: float | None = None
    priority: int = 0
    weight: float = 1
    order: str | None = None
    sampled: float | None = None
    panel_order: str | None = None
    stage: int = 1

    def __post_init__(self) -> None:
        require(self.samples >= 1, f"Task '{self.name}' needs at least 1 sample.")
        require(self.step >= 1, f"Task '{self.name}' needs a step of 1 or more.")
        require(self.weight > 0, f"Task '{self.name}' needs a weight above 0.")


@dataclass(frozen=True)
class Panel:
    """What a client orders. The routes of a stage run side by side, once the stage before has ended."""

    name: str
    stages: tuple[tuple[str, ...], ...]

    def __post_init__(self) -> None:
        require(self.stages and all(self.stages), f"Panel '{self.name}' needs stages, each with a route.")
        for stage in self.stages:
            require(len(set(stage)) == len(stage), f"Panel '{self.name}' lists a route twice in one stage.")


@dataclass(frozen=True)
class Plant:
    """Units, routes, staff and panels by name. `changeovers` maps (unit, from, to family) to minutes."""

    units: Mapping[str, Unit]
    routes: Mapping[str, Route]
    changeovers: Mapping[tuple[str, str, str], float] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)
    staff: Mapping[str, Person] = field(default_factory=dict)
    panels: Mapping[str, Panel] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for route in self.routes.values():
            for options in route.steps:
                for option in options:
                    if option.unit not in self.units:
                        raise InputError(
                            f"Route '{route.name}' uses the unknown unit '{option.unit}'. "
                            + suggest(option.unit, self.units)
                        )
                    if option.own_settings:
                        step = f"The step of route '{route.name}' on '{option.unit}'"
                        self.recipe(option).check(step)
                        most = self.units[option.unit].capacity
                        require((option.capacity or 0) <= most, f"{step} cannot exceed the unit's capacity.")
        for panel in self.panels.values():
            require(panel.name not in self.routes, f"'{panel.name}' is both a panel and a route. Rename one.")
            for name in (name for stage in panel.stages for name in stage if name not in self.routes):
                raise InputError(
                    f"Panel '{panel.name}' has the unknown route '{name}'. {suggest(name, self.routes)}"
                )
        for name in self.changeover_units & set(self.units):
            require(
                not self.units[name].shares_machines,
                f"Unit '{name}' holds several batches at once, so it cannot have changeovers.",
            )
        require(
            len(self.people) == sum(person.count for person in self.staff.values()),
            "Two people have one name. Those of a row with a count are numbered, as 'Analyst 1'.",
        )

    @cached_property
    def people(self) -> dict[str, Person]:
        """Every single person, with their row of the staff."""
        return {name: person for person in self.staff.values() for name in person.names}

    def hours_of(self, person: str) -> Calendar:
        return self.people[person].calendar or self.calendar

    def recipe(self, option: Option) -> Recipe:
        key = id(option)  # Quick, and safe while the entry keeps the option alive.
        if not (known := self._recipes.get(key)) or known[0] is not option:
            inherited = {name: getattr(self.units[option.unit], name) for name in STEP_SETTINGS}
            settings: dict[str, Any] = inherited | option.own_settings
            settings["skill"] = settings["skill"] or None
            known = self._recipes[key] = option, Recipe(option.minutes, **settings)
        return known[1]

    def routes_in(self, name: str) -> list[str]:
        """A panel's routes, or else the route of that name."""
        return (
            [route for stage in self.panels[name].stages for route in stage]
            if name in self.panels
            else [name]
        )

    @cached_property
    def _recipes(self) -> dict[int, tuple[Option, Recipe]]:
        return {}

    @cached_property
    def changeover_units(self) -> frozenset[str]:
        return frozenset(unit for unit, _, _ in self.changeovers)

    @cached_property
    def has_alternatives(self) -> bool:
        return any(len(options) > 1 for route in self.routes.values() for options in route.steps)

    @cached_property
    def staffed_units(self) -> frozenset[str]:
        return frozenset(option.unit for option in self._all_options if self.recipe(option).skill)

    @cached_property
    def has_time_limits(self) -> bool:
        return any(o.max_wait is not None or o.holding_time is not None for o in self._all_options)

    @cached_property
    def has_repeats(self) -> bool:
        return any(self.recipe(option).repeat for option in self._all_options)

    @cached_property
    def varies(self) -> bool:
        """Whether any batch's duration is left to chance."""
        return any(self.recipe(option).cv for option in self._all_options)

    @cached_property
    def is_random(self) -> bool:
        reworks = any(self.recipe(option).rework for option in self._all_options)
        return self.varies or self.has_repeats or reworks or any(unit.mtbf for unit in self.units.values())

    @cached_property
    def _all_options(self) -> list[Option]:
        return [option for route in self.routes.values() for step in route.steps for option in step]

    @cached_property
    def longest_step(self) -> float:
        return max((r.duration(min(r.room, 1000)) for r in map(self.recipe, self._all_options)), default=0)

    def changeover(self, unit: str, before: str | None, after: str) -> float:
        """Minutes between two families. None precedes a machine's first batch."""
        return 0 if before is None else self.changeovers.get((unit, before, after), 0)

    def mode(self, option: Option) -> Mode:
        """Steps on one unit may share a batch when their modes are equal."""
        family = option.family if option.unit in self.changeover_units else None
        if not option.own_settings:
            return option.minutes, family
        # A sample's chance of a repeat is its own affair, and no reason to keep it apart.
        unit, own = self.units[option.unit], option.own_settings.items()
        return option.minutes, family, *((k, v) for k, v in own if k != "repeat" and v != getattr(unit, k))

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
        closings = (
            closes for each in self._calendars if each.works_on(day) for _, closes in each.shifts_on(day)
        )
        shifts_over = time >= midnight - DAY + max(closings, default=0)
        small_hours = time >= midnight and opening < DAY / 2
        return shifts_over or small_hours or time >= midnight + opening - _RUN_UP

    @cached_property
    def _calendars(self) -> frozenset[Calendar]:
        return frozenset(self.calendar_of(unit) for unit in self.units)
