"""Whether a load should wait: for samples that would join it, or so that a time limit is kept."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from labmodel.batch import Load
from labmodel.calendar import DAY, EPS
from labmodel.guidance import FloorView, Hold
from labmodel.plant import Option
from labmodel.wording import span
from optimizer.dispatch.finish_times import STEP, Curve, FinishTimes
from optimizer.dispatch.prospects import MARGIN, Prospects, risk_of_lateness, weight
from optimizer.dispatch.standby import standby
from optimizer.dispatch.traffic import Traffic

AT_RISK = 1.2  # A task about to miss its date weighs this many times more.
IN_HAND = 3  # No load waits once a time limit leaves time for only so many other batches.
ROOM = 1.3  # How many tasks of the usual size are thought to fit into room for one.
LATER_TOO = 0.45  # A hold as long as the batch loses this share of its gain, as the machine is free later.
PATIENCE = 1.5  # The longest hold, in batches.
IDLE_HANDS = 1  # What a minute costs in which a person is free and waits, for each task in the load.


class Holding:
    def __init__(
        self,
        view: FloorView,
        times: FinishTimes,
        traffic: Traffic,
        option: Option,
        loads: Sequence[Load],
        now: float,
    ) -> None:
        self._view, self._floor, self._times, self._traffic = view, view.floor, times, traffic
        self._option, self._loads, self._now = option, loads, now
        self._unit, self._recipe = view.floor.plant.units[option.unit], view.floor.plant.recipe(option)
        self._prospects = Prospects(view, times, traffic.work, now)
        self._first = int((now - times.start + EPS) // STEP) + 1

    def decide(self) -> Hold | None:
        samples, latest, safe = sum(load.samples for load in self._loads), math.inf, math.inf
        if self._floor.plant.has_time_limits:
            floor, unit = self._floor, self._unit.name
            for task, step, _ in self._loads:
                ahead = self._prospects.limits_ahead(floor.tasks[task], step, floor.option(task, step, unit))
                for last, in_the_way in ahead:
                    latest, safe = min(latest, last), min(safe, last - IN_HAND * in_the_way)
            if hold := self._for_the_next_step(samples, latest):
                return hold
            if hold := standby(self._view, self._prospects, self._recipe, samples, latest, self._now):
                return hold
        if samples == self._recipe.room or (self._unit.shares_machines and not self._recipe.skill):
            return None
        return self._for_more_samples(samples, safe)

    def _for_the_next_step(self, samples: int, latest: float) -> Hold | None:
        """No step is begun whose samples would then wait longer than the next one allows."""
        times, now = self._times, self._now
        ways = {self._floor.route(task).steps[step : step + 1] for task, step, _ in self._loads}
        following = [steps[0][0] for steps in ways if steps and len(steps[0]) == 1]
        if not (limited := [option for option in following if option.max_wait is not None]):
            return None
        came = min(self._floor.stock.parcels[load[:2]][0].ready for load in self._loads)
        minutes = self._recipe.duration(samples)
        end = min(self._index(min(latest, came + 7 * DAY)), self._index(times.times[-1] - 2 * minutes) - 1)
        if end < self._first:
            return None
        starts = np.arange(self._first - 1, end)
        safe = times.next_start(self._option)[starts] == starts
        safe[0] = True
        for option in limited:
            free = min(
                self._floor.expected_free(machine, now) for machine in self._view.machines[option.unit]
            )
            for length in {minutes, minutes * (1 + min(1, 2 * self._recipe.cv))}:
                done = np.maximum(now, times.times[starts]) + length
                index = np.ceil((np.clip(done, free, times.times[-1]) - times.start) / STEP).astype(int)
                begins = (
                    times.start + STEP * times.next_start(option)[np.minimum(index, len(times.times) - 1)]
                )
                safe &= begins - done <= (option.max_wait or 0) + STEP
        if safe[0] or not safe.any():
            return None
        units = " and ".join(sorted({option.unit for option in limited}))
        return Hold(float(times.times[starts[np.argmax(safe)]]), f"{units} could not follow in time")

    def _for_more_samples(self, samples: int, latest: float) -> Hold | None:
        floor, times, option, now, first = self._floor, self._times, self._option, self._now, self._first
        # A hope that keeps failing is given up: by the time of a batch, or of a day if it saves hands.
        longest = max(option.minutes, DAY if self._recipe.skill else 0)
        came = min(floor.stock.parcels[load[:2]][0].ready for load in self._loads)
        free = min((m.free_since for m in self._view.machines[option.unit] if m.is_free), default=now)
        since = floor.plant.calendar_of(option.unit).next_open(max(came, free))
        if (end := self._index(min(latest, since + PATIENCE * longest))) <= first:
            return None
        stakes, end = self._stakes(end)
        if end <= first:
            return None
        clock = times.times[first:end]
        is_open = times.next_start(option)[first:end] == np.arange(first, end)
        joining = self._traffic.joining(option, now, clock, is_open)
        for time, tasks in self._on_their_way().items():
            joining[bisect_right(clock, time - EPS) :] += tasks
        room = ROOM * (self._recipe.room - samples) / self._traffic.size
        missing_out = self._traffic.cost_of_missing(option, self._view, now)
        net = missing_out * room * (1 - LATER_TOO / longest * (clock - now)) * -np.expm1(joining / -room)
        for curve, anyway, worth in stakes:
            net -= worth * np.maximum(0, curve.ends[first:end] - anyway)
        if self._recipe.skill:
            net -= IDLE_HANDS * len(self._loads) * STEP * np.cumsum(is_open)
        if (net := net * is_open)[best := int(net.argmax())] <= EPS:
            return None
        until = float(clock[best])
        delay = max(curve.at(until) - anyway for curve, anyway, _ in stakes)
        cost = "nothing is delayed" if delay < STEP else f"no order loses more than about {span(delay)}"
        return Hold(until, f"more samples expected, {cost}")

    def _stakes(self, end: int) -> tuple[list[tuple[Curve, float, float]], int]:
        """Each curve with its end anyway and its weight, and where a due date ends the hold."""
        stakes: dict[tuple[int, float], tuple[Curve, float, float]] = {}
        for name, step, samples in self._loads:
            task = self._floor.tasks[name]
            curve = self._prospects.curve(task, step, self._unit.name)
            anyway, worth = curve.at(self._now), weight(task)
            if samples < self._floor.left[name]:
                anyway = max(anyway, self._prospects.laggards(task, step)[1])
            if task.order is not None:
                anyway = max(anyway, self._prospects.others_end(task))
            if task.due is not None:
                worth *= 1 + AT_RISK * risk_of_lateness(task, anyway, anyway)
                if anyway <= task.due:
                    safe = max(anyway, task.due - 2 * MARGIN * (task.due - task.arrival))
                    end = min(end, bisect_right(curve.cells, safe + EPS))
            alike = stakes.get((id(curve), anyway))
            stakes[id(curve), anyway] = curve, anyway, worth + (alike[2] if alike else 0)
        return list(stakes.values()), end

    def _on_their_way(self) -> dict[float, float]:
        """When running batches should bring samples that could join, and how many tasks' worth."""
        floor, coming = self._floor, defaultdict[float, float](float)
        for feeder, places in self._traffic.feeders(self._option).items():
            for batch in (batch for machine in self._view.machines[feeder] for batch in machine.batches):
                tasks = sum(
                    samples / task.samples
                    for name, step, samples in batch.loads
                    if (task := floor.tasks.get(name)) and (task.route, step) in places
                )
                if tasks:
                    coming[floor.expected_end(batch, self._now) + batch.recipe.cv * batch.minutes / 2] += (
                        tasks
                    )
        return coming

    def _index(self, time: float) -> int:
        """That of the first entry after this time."""
        return int((min(time, self._times.times[-1]) - self._times.start) // STEP) + 1
