"""Orders come, change, lose samples and are cancelled."""

from collections import Counter
from dataclasses import replace
from typing import Any

from labmodel.errors import InputError, require, suggest
from labmodel.machine import Running
from labmodel.plant import Task
from labmodel.wording import count
from livelab.log.events import Event
from livelab.state import LoggedOrder, Portion, State, portions
from scenarios import limits

_BESIDE_THE_TASK = ("sample_ids", "rows", "panel", "from_steps")


def task_of(fields: dict[str, Any]) -> Task:
    return Task(**{key: value for key, value in fields.items() if key not in _BESIDE_THE_TASK})


def receive(state: State, event: Event) -> None:
    routes = state.plant.routes
    for fields in event.data["orders"]:
        task, ids = task_of(fields), tuple(fields["sample_ids"])
        name, longest = task.name, limits.MAX_NAME_LENGTH
        require(
            name.strip() and len(name) <= longest, f"An order needs a name of 1 to {longest:,} characters."
        )
        require(name not in state.orders, f"There is already an order '{name}'. Give this one another name.")
        if task.route not in routes:
            known = [*routes, *state.plant.panels]
            raise InputError(f"Unknown route '{task.route}'. {suggest(task.route, known)}")
        require(task.step <= len(routes[task.route].steps), f"Route '{task.route}' has no step {task.step}.")
        require(
            len(ids) in (0, task.samples), f"Order '{name}' has {task.samples} samples but {len(ids)} ids."
        )
        _check_range(task)
        state.orders[name] = LoggedOrder(
            task=task,
            route=routes[task.route],
            sample_ids=ids,
            panel=fields.get("panel", ""),
            plans_before=state.plan_count,
        )
        state.floor.receive(task, ids)


def change(state: State, event: Event) -> None:
    """A number of samples may only grow here. Fewer is a drop."""
    for order in state.open_tests(event.data["order"]):
        task, ids = replace(order.task, **event.data["to"]), tuple(event.data.get("sample_ids", ()))
        _check_range(task)
        if more := task.samples - order.task.samples:
            require(more > 0, f"Order '{task.name}' already has {count(order.task.samples, 'sample')}.")
            require(
                len(ids) == (more if order.sample_ids else 0),
                f"Give the ids of the {count(more, 'new sample')}, as the others of '{task.name}' have ids."
                if order.sample_ids
                else f"The samples of '{task.name}' have no ids, so give only their number.",
            )
            state.floor.add_samples(task.name, more, event.at, ids)
        state.orders[task.name] = order._replace(task=task, sample_ids=order.sample_ids + ids)
        state.floor.tasks[task.name] = task


def cancel(state: State, event: Event) -> None:
    """Samples that have begun their last step still count as throughput."""
    for order in reversed(state.open_tests(event.data["order"])):
        name = order.task.name
        through = order.through + sum(each.samples for each, _ in in_last_step(state, name))
        state.orders[name] = order._replace(closed=event.at, cancelled=True, through=through)
        state.totals["cancelled"] += order.task.samples - through
        state.floor.withdraw(name, event.at)


def drop(state: State, event: Event) -> None:
    """A load with the step 0 takes the samples that are furthest behind."""
    for name, step, samples, ids in portions(event.data["loads"]):
        order, left, gone = state.open_order(name), samples, list[str]()
        for there, batch in list(state.whereabouts(name)):
            own = [each for each in there.sample_ids if each in ids] if ids else there.sample_ids[::-1][:left]
            if step in (0, there.step) and (taken := len(own) if ids else min(left, there.samples)):
                state.floor.remove_samples((name, there.step), taken, event.at, own, batch)
                left, gone = left - taken, [*gone, *own]
                if batch:
                    kept = tuple(Portion(*b, tuple(i)) for b, i in zip(batch.loads, batch.ids, strict=True))
                    state.batches[batch.name] = state.batches[batch.name]._replace(loads=kept)
        where = f"at step {step}" if step else "in the lab"
        require(left <= 0, f"Only {samples - left:,} of those samples of '{name}' are {where}. Drop fewer.")
        state.totals["dropped"] += samples
        if samples < order.task.samples:
            kept_ids = tuple((Counter(order.sample_ids) - Counter(gone)).elements())
            task = replace(order.task, samples=order.task.samples - samples)
            order = order._replace(task=task, sample_ids=kept_ids)
        if name in state.floor.tasks:
            state.orders[name], state.floor.tasks[name] = order, order.task
        else:
            state.orders[name] = order._replace(closed=event.at, cancelled=not order.through)


def in_last_step(state: State, name: str) -> list[tuple[Portion, Running]]:
    last = len(state.orders[name].route.steps)
    return [(portion, batch) for portion, batch in state.whereabouts(name) if batch and portion.step == last]


def _check_range(task: Task) -> None:
    require(task.samples <= limits.MAX_SAMPLES, f"An order holds at most {limits.MAX_SAMPLES:,} samples.")
    require(abs(task.priority) <= 1_000_000, "A priority must be from -1,000,000 to 1,000,000.")
