"""What the floor would load now, decided as in the twin, under the guidance of the plan in force."""

from typing import NamedTuple

from labmodel.calendar import DAY
from labmodel.dispatcher import Dispatcher
from labmodel.guidance import Hold
from labmodel.machine import MachineKey, Stoppage
from livelab.state import Planned, Portion, State, plain_loads
from optimizer.dispatch.stored import read_guidance


class Advice(NamedTuple):
    """A batch in `loads` has the id of the planned batch that it is, or else none. `holds` are by unit.

    `people` says who should begin each load.
    """

    loads: dict[MachineKey, Planned]
    holds: dict[str, Hold]
    people: dict[MachineKey, str]


def advice(state: State, now: float) -> Advice | None:
    """For now, or if the lab is closed, for when it opens. None if machines follow their lists."""
    if not state.plans or not (stored := state.plans[-1].data.get("guidance")):
        return None
    floor, planned = state.floor.fork(), state.planned()
    now = now if floor.plant.calendar.is_open(now) else floor.plant.next_horizon(now)[0]
    for unit, number, start, end in floor.lab.planned_downtime(now - DAY, now):
        # Nobody records planned maintenance, yet a hold depends on since when a machine has been free.
        serviced = floor.machines[unit, number]
        if end <= now:
            serviced.free_since = max(serviced.free_since, end)
        elif not serviced.stoppages and not serviced.batches:
            serviced.set_stoppages([Stoppage(unit, number, start, end, "maintenance")], start)
    for batch in (batch for machine in floor.machines.values() for batch in machine.batches):
        # Nobody records hands-on spans, so people are taken to be where the batches need them by now.
        minutes, attended = batch.recipe.stretches(batch.minutes, batch.worked_by(now))[0]
        if attended:
            floor.roster.call(batch, minutes, now)
    dispatcher = Dispatcher(
        floor, read_guidance(stored), now, [planned[pin].as_batch() for pin in state.pins]
    )
    changeovers: dict[MachineKey, float] = {}
    to_do, loads = [batch for batch in planned.values() if batch.id not in state.batches], {}
    decisions, people = dispatcher.decide(now), {}
    while decisions:
        machine, running, _, _, resumed = decisions.pop(0)
        key = machine.unit.name, machine.number
        if resumed or key in loads:
            continue
        if running:
            portions = tuple(
                Portion(*load, tuple(ids)) for load, ids in zip(running.loads, running.ids, strict=True)
            )
            changeover = changeovers.get(key, 0)
            start = now + changeover
            people[key] = running.person or ""
            loads[key] = Planned("", *key, start, start + running.minutes, portions, (), changeover)
            if same := next((batch for batch in to_do if _is_same(state, batch, loads[key])), None):
                to_do.remove(same)
                loads[key] = loads[key]._replace(id=same.id, loads=same.loads)
        elif (
            machine.changeover and key not in changeovers
        ):  # The operator wants to know what the changeover is for.
            changeovers[key] = machine.changeover.worked = machine.changeover.minutes
            dispatcher.look_everywhere()
            decisions += dispatcher.decide(now)
    return Advice(loads, dispatcher.holds, people)


def _is_same(state: State, planned: Planned, decided: Planned) -> bool:
    return (
        planned.unit == decided.unit
        and sorted(plain_loads(planned.loads)) == sorted(plain_loads(decided.loads))
        and all({*load.sample_ids} <= {*state.floor.stock.ids(*load[:2])} for load in planned.loads)
    )
