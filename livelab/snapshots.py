"""The state as a policy sees it, built the way the twin builds its own snapshots."""

from dataclasses import replace

from labmodel.calendar import EPS, Window, day_of
from labmodel.plant import Plant
from labmodel.schedule import Batch
from labmodel.snapshot import Downtime, Lot, Snapshot
from labmodel.validator import violations
from livelab.state import MachineKey, Planned, Started, State, machine_name, plain_loads


def next_horizon(plant: Plant, now: float) -> Window:
    """What is left of the working day, or else the whole of the next."""
    day = max(1, day_of(now - plant.calendar.opening))
    while not (horizon := plant.horizon(day)) or horizon[1] <= now:
        day += 1
    return max(now, horizon[0]), horizon[1]


def repair_is_overdue(state: State, key: MachineKey, now: float) -> bool:
    """Whether nobody has said when the machine will be back, or that time has passed."""
    end = state.down[key].end
    return end is None or end <= now


def expected_up(state: State, key: MachineKey, now: float) -> float:
    if key not in state.down:
        return now
    if not repair_is_overdue(state, key, now):
        return state.down[key].end or now
    if mttr := state.plant.units[key[0]].mttr:
        return now + mttr
    # With nothing to go by, the machine gets no work in this plan.
    return next_horizon(state.plant, next_horizon(state.plant, now)[1])[0] + 1


def expected_end(state: State, batch: Started, now: float) -> float:
    key = batch.unit, batch.machine
    worked = (state.down[key].start if key in state.down else now) - batch.start - batch.paused
    left = state.plant.units[batch.unit].expected_remaining(batch.option.minutes, worked)
    return expected_up(state, key, now) + left


def repair_notes(state: State, now: float) -> list[str]:
    return [
        f"{machine_name(*key)} is down with no known end. It is taken to be back on "
        f"{state.clock.text(expected_up(state, key, now))}."
        for key in state.down
        if repair_is_overdue(state, key, now)
    ]


def snapshot(state: State, now: float, start: float, until: float) -> Snapshot:
    """The lab as expected at `start`, from what is known `now`. It holds no pins yet."""
    lab, plant, tasks = state.scenario.lab, state.plant, state.open_tasks(start)
    downtime = lab.downtime_to_plan_for(start, until)
    running, families = [], {}
    for key in (key for unit in plant.units for key in state.machines_of(unit, None)):
        usable = expected_up(state, key, now)
        if key in state.running:
            batch = state.batches[state.running[key]]
            end = max(start, expected_end(state, batch, now))
            if loads := [load for load in batch.loads if load.order in tasks]:
                running.append(Batch(*key, batch.start, end, plain_loads(loads)))
            else:  # All its orders were cancelled, but the machine is still taken.
                usable = end
        elif key in state.prepared:
            usable = max(usable, state.prepared[key].end or 0)
        if usable > start:
            downtime.append(Downtime(*key, start, usable))
        family = state.families.get(key)
        if family and not (key in state.prepared and plant.changeover(key[0], family, family)):
            families[key] = family
    waiting = [Lot(*portion[:3], start) for portion, _ in state.waiting.values() if portion.order in tasks]
    memo = state.plans[-1].data["memo"] if state.plans and state.plans[-1].data["until"] == until else None
    return Snapshot(
        plant, start, until, tasks, tuple(waiting), tuple(running), (), tuple(downtime), families, memo
    )


def with_pins(state: State, bare: Snapshot) -> tuple[Snapshot, list[Planned], list[str]]:
    """The snapshot with each pin at its time, or if that cannot be, as soon after as it can.

    Also returns the pins as they now stand, and a note on each that had to give way.
    """
    kept, notes, planned = [], [], state.planned()
    for pin in sorted((planned[name] for name in state.pins), key=lambda pin: (pin.start, pin.id)):
        pin = pin._replace(loads=tuple(load for load in pin.loads if load.order in bare.tasks))
        if not (batch := _earliest(bare, pin.as_batch())):
            notes.append(f"{pin.id} is no longer pinned: its samples or its machine are not there for it.")
            continue
        if batch.start > pin.start + EPS:
            notes.append(f"{pin.id} is pinned but cannot start before {state.clock.text(batch.start)}.")
        kept.append(pin._replace(start=batch.start, end=batch.end))
        bare = replace(bare, pinned=(*bare.pinned, batch))
    return bare, kept, notes


def _earliest(snapshot: Snapshot, batch: Batch) -> Batch | None:
    plant, machines = snapshot.plant, snapshot.machines.get(batch.unit, [])
    if not batch.loads or batch.machine > len(machines):
        return None
    option = snapshot.route(batch.loads[0].task).option(batch.loads[0].step, batch.unit)
    if option is None:
        return None
    free, family, blocked = machines[batch.machine - 1]
    changeover, orders = plant.changeover(batch.unit, family, option.family), {t for t, _, _ in batch.loads}
    times = {batch.start, free + changeover, *(end + changeover for _, end in blocked)}
    times |= {lot.ready for lot in snapshot.supply if lot.task in orders}
    for time in sorted(time for time in times if time >= batch.start):
        start = plant.calendar_of(batch.unit).next_open(time)
        moved = batch._replace(start=start, end=start + option.minutes)
        if not any(violations(snapshot, [moved])):
            return moved
    return None
