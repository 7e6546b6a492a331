"""Batches start and end, and samples pass steps of which there is no record."""

from collections import Counter
from collections.abc import Sequence

from labmodel.calendar import EPS
from labmodel.errors import InputError, require
from labmodel.recipe import UNLIMITED
from labmodel.stock import Stage
from livelab.log.events import Event
from livelab.state import Started, State, plain_loads, portions


def start(state: State, event: Event) -> None:
    data = event.data
    name, loads = data["batch"], portions(data["loads"])
    if name in state.batches:
        raise InputError(f"{name} was already started on {state.clock.text(state.batches[name].start)}.")
    (machine,) = state.machines_of(data["unit"], data["machine"])
    for load in loads:
        state.open_order(load.order)
    batch = state.floor.start(machine, plain_loads(loads), event.at, name, [p.sample_ids for p in loads])
    if (due := state.clock.later(event.at, batch.minutes)) != event.at + batch.minutes:
        batch.minutes = due - event.at  # The floor goes by the wall clock, which may be changed meanwhile.
    state.batches[name] = Started(
        id=name,
        unit=machine.unit.name,
        machine=machine.number,
        start=event.at,
        loads=loads,
        planned_start=data["planned_start"],
        plan=state.plan_count,
        assumed=event.assumed,
        person=data.get("person", ""),
    )
    state.pins.discard(name)
    for breach in batch.breaches:
        order = state.orders[breach.task]
        state.orders[breach.task] = order._replace(breaches=(*order.breaches, breach))
    if event.assumed or data["planned_start"] is None:
        state.totals["assumed" if event.assumed else "unplanned"] += 1
    else:
        delay = max(0, event.at - data["planned_start"])
        state.totals.update({"late" if delay > EPS else "as planned": 1, "delay": delay})


def finish(state: State, event: Event) -> None:
    name = event.data["batch"]
    require(name in state.batches, f"{name} has not been started by then. Check the time.")
    batch = state.batches[name]
    if batch.end is not None:
        raise InputError(f"{name} already ended on {state.clock.text(batch.end)} ({batch.status}).")
    end(state, batch, event, "failed" if event.data["failed"] else "done")


def end(state: State, batch: Started, event: Event, status: str) -> None:
    again: dict[Stage, int | Sequence[str]] = {}
    for order, step, samples, ids in portions(event.data.get("repeats", ())):
        held = [load for load in batch.loads if load[:2] == (order, step)]
        require(
            sum(load.samples for load in held) >= samples
            and {*ids} <= {name for load in held for name in load.sample_ids},
            f"{batch.id} does not hold those {samples:,} of '{order}'. Repeat only samples that are in it.",
        )
        again[order, step] = ids or samples
    if status != "done":
        again = {load[:2]: UNLIMITED for load in batch.loads}
    left = {
        load.order: state.floor.left[load.order] for load in batch.loads if load.order in state.floor.left
    }
    state.floor.finish(state.on_floor(batch), event.at, again)
    state.batches[batch.id] = batch._replace(
        end=event.at, status=status, assumed=batch.assumed or event.assumed
    )
    for name, before in left.items():
        _count_through(state, name, before, batch.start, event)


def skip(state: State, event: Event) -> None:
    ((name, step, samples, ids),) = portions([event.data["load"]])
    state.open_order(name)
    stock, before = state.floor.stock, state.floor.left[name]
    require(
        stock.count(name, step) >= samples and not Counter(ids) - Counter(stock.ids(name, step)),
        f"Those samples of '{name}' do not wait for step {step}.",
    )
    state.floor.skip((name, step), event.data["to"], samples, event.at, ids)
    _count_through(state, name, before, event.at, event)


def _count_through(state: State, name: str, left_before: int, began: float, event: Event) -> None:
    if through := left_before - state.floor.left.get(name, 0):
        order = state.orders[name]
        state.orders[name] = order._replace(
            through=order.through + through,
            last_start=began if order.last_start is None else max(began, order.last_start),
            closed=None if name in state.floor.tasks else event.at,
            assumed=event.assumed,
        )
