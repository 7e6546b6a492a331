"""From a flow of pooled samples to batches of named tasks on numbered machines."""

import heapq
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping

from labmodel.schedule import Batch, Load
from labmodel.snapshot import Snapshot
from optimizer.discrete.grid import reached
from optimizer.discrete.network import Network
from optimizer.discrete.objectives import Lateness, runs_on
from optimizer.discrete.pools import LotPool
from optimizer.discrete.rounding import Flow
from optimizer.discrete.slots import Crew, Slot
from optimizer.dispatch.board import check_loads

Shares = Mapping[tuple[str, str, int], int]  # Pool, task and step: the samples that f2 counts there.
_Span = tuple[int, int]  # A pool's samples are numbered, most urgent first. This is the first and a count.


def pooled_batches(network: Network, flow: Flow) -> list[Batch]:
    """As few batches as hold the flow. Their loads name pools."""
    units = network.snapshot.plant.units
    check_loads(sum(flow.samples[move.index] // units[move.slot.unit].capacity for move in network.moves))
    free = {crew: dict(crew.free) for slot in network.slots for crew in slot.crews}
    batches = []
    for slot, moves in network.slots.items():
        unit = units[slot.unit]
        # Samples that can be there early share a batch, which can then start early.
        loads = deque(
            Load(move.queue.pool.name, move.queue.step, flow.samples[move.index])
            for move in sorted(moves, key=lambda move: move.queue.earliest)
            if flow.samples[move.index]
        )
        left = sum(load.samples for load in loads)
        machines = _take_machines(slot, flow, free)
        for later in reversed(range(math.ceil(left / unit.capacity))):
            size = min(unit.capacity, left - later * unit.min_load)
            left -= size
            machine, start = next(machines)
            batches.append(
                Batch(slot.unit, machine, start, start + slot.minutes, tuple(take_first(loads, size)))
            )
    return batches


def flow_of(network: Network, batches: Iterable[Batch]) -> Flow:
    """The inverse of `pooled_batches`, for a network that was built to keep these batches."""
    slots = defaultdict(list)
    for slot in network.slots:
        for time in slot.times:
            slots[slot.unit, time].append(slot)
    moves = {(move.slot, move.queue.pool.name, move.queue.step): move.index for move in network.moves}
    flow = Flow([0] * len(moves), Counter())
    for batch in batches:
        slot = min(slots[batch.unit, batch.start], key=lambda s: abs(batch.start + s.minutes - batch.end))
        flow.batches[slot, next(crew for crew in slot.crews if batch.machine in crew.free)] += 1
        for pool, step, samples in batch.loads:
            flow.samples[moves[slot, pool, step]] += samples
    return flow


def _take_machines(slot: Slot, flow: Flow, free: dict[Crew, dict[int, float]]) -> Iterator[tuple[int, float]]:
    quota = {crew: flow.batches.get((slot, crew), math.inf) for crew in slot.crews}
    for start in slot.times:
        for crew in slot.crews:
            for machine, since in sorted(free[crew].items(), key=lambda item: item[1]):
                if quota[crew] and reached(since, start):
                    quota[crew] -= 1
                    free[crew][machine] = start + slot.minutes
                    yield machine, start


def take_first(loads: deque[Load], size: int) -> Iterator[Load]:
    while size:
        load = loads.popleft()
        if load.samples > size:
            loads.appendleft(load._replace(samples=load.samples - size))
            load = load._replace(samples=size)
        size -= load.samples
        yield load


def name_tasks(
    snapshot: Snapshot,
    pools: Mapping[str, LotPool],
    batches: list[Batch],
    f2: Lateness | None,
    shares: Shares,
) -> list[Batch]:
    """Say whose samples each pooled load holds: the most urgent that are there, within f2's `shares`."""
    batches = sorted(batches, key=lambda batch: batch.start)
    spans, fates = _trace(snapshot, pools, batches, f2)
    owners = {name: _owners(pool, fates[name], shares) for name, pool in pools.items()}
    named = []
    for batch, its_spans in zip(batches, spans, strict=True):
        loads: Counter[tuple[str, int]] = Counter()
        for pool, step, (first, count) in its_spans:
            for (lowest, size), task in owners[pool]:
                if (common := min(first + count, lowest + size) - max(first, lowest)) > 0:
                    loads[task, step] += common
        named.append(batch._replace(loads=tuple(Load(*key, samples) for key, samples in loads.items())))
    return named


def _trace(
    snapshot: Snapshot, pools: Mapping[str, LotPool], batches: list[Batch], f2: Lateness | None
) -> tuple[list[list[tuple[str, int, _Span]]], dict[str, list[tuple[_Span, int | None]]]]:
    """Follow numbered samples. Gives each batch's spans, and the step where f2 counts each in the end."""
    coming: dict[tuple[str, int], list[tuple[float, _Span]]] = defaultdict(list)
    there: dict[tuple[str, int], list[_Span]] = defaultdict(list)
    fates: dict[str, list[tuple[_Span, int | None]]] = defaultdict(list)
    for name, pool in pools.items():
        for span, lot in zip(_numbered(lot.samples for lot in pool.lots), pool.lots, strict=True):
            heapq.heappush(coming[name, lot.step], (lot.ready, span))
    spans: list[list[tuple[str, int, _Span]]] = []
    for batch in batches:
        spans.append([])
        for name, step, samples in batch.loads:
            queue = name, step
            while coming[queue] and reached(coming[queue][0][0], batch.start):
                heapq.heappush(there[queue], heapq.heappop(coming[queue])[1])
            for span in _lowest(there[queue], samples):
                spans[-1].append((name, step, span))
                if runs_on(snapshot, batch.end):
                    fates[name].append((span, step if f2 and f2.counts_running else None))
                elif step == len(pools[name].route.steps):
                    fates[name].append((span, None))
                else:
                    heapq.heappush(coming[name, step + 1], (batch.end, span))
    for (name, step), on_the_way in coming.items():
        fates[name] += ((span, step) for span in (*there[name, step], *(span for _, span in on_the_way)))
    return spans, fates


def _owners(pool: LotPool, fates: list[tuple[_Span, int | None]], shares: Shares) -> list[tuple[_Span, str]]:
    if not shares or len(pool.tasks) == 1:
        spans = _numbered(lot.samples for lot in pool.lots)
        return [(span, lot.task) for span, lot in zip(spans, pool.lots, strict=True)]
    by_fate = defaultdict(list)
    for span, step in sorted(fates, key=lambda fate: fate[0]):
        by_fate[step].append(span)
    owners = []
    for task, samples in pool.tasks.items():
        counted = {step: shares[pool.name, task, step] for step in by_fate if step is not None}
        for step, count in (*counted.items(), (None, samples - sum(counted.values()))):
            owners += [(span, task) for span in _lowest(by_fate[step], count)]
    return owners


def _numbered(counts: Iterable[int]) -> Iterator[_Span]:
    first = 0
    for count in counts:
        yield first, count
        first += count


def _lowest(heap: list[_Span], samples: int) -> Iterator[_Span]:
    while samples:
        first, count = heapq.heappop(heap)
        if count > samples:
            heapq.heappush(heap, (first + samples, count - samples))
            count = samples
        samples -= count
        yield first, count
