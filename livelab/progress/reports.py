"""The rows of a step log, in the lab's own terms: which test, on which unit and machine, and when."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from labmodel.errors import InputError, require, suggest
from labmodel.plant import Route, Task
from livelab import orders
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.rules.orders import task_of
from livelab.state import State
from scenarios.steplog.mapping import ASSUMED

_CLOCKS_DIFFER = 5  # Minutes.
_STATUSES = {
    "waiting": "waiting|queued|pending|received|ready|assigned|scheduled|registered|new|open|due",
    "running": "running|started|in progress|in process|active|loaded|processing",
    "done": "done|complete|completed|finished|ended|passed|ok|verified|published|reported|approved|released",
    "failed": "failed|repeat|retest|rerun|retracted",
}
_STATUS_OF = {word: status for status, words in _STATUSES.items() for word in words.split("|")}


class StepRow(NamedTuple):
    """A step of the log, at this `place` among them, with times in the lab's minutes."""

    place: int
    order: str
    sample: str
    samples: int | None
    test: str
    unit: str
    machine: str
    person: str
    status: str
    priority: int
    start: float | None
    end: float | None
    received: float | None
    due: float | None


@dataclass(eq=False)
class Subject:
    """A task as the log has it, with the events that name it. `sizes` are changes to its size."""

    task: Task
    route: Route
    sample_ids: list[str]
    from_steps: bool
    events: list[Event] = field(default_factory=list)
    sizes: list[tuple[float, int]] = field(default_factory=list)
    cancelled: float = math.inf

    def size_at(self, time: float) -> int:
        return self.task.samples + sum(change for at, change in self.sizes if at <= time)


class Report(NamedTuple):
    """A row that fits a task. `status` is one of _STATUSES, or empty."""

    row: StepRow
    subject: Subject
    unit: str
    machine: int | None
    samples: int
    status: str


