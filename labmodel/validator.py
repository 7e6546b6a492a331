"""The one check that every schedule passes before anyone uses it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from labmodel.calendar import EPS
from labmodel.errors import InvalidSchedule
from labmodel.roster import Roster
from labmodel.schedule import Batch, Schedule
from labmodel.snapshot import Snapshot
from labmodel.staff import Attendance


def validate(snapshot: Snapshot, schedule: Schedule) -> None:
    """Raise InvalidSchedule, with the first few reasons, unless the lab can carry out the schedule."""
    if found := list(islice(violations(snapshot, schedule.batches, schedule.attendance), 5)):
        raise InvalidSchedule("The schedule cannot be carried out: " + "; ".join(found) + ".")


def violations(
    snapshot: Snapshot, batches: Sequence[Batch], attendance: Sequence[Attendance] = ()
) -> Iterator[str]:
    """Every rule that the batches break, in words. Without `attendance`, people are left to the floor."""
    sound = []
    for batch in sorted(batches, key=lambda batch: batch.start):
        if problem := _batch_problem(snapshot, batch, bool(attendance)):
            yield f"{_name(batch)} {problem}"
        else:
            sound.append(batch)
    yield from _machine_conflicts(snapshot, sound)
    yield from _missing_samples(snapshot, sound)
    yield from _early_part_loads(snapshot, sound)
    yield from _overfull_machines(snapshot, sound)
    yield from _early_stages(snapshot, sound)
    if attendance and len(sound) == len(batches):
        yield from _people_conflicts(snapshot, batches, attendance)


def _name(batch: Batch) -> str:
    return f"the batch on {batch.unit} machine {batch.machine} at minute {batch.start:g}"


def _batch_problem(snapshot: Snapshot, batch: Batch, attended: bool) -> str | None:
    plant = snapshot.plant
    unit = plant.units.get(batch.unit)
    if unit is None or batch.machine not in range(1, unit.machines + 1):
        return "names a machine that does not exist"
    if not batch.start >= snapshot.now - EPS:
        return "starts in the past"
    if not plant.calendar_of(batch.unit).is_open(batch.start):
        return "starts while the unit is closed"
    modes = set()
    total = 0
    for task, step, samples in batch.loads:
        if task not in snapshot.tasks:
            return f"holds the unknown task '{task}'"
        if samples < 1 or samples % 1:
            return f"holds {samples} samples of '{task}', not a whole number above 0"
        option = snapshot.route(task).option(step, batch.unit)
        if option is None:
            return f"holds step {step} of '{task}', which this unit does not do"
        recipe = plant.recipe(option)
        minutes = recipe.duration(batch.samples) if recipe.minutes_per_sample else option.minutes
        over = batch.end - batch.start - minutes
        if not (abs(over) <= EPS or (attended and recipe.skill and over > 0)):
            return f"does not last the {minutes:g} minutes of step {step} of '{task}'"
        modes.add(plant.mode(option))
        total += samples
    if len(modes) > 1:
        return "mixes families or settings"
    if not total:
        return "holds 0 samples, below the minimum load of 1"
    if total > recipe.room:
        controls = " less its controls" if recipe.room < recipe.capacity else ""
        return f"holds {total} samples, above the capacity of {recipe.capacity}{controls}"
    if total < recipe.min_load and recipe.fill_wait is None:
        return f"holds {total} samples, below the minimum load of {recipe.min_load}"
    return None


def _machine_conflicts(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    plant = snapshot.plant
    states = snapshot.machines
    last: dict[tuple[str, int], tuple[float, str | None]] = {}
    for batch in batches:
        state = states[batch.unit][batch.machine - 1]
        free, before = last.get((batch.unit, batch.machine)) or (state.free, state.family)
        option = snapshot.option(batch)
        family, ends = option.family, batch.start + plant.recipe(option).duration(batch.samples)
        begins = batch.start - plant.changeover(batch.unit, before, family)
        if batch.start < free - EPS:
            yield f"{_name(batch)} starts while the machine is busy or down, until {free:g}"
        elif begins < free - EPS:
            yield f"{_name(batch)} leaves no time for the changeover from '{before}' to '{family}'"
        for start, end in state.blocked:
            if begins < end - EPS and ends > start + EPS:
                yield f"{_name(batch)} overlaps downtime or a pinned batch from {start:g} to {end:g}"
        if not plant.units[batch.unit].shares_machines:
            last[batch.unit, batch.machine] = max(free, batch.end), family


def _missing_samples(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    changes: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
    for task, step, samples, ready in (*snapshot.supply, *snapshot.gated):
        changes[task, step].append((ready - EPS, samples))
    for batch in batches:
        for task, step, samples in batch.loads:
            changes[task, step].append((batch.start, -samples))
            changes[task, step + 1].append((batch.end - EPS, samples))
    for (task, step), events in changes.items():
        there = 0
        for time, change in sorted(events):
            there += change
            if there < 0:
                yield f"step {step} of '{task}' starts at minute {time:g} on samples that are not there"
                break


def _early_part_loads(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    """Each step's samples are taken to go in the order in which they came."""
    recipes = [snapshot.plant.recipe(snapshot.option(batch)) for batch in batches]
    if all(batch.samples >= recipe.min_load for batch, recipe in zip(batches, recipes, strict=True)):
        return
    came: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
    for task, step, samples, ready in (*snapshot.waiting, *snapshot.gated):
        came[task, step].append((ready, samples))
    for batch in (*snapshot.running, *snapshot.pinned, *batches):
        for task, step, samples in batch.loads:
            came[task, step + 1].append((batch.end, samples))
    gone: dict[tuple[str, int], int] = defaultdict(int)
    for batch, recipe in zip(batches, recipes, strict=True):
        oldest = batch.start
        for task, step, samples in batch.loads:
            before = gone[task, step]
            for ready, together in sorted(came[task, step]):
                if (before := before - together) < 0:
                    oldest = min(oldest, ready)
                    break
            gone[task, step] += samples
        if batch.samples < recipe.min_load and batch.start < oldest + (recipe.fill_wait or 0) - EPS:
            yield f"{_name(batch)} is below the minimum load before its fill_wait is over"


