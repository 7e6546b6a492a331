"""Settings of steps and people that can have no effect."""

from collections.abc import Iterable, Iterator

from labmodel.calendar import EPS
from labmodel.lab import Lab
from labmodel.panels import all_tests
from labmodel.plant import Option
from labmodel.wording import moment
from scenarios.tables.cells import near_miss, shown

Idle = Iterator[tuple[str, str | None, str]]  # table, column or setting, message


def some(names: Iterable[str]) -> str:
    found = list(dict.fromkeys(names))
    return ", ".join(map(shown, found[:3])) + (f" and {len(found) - 3:,} more" if len(found) > 3 else "")


def _options(lab: Lab) -> list[tuple[str, Option]]:
    return [(r.name, option) for r in lab.plant.routes.values() for options in r.steps for option in options]


def idle_step_settings(lab: Lab) -> Idle:
    """A unit's setting is idle only if it is so in all the steps that take it over."""
    plant, options = lab.plant, _options(lab)
    rules = {
        "hands_on": (lambda recipe: recipe.skill, "nobody is needed there. Give a skill too"),
        "fill_wait": (lambda recipe: recipe.min_load > 1, "any load starts at once. Give a min_load too"),
    }
    for column, (applies, reason) in rules.items():
        own = [(route, option) for route, option in options if getattr(option, column) is not None]
        if idle := [route for route, option in own if not applies(plant.recipe(option))]:
            yield "routes", column, f"This has no effect for {some(idle)}: {reason}."
        heirs = [
            o
            for _, o in options
            if getattr(o, column) is None and getattr(plant.units[o.unit], column) is not None
        ]
        used = {option.unit for option in heirs if applies(plant.recipe(option))}
        if idle := [option.unit for option in heirs if option.unit not in used]:
            yield "units", column, f"This has no effect for {some(idle)}: {reason}."
    for route, option in options:
        recipe = plant.recipe(option)
        longest = recipe.duration(recipe.room)
        for span in recipe.hands_on or () if recipe.skill else ():
            if (span.end if span.from_end else span.start) > max(0, longest - EPS):
                message = (
                    f"A span lies outside the batch of {shown(route)} on {shown(option.unit)}, which takes "
                    f"at most {longest:g} minutes. Count its minutes from the start of the batch."
                )
                yield "units" if option.hands_on is None else "routes", "hands_on", message
                return


def idle_limits(lab: Lab) -> Idle:
    plant = lab.plant
    if any(task.sampled is not None for task in lab.tasks):
        held = {route for route, option in _options(lab) if option.holding_time is not None}
        if not any(task.route in held for task in all_tests(plant, lab.tasks)):
            yield "tasks", "sampled", "This has no effect: no step of these tasks has a holding_time."


def idle_staff(lab: Lab) -> Idle:
    plant = lab.plant
    if not plant.staff:
        return
    needed = {skill for _, option in _options(lab) if (skill := plant.recipe(option).skill)}
    held = {skill for person in plant.staff.values() for skill in person.skills}
    if not needed:
        yield "staff", None, "This has no effect, as no step needs a person. Give the units a skill."
        return
    if idle := sorted(held - needed):
        meant = next(filter(None, (near_miss(skill, needed) for skill in idle)), None)
        cure = f"Did you mean {shown(meant)}?" if meant else "Name it as the skill of a unit, or delete it."
        yield "staff", "skills", f"No step needs {some(idle)}. {cure}"
    for absence in lab.absences:
        hours = (plant.people.get(absence.person) or plant.staff[absence.person]).calendar or plant.calendar
        if hours.next_open(absence.start + 2 * EPS) >= absence.end:
            message = (
                f"That of {shown(absence.person)} from {moment(absence.start)} has no effect, as it lies "
                "outside their hours. Give start and end as dates: a bare number is minutes."
            )
            yield "absences", None, message
            return
