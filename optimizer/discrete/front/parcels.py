"""A horizon's plans task by task, as the arrays that the local search works on.

A parcel is one task's samples in one pool that begin the horizon at the same step. The model pools tasks to
stay small. The search tells them apart, as f2 depends on which of them are cleared from each step.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labmodel.snapshot import Lot
from optimizer.discrete.grid import first_from
from optimizer.discrete.network import Move, Queue
from optimizer.discrete.objectives import runs_on
from optimizer.discrete.points import Point, Space
from optimizer.discrete.rounding import Flow

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
PLENTY = 2**30
RUNS_ON, LEAVES = -1, -2  # In `ParcelLayout.onward`.


class ParcelLayout(NamedTuple):
    """What never changes. Moves are numbered queue by queue, and a pool's queues follow each other.

    An array named `*_from` holds where each item's range begins in another, and then where the last ends.
    A seat is a crew in a slot, a row one of the network's overlaps, and a place a task's step.
    """

    slot: Ints  # By move.
    onward: Ints  # The first move that its samples can take next, or the end of that queue's moves.
    moves_from: Ints  # By queue.
    earns: Floats
    capacity: Ints  # By slot.
    min_load: Ints
    unit: Ints
    seats_from: Ints
    first_row: Ints  # By seat.
    end_row: Ints
    room: Ints  # By row.
    charge: Floats  # By place.
    origin: Ints  # By parcel: its first queue.
    depth: Ints  # The queues that it might get to.
    samples: Ints
    place: Ints
    lots_from: Ints
    entries_from: Ints
    units_from: Ints
    lot_move: Ints  # By lot: the first move that it is ready for.
    lot_samples: Ints
    units: Ints  # Those that each parcel might use.
    users_from: Ints  # By unit.
    users: Ints  # The parcels that might use each unit.
    counts_running: bool
    per_sample: bool


class PlanDraft(NamedTuple):
    """One plan. Every array is a view of `whole`, so that one copy saves or restores the plan."""

    whole: Ints
    load: Ints  # By slot.
    started: Ints  # By slot: its batches.
    batches: Ints  # By seat.
    busy: Ints  # By row.
    left: Ints  # By place: the samples that f2 counts there.
    entries: Ints  # By parcel: how many moves it takes.
    entry_move: Ints
    entry_samples: Ints


class Parcels:
    """Turns the model's points into drafts and back."""

    def __init__(self, space: Space) -> None:
        assert space.lateness
        self.space, self.network, self.lateness = space, space.network, space.lateness
        network = self.network
        self.queues = list(network.queues.values())
        self.moves = [move for queue in self.queues for move in queue.outflow]
        self.slots = {slot: number for number, slot in enumerate(network.slots)}
        self.seats = [(slot, crew) for slot in network.slots for crew in slot.crews]
        self.lots: dict[tuple[str, str, int], list[Lot]] = defaultdict(list)
        for name, pool in network.pools.items():
            for lot in pool.lots:
                self.lots[name, lot.task, lot.step].append(lot)
        self.chains = {key: self._chain(key[0], key[2]) for key in self.lots}
        snapshot = network.snapshot
        places = (
            (task, step)
            for task in dict.fromkeys(task for _, task, _ in self.lots)
            for step in range(1, len(snapshot.route(task).steps) + 1)
        )
        self.places = {place: number for number, place in enumerate(places)}
        self.layout = self._layout()

    def blank(self) -> PlanDraft:
        layout, room = self.layout, int(self.layout.entries_from[-1])
        sizes = {
            "load": len(self.slots),
            "started": len(self.slots),
            "batches": len(self.seats),
            "busy": len(layout.room),
            "left": len(self.places),
            "entries": len(self.lots),
            "entry_move": room,
            "entry_samples": room,
        }
        whole = np.zeros(sum(sizes.values()), np.int32)
        views = np.split(whole, list(accumulate(sizes.values()))[:-1])
        return PlanDraft(whole=whole, **dict(zip(sizes, views, strict=True)))

    def draft(self, point: Point) -> PlanDraft:
        draft, layout = self.blank(), self.layout
        numbers = {move: number for number, move in enumerate(self.moves)}
        taken = self._split(point)
        for parcel, key in enumerate(self.lots):
            draft.entries[parcel] = len(taken[key])
            entries = sorted((numbers[move], samples) for move, samples in taken[key].items())
            for entry, (move, samples) in enumerate(entries, layout.entries_from[parcel]):
                draft.entry_move[entry], draft.entry_samples[entry] = move, samples
                draft.load[layout.slot[move]] += samples
        for seat, (slot, crew) in enumerate(self.seats):
            number = self.slots[slot]
            needed = -(-draft.load[number] // layout.capacity[number]) - draft.started[number]
            given = point.flow.batches.get((slot, crew), crew.available(slot.start) * len(slot.times))
            batches = draft.batches[seat] = min(needed, given)
            draft.started[number] += batches
            draft.busy[layout.first_row[seat] : layout.end_row[seat]] += batches
        for (_, task, step), samples in point.shares.items():
            draft.left[self.places[task, step]] += samples
        if not self.lateness.per_sample:
            for place in self.lateness.carried_over(self.network.snapshot).keys() & self.places.keys():
                draft.left[self.places[place]] += 1
        return draft

    def point(self, whole: Ints) -> Point:
        draft, layout = self.blank(), self.layout
        draft.whole[:] = whole
        samples = [0] * len(self.moves)
        shares = {(q.pool.name, task, q.step): 0 for q in self.queues for task in q.pool.tasks}
        moves, counts, onward = (
            draft.entry_move.tolist(),
            draft.entry_samples.tolist(),
            layout.onward.tolist(),
        )
        for parcel, (pool, task, origin) in enumerate(self.lots):
            shares[pool, task, origin] += int(layout.samples[parcel])
            first = layout.entries_from[parcel]
            for entry in range(first, first + draft.entries[parcel]):
                move, count = self.moves[moves[entry]], counts[entry]
                samples[move.index] += count
                if onward[moves[entry]] != RUNS_ON or not layout.counts_running:
                    shares[pool, task, move.queue.step] -= count
                if move.target:
                    shares[pool, task, move.target.step] += count
        flow = Flow(samples, dict(zip(self.seats, draft.batches.tolist(), strict=True)))
        return self.space.point(flow, shares)

    def _chain(self, pool: str, step: int) -> list[Queue]:
        chain = [self.network.queues[pool, step]]
        while target := next((move.target for move in chain[-1].outflow if move.target), None):
            chain.append(target)
        return chain

    def _layout(self) -> ParcelLayout:
        snapshot, slots, chains = self.network.snapshot, self.slots, self.chains.values()
        numbers = {queue: number for number, queue in enumerate(self.queues)}
        moves_from = _bounds(len(queue.outflow) for queue in self.queues)
        times = {queue: [move.slot.start for move in queue.outflow] for queue in self.queues}

        def first_move(queue: Queue, time: float) -> int:
            return int(moves_from[numbers[queue]]) + first_from(times[queue], time)

        def onward(move: Move) -> int:
            if move.target:
                return first_move(move.target, move.slot.end)
            return RUNS_ON if runs_on(snapshot, move.slot.end) else LEAVES

        rows = defaultdict(list)
        for row, (crew, overlapping, _) in enumerate(self.network.overlaps):
            for slot in overlapping:
                rows[slot, crew].append(row)
        unit_numbers = {name: number for number, name in enumerate(snapshot.plant.units)}
        uses = {queue: {unit_numbers[move.slot.unit] for move in queue.outflow} for queue in self.queues}
        units = [sorted(set().union(*(uses[queue] for queue in chain))) for chain in chains]
        users = [[p for p, its in enumerate(units) if unit in its] for unit in unit_numbers.values()]
        samples = [sum(lot.samples for lot in lots) for lots in self.lots.values()]
        lots = [(chain[0], lot) for chain, its in zip(chains, self.lots.values(), strict=True) for lot in its]
        f1 = self.space.throughput
        return ParcelLayout(
            slot=_ints(slots[move.slot] for move in self.moves),
            onward=_ints(map(onward, self.moves)),
            moves_from=moves_from,
            earns=np.array([f1.earns(q.pool.lots[0].task, q.step) for q in self.queues], float),
            capacity=_ints(min(snapshot.plant.units[slot.unit].capacity, sum(samples)) for slot in slots),
            min_load=_ints(snapshot.plant.units[slot.unit].min_load for slot in slots),
            unit=_ints(unit_numbers[slot.unit] for slot in slots),
            seats_from=_bounds(len(slot.crews) for slot in slots),
            first_row=_ints(rows[seat][0] for seat in self.seats),
            end_row=_ints(rows[seat][-1] + 1 for seat in self.seats),
            room=_ints(min(room, PLENTY) for _, _, room in self.network.overlaps),
            charge=np.array([self.lateness.charge(snapshot, *place) for place in self.places], float),
            origin=_ints(numbers[chain[0]] for chain in chains),
            depth=_ints(map(len, chains)),
            samples=_ints(samples),
            place=_ints(self.places[task, step] for _, task, step in self.lots),
            lots_from=_bounds(map(len, self.lots.values())),
            entries_from=_bounds(
                sum(min(count, len(queue.outflow)) for queue in chain)
                for count, chain in zip(samples, chains, strict=True)
            ),
            units_from=_bounds(map(len, units)),
            lot_move=_ints(first_move(queue, lot.ready) for queue, lot in lots),
            lot_samples=_ints(lot.samples for _, lot in lots),
            units=_ints(unit for its in units for unit in its),
            users_from=_bounds(map(len, users)),
            users=_ints(parcel for its in users for parcel in its),
            counts_running=self.lateness.counts_running,
            per_sample=self.lateness.per_sample,
        )

    def _split(self, point: Point) -> dict[tuple[str, str, int], Counter[Move]]:
        """Each parcel's moves: follow the pools' samples, and give each task those that end as it does."""
        taken: dict[tuple[str, str, int], Counter[Move]] = defaultdict(Counter)
        owed = Counter(point.shares)
        for name, paths in self._paths(point).items():
            unnamed = self.network.pools[name].tasks.copy()
            for path in sorted(paths, key=lambda path: path.fate is None):
                samples = path.samples
                for task in unnamed:
                    most = unnamed[task] if path.fate is None else owed[name, task, path.fate]
                    if count := min(samples, most):
                        samples -= count
                        unnamed[task] -= count
                        if path.fate is not None:
                            owed[name, task, path.fate] -= count
                        taken[name, task, path.origin].update(dict.fromkeys(path.moves, count))
        return taken

    def _paths(self, point: Point) -> dict[str, list["_Path"]]:
        coming = {
            queue: [(lot.ready, _Path(lot.step, (), lot.samples, lot.step)) for lot in queue.lots]
            for queue in self.queues
        }
        ended: dict[str, list[_Path]] = defaultdict(list)
        for queue in self.queues:
            waiting = deque(path for _, path in sorted(coming[queue], key=lambda each: each[0]))
            for move in queue.outflow:
                samples = point.flow.samples[move.index]
                while samples:
                    path = waiting.popleft()
                    if path.samples > samples:
                        waiting.appendleft(path._replace(samples=path.samples - samples))
                    path = path._replace(moves=(*path.moves, move), samples=min(samples, path.samples))
                    samples -= path.samples
                    if move.target:
                        coming[move.target].append((move.slot.end, path._replace(fate=move.target.step)))
                    else:
                        counts = self.lateness.counts_running and runs_on(
                            self.network.snapshot, move.slot.end
                        )
                        ended[queue.pool.name].append(path if counts else path._replace(fate=None))
            ended[queue.pool.name] += waiting
        return ended


class _Path(NamedTuple):
    """Samples that take the same moves from the step `origin`. f2 counts them at the step `fate`."""

    origin: int
    moves: tuple[Move, ...]
    samples: int
    fate: int | None


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int32)


def _bounds(sizes: Iterable[int]) -> Ints:
    return _ints(accumulate(sizes, initial=0))
