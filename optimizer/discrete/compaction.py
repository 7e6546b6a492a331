"""Passes over finished batches: start them earlier, and put waiting samples into the room that is left."""

import heapq
import math
from bisect import insort
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator

from labmodel.calendar import EPS, Window
from labmodel.plant import Option
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Lot, Snapshot
from optimizer.discrete.grid import Grid, first_from, reached
from optimizer.discrete.objectives import runs_on
from optimizer.discrete.slots import clash
from optimizer.discrete.timetable import take_first


def pull_earlier(
    snapshot: Snapshot,
    batches: Iterable[Batch],
    supply: Iterable[Lot],
    grid: Grid | None = None,
    only_last: bool = False,
) -> list[Batch]:
    """Start each batch as soon as its samples and its machine allow.

    With a `grid`, batches stay on it and those that outlast the horizon still do, so f1 and f2 are unchanged.
    `only_last` moves just those.
    """
    arrivals: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
    for task, step, samples, ready in supply:
        insort(arrivals[task, step], (ready, samples))
    free: dict[tuple[str, int], float] = {}
    pulled = []
    for batch in sorted(batches, key=lambda batch: batch.start):
        state = snapshot.machines[batch.unit][batch.machine - 1]
        minutes = batch.end - batch.start
        start = max(
            free.get((batch.unit, batch.machine), state.free),
            *(_use(arrivals[task, step], samples) for task, step, samples in batch.loads),
        )
        if grid and runs_on(snapshot, batch.end):
            start = max(start, snapshot.until + 2 * EPS - minutes)
        start = _first_fit(snapshot, batch.unit, start, minutes, state.blocked, grid)
        if start < batch.start and (not only_last or runs_on(snapshot, batch.end)):
            batch = batch._replace(start=start, end=start + minutes)
        free[batch.unit, batch.machine] = batch.end
        for task, step, samples in batch.loads:
            insort(arrivals[task, step + 1], (batch.end, samples))
        pulled.append(batch)
    return pulled


def regroup_by_arrival(
    snapshot: Snapshot, batches: list[Batch], supply: list[Lot], grid: Grid
) -> list[Batch]:
    """Like `pull_earlier`, but a unit's batches that outlast the horizon first share out their samples anew.

    Those that come first then need not wait for the last. The batches stay as many, and become equally full.
    """
    late = [batch for batch in batches if runs_on(snapshot, batch.end)]
    in_time = [b for b in pull_earlier(snapshot, batches, supply, grid) if not runs_on(snapshot, b.end)]
    arrivals: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
    for task, step, samples, ready in supply:
        insort(arrivals[task, step], (ready, samples))
    free = {(unit, n): m.free for unit, states in snapshot.machines.items() for n, m in enumerate(states, 1)}
    groups: dict[tuple[str, float, float], list[Batch]] = defaultdict(list)
    comers: dict[tuple[str, float, float], list[tuple[float, Load]]] = defaultdict(list)
    for batch in sorted((*in_time, *late), key=lambda batch: batch.start):
        came = [
            (time, load._replace(samples=samples))
            for load in batch.loads
            for time, samples in _earliest(arrivals[load.task, load.step], load.samples)
        ]
        if runs_on(snapshot, batch.end):
            groups[batch.unit, batch.start, batch.end].append(batch)
            comers[batch.unit, batch.start, batch.end] += came
        else:
            free[batch.unit, batch.machine] = batch.end
            for task, step, samples in batch.loads:
                insort(arrivals[task, step + 1], (batch.end, samples))
    regrouped = []
    for key, group in groups.items():
        queue = deque(load for _, load in sorted(comers[key]))
        left = sum(batch.samples for batch in group)
        for number, batch in enumerate(sorted(group, key=lambda batch: free[batch.unit, batch.machine])):
            size = math.ceil(left / (len(group) - number))
            left -= size
            loads: Counter[tuple[str, int]] = Counter()
            for task, step, samples in take_first(queue, size):
                loads[task, step] += samples
            regrouped.append(batch._replace(loads=tuple(Load(*place, n) for place, n in loads.items())))
    return pull_earlier(snapshot, [*in_time, *regrouped], supply, grid)


def fill(snapshot: Snapshot, batches: Iterable[Batch]) -> list[Batch]:
    """Put the samples that no batch takes into spare room or onto idle machines. No batch moves."""
    board = _Occupancy(snapshot, batches)
    tasks = snapshot.tasks
    queue = [
        (ready, -tasks[t].priority, tasks[t].arrival, t, step, n) for t, step, n, ready in board.unused()
    ]
    heapq.heapify(queue)
    while queue:
        ready, urgency, arrival, task, step, samples = heapq.heappop(queue)
        steps = snapshot.route(task).steps
        while samples and (placed := board.place(Load(task, step, samples), steps[step - 1], ready)):
            end, count = placed
            samples -= count
            if step < len(steps):
                heapq.heappush(queue, (end, urgency, arrival, task, step + 1, count))
    return sorted((batch for on_unit in board.batches.values() for batch in on_unit), key=lambda b: b.start)


