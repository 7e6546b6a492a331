"""Joins the rows of a step log with the batches that the lab knows, and forms new batches of the rest."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from labmodel.plant import Option
from livelab.log.events import Event
from livelab.log.tables import EventLog, Position
from livelab.progress.passes import Pass, steps_on, walk
from livelab.progress.reports import Matcher, Report
from livelab.progress.sizing import Sizing
from livelab.state import State, portions

_SAME_TIME = 1 / 60 + 1e-5  # Minutes: exports round to the second.
_SAME_BATCH = 2  # Minutes by which the rows of one batch may differ, on a machine that holds one at a time.


@dataclass(eq=False)
class FormedBatch:
    """`start` and `end` are None unless they were measured. `events` are those that the log has of it."""

    unit: str
    machine: int | None
    start: float | None
    end: float | None
    passes: list[Pass]
    person: str = ""
    events: dict[str, Event] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)

    @property
    def by_hand(self) -> bool:
        return bool(self.events) and not self.events["started"].data.get("synced")


class Forming:
    """After it, `batches` holds all that the reports touch, and `assumed` the starts that may give way."""

    def __init__(
        self, log: EventLog, state: State, matcher: Matcher, reports: list[Report], conflicts: dict[int, str]
    ) -> None:
        self._log, self._state, self._conflicts = log, state, conflicts
        self.subjects = {report.subject.task.name: report.subject for report in reports}
        self.batches: list[FormedBatch] = []
        self.assumed: dict[str, Event] = {}
        self._known: dict[str, FormedBatch | None] = {}
        self._claimed: dict[Pass, int] = defaultdict(int)
        self._new: dict[str, list[FormedBatch]] = defaultdict(list)
        holders, fresh = defaultdict(list), defaultdict(list)
        for name, subject in self.subjects.items():
            holders[name] = [b for e in subject.events if e.kind == "started" and (b := self._batch(e))]
        for claim in _claims(reports):
            if self._is_news(claim, holders[claim.task]):
                fresh[claim.task].append(claim)
        passes = {
            name: [each for batch in holders[name] for each in batch.passes if each.task == name]
            + fresh[name]
            for name in self.subjects
        }
        sizing = Sizing(state.plant, matcher, passes)
        for name, subject in self.subjects.items():
            walk(subject, passes[name], partial(sizing.grow, subject))
        for claim in sorted((each for new in fresh.values() for each in new), key=lambda each: each.time):
            self._place(claim)

    def option(self, each: Pass) -> Option | None:
        if each.task in self.subjects:
            return self.subjects[each.task].route.option(each.step, each.unit)
        tests = (
            t for e in self._log.naming("order", each.task) if e.kind == "received" for t in e.data["orders"]
        )
        route = self._state.plant.routes.get(next(t["route"] for t in tests if t["name"] == each.task))
        return route.option(each.step, each.unit) if route else None

    def minutes(self, batch: FormedBatch) -> float:
        option, samples = self.option(batch.passes[0]), sum(each.samples for each in batch.passes)
        return self._state.plant.recipe(option).duration(samples) if option else 0

    def _batch(self, started: Event) -> FormedBatch | None:
        """None for one of which nothing was measured."""
        data = started.data
        if (name := data["batch"]) in self._known:
            return self._known[name]
        events = self._log.of_batch(name)
        finished = events.get("finished")
        start, end = (
            None if started.assumed else started.at,
            finished.at if finished and not finished.assumed else None,
        )
        if start is None and end is None:
            self.assumed[name], self._known[name] = started, None
            return None
        failed = finished and finished.data["failed"]
        again = {
            p[:2]: p
            for p in portions(
                data["loads"] if failed else finished.data.get("repeats", ()) if finished else ()
            )
        }
        passes = [
            Pass(
                task=order,
                unit=data["unit"],
                start=start,
                end=end,
                samples=samples,
                ids=list(ids),
                labels=list(data.get("labels", {}).get(order, ())),
                step=step,
                stated=bool(finished and (finished.data.get("stated") or not finished.data.get("synced"))),
                settled=not data.get("synced"),
                repeats=again[order, step].samples if (order, step) in again else 0,
                repeat_ids=list(again[order, step].sample_ids) if (order, step) in again else [],
            )
            for order, step, samples, ids in portions(data["loads"])
        ]
        machine = None if data.get("any_machine") else data["machine"]
        batch = FormedBatch(data["unit"], machine, start, end, passes, data.get("person", ""), events)
        self.batches.append(batch)
        self._known[name] = batch
        return batch

    def _is_news(self, claim: Pass, holders: list[FormedBatch]) -> bool:
        """Takes from the claim the samples that known batches hold, and gives those the times they lack."""
        holders = sorted(
            (b for b in holders if b.unit == claim.unit), key=lambda b: abs(b.passes[0].time - claim.time)
        )
        for batch in holders:
            if not (
                self._overlaps(batch, claim) if batch.by_hand else self._agrees(batch, claim, holds=True)
            ):
                continue
            for own in (each for each in batch.passes if each.task == claim.task):
                names, held = claim.ids or claim.labels, own.ids or own.labels
                if names and held:
                    names.sort(key=lambda name: name not in held)
                    same = sum(name in held for name in names)
                else:
                    same = min(claim.samples, own.samples - self._claimed[own])
                if same > 0:
                    self._claimed[own] += same
                    self._complete(batch, own, claim.split_off(same))
        return claim.samples > 0 and not self._ends_otherwise(claim, holders)

    def _ends_otherwise(self, claim: Pass, holders: list[FormedBatch]) -> bool:
        """A row that is a known batch but for its end is a conflict, and no second batch."""
        if claim.start is None or claim.end is None or self._tolerance(claim) < _SAME_BATCH:
            return False
        for batch in (each for each in holders if each.machine == claim.machine):
            if batch.start is None or batch.end is None or not (end := batch.events.get("finished")):
                continue
            same_start = abs(batch.start - claim.start) <= _SAME_TIME < batch.end - batch.start
            if same_start and abs(batch.end - claim.end) > _SAME_BATCH:
                message = (
                    f"{end.data['batch']} is recorded as ending on {self._state.clock.text(end.at)}. "
                    f"If the row is right, undo event {end.number} and sync again."
                )
                self._conflicts.update(dict.fromkeys(claim.rows, message))
                return True
        return False

    def _complete(self, batch: FormedBatch, own: Pass, claim: Pass) -> None:
        before = batch.start, batch.end, own.repeats
        batch.start = claim.start if batch.start is None else batch.start
        batch.end = claim.end if batch.end is None else batch.end
        own.stated |= claim.stated
        own.repeat_ids += [name for name in claim.repeat_ids if name not in own.repeat_ids]
        own.repeats = max(own.repeats, claim.repeats, len(own.repeat_ids))
        for each in batch.passes:
            each.start, each.end = batch.start, batch.end
        if before != (batch.start, batch.end, own.repeats):
            batch.rows += claim.rows

    def _tolerance(self, claim: Pass) -> float:
        alone = claim.machine is not None and not self._state.plant.units[claim.unit].shares_machines
        return _SAME_BATCH if alone else _SAME_TIME

    def _agrees(self, batch: FormedBatch, claim: Pass, holds: bool = False) -> bool:
        """Whether the row's machine and times are the batch's."""
        if None not in (batch.machine, claim.machine) and batch.machine != claim.machine:
            return False
        elapsed = self._state.clock.elapsed
        ends = None if batch.end is None or claim.end is None else abs(elapsed(batch.end, claim.end))
        if batch.start is not None and claim.start is not None:
            apart = abs(elapsed(batch.start, claim.start))
            first_end = min(math.inf if end is None else end for end in (batch.end, claim.end))
            together = (
                apart <= self._tolerance(claim) and max(batch.start, claim.start) < first_end - _SAME_TIME
            )
            return (apart <= _SAME_TIME or together) and (ends is None or ends <= self._tolerance(claim))
        if ends is not None:
            return ends <= _SAME_TIME
        return holds and claim.start is None and batch.start is not None and batch.start <= claim.time

    def _overlaps(self, batch: FormedBatch, claim: Pass) -> bool:
        """An operator's clock is less exact than an instrument's."""
        minutes = self.minutes(batch)
        spans = [
            (each.start if each.start is not None else (each.end or 0) - minutes, each.end)
            for each in (batch, claim)
        ]
        starts, ends = (
            [start for start, _ in spans],
            [s + minutes if end is None else end for s, end in spans],
        )
        return max(starts) < min(ends) or abs(starts[0] - starts[1]) <= _SAME_BATCH

    def _place(self, claim: Pass) -> None:
        plant, option = self._state.plant, self.option(claim)
        assert option
        room = plant.recipe(option).room
        for batch in self._near(claim):
            other = self.option(batch.passes[0])
            if (
                claim.samples
                and other
                and plant.mode(other) == plant.mode(option)
                and self._agrees(batch, claim)
            ):
                free = room - sum(each.samples for each in batch.passes)
                if claim.machine is not None and not plant.units[claim.unit].shares_machines:
                    free = claim.samples  # If that is too many, it is a conflict.
                if free > 0:
                    batch.passes.append(part := claim.split_off(min(free, claim.samples)))
                    self._complete(batch, part, part)
                    batch.rows += part.rows
        while claim.samples:
            whole = claim.machine is not None and not plant.units[claim.unit].unlimited_machines
            part = claim.split_off(claim.samples if whole else min(room, claim.samples))
            batch = FormedBatch(
                part.unit, part.machine, part.start, part.end, [part], part.person, {}, list(part.rows)
            )
            self.batches.append(batch)
            self._new[batch.unit].append(batch)

    def _near(self, claim: Pass) -> Iterator[FormedBatch]:
        """The batches from step logs, earlier ones or this one, that are on its unit at about its time."""
        for event in list(self._log.after(Position(claim.time - _SAME_BATCH, 0), claim.time + _SAME_BATCH)):
            if event.data.get("synced") and event.kind == ("finished" if claim.start is None else "started"):
                started = (
                    event if event.kind == "started" else self._log.of_batch(event.data["batch"])["started"]
                )
                if (
                    started.data["unit"] == claim.unit
                    and (batch := self._batch(started))
                    and not batch.by_hand
                ):
                    yield batch
        for batch in reversed(self._new[claim.unit]):
            if batch.passes[0].time < claim.time - _SAME_BATCH:
                break
            yield batch


def _claims(reports: list[Report]) -> list[Pass]:
    """The rows of one task that agree in place and time, added up."""
    claims: dict[object, Pass] = {}
    for row, subject, unit, machine, samples, status in reports:
        if row.start is None and row.end is None:
            continue
        name = subject.task.name
        new = Pass(
            task=name, unit=unit, start=row.start, end=row.end, samples=0, machine=machine, person=row.person
        )
        claim = claims.setdefault((name, unit, machine, row.start, row.end), new)
        claim.step = steps_on(subject, unit)[0] if steps_on(subject, unit) else 1
        claim.rows.append(row.place)
        names = claim.ids if subject.sample_ids else claim.labels
        ids = [row.sample] if row.sample else subject.sample_ids if samples == len(subject.sample_ids) else []
        if row.sample and row.sample in names:
            continue
        names += ids
        claim.samples += samples
        if status == "failed" and row.end is not None:
            claim.repeats, claim.stated = claim.repeats + samples, True
            claim.repeat_ids += ids if subject.sample_ids else []
    for claim in claims.values():
        if len(claim.ids) != claim.samples:
            claim.ids, claim.repeat_ids = [], []
    return sorted(claims.values(), key=lambda claim: claim.time)
