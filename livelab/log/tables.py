"""The database's tables within one transaction. No question here takes longer as the log grows."""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from livelab.log.events import Event, mentions, names_in

EVENTS_SCHEMA = """
CREATE TABLE events (
    number INTEGER PRIMARY KEY, recorded TEXT NOT NULL, at REAL NOT NULL, kind TEXT NOT NULL,
    data TEXT NOT NULL
);
CREATE TRIGGER no_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
"""
DERIVED_SCHEMA = (
    "CREATE INDEX events_by_time ON events (at)",
    "CREATE TABLE struck (event INTEGER, by_event INTEGER, PRIMARY KEY (event, by_event)) WITHOUT ROWID",
    "CREATE INDEX struck_by ON struck (by_event)",
    "CREATE TABLE mentions (role, name, event INTEGER, PRIMARY KEY (role, name, event)) WITHOUT ROWID",
    "CREATE TABLE plans (event INTEGER PRIMARY KEY, lowest INTEGER, highest INTEGER)",
    "CREATE TABLE checkpoints (id INTEGER PRIMARY KEY, at REAL, event INTEGER, retired BLOB, state BLOB)",
    "CREATE INDEX checkpoints_by_time ON checkpoints (at, event)",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT)",
)
_IN_FORCE = "number > 1 AND kind != 'undone' AND NOT EXISTS (SELECT 1 FROM struck WHERE event = number)"
_AFTER = "at >= :at AND (at > :at OR number > :number) AND at <= :until"


class Position(NamedTuple):
    """A place in the order in which things happened: by time, ties in the order of entry."""

    at: float
    number: int


BEGINNING = Position(-math.inf, 0)


