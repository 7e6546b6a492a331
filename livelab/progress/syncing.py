"""Takes progress from a step log. Rows in conflict with the record are set aside until the rest fits."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from labmodel.wording import count
from livelab import plans
from livelab.entries import describe
from livelab.ledger import Amendment, Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.mending import Misfit
from livelab.progress import missing_rows
from livelab.progress.account import RowAccount, Synced
from livelab.progress.forming import FormedBatch, Forming
from livelab.progress.passes import Pass
from livelab.progress.reports import Matcher, StepRow
from livelab.progress.sightings import sightings
from livelab.state import Portion, State, portions
from scenarios.steplog.mapping import TIMES, load_log_mapping
from scenarios.steplog.reading import StepLog, read_step_log


def sync(
    ledger: Ledger, path: Path, mapping: str | Path | None, date_order: str | None, now: float
) -> Synced:
    clock = ledger.state(now).clock
    steps = read_step_log(path, load_log_mapping(mapping, date_order), clock.timezone, present=True)
    rows, conflicts = _rows(steps, pd.Timestamp(clock.start)), dict[int, str]()
    with ledger.writing() as log:
        state = ledger.state(now)
        while True:
            attempt = _Attempt(
                log, state, [row for row in rows if row.place not in conflicts], conflicts, now
            )
            draft = ledger.draft(log, attempt.new, attempt.replacing) if attempt.new else None
            if not (draft and attempt.set_aside(draft.mending.misfits)):
                break
        batches = len({e.data["batch"] for e in attempt.new if "batch" in e.data and e.data.get("synced")})
        orders = {
            t.get("order") or t["name"] for e in attempt.new if e.kind == "received" for t in e.data["orders"]
        }
        if draft:
            what = f"{count(batches, 'batch', 'batches')}, {count(len(orders), 'new order')}"
            text = f"Synced {steps.file}: {what}"
            ledger.commit(log, draft, Event(now, "synced", {"text": text}))
        unheard = list(missing_rows.doubts(ledger.state(now)))
    return Synced(
        file=steps.file,
        rows=_account(steps, rows, attempt.used, conflicts),
        batches=batches,
        orders=len(orders),
        filled_in=_new_fill_ins(draft) if draft else 0,
        warnings=(*map(str, steps.warnings), *([missing_rows.warning(unheard)] if unheard else [])),
        unused=tuple(use.column for use in steps.account if use.column and not use.read_as),
    )


class _Attempt:
    """The events that these rows come to. `used` are the places of the rows that bring news."""

    def __init__(
        self, log: EventLog, state: State, rows: list[StepRow], conflicts: dict[int, str], now: float
    ) -> None:
        self._log, self._state, self._conflicts = log, state, conflicts
        matcher = Matcher(log, state, now)
        reports = matcher.match(rows, conflicts)
        self._forming = Forming(log, state, matcher, reports, conflicts)
        self.new, self.replacing = list[Event](), list[Event]()
        self._rows: list[tuple[Event, list[int]]] = []
        self._unused_ids, self._planned = plans.unused_ids(log), list(state.planned().values())
        for event in matcher.events:
            name = event.data.get("order") or event.data["orders"][0]["name"]
            self._add(event, matcher.rows_of[name])
        self._freed = self._displace_assumed()
        for batch in sorted(self._forming.batches, key=lambda batch: batch.passes[0].time):
            self._write(batch)
        for event, places in sightings(state, reports, self._unused_ids, now):
            self._add(event, places)
        self.used = {place for _, places in self._rows for place in places}

    def set_aside(self, misfits: list[Misfit]) -> bool:
        """Marks the rows that are to blame. False if there are none."""
        known, clock = len(self._conflicts), self._state.clock
        for event, error in misfits:
            own = [rows for new, rows in self._rows if rows and (new == event or _same_batch(new, event))]
            message = str(error)
            if not own:
                related = [(new.at, rows) for new, rows in self._rows if rows and self._bears_on(new, event)]
                own = [max([r for r in related if r[0] <= event.at] or related)[1]] if related else []
                cure = f"If the row is right, undo event {event.number} and sync again."
                message = (
                    f"It would make this impossible: {describe(event, clock)}. {cure * bool(event.number)}"
                )
            else:
                message += " Or correct the row. Then sync again."
            for place in (place for rows in own for place in rows):
                self._conflicts.setdefault(place, message.strip())
        return len(self._conflicts) > known

    def _bears_on(self, new: Event, event: Event) -> bool:
        if event.kind == "finished":
            event = self._log.of_batch(event.data["batch"]).get("started", event)
        return bool(_subjects(new) & _subjects(event))

    def _add(self, event: Event, places: list[int], old: Event | None = None) -> None:
        if old and (old.at, json.dumps(old.content, sort_keys=True)) == (
            event.at,
            json.dumps(event.data, sort_keys=True),
        ):
            return
        self.new.append(event)
        self.replacing += [old] if old else []
        self._rows.append((event, places))

    def _displace_assumed(self) -> list[Event]:
        """Takes measured samples out of the assumed batches. Returns the starts of those left empty."""
        forming, spare, measured = (
            self._forming,
            Counter[tuple[str, int]](),
            defaultdict[tuple[str, int], set[str]](set),
        )
        for each in (
            each for batch in forming.batches for each in batch.passes if each.task in forming.subjects
        ):
            spare[each.task, each.step] += each.samples - each.repeats
            measured[each.task, each.step] |= {*each.ids} - {*each.repeat_ids}
        starts, emptied = sorted(forming.assumed.values(), key=lambda start: start.at), []
        for load in (
            load for start in starts for load in portions(start.data["loads"]) if load[:2] in measured
        ):
            spare[load.order, load.step] += load.samples
        for name, step in measured:
            spare[name, step] -= forming.subjects[name].size_at(math.inf)
        for start in starts:
            kept = []
            for load in portions(start.data["loads"]):
                ids = tuple(name for name in load.sample_ids if name not in measured.get(load[:2], ()))
                cut = (
                    load.samples - len(ids) if measured.get(load[:2]) else min(load.samples, spare[load[:2]])
                )
                spare[load[:2]] -= (cut := max(0, cut))
                kept += [Portion(*load[:2], load.samples - cut, ids[: load.samples - cut])] * (
                    cut < load.samples
                )
            if not kept:
                self.replacing += self._log.of_batch(start.data["batch"]).values()
                emptied.append(start)
            else:
                self._add(start.amended(loads=kept), [], start)
        return emptied

    def _write(self, batch: FormedBatch) -> None:
        old_start, old_end = batch.events.get("started"), batch.events.get("finished")
        loads = _merged(batch.passes, lambda each: (each.samples, each.ids))
        if old_start:
            data = old_start.content
        else:
            name, planned_start = self._name_for(batch, loads)
            data = {
                "batch": name,
                "unit": batch.unit,
                "machine": batch.machine or 1,
                "planned_start": planned_start,
            }
            data |= {"synced": True} | ({"any_machine": True} if batch.machine is None else {})
            data |= {"person": batch.person} if batch.person else {}
        data |= {"loads": loads}
        labels: dict[str, list[str]] = defaultdict(list)
        for each in (each for each in batch.passes if each.labels):
            labels[each.task] += each.labels
        data |= {"labels": dict(labels)} if labels else {}
        if (start := batch.start) is None:
            start = old_start.at if old_start else (batch.end or 0) - self._forming.minutes(batch)
            data |= {} if old_start else {"assumed": True, "latest": batch.end}
        else:
            data = {key: value for key, value in data.items() if key not in ("assumed", "latest", "after")}
        self._add(Event(start, "started", data), batch.rows, old_start)
        if batch.end is not None:
            measured = old_end and not old_end.assumed
            end = (
                old_end.content
                if old_end and measured
                else {"batch": data["batch"], "failed": False, "synced": True}
            )
            end.pop("repeats", None)
            if not end["failed"] and (
                again := _merged(batch.passes, lambda each: (each.repeats, each.repeat_ids))
            ):
                end["repeats"] = again
                if end.get("synced") and any(each.stated and each.repeats for each in batch.passes):
                    end["stated"] = True
            self._add(Event(batch.end, "finished", end), batch.rows, old_end)

    def _name_for(self, batch: FormedBatch, loads: list[Portion]) -> tuple[str, float | None]:
        """It keeps the id of the assumed or the planned batch that it is, so that the work list follows."""
        stages = {load[:2] for load in loads}
        for start in self._freed:
            if start.data["unit"] == batch.unit and stages & {
                tuple(load[:2]) for load in start.data["loads"]
            }:
                self._freed.remove(start)
                return start.data["batch"], start.data["planned_start"]
        for planned in self._planned:
            alike = planned.unit == batch.unit and sorted(p[:3] for p in planned.loads) == sorted(
                p[:3] for p in loads
            )
            if alike and not self._log.knows("batch", planned.id):
                self._planned.remove(planned)
                return planned.id, planned.start
        return next(self._unused_ids), None


def _merged(passes: list[Pass], part: Callable[[Pass], tuple[int, list[str]]]) -> list[Portion]:
    found: dict[tuple[str, int], Portion] = {}
    for each in passes:
        (samples, ids), before = (
            part(each),
            found.get((each.task, each.step), Portion(each.task, each.step, 0)),
        )
        found[before[:2]] = Portion(*before[:2], before.samples + samples, (*before.sample_ids, *ids))
    return [
        p if len(p.sample_ids) == p.samples else p._replace(sample_ids=())
        for p in found.values()
        if p.samples
    ]


def _same_batch(one: Event, other: Event) -> bool:
    return "batch" in one.data and one.data["batch"] == other.data.get("batch")


def _subjects(event: Event) -> set[object]:
    data = event.data
    loads = [data["load"]] if "load" in data else data.get("loads", ())
    return {*(load[0] for load in loads), data.get("order"), "unit" in data and (data["unit"],)} - {
        None,
        False,
    }


def _new_fill_ins(draft: Amendment) -> int:
    now, before = (
        sum(bool(e.data.get("fill_in")) for e in events) for events in (draft.mending.timeline, draft.old)
    )
    return max(0, now - before)


def _rows(steps: StepLog, day_one: pd.Timestamp) -> list[StepRow]:
    table = steps.steps.assign(
        **{t: ((steps.steps[t] - day_one).dt.total_seconds() / 60).round(6) for t in TIMES}
    )
    cells: list[dict[Any, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    for place, row in enumerate(cells):
        row |= {"place": place, "samples": row["samples"] and int(row["samples"])}
    return [StepRow(**{name: row[name] for name in StepRow._fields}) for row in cells]


def _account(
    steps: StepLog, rows: list[StepRow], used: set[int], conflicts: dict[int, str]
) -> tuple[RowAccount, ...]:
    """A row with several steps has the gravest outcome of any."""

    def of_steps() -> Iterator[RowAccount]:
        for row, number in zip(rows, steps.steps["row"].tolist(), strict=True):
            outcome = "conflict" if row.place in conflicts else "recorded" if row.place in used else "known"
            yield RowAccount(number, outcome, conflicts.get(row.place, row.order or row.sample))

    gravity = ["known", "recorded", "conflict"]
    fates = {each.row: each for each in sorted(of_steps(), key=lambda each: gravity.index(each.outcome))}
    for number, outcome, reason in steps.left_out[["row", "outcome", "reason"]].to_numpy().tolist():
        fates[number] = RowAccount(int(number), outcome, reason)
    return tuple(fates[number] for number in sorted(fates))