class _Occupancy:
    """The batches of each unit, and the spans in which each machine is taken."""

    def __init__(self, snapshot: Snapshot, batches: Iterable[Batch]) -> None:
        self.snapshot = snapshot
        self.batches: dict[str, list[Batch]] = defaultdict(list)
        self.roomy: dict[str, list[int]] = defaultdict(list)
        self.taken = {unit: [list(m.blocked) for m in states] for unit, states in snapshot.machines.items()}
        for batch in batches:
            self._add(batch)

    def unused(self) -> list[Lot]:
        arrivals: dict[tuple[str, int], list[tuple[float, int]]] = defaultdict(list)
        used: Counter[tuple[str, int]] = Counter()
        for task, step, samples, ready in self.snapshot.supply:
            insort(arrivals[task, step], (ready, samples))
        for batch in (batch for on_unit in self.batches.values() for batch in on_unit):
            for task, step, samples in batch.loads:
                used[task, step] += samples
                if step < len(self.snapshot.route(task).steps):
                    insort(arrivals[task, step + 1], (batch.end, samples))
        for key, samples in used.items():
            _use(arrivals[key], samples)
        return [Lot(*key, samples, ready) for key, left in arrivals.items() for ready, samples in left]

    def place(self, load: Load, options: Iterable[Option], ready: float) -> tuple[float, int] | None:
        """Put some of the load where it ends first. Gives that end and how many samples went in."""
        chances = [chance for option in options for chance in self._chances(option, load.samples, ready)]
        if not chances:
            return None
        _, is_new, unit, index, start, minutes = min(chances)
        capacity = self.snapshot.plant.units[unit].capacity
        if is_new:
            load = load._replace(samples=min(load.samples, capacity))
            self._add(Batch(unit, index + 1, start, start + minutes, (load,)))
            return start + minutes, load.samples
        batch = self.batches[unit][index]
        count = min(load.samples, capacity - batch.samples)
        loads = Counter({(task, step): samples for task, step, samples in batch.loads})
        loads[load.task, load.step] += count
        self.batches[unit][index] = batch._replace(loads=tuple(Load(*key, n) for key, n in loads.items()))
        if batch.samples + count == capacity:
            self.roomy[unit].remove(index)
        return batch.end, count

    def _chances(
        self, option: Option, samples: int, ready: float
    ) -> Iterable[tuple[float, bool, str, int, float, float]]:
        snapshot, unit, minutes = self.snapshot, option.unit, option.minutes
        for index in self.roomy[unit]:
            batch = self.batches[unit][index]
            if reached(ready, batch.start) and snapshot.option(batch).minutes == minutes:
                yield batch.end, False, unit, index, batch.start, minutes
        if samples >= snapshot.plant.units[unit].min_load:
            for index, state in enumerate(snapshot.machines[unit]):
                start = _first_fit(snapshot, unit, max(ready, state.free), minutes, self.taken[unit][index])
                if reached(start, snapshot.until):
                    yield start + minutes, True, unit, index, start, minutes

    def _add(self, batch: Batch) -> None:
        if batch.samples < self.snapshot.plant.units[batch.unit].capacity:
            self.roomy[batch.unit].append(len(self.batches[batch.unit]))
        self.batches[batch.unit].append(batch)
        spans = self.taken[batch.unit][batch.machine - 1]
        insort(spans, (batch.start, batch.end))
        index = spans.index((batch.start, batch.end))
        if index and reached(batch.start, spans[index - 1][1]):  # One span for a run keeps searches short.
            spans[index - 1 : index + 1] = [(spans[index - 1][0], batch.end)]


def _use(arrivals: list[tuple[float, int]], samples: int) -> float:
    """Take the earliest samples off the list, and say when the last of them arrives."""
    return max(time for time, _ in _earliest(arrivals, samples))


def _earliest(arrivals: list[tuple[float, int]], samples: int) -> Iterator[tuple[float, int]]:
    while samples > 0:
        time, count = arrivals.pop(0)
        if count > samples:
            arrivals.insert(0, (time, count - samples))
        yield time, min(count, samples)
        samples -= count


def _first_fit(
    snapshot: Snapshot,
    unit: str,
    time: float,
    minutes: float,
    taken: Iterable[Window],
    grid: Grid | None = None,
) -> float:
    spans = iter(taken)  # In order, so that a span that was passed cannot matter again.
    while reached(time, snapshot.until):
        if grid:
            index = first_from(grid[unit], time)
            time = grid[unit][index] if index < len(grid[unit]) else math.inf
        else:
            time = snapshot.plant.calendar_of(unit).next_open(time)
        span = clash(spans, time, minutes)
        if span is None:
            return time
        time = span[1]
    return math.inf