def _overfull_machines(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    plant, changes = snapshot.plant, defaultdict[tuple[str, int], list[tuple[float, int]]](list)
    for batch in (*snapshot.running, *snapshot.pinned, *batches):
        if (unit := plant.units[batch.unit]).loading == "continuous" and not unit.unlimited_machines:
            positions = plant.recipe(snapshot.option(batch)).positions(batch.samples)
            changes[batch.unit, batch.machine] += [(batch.start, positions), (batch.end - EPS, -positions)]
    for (name, machine), moves in changes.items():
        taken = 0
        for time, change in sorted(moves):
            if (taken := taken + change) > plant.units[name].capacity:
                yield f"{name} machine {machine} holds {taken} at minute {time:g}, above its capacity"
                break


def _early_stages(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    if not (gated := {lot.task for lot in snapshot.gated}):
        return
    left, ends = Counter[str](), dict[str, float]()
    for lot in (*snapshot.supply, *snapshot.gated):
        left[lot.task] += lot.samples
    for batch, new in (
        *((batch, False) for batch in (*snapshot.running, *snapshot.pinned)),
        *((b, True) for b in batches),
    ):
        for task, step, samples in batch.loads:
            if step == len(snapshot.route(task).steps):
                left[task], ends[task] = left[task] - samples * new, max(batch.end, ends.get(task, batch.end))
    panels = defaultdict(list)
    for test in snapshot.tasks.values():
        panels[test.panel_order].append(test)
    for batch in batches:
        for test in (snapshot.tasks[load.task] for load in batch.loads if load.task in gated):
            for other in (other.name for other in panels[test.panel_order] if other.stage < test.stage):
                if left[other] > 0 or ends.get(other, batch.start) > batch.start + EPS:
                    yield f"{_name(batch)} holds '{test.name}' before the earlier stage '{other}' has ended"


def _people_conflicts(
    snapshot: Snapshot, batches: Sequence[Batch], attendance: Sequence[Attendance]
) -> Iterator[str]:
    plant, roster = snapshot.plant, Roster(snapshot.plant, snapshot.absences)
    by_batch, busy = defaultdict(list), dict[str, float]()
    for visit in sorted(attendance, key=lambda visit: (visit.start, visit.end)):
        who = f"'{visit.person}' at minute {visit.start:g}"
        if visit.person not in plant.people or visit.batch not in range(len(batches)):
            yield f"{who} is not on the staff, or attends a batch that is not in the schedule"
            return
        by_batch[visit.batch].append(visit)
        skill, minutes = plant.recipe(snapshot.option(batches[visit.batch])).skill, visit.end - visit.start
        if skill not in plant.people[visit.person].skills:
            yield f"{who} lacks the skill for {_name(batches[visit.batch])}"
        if roster.stays(visit.person, visit.start, minutes) < max(0, minutes - EPS):
            yield f"{who} is off shift or away before the span ends"
        if visit.start < busy.get(visit.person, visit.start) - EPS:
            yield f"{who} is in two places"
        busy[visit.person] = max(visit.end, busy.get(visit.person, visit.end))
    for index, batch in enumerate(batches):
        recipe, visits, time = plant.recipe(snapshot.option(batch)), by_batch[index], batch.start
        for number, (minutes, attended) in enumerate(recipe.stretches(recipe.duration(batch.samples))):
            if attended:
                visit = visits.pop(0) if visits else Attendance("", index, -math.inf, 0)
                late = visit.start - time
                if late < -EPS or (late > EPS and not number) or abs(visit.end - visit.start - minutes) > EPS:
                    yield f"{_name(batch)} has nobody for {minutes:g} minutes from minute {time:g}"
                    break
                time = visit.start
            time += minutes
        else:
            if visits or abs(time - batch.end) > 4 * EPS:
                yield f"{_name(batch)} does not end as its hands-on spans have it, at minute {time:g}"
