"""What-if changes to a lab. Each is plain data, and `apply` returns the changed lab."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

from labmodel import wording
from labmodel.calendar import DAY, Calendar, Window, day_of
from labmodel.errors import InputError, require, suggest
from labmodel.lab import Lab, Outage, Surge
from labmodel.plant import Option, Route, Task, Unit
from labstudies.stress.periods import check_period, period_words, working_days
from labstudies.stress.staff_changes import Absent, Hire, Train
from scenarios.scenario import Scenario

Timed = TypeVar("Timed", Unit, Option)


@dataclass(frozen=True)
class Demand:
    """Demand times `factor`: throughout, or for `days` working days from `day`."""

    factor: float
    days: int | None = None
    day: int | None = None

    def __post_init__(self) -> None:
        require(0 < self.factor <= 1000, "The demand's factor must be above 0 and at most 1,000.")
        require(self.day is None or self.days, "Demand that changes on a day needs a number of days too.")
        check_period(self.day, self.days)

    def __str__(self) -> str:
        return f"Demand times {self.factor:g}{period_words(self.day, self.days)}"

    @property
    def helps(self) -> bool:
        return self.factor < 1

    def apply(self, lab: Lab) -> Lab:
        first, last = period(self, lab) or (-math.inf, math.inf)
        arrivals = lab.arrivals
        if arrivals and self.days:
            arrivals = replace(arrivals, surges=(*arrivals.surges, Surge(int(first), int(last), self.factor)))
        elif arrivals:
            arrivals = replace(arrivals, samples_per_day=arrivals.samples_per_day * self.factor)
        tasks: list[Task] = []
        owed: dict[str, float] = defaultdict(float)  # Carrying the rounding on keeps each route's total.
        for task in lab.tasks:
            scaled = task.samples * (self.factor if first <= day_of(task.arrival) <= last else 1)
            samples = max(0, round(scaled + owed[task.route]))
            owed[task.route] += scaled - samples
            if samples:
                tasks.append(replace(task, samples=samples))
        return replace(lab, arrivals=arrivals, tasks=tuple(tasks))


@dataclass(frozen=True)
class Down:
    """A unit, or so many of its `machines`, out of use without notice for `days` working days from `day`."""

    unit: str
    days: int = 3
    day: int | None = None
    machines: int | None = None

    def __post_init__(self) -> None:
        require(self.machines is None or self.machines >= 1, "At least 1 machine must be down.")
        check_period(self.day, self.days)

    def __str__(self) -> str:
        part = f"{wording.count(self.machines, 'machine')} of " if self.machines else ""
        return f"{part}{self.unit} down{period_words(self.day, self.days)}"

    @property
    def helps(self) -> bool:
        return False

    def apply(self, lab: Lab) -> Lab:
        unit = _unit(lab, self.unit)
        require(
            not (self.machines and unit.unlimited_machines),
            f"'{self.unit}' has unlimited machines, so it can only be down as a whole. Leave out machines.",
        )
        owned = unit.machines
        require((self.machines or 0) <= owned, f"'{self.unit}' has only {wording.count(owned, 'machine')}.")
        first, last = working_days(lab.plant.calendar, self.day, self.days)
        # To the next opening time, so that the last day's night shift is lost too.
        start, end = (day * DAY + lab.plant.calendar.opening for day in (first - 1, last))
        machines = range(1, self.machines + 1) if self.machines else [None]
        added = (Outage(self.unit, start, end, machine, planned=False) for machine in machines)
        return replace(lab, outages=(*lab.outages, *added))


@dataclass(frozen=True)
class Machines:
    """`add` more machines in a unit, or with a negative number, fewer."""

    unit: str
    add: int = 1

    def __post_init__(self) -> None:
        require(self.add != 0, "Add at least 1 machine, or take one away with add=-1.")

    def __str__(self) -> str:
        noun = "more machine" if self.helps else "fewer machine"
        return f"{wording.count(abs(self.add), noun)} in {self.unit}"

    @property
    def helps(self) -> bool:
        return self.add > 0

    def apply(self, lab: Lab) -> Lab:
        unit = _unit(lab, self.unit)
        require(
            not unit.unlimited_machines,
            f"'{self.unit}' has unlimited machines, so their number cannot change.",
        )
        machines = unit.machines + self.add
        require(machines >= 1, f"'{self.unit}' would have no machine left.")
        kept = tuple(o for o in lab.outages if o.unit != self.unit or (o.machine or 0) <= machines)
        return _with_units(replace(lab, outages=kept), [replace(unit, machines=machines)])


@dataclass(frozen=True)
class Shift:
    """Open `hours` longer each working day, or by default for one more shift like the last one.

    Those with a skill that is needed there stay longer too, which stands for overtime or a second crew.
    """

    hours: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        require(self.hours is None or 0 < self.hours <= 24, "A shift lasts above 0 and at most 24 hours.")

    def __str__(self) -> str:
        what = f"Open {self.hours:g} h longer" if self.hours else "One more shift"
        return what + (f" in {self.unit}" if self.unit else "")

    @property
    def helps(self) -> bool:
        return True

    def apply(self, lab: Lab) -> Lab:
        # The units and people get the hours, not the plant, so that tasks arrive when they did.
        plant, chosen = lab.plant, {unit.name: unit for unit in _units(lab, self.unit)}
        units = [
            replace(unit, calendar=calendar)
            for name, unit in chosen.items()
            if (calendar := self._extended(plant.calendar_of(name), whole_day=False))
        ]
        options = (option for route in plant.routes.values() for step in route.steps for option in step)
        skills = {plant.recipe(option).skill for option in options if option.unit in chosen}
        people = {
            name: replace(person, calendar=calendar)
            for name, person in plant.staff.items()
            if person.skills & skills
            and (calendar := self._extended(person.calendar or plant.calendar, whole_day=True))
        }
        require(
            units or people, f"{f'{self.unit!r}' if self.unit else 'The lab'} already works 24 hours a day."
        )
        return _with_units(replace(lab, plant=replace(plant, staff={**plant.staff, **people})), units)

    def _extended(self, calendar: Calendar, whole_day: bool) -> Calendar | None:
        """A person's shift is their `whole_day`, breaks included."""

        def longer(shifts: tuple[Window, ...]) -> tuple[Window, ...]:
            opens, closes = last = max(shifts, key=lambda shift: shift[1])
            more = self.hours * 60 if self.hours else closes - (min(shifts)[0] if whole_day else opens)
            later = min(closes + more, min(shifts)[0] + DAY)
            return tuple((opens, max(later, closes)) if shift == last else shift for shift in shifts)

        own = tuple((weekday, longer(shifts)) for weekday, shifts in calendar.weekday_shifts)
        extended = replace(calendar, shifts=longer(calendar.shifts), weekday_shifts=own)
        return extended if extended != calendar else None


