"""Settings that can have no effect. They are judged on the lab itself, however it was given."""

import math
from collections import Counter
from dataclasses import replace

from labmodel.calendar import DAY
from labmodel.features import beyond_lists
from labmodel.lab import Arrivals, Execution, Lab
from labmodel.panels import all_tests, least_minutes
from labmodel.wording import moment, span
from scenarios.format.changeover_gaps import blocked_changeovers
from scenarios.format.hours import WEEKDAYS
from scenarios.format.schema import SETTINGS
from scenarios.format.step_effects import Idle, idle_limits, idle_staff, idle_step_settings, some
from scenarios.tables.cells import shown
from scenarios.tables.problems import Problem


def idle_settings(lab: Lab) -> list[Problem]:
    """A warning for each, with the table's name for a file."""
    checks = (
        _families,
        _changeovers,
        _tight_changeovers,
        _units,
        _early_outages,
        _minimum_loads,
        _demand,
        _demand_by_hour,
        _own_demand,
        _execution,
        idle_step_settings,
        idle_limits,
        idle_staff,
    )
    return [Problem(table, None, name, message) for check in checks for table, name, message in check(lab)]


def _families_on(lab: Lab) -> dict[str, dict[str, None]]:
    """The families that each unit works on, for the units that some route visits."""
    families: dict[str, dict[str, None]] = {}
    for route in lab.plant.routes.values():
        for options in route.steps:
            for option in options:
                families.setdefault(option.unit, {})[option.family] = None
    return families


def _families(lab: Lab) -> Idle:
    plant, families = lab.plant, _families_on(lab)
    named = [
        (o.unit, o.family) for r in plant.routes.values() for s in r.steps for o in s if o.family != r.name
    ]
    counted = {family for unit in plant.changeover_units for family in families.get(unit, ())}
    if idle := [(unit, family) for unit, family in named if family not in counted]:
        message = (
            f"The family has no effect for {some(family for _, family in idle)}: "
            f"there are no changeovers on {some(unit for unit, _ in idle)}, so families share its batches. "
            "To keep them apart, add a row to the table changeovers, if need be of 0 minutes."
        )
        yield "routes", "family", message


def _changeovers(lab: Lab) -> Idle:
    families = _families_on(lab)
    for unit, before, after in lab.plant.changeovers:
        if absent := [family for family in (before, after) if family not in families.get(unit, ())]:
            message = (
                f"The time from {shown(before)} to {shown(after)} on {shown(unit)} has no effect: no step of "
                f"the family {shown(absent[0])} is done there. Check the unit, and the routes' families."
            )
            yield "changeovers", None, message
            return


def _tight_changeovers(lab: Lab) -> Idle:
    """Not idle but the reverse: a time that keeps work from a machine."""
    if blocked := next(blocked_changeovers(lab), None):
        yield "changeovers", None, f"{blocked}. Work may wait there for ever. Shorten one of the three."


def _early_outages(lab: Lab) -> Idle:
    """One from time 0 may be the rest of an outage that began before day 1."""
    for outage in (each for each in lab.outages if each.start and not each.every):
        if outage.end <= lab.plant.calendar_of(outage.unit).next_open(0):
            message = (
                f"That of {shown(outage.unit)} has no effect: it ends at {moment(outage.end)}, before the "
                "unit first opens. Give start and end as dates: a bare number is minutes."
            )
            yield "outages", None, message
            return


def _units(lab: Lab) -> Idle:
    visited = _families_on(lab)
    if idle := [outage.unit for outage in lab.outages if outage.unit not in visited]:
        yield (
            "outages",
            None,
            f"Those of {some(idle)} have no effect, as no route goes there. Check the unit.",
        )


def _minimum_loads(lab: Lab) -> Idle:
    """Not idle but the reverse: a setting that keeps all work from a unit."""
    if lab.arrivals or not any(unit.min_load > 1 for unit in lab.plant.units.values()):
        return
    entering, most = Counter[tuple[str, int]](), Counter[str]()
    eased: set[str] = set()
    for task in all_tests(lab.plant, lab.tasks):
        entering[task.route, task.step] += task.samples
    for (route, step), samples in entering.items():
        for options in lab.plant.routes[route].steps[step - 1 :]:
            most.update({option.unit: samples for option in options})
            recipes = {option.unit: lab.plant.recipe(option) for option in options}
            eased.update(
                unit
                for unit, recipe in recipes.items()
                if recipe.fill_wait is not None or recipe.min_load < lab.plant.units[unit].min_load
            )
    for name, samples in most.items():
        if samples < (least := lab.plant.units[name].min_load) and name not in eased:
            message = f"{shown(name)} needs {least:,} samples to start, but the tasks bring only {samples:,}."
            yield "units", "min_load", f"{message} Lower it, or they wait there until more come."


