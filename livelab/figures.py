"""What really happened, in the twin's tables, so that the same figures and charts serve both."""

import math
from dataclasses import replace

from labmodel.calendar import DAY, EPS
from labmodel.plant import Plant
from labmodel.schedule import SolveRecord
from livelab.state import State, batches_of, plain_loads
from twin.records import BatchRecord, Records
from twin.trace import Trace, to_trace


def realized(state: State, now: float) -> tuple[Trace, Plant]:
    """Cancelled orders are left out. The plant also has the routes that finished orders followed then."""
    records, routes = Records(), dict(state.plant.routes)
    for order in sorted(state.orders.values(), key=lambda order: order.task.arrival):
        task = order.task
        if task.arrival < now + (EPS if now % DAY else 0) and not order.cancelled:
            while len(routes.setdefault(task.route, order.route).steps) != len(order.route.steps):
                task = replace(task, route=f"{task.route} (earlier)")
            records.tasks.append(task)
    for b in state.batches.values():
        end = state.end_of(b, now)
        loads = plain_loads(b.loads)
        records.batches.append(BatchRecord(*b[1:4], end, loads, b.ready, b.planned_start, b.status))
    lasting = [
        replace(stop, end=state.floor.expected_up(state.floor.machines[key], now))
        for key, stop in state.down().items()
    ]
    records.stoppages = state.stoppages + lasting
    _add_plans(records, state, now)
    plant = replace(state.plant, units={**state.former_units, **state.plant.units}, routes=routes)
    return to_trace(records, plant, max(1, math.ceil(now / DAY)), now, drained=False, stalled=False), plant


def _add_plans(records: Records, state: State, now: float) -> None:
    """A plan's batches count if they fell due or were started while it was in force."""
    ends = [*(plan.at for plan in state.plans[1:]), now]
    for number, (plan, end) in enumerate(zip(state.plans, ends, strict=False), 1):
        record = SolveRecord(plan.data["policy"], plan.data["status"], plan.data["seconds"])
        records.horizons.append((plan.data["start"], "operator", plan.data.get("execution", "plan"), record))
        for batch in batches_of(plan).values():
            real = state.batches.get(batch.id)
            if batch.start < end - EPS or (real and real.plan == number):
                records.plans.append((number, *batch[1:5], batch.as_batch().samples))
