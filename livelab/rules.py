"""What each kind of event does to the state. An impossible one raises InputError with the reason."""

from collections.abc import Callable
from dataclasses import replace

from labmodel.errors import InputError, require, suggest
from labmodel.floor import Floor
from labmodel.machine import Machine, Stoppage
from labmodel.plant import Task
from labmodel.recipe import UNLIMITED
from labmodel.wording import machine_name
from livelab.plants import unpack
from livelab.state import LoggedOrder, Started, State, plain_loads, portions
from livelab.store import Event
from scenarios import limits


def begin(event: Event) -> State:
    scenario = unpack(event.data["tables"])
    floor = Floor(scenario.lab, lambda minutes: state.clock.text(minutes))
    state = State(scenario, event.at, floor, event.data["policy"])
    return state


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
        state.orders[name] = LoggedOrder(task, routes[task.route], ids)
        state.floor.receive(task, ids)


def _change(state: State, event: Event) -> None:
    order = state.open_order(event.data["order"])
    task = replace(order.task, **event.data["to"])
    _check_priority(task)
    state.orders[task.name], state.floor.tasks[task.name] = order._replace(task=task), task


def _check_priority(task: Task) -> None:
    require(abs(task.priority) <= 1_000_000, "A priority must be from -1,000,000 to 1,000,000.")


def _cancel(state: State, event: Event) -> None:
    order = state.open_order(event.data["order"])
    state.orders[order.task.name] = order._replace(closed=event.at, cancelled=True)
    state.floor.withdraw(order.task.name, event.at)


def _change_over(state: State, event: Event) -> None:
    (machine,) = _machines(state, event)
    end = event.at + state.floor.change_over(machine, event.data["family"], event.at)
    state.stoppages.append(Stoppage(machine.unit.name, machine.number, event.at, end, "changeover"))


def _start(state: State, event: Event) -> None:
    name, loads = event.data["batch"], portions(event.data["loads"])
    if name in state.batches:
        raise InputError(f"{name} was already started on {state.clock.text(state.batches[name].start)}.")
    (machine,) = _machines(state, event)
    for load in loads:
        state.open_order(load.order)
    batch = state.floor.start(machine, plain_loads(loads), event.at, name, [p.sample_ids for p in loads])
    place, planned = (machine.unit.name, machine.number), (event.data["planned_start"], len(state.plans))
    state.batches[name] = Started(name, *place, event.at, loads, batch.option, batch.ready, *planned)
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
    news = [m for m in _machines(state, event) if not m.stoppages or until not in (None, m.stoppages[0].end)]
    require(news, f"{machine_name(unit, machine) if machine else unit} is already down.")
    for each in news:
        since = each.stoppages[0].start if each.stoppages else event.at
        each.set_stoppages([Stoppage(unit, each.number, since, until, "breakdown")], event.at)
        for batch in list(each.batches) if state.scenario.lab.execution.broken_batch == "redo" else ():
            _end(state, state.batches[batch.name], event.at, "aborted")


def _come_up(state: State, event: Event) -> None:
    unit, machine = event.data["unit"], event.data["machine"]
    down = [each for each in _machines(state, event) if each.stoppages]
    require(down, f"{machine_name(unit, machine) if machine else unit} is not down.")
    for each in down:
        state.stoppages.append(replace(each.stoppages[0], end=event.at))
        each.set_stoppages((), event.at)


def _adopt_plan(state: State, event: Event) -> None:
    state.plans.append(event)
    state.policy = event.data["policy"] if event.data["built_in"] else state.policy
    state.execution = event.data.get("execution_asked")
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
    reached = dict(sorted(state.floor.stock.counts))
    for batch in state.running():
        name, unit, machine = batch.id, batch.unit, batch.machine
        require(
            unit in plant.units and machine <= plant.units[unit].machines,
            f"The new plant lacks {machine_name(unit, machine)}, which is running {name}.",
        )
        for load in batch.loads:
            if load.order in state.floor.tasks:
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
    state.floor.equip(state.scenario.lab)


def _machines(state: State, event: Event) -> list[Machine]:
    return state.machines_of(event.data["unit"], event.data["machine"])


def _end(state: State, batch: Started, now: float, status: str) -> None:
    state.batches[batch.id] = batch._replace(end=now, status=status)
    again = None if status == "done" else {load[:2]: UNLIMITED for load in batch.loads}
    state.floor.finish(state.on_floor(batch), now, again)
    for name, *_ in batch.loads:
        if name not in state.floor.tasks and not state.orders[name].cancelled:
            state.orders[name] = state.orders[name]._replace(closed=now)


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
