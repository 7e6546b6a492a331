"""The simulated lab at work: its machines and samples, seen and steered through snapshots and plans."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from labmodel.lab import Lab, Outage
from labmodel.plant import Task
from labmodel.schedule import Batch, Schedule
from labmodel.snapshot import Downtime, Snapshot
from twin import disruptions
from twin.clock import Clock, Phase
from twin.machine import Machine, Process
from twin.records import BatchRecord, Records
from twin.stock import Stock


class Shopfloor:
    """`notify` is told of each "arrival", "rush" and "breakdown" (a repair counts as one too)."""

    def __init__(self, clock: Clock, lab: Lab, seed: int, notify: Callable[[str], None]) -> None:
        self.stock, self.records = Stock(), Records()
        self.last_progress = clock.minutes
        self._clock, self._lab, self._seed, self._notify = clock, lab, seed, notify
        self._units = {
            name: [
                Machine(clock, lab, unit, number, seed, self.stock, self.records, self._deliver)
                for number in range(1, unit.machines + 1)
            ]
            for name, unit in lab.plant.units.items()
        }
        self._machines = {(m.unit.name, m.number): m for unit in self._units.values() for m in unit}
        self._pinned: tuple[Batch, ...] = ()
        self._known_outages: list[Outage] = []

    def open(self, tasks: list[Task], start: Snapshot | None, broken: frozenset[tuple[str, int]]) -> None:
        """Set arrivals and disruptions going, in an empty lab or from the state in `start`."""
        clock, notify = self._clock, partial(self._notify, "breakdown")
        random_repairs = {key for key in broken if self._machines[key].unit.mttr}
        for key, machine in self._machines.items():
            if machine.unit.mtbf:
                stoppage = machine.stop("breakdown", None) if key in random_repairs else None
                clock.process(disruptions.breakdowns(clock, machine, self._seed, notify, stoppage))
        if start:
            self._adopt(start, random_repairs)
        for outage in (*self._lab.outages, *self._known_outages):
            for machine in self._units[outage.unit]:
                if outage.machine in (None, machine.number):
                    clock.process(disruptions.outages(clock, machine, outage, notify))
        clock.process(self._arrive(tasks))

    def snapshot(self, until: float, memo: Mapping[str, Any] | None) -> Snapshot:
        now, lab = self._clock.minutes, self._lab
        running, families = [], {}
        downtime = lab.downtime_to_plan_for(now, until)
        downtime += [span for outage in self._known_outages for span in outage.spans(lab.plant, now, until)]
        for key, machine in self._machines.items():
            free, batch, worklist = machine.expected_free(), machine.batch, machine.worklist
            if batch:
                running.append(Batch(*key, batch.start, free, batch.loads))
            if (usable := machine.expected_up() if batch else free) > now:
                downtime.append(Downtime(*key, now, usable))
            # A snapshot cannot say that a family's changeover to itself is done, except by naming none.
            family = worklist.family
            if family and not (worklist.prepared and lab.plant.changeover(key[0], family, family)):
                families[key] = family
        return Snapshot(
            lab.plant,
            now,
            until,
            dict(self.stock.tasks),
            self.stock.waiting(now),
            tuple(running),
            self._pinned,
            tuple(downtime),
            families,
            memo,
        )

    def adopt_plan(self, schedule: Schedule, reason: str) -> None:
        self.records.plan(self._clock.minutes, reason, schedule)
        by_machine: dict[tuple[str, int], list[Batch]] = defaultdict(list)
        for batch in sorted((*self._pinned, *schedule.batches), key=lambda batch: batch.start):
            by_machine[batch.unit, batch.machine].append(batch)
        self._pinned = ()
        self.stock.missed.clear()
        # With fixed durations no batch can gain time, so a gap in the plan is meant.
        early = not schedule.timetable and any(unit.cv for unit in self._lab.plant.units.values())
        for key, machine in self._machines.items():
            machine.worklist.replace(by_machine.get(key, ()), early)
            if key in by_machine:
                machine.wake()

    def close(self) -> None:
        """Give whatever is still under way its expected end."""
        self.records.retire_plan(self._clock.minutes)
        for machine in self._machines.values():
            if machine.batch:
                machine.batch.end = machine.expected_free()
        for stoppage in self.records.stoppages:
            if stoppage.end is None:
                machine = self._machines[stoppage.unit, stoppage.machine]
                stoppage.end = (
                    machine.expected_up() if stoppage.kind == "breakdown" else machine.expected_free()
                )

    def _arrive(self, tasks: Iterable[Task]) -> Process:
        for task in tasks:
            if task.arrival > self._clock.minutes:
                yield self._clock.at(task.arrival, Phase.HAPPEN)
            self.records.tasks.append(task)
            self.stock.open(task, task.samples)
            self.stock.put(task.name, task.step, task.samples, task.arrival)
            self._notify("arrival")
            if task.priority > 0:
                self._notify("rush")

    def _deliver(self, batch: BatchRecord) -> None:
        stock, now, reached = self.stock, batch.end, []
        if batch.status == "done":
            self.last_progress = now
        for task, step, samples in batch.loads:
            steps = self._lab.plant.routes[stock.routes[task]].steps
            if batch.status != "done":
                stock.put(task, step, samples, now)
                stock.miss(batch.unit, task, step, samples)
                reached.append(batch.unit)
            elif step == len(steps):
                stock.finish(task, samples)
            else:
                stock.put(task, step + 1, samples, now)
                reached += [option.unit for option in steps[step]]
        for unit in dict.fromkeys(reached):
            for machine in self._units[unit]:
                if machine.wants_samples:
                    machine.wake()

    def _adopt(self, start: Snapshot, random_repairs: set[tuple[str, int]]) -> None:
        held: Counter[str] = Counter()
        for task, step, samples, _ in start.waiting:
            self.stock.put(task, step, samples, start.now)
            held[task] += samples
        for batch in start.running:
            for task, _, samples in batch.loads:
                held[task] += samples
        for name, task_given in start.tasks.items():
            if held[name]:
                self.stock.open(task_given, held[name])
                self.records.tasks.append(replace(task_given, samples=held[name]))
        listed = set(self._lab.planned_downtime(start.now, max((d.start for d in start.downtime), default=0)))
        for down in start.downtime:
            machine = self._machines[down.unit, down.machine]
            if down in listed or down.end <= start.now:
                continue
            if down.start > start.now:
                self._known_outages.append(Outage(down.unit, down.start, down.end, down.machine))
            elif (down.unit, down.machine) not in random_repairs:
                stoppage = machine.stop("outage", down.end)
                self._clock.process(disruptions.until_restart(self._clock, machine, stoppage))
        for key, family in start.families.items():
            self._machines[key].worklist.family = family
        for batch in start.running:
            self._machines[batch.unit, batch.machine].inherit(batch, start.option(batch))
        self._pinned = start.pinned
