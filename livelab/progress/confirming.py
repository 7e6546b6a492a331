"""Takes the plan's word for what nobody recorded."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from labmodel.calendar import EPS
from labmodel.errors import require
from labmodel.wording import count
from livelab.adapting import still_to_do
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.state import Planned, Started, State


def confirm(
    ledger: Ledger, now: float, names: list[str], unit: str | None, person: str | None
) -> list[Event]:
    with ledger.writing() as log:
        state = ledger.state(now)
        require(state.plans, "There was no plan by then, so there is nothing to confirm. Make a plan first.")
        planned = state.planned()
        chosen: dict[str, Planned | Started] = {**planned, **{batch.id: batch for batch in state.running()}}
        for name in names:
            require(
                name in chosen or name in state.batches, f"{name} is not in the plan in force at that time."
            )
        wanted = set(names or chosen) & set(chosen)
        if unit:
            state.machines_of(unit := state.unit_named(unit), None)
            wanted = {name for name in wanted if chosen[name].unit == unit}
        if person:
            people = state.people_named(person)
            wanted &= {batch for who, batch, *_ in state.plans[-1].data.get("visits", ()) if who in people}
        wanted = {name for name in wanted if chosen[name].start <= now + EPS}
        if not (events := list(as_planned(state, log, planned, with_feeders(state, planned, wanted), now))):
            return []
        draft = ledger.draft(log, events)
        own = {(event.kind, event.data["batch"]) for event in events}
        done = Counter(e.kind for e in draft.mending.timeline if (e.kind, e.data.get("batch")) in own)
        if not done:
            return []
        scope = "".join(f" for {each}" for each in (unit, person) if each)
        what = f"{count(done['started'], 'start')} and {count(done['finished'], 'end')}"
        text = f"Confirmed as planned{scope}: {what}"
        if missed := sum(event.kind == "started" for event in events) - done["started"]:
            text += f"; {count(missed, 'batch', 'batches')} could not have started yet"
        return ledger.commit(log, draft, Event(now, "confirmed", {"text": text}))


def with_feeders(state: State, planned: Mapping[str, Planned], names: Collection[str]) -> set[str]:
    """These batches, those that bring their samples, and those that still hold their machines."""
    found, waiting = set[str](), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            if name in planned and name not in state.batches:
                waiting += planned[name].after
                machine = state.floor.machines.get((planned[name].unit, planned[name].machine))
                waiting += [batch.name for batch in machine.batches] if machine else []
    return found


def as_planned(
    state: State, log: EventLog, planned: Mapping[str, Planned], names: Collection[str], now: float
) -> Iterator[Event]:
    """The starts and ends of these batches that are due by `now` and that the log lacks."""
    assumed = {"assumed": True, "latest": now}
    for batch in state.running():
        if batch.id in names and "finished" not in log.of_batch(batch.id):
            running, plan = state.on_floor(batch), planned.get(batch.id)
            end = running.since + running.minutes - running.worked
            if plan and (plan.start, plan.loads) == (batch.start, batch.loads):
                end = max(end, plan.end)  # It may have had to wait for someone.
            if end <= now + EPS:
                yield Event(
                    min(round(end, 6), now), "finished", {"batch": batch.id, "failed": False, **assumed}
                )
    for each in planned.values():
        due = each.id in names and each.start <= now + EPS
        if due and not log.knows("batch", each.id) and still_to_do(state, each.loads):
            yield assumed_start(each, min(each.start, now), now)
            if each.end <= now + EPS:
                yield Event(min(each.end, now), "finished", {"batch": each.id, "failed": False, **assumed})


def assumed_start(batch: Planned, at: float, latest: float) -> Event:
    """It may be put off until `latest`."""
    data = {"batch": batch.id, "unit": batch.unit, "machine": batch.machine, "loads": batch.loads}
    data |= {"planned_start": batch.start, "after": batch.after, "assumed": True, "latest": latest}
    return Event(at, "started", data)
