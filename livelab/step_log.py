"""What a lab has recorded, as a step log."""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from labmodel.calendar import day_of
from labmodel.errors import require
from labmodel.wording import machine_name
from livelab.log.events import Event
from livelab.log.tables import BEGINNING, EventLog
from livelab.rules.applying import apply, begin
from livelab.state import LoggedOrder, Started, State, portions
from scenarios.steplog.export import order_names
from scenarios.steplog.mapping import ASSUMED, RUNNING, TIMES

_TaskKey = tuple[str, float]  # With its arrival, as a name is free again once its order is long closed.


class _LogRow(NamedTuple):
    """Samples of one task at one step."""

    task: _TaskKey
    samples: int
    unit: str = ""
    machine: int | None = None
    start: float | None = None
    end: float | None = None
    person: str = ""
    status: str = ""


class _Chronicle:
    """Keeps what the state lets go of from day to day."""

    def __init__(self) -> None:
        self.orders: dict[_TaskKey, LoggedOrder] = {}
        self.passes: dict[str | int, list[_LogRow]] = {}  # By batch, or by the event that skipped steps.
        self._keys: dict[str, _TaskKey] = {}

    def read(self, state: State) -> None:
        self._keys |= {name: (name, order.task.arrival) for name, order in state.orders.items()}
        self.orders |= {self._keys[name]: order for name, order in state.orders.items()}
        self.passes |= {name: list(self._in_batch(batch)) for name, batch in state.batches.items()}

    def skip(self, state: State, event: Event) -> None:
        ((name, first, samples, _),) = portions([event.data["load"]])
        order = state.orders[name]
        self.passes[event.number] = [
            _LogRow(
                task=(name, order.task.arrival),
                samples=samples,
                unit=options[0].unit,
                start=event.at,
                end=event.at,
                status=ASSUMED,
            )
            for options in order.route.steps[first - 1 : event.data["to"] - 1]
        ]

    def rename(self, units: dict[str, str]) -> None:
        for passes in self.passes.values():
            passes[:] = [each._replace(unit=units.get(each.unit, each.unit)) for each in passes]

    def _in_batch(self, batch: Started) -> Iterator[_LogRow]:
        measured = RUNNING if batch.end is None else "done"
        status = "cancelled" if batch.status == "aborted" else ASSUMED if batch.assumed else measured
        for name in dict.fromkeys(load.order for load in batch.loads):
            yield _LogRow(
                task=self._keys[name],
                samples=sum(load.samples for load in batch.loads if load.order == name),
                unit=batch.unit,
                machine=batch.machine,
                start=batch.start,
                end=batch.end,
                person=batch.person,
                status=status,
            )


def step_log(log: EventLog, now: float) -> pd.DataFrame:
    """One row for each task in each batch, under the default headers. Units have their latest names."""
    state, chronicle = begin(log.event(1)), _Chronicle()
    for event in log.after(BEGINNING, now):
        if event.kind == "created":
            continue
        if day_of(event.at) > state.day:
            chronicle.read(state)
        if event.kind == "skipped":
            chronicle.skip(state, event)
        elif event.kind == "plant":
            chronicle.rename(event.data.get("renamed", {}))
        apply(state, event)
    chronicle.read(state)
    passes = sorted((each for own in chronicle.passes.values() for each in own), key=attrgetter("start"))
    require(passes, "This lab has recorded no batch yet, so it has no step log. Record or sync some first.")
    begun = {each.task for each in passes}
    passes += [
        _LogRow(key, order.task.samples) for key, order in chronicle.orders.items() if key not in begun
    ]
    table = pd.DataFrame(_rows(passes, chronicle.orders))
    for name in TIMES:
        table[name] = pd.Timestamp(state.clock.start) + pd.to_timedelta(
            (table[name].astype(float) * 60).round(), "s"
        )
    return table


def _rows(passes: list[_LogRow], orders: dict[_TaskKey, LoggedOrder]) -> Iterator[dict[str, object]]:
    tasks = [order.task for order in orders.values()]
    table = pd.DataFrame(
        {"order": [task.order or "" for task in tasks], "route": [task.route for task in tasks]},
        [task.name for task in tasks],
    )
    names = order_names(table[~table.index.duplicated()]).to_dict()
    for each in passes:
        order = orders[each.task]
        yield {
            "order": names[order.task.name],
            "test": order.task.route,
            "unit": each.unit,
            "start": each.start,
            "end": each.end,
            "samples": each.samples,
            "received": order.task.arrival,
            "machine": machine_name(each.unit, each.machine) if each.machine else "",
            "person": each.person,
            "due": order.task.due,
            "priority": order.task.priority,
            "status": "cancelled" if order.cancelled else each.status,
        }
