"""The one check that every schedule passes before anyone uses it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from labmodel.calendar import EPS
from labmodel.errors import InvalidSchedule
from labmodel.schedule import Batch, Schedule
from labmodel.snapshot import Snapshot


def validate(snapshot: Snapshot, schedule: Schedule) -> None:
    """Raise InvalidSchedule, with the first few reasons, unless the lab can carry out the schedule."""
    if found := list(islice(violations(snapshot, schedule.batches), 5)):
        raise InvalidSchedule("The schedule cannot be carried out: " + "; ".join(found) + ".")


def violations(snapshot: Snapshot, batches: Iterable[Batch]) -> Iterator[str]:
    """Every rule that the batches break, in words."""
    sound = []
    for batch in sorted(batches, key=lambda batch: batch.start):
        if problem := _batch_problem(snapshot, batch):
            yield f"{_name(batch)} {problem}"
        else:
            sound.append(batch)
    yield from _machine_conflicts(snapshot, sound)
    yield from _missing_samples(snapshot, sound)


def _name(batch: Batch) -> str:
    return f"the batch on {batch.unit} machine {batch.machine} at minute {batch.start:g}"


def _batch_problem(snapshot: Snapshot, batch: Batch) -> str | None:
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
        if not abs(batch.end - batch.start - option.minutes) <= EPS:
            return f"does not last the {option.minutes:g} minutes of step {step} of '{task}'"
        modes.add(plant.mode(option))
        total += samples
    if len(modes) > 1:
        return "mixes families"
    if total > unit.capacity:
        return f"holds {total} samples, above the capacity of {unit.capacity}"
    if total < max(1, unit.min_load):
        return f"holds {total} samples, below the minimum load of {max(1, unit.min_load)}"
    return None


def _machine_conflicts(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    plant = snapshot.plant
    states = snapshot.machines
    last: dict[tuple[str, int], tuple[float, str | None]] = {}
    for batch in batches:
        state = states[batch.unit][batch.machine - 1]
        free, before = last.get((batch.unit, batch.machine)) or (state.free, state.family)
        family = snapshot.option(batch).family
        begins = batch.start - plant.changeover(batch.unit, before, family)
        if batch.start < free - EPS:
            yield f"{_name(batch)} starts while the machine is busy or down, until {free:g}"
        elif begins < free - EPS:
            yield f"{_name(batch)} leaves no time for the changeover from '{before}' to '{family}'"
        for start, end in state.blocked:
            if begins < end - EPS and batch.end > start + EPS:
                yield f"{_name(batch)} overlaps downtime or a pinned batch from {start:g} to {end:g}"
        last[batch.unit, batch.machine] = max(free, batch.end), family


def _missing_samples(snapshot: Snapshot, batches: list[Batch]) -> Iterator[str]:
    changes: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
    for task, step, samples, ready in snapshot.supply:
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
