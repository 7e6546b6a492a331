"""Applies an event by the rule for its kind. Those for machines, people and plans stand here."""

from collections.abc import Callable

from labmodel.calendar import day_of
from labmodel.errors import require
from labmodel.floor import Floor
from labmodel.machine import Machine, Stoppage
from labmodel.staff import Absence
from labmodel.wording import machine_name
from livelab.log.events import Event
from livelab.plants import unpack
from livelab.rules import batches, orders, retiring
from livelab.rules.plant_update import update_plant
from livelab.state import State

_PROGRESS = frozenset({"started", "finished", "seen", "confirmed", "synced"})


def begin(event: Event) -> State:
    scenario = unpack(event.data["tables"])
    floor = Floor(scenario.lab, lambda minutes: state.clock.text(minutes))
    state = State(scenario, event.at, floor, policy=event.data["policy"])
    return state


def apply(state: State, event: Event) -> None:
    """A refusal may leave `state` half changed, except that of a start or an end. So work on a fork."""
    if (day := day_of(event.at)) > state.day:
        retiring.retire(state, day)
    _RULES[event.kind](state, event)
    if event.kind in _PROGRESS:
        state.heard = event.at


def _change_over(state: State, event: Event) -> None:
    (machine,) = _machines(state, event)
    state.floor.change_over(machine, event.data["family"], event.at)


def _go_down(state: State, event: Event) -> None:
    unit, machine, until = event.data["unit"], event.data["machine"], event.data["until"]
    require(until is None or until > event.at, "The machine must be expected back after it goes down.")
    news = [m for m in _machines(state, event) if not m.stoppages or until not in (None, m.stoppages[0].end)]
    require(news, f"{machine_name(unit, machine) if machine else unit} is already down.")
    for each in news:
        since = each.stoppages[0].start if each.stoppages else event.at
        each.set_stoppages([Stoppage(unit, each.number, since, until, "breakdown")], event.at)
        for batch in list(each.batches) if state.scenario.lab.execution.broken_batch == "redo" else ():
            batches.end(state, state.batches[batch.name], event, "aborted")


def _come_up(state: State, event: Event) -> None:
    unit, machine = event.data["unit"], event.data["machine"]
    down = [each for each in _machines(state, event) if each.stoppages]
    require(down, f"{machine_name(unit, machine) if machine else unit} is not down.")
    for each in down:
        each.set_stoppages((), event.at)


def _go_away(state: State, event: Event) -> None:
    start, until = event.data["start"], event.data["until"]
    require(until > start, "The absence must end after it begins.")
    for person in state.people_named(event.data["person"]):
        state.absences.append(Absence(person, start, until, planned=start > event.at))
        state.floor.roster.absences[person].append(state.absences[-1])


def _come_back(state: State, event: Event) -> None:
    people, known = state.people_named(event.data["person"]), state.floor.roster.absences
    over = {each for person in people for each in known[person] if each.start <= event.at < each.end}
    require(over, f"{event.data['person']} is not away.")
    state.absences = [each for each in state.absences if each not in over]
    for person in people:
        known[person] = [each for each in known[person] if each not in over]


def _adopt_plan(state: State, event: Event) -> None:
    state.totals["planned"] += retiring.batches_due(state, event.at)
    state.plans, state.plan_count = [*state.plans[-1:], event], state.plan_count + 1
    state.policy = event.data["policy"] if event.data["built_in"] else state.policy
    state.execution = event.data.get("execution_asked")
    if state.pins:
        state.pins &= set(state.planned())


def _keep_forecast(state: State, event: Event) -> None:
    state.forecast = event
    dates = {row["order"]: (row["median"], row["p90"]) for row in event.data["orders"] if row["p90"]}
    for name, task in state.floor.tasks.items():
        if not state.orders[name].promised and (promised := dates.get(task.order or name)):
            state.orders[name] = state.orders[name]._replace(promised=promised)


def _pin(state: State, event: Event) -> None:
    planned = state.planned()
    for name in event.data["batches"]:
        require(name in planned, f"{name} is not in the plan in force.")
    state.pins |= set(event.data["batches"]) - set(state.batches)


def _unpin(state: State, event: Event) -> None:
    state.pins -= set(event.data["batches"])


def _machines(state: State, event: Event) -> list[Machine]:
    return state.machines_of(event.data["unit"], event.data["machine"])


def _note_sync(state: State, event: Event) -> None:
    state.synced = event.at


def _note(state: State, event: Event) -> None:
    """What follows from such an event stands in events of its own."""


_RULES: dict[str, Callable[[State, Event], None]] = {
    "received": orders.receive,
    "changed": orders.change,
    "cancelled": orders.cancel,
    "dropped": orders.drop,
    "changeover": _change_over,
    "started": batches.start,
    "finished": batches.finish,
    "skipped": batches.skip,
    "seen": _note,
    "confirmed": _note,
    "synced": _note_sync,
    "away": _go_away,
    "back": _come_back,
    "down": _go_down,
    "up": _come_up,
    "planned": _adopt_plan,
    "forecast": _keep_forecast,
    "pinned": _pin,
    "unpinned": _unpin,
    "plant": update_plant,
}
