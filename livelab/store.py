"""The SQLite file: one table of events, to which rows can only be added."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

from labmodel.errors import InputError, LabtwinError, require
from scenarios.format.storage import new_file

SCHEMA_VERSION = 1
APPLICATION_ID = int.from_bytes(b"LbTw")
PATIENCE = 60  # Seconds to wait for another writer.

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
CREATE TABLE events (
    number INTEGER PRIMARY KEY, recorded TEXT NOT NULL, at REAL NOT NULL, kind TEXT NOT NULL,
    data TEXT NOT NULL
);
CREATE TRIGGER no_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
"""


class Event(NamedTuple):
    """It happened `at` these minutes on the lab's clock, and was `recorded` at that UTC time."""

    at: float
    kind: str
    data: dict[str, Any]
    number: int = 0
    recorded: str = ""


Events = tuple[Event, ...]


class Store:
    """Each call has a connection of its own, so one Store may serve several threads."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: Events = ()

    @classmethod
    def create(cls, path: Path, events: Iterable[Event]) -> "Store":
        with new_file(path) as draft, _plain_errors(path), closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
            _insert(database, events)
            database.commit()
        return cls(path)

    def read(self) -> Events:
        with self._transaction("DEFERRED") as database:
            return self._read(database)

    def append(self, decide: Callable[[Events], list[Event]]) -> list[Event]:
        """Add what `decide` makes of the log. No one else can write in between; all is on disk on return."""
        self.read()  # Outside the write lock, which then covers only the newest rows.
        with self._transaction("IMMEDIATE") as database:
            return _insert(database, decide(self._read(database)))

    @contextmanager
    def _transaction(self, mode: str) -> Iterator[sqlite3.Connection]:
        path = self.path
        require(path.is_file(), f"There is no lab at {path}. Start one with: labtwin lab init SCENARIO")
        address = f"{sqlite_uri(path.absolute())}?mode=rw"  # A file that has gone is not made anew.
        with (
            _plain_errors(path),
            closing(sqlite3.connect(address, timeout=PATIENCE, isolation_level=None, uri=True)) as database,
        ):
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute(f"BEGIN {mode}")
            self._check_format(database)
            yield database
            database.execute("COMMIT")

    def _check_format(self, database: sqlite3.Connection) -> None:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        require(application == APPLICATION_ID, f"{self.path} is not a labtwin lab. It was left untouched.")
        require(
            version <= SCHEMA_VERSION,
            f"{self.path} has format version {version}, from a newer labtwin; this one reads up to "
            f"{SCHEMA_VERSION}. Upgrade labtwin to open it. It was left untouched.",
        )

    def _read(self, database: sqlite3.Connection) -> Events:
        seen = self._seen
        newest = database.execute("SELECT recorded FROM events WHERE number = ?", (len(seen),)).fetchone()
        if seen and newest != (seen[-1].recorded,):  # The file was replaced, as by a backup.
            seen = ()
        query = "SELECT at, kind, data, number, recorded FROM events WHERE number > ? ORDER BY number"
        rows = database.execute(query, (len(seen),))
        self._seen = seen = seen + tuple(Event(at, kind, json.loads(data), *r) for at, kind, data, *r in rows)
        return seen


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share goes into the path: file:////server/share/lab.db."""
    text = path.as_posix()
    if path.drive:  # Windows may mark a long path with a prefix.
        text = text.replace("//?/UNC/", "//").removeprefix("//?/")
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _insert(database: sqlite3.Connection, events: Iterable[Event]) -> list[Event]:
    recorded, added = datetime.now(UTC).isoformat(), []
    for event in events:
        row = recorded, event.at, event.kind, json.dumps(event.data, separators=(",", ":"), allow_nan=False)
        cursor = database.execute("INSERT INTO events (recorded, at, kind, data) VALUES (?, ?, ?, ?)", row)
        added.append(event._replace(number=cursor.lastrowid or 0, recorded=recorded))
    return added


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise LabtwinError(f"Cannot use {path}: {error}. Nothing was recorded.") from None
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged or not a labtwin lab ({error}). It was left untouched."
        ) from None
