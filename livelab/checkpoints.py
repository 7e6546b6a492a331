"""Saved states, from which a replay goes on. They hold nothing that the events do not.

They are JSON, and can bring only the classes listed here to life: opening someone's lab runs no code.
"""

import json
import math
import zlib
from collections import Counter, deque
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NamedTuple

from labmodel import demand
from labmodel.batch import Load
from labmodel.machine import Breach, Machine, Running, Stoppage, Visit, Work
from labmodel.plant import Option, Route, Task, Unit
from labmodel.recipe import Recipe, Span
from labmodel.staff import Absence
from labmodel.stock import Parcel, Stock
from livelab.log.events import Event
from livelab.log.tables import BEGINNING, EventLog, Position
from livelab.plants import unpack
from livelab.rules.applying import begin
from livelab.state import Fate, LoggedOrder, Portion, Started, State

RULES_VERSION = 2  # Raise it when the same events come to give another state. Checkpoints are then redone.
_KEPT_WHOLE = 10  # The latest so many keep their state, and of the older ones, one in so many.
_FLOOR = ("stock", "tasks", "left", "entered", "machines", "orders", "gated", "_entries", "_past")
_SHARED = (Route, Option, Recipe)
_RECORDS: tuple[Any, ...] = (
    *(*_SHARED, Task, Span, Absence, Load, Breach, Visit, Stoppage, Work, Running, Machine, Parcel, Stock),
    *(demand.PastArrivals, demand.ArrivalDay, Portion, LoggedOrder, Started, Event),
)
_CLASSES = {each.__name__: each for each in (*_RECORDS, list, tuple, set, deque, dict, Counter)}


class Checkpoint(NamedTuple):
    """The state after the event at `position`. The `id` 0 stands for the lab's creation."""

    id: int
    position: Position


def latest(log: EventLog, until: float = math.inf) -> Checkpoint:
    query = (
        "SELECT id, at, event FROM checkpoints WHERE at <= ? AND state IS NOT NULL "
        "ORDER BY at DESC, event DESC LIMIT 1"
    )
    row = log.database.execute(query, [until]).fetchone() if log.note("layout") == _layout() else None
    return Checkpoint(row[0], Position(row[1], row[2])) if row else Checkpoint(0, BEGINNING)


def load(log: EventLog, checkpoint: Checkpoint) -> State:
    state = begin(log.event(1))
    if checkpoint.id:
        query = "SELECT state FROM checkpoints WHERE id = ?"
        own, floor, absences = _decoded(
            _unpacked(log.database.execute(query, [checkpoint.id]).fetchone()[0]), []
        )
        vars(state).update({name: own[name] for name in _own_fields()})
        vars(state.floor).update({name: floor[name] for name in _FLOOR})
        state.scenario = unpack(log.event(state.plant_event).data["tables"])
        state.floor.equip(state.scenario.lab)
        state.floor.roster.absences.clear()
        state.floor.roster.absences.update(absences)
    return state


def save(log: EventLog, after: Checkpoint, position: Position, state: State) -> Checkpoint:
    """The next checkpoint `after` that one. The state's retired orders move into it."""
    own = {name: getattr(state, name) for name in _own_fields()}
    floor = {name: getattr(state.floor, name) for name in _FLOOR}
    content = _packed(_encoded([own, floor, dict(state.floor.roster.absences)], {}))
    execute, new = log.database.execute, after.id + 1
    execute("DELETE FROM checkpoints WHERE id >= ?", [new])
    execute(
        "INSERT INTO checkpoints VALUES (?, ?, ?, ?, ?)", (new, *position, _packed(state.retired), content)
    )
    if new % _KEPT_WHOLE:
        execute("UPDATE checkpoints SET state = NULL WHERE id = ?", [new - _KEPT_WHOLE])
    log.keep_note("layout", _layout())
    state.retired = []
    return Checkpoint(new, position)


def retired(log: EventLog, checkpoint: Checkpoint, since: float) -> list[Fate]:
    """The orders retired by this checkpoint. Those closed before `since` may be left out."""
    query = "SELECT retired FROM checkpoints WHERE at >= ? AND +id <= ? ORDER BY at, event"
    parts = log.database.execute(query, [since, checkpoint.id])
    return [Fate(*row) for (part,) in parts for row in _unpacked(part)]


@cache
def _own_fields() -> list[str]:
    return [name for name in _fields(State) if name not in ("scenario", "floor", "retired")]


@cache
def _fields(kind: Any) -> tuple[str, ...]:
    if is_dataclass(kind):
        return tuple(each.name for each in fields(kind))
    return kind._fields if issubclass(kind, tuple) else tuple(vars(kind()))


@cache
def _layout() -> int:
    """Changes by itself when a saved class gains or loses a field."""
    return zlib.crc32(repr([RULES_VERSION, _FLOOR, *map(_fields, (*_RECORDS, State, Fate))]).encode())


def _encoded(value: Any, shared: dict[int, int]) -> Any:
    """Anything but a plain value becomes a list that begins with its class's name."""
    kind: Any = type(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if kind is Unit:  # The floor takes its units from the plant.
        return None
    if kind is Event:
        return ["Event", *value]
    if id(value) in shared:
        return ["same", shared[id(value)]]
    if kind in _RECORDS:
        parts: Any = [getattr(value, name) for name in _fields(kind)]
    elif _CLASSES.get(kind.__name__) is kind:
        parts = [part for pair in value.items() for part in pair] if isinstance(value, dict) else value
    else:
        raise TypeError(f"A checkpoint cannot hold a {kind.__name__}. Add it to _RECORDS.")
    encoded = [kind.__name__, *[_encoded(part, shared) for part in parts]]
    if kind in _SHARED:
        shared[id(value)] = len(shared)
    return encoded


def _decoded(value: Any, shared: list[Any]) -> Any:
    if not isinstance(value, list):
        return value
    if value[0] == "same":
        return shared[value[1]]
    if (kind := _CLASSES[value[0]]) is Event:
        return Event(*value[1:])
    parts = [_decoded(part, shared) for part in value[1:]]
    if kind not in _RECORDS:
        return kind(dict(zip(parts[::2], parts[1::2], strict=True)) if issubclass(kind, dict) else parts)
    if issubclass(kind, tuple):
        return kind(*parts)
    record = object.__new__(kind)
    for name, part in zip(_fields(kind), parts, strict=True):
        object.__setattr__(record, name, part)
    if kind in _SHARED:
        shared.append(record)
    return record


def _packed(content: Any) -> bytes:
    return zlib.compress(json.dumps(content, separators=(",", ":")).encode(), 3)


def _unpacked(content: bytes) -> Any:
    return json.loads(zlib.decompress(content))
