"""The paths that samples can take through one horizon: the index sets of the model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from time import monotonic

from labmodel.errors import InputError
from labmodel.plant import Option
from labmodel.schedule import Batch
from labmodel.snapshot import Lot, Snapshot
from optimizer.discrete.grid import SMALLER_MODEL, Grid, first_from, reached
from optimizer.discrete.objectives import runs_on
from optimizer.discrete.pools import LotPool
from optimizer.discrete.slots import Crew, Mode, Modes, Slot, make_slots

MAX_MOVES = 400_000


class TooLarge(InputError):
    pass


@dataclass(eq=False)
class Queue:
    """One pool's samples in front of one step. At most `most` get there, and none before `earliest`."""

    pool: LotPool
    step: int
    earliest: float
    most: int
    lots: list[Lot]
    inflow: list["Move"] = field(default_factory=list)
    outflow: list["Move"] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Move:
    """Samples of a queue may start in a slot. They join `target` if they finish within the horizon."""

    index: int
    queue: Queue
    slot: Slot
    target: Queue | None = None


class Network:
    """`moves` are in order of their slots, and `slots` in order of time."""

    def __init__(
        self,
        snapshot: Snapshot,
        pools: dict[str, LotPool],
        grid: Grid,
        deadline: float,
        keep: Iterable[Batch] = (),
    ) -> None:
        self.snapshot, self.pools, self.grid = snapshot, pools, grid
        self.queues: dict[tuple[str, int], Queue] = {}
        self._modes: Modes = defaultdict(lambda: defaultdict(Mode))
        self._users: dict[tuple[str, float], list[tuple[float, Queue]]] = defaultdict(list)
        self._supplies: dict[str, set[float]] = defaultdict(set)
        self._throughputs: dict[tuple[str, float, float], int] = {}
        for pool in pools.values():
            self._walk(pool)
        self._check_size()
        check_time(deadline)
        self.moves: list[Move] = []
        self.slots: dict[Slot, list[Move]] = {}
        for slot in make_slots(snapshot, grid, self._modes, self._supplies, keep):
            check_time(deadline)
            self._connect(slot)
        by_crew: dict[Crew, list[Slot]] = defaultdict(list)
        for slot in self.slots:
            for crew in slot.crews:
                by_crew[crew].append(slot)
        self.overlaps = [(crew, *each) for crew, slots in by_crew.items() for each in _overlaps(crew, slots)]
        self.contested = {slot for _, slots, _ in self.overlaps if len(slots) > 1 for slot in slots}

    def _walk(self, pool: LotPool) -> None:
        """Add the pool's queues as far as a sample could get in an otherwise empty plant."""
        snapshot = self.snapshot
        feeding: list[tuple[Mode, float, float]] = []
        most = passing = 0
        for step, options in enumerate(pool.route.steps, 1):
            lots = [lot for lot in pool.lots if lot.step == step]
            most = min(most, passing) + sum(lot.samples for lot in lots)
            earliest = min([*(lot.ready for lot in lots), *(end for _, _, end in feeding)], default=math.inf)
            before, feeding, passing = feeding, [], 0
            if not most:
                continue
            queue = self.queues[pool.name, step] = Queue(pool, step, earliest, most, lots)
            for option in options:
                points = self.grid[option.unit]
                free = min(state.free for state in snapshot.machines[option.unit])
                index = first_from(points, max(earliest, free))
                if index == len(points):
                    continue
                start = points[index]
                mode = self._modes[option.unit][option.minutes]
                mode.earliest = min(mode.earliest, start)
                self._users[option.unit, option.minutes].append((start, queue))
                self._supplies[option.unit].update(lot.ready for lot in lots)
                for upstream, since, _ in before:
                    upstream.feeds[option.unit] = min(since, upstream.feeds.get(option.unit, math.inf))
                if not runs_on(snapshot, start + option.minutes):
                    feeding.append((mode, start, start + option.minutes))
                    passing += self._throughput(option, start)

    def _throughput(self, option: Option, earliest: float) -> int:
        """The most samples that a unit could finish within the horizon."""
        key = option.unit, option.minutes, earliest
        if key not in self._throughputs:
            points, batches = self.grid[option.unit], 0
            for free, machines in Counter(m.free for m in self.snapshot.machines[option.unit]).items():
                index = first_from(points, max(earliest, free))
                while index < len(points) and not runs_on(self.snapshot, points[index] + option.minutes):
                    batches += machines
                    index = max(index + 1, first_from(points, points[index] + option.minutes))
            self._throughputs[key] = batches * self.snapshot.plant.units[option.unit].capacity
        return self._throughputs[key]

    def _check_size(self) -> None:
        moves = sum(
            1
            + max(
                0,
                first_from(self.grid[unit], self.snapshot.until - minutes)
                - first_from(self.grid[unit], start),
            )
            for (unit, minutes), users in self._users.items()
            for start, _ in users
        )
        if moves > MAX_MOVES:
            raise TooLarge(
                f"The discrete-time model would have about {moves:,} start variables, above the limit of "
                f"{MAX_MOVES:,}. {SMALLER_MODEL}"
            )

    def _connect(self, slot: Slot) -> None:
        in_time = not runs_on(self.snapshot, slot.end)
        for start, queue in self._users[slot.unit, slot.minutes]:
            if start <= slot.start:
                move = Move(len(self.moves), queue, slot)
                self.moves.append(move)
                self.slots.setdefault(slot, []).append(move)
                queue.outflow.append(move)
                if in_time and (target := self.queues.get((queue.pool.name, queue.step + 1))):
                    move.target = target
                    target.inflow.append(move)


def _overlaps(crew: Crew, slots: list[Slot]) -> Iterator[tuple[list[Slot], int]]:
    """The slots under way at a point, with the batches they may hold, unless the next point implies it."""
    active: list[Slot] = []
    for slot, following in zip(slots, [*slots[1:], None], strict=True):
        active.append(slot)
        if following and following.start == slot.start:
            continue
        room = crew.available(slot.start)
        lasting = [each for each in active if following and not reached(each.end, following.start)]
        if len(lasting) < len(active) or (following and crew.available(following.start) > room):
            yield active, room * len(slot.times)
        active = lasting.copy()


def check_time(deadline: float) -> None:
    if monotonic() > deadline:
        raise TimeoutError