@dataclass(frozen=True)
class Slower:
    """Steps take `factor` times as long, in one unit or in all. Below 1 they are faster."""

    factor: float
    unit: str | None = None

    def __post_init__(self) -> None:
        require(0.001 <= self.factor <= 1000, "The steps' factor must be from 0.001 to 1,000.")

    def __str__(self) -> str:
        steps = f"Steps in {self.unit}" if self.unit else "All steps"
        return f"{steps} take {abs(self.factor - 1) * 100:.3g}% {'less time' if self.helps else 'longer'}"

    @property
    def helps(self) -> bool:
        return self.factor < 1

    def apply(self, lab: Lab) -> Lab:
        units = {unit.name: self._scaled(unit) for unit in _units(lab, self.unit)}

        def scaled(option: Option) -> Option:
            return self._scaled(option) if option.unit in units else option

        routes = {
            name: Route(name, tuple(tuple(map(scaled, step)) for step in route.steps))
            for name, route in lab.plant.routes.items()
        }
        return _with_units(replace(lab, plant=replace(lab.plant, routes=routes)), units.values())

    def _scaled(self, timed: Timed) -> Timed:
        """The hands-on spans stretch with the step."""
        spans = timed.hands_on and tuple(
            span._replace(start=span.start * self.factor, end=span.end * self.factor)
            for span in timed.hands_on
        )
        times: dict[str, Any] = {
            name: getattr(timed, name) * self.factor
            for name in ("minutes", "minutes_per_sample")
            if getattr(timed, name)
        }
        return replace(timed, hands_on=spans, **times)


StressChange = Demand | Down | Machines | Shift | Slower | Absent | Hire | Train
CHANGES: dict[str, type[StressChange]] = {kind.__name__.lower(): kind for kind in get_args(StressChange)}


def changed(scenario: Scenario, changes: Iterable[StressChange]) -> Scenario:
    """The scenario with the changes made in turn."""
    lab = scenario.lab
    for change in changes:
        lab = change.apply(lab)
    return replace(scenario, lab=lab)


def period(change: StressChange, lab: Lab) -> tuple[int, int] | None:
    """The first and last day of a change that passes."""
    if isinstance(change, Absent):
        return change.period(lab)
    if isinstance(change, Demand | Down) and change.days:
        return working_days(lab.plant.calendar, change.day, change.days)
    return None


def why_idle(change: StressChange, lab: Lab) -> str | None:
    """Why the change can make no difference, if that is so."""
    if isinstance(change, Demand | Slower) and change.factor == 1:
        return "its factor is 1. For 20% more, give 1.2"
    visited = {option.unit for route in lab.plant.routes.values() for step in route.steps for option in step}
    if (unit := getattr(change, "unit", None)) and unit not in visited:
        return f"no route goes to '{unit}'"
    return None


def _unit(lab: Lab, name: str) -> Unit:
    if name not in lab.plant.units:
        raise InputError(f"Unknown unit '{name}'. {suggest(name, lab.plant.units)}")
    return lab.plant.units[name]


def _units(lab: Lab, name: str | None) -> list[Unit]:
    return [_unit(lab, name)] if name else list(lab.plant.units.values())


def _with_units(lab: Lab, units: Iterable[Unit]) -> Lab:
    return replace(lab, plant=replace(lab.plant, units={**lab.plant.units, **{u.name: u for u in units}}))
