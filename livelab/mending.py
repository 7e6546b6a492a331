"""Fits new events in among those of the log, so that all of them are possible.

A measured event keeps its time. An assumed one gives way: it happens as soon after its time as it can, with
the samples that are there, or else not at all. Where a measured event shows that something happened of which
there is no record, a *fill-in* is added at that instant: the end of a batch, or steps skipped. Fill-ins are
worked out afresh each time, so they vanish once the real record comes.
"""

import math
from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from typing import NamedTuple

from labmodel.calendar import EPS
from labmodel.errors import InputError
from labmodel.machine import Machine
from livelab.adapting import adapted, loads_now
from livelab.log.events import Event
from livelab.rules.applying import apply
from livelab.state import Portion, State, portions


class Misfit(NamedTuple):
    event: Event
    error: InputError


class Mending:
    """Takes `state` through the events. `timeline` is what came of them, in order.

    A measured event that cannot be made possible is among the `misfits`. Only after one from a step log does
    the mending go on.
    """

    def __init__(self, state: State, events: Sequence[Event], until: float = math.inf) -> None:
        self.state, self.timeline, self.misfits = state, list[Event](), list[Misfit]()
        ends = [event for event in events if event.kind == "finished"]
        skips = [event for event in events if event.kind == "skipped"]
        events, self._order = [event for event in events if not event.data.get("fill_in")], count()
        self._queue = [(event.at, next(self._order), event) for event in events]
        heapify(self._queue)
        self._measured_ends = {event.data["batch"] for event in ends if not event.assumed}
        self._assumed_ends = {event.data["batch"] for event in ends if event.assumed}
        starts = [event for event in events if event.kind == "started" and event.assumed]
        self._to_start = {event.data["batch"] for event in starts}
        self._assumed_orders = {load[0] for event in starts for load in event.data["loads"]}
        self._assumed_orders |= {event.data["load"][0] for event in skips}
        self._waiting: list[Event] = []
        self._now = -math.inf
        while self._queue and self._queue[0][0] <= until and not self._is_stuck():
            self._now = self._queue[0][0]
            while self._queue and self._queue[0][0] == self._now:
                self._waiting.append(heappop(self._queue)[2])
            self._settle()

    def _is_stuck(self) -> bool:
        return bool(self.misfits) and not self.misfits[-1].event.data.get("synced")

    def _settle(self) -> None:
        """Events of one instant may need each other, in any order."""
        while self._waiting and not self._is_stuck():
            measured = [event for event in self._waiting if not event.assumed]
            claimed = {(e.data["unit"], e.data["machine"]) for e in measured if e.kind == "started"}
            before = len(self.timeline)
            self._waiting = [event for event in self._waiting if not self._is_settled(event, claimed)]
            if len(self.timeline) == before:
                if not (blocked := [event for event in self._waiting if not event.assumed]):
                    return
                # The earliest step first, as what fills in for it may serve the others.
                event = min(
                    blocked, key=lambda each: self._depth(each) if each.kind == "started" else (math.inf,)
                )
                self._waiting.remove(event)
                self._insist(event)

    def _depth(self, start: Event) -> tuple[float, ...]:
        tasks = self.state.floor.tasks
        return min(
            (tasks[name].stage if name in tasks else 0, step) for name, step, *_ in start.data["loads"]
        )

    def _is_settled(self, event: Event, claimed: set[tuple[str, int]]) -> bool:
        """Whether it has happened, was put off to a known time, or never will happen."""
        if event.assumed:
            name = event.data["batch"]
            if self._now > event.data["latest"] + EPS and name not in self._measured_ends:
                self._to_start.discard(name)
                return True
            return self._assume_start(event, claimed) if event.kind == "started" else self._assume_end(event)
        if event.kind in ("started", "finished"):
            return self._try(self._placed(event))
        # A sighting comes after the rows that are new with it. Otherwise it keeps its place in the log.
        if event.kind == "seen" and any(e.data.get("synced") and not e.number for e in self._waiting):
            return False
        self._insist(event)
        return True

    def _assume_start(self, event: Event, claimed: set[tuple[str, int]]) -> bool:
        state, data = self.state, event.data
        if (
            data["unit"] not in state.plant.units
            or (data["machine"] or 1) > state.plant.units[data["unit"]].machines
        ):
            return False
        event = self._placed(event)
        machine = self._machine(event)
        if not machine.is_free or (data["unit"], machine.number) in claimed:
            return False
        opens = state.plant.calendar_of(data["unit"]).next_open(self._now)
        if self._now > event.at and opens > self._now + EPS and data["batch"] not in self._measured_ends:
            return self._put_off(event, opens)
        if any(name in self._to_start or self._is_running(name) for name in data.get("after", ())):
            return False
        loads = portions(data["loads"])
        if not data.get("synced") and (there := adapted(state, loads)) != loads:
            planned = state.planned().get(data["batch"]) if any(p.sample_ids for p in there) else None
            # It must not make up for its missing samples with another batch's.
            event = event.amended(
                loads=loads_now(state, planned) if planned and planned.loads == loads else there
            )
        return bool(event.data["loads"]) and self._try(event)

    def _assume_end(self, event: Event) -> bool:
        if not (batch := self.state.batches.get(event.data["batch"])) or batch.end is not None:
            return batch is not None
        running = self.state.on_floor(batch)
        if running.down:
            return False
        left = running.minutes - running.worked_by(self._now)
        return self._put_off(event, self._now + left) if left > EPS else self._try(event)

    def _put_off(self, event: Event, time: float) -> bool:
        heappush(self._queue, (round(time, 6) if time > self._now + 1e-6 else time, next(self._order), event))
        return True

    def _try(self, event: Event) -> bool:
        try:
            self._happen(event)
        except InputError:
            return False
        return True

    def _happen(self, event: Event) -> None:
        event = event if event.at == self._now else event.amended(self._now)
        apply(self.state, event)
        self.timeline.append(event)
        if event.kind == "started":
            self._to_start.discard(event.data["batch"])

    def _insist(self, event: Event) -> None:
        try:
            if event.kind == "finished":
                for start in [e for e in self._waiting if e.kind == "started"]:
                    if start.data["batch"] == event.data["batch"]:
                        self._waiting.remove(start)
                        self._happen(self._prepared(start))
            elif event.kind == "seen":
                self._bring(portions([event.data["load"]])[0], reported=True, or_beyond=True)
            self._happen(self._prepared(event) if event.kind == "started" else event)
        except InputError as error:
            self.misfits.append(Misfit(event, error))

    def _prepared(self, start: Event) -> Event:
        """Fills in what must have happened before it. An operator's entry overrides only assumptions."""
        reported = bool(start.data.get("synced"))
        for load in portions(start.data["loads"]):
            self._bring(load, reported)
        machines = self.state.machines_of(start.data["unit"], start.data["machine"])
        if start.data.get("any_machine"):
            machines = self.state.machines_of(start.data["unit"], None)
        if not any(machine.is_free for machine in machines):
            inside = sorted(
                (b for m in machines if not m.stoppages for b in m.batches), key=lambda b: b.start
            )
            self._end_one((batch.name for batch in inside), reported)
        return self._placed(start)

    def _bring(self, load: Portion, reported: bool, or_beyond: bool = False) -> None:
        """Get these samples to the queue of their step."""
        state, (name, step, _, _) = self.state, load
        if name in state.floor.gated:
            own = state.floor.tasks[name]
            for test in [state.floor.tasks[other] for other in state.floor.orders[own.order or ""]]:
                if test.panel_order == own.panel_order and test.stage < own.stage:
                    beyond = len(state.floor.route(test.name).steps) + 1
                    self._bring(Portion(test.name, beyond, test.samples), reported, or_beyond=True)

        def skip_from(earlier: int) -> None:
            samples, ids = lacking(state, load, or_beyond)
            ids = tuple(each for each in state.floor.stock.ids(name, earlier) if each in ids)
            samples = len(ids) if load.sample_ids else min(samples, state.floor.stock.count(name, earlier))
            if samples and earlier < step and (reported or name in self._assumed_orders):
                self._fill_in("skipped", load=Portion(name, earlier, samples, ids), to=step)

        for earlier in range(step - 1, 0, -1):
            for there, batch in list(state.whereabouts(name)):
                samples, ids = lacking(state, load, or_beyond)
                wanted = samples and (not ids or {*ids} & {*there.sample_ids})
                if batch and there.step == earlier and wanted and self._end_one([batch.name], reported):
                    skip_from(earlier + 1)
            skip_from(earlier)

    def _end_one(self, names: Iterable[str], reported: bool) -> bool:
        for name in names:
            unsure = reported or name in self._assumed_ends or self.state.batches[name].assumed
            if unsure and name not in self._measured_ends:
                self._fill_in("finished", batch=name, failed=False)
                return True
        return False

    def _fill_in(self, kind: str, **data: object) -> None:
        self._happen(Event(self._now, kind, data | {"assumed": True, "fill_in": True}))

    def _placed(self, event: Event) -> Event:
        """A start that names no machine takes a free one."""
        if event.data.get("any_machine") and not self._machine(event).is_free:
            for machine in self.state.machines_of(event.data["unit"], None):
                if machine.is_free:
                    return event.amended(machine=machine.number)
        return event

    def _machine(self, start: Event) -> Machine:
        return self.state.machines_of(start.data["unit"], start.data["machine"])[0]

    def _is_running(self, name: str) -> bool:
        return name in self.state.batches and self.state.batches[name].end is None


def lacking(state: State, load: Portion, or_beyond: bool) -> tuple[int, tuple[str, ...]]:
    """How many of these samples, and which, are not yet in the queue of their step, or beyond it."""
    name, step, samples, ids = load
    if name not in state.floor.tasks:
        return 0, ()
    if or_beyond:
        behind = [there for there, _ in state.whereabouts(name) if there.step < step]
        missing = tuple(each for there in behind for each in there.sample_ids if each in ids)
        short = samples - state.floor.tasks[name].samples + sum(there.samples for there in behind)
    else:
        waiting = state.floor.stock.ids(name, step)
        missing = tuple(each for each in ids if each not in waiting)
        short = samples - state.floor.stock.count(name, step)
    return (len(missing), missing) if ids else (max(0, short), ())
