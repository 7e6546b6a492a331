"""Rows without a time, which only say how far samples have got."""

from collections import defaultdict
from collections.abc import Iterator

from livelab.log.events import Event
from livelab.mending import lacking
from livelab.progress.passes import steps_on
from livelab.progress.reports import Report
from livelab.state import Portion, State

Sighted = tuple[Portion, list[int]]  # With the places of its rows.


def sightings(
    state: State, reports: list[Report], batch_ids: Iterator[str], now: float
) -> Iterator[tuple[Event, list[int]]]:
    """The events for what is news in them, each with the places of its rows."""
    by_step: dict[tuple[str, int], list[Report]] = defaultdict(list)
    for report in reports:
        untimed = report.row.start is None and report.row.end is None
        if untimed and (report.unit or report.status == "done") and report.subject.cancelled > now:
            by_step[report.subject.task.name, _step_reached(state, report)].append(report)
    running: dict[tuple[str, int | None, int, object], list[Sighted]] = defaultdict(list)
    for (name, step), own in sorted(by_step.items(), key=lambda item: -item[0][1]):
        subject, places = own[0].subject, [report.row.place for report in own]
        ids = _ids(own)
        # Samples without ids cannot be told apart, so those further on count too.
        further = [r for (other, at), group in by_step.items() if other == name and at >= step for r in group]
        load = Portion(name, step, len(ids) or min(subject.size_at(now), _count(further)), ids)
        is_new = name not in state.orders and not subject.events
        if (
            (is_new and step > 1)
            or lacking(state, load, True)[0]
            or (own[0].status == "running" and name in state.floor.gated)
        ):
            yield Event(now, "seen", {"load": load, "synced": True}), places
        inside = [there for there, batch in state.whereabouts(name) if batch and there.step == step]
        for unit, machine in dict.fromkeys((r.unit, r.machine) for r in own if r.status == "running"):
            busy = [r for r in own if r.status == "running" and (r.unit, r.machine) == (unit, machine)]
            ids = tuple(each for each in _ids(busy) if not any(each in there.sample_ids for there in inside))
            samples = len(ids) if _ids(busy) else _count(busy) - sum(there.samples for there in inside)
            behind = is_new or any(
                p.step < step or (p.step == step and not b) for p, b in state.whereabouts(name)
            )
            if samples > 0 and behind and (option := subject.route.option(step, unit)):
                entry = Portion(name, step, samples, ids), [report.row.place for report in busy]
                running[unit, machine, state.plant.recipe(option).room, state.plant.mode(option)].append(
                    entry
                )
    for (unit, machine, room, _), loads in running.items():
        for filling in _fillings(loads, room):
            data = {"batch": next(batch_ids), "unit": unit, "machine": machine or 1, "planned_start": None}
            data |= {"loads": [load for load, _ in filling], "any_machine": machine is None}
            data |= {"assumed": True, "latest": now, "synced": True}
            yield Event(now, "started", data), [place for _, places in filling for place in places]


def _fillings(loads: list[Sighted], room: int) -> list[list[Sighted]]:
    """As few batches as hold them."""
    fillings, free = list[list[Sighted]](), 0
    for (order, step, samples, ids), places in loads:
        while samples:
            if not free:
                fillings.append([])
                free = room
            taken = min(free, samples)
            fillings[-1].append((Portion(order, step, taken, ids[:taken]), places))
            free, samples, ids = free - taken, samples - taken, ids[taken:]
    return fillings


def _step_reached(state: State, report: Report) -> int:
    """The step that its samples wait for or are in. Where a unit does several, the next of them."""
    subject, name = report.subject, report.subject.task.name
    if not (steps := steps_on(subject, report.unit)):
        return len(subject.route.steps) + 1
    places = [there for there, _ in state.whereabouts(name)]
    own = [there for there in places if report.row.sample in there.sample_ids] or places
    at = own[0].step if own else subject.task.step
    done = report.status == "done"
    return next((step for step in steps if step + done >= at), steps[-1]) + done


def _ids(reports: list[Report]) -> tuple[str, ...]:
    named = reports[0].subject.sample_ids and all(report.row.sample for report in reports)
    return tuple(dict.fromkeys(report.row.sample for report in reports)) if named else ()


def _count(reports: list[Report]) -> int:
    """A sample may have a row for each step that it has passed."""
    by_unit: dict[str, int] = defaultdict(int)
    for report in (report for report in reports if not report.row.sample):
        by_unit[report.unit if report.status == "done" else ""] += report.samples
    return len({report.row.sample for report in reports} - {""}) + max(by_unit.values(), default=0)
