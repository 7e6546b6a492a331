"""What a task at a step can expect: when it is through, what else its order waits for, what it risks."""

import math
from bisect import bisect_right
from collections.abc import Iterator

from labmodel.calendar import EPS
from labmodel.guidance import FloorView
from labmodel.plant import Option, Task
from labmodel.time_limits import expiry
from optimizer.dispatch.finish_times import STEP, Curve, FinishTimes

PRIORITY_FACTOR = 4  # Each level of priority multiplies a task's weight by this.
PAST_SAVING = 0.15  # The share of a due date's pull that is left once the task cannot be on time.
MARGIN, FADING = 0.04, 0.09  # Shares of the time allowed: kept in hand, and over which the risk fades.
IN_THE_WAY = 60  # The least minutes for which other work is thought to hold up a step with a time limit.
MOST_ROUNDS = 3  # Of a longer queue, only so many rounds of batches count.


def weight(task: Task) -> float:
    return task.weight * PRIORITY_FACTOR ** max(-10, min(10, task.priority)) if task.priority else task.weight


def risk_of_lateness(task: Task, soonest: float, delayed: float) -> float:
    """From 0 to 1: how likely a delay is to make the task late."""
    assert task.due is not None
    allowed = max(1, task.due - task.arrival)
    spare = max(0, task.due - delayed - MARGIN * allowed)
    return math.exp(-spare / (FADING * allowed)) * (1 if soonest < task.due else PAST_SAVING)


class Prospects:
    """All ends are those of the task's order, through the later stages of its panel."""

    def __init__(self, view: FloorView, times: FinishTimes, work: dict[str, float], now: float) -> None:
        self._view, self._floor, self._times, self._work, self._now = view, view.floor, times, work, now
        self._rounds: dict[str, int] = {}

    def curve(self, task: Task, step: int, unit: str | None = None) -> Curve:
        return self._times.curve(task.route, step, unit, self._then(task) if task.panel_order else ())

    def laggards(self, task: Task, step: int) -> tuple[int, float]:
        """The task's samples that have not reached this step, and when they can be through."""
        samples, end, now = 0, 0.0, self._now
        for before in range(task.step, step):
            if waiting := self._floor.stock.counts.get((task.name, before)):
                samples, end = samples + waiting, max(end, self.curve(task, before).at(now))
            if inside := self._view.inside.get((task.name, before)):
                samples, end = (
                    samples + inside[0],
                    max(end, self.curve(task, before + 1).at(max(now, inside[1]))),
                )
        return samples, end

    def others_end(self, task: Task) -> float:
        """When the order's other tasks under way can be through."""
        others = (
            self._floor.tasks[name] for name in self._floor.orders[task.order or ""] if name != task.name
        )
        routes = self._floor.plant.routes
        return max(
            (self.laggards(other, len(routes[other.route].steps) + 1)[1] for other in others), default=0
        )

    def limits_ahead(self, task: Task, step: int, option: Option) -> Iterator[tuple[float, float]]:
        """For each time limit that has not run out, the last start here that keeps it.

        With it come the minutes for which other batches may take the limited step's machine or person.
        """
        floor, limits = self._floor, []
        if option.max_wait is not None:
            ends = (parcel.ready + option.max_wait for parcel in floor.stock.parcels[task.name, step])
            limits.append((task, step, option, next((end for end in ends if end >= self._now - EPS), None)))
        later = (floor.tasks[name] for name in floor.orders.get(task.order or "", ()) if name in floor.gated)
        for test in (task, *(each for each in later if each.stage == task.stage + 1)):
            first = step if test is task else 1
            for number, ways in enumerate(floor.plant.routes[test.route].steps[first - 1 :], first):
                way = option if test is task and number == step else ways[0]
                limits.append((test, number, way, expiry(test, way)))
        for test, number, way, end in limits:
            if end is not None:
                curve = self._curve_to(task, step, option, test, number)
                if (latest := self._latest(curve, end, test is task and number == step)) < math.inf:
                    yield latest, self._in_the_way(way)

    def _in_the_way(self, way: Option) -> float:
        """A batch, and as many more as the queue there fills."""
        recipe, unit = self._floor.plant.recipe(way), self._floor.plant.units[way.unit]
        if unit.shares_machines:
            return IN_THE_WAY
        if way.unit not in self._rounds:
            room = recipe.room * unit.machines
            self._rounds[way.unit] = 1 + self._view.waiting_for(way.unit, MOST_ROUNDS * room) // room
        return max(IN_THE_WAY, self._rounds[way.unit] * recipe.duration(min(recipe.room, 100)))

    def _curve_to(self, task: Task, step: int, option: Option, test: Task, limited: int) -> Curve:
        short = len(self._floor.plant.routes[test.route].steps) - limited + 1
        return self._times.curve(task.route, step, option.unit, () if test is task else (test.route,), short)

    def _latest(self, curve: Curve, limit: float, exact: bool) -> float:
        """A step's own limit is `exact`: a start now keeps it, whatever the table's rounding says."""
        if limit < self._now - EPS or limit >= curve.cells[-1]:
            return math.inf
        latest = curve.start + STEP * (bisect_right(curve.cells, limit + EPS) - 1)
        if exact or curve.at(self._now) < limit + IN_THE_WAY:
            return max(latest, self._now)
        # A table allows for usual waits and loads, so a small order may keep a limit that it gives up.
        return self._now + IN_THE_WAY

    def _then(self, task: Task) -> tuple[str, ...]:
        """The longest route of each later stage."""
        longest: dict[int, str] = {}
        for name in self._floor.orders[task.order or ""]:
            test = self._floor.tasks[name]
            later = test.stage > task.stage and test.panel_order == task.panel_order
            if later and self._work[test.route] >= self._work[longest.get(test.stage, test.route)]:
                longest[test.stage] = test.route
        return tuple(longest.values())
