"""A new plant, which must fit the work that is in the lab."""

from dataclasses import replace

from labmodel.errors import InputError, require
from labmodel.wording import machine_name
from livelab.log.events import Event
from livelab.plants import unpack
from livelab.state import State


def update_plant(state: State, event: Event) -> None:
    if renamed := event.data.get("renamed"):
        _rename_units(state, renamed)
    state.scenario, state.plant_event = unpack(event.data["tables"]), event.number
    plant = state.plant
    reached = dict.fromkeys(state.floor.gated, 1) | dict(sorted(state.floor.stock.counts))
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
    for absence in state.absences:
        if absence.person in plant.people:
            state.floor.roster.absences[absence.person].append(absence)


def _rename_units(state: State, renamed: dict[str, str]) -> None:
    def new(unit: str) -> str:
        return renamed.get(unit, unit)

    floor = state.floor
    floor.machines = {(new(unit), number): machine for (unit, number), machine in floor.machines.items()}
    for place, machine in floor.machines.items():
        machine.stoppages = tuple(replace(stoppage, unit=place[0]) for stoppage in machine.stoppages)
        for batch in machine.batches:
            batch.place, batch.option = place, replace(batch.option, unit=place[0])
    state.batches = {name: batch._replace(unit=new(batch.unit)) for name, batch in state.batches.items()}
    for name in floor.tasks:
        order = state.orders[name]
        steps = tuple(tuple(replace(way, unit=new(way.unit)) for way in step) for step in order.route.steps)
        state.orders[name] = order._replace(route=replace(order.route, steps=steps))
    for index, plan in enumerate(state.plans):
        # A plan's guidance and memo name units in their policy's own way. Its list serves until the next.
        batches = [[name, new(unit), *rest] for name, unit, *rest in plan.data["batches"]]
        state.plans[index] = plan._replace(
            data=plan.data | {"batches": batches, "guidance": None, "memo": None}
        )
