"""The log's events in words."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from labmodel.wording import count, machine_name
from livelab.clock import LabClock
from livelab.log.events import Event


@dataclass(frozen=True)
class Entry:
    """An event in words. `recorded` is when it was entered, in UTC.

    `note` is a caution for whoever has just recorded it. The log does not keep it. An `assumed` event
    has a time that nobody measured. `by` is who recorded it. One that gave way to another is `undone` too.
    """

    number: int
    at: datetime
    kind: str
    text: str
    recorded: datetime
    undone: bool = False
    note: str = ""
    assumed: bool = False
    by: str = ""


def entry(event: Event, clock: LabClock, undone: bool = False) -> Entry:
    return Entry(
        number=event.number,
        at=clock.on_wall(event.at),
        kind=event.kind,
        text=describe(event, clock) + " (assumed)" * event.assumed,
        recorded=datetime.fromisoformat(event.recorded),
        undone=undone,
        assumed=event.assumed,
        by=event.data.get("by", ""),
    )


def describe(event: Event, clock: LabClock) -> str:
    data = event.data
    place = ""
    if "machine" in data:
        place = machine_name(data["unit"], data["machine"]) if data["machine"] else f"Unit {data['unit']}"
    match event.kind:
        case "created":
            return "Lab created"
        case "plant":
            return "Plant updated"
        case "received":
            return _received(data["orders"])
        case "changed":
            news = (f"{k} {clock.text(v) if k == 'due' else v}" for k, v in data["to"].items())
            return f"Order {data['order']} changed: {', '.join(news)}"
        case "cancelled":
            return f"Order {data['order']} cancelled"
        case "dropped":
            return f"Dropped: {_samples(data['loads'])}"
        case "skipped":
            return f"{_samples([data['load']])} went from step {data['load'][1]} past step {data['to'] - 1}"
        case "seen":
            order, step, samples, _ = data["load"]
            return f"{samples} of {order} reported " + (f"past step {step - 1}" if step > 1 else "at step 1")
        case "confirmed" | "synced":
            return str(data["text"])
        case "away":
            return f"{data['person']} away from {clock.text(data['start'])} until {clock.text(data['until'])}"
        case "back":
            return f"{data['person']} back"
        case "changeover":
            return f"Changeover to {data['family']} begun on {place}"
        case "started":
            who = f" by {data['person']}" if data.get("person") else ""
            return f"{data['batch']} started on {place}{who} with {_samples(data['loads'])}"
        case "finished" if data.get("repeats"):
            return f"{data['batch']} done; to repeat: {_samples(data['repeats'])}"
        case "finished":
            return data["batch"] + (" failed; its samples repeat that step" if data["failed"] else " done")
        case "down":
            return f"{place} down" + ("" if data["until"] is None else f" until {clock.text(data['until'])}")
        case "up":
            return f"{place} up"
        case "planned":
            return f"Plan made by {data['policy']}, {count(len(data['batches']), 'batch', 'batches')}"
        case "forecast":
            return f"Forecast made for {count(len(data['orders']), 'order')}"
        case "undone":
            return f"Undid event {data['event']} ({data['text']})"
    return f"{', '.join(data['batches'])} {event.kind}"


def _samples(loads: list[Any]) -> str:
    return ", ".join(f"{samples} of {order}" for order, _, samples, _ in loads)


def _received(tests: list[dict[str, Any]]) -> str:
    """The tests of a panel are done on the same samples."""
    orders = {test.get("order") or test["name"] for test in tests}
    samples = {test.get("panel_order") or test["name"]: test["samples"] for test in tests}
    what = f"Order {min(orders)}" if len(orders) == 1 else count(len(orders), "order")
    return f"{what} received, {count(sum(samples.values()), 'sample')}"
