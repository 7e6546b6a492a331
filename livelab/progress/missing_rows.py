"""Which tests may be done, though no step log has said so.

A later row makes up for a missing one. But none follows the last, whose order would stay open unnoticed.
"""

from labmodel.calendar import DAY, EPS
from labmodel.plant import Mode, Option
from labmodel.wording import count
from livelab.state import State

CURE = "If it is done, export that row again or record its batch as done."
_NAMED = 3


def doubts(state: State) -> dict[str, str]:
    """For each test whose samples the step logs have passed over at its very last step, the reason."""
    if state.synced is None:
        return {}
    floor, found, part_loads = state.floor, {}, _latest_part_loads(state)
    for name, task in floor.tasks.items():
        steps = floor.route(name).steps
        parcels = floor.stock.parcels.get((name, len(steps)))
        if not parcels or any(other in floor.gated for other in floor.orders.get(task.order or "", ())):
            continue
        ready = min(parcel.ready for parcel in parcels)
        for way in steps[-1] if ready < state.synced else ():
            if part_loads.get((way.unit, state.plant.mode(way)), ready) > ready + EPS:
                found[name] = (
                    f"No row tells of its last step, though {way.unit} has since run with room for it."
                )
            elif _stood_idle(state, way, ready, state.synced, floor.left[name]):
                found[name] = f"No row tells of its last step, though {way.unit} has stood idle for a day."
    return found


def warning(names: list[str]) -> str:
    listed = ", ".join(names[:_NAMED]) + ", …" * (len(names) > _NAMED)
    return f"{count(len(names), 'order')} may lack the row of the last step: {listed}. {CURE}"


def _latest_part_loads(state: State) -> dict[tuple[str, Mode], float]:
    latest = {}
    for batch in sorted(state.batches.values(), key=lambda batch: batch.start):
        order = state.orders.get(batch.loads[0].order) if batch.loads and not batch.assumed else None
        way = order and order.route.option(batch.loads[0].step, batch.unit)
        if way and sum(load.samples for load in batch.loads) < state.plant.recipe(way).room:
            latest[batch.unit, state.plant.mode(way)] = batch.start
    return latest


def _stood_idle(state: State, way: Option, ready: float, until: float, samples: int) -> bool:
    machines, hours = state.machines_of(way.unit, None), state.plant.calendar_of(way.unit)
    if samples < state.plant.recipe(way).min_load or any(m.batches or m.stoppages for m in machines):
        return False
    since = hours.next_open(max(ready, *(machine.free_since for machine in machines)))
    return hours.next_open(since + DAY) <= until
