"""A folder into which the lab's systems put their exports. Files are read, and never changed or moved."""

import time
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from labmodel.errors import InputError, LabtwinError, require
from livelab.clock import LabClock, When
from livelab.log.store import Store
from livelab.orders import Intake
from livelab.progress.account import Synced
from scenarios.tables.reading import TEXT_SUFFIXES, WORKBOOK_SUFFIXES

ORDER_MAPPING, STEP_MAPPING = "orders.toml", "steps.toml"
QUIET_SECONDS = 10  # A file that changed more recently may still be growing.
_LAST_LINE_SECONDS = 120  # So may one whose last line has no end, for this long.
_NOTE = "watched folder"


@dataclass(frozen=True)
class WatchedFile:
    """`text` says what became of its rows, or why it could not be read. `ok` is false if any need a look."""

    name: str
    ok: bool
    text: str


@dataclass(frozen=True)
class WatchRound:
    """A look into the folder. `succeeded` is when a file was last taken in.

    The `waiting` files are still being written. `problem` says why no plan or forecast followed.
    """

    folder: str
    succeeded: datetime | None
    files: tuple[WatchedFile, ...]
    waiting: tuple[str, ...] = ()
    replanned: bool = False
    problem: str = ""


class WatchedLab(Protocol):
    clock: LabClock

    def import_tasks(self, path: Path, *, at: When) -> Intake: ...
    def import_export(self, path: Path, mapping: Path, *, at: When) -> Intake: ...
    def sync(self, path: Path, mapping: Path | None, *, at: When) -> Synced: ...
    def plan(self, *, at: When) -> object: ...
    def forecast(self, *, at: When) -> object: ...


def inbox_of(database: Path) -> Path:
    """The folder that the dashboard watches, if it is there."""
    return database.with_name(f"{database.stem}-inbox")


def unread(store: Store, folder: Path) -> tuple[dict[Path, list[int]], list[str]]:
    """The new and changed files that are whole, oldest first, with their stamps; and those not yet whole."""
    with store.reading() as log:
        seen = log.note(_NOTE, {}).get("files", {})
    mappings = [
        (folder / name).stat().st_mtime_ns
        for name in (ORDER_MAPPING, STEP_MAPPING)
        if (folder / name).exists()
    ]
    ready, waiting = {}, []
    for path in folder.iterdir():
        if path.suffix.lower() not in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES) or path.name.startswith(
            (".", "~")
        ):
            continue
        try:
            facts, known = path.stat(), seen.get(path.name, {})
            stamp = [facts.st_mtime_ns, facts.st_size, *mappings]
            # A new mapping is a reason to read again only what it may mend.
            compared = 2 if known.get("ok") else None
            if path.is_file() and known.get("stamp", [])[:compared] != stamp[:compared]:
                if _is_whole(path, facts.st_size, time.time() - facts.st_mtime):
                    ready[path] = stamp
                else:
                    waiting.append(path.name)
        except OSError:  # Windows locks a file that is being written.
            waiting.append(path.name)
    return dict(sorted(ready.items(), key=lambda item: (item[1][0], item[0]))), sorted(waiting)


def look(lab: WatchedLab, store: Store, folder: Path, replan: bool, at: When) -> WatchRound:
    require(folder.is_dir(), f"There is no folder {folder}. Create it, or name another.")
    (ready, waiting), now = unread(store, folder), lab.clock.minutes(at)
    with store.reading() as log:
        note, last = log.note(_NOTE, {"files": {}}), log.last
    kinds, files = {path: _is_step_log(path, folder) for path in ready}, []
    for path in sorted(ready, key=kinds.__getitem__):  # Orders first, as progress may be about them.
        try:
            files.append(_take_in(lab, path, kinds[path], now))
            note["succeeded"] = now
        except (InputError, OSError) as error:
            kind = "a step log" if kinds[path] else "orders, as it lacks a step log's columns"
            files.append(WatchedFile(path.name, False, f"Read as {kind}: {error}"))
        note["files"][path.name] = {"stamp": ready[path], "ok": files[-1].ok, "text": files[-1].text}
    with store.reading() as log:
        note["plan due"] = note.get("plan due") or log.last > last
    if files:
        present = {path.name for path in folder.iterdir()}
        note["files"] = {name: each for name, each in note["files"].items() if name in present}
        _keep(store, note | {"folder": str(folder)})  # Before the long part, which may be cut short.
    replanned = bool(replan and note["plan due"])
    if replanned:
        try:
            lab.plan(at=at)
            lab.forecast(at=at)
            note["problem"] = ""
        except LabtwinError as error:
            note["problem"], replanned = str(error), False
        _keep(store, note | {"folder": str(folder), "plan due": False})
    succeeded = lab.clock.on_wall(note["succeeded"]) if "succeeded" in note else None
    return WatchRound(
        str(folder), succeeded, tuple(files), tuple(waiting), replanned, note.get("problem", "")
    )


def last_round(store: Store, clock: LabClock) -> WatchRound | None:
    """Its `files` are those in the folder that have problems."""
    with store.reading() as log:
        if not (note := log.note(_NOTE)):
            return None
    folder = Path(note["folder"])
    files = [WatchedFile(name, False, each["text"]) for name, each in note["files"].items() if not each["ok"]]
    return WatchRound(
        folder=note["folder"],
        succeeded=clock.on_wall(note["succeeded"]) if "succeeded" in note else None,
        files=tuple(each for each in files if (folder / each.name).exists()),
        problem=note.get("problem", ""),
    )


def _keep(store: Store, note: dict[str, Any]) -> None:
    with store.writing() as log:
        log.keep_note(_NOTE, note)


def _is_whole(path: Path, size: int, age: float) -> bool:
    if not size or abs(age) < QUIET_SECONDS:
        return False
    if path.suffix.lower() in WORKBOOK_SUFFIXES or abs(age) >= _LAST_LINE_SECONDS:
        return True
    with path.open("rb") as file:
        file.seek(max(0, size - 2))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))


def _mapping(folder: Path, name: str) -> Path | None:
    return folder / name if (folder / name).is_file() else None


def _is_step_log(path: Path, folder: Path) -> bool:
    from scenarios.steplog.columns import open_log
    from scenarios.steplog.mapping import load_log_mapping
    from scenarios.tables.problems import Findings

    try:
        mapping = load_log_mapping(_mapping(folder, STEP_MAPPING))
    except InputError:
        return True  # So that the mapping's fault is reported.
    try:
        _, (roles, *_) = open_log(path, mapping, Findings(), None, present=True)
    except (InputError, OSError):
        return False
    # An export of orders may have a sample and a status too.
    return bool(mapping.steps) or "unit" in roles or not _mapping(folder, ORDER_MAPPING)


def _take_in(lab: WatchedLab, path: Path, is_step_log: bool, now: float) -> WatchedFile:
    if is_step_log:
        synced = lab.sync(path, _mapping(path.parent, STEP_MAPPING), at=now)
        ok = not (synced.conflicts or synced.counts["unreadable"])
        return WatchedFile(path.name, ok, "\n".join([synced.text, *synced.warnings]))
    mapping = _mapping(path.parent, ORDER_MAPPING)
    intake = lab.import_export(path, mapping, at=now) if mapping else lab.import_tasks(path, at=now)
    text = "\n".join([intake.text.partition("\n\n")[0], *intake.warnings])
    return WatchedFile(path.name, not intake.rows["unmapped"], text)
