"""The floor's snapshot, with what only the real lab has: overdue repairs and pinned batches."""

from contextlib import suppress
from dataclasses import replace

from labmodel.calendar import EPS
from labmodel.errors import InputError
from labmodel.features import beyond_lists
from labmodel.machine import MachineKey
from labmodel.observation import observe
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot
from labmodel.validator import violations
from labmodel.wording import machine_name
from livelab.state import Planned, State


def overdue_repairs(state: State, now: float) -> list[MachineKey]:
    """Where nobody has said when the machine will be back, or that time has passed."""
    return [key for key, stoppage in state.down().items() if stoppage.end is None or stoppage.end <= now]


def repair_notes(state: State, now: float) -> list[str]:
    return [
        f"{machine_name(*key)} is down with no known end. It is taken to be back on "
        f"{state.clock.text(state.floor.expected_up(state.floor.machines[key], now))}."
        for key in overdue_repairs(state, now)
    ]


def snapshot(state: State, now: float, start: float, until: float) -> Snapshot:
    """The lab as expected at `start`, from what is known `now`. It holds no pins yet."""
    memo = state.plans[-1].data["memo"] if state.plans and state.plans[-1].data["until"] == until else None
    return observe(state.floor, now, until, memo, start, state.execution)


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
    if beyond_lists(plant):  # There the floor times a pin, as only it knows when someone is free.
        return _if_supplied(snapshot, batch, plant.recipe(option).duration(batch.samples))
    times |= {lot.ready for lot in snapshot.supply if lot.task in orders}
    for time in sorted(time for time in times if time >= batch.start):
        start = plant.calendar_of(batch.unit).next_open(time)
        moved = batch._replace(start=start, end=start + option.minutes)
        if not any(violations(snapshot, [moved])):
            return moved
    return None


def _if_supplied(snapshot: Snapshot, batch: Batch, minutes: float) -> Batch | None:
    ready = (lot.ready for lot in snapshot.supply if any(lot[:2] == load[:2] for load in batch.loads))
    for start in sorted({max(batch.start, time) for time in (snapshot.now, *ready)}):
        moved = batch._replace(start=start, end=start + minutes)
        with suppress(InputError):
            _ = replace(snapshot, pinned=(*snapshot.pinned, moved)).supply
            return moved
    return None
