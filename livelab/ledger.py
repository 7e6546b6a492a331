"""Replays the log in the order things happened, and lets in only events that keep all of it possible."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from labmodel.errors import InputError, require
from livelab import checkpoints
from livelab.entries import describe
from livelab.log.events import Event
from livelab.log.store import Store
from livelab.log.tables import EventLog, Position
from livelab.mending import Mending
from livelab.rules.applying import apply
from livelab.state import State

CHECKPOINT_EVERY = 150  # Events. As many again stay after the last one, where most late entries fall.
_FAR_BACK = 10  # Checkpoints that are made for the distant past lie so many times further apart.
_ANY_ORDER = ("planned", "forecast", "pinned", "unpinned", "confirmed", "synced")


class Amendment(NamedTuple):
    """The log from some instant on: as it is, and as `mending` would have it."""

    old: list[Event]
    mending: Mending


class Ledger:
    """`by` is who records. A copy with another name shares the replays that are kept in memory."""

    def __init__(self, store: Store, by: str = "") -> None:
        self.store, self.by = store, by
        self._replays: deque[tuple[object, list[tuple[float, int, str]], State]] = deque(maxlen=3)
        with store.reading() as log:
            behind = len(log.marks_after(checkpoints.latest(log).position))
        if behind > 2 * CHECKPOINT_EVERY:  # As in a file of version 1.
            with store.upkeep() as log:
                self._make_checkpoints(log)

    def state(self, now: float, since: float | None = None) -> State:
        """A state of the caller's own, after all that happened by `now`.

        With `since`, its `retired` orders include all that were closed from then on.
        """
        with self.store.reading() as log:
            base = checkpoints.latest(log, now)
            marks = log.marks_after(base.position, now)
            # The file may have been replaced, as by a backup, and a checkpoint may have been redone.
            origin = base, log.event(1).recorded, log.note("checkpoints made")
            fitting = [r for r in list(self._replays) if r[0] == origin and r[1] == marks[: len(r[1])]]
            _, done, known = max(fitting, key=lambda replay: len(replay[1]), default=(None, [], None))
            state = known.fork() if known else checkpoints.load(log, base)
            if len(done) < len(marks) or not known:
                for event in log.after(Position(*done[-1][:2]) if done else base.position, now):
                    apply(state, event)
                self._replays.append((origin, marks, state.fork()))
            if since is not None:
                state.retired[:0] = checkpoints.retired(log, base, since)
            return state

    @contextmanager
    def writing(self) -> Iterator[EventLog]:
        with self.store.writing() as log:
            yield log
            if not log.nested:
                self._make_checkpoints(log)

    def record(self, new: Sequence[Event], replacing: Sequence[Event] = ()) -> list[Event]:
        """Add these events, all or none, with whatever must give way. Returns the measured ones of them."""
        with self.writing() as log:
            return self.commit(log, self.draft(log, new, replacing)) if new else []

    def record_at(self, now: float, drafting: Callable[[State, EventLog], Iterable[Event]]) -> list[Event]:
        """The same, for events that depend on the state at `now`. That state takes in each in turn."""
        with self.writing() as log:
            state, new = self.state(now), []
            for event in drafting(state, log):
                new.append(event)
                with suppress(InputError):  # Whether it is possible is for the mending to say.
                    apply(state, event)
            return self.record(new)

    def draft(
        self, log: EventLog, new: Sequence[Event], replacing: Sequence[Event] = (), until: float = math.inf
    ) -> Amendment:
        """What the log would come to. It writes nothing."""
        first, gone = min(event.at for event in (*new, *replacing)), {event.number for event in replacing}
        old = list(log.after(Position(first, 0)))
        events = [event for event in old if event.number not in gone] + list(new)
        events.sort(key=lambda event: event.number or math.inf)
        return Amendment(old, Mending(self.state(math.nextafter(first, -math.inf)), events, until))

    def commit(self, log: EventLog, draft: Amendment, lead: Event | None = None) -> list[Event]:
        """Write the draft as one action, which its `lead` stands for: by default its last measured event."""
        self._refuse_misfits(draft, "That does not fit what happened later")
        fresh, kept, asked = _differences(draft)
        gone = [event.number for event in draft.old if event.number not in kept]
        if lead:
            fresh, asked = [lead, *fresh], [0]
        if not asked:
            return []
        head = log.last + 1 + asked[-1]
        as_one = bool(gone) or len(fresh) > len(asked)
        for index, event in enumerate(fresh):
            ties: dict[str, Any] = {"by": self.by} if self.by and index in asked else {}
            if as_one:
                ties |= {"replaces": gone} if index == asked[-1] else {"part_of": head}
            fresh[index] = event.amended(**ties)
        added = log.add(fresh)
        return [added[index] for index in asked]

    def undo(self, number: int | None, now: float) -> Event:
        """With the event go those that were recorded as part of it, and those it replaced come back."""
        with self.writing() as log:
            target = log.event(_to_undo(log, number))
            action = [event for event in log.action(target) if not log.is_struck(event.number)]
            restored = log.struck_only_by(target.number)
            draft = self.draft(log, restored, action)
            self._refuse_misfits(draft, f"Event {target.number} cannot be undone")
            old = [event for event in draft.old if event not in action] + restored
            lead = {"event": target.number, "text": describe(target, draft.mending.state.clock)}
            return self.commit(log, draft._replace(old=old), Event(now, "undone", lead))[0]

    def _refuse_misfits(self, draft: Amendment, refusal: str) -> None:
        clock = draft.mending.state.clock
        for event, error in draft.mending.misfits:
            if not event.number:
                raise error
            reason = str(error).partition(". ")[0].rstrip(".")
            raise InputError(
                f"{refusal}: event {event.number} of {clock.text(event.at)} ({describe(event, clock)}) "
                f"would become impossible. {reason}. If event {event.number} is wrong too, undo it first."
            )

    def _make_checkpoints(self, log: EventLog) -> None:
        base = checkpoints.latest(log)
        left, since = len(log.marks_after(base.position)), 0
        if left <= 2 * CHECKPOINT_EVERY:
            return
        state = checkpoints.load(log, base)
        for event in log.after(base.position):
            apply(state, event)
            left, since = left - 1, since + 1
            if left == CHECKPOINT_EVERY or since == _FAR_BACK * CHECKPOINT_EVERY:
                base, since = checkpoints.save(log, base, Position(event.at, event.number), state), 0
            if left == CHECKPOINT_EVERY:
                break
        log.keep_note("checkpoints made", log.event(log.last).recorded)


def _differences(draft: Amendment) -> tuple[list[Event], set[int], list[int]]:
    """The events to write, the numbers of those that stay, and which of the former someone asked for."""

    def essence(event: Event) -> tuple[float, str, str]:
        return event.at, event.kind, json.dumps(event.content, sort_keys=True)

    fill_ins = defaultdict(list)
    for event in draft.old:
        if event.data.get("fill_in"):
            fill_ins[essence(event)].append(event)
    fresh, kept, asked, last = list[Event](), set[int](), list[int](), (-math.inf, 0.0)
    for event in draft.mending.timeline:
        if event.data.get("fill_in") and (same := fill_ins[essence(event)]):
            event = same.pop(0)
        if event.number and event.kind in _ANY_ORDER:
            kept.add(event.number)
        elif event.number and (event.at, event.number) > last:
            kept.add(event.number)
            last = event.at, event.number
        else:  # Within an instant the order of entry counts, so an old event after a new one is redone.
            asked += [] if event.number or event.assumed else [len(fresh)]
            fresh.append(event)
            last = event.at, math.inf
    return fresh, kept, asked


def _to_undo(log: EventLog, number: int | None) -> int:
    if number is None:
        own = (e for e in log.latest(in_force=True) if e.kind != "forecast")
        leads = (log.event(e.data["part_of"]) if "part_of" in e.data else e for e in own)
        number = next((e.number for e in leads if e.kind != "undone" and not log.is_struck(e.number)), 1)
    require(1 <= number <= log.last, f"There is no event {number}; the last is {log.last}.")
    require(number > 1, "There is nothing to undo but the creation of the lab, which stays.")
    require(log.event(number).kind != "undone", f"Event {number} is an undo. Record what it undid once more.")
    require(not log.is_struck(number), f"Event {number} was already undone, or has given way to a later one.")
    return number