def _demand(lab: Lab) -> Idle:
    if not (arrivals := lab.arrivals):
        return
    if arrivals.rush_due_scale != 1 and not arrivals.rush_share:
        yield SETTINGS, "arrivals.rush_due_scale", "This has no effect without arrivals.rush_share."
    elif (
        arrivals.rush_due_scale != 1
        and arrivals.due_after is None
        and arrivals.due_factor is None
        and not arrivals.due_after_of
    ):
        yield (
            SETTINGS,
            "arrivals.rush_due_scale",
            "This has no effect without arrivals.due_after or due_factor.",
        )
    usual = [route for route in arrivals.mix if route not in arrivals.due_after_of]
    quickest, after = min((least_minutes(lab.plant, route) for route in usual), default=0), arrivals.due_after
    if isinstance(after, int | float) and not arrivals.due_factor and 0 < after < quickest:
        message = f"No route can be done in {after:g} minutes, so every generated task is late."
        yield (
            SETTINGS,
            "arrivals.due_after",
            f"{message} If you mean hours or days, write that after the number.",
        )
    calendar = lab.plant.calendar
    factors = enumerate(arrivals.weekday_factors)
    if closed := [
        WEEKDAYS[day] for day, each in factors if each not in (0, 1) and day not in calendar.weekdays
    ]:
        message = (
            f"The factor has no effect for {some(closed)}: no work is generated while the lab is closed."
        )
        yield SETTINGS, "arrivals.weekday_factors", f"{message} Write 0, or change calendar.weekdays."
    for surge in arrivals.surges:
        if not any(map(calendar.works_on, range(surge.first_day, surge.last_day + 1))):
            days = f"days {surge.first_day} to {surge.last_day}"
            yield "surges", None, f"That of {days} has no effect, as the lab is closed then. Check its days."


def _demand_by_hour(lab: Lab) -> Idle:
    if not (arrivals := lab.arrivals) or len(set(arrivals.hour_factors)) == 1:
        return
    if not arrivals.spread:
        yield SETTINGS, "arrivals.hour_factors", "This has no effect unless arrivals.spread is true."
        return
    week = replace(lab.plant.calendar, holidays=frozenset()).windows(0, 8 * DAY)
    opened = {hour % 24 for opens, closes in week for hour in range(int(opens // 60), math.ceil(closes / 60))}
    factors = arrivals.hour_factors
    # Ones are what a list is filled up with, unless it has nothing else to say.
    idle = (0, 1) if any(factors[hour] for hour in opened) else (0,)
    if closed := [f"{hour:02}:00" for hour in range(24) if factors[hour] not in idle and hour not in opened]:
        message = (
            f"The factor has no effect for {some(closed)}: no work is generated while the lab is closed."
        )
        yield SETTINGS, "arrivals.hour_factors", f"{message} Write 0, or change the calendar's hours."


def _own_demand(lab: Lab) -> Idle:
    if not (arrivals := lab.arrivals):
        return
    for name, own in (("due_after", arrivals.due_after_of), ("task_size", arrivals.task_size_of)):
        if getattr(arrivals, name) != getattr(Arrivals, name) and own.keys() >= arrivals.mix.keys():
            yield SETTINGS, f"arrivals.{name}", "This has no effect, as every row of the mix gives its own."


def _execution(lab: Lab) -> Idle:
    execution = lab.execution
    if execution.patience != Execution.patience and (execution.mode == "floor" or beyond_lists(lab.plant)):
        message = "This has no effect on the floor, where no batch waits by a list. It is for the mode plan."
        yield SETTINGS, "execution.patience", message
    if every := execution.replan_every:
        days = (lab.plant.horizon(day) for day in range(1, 29))
        if every >= (longest := max((day[1] - day[0] for day in days if day), default=DAY)):
            message = (
                f"Planning anew every {span(every)} has no effect: each working day begins with a plan, and "
                f"lasts at most {span(longest)}."
            )
            yield SETTINGS, "execution.replan_every", message
    if not lab.tasks and not lab.arrivals:  # A live lab's plant: its orders and breakdowns are still to come.
        return
    breaks = any(unit.mtbf for unit in lab.plant.units.values()) or any(not o.planned for o in lab.outages)
    never = "has no effect in a simulation: no unit has an mtbf or an outage that is not planned."
    if "breakdown" in execution.replan_on and not breaks:
        yield SETTINGS, "execution.replan_on", f"Planning anew on a breakdown {never}"
    if execution.broken_batch == "redo" and not breaks and not lab.outages:
        yield SETTINGS, "execution.broken_batch", f"This {never}"
    rush = any(task.priority > 0 for task in lab.tasks) or (lab.arrivals and lab.arrivals.rush_share)
    if "rush" in execution.replan_on and not rush:
        message = (
            "Planning anew on a rush order has no effect in a simulation: no task has a priority above 0."
        )
        yield SETTINGS, "execution.replan_on", message