class Matcher:
    """Finds each row's task. Orders that only the step log knows of become `events`."""

    def __init__(self, log: EventLog, state: State, now: float) -> None:
        self._log, self._state, self._now = log, state, now
        self._by_name: dict[str, Subject] = {}
        self._named: dict[tuple[str, str], list[Subject]] = {}
        self._just_received: dict[str, dict[str, Any]] = {}
        self.events: list[Event] = []
        self.rows_of: dict[str, list[int]] = defaultdict(list)  # Those that brought a task, or made it grow.

    def match(self, rows: list[StepRow], conflicts: dict[int, str]) -> list[Report]:
        rows, unknown, reports = list(map(self._sorted_out, rows)), defaultdict(list), []
        for row in rows:
            if (row.test or len(self._state.plant.routes) == 1) and not self._of_its_test(row):
                unknown[row.order or row.sample].append(row)
        for name, own in unknown.items():
            self._receive(name, own, conflicts)
        for row in (row for row in rows if row.place not in conflicts):
            try:
                reports += self._reports(row)
            except InputError as error:
                conflicts[row.place] = str(error)
        self._grow(reports)
        return reports

    def of_order(self, name: str) -> list[Subject]:
        return self._find("order", name)

    def _sorted_out(self, row: StepRow) -> StepRow:
        """One column may name the unit of the samples under way, and the status of the others."""
        units = self._state.plant.units
        if not row.unit and not _status(row.status) and self._state.unit_named(row.status) in units:
            return row._replace(unit=row.status, status="")
        if not row.status and _status(row.unit) and self._state.unit_named(row.unit) not in units:
            return row._replace(unit="", status=row.unit) if (row.start, row.end) == (None, None) else row
        return row

    def _reports(self, row: StepRow) -> list[Report]:
        state, name = self._state, row.order or row.sample
        subjects, unit = self._of_its_test(row), state.unit_named(row.unit)
        require(
            subjects, f"The lab has no order or sample '{name}'. Import it first, or add the column test."
        )
        timed, status = row.start is not None or row.end is not None, _status(row.status)
        require(
            row.status.lower() != ASSUMED,
            "Its times were assumed, not measured. Record the step with `lab confirm`, or give real times.",
        )
        if row.status and not (status or timed):
            raise InputError(
                f"Unknown status '{row.status}'. Translate it under [statuses] in the mapping, into a unit's "
                "name or into waiting, running, done or failed."
            )
        if row.start is not None and row.start > self._now + _CLOCKS_DIFFER:
            raise InputError(
                f"Its start, {state.clock.text(row.start)}, lies ahead. Export it once it has begun."
            )
        if row.end is not None and row.end > self._now + _CLOCKS_DIFFER:
            require(row.start is not None, "Its end lies ahead. Export it once it has ended.")
            row = row._replace(end=None)
        if unit:
            if unit not in state.plant.units:
                known = suggest(unit, state.plant.units)
                raise InputError(f"Unknown unit '{unit}'. {known} Or rename it under [units] in the mapping.")
            subjects = [
                s for s in subjects if any(way.unit == unit for step in s.route.steps for way in step)
            ]
            require(subjects, f"'{name}' has no step on {unit}. Correct the row, or update the lab's routes.")
            time = row.start if row.start is not None else self._now if row.end is None else row.end
            if not row.order:  # An id may have been used before.
                came = [s.task.arrival for s in subjects if s.task.arrival <= time]
                subjects = [s for s in subjects if not came or s.task.arrival == max(came)]
            require(
                len(subjects) == 1, f"Several tests of '{name}' use {unit}. Add the column test or sample."
            )
            self._check(row, subjects[0], time)
        else:
            require(not timed and status in ("", "waiting", "done"), "It names no unit. Add the step's unit.")
        machine = self._machine(unit, row.machine) if unit else None
        return [
            Report(
                row,
                each,
                unit,
                machine,
                row.samples or (1 if row.sample else each.size_at(self._now)),
                status,
            )
            for each in subjects
        ]

    def _check(self, row: StepRow, subject: Subject, time: float) -> None:
        name, text = subject.task.name, self._state.clock.text
        if time >= subject.cancelled:
            raise InputError(
                f"'{name}' was cancelled on {text(subject.cancelled)}. If it was not, undo that."
            )
        if time < subject.task.arrival:
            raise InputError(
                f"'{name}' arrived only on {text(subject.task.arrival)}. Correct one of the times."
            )
        require(
            not (row.sample and subject.sample_ids) or row.sample in subject.sample_ids or subject.from_steps,
            f"'{name}' has no sample '{row.sample}'. Add it with `lab change --ids`, or correct the row.",
        )

    def _machine(self, unit: str, text: str) -> int | None:
        """The number at the end of its name."""
        machines = self._state.plant.units[unit].machines
        if machines == 1:
            return 1
        number = re.search(r"(\d{1,9})\D*$", text.removeprefix(unit))
        return int(number[1]) if number and 1 <= int(number[1]) <= machines else None

    def _of_its_test(self, row: StepRow) -> list[Subject]:
        subjects = self._find("order", row.order) if row.order else self._find("sample", row.sample)
        subjects = subjects or ([] if row.order else self._find("order", row.sample))
        if row.test:
            routes = self._state.plant.routes_in(self._orderable(row.test))
            subjects = [each for each in subjects if each.task.route in routes]
        return [each for each in subjects if row.sample in each.sample_ids] or subjects

    def _orderable(self, test: str) -> str:
        names = [*self._state.plant.routes, *self._state.plant.panels]
        return test if test in names else next((n for n in names if n.casefold() == test.casefold()), test)

    def _find(self, role: str, name: str) -> list[Subject]:
        if (role, name) not in self._named:
            found = self._named[role, name] = []
            for event in self._log.naming(role, name):
                if role == "sample" and event.kind == "changed":
                    found += self._find("order", event.data["order"])
                for test in event.data["orders"] if event.kind == "received" else ():
                    names = test["sample_ids"] if role == "sample" else _names(test)
                    if name in names and test["route"] in self._state.plant.routes:
                        found.append(self._subject(test))
        return self._named[role, name]

    def _subject(self, test: dict[str, Any]) -> Subject:
        if (name := test["name"]) not in self._by_name:
            task, ids = task_of(test), list(test["sample_ids"])
            subject = Subject(task, self._state.plant.routes[task.route], ids, bool(test.get("from_steps")))
            self._by_name[name], subject.events = subject, self._log.naming("order", name)
            whole = (
                e
                for other in _names(test) - {name}
                for e in self._log.naming("order", other)
                if "order" in e.data
            )
            for event in sorted([*subject.events, *whole], key=lambda event: (event.at, event.number)):
                data = event.data
                if event.kind == "cancelled" and data["order"] in _names(test):
                    subject.cancelled = event.at
                elif event.kind == "changed" and data["order"] in _names(test) and "samples" in data["to"]:
                    subject.sizes.append((event.at, data["to"]["samples"] - subject.size_at(event.at)))
                    subject.sample_ids += data["sample_ids"]
                elif event.kind == "dropped":
                    subject.sizes += [(event.at, -n) for order, _, n, _ in data["loads"] if order == name]
        return self._by_name[name]

    def _receive(self, name: str, rows: list[StepRow], conflicts: dict[int, str]) -> None:
        """Tests that make up a panel are taken for that panel."""
        plant, by_test = self._state.plant, defaultdict(list)
        for row in rows:
            test = self._orderable(row.test) or next(iter(plant.routes))
            if test in plant.routes or test in plant.panels:
                by_test[test].append(row)
            else:
                cure = suggest(test, [*plant.routes, *plant.panels])
                conflicts[row.place] = (
                    f"Unknown test '{test}'. {cure} Or rename it under [routes] in the mapping."
                )
        known = self._find("order", name)
        if len(by_test) > 1 and not known:
            for panel in (p for p in plant.panels if set(plant.routes_in(p)) == set(by_test)):
                by_test = defaultdict(list, {panel: [row for own in by_test.values() for row in own]})
                break
        for test, own in by_test.items():
            more_may_come = any(test in plant.routes_in(panel) for panel in plant.panels)
            alone = len(by_test) == 1 and not known and not more_may_come
            times = [t for row in own for t in (row.received, row.start, row.end) if t is not None]
            ids = list(dict.fromkeys(row.sample for row in own if row.sample))
            task = Task(
                name=name if alone else f"{name}/{test}",
                route=test,
                samples=len(ids) or _fewest_samples(own),
                arrival=min(times, default=self._now),
                due=max((row.due for row in own if row.due is not None), default=None),
                priority=max(row.priority for row in own),
                order=None if alone else name,
            )
            tests: list[dict[str, Any]] = [
                each | {"from_steps": True} for each in orders.tests_for(plant, task, ids)
            ]
            self.events += orders.received(tests, self._now)
            self._named["order", name] = known = [*known, *map(self._subject, tests)]
            for each in tests:
                self.rows_of[each["name"]] += [row.place for row in own]
                self._just_received[each["name"]] = each

    def _grow(self, reports: Iterable[Report]) -> None:
        """An order that came from a step log may show more of its samples in a later one."""
        for row, subject, *_ in reports:
            if (
                subject.from_steps
                and subject.sample_ids
                and row.sample
                and row.sample not in subject.sample_ids
            ):
                self.enlarge(subject, 1, [row.sample], row.place)

    def enlarge(self, subject: Subject, more: int, ids: list[str], place: int) -> None:
        name, at = subject.task.panel_order or subject.task.name, subject.task.arrival
        data = {"order": name, "to": {"samples": subject.size_at(at) + more}, "sample_ids": ids}
        if subject.task.name not in self._just_received:
            self.events.append(Event(at, "changed", data))
        for each in {s.task.name: s for s in (subject, *self._find("order", name))}.values():
            if name in (each.task.name, each.task.panel_order):
                each.sizes.append((at, more))
                each.sample_ids += ids
                if test := self._just_received.get(each.task.name):
                    test |= {"samples": test["samples"] + more, "sample_ids": list(each.sample_ids)}
        self.rows_of[name].append(place)


def _fewest_samples(rows: list[StepRow]) -> int:
    """As many as the rows show at one time. Their passes through the steps may show more."""
    together = Counter[object]()
    for row in rows:
        if row.unit and row.start is None and row.end is None:
            together[row.test, row.unit if _status(row.status) == "done" else ""] += row.samples or 0
    return max(1, *together.values(), *(row.samples or 0 for row in rows))


def _status(text: str) -> str:
    return _STATUS_OF.get(" ".join(re.findall(r"[^\W_]+", text)).lower(), "")


def _names(test: dict[str, Any]) -> set[str]:
    return {test[key] for key in ("name", "order", "panel_order") if test.get(key)}
