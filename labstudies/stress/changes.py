"""What-if changes to a lab. Each is plain data, and `apply` returns the changed lab."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count, islice

from labmodel import wording
from labmodel.calendar import DAY, Calendar, Window, day_of
from labmodel.errors import InputError, require, suggest
from labmodel.lab import Lab, Outage, Surge
from labmodel.plant import Option, Route, Task, Unit
from scenarios.limits import MAX_DAYS
from scenarios.scenario import Scenario


@dataclass(frozen=True)
class Demand:
    """Demand times `factor`: throughout, or for `days` working days from `day`."""

    factor: float
    days: int | None = None
    day: int | None = None

    def __post_init__(self) -> None:
        require(0 < self.factor <= 1000, "The demand's factor must be above 0 and at most 1,000.")
        require(self.day is None or self.days, "Demand that changes on a day needs a number of days too.")
        _check_period(self.day, self.days)

    def __str__(self) -> str:
        return f"Demand times {self.factor:g}{_period_words(self.day, self.days)}"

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
        _check_period(self.day, self.days)

    def __str__(self) -> str:
        part = f"{wording.count(self.machines, 'machine')} of " if self.machines else ""
        return f"{part}{self.unit} down{_period_words(self.day, self.days)}"

    @property
    def helps(self) -> bool:
        return False

    def apply(self, lab: Lab) -> Lab:
        owned = _unit(lab, self.unit).machines
        require((self.machines or 0) <= owned, f"'{self.unit}' has only {wording.count(owned, 'machine')}.")
        first, last = _working_days(lab, self.day, self.days)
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
        machines = unit.machines + self.add
        require(machines >= 1, f"'{self.unit}' would have no machine left.")
        kept = tuple(o for o in lab.outages if o.unit != self.unit or (o.machine or 0) <= machines)
        return _with_units(replace(lab, outages=kept), [replace(unit, machines=machines)])


@dataclass(frozen=True)
class Shift:
    """Open `hours` longer each working day, or by default for one more shift like the last one."""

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
        # The units get the hours, not the plant, so that tasks arrive when they did.
        longer = [
            replace(unit, calendar=calendar)
            for unit in _units(lab, self.unit)
            if (calendar := self._extended(lab.plant.calendar_of(unit.name)))
        ]
        require(longer, f"{f'{self.unit!r}' if self.unit else 'The lab'} already works 24 hours a day.")
        return _with_units(lab, longer)

    def _extended(self, calendar: Calendar) -> Calendar | None:
        def longer(shifts: tuple[Window, ...]) -> tuple[Window, ...]:
            opens, closes = last = max(shifts, key=lambda shift: shift[1])
            later = min(closes + (self.hours * 60 if self.hours else closes - opens), min(shifts)[0] + DAY)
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
        units = {
            u.name: replace(u, minutes=u.minutes and u.minutes * self.factor) for u in _units(lab, self.unit)
        }

        def scaled(option: Option) -> Option:
            return replace(option, minutes=option.minutes * self.factor) if option.unit in units else option

        routes = {
            name: Route(name, tuple(tuple(map(scaled, step)) for step in route.steps))
            for name, route in lab.plant.routes.items()
        }
        return _with_units(replace(lab, plant=replace(lab.plant, routes=routes)), units.values())


StressChange = Demand | Down | Machines | Shift | Slower
CHANGES: dict[str, type[StressChange]] = {
    kind.__name__.lower(): kind for kind in (Demand, Down, Machines, Shift, Slower)
}


def changed(scenario: Scenario, changes: Iterable[StressChange]) -> Scenario:
    """The scenario with the changes made in turn."""
    lab = scenario.lab
    for change in changes:
        lab = change.apply(lab)
    return replace(scenario, lab=lab)


def period(change: StressChange, lab: Lab) -> tuple[int, int] | None:
    """The first and last day of a change that passes."""
    if isinstance(change, Demand | Down) and change.days:
        return _working_days(lab, change.day, change.days)
    return None


def _working_days(lab: Lab, day: int | None, days: int) -> tuple[int, int]:
    found = list(islice(filter(lab.plant.calendar.works_on, count(day or 1)), days))
    return found[0], found[-1]


def _check_period(day: int | None, days: int | None) -> None:
    for name, value in (("day", day), ("days", days)):
        require(value is None or 1 <= value <= MAX_DAYS, f"'{name}' must be from 1 to {MAX_DAYS:,}.")


def _period_words(day: int | None, days: int | None) -> str:
    return (f" for {wording.count(days, 'day')}" if days else "") + (f" from day {day}" if day else "")


def _unit(lab: Lab, name: str) -> Unit:
    if name not in lab.plant.units:
        raise InputError(f"Unknown unit '{name}'. {suggest(name, lab.plant.units)}")
    return lab.plant.units[name]


def _units(lab: Lab, name: str | None) -> list[Unit]:
    return [_unit(lab, name)] if name else list(lab.plant.units.values())


def _with_units(lab: Lab, units: Iterable[Unit]) -> Lab:
    return replace(lab, plant=replace(lab.plant, units={**lab.plant.units, **{u.name: u for u in units}}))
