"""`lookahead`'s guidance for a lab in which the rest of the day is not known.

A task's turn comes by what a delay would cost it, for the machine time that it still needs. A part load
waits as long as the samples likely to join it gain more than those in it lose. Both read `finish_times`.

The constants were fitted by simulation on the analytical lab, with and without disruptions, and on random
plants, all on other seeds than the benchmarks use. Halving or doubling any one moves turnaround by about a
percent or less.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from labmodel.calendar import DAY, EPS
from labmodel.guidance import FloorView, Guidance, Hold
from labmodel.plant import Option, Plant, Task, Unit
from labmodel.schedule import Load
from labmodel.snapshot import UsualDemand
from labmodel.wording import span
from optimizer.dispatch.finish_times import BLOCK, STEP, Curve, FinishTimes
from optimizer.dispatch.traffic import Traffic

PRIORITY_FACTOR = 4  # Each level of priority multiplies a task's weight by this.
LEAST_LOSS = 0.3  # Of a minute, for each minute of delay: even a task with time to spare has queues ahead.
SIZE_POWER = 1.15
LATER_WORK = 0.1  # How much the machine time of later steps counts beside this step's.
AT_RISK = 4  # A task about to miss its date weighs this many times more, in its turn,
AT_RISK_HELD = 1.2  # and in a hold.
PAST_SAVING = 0.15  # The share of that which is left once it cannot be on time.
MARGIN, FADING = 0.04, 0.09  # Shares of the time allowed: kept in hand, and over which the risk fades.


@dataclass(frozen=True)
class Foresight(Guidance):
    """`tasks`, `size` and `during_day` are the usual demand's, with `tasks` as rows of route, step, rate.

    `throughput` is the policy's dial: the higher it is, the less a task's size counts against it.
    """

    tasks: Sequence[Sequence[Any]]
    size: float
    during_day: float
    throughput: float
    shifts = True

    @classmethod
    def of(cls, demand: UsualDemand, throughput: float) -> "Foresight":
        tasks = [[*place, rate] for place, rate in demand.tasks.items()]
        return cls(tasks, demand.size, float(demand.during_day), throughput)

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        floor, (times, traffic) = view.floor, self._tables(view.floor.plant, now)
        curve, delay = (
            times.curve(task.route, step, option.unit),
            0.8 * option.minutes + min(50, 4 * option.minutes) + 1,
        )
        soonest, delayed = curve.at(now), curve.at(now + delay)
        samples = floor.stock.counts[task.name, step]
        if samples < floor.left[task.name]:
            behind, laggards_end = _laggards(view, times, task, step, now)
            samples, soonest = samples + behind, soonest + 0.8 * max(0, laggards_end - soonest)
        patience = 3 * DAY + 2 * traffic.work[task.route]
        weight = _weight(task) * (1 + ((now - task.arrival) / patience) ** 3 / 2)
        if task.due is not None:
            unit, cycle = floor.plant.units[option.unit], traffic.cycle(option)
            last_start = now + ((samples - 1) // (unit.capacity * unit.machines)) * cycle
            weight *= 1 + AT_RISK * _risk(
                task, curve.at(last_start), curve.at(last_start + delay + 0.6 * cycle)
            )
        own, later = traffic.prices(task.route, step, option)
        work = samples * own + LATER_WORK * floor.left[task.name] * later
        size = floor.left[task.name] ** (SIZE_POWER * max(0, self.throughput - 0.2) / 0.8)
        return -weight * size * (max(0, delayed - soonest) / delay + LEAST_LOSS) / work**SIZE_POWER

    def rank_batch(self, ranks: Sequence[Any], loads: Sequence[Load], changeover_share: float) -> Any:
        return sum(rank * load.samples for rank, load in zip(ranks, loads, strict=True)) * (
            1 - changeover_share
        )

    def allows(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> bool:
        """Not on a slow unit, if a faster one would be done sooner even after its queue."""
        floor = view.floor
        for way in floor.plant.routes[task.route].steps[step - 1]:
            if way.minutes < option.minutes:
                unit, machines = floor.plant.units[way.unit], view.machines[way.unit]
                free = min(floor.expected_free(machine, now) for machine in machines)
                start = floor.plant.calendar_of(way.unit).next_open(max(free, unit.available))
                queue = view.waiting_for(way.unit, 3 * unit.capacity * unit.machines)
                rounds = 1 + queue / (unit.capacity * unit.machines)
                if queue >= unit.min_load and start + rounds * way.minutes < now + option.minutes:
                    return False
        return True

    def hold(self, view: FloorView, unit: Unit, loads: Sequence[Load], now: float) -> Hold | None:
        floor, (times, traffic) = view.floor, self._tables(view.floor.plant, now)
        option = floor.option(loads[0].task, loads[0].step, unit.name)
        # No load waits longer than a batch takes, so a hope that keeps failing is given up.
        came = min(floor.stock.parcels[load[:2]][0].ready for load in loads)
        free = min((m.free_since for m in view.machines[unit.name] if m.is_free), default=now)
        since = floor.plant.calendar_of(unit.name).next_open(max(came, free))
        first = int((now - times.start + EPS) // STEP) + 1
        end = min(len(times.times), int((since + option.minutes - times.start) // STEP) + 1)
        if end <= first:
            return None
        stakes, end = self._stakes(view, times, unit, loads, now, end)
        if end <= first:
            return None
        clock = times.times[first:end]
        is_open = times.next_open(unit.name)[first:end] == np.arange(first, end)
        joining = traffic.joining(option, now, clock, is_open)
        for time, tasks in _on_their_way(view, traffic, option, now):
            joining[bisect_right(clock, time - EPS) :] += tasks
        room = 1.3 * (unit.capacity - sum(load.samples for load in loads)) / self.size
        missing_out = traffic.cost_of_missing(option, view, now) * (1 - 0.45 * (clock - now) / option.minutes)
        gain = missing_out * room * -np.expm1(-joining / room)
        loss = sum(weight * np.maximum(0, curve.ends[first:end] - anyway) for curve, anyway, weight in stakes)
        best = int(np.argmax(net := np.where(is_open, gain - loss, 0)))
        if net[best] <= EPS:
            return None
        until = float(clock[best])
        delay = max(curve.at(until) - anyway for curve, anyway, _ in stakes)
        cost = "nothing is delayed" if delay < STEP else f"no order loses more than about {span(delay)}"
        return Hold(until, f"more samples expected, {cost}")

    def _stakes(
        self, view: FloorView, times: FinishTimes, unit: Unit, loads: Sequence[Load], now: float, end: int
    ) -> tuple[list[tuple[Curve, float, float]], int]:
        """Each curve with its end `anyway` and its weight, and where a due date ends the hold."""
        weights: dict[tuple[str, int, float], float] = defaultdict(float)
        for name, step, samples in loads:
            task = view.floor.tasks[name]
            curve = times.curve(task.route, step, unit.name)
            anyway, weight = curve.at(now), _weight(task)
            if samples < view.floor.left[name]:
                anyway = max(anyway, _laggards(view, times, task, step, now)[1])
            if task.due is not None:
                weight *= 1 + AT_RISK_HELD * _risk(task, anyway, anyway)
                if anyway <= task.due:
                    safe = max(anyway, task.due - 2 * MARGIN * (task.due - task.arrival))
                    end = min(end, bisect_right(curve.cells, safe + EPS))
            weights[task.route, step, anyway] += weight
        return [(times.curve(r, step, unit.name), anyway, w) for (r, step, anyway), w in weights.items()], end

    def _tables(self, plant: Plant, now: float) -> tuple[FinishTimes, Traffic]:
        block = int(now // BLOCK)
        if (block, id(plant)) not in self._known:
            rates = {(route, step): rate for route, step, rate in self.tasks}
            traffic = Traffic(plant, UsualDemand(rates, self.size, self.during_day))
            self._known[block, id(plant)] = _finish_times(plant, block, self.size), traffic
        return self._known[block, id(plant)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_known"}

    @cached_property
    def _known(self) -> dict[tuple[int, int], tuple[FinishTimes, Traffic]]:
        return {}


_RECENT: list[tuple[tuple, FinishTimes]] = []


def _finish_times(plant: Plant, block: int, size: float) -> FinishTimes:
    """Kept for a while, as every plan of a run and every future of a forecast reads the same."""
    key = block, 2 ** round(math.log2(size), 0) if size > 1 else 1, plant
    if not (found := next((times for known, times in _RECENT if known == key), None)):
        _RECENT[:] = [(key, found := FinishTimes(plant, block, key[1])), *_RECENT[:2]]
    return found


def _weight(task: Task) -> float:
    return task.weight * PRIORITY_FACTOR ** max(-10, min(10, task.priority)) if task.priority else task.weight


def _risk(task: Task, soonest: float, delayed: float) -> float:
    """From 0 to 1: how likely a delay is to make the task late."""
    assert task.due is not None
    allowed = max(1, task.due - task.arrival)
    spare = max(0, task.due - delayed - MARGIN * allowed)
    return math.exp(-spare / (FADING * allowed)) * (1 if soonest < task.due else PAST_SAVING)


def _laggards(view: FloorView, times: FinishTimes, task: Task, step: int, now: float) -> tuple[int, float]:
    """The task's samples that have not reached this step, and when they can be through."""
    samples, end = 0, 0.0
    for before in range(task.step, step):
        if waiting := view.floor.stock.counts.get((task.name, before)):
            samples, end = samples + waiting, max(end, times.curve(task.route, before).at(now))
        if inside := view.inside.get((task.name, before)):
            samples, end = (
                samples + inside[0],
                max(end, times.curve(task.route, before + 1).at(max(now, inside[1]))),
            )
    return samples, end


def _on_their_way(
    view: FloorView, traffic: Traffic, option: Option, now: float
) -> Iterable[tuple[float, float]]:
    """When running batches should bring samples that could join, and how many tasks' worth."""
    floor, coming = view.floor, defaultdict[float, float](float)
    for feeder, places in traffic.feeders(option).items():
        for machine in view.machines[feeder]:
            for batch, (name, step, samples) in ((b, load) for b in machine.batches for load in b.loads):
                if (task := floor.tasks.get(name)) and (task.route, step) in places:
                    due = floor.expected_end(batch, now) + batch.recipe.cv * batch.minutes / 2
                    coming[due] += samples / task.samples
    return coming.items()
