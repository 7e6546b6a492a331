"""Starts, ends and breakdowns that an operator records. Each takes the place of what was assumed."""

from collections.abc import Sequence
from contextlib import suppress

from labmodel.errors import InputError, require
from livelab import loading, plans
from livelab.adapting import loads_now
from livelab.entries import describe
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.progress import confirming
from livelab.rules.applying import apply
from livelab.state import State, batches_of, portions


def start(
    ledger: Ledger, now: float, names: list[str], unit: str | None, machine: int | None, loads: Sequence[str]
) -> list[Event]:
    with ledger.writing() as log:
        known = [log.of_batch(name) for name in names]
        replacing = [each["started"] for each in known if "started" in each]
        state = _without(ledger, log, [event for event in replacing if event.assumed], now)
        for event in replacing:
            when = state.clock.text(event.at)
            require(event.assumed, f"{event.data['batch']} was already started on {when}.")
        new, place = [], unit and state.unit_named(unit)
        for name in names or [next(plans.unused_ids(log))]:
            planned = loading.find_planned(state, log, name) if names else None
            if place and not (names or loads):
                planned = loading.advised(state, now, place, machine)
                name = planned.id or name
            new.append(Event(now, "started", loading.start_data(state, name, planned, place, machine, loads)))
            with suppress(InputError):  # Whether it is possible is for the ledger to say.
                apply(state, new[-1])
        return ledger.record(new, replacing)


def finish(ledger: Ledger, now: float, names: list[str], failed: bool, repeat: Sequence[str]) -> list[Event]:
    with ledger.writing() as log:
        state, new, replacing = ledger.state(now), list[Event](), list[Event]()
        unstarted = {}
        for name in names:
            known = log.of_batch(name)
            if end := known.get("finished"):
                fate = "failed" if end.data["failed"] else "done"
                require(
                    end.assumed,
                    f"{name} already ended on {state.clock.text(end.at)} ({fate}). To correct that, undo "
                    f"event {end.number} first.",
                )
                replacing.append(end)
            if not (begin := known.get("started")):
                unstarted[name] = planned = loading.find_planned(state, log, name)
                loads = loads_now(state, planned)
            else:
                loads = portions(begin.data["loads"])
                if begin.assumed and begin.at > now:
                    replacing.append(begin)
                    new.append(begin.amended(now))
                elif name in state.batches:
                    loads = state.batches[name].loads
            data = {"batch": name, "failed": failed}
            if end and not (failed or repeat):  # Only its time is news.
                data |= {key: end.data[key] for key in ("failed", "repeats") if key in end.data}
            if repeat:
                data["repeats"] = loading.samples_named(state, repeat, loads, f"in {name}")
            new.append(Event(now, "finished", data))
        for name, planned in unstarted.items():
            # As planned, unless it would then not have had its time.
            earliest = min(planned.start, now - (planned.end - planned.start))
            new.append(confirming.assumed_start(planned, earliest, now))
            plan = batches_of(
                next(p for p in (*state.plans[-1:], *log.plans_with(name)) if name in batches_of(p))
            )
            feeders = confirming.with_feeders(state, plan, [name]) - {*names}
            feeders -= {event.data["batch"] for event in new}
            new += confirming.as_planned(state, log, plan, feeders, now)
        return ledger.record(new, replacing)


def spoil_assumed(ledger: Ledger, now: float, name: str, failed: bool, repeat: Sequence[str]) -> list[Event]:
    """Word of a failure may come hours after an assumed end, which then stays. Empty if there is none."""
    with ledger.writing() as log:
        known = log.of_batch(name)
        if not (end := known.get("finished")) or not end.assumed or end.at >= now:
            return []
        state = ledger.state(end.at)
        again = loading.samples_named(state, repeat, state.batches[name].loads, f"in {name}")
        data = {
            "batch": name,
            "failed": failed,
            "repeats": again,
            "assumed": True,
            "latest": end.data.get("latest", now),
        }
        draft = ledger.draft(log, [new := Event(end.at, "finished", data)], [end])
        taken = any(e.kind == "finished" and e.data == data for e in draft.mending.timeline)
        require(taken, f"That does not fit {name}. Check the samples, or give the time at which it ended.")
        text = f"{describe(new, state.clock)}, at its assumed end on {state.clock.text(end.at)}"
        return ledger.commit(log, draft, Event(now, "confirmed", {"text": text}))


def break_down(
    ledger: Ledger, now: float, unit: str, machine: int | None, until: float | None, failed: bool
) -> list[Event]:
    with ledger.writing() as log:
        state = ledger.state(now)
        unit = state.unit_named(unit)
        inside = [batch.name for each in state.machines_of(unit, machine) for batch in each.batches] * failed
        require(inside or not failed, f"No batch is recorded as running on {unit} then, so none can fail.")
        ends = [end for name in inside if (end := log.of_batch(name).get("finished")) and end.assumed]
        new = [Event(now, "finished", {"batch": name, "failed": True}) for name in inside]
        return ledger.record(
            [*new, Event(now, "down", {"unit": unit, "machine": machine, "until": until})], ends
        )


def _without(ledger: Ledger, log: EventLog, assumed: list[Event], now: float) -> State:
    """The state at `now` if these had not been assumed."""
    if not any(event.at <= now for event in assumed):
        return ledger.state(now)
    return ledger.draft(log, [], assumed, until=now).mending.state
