"""Which of a grid's time points an optimal schedule can need.

Every objective depends only on how many samples start and finish each step within the horizon. So:

1. A batch that finishes in time may as well start at the first point at which its samples and machine
   are ready. Points that no arrival or release leads to are dropped.
2. A batch that does not finish in time may as well start at the last point.
3. Back-to-back points, with no arrival between them and the same points downstream, are one slot.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from labmodel.calendar import Window
from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot
from optimizer.discrete.grid import Grid, first_from, reached
from optimizer.discrete.objectives import runs_on


@dataclass(frozen=True, eq=False)
class Crew:
    """A unit's machines that have the same downtime ahead, and so are interchangeable once free."""

    unit: str
    blocked: tuple[Window, ...]
    free: dict[int, float]

    def available(self, time: float) -> int:
        return sum(reached(free, time) for free in self.free.values())

    def fits(self, start: float, minutes: float) -> bool:
        return self.available(start) > 0 and not clash(self.blocked, start, minutes)


@dataclass(frozen=True, eq=False)
class Slot:
    """A chance to start batches of one mode, on any of `crews`, at each of `times`."""

    unit: str
    minutes: float
    times: list[float]
    crews: tuple[Crew, ...]

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def end(self) -> float:
        return self.times[-1] + self.minutes


@dataclass
class Mode:
    """The work of one duration on one unit: when it can first start, and first feed each next unit."""

    earliest: float = math.inf
    feeds: dict[str, float] = field(default_factory=dict)


Modes = dict[str, dict[float, Mode]]
_Starts = dict[str, dict[float, set[float]]]  # Unit, time, durations.


def clash(spans: Iterable[Window], start: float, minutes: float) -> Window | None:
    """The first span that a batch would overlap."""
    return next((s for s in spans if not (reached(s[1], start) or reached(start + minutes, s[0]))), None)


def make_slots(
    snapshot: Snapshot, grid: Grid, modes: Modes, supplies: dict[str, set[float]], keep: Iterable[Batch]
) -> list[Slot]:
    """Slots in order of time. `supplies` are when lots reach each unit. Batches in `keep` stay possible."""
    crews = {unit: _crews(snapshot, unit) for unit in modes}
    starts: _Starts = {unit: defaultdict(set) for unit in modes}
    for batch in keep:
        minutes = min(modes[batch.unit], key=lambda minutes: abs(batch.start + minutes - batch.end))
        starts[batch.unit][batch.start].add(minutes)
    arrivals = {unit: set(supplies.get(unit, ())) for unit in modes}
    _follow_events(snapshot, grid, modes, crews, starts, arrivals)
    for unit in modes:
        for minutes, mode in modes[unit].items():
            for crew in crews[unit]:
                last = next((time for time in reversed(grid[unit]) if crew.fits(time, minutes)), None)
                if last is not None and last >= mode.earliest and runs_on(snapshot, last + minutes):
                    starts[unit][last].add(minutes)
    points = {unit: sorted(starts[unit]) for unit in modes}
    slots = [
        Slot(unit, minutes, times, fitting)
        for unit in modes
        for times in _joined(snapshot, unit, points, starts[unit], modes[unit], crews[unit], arrivals[unit])
        for minutes in sorted(starts[unit][times[0]])
        if (fitting := tuple(crew for crew in crews[unit] if crew.fits(times[0], minutes)))
    ]
    return sorted(slots, key=lambda slot: slot.start)


def _crews(snapshot: Snapshot, unit: str) -> list[Crew]:
    free: dict[tuple[Window, ...], dict[int, float]] = defaultdict(dict)
    for machine, state in enumerate(snapshot.machines[unit], 1):
        free[state.blocked][machine] = state.free
    return [Crew(unit, blocked, machines) for blocked, machines in free.items()]


def _follow_events(
    snapshot: Snapshot,
    grid: Grid,
    modes: Modes,
    crews: dict[str, list[Crew]],
    starts: _Starts,
    arrivals: dict[str, set[float]],
) -> None:
    """Add the starts of rule 1, and the arrivals that they can cause."""
    queue: list[tuple[float, str]] = []
    seen = set()

    def wake(unit: str, time: float) -> None:
        index = first_from(grid[unit], time)
        if index < len(grid[unit]) and (unit, index) not in seen:
            seen.add((unit, index))
            heapq.heappush(queue, (grid[unit][index], unit))

    for unit in modes:
        releases = [t for crew in crews[unit] for t in (*crew.free.values(), *(s[1] for s in crew.blocked))]
        for time in (*arrivals[unit], *releases, *starts[unit]):
            wake(unit, time)
    while queue:
        time, unit = heapq.heappop(queue)
        for minutes, mode in modes[unit].items():
            end = time + minutes
            if time < mode.earliest or runs_on(snapshot, end):
                continue
            if any(crew.fits(time, minutes) for crew in crews[unit]):
                starts[unit][time].add(minutes)
                wake(unit, max(end, time + 1e-4))
                for following, since in mode.feeds.items():
                    if time >= since:
                        arrivals[following].add(end)
                        wake(following, end)


def _joined(
    snapshot: Snapshot,
    unit: str,
    points: Grid,
    durations: dict[float, set[float]],
    modes: dict[float, Mode],
    crews: list[Crew],
    arrivals: set[float],
) -> Iterator[list[float]]:
    """The unit's points in the runs of rule 3."""
    times = points[unit]
    fed = {first_from(times, time) for time in arrivals}
    busy_until = -math.inf
    run: list[float] = []
    before = None
    for index, time in enumerate(times):
        end = time + max(durations[time])
        alone = reached(busy_until, time) and (index + 1 == len(times) or reached(end, times[index + 1]))
        busy_until = max(busy_until, end)
        effect = None
        if alone and not runs_on(snapshot, end) and not any(crew.blocked for crew in crews):
            landings = [
                (
                    minutes,
                    [first_from(points[following], time + minutes) for following in modes[minutes].feeds],
                )
                for minutes in sorted(durations[time])
            ]
            effect = crews[0].available(time), landings
        if run and (effect is None or effect != before or index in fed):
            yield run
            run = []
        run.append(time)
        before = effect
    if run:
        yield run
