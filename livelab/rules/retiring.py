"""Each new day, the state lets go of what is over. So it stays small, wherever the checkpoints fall."""

from collections import Counter
from collections.abc import Iterable

from labmodel.calendar import DAY, EPS
from labmodel.machine import Breach
from livelab.state import Fate, LoggedOrder, State

_DAYS_KEPT = 2


def retire(state: State, day: int) -> None:
    state.day, before = day, (day - 1 - _DAYS_KEPT) * DAY
    listed = {batch[0] for plan in state.plans for batch in plan.data["batches"]}
    made, until = (state.plans[-1].at, state.plans[-1].data["until"]) if state.plans else (before, before)
    state.batches = {
        name: batch
        for name, batch in state.batches.items()
        if batch.end is None
        or batch.end >= before
        or name in listed
        or (made < batch.end and batch.start <= until)
    }
    state.absences = [absence for absence in state.absences if absence.end >= before]
    for own in state.floor.roster.absences.values():
        own[:] = [absence for absence in own if absence.end >= before]
    recent = {
        order.task.order or name
        for name, order in state.orders.items()
        if order.closed is None or order.closed >= before
    }
    for name, order in list(state.orders.items()):
        if (order.task.order or name) not in recent:
            state.retired.append(fate_of(state.orders.pop(name)))


def fate_of(order: LoggedOrder, overdue: Iterable[Breach] = ()) -> Fate:
    """`overdue` are its samples that still wait, past a time limit."""
    task, late = order.task, Counter[tuple[int, str]]()
    for breach in (*order.breaches, *overdue):
        late[breach.step, breach.limit] += breach.samples
    done = order.closed is not None and not order.cancelled
    return Fate(
        task=task.name,
        route=task.route,
        samples=task.samples,
        arrival=task.arrival,
        completed=order.closed if done else None,
        last_start=order.last_start if done else None,
        step=task.step,
        due=task.due,
        priority=task.priority,
        order=task.order,
        sampled=task.sampled,
        panel_order=task.panel_order,
        stage=task.stage,
        cancelled=order.cancelled,
        through=order.through,
        breached=min(task.samples, max(late.values(), default=0)),
        assumed=order.assumed,
        promised=order.promised,
        closed=order.closed,
    )


def batches_due(state: State, now: float) -> int:
    """Those of the plan in force that have fallen due, or were started under it."""
    return sum(
        start < now - EPS or (name in state.batches and state.batches[name].plan == state.plan_count)
        for plan in state.plans[-1:]
        for name, _, _, start, *_ in plan.data["batches"]
    )
