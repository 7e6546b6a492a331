"""Steps that fit between a unit's repeating outages alone, but not with the changeover before them.

A changeover and its batch need one gap together. A machine's first batch needs no changeover, so such a
step is not always hopeless.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from labmodel.calendar import DAY, EPS
from labmodel.errors import InputError
from labmodel.gaps import longest_room, require_steps_fit
from labmodel.lab import Lab
from labmodel.panels import all_tests
from labmodel.plant import Option, Task
from labmodel.wording import span


class BlockedChangeover(NamedTuple):
    """No batch of the family `after` can follow one of `before`. The step is the shortest of that family."""

    unit: str
    before: str
    after: str
    route: str
    step: int
    changeover: float
    minutes: float
    room: float

    def __str__(self) -> str:
        return (
            f"Step {self.step} of route '{self.route}' can never fit after a batch of '{self.before}': it "
            f"takes {span(self.minutes)} on '{self.unit}', whose repeating outages leave at most "
            f"{span(self.room)} after the changeover of {span(self.changeover)}"
        )


class _StepOnUnit(NamedTuple):
    """A step on one of its units. It is `forced` if it has no other, and `recurs` with generated demand."""

    route: str
    step: int
    option: Option
    since: float
    forced: bool
    recurs: bool


def require_work_fits(lab: Lab, days: int = 1) -> None:
    """Refuse a lab with work that could never be done, in whatever order the machines took it."""
    require_steps_fit(lab, days)
    for unit, families in _visits(lab, days).items():
        blocked = list(_blocked(lab, unit, families))
        needed = {name: visits for name, visits in families.items() if any(each.forced for each in visits)}
        # No other family can come before one of these, so each takes a machine's first batch.
        closed = {
            name
            for name in needed
            if len(families) > 1 and len(families) - 1 == sum(b.after == name != b.before for b in blocked)
        }
        recurring = {name for name, visits in needed.items() if any(v.forced and v.recurs for v in visits)}
        kept_for_good = len(closed & recurring) + bool(recurring - closed)
        if max(len(closed), kept_for_good) > lab.plant.units[unit].machines:
            reason = next(each for each in blocked if each.after in closed and each.before != each.after)
            raise InputError(f"{reason}. Shorten the changeover, the step or the outages.")


def blocked_changeovers(lab: Lab) -> Iterator[BlockedChangeover]:
    """Those between families that have work. In a lab with no work yet, every route counts."""
    for unit, families in _visits(lab, 1).items():
        yield from _blocked(lab, unit, families)


def _visits(lab: Lab, days: int) -> dict[str, dict[str, list[_StepOnUnit]]]:
    """By unit and family, for the units with both changeovers and repeating outages."""
    plant = lab.plant
    units = plant.changeover_units & {outage.unit for outage in lab.outages if outage.every}
    if not units:
        return {}
    shares = lab.arrivals.mix if lab.arrivals else {}
    generated = [Task(name, name, 1, (days - 1) * DAY) for name, share in shares.items() if share]
    recurring = {task.route for task in all_tests(plant, generated)}
    latest: dict[tuple[str, int], float] = {}
    for task in all_tests(plant, [*lab.tasks, *generated]):
        for step in range(task.step, len(plant.routes[task.route].steps) + 1):
            latest[task.route, step] = max(task.arrival, latest.get((task.route, step), 0))
    every_step = [(route.name, at + 1) for route in plant.routes.values() for at in range(len(route.steps))]
    found: dict[str, dict[str, list[_StepOnUnit]]] = defaultdict(lambda: defaultdict(list))
    for route, step in latest or every_step:
        options = plant.routes[route].steps[step - 1]
        for option in (each for each in options if each.unit in units):
            found[option.unit][option.family].append(
                _StepOnUnit(
                    route=route,
                    step=step,
                    option=option,
                    since=latest.get((route, step), 0),
                    forced=len(options) == 1 and bool(latest),
                    recurs=route in recurring,
                )
            )
    return found


def _blocked(lab: Lab, unit: str, families: dict[str, list[_StepOnUnit]]) -> Iterator[BlockedChangeover]:
    plant = lab.plant
    for after, visits in families.items():
        visit = min(visits, key=lambda each: plant.recipe(each.option).duration(1))
        minutes, since = plant.recipe(visit.option).duration(1), min(each.since for each in visits)
        for before in families:
            changeover = plant.changeover(unit, before, after)
            if changeover and (room := longest_room(lab, visit.option, since, changeover)) < minutes - EPS:
                yield BlockedChangeover(
                    unit=unit,
                    before=before,
                    after=after,
                    route=visit.route,
                    step=visit.step,
                    changeover=changeover,
                    minutes=minutes,
                    room=max(0, room),
                )
