"""Lets the discrete-time policies plan a lab that their model cannot describe.

They get a plainer lab that errs on the slow side. Their timetable gives the turns, and the floor the times.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from labmodel.batch import Batch
from labmodel.calendar import DAY, EPS
from labmodel.features import LISTS_HONOUR, require_honoured, unhonoured
from labmodel.plant import Option, Plant, Route, Unit
from labmodel.recipe import UNLIMITED, Recipe
from labmodel.schedule import Schedule
from labmodel.snapshot import Downtime, Snapshot
from labmodel.time_limits import expiry
from optimizer.dispatch.orders import Turns
from optimizer.policy import Policy, plan

STAND_INS = {
    "people": "a budget of hours for each skill, which slows its units where the work exceeds it",
    "minutes per sample": "the duration of a full load",
    "controls": "the capacity less the controls",
    "fill waits": "no minimum load",
    "continuous loading": "several smaller machines",
    "unlimited machines": "a machine for each load",
    "steps of 0 minutes": "steps of 1 minute",
    "settings of single steps": "each unit's smallest capacity and largest minimum load",
    "time limits": "the first turns for steps that would break theirs",
    "panel stages": "the stages that have begun, with later ones served in order of arrival",
}
SHELVES = 8  # The machines that one with continuous loading is planned as.
MOST_MACHINES = 50  # For an unlimited number.


def note_on(feature: str) -> str:
    return f"Stand-in for {feature}: {STAND_INS[feature]}."


def stand_ins_named(notes: Iterable[str]) -> list[str]:
    """Each stand-in that any of these notes names, once."""
    distinct = set(notes)
    return [note for note in map(note_on, STAND_INS) if any(note in text for text in distinct)]


def with_stand_ins(policy: Policy, name: str, snapshot: Snapshot) -> Schedule:
    if not (features := unhonoured(snapshot, LISTS_HONOUR)):
        return policy(snapshot)
    require_honoured(snapshot, name, (*LISTS_HONOUR, *STAND_INS), instead="the policy 'lookahead'")
    timetable = plan(policy, plain_snapshot(snapshot))
    record = replace(timetable.record, notes=(*timetable.record.notes, *map(note_on, features)))
    return Schedule((), record, timetable=False, guidance=_turns(snapshot, timetable.batches))


def plain_snapshot(snapshot: Snapshot) -> Snapshot:
    """The same state in a lab that has only what lists honour."""
    plant, loads = snapshot.plant, _loads(snapshot)
    gated = {lot.task for lot in snapshot.gated}
    tasks = {name: replace(task, stage=1) for name, task in snapshot.tasks.items() if name not in gated}
    routes = [plant.routes[name] for name in dict.fromkeys(task.route for task in tasks.values())]
    recipes: dict[str, list[Recipe]] = defaultdict(list)
    for option in (option for route in routes for step in route.steps for option in step):
        recipes[option.unit].append(plant.recipe(option))
    units = {name: _plain_unit(unit, recipes[name], loads[name]) for name, unit in plant.units.items()}
    paces = _paces(snapshot, units, loads)

    def plain(option: Option) -> Option:
        recipe, full = plant.recipe(option), units[option.unit].capacity
        minutes = recipe.duration(full) or 1
        slowed = min(paces[option.unit, recipe.skill] * recipe.hands_on_minutes(full), DAY)
        return Option(option.unit, max(minutes, math.ceil(slowed - EPS)), option.family)

    plain_routes = {r.name: Route(r.name, tuple(tuple(map(plain, step)) for step in r.steps)) for r in routes}
    running, downtime = _machines_in_use(snapshot, units)
    for name in {batch.unit for batch in running if plant.units[batch.unit].unlimited_machines}:
        units[name] = replace(units[name], machines=units[name].machines + 1)
    return replace(
        snapshot,
        plant=Plant(units, plain_routes, plant.changeovers, plant.calendar),
        tasks=tasks,
        running=running,
        downtime=downtime,
        gated=(),
        absences=(),
        memo=None,
    )


def _loads(snapshot: Snapshot) -> dict[str, list[tuple[Recipe, int]]]:
    """For each unit, every lot that may yet come to it."""
    loads = defaultdict(list)
    for lot in snapshot.supply:
        for option in (way for ways in snapshot.route(lot.task).steps[lot.step - 1 :] for way in ways):
            loads[option.unit].append((snapshot.plant.recipe(option), lot.samples))
    return loads


def _plain_unit(unit: Unit, recipes: list[Recipe], loads: list[tuple[Recipe, int]]) -> Unit:
    machines, positions = unit.machines, unit.capacity
    least = max((recipe.min_load for recipe in recipes if recipe.fill_wait is None), default=0)
    if unit.loading == "continuous" and not unit.unlimited_machines:
        smallest = max((recipe.positions(max(1, least)) for recipe in recipes), default=1)
        shelves = max(1, min(SHELVES, positions // smallest))
        machines, positions = machines * shelves, positions // shelves
    room = min((recipe.room_in(positions) for recipe in recipes), default=1)
    if unit.capacity == UNLIMITED:
        room = max(1, least, min(room, sum(samples for _, samples in loads)))
    if unit.unlimited_machines:
        machines = max(1, min(MOST_MACHINES, sum(-(-samples // room) for _, samples in loads)))
    return Unit(
        unit.name, machines, room, min_load=min(least, room), available=unit.available, calendar=unit.calendar
    )


def _machines_in_use(
    snapshot: Snapshot, units: dict[str, Unit]
) -> tuple[tuple[Batch, ...], tuple[Downtime, ...]]:
    """The running batches and the downtime, on the machines that stand in."""
    running, downtime, taken = [], [], Counter[tuple[str, int]]()

    def parts(name: str, machine: int) -> range:
        each = units[name].machines // snapshot.plant.units[name].machines
        return range((machine - 1) * each + 1, machine * each + 1)

    for down in snapshot.downtime:
        downtime += [down._replace(machine=part) for part in parts(down.unit, down.machine)]
    # Those that stay longest fill the first shelves, so that no two ends keep more shelves than they need.
    for batch in sorted(snapshot.running, key=lambda batch: -batch.end):
        unit, shelves = snapshot.plant.units[batch.unit], parts(batch.unit, batch.machine)
        if unit.unlimited_machines:
            batch = batch._replace(machine=units[unit.name].machines + 1)
        elif unit.shares_machines:
            size, first = unit.capacity // len(shelves), taken[batch[:2]]
            taken[batch[:2]] += snapshot.plant.recipe(snapshot.option(batch)).positions(batch.samples)
            used = shelves[first // size : -(-taken[batch[:2]] // size)] or shelves[-1:]
            downtime += [Downtime(unit.name, shelf, snapshot.now, batch.end) for shelf in used[1:]]
            batch = batch._replace(machine=used[0])
        running.append(batch)
    return tuple(running), tuple(downtime)


def _paces(
    snapshot: Snapshot, units: dict[str, Unit], loads: dict[str, list[tuple[Recipe, int]]]
) -> dict[tuple[str, str | None], float]:
    """The least minutes of a batch for each hands-on minute, so that a unit keeps to its part of a budget.

    People share their hours among their skills, and skills among their units, as the work to be done does.
    """
    work: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, lots in loads.items():
        for recipe, samples in lots:
            if recipe.skill and (minutes := recipe.hands_on_minutes(units[name].capacity)):
                work[recipe.skill][name] += minutes * samples / units[name].capacity
    needed = {skill: sum(by_unit.values()) for skill, by_unit in work.items()}
    budgets: dict[str, float] = defaultdict(float)
    for name, person in snapshot.plant.people.items():
        if skills := sorted(person.skills & set(needed)):
            hours = _minutes_at_work(snapshot, name) / sum(needed[skill] for skill in skills)
            for skill in skills:
                budgets[skill] += hours * needed[skill]
    paces: dict[tuple[str, str | None], float] = defaultdict(float)
    for skill in (skill for skill in work if needed[skill] > budgets[skill]):
        for name, minutes in work[skill].items():
            windows = snapshot.plant.calendar_of(name).windows(snapshot.now, snapshot.until)
            machine_minutes = units[name].machines * sum(end - start for start, end in windows)
            paces[name, skill] = machine_minutes / max(EPS, budgets[skill] * minutes / needed[skill])
    return paces


def _minutes_at_work(snapshot: Snapshot, person: str) -> float:
    hours, since, minutes = snapshot.plant.hours_of(person), snapshot.now, 0.0
    until = min(snapshot.until, snapshot.now + 366 * DAY)
    away = sorted((absence.start, absence.end) for absence in snapshot.absences if absence.person == person)
    for leaves, back in [*away, (until, until)]:
        minutes += sum(end - start for start, end in hours.windows(since, min(leaves, until)))
        since = max(since, back)
    return minutes


def _turns(snapshot: Snapshot, batches: tuple[Batch, ...]) -> Turns:
    """By planned start. Steps that would break a limit come before all, the first to expire first."""
    turns = {(row[0], row[1]): list(row) for row in Turns.of_timetable(snapshot, batches).turns}
    pressing = sorted(_pressing(snapshot, turns), reverse=True) if snapshot.plant.has_time_limits else []
    for place, (_, task, step) in enumerate(pressing, 1):
        turns[task, step] = [task, step, snapshot.now - place, 0, None]
    return Turns.of(snapshot, list(turns.values()))


def _pressing(snapshot: Snapshot, turns: dict[tuple[str, int], list]) -> Iterator[tuple[float, str, int]]:
    """Steps with a longest wait, and those up to one whose holding time the plan may let run out."""
    panels = defaultdict(list)
    for task in snapshot.tasks.values():
        panels[task.panel_order].append(task)
    for task in snapshot.tasks.values():
        for step, ways in enumerate(snapshot.route(task.name).steps, 1):
            if any(way.max_wait is not None for way in ways):
                yield snapshot.now, task.name, step
            planned = turns[task.name, step][2] if (task.name, step) in turns else snapshot.until + DAY
            if ends := [end for way in ways if (end := expiry(task, way)) and snapshot.now <= end < planned]:
                before = panels[task.panel_order] if task.stage > 1 else []
                last_steps = {
                    t.name: len(snapshot.route(t.name).steps) for t in before if t.stage < task.stage
                }
                for name, last in (last_steps | {task.name: step}).items():
                    yield from ((min(ends), name, earlier) for earlier in range(1, last + 1))
