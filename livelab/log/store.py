"""The SQLite file: a table of events to which rows can only be added, and what makes it quick to read."""

import json
import os
import sqlite3
import tempfile
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from labmodel.errors import InputError, LabtwinError, require
from livelab.log.events import Event
from livelab.log.tables import DERIVED_SCHEMA, EVENTS_SCHEMA, EventLog
from scenarios.format.storage import new_file

SCHEMA_VERSION = 2
APPLICATION_ID = int.from_bytes(b"LbTw")
PATIENCE = 60  # Seconds to wait for another writer.


class Store:
    """Each thread has a connection of its own. A transaction inside another one is part of it."""

    def __init__(self, path: Path) -> None:
        self.path = self._file = path
        self._local = threading.local()

    @classmethod
    def create(cls, path: Path, events: Iterable[Event]) -> "Store":
        with new_file(path) as draft, _plain_errors(path), closing(sqlite3.connect(draft)) as database:
            database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            database.executescript(EVENTS_SCHEMA)
            _upgrade(database)
            EventLog(database).add(events)
            database.commit()
        return cls(path)

    @contextmanager
    def reading(self) -> Iterator[EventLog]:
        with self._transaction("DEFERRED") as log:
            if log.nested or (_version(log.database) == SCHEMA_VERSION and log.is_indexed()):
                yield log
                return
        with self.upkeep() as log:
            yield log

    @contextmanager
    def writing(self) -> Iterator[EventLog]:
        """No one else can write in between. All is on disk once the block ends."""
        if self._file != self.path:
            raise LabtwinError(f"Cannot use {self.path}: it is read-only. Nothing was recorded.")
        with self._transaction("IMMEDIATE") as log:
            _catch_up(log)
            yield log

    @contextmanager
    def upkeep(self) -> Iterator[EventLog]:
        """For writing only what follows from the events. A read-only file gets that in a passing copy."""
        if self._file == self.path and not all(os.access(p, os.W_OK) for p in (self.path, self.path.parent)):
            self._scratch = tempfile.TemporaryDirectory()
            self.back_up(copy := Path(self._scratch.name, self.path.name))
            self._file = copy
        with self._transaction("IMMEDIATE") as log:
            _catch_up(log)
            yield log

    def back_up(self, target: Path) -> None:
        """The copy shows one instant. Writers wait for it."""
        with (
            new_file(target) as draft,
            self._transaction("DEFERRED") as log,
            closing(sqlite3.connect(draft)) as copy,
        ):
            log.database.backup(copy)

    @contextmanager
    def _transaction(self, mode: str) -> Iterator[EventLog]:
        if outer := getattr(self._local, "database", None):
            yield EventLog(outer, nested=True)
            return
        path = self.path
        require(path.is_file(), f"There is no lab at {path}. Start one with: labtwin lab init SCENARIO")
        address = f"{sqlite_uri(self._file.absolute())}?mode=rw"  # A file that has gone is not made anew.
        with (
            _plain_errors(path),
            closing(sqlite3.connect(address, timeout=PATIENCE, isolation_level=None, uri=True)) as database,
        ):
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute(f"BEGIN {mode}")
            self._check_format(database)
            self._local.database = database
            try:
                yield EventLog(database)
            finally:
                self._local.database = None
            database.execute("COMMIT")

    def _check_format(self, database: sqlite3.Connection) -> None:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        require(application == APPLICATION_ID, f"{self.path} is not a labtwin lab. It was left untouched.")
        require(
            (version := _version(database)) <= SCHEMA_VERSION,
            f"{self.path} has format version {version}, from a newer labtwin; this one reads up to "
            f"{SCHEMA_VERSION}. Upgrade labtwin to open it. It was left untouched.",
        )


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share goes into the path: file:////server/share/lab.db."""
    text = path.as_posix()
    if path.drive:  # Windows may mark a long path with a prefix.
        text = text.replace("//?/UNC/", "//").removeprefix("//?/")
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _catch_up(log: EventLog) -> None:
    if _version(log.database) < SCHEMA_VERSION:
        _upgrade(log.database)
    log.index()


def _upgrade(database: sqlite3.Connection) -> None:
    """From version 1. It changes no event, and the caller's transaction makes it all or nothing."""
    for statement in DERIVED_SCHEMA:
        database.execute(statement)
    database.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise LabtwinError(f"Cannot use {path}: {error}. Nothing was recorded.") from None
    except (sqlite3.DatabaseError, json.JSONDecodeError, zlib.error) as error:
        raise InputError(
            f"{path} is damaged or not a labtwin lab ({error}). It was left untouched."
        ) from None
