"""Whole-sample plans made without a solver, by dispatching along a network."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from optimizer.discrete.grid import reached
from optimizer.discrete.network import Move, Network, Queue
from optimizer.discrete.objectives import Throughput, runs_on
from optimizer.discrete.slots import Crew, Slot


class Flow(NamedTuple):
    """Samples for each move, and the batches that each crew starts in each slot."""

    samples: list[int]
    batches: dict[tuple[Slot, Crew], int]


def dispatch(
    network: Network, f1: Throughput, guide: Sequence[float] | None = None, eager: float = 0.5
) -> Flow:
    """Go through the slots in order and load what waits.

    Without a `guide`, every free machine starts, with the samples that earn most. With one (fractional
    samples for each move), queues that lag behind it load first, and a machine is held until the guide has
    asked for `eager` of a full batch.
    """
    return _Rounder(network, f1, guide, eager).run()


class _Rounder:
    def __init__(self, network: Network, f1: Throughput, guide: Sequence[float] | None, eager: float) -> None:
        self.network, self.guide, self.eager = network, guide, eager
        queues = network.queues.values()
        self.earns = {queue: f1.earns(queue.pool.lots[0].task, queue.step) for queue in queues}
        self.coming = {queue: sorted((lot.ready, lot.samples) for lot in queue.lots) for queue in queues}
        self.stock = dict.fromkeys(queues, 0)
        self.lag = dict.fromkeys(queues, 0.0)
        self.busy: dict[Crew, list[float]] = defaultdict(list)
        self.flow = Flow([0] * len(network.moves), {})

    def run(self) -> Flow:
        for slot, moves in self.network.slots.items():
            if self.guide is not None:
                for move in moves:
                    self.lag[move.queue] += self.guide[move.index]
            self._start(slot, moves)
        return self.flow

    def _start(self, slot: Slot, moves: list[Move]) -> None:
        unit = self.network.snapshot.plant.units[slot.unit]
        moves = [move for move in moves if self._waiting(move.queue, slot.start)]
        waiting = sum(self.stock[move.queue] for move in moves)
        idle = {crew: self._idle(crew, slot.start) * len(slot.times) for crew in slot.crews}
        count = min(sum(idle.values()), math.ceil(waiting / unit.capacity), waiting // max(1, unit.min_load))
        if self.guide is not None and not self._is_harmless(slot):
            count = min(count, self._asked_for(moves, unit.capacity))
        if count <= 0:
            return
        self._load(moves, min(waiting, count * unit.capacity))
        for crew in slot.crews:
            used = self.flow.batches[slot, crew] = min(count, idle[crew])
            count -= used
            self.busy[crew] += [slot.end] * math.ceil(used / len(slot.times))

    def _is_harmless(self, slot: Slot) -> bool:
        """Whether a batch here takes no machine from any other slot."""
        return slot not in self.network.contested or (
            runs_on(self.network.snapshot, slot.end) and slot.start == self.network.grid[slot.unit][-1]
        )

    def _asked_for(self, moves: list[Move], capacity: int) -> int:
        wanted = sum(min(self.stock[move.queue], max(0, self.lag[move.queue])) for move in moves)
        return math.ceil(wanted / capacity - self.eager)

    def _load(self, moves: list[Move], room: int) -> None:
        moves.sort(key=lambda move: -self.earns[move.queue])
        for following in (True, False):
            for move in moves:
                queue = move.queue
                samples = min(room, self.stock[queue])
                if following:
                    samples = min(samples, max(0, round(self.lag[queue])))
                if samples:
                    room -= samples
                    self.stock[queue] -= samples
                    self.lag[queue] -= samples
                    self.flow.samples[move.index] += samples
                    if move.target:
                        heapq.heappush(self.coming[move.target], (move.slot.end, samples))

    def _waiting(self, queue: Queue, time: float) -> int:
        coming = self.coming[queue]
        while coming and reached(coming[0][0], time):
            self.stock[queue] += heapq.heappop(coming)[1]
        return self.stock[queue]

    def _idle(self, crew: Crew, time: float) -> int:
        self.busy[crew] = [end for end in self.busy[crew] if not reached(end, time)]
        return crew.available(time) - len(self.busy[crew])
