"""Runs the lab: each horizon it takes a snapshot, calls the policy and hands the plan to the machines."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import simpy

from labmodel.calendar import DAY, EPS, day_of
from labmodel.lab import Lab
from labmodel.snapshot import Snapshot
from optimizer.policy import Policy, floor_guidance, plan
from twin.arrivals import arriving_tasks, renamed_apart
from twin.clock import Clock, Phase
from twin.simulated_lab import SimulatedLab
from twin.trace import Trace, to_trace
from twin.work import Process


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Most of what a simulation keeps lives to its end, so frequent garbage collections only cost time."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 50_000) if usual[0] else 0, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_rare_collections()
def simulate(
    lab: Lab,
    policy: Policy,
    days: int,
    seed: int = 0,
    drain: bool = False,
    on_day: Callable[[int], None] | None = None,
    start: Snapshot | None = None,
    broken: frozenset[tuple[str, int]] = frozenset(),
    done_when: Callable[[set[str]], bool] | None = None,
) -> Trace:
    """Simulate to the end of day `days`, and with `drain` on until the lab is empty.

    `on_day` hears of each finished day. With `start` the lab begins in that state, with only the arrivals
    after it, and the `broken` machines await a repair of random length. `done_when` sees the names of the
    open tasks after each day and may end the simulation there.
    """
    now = start.now if start else 0
    clock = Clock(now)
    planner = _Planner(clock, lab, policy, seed)
    simulated = planner.simulated
    tasks = arriving_tasks(lab, seed, max(1, day_of(now) - 1), days)
    if start:
        tasks = [renamed_apart(task, set(start.tasks)) for task in tasks if task.arrival > now]
    simulated.open(tasks, start, broken)
    planner.start(days)

    day, stalled = day_of(now), False
    while True:
        clock.run(clock.at(day * DAY, Phase.SETTLED))
        if on_day:
            on_day(day)
        if done_when and done_when(set(simulated.floor.tasks)):
            break
        if day >= days:
            if not drain or not simulated.floor.tasks:
                break
            if stalled := clock.minutes > _hopeless_after(lab, max(simulated.last_progress, days * DAY)):
                break
            planner.extend(day + 1)
        day += 1
    simulated.close()
    trace = to_trace(simulated.records, lab.plant, days, clock.minutes, drain, stalled)
    # SimPy's processes form cycles, which would keep the records alive until some later collection.
    simulated.records.batches.clear()
    simulated.records.plans.clear()
    return trace


def _hopeless_after(lab: Lab, last_progress: float) -> float:
    """When a drain gives up: long after any step, repair, closure or one-off outage could explain it."""
    plant = lab.plant
    calendars = {plant.calendar_of(unit) for unit in plant.units}
    usable = max(
        last_progress,
        *(unit.available for unit in plant.units.values()),
        *(outage.end for outage in lab.outages if not outage.every),
        *(absence.end for absence in lab.absences),
    )
    repair = max(unit.mttr or 0 for unit in plant.units.values())
    reopens = max(calendar.next_open(usable + DAY) for calendar in calendars)
    return reopens + 14 * DAY + 3 * plant.longest_step + 10 * repair


class _Planner:
    """The process that plans at the start of each horizon and replans within it."""

    def __init__(self, clock: Clock, lab: Lab, policy: Policy, seed: int) -> None:
        self.simulated = SimulatedLab(clock, lab, seed, self._hear)
        self._clock, self._lab, self._policy = clock, lab, policy
        self._last_day = 0
        self._extended = clock.event()
        self._listening = False
        self._timetable_until = -math.inf

    def start(self, last_day: int) -> None:
        self._last_day = last_day
        self._process = self._clock.process(self._plan_days())

    def extend(self, last_day: int) -> None:
        self._last_day = last_day
        extended, self._extended = self._extended, self._clock.event()
        extended.succeed()

    def _hear(self, trigger: str) -> None:
        if self._listening and trigger in self._lab.execution.replan_on:
            self._listening = False
            self._process.interrupt(trigger)

    def _plan_days(self) -> Process:
        clock, plant = self._clock, self._lab.plant
        day = max(
            1 if self._lab.execution.wait_for_opening else 0, day_of(clock.minutes - plant.calendar.opening)
        )
        while True:
            while day > self._last_day:
                yield self._extended
            horizon = plant.horizon(day)
            if horizon and clock.minutes <= horizon[1]:
                start, until = horizon
                handed_over = abs(self._timetable_until - start) < EPS
                yield clock.at(start, Phase.SETTLED if handed_over else Phase.PLAN)
                yield from self._plan_horizon(start, until)
            day += 1

    def _plan_horizon(self, start: float, until: float) -> Process:
        clock, every = self._clock, self._lab.execution.replan_every
        reason, memo = "horizon", None
        while True:
            schedule = plan(self._policy, snapshot := self.simulated.snapshot(until, memo))
            memo, guidance = schedule.memo, floor_guidance(snapshot, schedule)
            if guidance:
                self.simulated.adopt_guidance(schedule, guidance, reason)
            else:
                self.simulated.adopt_plan(schedule, reason)
            self._timetable_until = until if schedule.timetable and not guidance else -math.inf
            due = start + every * ((clock.minutes - start + EPS) // every + 1) if every else math.inf
            self._listening, reason = True, "timer"
            try:
                yield clock.at(min(due, until), Phase.PLAN)
            except simpy.Interrupt as interrupt:
                reason = str(interrupt.cause)
                yield clock.at(0, Phase.PLAN)
            self._listening = False
            # What happens in the last instant is left to the next horizon if that begins then.
            if clock.minutes > until - EPS and (reason == "timer" or until >= start + DAY):
                return
