"""Turns a schedule into batches an operator can follow: with ids, sample ids and what each waits for."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count

from labmodel.calendar import EPS
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from livelab.log.tables import EventLog
from livelab.state import Planned, Portion, State


@dataclass
class _Piece:
    """One sample with an id, or several without. `source` is the batch that brings it."""

    ready: float
    source: str | None
    samples: int
    sample_id: str | None


def unused_ids(log: EventLog) -> Iterator[str]:
    """An id is never given twice, even after an undo, so an old printout cannot name the wrong batch."""
    return (f"B{number}" for number in count(log.note("highest batch", 0) + 1))


def lay_out(
    state: State, snapshot: Snapshot, schedule: Schedule, pins: list[Planned], ids: Iterator[str]
) -> list[Planned]:
    """The pinned and the new batches by start. One that the last plan also had keeps its id."""
    pool: dict[tuple[str, int], list[_Piece]] = defaultdict(list)
    for portion in state.waiting():
        pool[portion.order, portion.step] += _pieces(portion, snapshot.now, None)
    floor, enders = state.floor, defaultdict[tuple[str, int], list[str]](list)
    for name, names in floor.gated.items():
        first = Portion(name, floor.tasks[name].step, floor.left[name], names)
        pool[name, first.step] += _pieces(first, snapshot.now, None)

    def pass_on(loads: tuple[Portion, ...], end: float, name: str) -> None:
        for load in (load for load in loads if load.order in floor.tasks):
            pool[load.order, load.step + 1] += _pieces(load, end, name)
            task = floor.tasks[load.order]
            if task.panel_order and load.step == len(floor.route(task.name).steps):
                enders[task.panel_order, task.stage].append(name)

    running = [b for b in state.running() if any(load.order in snapshot.tasks for load in b.loads)]
    for batch, started in zip(snapshot.running, running, strict=True):
        pass_on(started.loads, batch.end, started.id)
    earlier: dict[tuple, deque[str]] = defaultdict(deque)
    for old in state.planned().values():
        if old.id not in state.batches and old.id not in state.pins:
            earlier[_content(old.unit, old.loads)].append(old.id)
    reserved = {(load.order, sample) for pin in pins for load in pin.loads for sample in load.sample_ids}
    fresh = [
        Planned("", *batch[:4], tuple(Portion(*load) for load in batch.loads)) for batch in schedule.batches
    ]
    laid, families = [], dict(snapshot.families)

    def turn(batch: Planned) -> tuple:
        """A step that takes no time feeds those that start in the same instant."""
        instant = [
            (floor.tasks[load.order].stage, load.step) for load in batch.loads if batch.end == batch.start
        ]
        return batch.start, min(instant, default=(math.inf,)), batch.unit, batch.machine

    for new in sorted([*pins, *fresh], key=turn):
        drawn = [_draw(pool[load.order, load.step], load, new.start, reserved) for load in new.loads]
        loads = tuple(load for load, _ in drawn)
        same = earlier[_content(new.unit, loads)]
        name = new.id or (same.popleft() if same else next(ids))
        pass_on(loads, new.end, name)
        key, family = (new.unit, new.machine), snapshot.option(new.as_batch()).family
        changeover = snapshot.plant.changeover(new.unit, families.get(key), family)
        families[key] = family
        feeders = [source for _, sources in drawn for source in sources]
        for task in (floor.tasks[load.order] for load in loads if load.order in floor.gated):
            if any(load[:2] == (task.name, task.step) for load in loads):
                feeders += enders[task.panel_order or "", task.stage - 1]
        after = tuple(dict.fromkeys(feeders))
        laid.append(new._replace(id=name, loads=loads, after=after, changeover=changeover))
    return laid


def with_forerunners(state: State, names: Collection[str]) -> list[str]:
    """These batches and all that must run before them and have not started."""
    planned, needed = state.planned(), set(names)
    for batch in reversed(planned.values()):
        if batch.id in needed and batch.id not in state.batches:
            needed.update(_forerunners(state, planned, batch))
    return [name for name in planned if name in needed and name not in state.batches]


def with_followers(state: State, names: Collection[str]) -> list[str]:
    """These pins and those that rest on them."""
    planned, freed = state.planned(), set(names)
    for batch in planned.values():
        if batch.id in state.pins and freed.intersection(_forerunners(state, planned, batch)):
            freed.add(batch.id)
    return [name for name in planned if name in freed]


def _forerunners(state: State, planned: dict[str, Planned], batch: Planned) -> list[str]:
    if batch.unit not in state.plant.changeover_units:
        return list(batch.after)
    # Nothing new is planned before a pin on such a machine, so what is there now must be pinned too.
    on_machine = (b for b in planned.values() if (b.unit, b.machine) == (batch.unit, batch.machine))
    return [*batch.after, *(other.id for other in on_machine if other.start < batch.start)]


def _content(unit: str, loads: tuple[Portion, ...]) -> tuple:
    return unit, *sorted((*load[:3], *sorted(load.sample_ids)) for load in loads)


def _pieces(load: Portion, ready: float, source: str | None) -> list[_Piece]:
    named = [_Piece(ready, source, 1, sample) for sample in load.sample_ids]
    return named or [_Piece(ready, source, load.samples, None)]


def _draw(
    pieces: list[_Piece], load: Portion, start: float, reserved: set[tuple[str, str]]
) -> tuple[Portion, list[str]]:
    """Take a pin's own samples, or else those that came first, sparing the samples of pins."""
    own, wanted, ids, sources = set(load.sample_ids), load.samples, [], []
    # A batch under way may end sooner on the floor than the snapshot expects, so none is ruled out.
    there = list(pieces)
    there.sort(
        key=lambda p: (
            p.ready > start + 2 * EPS,
            p.sample_id not in own,
            (load.order, p.sample_id) in reserved,
            p.ready,
        )
    )
    for piece in there:
        if not wanted:
            break
        taken = min(wanted, piece.samples)
        piece.samples, wanted = piece.samples - taken, wanted - taken
        ids += [] if piece.sample_id is None else [piece.sample_id]
        sources += [piece.source] if piece.source else []
    pieces[:] = [piece for piece in pieces if piece.samples]
    return load._replace(sample_ids=tuple(ids)), sources
