"""The global-event model. Equation numbers are those of Lagzi et al. (2017), section 2.

The tasks in a batch start and end together, so the paper's YR, YE and TR are kept for each machine, not
for each task on it. A machine that neither starts nor continues a batch is idle, so there is no idle task.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
    maximize,
)

from labmodel.snapshot import Snapshot
from optimizer.continuous.cuts import batches_that_fit, samples_that_fit
from optimizer.continuous.layout import Reach, Stage, StageGroup, Start, UsableMachine
from optimizer.goal import Goal

LEAST_GAIN = 1e-5


class EventModel:
    """All machines share the time points 0 to `slots`, which the solver places."""

    def __init__(
        self,
        snapshot: Snapshot,
        goal: Goal,
        reach: dict[Stage, Reach],
        machines: list[UsableMachine],
        slots: int,
        multitasking: bool,
    ) -> None:
        self.snapshot, self.reach, self.points = snapshot, reach, range(slots + 1)
        self.model = model = ConcreteModel()
        model.choices = VarList(domain=Binary)
        model.samples_started = VarList(domain=NonNegativeIntegers)
        model.amounts = VarList(domain=NonNegativeReals)
        model.rules = ConstraintList()
        self.add = model.rules.add
        self.starts: list[Start] = []
        self._started: dict[tuple[Stage, int], Any] = defaultdict(int)
        self._arrived: dict[tuple[Stage, int], Any] = defaultdict(int)
        self._add_time_points()
        starting = self.points[:-1] if goal.objective == "finished" else self.points
        batches: dict[tuple[str, tuple[StageGroup, ...]], list[Any]] = defaultdict(list)
        for machine in machines:
            starts = [start for n in starting for start in self._add_starts(machine, n, multitasking)]
            if starts:
                self._add_machine(machine, starts)
                capacity = snapshot.plant.units[machine.unit].capacity
                for cut in (*batches_that_fit(starts), *samples_that_fit(machine, capacity, starts, reach)):
                    self.add(cut)
                self.starts += starts
                batches[machine.unit, machine.modes].append(sum(start.happens for start in starts))
        for counts in batches.values():
            for busier, other in pairwise(counts):  # Machines that are alike need not be swapped.
                self.add(busier >= other)
        self._add_releases()
        self._add_flow()
        worth = sum(goal.weight(snapshot, *stage) * n for s in self.starts for stage, n in s.samples.items())
        model.objective = Objective(expr=worth, sense=maximize)  # 23

    def must_beat(self, value: float, points: int) -> None:
        """Admit only schedules worth more than `value` that start a batch at each of the first `points`.

        That loses nothing if no schedule with fewer points is worth more, and spares the solver those.
        """
        self.add(self.model.objective.expr >= value * (1 + LEAST_GAIN))
        for point in range(points):
            if here := [start.happens for start in self.starts if start.point == point]:
                self.add(sum(here) >= 1)

    def _add_time_points(self) -> None:
        """Equations 1 to 3. Times count from the start of the horizon."""
        self.span = self.snapshot.until - self.snapshot.now
        self.model.time = Var(self.points, bounds=(0, self.span))
        for earlier, later in pairwise(self.points):
            self.add(self.model.time[earlier] <= self.model.time[later])

    def _add_starts(self, machine: UsableMachine, point: int, multitasking: bool) -> list[Start]:
        """Capacity and minimum load hold for the batch (13). The machine is released and open (4)."""
        model, now, unit = self.model, self.snapshot.now, self.snapshot.plant.units[machine.unit]
        starts = []
        for mode in machine.modes:
            if not (stages := [stage for stage in mode.stages if self.reach[stage].point <= point]):
                continue
            within = {window: model.choices.add() for window in mode.windows}
            start = Start(point, machine, mode, within, {s: model.samples_started.add() for s in stages})
            for stage, samples in start.samples.items():
                samples.setub(min(unit.capacity, self.reach[stage].samples))
                self._started[stage, point] += samples
                if samples.ub < unit.capacity:
                    self.add(samples <= samples.ub * start.happens)
            load = sum(start.samples.values())
            self.add(load <= min(unit.capacity, sum(s.ub for s in start.samples.values())) * start.happens)
            self.add(load >= max(1, unit.min_load) * start.happens)
            if not multitasking:
                self._add_single_task(start)
            starts.append(start)
        if windows := [pair for start in starts for pair in start.within.items()]:
            self.add(model.time[point] >= sum((first - now) * chosen for (first, _), chosen in windows))
            early = sum((self.snapshot.until - last) * chosen for (_, last), chosen in windows)
            self.add(model.time[point] <= self.span - early)
        return starts

    def _add_single_task(self, start: Start) -> None:
        """The variant without multitasking: Y of equation 12 is 1 for one task only."""
        holds = {task: self.model.choices.add() for task in dict.fromkeys(task for task, _ in start.samples)}
        self.add(sum(holds.values()) == start.happens)
        for (task, _), samples in start.samples.items():
            self.add(samples <= samples.ub * holds[task])

    def _add_machine(self, machine: UsableMachine, starts: list[Start]) -> None:
        """A batch continues or ends (7), bars another (8 to 10), and ends when its time is up (21, 22)."""
        time, longest = self.model.time, max(mode.minutes for mode in machine.modes)
        here = [[start for start in starts if start.point == point] for point in self.points]
        begins = [sum(start.happens for start in each) for each in here]
        work = [sum(start.mode.minutes * start.happens for start in each) for each in here]
        continues = [0, *(self.model.choices.add() for _ in self.points[1:])]
        remaining = [0, *(self.model.amounts.add() for _ in self.points[1:])]
        last_end = max(mode.windows[-1][1] + mode.minutes for mode in machine.modes) - self.snapshot.now
        inside: dict[Stage, Any] = {}
        for n in self.points:
            if n:
                ends = continues[n - 1] + begins[n - 1] - continues[n]
                self.add(ends >= 0)
                self.add(remaining[n] <= longest * continues[n])
                self.add(remaining[n] >= remaining[n - 1] + work[n - 1] - (time[n] - time[n - 1]))
                inside = self._add_contents(machine, n, inside, continues[n], ends)
            if here[n]:
                self.add(begins[n] + continues[n] <= 1)
                # Implied, but it tells the relaxation that the work left must fit.
                self.add(time[n] + remaining[n] + sum(work[n:]) <= max(self.span, last_end))
            for start in here[n]:
                for (task, step), samples in start.samples.items():
                    if (task, step + 1) in self.reach:
                        inside[task, step] = inside.get((task, step), 0) + samples

    def _add_contents(
        self, machine: UsableMachine, point: int, inside: dict[Stage, Any], continues: Any, ends: Any
    ) -> dict[Stage, Any]:
        """Samples stay in a batch that continues (15) and leave one that ends (17). None are lost (19)."""
        staying = {stage: self.model.amounts.add() for stage in inside}
        leaving = {stage: self.model.amounts.add() for stage in inside}
        for (task, step), samples in inside.items():
            self.add(staying[task, step] + leaving[task, step] == samples)
            self._arrived[(task, step + 1), point] += leaving[task, step]
        if inside:
            capacity = self.snapshot.plant.units[machine.unit].capacity
            most = min(capacity, sum(self.reach[stage].samples for stage in inside))
            self.add(sum(staying.values()) <= most * continues)
            self.add(sum(leaving.values()) <= most * ends)
        return staying

    def _add_releases(self) -> None:
        """Samples enter at the first time point that is not before their release (4, 18)."""
        passed: dict[float, list[Any]] = {0: [1] * len(self.points)}
        for task, step, samples, ready in self.snapshot.supply:
            if (wait := ready - self.snapshot.now) > self.span:
                continue
            if wait not in passed:
                passed[wait] = [self.model.choices.add() for _ in self.points]
                for point, released in enumerate(passed[wait]):
                    self.add(self.model.time[point] >= wait * released)
                for earlier, later in pairwise(passed[wait]):
                    self.add(earlier <= later)
            for point, (earlier, later) in enumerate(pairwise([0, *passed[wait]])):
                self._arrived[(task, step), point] += samples * (later - earlier)

    def _add_flow(self) -> None:
        """Only samples that are there can start (20)."""
        for stage in self.reach:
            waiting = 0
            for point in self.points:
                before, waiting = waiting, self.model.amounts.add()
                self.add(waiting == before + self._arrived[stage, point] - self._started[stage, point])
