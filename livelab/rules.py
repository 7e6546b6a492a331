"""What each kind of event does to the state. An impossible one raises InputError with the reason."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from labmodel.errors import InputError, require, suggest
from labmodel.plant import Option, Task
from labmodel.wording import count
from livelab.plants import unpack
from livelab.state import MachineKey, Order, Portion, Started, State, Stop, machine_name, portions
from livelab.store import Event
from scenarios import limits


def begin(event: Event) -> State:
    return State(unpack(event.data["tables"]), event.at, event.data["policy"])


def apply(state: State, event: Event) -> None:
    """A refusal may leave `state` half changed, so callers work on a fork."""
    _RULES[event.kind](state, event)


def _receive(state: State, event: Event) -> None:
    routes = state.plant.routes
    for fields in event.data["orders"]:
        ids = tuple(fields["sample_ids"])
        task = Task(**{key: value for key, value in fields.items() if key not in ("sample_ids", "rows")})
        name, longest = task.name, limits.MAX_NAME_LENGTH
        require(
            name.strip() and len(name) <= longest, f"An order needs a name of 1 to {longest:,} characters."
        )
        require(name not in state.orders, f"There is already an order '{name}'. Give this one another name.")
        if task.route not in routes:
            raise InputError(f"Unknown route '{task.route}'. {suggest(task.route, routes)}")
        require(task.step <= len(routes[task.route].steps), f"Route '{task.route}' has no step {task.step}.")
        require(task.samples <= limits.MAX_SAMPLES, f"An order holds at most {limits.MAX_SAMPLES:,} samples.")
        require(
            len(ids) in (0, task.samples), f"Order '{name}' has {task.samples} samples but {len(ids)} ids."
        )
        _check_priority(task)
        state.orders[name] = Order(task, routes[task.route], ids, task.samples)
        _put(state, Portion(name, task.step, task.samples, ids), task.arrival)


def _change(state: State, event: Event) -> None:
    order = state.open_order(event.data["order"])
    task = replace(order.task, **event.data["to"])
    _check_priority(task)
    state.orders[task.name] = order._replace(task=task)


def _check_priority(task: Task) -> None:
    require(abs(task.priority) <= 1_000_000, "A priority must be from -1,000,000 to 1,000,000.")


def _cancel(state: State, event: Event) -> None:
    order = state.open_order(event.data["order"])
    state.orders[order.task.name] = order._replace(closed=event.at)
    for step in range(1, len(order.route.steps) + 1):
        state.waiting.pop((order.task.name, step), None)


def _change_over(state: State, event: Event) -> None:
    key, family = _free_machine(state, event), event.data["family"]
    minutes = state.plant.changeover(key[0], state.families.get(key), family)
    done = key in state.prepared and state.families[key] == family
    require(minutes and not done, f"{machine_name(*key)} needs no changeover to '{family}'.")
    state.families[key] = family
    state.prepared[key] = Stop(*key, event.at, event.at + minutes, "changeover")
    state.stops.append(state.prepared[key])


def _start(state: State, event: Event) -> None:
    name, loads = event.data["batch"], portions(event.data["loads"])
    if name in state.batches:
        raise InputError(f"{name} was already started on {state.clock.text(state.batches[name].start)}.")
    key = _free_machine(state, event)
    options = [_option(state, key[0], load, event.at) for load in loads]
    samples, capacity = sum(load.samples for load in loads), state.plant.units[key[0]].capacity
    require(loads, "A batch needs samples.")
    require(samples <= capacity, f"{key[0]} holds at most {count(capacity, 'sample')}, not {samples:,}.")
    require(
        len(set(map(state.plant.mode, options))) == 1,
        f"These orders cannot share a batch on {key[0]}: their steps differ in duration or family.",
    )
    ready = [_take(state, load) for load in loads]
    planned = event.data["planned_start"], len(state.plans)
    state.batches[name] = Started(name, *key, event.at, loads, options[0], ready, *planned)
    state.running[key], state.families[key] = name, options[0].family
    state.prepared.pop(key, None)
    state.pins.discard(name)


def _finish(state: State, event: Event) -> None:
    name = event.data["batch"]
    require(name in state.batches, f"{name} has not been started by then. Record its start first.")
    batch = state.batches[name]
    if batch.end is not None:
        raise InputError(f"{name} already ended on {state.clock.text(batch.end)} ({batch.status}).")
    _end(state, batch, event.at, "failed" if event.data["failed"] else "done")


def _go_down(state: State, event: Event) -> None:
    unit, machine, until = event.data["unit"], event.data["machine"], event.data["until"]
    require(until is None or until > event.at, "The machine must be expected back after it goes down.")
    keys = state.machines_of(unit, machine)
    keys = [key for key in keys if key not in state.down or until not in (None, state.down[key].end)]
    require(keys, f"{machine_name(unit, machine) if machine else unit} is already down.")
    for key in keys:
        since = state.down[key].start if key in state.down else event.at
        state.down[key] = Stop(*key, since, until, "breakdown")
        if key in state.running and state.scenario.lab.execution.broken_batch == "redo":
            _end(state, state.batches[state.running[key]], event.at, "aborted")


def _come_up(state: State, event: Event) -> None:
    unit, machine = event.data["unit"], event.data["machine"]
    keys = [key for key in state.machines_of(unit, machine) if key in state.down]
    require(keys, f"{machine_name(unit, machine) if machine else unit} is not down.")
    for key in keys:
        stop = state.down.pop(key)
        state.stops.append(stop._replace(end=event.at))
        if key in state.running:
            batch = state.batches[state.running[key]]
            state.batches[batch.id] = batch._replace(paused=batch.paused + event.at - stop.start)


def _adopt_plan(state: State, event: Event) -> None:
    state.plans.append(event)
    state.policy = event.data["policy"] if event.data["built_in"] else state.policy
    if state.pins:
        state.pins &= set(state.planned())


def _keep_forecast(state: State, event: Event) -> None:
    state.forecast = event


def _pin(state: State, event: Event) -> None:
    planned = state.planned()
    for name in event.data["batches"]:
        require(name in planned, f"{name} is not in the plan in force.")
    state.pins |= set(event.data["batches"]) - set(state.batches)


def _unpin(state: State, event: Event) -> None:
    state.pins -= set(event.data["batches"])


def _update_plant(state: State, event: Event) -> None:
    state.former_units |= state.plant.units
    state.scenario = unpack(event.data["tables"])
    plant = state.plant
    reached = dict(sorted(state.waiting.keys()))
    for (unit, machine), name in state.running.items():
        require(
            unit in plant.units and machine <= plant.units[unit].machines,
            f"The new plant lacks {machine_name(unit, machine)}, which is running {name}.",
        )
        for load in state.batches[name].loads:
            if state.is_open(load.order):
                reached[load.order] = max(load.step, reached.get(load.order, 0))
                route = plant.routes.get(state.orders[load.order].task.route)
                require(
                    route and route.option(load.step, unit),
                    f"In the new plant {unit} does not do step {load.step} of '{load.order}', now in {name}.",
                )
    for name, step in reached.items():
        order = state.orders[name]
        old, new = order.route, plant.routes.get(order.task.route)
        if (
            new is None
            or len(new.steps) < step
            or not all(
                any(new.option(done, option.unit) for option in old.steps[done - 1])
                for done in range(1, step)
            )
        ):
            raise InputError(
                f"Order '{name}' is at step {step} of route '{old.name}', which the new plant lacks or has "
                "changed before that step. Keep that route until its orders are done, and add a new one."
            )
        state.orders[name] = order._replace(route=new)
    for machines in (state.down, state.prepared, state.families):
        for unit, machine in list(machines):
            if unit not in plant.units or machine > plant.units[unit].machines:
                del machines[unit, machine]


def _free_machine(state: State, event: Event) -> MachineKey:
    (key,) = state.machines_of(event.data["unit"], event.data["machine"])
    if key in state.down:
        since = state.clock.text(state.down[key].start)
        raise InputError(f"{machine_name(*key)} has been down since {since}. Record it as up first.")
    if key in state.running:
        raise InputError(
            f"{machine_name(*key)} is still running {state.running[key]}. Record that as done first."
        )
    return key


def _option(state: State, unit: str, load: Portion, now: float) -> Option:
    order = state.open_order(load.order)
    if order.task.arrival > now:
        raise InputError(f"Order '{load.order}' arrives only on {state.clock.text(order.task.arrival)}.")
    require(load.samples >= 1, f"Load at least 1 sample of '{load.order}'.")
    option = order.route.option(load.step, unit)
    if option is None:
        raise InputError(f"{unit} does not do step {load.step} of '{load.order}'.")
    return option


def _end(state: State, batch: Started, now: float, status: str) -> None:
    state.batches[batch.id] = batch._replace(end=now, status=status)
    del state.running[batch.unit, batch.machine]
    for load in batch.loads:
        order = state.orders[load.order]
        if order.cancelled:
            continue
        if status != "done":
            _put(state, load, now)
        elif load.step < len(order.route.steps):
            _put(state, load._replace(step=load.step + 1), now)
        else:
            left = order.left - load.samples
            state.orders[load.order] = order._replace(left=left, closed=None if left else now)


def _put(state: State, portion: Portion, now: float) -> None:
    key = portion.order, portion.step
    if key in state.waiting:
        there, since = state.waiting[key]
        samples = there.samples + portion.samples
        now = (since * there.samples + now * portion.samples) / samples
        portion = Portion(*key, samples, there.sample_ids + portion.sample_ids)
    state.waiting[key] = portion, now


def _take(state: State, load: Portion) -> float:
    key = load.order, load.step
    there, since = state.waiting.get(key) or (Portion(*key, 0), 0)
    if there.samples < load.samples:
        waits = f"{there.samples:,} of the {count(load.samples, 'sample')}"
        raise InputError(f"Only {waits} of '{load.order}' wait for step {load.step}. {_cure(state, load)}")
    left = list(there.sample_ids)
    if left:
        for sample in Counter(load.sample_ids) - Counter(left):
            raise InputError(f"Sample '{sample}' does not wait for step {load.step}. {_cure(state, load)}")
        for sample in load.sample_ids:
            left.remove(sample)
    if there.samples == load.samples:
        del state.waiting[key]
    else:
        state.waiting[key] = Portion(*key, there.samples - load.samples, tuple(left)), since
    return since


def _cure(state: State, load: Portion) -> str:
    before = [
        name
        for name in state.running.values()
        if any(other[:2] == (load.order, load.step - 1) for other in state.batches[name].loads)
    ]
    first = f"Record {', '.join(before)} as done first" if before else "Record the steps before it first"
    return f"{first}, or say what was really loaded."


_RULES: dict[str, Callable[[State, Event], None]] = {
    "received": _receive,
    "changed": _change,
    "cancelled": _cancel,
    "changeover": _change_over,
    "started": _start,
    "finished": _finish,
    "down": _go_down,
    "up": _come_up,
    "planned": _adopt_plan,
    "forecast": _keep_forecast,
    "pinned": _pin,
    "unpinned": _unpin,
    "plant": _update_plant,
}
