"""Where a sample or an order is, or was, however long ago."""

import re
from dataclasses import dataclass
from datetime import datetime

from labmodel.wording import count, machine_name
from livelab.entries import Entry, entry
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.state import State


@dataclass(frozen=True)
class Trail:
    """An order, or one test that is `part_of` an order, with its `history`.

    `sample` is the id that was looked for, if any; the rest is then about that sample. `status` is
    "expected", "waiting", "running", "done", "cancelled" or "dropped", and `where` puts that into words.
    `batch` is the one that it is in, or else the next that the plan has for it.
    """

    order: str
    part_of: str
    route: str
    sample: str
    status: str
    where: str
    batch: str
    due: datetime | None
    history: tuple[Entry, ...]


def find(ledger: Ledger, text: str, now: float) -> list[Trail]:
    with ledger.store.reading() as log:
        for spelling in dict.fromkeys((text, text.upper(), text.lower())):
            if matches := _matches(log, spelling, now):
                return [_found(ledger, log, name, sample, now) for name, sample in matches]
    return []


def _matches(log: EventLog, text: str, now: float) -> list[tuple[str, str]]:
    """Each task that the text points to, and the text if it is a sample's id."""
    found = []
    for event in (e for role in ("sample", "order") for e in log.naming(role, text) if e.at <= now):
        data = event.data
        for test in data["orders"] if event.kind == "received" else ():
            if text in test["sample_ids"]:
                found.append((test["name"], text))
            elif text in (test["name"], test.get("order"), test.get("panel_order")):
                found.append((test["name"], ""))
        if text in data.get("sample_ids", ()):
            found += [(name, text) for name, _ in _matches(log, data["order"], now) if data["order"] != text]
        found += [(name, "") for name, labels in data.get("labels", {}).items() if text in labels]
    if not found and re.fullmatch(r"B\d+", text) and (start := log.of_batch(text).get("started")):
        found = [(load[0], "") for load in start.data["loads"] if start.at <= now]
    return list(dict.fromkeys(found))


def _found(ledger: Ledger, log: EventLog, name: str, sample: str, now: float) -> Trail:
    events, state = _history(log, name, sample, now), ledger.state(now)
    if name not in state.orders:
        state = ledger.state(max(event.at for event in _history(log, name, "", now)))
    order = state.orders[name]
    status, where, batch = _place(state, name, sample, now)
    return Trail(
        order=name,
        part_of=order.task.order or "",
        route=order.task.route,
        sample=sample,
        status=status,
        where=where,
        batch=batch,
        due=None if order.task.due is None else state.clock.on_wall(order.task.due),
        history=tuple(entry(event, state.clock) for event in events),
    )


def _history(log: EventLog, name: str, sample: str, now: float) -> list[Event]:
    def concerns(event: Event) -> bool:
        loads = [event.data["load"]] if "load" in event.data else event.data.get("loads")
        return not loads or any(
            o == name and (not sample or not ids or sample in ids) for o, _, _, ids in loads
        )

    events = list(filter(concerns, log.naming("order", name)))
    (test,) = (t for e in events if e.kind == "received" for t in e.data["orders"] if t["name"] == name)
    for whole in {test.get("order"), test.get("panel_order")} - {None, name}:
        events += [event for event in log.naming("order", whole) if event.data.get("order") == whole]
    for batch in [event.data["batch"] for event in events if event.kind == "started"]:
        events += [event for event in log.naming("batch", batch) if event.kind == "finished"]
    return sorted((event for event in events if event.at <= now), key=lambda event: (event.at, event.number))


def _place(state: State, name: str, sample: str, now: float) -> tuple[str, str, str]:
    order, text = state.orders[name], state.clock.text
    if sample and sample not in order.sample_ids:
        return "dropped", "It was lost or withdrawn.", ""
    if order.closed is not None:
        fate = "cancelled" if order.cancelled else "done"
        return fate, f"{fate.capitalize()} on {text(order.closed)}{' (assumed)' * order.assumed}.", ""
    if order.task.arrival > now:
        return "expected", f"It arrives on {text(order.task.arrival)}.", ""
    places = [each for each in state.whereabouts(name) if not sample or sample in each.portion.sample_ids]
    if not places:
        return "done", "It is through, and the rest of its order is not.", ""
    words = []
    for (_, step, samples, _), batch in places:
        what = f"{'' if sample else count(samples, 'sample') + ': '}step {step} of {len(order.route.steps)}, "
        if batch:
            words.append(f"{what}in {batch.name} on {machine_name(*batch.place)} since {text(batch.start)}")
        elif name in state.floor.gated:
            words.append(f"{what}waiting for an earlier stage")
        else:
            words.append(f"{what}waiting for {' or '.join(way.unit for way in order.route.steps[step - 1])}")
    where, (behind, batch) = "; ".join(words), places[0]
    upcoming = (
        planned.id
        for planned in state.planned().values()
        for load in planned.loads
        if planned.id not in state.batches
        and load[:2] == behind[:2]
        and (not sample or sample in load.sample_ids)
    )
    where = f"{where[0].upper()}{where[1:]}."
    return ("running", where, batch.name) if batch else ("waiting", where, next(upcoming, ""))
