"""What the staff's usual hours allow, and the steps that nobody could ever do."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from labmodel.calendar import DAY, EPS, Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Plant
from labmodel.recipe import UNLIMITED, Recipe
from labmodel.wording import span

WEEK = 7 * DAY
_LARGEST_LOAD = 1000  # Stands for a full batch where the capacity is unlimited.


def usual_hours(plant: Plant, skill: str) -> frozenset[Calendar]:
    """Those of the people with the skill, without holidays."""
    able = (person for person in plant.staff.values() if skill in person.skills)
    return frozenset(replace(person.calendar or plant.calendar, holidays=frozenset()) for person in able)


def next_start(unit: Calendar, people: Iterable[Calendar], time: float, minutes: float) -> float:
    """When the unit is next open with somebody there who stays for these minutes. Infinite if never."""
    return min((_next_start(unit, person, time, minutes) for person in people), default=math.inf)


def _next_start(unit: Calendar, person: Calendar, time: float, minutes: float) -> float:
    last = time + 2 * WEEK
    while (time := unit.next_open(time)) < last:
        opens, closes = person.next_window(time)
        if opens > time + EPS:
            time = opens
        elif time + minutes <= closes + EPS or _stays(person, min(time, closes), minutes):
            return time
        else:
            time = closes + 2 * EPS
    return math.inf


def _stays(person: Calendar, time: float, minutes: float) -> bool:
    """Shifts that touch at midnight are one."""
    return any(closes - opens >= minutes - EPS for opens, closes in person.windows(time, time + minutes)[:1])


@lru_cache(maxsize=4096)
def _ever_fits(unit: Calendar, people: frozenset[Calendar], minutes: float) -> bool:
    return next_start(replace(unit, holidays=frozenset()), people, WEEK, minutes) < math.inf


def least_load(recipe: Recipe) -> int:
    return max(1, recipe.min_load) if recipe.fill_wait is None else 1


def full_load(plant: Plant, option: Option) -> int:
    """The most samples in a batch whose first hands-on span fits somebody's hours."""
    recipe = plant.recipe(option)
    least = least_load(recipe)
    most = max(least, _LARGEST_LOAD) if recipe.capacity >= UNLIMITED else recipe.room
    if not recipe.skill:
        return most
    hours, people = plant.calendar_of(option.unit), usual_hours(plant, recipe.skill)
    sizes = range(least, most + 1)
    fitting = bisect_right(
        sizes, False, key=lambda n: not _ever_fits(hours, people, recipe.first_span(n) or 0)
    )
    return sizes[fitting - 1] if fitting else most


def why_nobody_can(plant: Plant, option: Option) -> str | None:
    """The reason and its cure, or None if somebody can do the step on this unit."""
    recipe = plant.recipe(option)
    if not recipe.skill:
        return None
    if not (people := usual_hours(plant, recipe.skill)):
        return (
            f"Nobody has the skill '{recipe.skill}', which '{option.unit}' needs. Give it to somebody in the "
            "table staff, or check its spelling."
        )
    for samples in (least_load(recipe), full_load(plant, option)):
        for place, (minutes, attended) in enumerate(recipe.stretches(recipe.duration(samples))):
            # Only a batch's start is bound to the unit's hours.
            hours = Calendar() if place else plant.calendar_of(option.unit)
            if attended and not _ever_fits(hours, people, minutes):
                within = " that begins while the unit is open" * _ever_fits(Calendar(), people, minutes)
                return (
                    f"A hands-on span of {span(minutes)} on '{option.unit}' fits no shift: nobody with the "
                    f"skill '{recipe.skill}' has so long a time without a break{within}. Split the span in "
                    "hands_on, or change the shifts."
                )
    return None


def staffing_warnings(lab: Lab) -> Iterator[str]:
    """A sentence for each reason why a step cannot be done on a unit, with the routes that it stops."""
    plant = lab.plant
    stopped: dict[str, dict[str, None]] = {}
    for route in plant.routes.values() if plant.staffed_units else ():
        for options in route.steps:
            reasons = [why_nobody_can(plant, option) for option in options]
            for reason in filter(None, reasons):
                stopped.setdefault(reason, {}).update({route.name: None} if all(reasons) else {})
    for reason, routes in stopped.items():
        names = ", ".join(f"'{name}'" for name in list(routes)[:3]) + " and others" * (len(routes) > 3)
        effect = f"samples of {names} wait there for ever" if routes else "the work goes to other units"
        yield f"{reason} Until then, {effect}."
