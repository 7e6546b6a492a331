"""Replays the log in the order things happened, and lets in only events that keep all of it possible."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

from labmodel.errors import InputError, require
from labmodel.wording import count, machine_name
from livelab import rules
from livelab.clock import LabClock
from livelab.state import State
from livelab.store import Event, Events, Store


@dataclass(frozen=True)
class Entry:
    """An event in words. `recorded` is when it was entered, in UTC.

    `note` is a caution for whoever has just recorded it. The log does not keep it.
    """

    number: int
    at: datetime
    kind: str
    text: str
    recorded: datetime
    undone: bool = False
    note: str = ""


class Ledger:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._replayed: tuple[list[Event], State] | None = None

    def state(self, now: float, events: Events | None = None) -> State:
        """A state of the caller's own, after all that happened by `now`."""
        timeline = in_force(events or self.store.read())
        return self._replay(timeline[: _position(timeline, now)])

    def record(self, draft: Callable[[Events], list[Event]]) -> list[Event]:
        """Add the events that `draft` makes of the log, all or none. They share one time."""
        return self.store.append(lambda events: self._checked(events, draft(events)))

    def record_at(self, now: float, draft: Callable[[State, Events], Iterable[Event]]) -> list[Event]:
        """The same, for a `draft` that needs the state at `now`. That state takes in each event in turn."""

        def drafted(events: Events) -> list[Event]:
            state, added = self.state(now, events), []
            for event in draft(state, events):
                rules.apply(state, event)
                added.append(event)
            return added

        self.state(now)  # The long part of the replay, before others are locked out.
        return self.record(drafted)

    def undo(self, number: int | None, now: float) -> Event:
        def decide(events: Events) -> list[Event]:
            timeline = in_force(events)
            chosen = max(e.number for e in timeline if e.kind != "forecast") if number is None else number
            require(1 <= chosen <= len(events), f"There is no event {chosen}; the last is {len(events)}.")
            require(chosen > 1, "There is nothing to undo but the creation of the lab, which stays.")
            target = events[chosen - 1]
            require(target.kind != "undone", f"Event {chosen} is an undo. Record what it undid once more.")
            require(target in timeline, f"Event {chosen} was already undone.")
            position = timeline.index(target)
            state = self._replay(timeline[:position])
            _continue(state, timeline[position + 1 :], f"Event {chosen} cannot be undone")
            return [Event(now, "undone", {"event": chosen, "text": describe(target, state.clock)})]

        return self.store.append(decide)[0]

    def _checked(self, events: Events, added: list[Event]) -> list[Event]:
        if added:
            timeline = in_force(events)
            position = _position(timeline, added[0].at)
            state = self._replay(timeline[:position])
            for event in added:
                rules.apply(state, event)
            _continue(state, timeline[position:], "That does not fit what happened later")
        return added

    def _replay(self, timeline: list[Event]) -> State:
        done, state = self._replayed or ([], None)
        if state is None or timeline[: len(done)] != done:
            done, state = timeline[:1], rules.begin(timeline[0])
        state = state.fork()
        for event in timeline[len(done) :]:
            rules.apply(state, event)
        self._replayed = timeline, state
        return state.fork()


def in_force(events: Events) -> list[Event]:
    """The creation, then every event that was not undone: by time, ties in the order of entry."""
    undone = undone_numbers(events)
    rest = [event for event in events[1:] if event.kind != "undone" and event.number not in undone]
    return [events[0], *sorted(rest, key=lambda event: event.at)]


def undone_numbers(events: Events) -> set[int]:
    return {event.data["event"] for event in events if event.kind == "undone"}


def changed_since(events: Events, made: Event, now: float, kinds: Collection[str]) -> list[Event]:
    """The events of these kinds, up to `now`, that `made` knew nothing of or that were undone after it."""
    undone = undone_numbers(events)
    knew = made.data.get("knew", made.number)  # Others go on recording while a forecast runs.
    undone_before = undone_numbers(events[:knew])

    def differs(event: Event) -> bool:
        known = event.number <= knew and event.at <= made.at and event.number not in undone_before
        return known != (event.at <= now and event.number not in undone)

    return [event for event in events if event.kind in kinds and differs(event)]


def entry(event: Event, clock: LabClock, undone: bool = False) -> Entry:
    recorded = datetime.fromisoformat(event.recorded)
    return Entry(event.number, clock.on_wall(event.at), event.kind, describe(event, clock), recorded, undone)


def describe(event: Event, clock: LabClock) -> str:
    data = event.data
    place = ""
    if "unit" in data:
        place = machine_name(data["unit"], data["machine"]) if data["machine"] else f"Unit {data['unit']}"
    match event.kind:
        case "created":
            return "Lab created"
        case "plant":
            return "Plant updated"
        case "received":
            orders = data["orders"]
            what = f"Order {orders[0]['name']}" if len(orders) == 1 else count(len(orders), "order")
            return f"{what} received, {count(sum(order['samples'] for order in orders), 'sample')}"
        case "changed":
            news = (f"{k} {clock.text(v) if k == 'due' else v}" for k, v in data["to"].items())
            return f"Order {data['order']} changed: {', '.join(news)}"
        case "cancelled":
            return f"Order {data['order']} cancelled"
        case "changeover":
            return f"Changeover to {data['family']} begun on {place}"
        case "started":
            loads = ", ".join(f"{samples} of {order}" for order, _, samples, _ in data["loads"])
            return f"{data['batch']} started on {place} with {loads}"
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


def _position(timeline: list[Event], now: float) -> int:
    return bisect_right(timeline, now, lo=1, key=lambda event: event.at)


def _continue(state: State, later: list[Event], refusal: str) -> None:
    for event in later:
        try:
            rules.apply(state, event)
        except InputError as error:
            reason = str(error).partition(". ")[0].rstrip(".")
            raise InputError(
                f"{refusal}: event {event.number} of {state.clock.text(event.at)} "
                f"({describe(event, state.clock)}) would become impossible. {reason}. "
                f"If event {event.number} is wrong too, undo it first."
            ) from None
