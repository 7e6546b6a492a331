"""Works out a start from what an operator says: a batch's id, what was really loaded, or both."""

import re
from collections.abc import Sequence
from typing import Any

from labmodel.errors import InputError, require
from livelab.ledger import in_force
from livelab.load_next import advice
from livelab.state import Planned, Portion, State, batches_of
from livelab.store import Events

_LOAD = re.compile(r"(.+?)(?::(\d{1,9}))?(?:=(\d{1,12}))?", re.DOTALL)


def batch_id(typed: str | int) -> str:
    match = re.fullmatch(r"[bB]?0*(\d{1,12})", str(typed).strip())
    if not match:
        raise InputError(f"'{typed}' is not a batch id. Give it as the work list does, such as B12.")
    return f"B{match[1]}"


def find_planned(state: State, events: Events, name: str) -> Planned:
    """From the plan in force, or else any other: the operator may hold an older sheet."""
    others = [event for event in in_force(events) if event.kind == "planned"]
    for plan in (*state.plans[-1:], *reversed(others)):
        if any(batch[0] == name for batch in plan.data["batches"]):
            return batches_of(plan)[name]
    if name in state.batches:
        raise InputError(f"{name} was already started on {state.clock.text(state.batches[name].start)}.")
    raise InputError(f"No plan has a batch {name}. Look it up on the work list.")


def advised(state: State, now: float, unit: str, machine: int | None) -> Planned:
    """What the floor would load on this unit now."""
    found, keys = advice(state, now), [(unit, each.number) for each in state.machines_of(unit, machine)]
    if found and (batch := next((found.loads[key] for key in keys if key in found.loads), None)):
        return batch
    raise InputError(
        f"Nothing is due to be loaded on {unit} now. Give a batch id from the work list, or a unit and what "
        "was loaded."
    )


def start_data(
    state: State,
    name: str,
    planned: Planned | None,
    unit: str | None,
    machine: int | None,
    loads: Sequence[str],
) -> dict[str, Any]:
    """What is not given comes from the plan. Without one, the unit's first free machine is taken."""
    if planned and unit in (None, planned.unit):
        unit, machine = planned.unit, planned.machine if machine is None else machine
    if unit is None or not (planned or loads):
        raise InputError("Give a batch id from the work list, or a unit and what was loaded.")
    machines = state.machines_of(unit, machine)
    free = [each for each in machines if each.is_free]
    if planned and not loads:
        chosen = [load for load in planned.loads if not _cancelled(state, load.order)]
        require(chosen, f"Every order in {name} was cancelled. Make a new plan.")
    else:
        chosen = _read_loads(state, unit, loads)
    place = {"unit": unit, "machine": (free or machines)[0].number}
    return {
        "batch": name,
        **place,
        "loads": chosen,
        "planned_start": planned.start if planned and planned.id else None,
    }


def family_of(state: State, planned: Planned) -> str:
    load = planned.loads[0]
    return state.floor.option(state.open_order(load.order).task.name, load.step, planned.unit).family


def _cancelled(state: State, order: str) -> bool:
    return order in state.orders and state.orders[order].cancelled


def _read_loads(state: State, unit: str, texts: Sequence[str]) -> list[Portion]:
    """Each text is ORDER (as many as wait and fit), ORDER=SAMPLES, ORDER:STEP=SAMPLES or a sample's id."""
    here = [p for p in state.waiting() if state.orders[p.order].route.option(p.step, unit)]
    room, loads = state.plant.units[unit].capacity, dict[tuple[str, int], Portion]()
    for text in texts:
        there, samples, ids = _find(state, unit, here, text)
        before = loads.get((there.order, there.step), Portion(there.order, there.step, 0))
        if samples is None:
            samples = max(1, min(room, there.samples - before.samples))
        spare = list(there.sample_ids)
        for sample in before.sample_ids:
            if sample in spare:
                spare.remove(sample)
        ids = before.sample_ids + (ids or tuple(spare[:samples]))
        loads[there.order, there.step] = Portion(there.order, there.step, before.samples + samples, ids)
        room -= samples
    return list(loads.values())


def _find(
    state: State, unit: str, here: list[Portion], text: str
) -> tuple[Portion, int | None, tuple[str, ...]]:
    if text not in state.orders and (holders := [p for p in here if text in p.sample_ids]):
        require(
            len(holders) == 1, f"Several orders at {unit} have a sample '{text}'. Name the order instead."
        )
        return holders[0], 1, (text,)
    name, step, samples = _split(state, text)
    if name not in state.orders and any(text in order.sample_ids for order in state.orders.values()):
        raise InputError(f"Sample '{text}' does not wait for {unit}.")
    state.open_order(name)
    found = [portion for portion in here if portion.order == name and step in (None, portion.step)]
    require(found, f"No samples of '{name}' wait for {unit}" + (f" at step {step}." if step else "."))
    require(
        len(found) == 1,
        f"'{name}' waits for {unit} at steps {' and '.join(str(p.step) for p in found)}. "
        f"Say which, as in {name}:{found[0].step}={found[0].samples}.",
    )
    return found[0], samples, ()


def _split(state: State, text: str) -> tuple[str, int | None, int | None]:
    """An order's own name may hold ':' and '=', so the longest known name wins."""
    name, _, samples = text.rpartition("=")
    if text not in state.orders and name in state.orders and samples.isdecimal():
        return name, None, int(samples[:12])
    if text in state.orders or not (match := _LOAD.fullmatch(text)):
        return text, None, None
    return match[1], int(match[2]) if match[2] else None, int(match[3]) if match[3] else None
