"""Works out a start from what an operator says: a batch's id, what was really loaded, or both."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

from labmodel.errors import InputError, require
from labmodel.machine import Machine
from livelab.adapting import loads_now
from livelab.load_next import advice
from livelab.log.tables import EventLog
from livelab.state import Planned, Portion, State, batches_of

_LOAD = re.compile(r"(.+?)(?::(\d{1,9}))?(?:=(\d{1,12}))?", re.DOTALL)


def batch_id(typed: str | int) -> str:
    match = re.fullmatch(r"[bB]?0*(\d{1,12})", str(typed).strip())
    if not match:
        raise InputError(f"'{typed}' is not a batch id. Give it as the work list does, such as B12.")
    return f"B{match[1]}"


def find_planned(state: State, log: EventLog, name: str) -> Planned:
    """From the plan in force, or else any other: the operator may hold an older sheet."""
    for plan in chain(state.plans[-1:], log.plans_with(name)):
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
        chosen = list(loads_now(state, planned))
        require(chosen, f"Every order in {name} was cancelled or has gone on without it. Make a new plan.")
    else:
        chosen = _read_loads(state, (free or machines)[0], loads)
    place = {"unit": unit, "machine": (free or machines)[0].number}
    return {
        "batch": name,
        **place,
        **({"adapted": True} if planned and not loads and tuple(chosen) != planned.loads else {}),
        "loads": chosen,
        "planned_start": planned.start if planned and planned.id else None,
    }


def family_of(state: State, planned: Planned) -> str:
    load = planned.loads[0]
    return state.floor.option(state.open_order(load.order).task.name, load.step, planned.unit).family


def samples_named(state: State, texts: Sequence[str], among: Sequence[Portion], place: str) -> list[Portion]:
    """Each text is ORDER=SAMPLES, ORDER:STEP=SAMPLES, ORDER for all of it, or a sample's id.

    They are looked for `among` these. One with the step 0 stands for all of a task, wherever it is.
    """
    found: dict[tuple[str, int], Portion] = {}
    for text in texts:
        holders = [] if state.tests_of(text) else [each for each in among if text in each.sample_ids]
        orders = {state.orders[each.order].task.order or each.order for each in holders}
        require(len(orders) < 2, f"Several orders have a sample '{text}'. Name the order instead.")
        meant = [each._replace(samples=1, sample_ids=(text,)) for each in holders]
        if not holders:
            name, step, samples = _split(state, text)
            tests = {test.task.name for test in state.tests_of(name)}
            there = [each for each in among if each.order in tests and (not step or each.step in (0, step))]
            require(there, f"There is no order or sample '{name}' {place}.")
            require(samples != 0, f"Give at least 1 sample of '{name}'.")
            meant = [
                Portion(p.order, step or p.step, samples or p.samples, () if samples else p.sample_ids)
                for p in there
            ]
        for each in meant:
            before = found.get(each[:2], Portion(*each[:2], 0))
            if not (each.sample_ids and {*each.sample_ids} <= {*before.sample_ids}):
                found[each[:2]] = Portion(
                    *each[:2], before.samples + each.samples, before.sample_ids + each.sample_ids
                )
    for each in found.values():
        mixed = len(each.sample_ids) not in (0, each.samples)
        require(not mixed, f"Give the samples of '{each.order}' either by id or by number, not both.")
    return list(found.values())


def _read_loads(state: State, machine: Machine, texts: Sequence[str]) -> list[Portion]:
    """Each text is ORDER (as many as wait and fit), ORDER=SAMPLES, ORDER:STEP=SAMPLES or a sample's id."""
    unit, taken, loads = machine.unit.name, 0, dict[tuple[str, int], Portion]()
    here = [p for p in state.waiting() if state.orders[p.order].route.option(p.step, unit)]
    for text in texts:
        there, samples, ids = _find(state, unit, here, text)
        before = loads.get((there.order, there.step), Portion(there.order, there.step, 0))
        if samples is None:
            room = machine.room_for(state.plant.recipe(state.floor.option(there.order, there.step, unit)))
            samples = max(1, min(room - taken, there.samples - before.samples))
        spare = list(there.sample_ids)
        for sample in before.sample_ids:
            if sample in spare:
                spare.remove(sample)
        ids = before.sample_ids + (ids or tuple(spare[:samples]))
        loads[there.order, there.step] = Portion(there.order, there.step, before.samples + samples, ids)
        taken += samples
    return list(loads.values())


def _find(
    state: State, unit: str, here: list[Portion], text: str
) -> tuple[Portion, int | None, tuple[str, ...]]:
    if not state.tests_of(text) and (holders := [p for p in here if text in p.sample_ids]):
        require(
            len(holders) == 1, f"Several orders at {unit} have a sample '{text}'. Name the order instead."
        )
        return holders[0], 1, (text,)
    name, step, samples = _split(state, text)
    if not state.tests_of(name) and any(text in order.sample_ids for order in state.orders.values()):
        raise InputError(f"Sample '{text}' does not wait for {unit}.")
    tests = {test.task.name for test in state.open_tests(name)}
    found = [portion for portion in here if portion.order in tests and step in (None, portion.step)]
    require(found, f"No samples of '{name}' wait for {unit}" + (f" at step {step}." if step else "."))
    require(
        len(waiting := {portion.order for portion in found}) == 1,
        f"Several tests of '{name}' wait for {unit}. Name one of {', '.join(sorted(waiting))}.",
    )
    require(
        len(found) == 1,
        f"'{name}' waits for {unit} at steps {' and '.join(str(p.step) for p in found)}. "
        f"Say which, as in {name}:{found[0].step}={found[0].samples}.",
    )
    return found[0], samples, ()


def _split(state: State, text: str) -> tuple[str, int | None, int | None]:
    """An order's own name may hold ':' and '=', so the longest known name wins."""
    name, _, samples = text.rpartition("=")
    if not state.tests_of(text) and state.tests_of(name) and samples.isdecimal():
        return name, None, int(samples[:12])
    if state.tests_of(text) or not (match := _LOAD.fullmatch(text)):
        return text, None, None
    return match[1], int(match[2]) if match[2] else None, int(match[3]) if match[3] else None
