"""Which of a job's rows belong to which step of a route.

A unit may stand in at one step and have another of its own, so a row's step does not follow from its unit.
It follows from the flow: each step takes all of a job's samples, and only after the step before.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from scenarios.fitting.visits import agreed_size

Ways = tuple[tuple[str, ...], ...]  # The units of each step, of which the first is its station.
Lengths = Mapping[tuple[int, str], float]  # A row's usual minutes, by step and unit.
_ROUNDING = 1  # Minutes.
_TRIES = 10  # For each row, before the search for a flow gives up.


class JobRow(NamedTuple):
    start: float
    end: float
    unit: str
    samples: int
    label: int


Steps = list[list[JobRow]]


class LoggedJob:
    """`rows` are in order of start. `listed` is the job's size, if the log gives that."""

    def __init__(self, rows: list[JobRow], listed: int | None) -> None:
        self.rows, self.listed, self.counts = rows, listed, Counter[str]()
        for row in rows:
            self.counts[row.unit] += row.samples

    def keeps_to(self, ways: Ways) -> bool:
        return all(any(unit in units for units in ways) for unit in self.counts)

    def exact_steps(self, ways: Ways, usual: Lengths | None = None) -> Steps | None:
        """Such that each sample has done each step once, if the search finds any."""
        size, rest = divmod(self.counts.total(), len(ways))
        if rest or self.listed not in (None, size) or not self.keeps_to(ways):
            return None
        return _StepChoice(self, ways, size, usual or {}).search()

    def likely_steps(self, ways: Ways, usual: Lengths) -> Steps:
        """For any job that keeps to the route, even with repeats, lost rows or steps still to do."""
        return self.exact_steps(ways, usual) or _StepChoice(self, ways, self._size(ways), usual).guess()

    def is_possible(self, ways: Ways) -> bool:
        """Whether each sample can have done each step, and some more than once."""
        if not self.keeps_to(ways):
            return False
        steps = self.likely_steps(ways, {})
        size = min(sum(row.samples for row in step) for step in steps)
        starts, ends = _times(self.rows)
        at_once = max(begun - bisect_right(ends, start + _ROUNDING) for begun, start in enumerate(starts, 1))
        return size >= max(self.listed or 1, at_once) and all(_feeds(*pair, size) for pair in pairwise(steps))

    def _size(self, ways: Ways) -> int:
        """Steps that share a unit tell only the sum of their samples."""
        groups: list[tuple[set[str], int]] = []
        for units in map(set, ways):
            linked = [group for group in groups if group[0] & units]
            groups = [group for group in groups if group not in linked]
            groups.append((units.union(*(each for each, _ in linked)), 1 + sum(n for _, n in linked)))
        sizes = [sum(self.counts[unit] for unit in units) // steps for units, steps in groups]
        return self.listed or int(agreed_size([size for size in sizes if size] or [1], True))


class _StepChoice:
    """Gives each row in turn a step that has samples ready and still to come, and takes about as long."""

    def __init__(self, job: LoggedJob, ways: Ways, size: int, usual: Lengths) -> None:
        self._rows, self._size, self._usual = job.rows, size, usual
        self._places = {unit: [at for at, units in enumerate(ways) if unit in units] for unit in job.counts}
        self._steps: Steps = [[] for _ in ways]
        self._entered = [0] * len(ways)
        # What is left for the units that do other steps too.
        self._room = [
            size - sum(job.counts[unit] for unit in units if len(self._places.get(unit, ())) == 1)
            for units in ways
        ]

    def guess(self) -> Steps:
        for row in self._rows:
            own = self._places[row.unit]
            self._add(row, own[0] if len(own) == 1 else min(self._choices(row))[-1])
        return self._steps

    def search(self) -> Steps | None:
        """Depth first. `untried` holds the other steps of each row that has one so far."""
        rows, placed, untried = self._rows, list[int](), list[list[int]]()
        for _ in range(_TRIES * len(rows) if min(self._room) >= 0 else 0):
            if len(untried) == len(placed):
                choices = sorted(self._choices(rows[len(placed)]), reverse=True)
                untried.append([at for early, full, _, at in choices if not (early or full)])
            if untried[-1]:
                placed.append(untried[-1].pop())
                self._add(rows[len(placed) - 1], placed[-1])
                if len(placed) == len(rows):
                    return self._steps
            elif placed:
                untried.pop()
                self._take_back(placed.pop())
            else:
                break
        return None

    def _choices(self, row: JobRow) -> list[tuple[bool, bool, float, int]]:
        """For each step: whether the row is too early or too large, and how unlike its length is."""
        choices, own, length = [], self._places[row.unit], row.end - row.start
        for at in own:
            before = (each.samples for each in self._steps[at - 1] if each.end <= row.start + _ROUNDING)
            early = (sum(before) if at else self._size) - self._entered[at] < row.samples
            unlike = abs(math.log((length + 1) / (self._usual.get((at, row.unit), length) + 1)))
            choices.append((early, len(own) > 1 and self._room[at] < row.samples, unlike, at))
        return choices

    def _add(self, row: JobRow, at: int) -> None:
        self._steps[at].append(row)
        self._count(row, at, row.samples)

    def _take_back(self, at: int) -> None:
        row = self._steps[at].pop()
        self._count(row, at, -row.samples)

    def _count(self, row: JobRow, at: int, samples: int) -> None:
        self._entered[at] += samples
        self._room[at] -= samples * (len(self._places[row.unit]) > 1)


def steps_of_all(jobs: list[LoggedJob], ways: Ways) -> list[Steps]:
    """Where a unit does several steps, their usual lengths and the rows' steps are found in turn."""
    if len(places := {unit: at for at, units in enumerate(ways) for unit in units}) == sum(map(len, ways)):
        return [
            [[row for row in job.rows if places[row.unit] == at] for at in range(len(ways))] for job in jobs
        ]
    usual: Lengths = {}
    for _ in range(2):
        lengths = defaultdict(list)
        for job in jobs[:: len(jobs) // 400 + 1]:
            for at, step in enumerate(job.likely_steps(ways, usual)):
                for row in step:
                    lengths[at, row.unit].append(row.end - row.start)
        usual = {key: median(each) for key, each in lengths.items()}
    return [job.likely_steps(ways, usual) for job in jobs]


def _times(rows: list[JobRow]) -> tuple[list[float], list[float]]:
    """Each sample's starts and ends, both in order."""
    passes = [row for row in rows for _ in range(row.samples)]
    return [row.start for row in passes], sorted(row.end for row in passes)


def _feeds(before: list[JobRow], step: list[JobRow], size: int) -> bool:
    """Whether the samples can have gone from one to the other. Any pass but the last may have failed."""
    (_, come), (starts, ends) = _times(before), _times(step)
    pairs = [*zip(come[:size], starts[-size:], strict=True), (come[-1], starts[-1])]
    return all(end <= start + _ROUNDING for end, start in pairs) and all(
        begun <= bisect_right(come, start + _ROUNDING) + bisect_right(ends, start + _ROUNDING, hi=begun - 1)
        for begun, start in enumerate(starts, 1)
    )