class EventLog:
    """An event is *in force* unless it was undone, or another took its place. The creation stands apart."""

    def __init__(self, database: sqlite3.Connection, nested: bool = False) -> None:
        self.database, self.nested = database, nested
        self._receipts: dict[int, tuple[Event, dict[tuple[str, str], list[Any]]]] = {}

    @property
    def last(self) -> int:
        return int(self.database.execute("SELECT max(number) FROM events").fetchone()[0] or 0)

    def event(self, number: int) -> Event:
        return next(self._select("number = ?", [number]))

    def is_struck(self, number: int) -> bool:
        return bool(self.database.execute("SELECT 1 FROM struck WHERE event = ?", [number]).fetchone())

    def after(self, position: Position, until: float = math.inf) -> Iterator[Event]:
        """Those in force, as they happened."""
        span = position._asdict() | {"until": until}
        return self._select(f"{_AFTER} AND {_IN_FORCE} ORDER BY at, number", span)

    def marks_after(self, position: Position, until: float = math.inf) -> list[tuple[float, int, str]]:
        """The time, number and time of entry of the same events, which spares reading their data."""
        query = f"SELECT at, number, recorded FROM events WHERE {_AFTER} AND {_IN_FORCE} ORDER BY at, number"
        return self.database.execute(query, position._asdict() | {"until": until}).fetchall()

    def latest(self, until: float = math.inf, in_force: bool = False) -> Iterator[Event]:
        """The last entered first."""
        return self._select(f"+at <= ? AND {_IN_FORCE if in_force else 1} ORDER BY number DESC", [until])

    def naming(self, role: str, name: str) -> list[Event]:
        """Those in force that mention it, as they happened. A receipt holds only the tasks that do."""
        query = (
            "SELECT number, kind FROM mentions JOIN events ON number = mentions.event "
            f"WHERE role = ? AND name = ? AND {_IN_FORCE} ORDER BY at, number"
        )
        return [
            self._receipt_for(number, role, name) if kind == "received" else self.event(number)
            for number, kind in self.database.execute(query, [role, name]).fetchall()
        ]

    def _receipt_for(self, number: int, role: str, name: str) -> Event:
        """An import may hold thousands of orders, so it is read once."""
        if number not in self._receipts:
            index: dict[tuple[str, str], list[Any]] = defaultdict(list)
            self._receipts[number] = (event := self.event(number)), index
            for test in event.data["orders"]:
                for mention in set(names_in(test)):
                    index[mention].append(test)
        event, tests = self._receipts[number]
        return event._replace(data=event.data | {"orders": tests[role, name]})

    def knows(self, role: str, name: str) -> bool:
        query = (
            "SELECT 1 FROM mentions JOIN events ON number = mentions.event "
            f"WHERE role = ? AND name = ? AND {_IN_FORCE} LIMIT 1"
        )
        return bool(self.database.execute(query, [role, name]).fetchone())

    def of_batch(self, name: str) -> dict[str, Event]:
        """Its "started" and "finished" events, if any."""
        return {event.kind: event for event in self.naming("batch", name)}

    def plans_with(self, batch: str) -> Iterator[Event]:
        """The plans that may have a batch of that id, the latest first."""
        numbers = "SELECT event FROM plans WHERE ? BETWEEN lowest AND highest"
        return self._select(f"number IN ({numbers}) AND {_IN_FORCE} ORDER BY number DESC", [int(batch[1:])])

    def action(self, lead: Event) -> list[Event]:
        """The event and all that were recorded as part of it, whether in force or not."""
        parts = "number IN (SELECT event FROM mentions WHERE role = 'action' AND name = ?)"
        return [lead, *self._select(parts, [str(lead.number)])]

    def struck_only_by(self, number: int) -> list[Event]:
        others = "SELECT 1 FROM struck WHERE event = number AND by_event != :by"
        by_it = "SELECT event FROM struck WHERE by_event = :by"
        return list(self._select(f"number IN ({by_it}) AND NOT EXISTS ({others})", {"by": number}))

    def changed_since(self, made: Event, now: float, kinds: Collection[str]) -> Iterator[Event]:
        """The events of these kinds, up to `now`, that `made` knew nothing of or that were struck since."""
        knew = made.data.get("knew", made.number)  # Others go on recording while a forecast runs.
        values = {"knew": knew, "made": made.at, "now": now}
        struck = "SELECT event FROM struck WHERE by_event > :knew"
        for clause in (
            f"number > :knew AND +at <= :now AND {_IN_FORCE}",
            f"at > :made AND at <= :now AND +number <= :knew AND {_IN_FORCE}",
            f"number IN ({struck}) AND +number <= :knew AND +at <= :made",
        ):
            yield from (event for event in self._select(clause, values) if event.kind in kinds)

    def note(self, name: str, default: Any = None) -> Any:
        row = self.database.execute("SELECT value FROM notes WHERE name = ?", [name]).fetchone()
        return json.loads(row[0]) if row else default

    def keep_note(self, name: str, value: Any) -> None:
        self.database.execute("REPLACE INTO notes VALUES (?, ?)", [name, json.dumps(value)])

    def add(self, events: Iterable[Event]) -> list[Event]:
        recorded, added = datetime.now(UTC).isoformat(), []
        for event in events:
            data = json.dumps(event.data, separators=(",", ":"), allow_nan=False)
            insert = "INSERT INTO events (recorded, at, kind, data) VALUES (?, ?, ?, ?)"
            cursor = self.database.execute(insert, (recorded, event.at, event.kind, data))
            added.append(event._replace(number=cursor.lastrowid or 0, recorded=recorded))
        self.index()
        return added

    def is_indexed(self) -> bool:
        return bool(self.note("indexed", 0) == self.last)

    def index(self) -> None:
        """Bring the derived tables up to the last event, and drop the checkpoints that no longer hold."""
        if self.is_indexed():
            return
        execute, highest, earliest = self.database.execute, self.note("highest batch", 0), math.inf
        for event in self._select("number > ? ORDER BY number", [self.note("indexed", 0)]):
            rows = ((role, name, event.number) for role, name in mentions(event))
            self.database.executemany("INSERT OR IGNORE INTO mentions VALUES (?, ?, ?)", rows)
            if event.kind == "started":
                highest = max(highest, int(event.data["batch"][1:]))
            elif event.kind == "planned" and (ids := [int(b[0][1:]) for b in event.data["batches"]]):
                execute("INSERT INTO plans VALUES (?, ?, ?)", (event.number, min(ids), max(ids)))
                highest = max(highest, *ids)
            touched = [event, *self._strike(event)]
            earliest = min([earliest, *(each.at for each in touched if each.kind != "undone")])
        execute("DELETE FROM checkpoints WHERE at >= ?", [earliest])
        self.keep_note("highest batch", highest)
        self.keep_note("indexed", self.last)

    def _strike(self, event: Event) -> list[Event]:
        """Returns the events that it takes out of force or brings back."""
        out, back = list(map(self.event, event.data.get("replaces", ()))), []
        if event.kind == "undone":
            lead = self.event(event.data["event"])
            out, back = out + self.action(lead), self.struck_only_by(lead.number)
            self.database.execute("DELETE FROM struck WHERE by_event = ?", [lead.number])
        rows = ((each.number, event.number) for each in out)
        self.database.executemany("INSERT OR IGNORE INTO struck VALUES (?, ?)", rows)
        return out + back

    def _select(self, clause: str, values: Any) -> Iterator[Event]:
        query = f"SELECT at, kind, data, number, recorded FROM events WHERE {clause}"
        for at, kind, data, number, recorded in self.database.execute(query, values):
            yield Event(at, kind, json.loads(data), number, recorded)
