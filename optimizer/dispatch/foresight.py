"""`lookahead`'s guidance for a lab in which the rest of the day is not known.

A task's turn comes by what a delay would cost it, for the machine time that it still needs. A part load
waits as long as the samples likely to join it gain more than those in it lose. Both read `finish_times`.

The constants were fitted by simulation on the analytical lab, with and without disruptions, and on random
plants, all on other seeds than the benchmarks use. Halving or doubling any one moves turnaround by about a
percent or less.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from labmodel.batch import Load
from labmodel.calendar import DAY
from labmodel.guidance import FloorView, Guidance, Hold
from labmodel.plant import Option, Plant, Task, Unit
from labmodel.snapshot import UsualDemand
from optimizer.dispatch.finish_times import BLOCK, FinishTimes, finish_times
from optimizer.dispatch.holds import Holding
from optimizer.dispatch.prospects import Prospects, risk_of_lateness, weight
from optimizer.dispatch.traffic import Traffic
from optimizer.dispatch.trims import trimmed

LEAST_LOSS = 0.3  # Of a minute, for each minute of delay: even a task with time to spare has queues ahead.
SPARE = 600  # That halves for a test whose order must wait this many minutes longer for another.
SIZE_POWER = 1.15
NEUTRAL = 0.2  # The setting of the dial at which every task is worth the same. At 1, every sample is.
LATER_WORK = 0.05  # How much the machine time of later steps counts beside this step's.
AT_RISK = 4  # A task about to miss its date weighs this many times more,
EXPIRING = 30  # and one at the last start that keeps a time limit, this many.
EXPIRY_FADING = 1  # That fades by a factor of e with time in hand for so many other batches.
HANDS_POWER = 1.25  # How much a batch's hands-on time counts against it, when units compete for a person.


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
        """Minus what a minute's delay costs, for the scarce time that the task takes."""
        floor, (times, traffic) = view.floor, self._tables(view.floor.plant, now)
        prospects, left = Prospects(view, times, traffic.work, now), floor.left[task.name]
        curve, least = prospects.curve(task, step, option.unit), LEAST_LOSS
        delay = 0.8 * option.minutes + (50 if floor.plant.staff else min(50, 4 * option.minutes)) + 1
        soonest, delayed = curve.at(now), curve.at(now + delay)
        if (samples := floor.stock.counts[task.name, step]) < left:
            behind, laggards_end = prospects.laggards(task, step)
            samples, soonest = samples + behind, max(soonest, laggards_end)
        if task.order is not None and (spare := prospects.others_end(task) - soonest) > 0:
            soonest, least = soonest + 0.8 * spare, least / (1 + spare / SPARE)
        patience = 3 * DAY + 2 * traffic.work[task.route]
        worth = weight(task) * (1 + ((now - task.arrival) / patience) ** 3 / 2)
        if task.due is not None:
            unit, cycle = floor.plant.units[option.unit], traffic.cycle(option)
            last = now + ((samples - 1) // (unit.capacity * unit.machines)) * cycle
            worth *= 1 + AT_RISK * risk_of_lateness(
                task, curve.at(last), curve.at(last + delay + 0.6 * cycle)
            )
        loss = worth * (max(0, delayed - soonest) / delay + least)
        if floor.plant.has_time_limits:
            for latest, in_the_way in prospects.limits_ahead(task, step, option):
                loss += EXPIRING * samples * math.exp((now - latest) / (EXPIRY_FADING * in_the_way))
        if self.throughput != NEUTRAL:
            loss *= left ** (SIZE_POWER * (self.throughput - NEUTRAL) / (1 - NEUTRAL))
        own, later = traffic.prices(task.route, step, option)
        return -loss / (samples * own + LATER_WORK * left * later) ** SIZE_POWER

    def rank_for_person(
        self, view: FloorView, ranks: Sequence[Any], loads: Sequence[Load], option: Option
    ) -> Any:
        """The batch that saves most for each minute of the person's time."""
        floor, (_, traffic) = view.floor, next(reversed(self._known.values()))
        saved = 0.0
        for rank, (name, step, samples) in zip(ranks, loads, strict=True):
            own, later = traffic.prices(floor.tasks[name].route, step, floor.option(name, step, option.unit))
            waiting = floor.stock.counts[name, step]
            saved += rank * (waiting * (own + LATER_WORK * later)) ** SIZE_POWER * samples / waiting
        hands = floor.plant.recipe(option).hands_on_minutes(sum(load.samples for load in loads))
        return saved / (hands + 1) ** HANDS_POWER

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

    def trim(self, view: FloorView, option: Option, loads: Sequence[Load], now: float) -> int:
        times, traffic = self._tables(view.floor.plant, now)
        return trimmed(view.floor, times, Prospects(view, times, traffic.work, now), option, loads, now)

    def hold(self, view: FloorView, unit: Unit, loads: Sequence[Load], now: float) -> Hold | None:
        option = view.floor.option(loads[0].task, loads[0].step, unit.name)
        return Holding(view, *self._tables(view.floor.plant, now), option, loads, now).decide()

    def _tables(self, plant: Plant, now: float) -> tuple[FinishTimes, Traffic]:
        block = int(now // BLOCK)
        if (block, id(plant)) not in self._known:
            rates = {(route, step): rate for route, step, rate in self.tasks}
            traffic = Traffic(plant, UsualDemand(rates, self.size, self.during_day))
            self._known[block, id(plant)] = finish_times(plant, block, self.size), traffic
        return self._known[block, id(plant)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_known"}

    @cached_property
    def _known(self) -> dict[tuple[int, int], tuple[FinishTimes, Traffic]]:
        return {}
