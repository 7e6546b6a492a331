"""One simulated future of the live lab, and what it says about each open order."""

import pickle
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from labmodel.calendar import DAY, EPS, day_of
from labmodel.errors import InputError, LabtwinError
from labmodel.lab import Lab
from labmodel.machine import MachineKey
from labmodel.plant import Task
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.validator import violations
from labstudies.trials.trial import Outcome, failure
from livelab import snapshots
from livelab.forecast.demand import FutureDemand
from livelab.forecast.quick_guidance import quickened
from livelab.state import State
from optimizer.policy import Policy
from twin.arrivals import renamed_apart
from twin.simulation import simulate
from twin.trace import Trace


@dataclass(frozen=True)
class Present:
    """Where every future starts. `orders` are those in `snapshot` and those that come by the next opening."""

    lab: Lab
    snapshot: Snapshot
    orders: dict[str, Task]
    broken: frozenset[MachineKey]
    demand: FutureDemand

    @classmethod
    def of(cls, state: State, now: float) -> "Present":
        lab, (opening, until) = state.scenario.lab, state.plant.next_horizon(now)
        snapshot = snapshots.snapshot(state, now, now, until)
        broken = frozenset(snapshots.overdue_repairs(state, now))
        # The scenario's surprise outages are what-ifs, of which the real lab knows nothing.
        known = replace(lab, arrivals=None, outages=tuple(outage for outage in lab.outages if outage.planned))
        known = replace(known, absences=())  # The snapshot has those that the lab knows of.
        known = replace(known, execution=replace(lab.execution, mode=snapshot.execution))
        return cls(known, snapshot, state.open_tasks(opening), broken, FutureDemand.of(state, now))

    @property
    def is_random(self) -> bool:
        disrupted = self.lab.plant.is_random
        return bool(disrupted or self.demand.lab.arrivals or self.demand.past)

    @property
    def announced(self) -> list[Task]:
        return [task for task in self.orders.values() if task.arrival > self.snapshot.now]

    def last_day(self, days: int) -> int:
        return max(1, day_of(self.snapshot.now)) + days

    def play(self, policy: Policy, days: int, seed: int) -> Trace:
        """Until all the orders are done, or for `days` after today."""
        now, names, last_day = self.snapshot.now, set(self.orders), self.last_day(days)
        announced = self.announced
        known_until = max((task.arrival for task in announced), default=now)
        new = [renamed_apart(task, names) for task in self.demand.draw(seed, known_until, last_day)]
        today = day_of(now)

        def note_day(day: int) -> None:
            nonlocal today
            today = day

        def done(still_open: set[str]) -> bool:
            return today * DAY >= known_until and names.isdisjoint(still_open)

        lab = replace(self.lab, tasks=(*announced, *new))
        return simulate(lab, policy, last_day, seed, False, note_day, self.snapshot, self.broken, done)


@dataclass(frozen=True)
class Future:
    """A job for a worker. The pickled `policy` plans, except where the `first` plan, if any, still fits.

    In a `quick` one, `lookahead` ranks its queues less often.
    """

    key: tuple[int, int]
    present: Present
    policy: bytes
    first: tuple[Snapshot, Schedule] | None
    days: int
    seed: int
    with_waits: bool = False
    quick: bool = False

    def carry_out(self) -> Outcome:
        policy: Policy = pickle.loads(self.policy)
        unused = [self.first] if self.first else []

        def planner(snapshot: Snapshot) -> Schedule:
            # Chance may have spoilt a pin by now. The floor copes with that, and a policy need not.
            snapshot = replace(snapshot, pinned=()) if snapshot.pinned else snapshot
            if unused:
                expected, schedule = unused.pop()
                same = (
                    abs(snapshot.now - expected.now) < EPS and snapshot.tasks.keys() == expected.tasks.keys()
                )
                if same and not any(violations(snapshot, schedule.batches)):
                    return schedule
            return policy(snapshot)

        def quick_planner(snapshot: Snapshot) -> Schedule:
            return quickened(planner(snapshot), snapshot.plant)

        try:
            trace = self.present.play(quick_planner if self.quick else planner, self.days, self.seed)
        except LabtwinError as error:
            return failure(str(error), isinstance(error, InputError))
        ends = _completions(trace, self.present)
        unfinished = {name for name, end in zip(self.present.orders, ends, strict=True) if end == np.inf}
        return {
            "completed": ends,
            "waits": _waits(trace, self.present, unfinished) if self.with_waits else {},
        }


def _completions(trace: Trace, present: Present) -> np.ndarray:
    """When each of the orders was done; infinity if it was not by the end."""
    by_name = dict(zip(trace.tasks["task"].tolist(), trace.tasks["completed"].tolist(), strict=True))
    ends = np.array([by_name.get(name, np.inf) for name in present.orders])
    return np.where(ends <= trace.end + EPS, ends, np.inf)


def _waits(trace: Trace, present: Present, unfinished: set[str]) -> dict[tuple[str, str], float]:
    """By (order, unit): the opening minutes that its samples waited there, summed."""
    plant, now = present.lab.plant, present.snapshot.now
    columns = (trace.batches[name].tolist() for name in ("task", "unit", "ready", "start", "samples"))
    rows = [*zip(*columns, strict=True), *(_left_waiting(trace, present, unfinished) if unfinished else ())]
    by_unit = defaultdict(list)
    for task, unit, ready, start, samples in rows:
        if start > ready and task in present.orders:
            by_unit[unit].append((task, ready, start, samples))
    waits: dict[tuple[str, str], float] = defaultdict(float)
    for unit, queue in by_unit.items():
        hours = np.array([(now, now), *plant.calendar_of(unit).windows(now, trace.end)])
        open_so_far = np.cumsum(hours - hours[:, :1])  # At each opening and each closing.
        tasks, ready, start, samples = zip(*queue, strict=True)
        came, left = np.interp([ready, start], hours.ravel(), open_so_far)
        for task, minutes in zip(tasks, ((left - came) * samples).tolist(), strict=True):
            waits[task, unit] += minutes
    return waits


def _left_waiting(trace: Trace, present: Present, unfinished: set[str]) -> list[tuple]:
    """The samples still in a queue at the end, taken to have come with the last that reached it."""
    snapshot = present.snapshot
    queues = {(lot.task, lot.step): (lot.samples, lot.ready) for lot in snapshot.waiting}
    queues |= {(t.name, t.step): (t.samples, t.arrival) for t in present.announced}
    inherited = {batch[:3] for batch in snapshot.running}
    for b in trace.batches[trace.batches["task"].isin(unfinished)].itertuples():
        moves = [] if (b.unit, b.machine, b.start) in inherited else [(b.step, -b.samples, -np.inf)]
        moves += [] if b.status == "running" else [(b.step + (b.status == "done"), b.samples, b.end)]
        for step, samples, time in moves:
            there, since = queues.get((b.task, step), (0, -np.inf))
            queues[b.task, step] = there + samples, max(since, time)
    routes = {name: present.lab.plant.routes[present.orders[name].route].steps for name in unfinished}
    return [
        (task, routes[task][step - 1][0].unit, since, trace.end, int(samples))
        for (task, step), (samples, since) in queues.items()
        if task in unfinished and samples > 0 and step <= len(routes[task])
    ]
