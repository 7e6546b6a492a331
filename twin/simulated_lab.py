"""The simulated lab at work: its machines and samples, seen and steered through snapshots and plans."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from labmodel.calendar import day_of
from labmodel.dispatcher import Dispatcher
from labmodel.floor import Floor
from labmodel.guidance import Guidance
from labmodel.lab import Lab, Outage
from labmodel.machine import Running
from labmodel.observation import observe
from labmodel.plant import Task
from labmodel.schedule import Batch, Schedule
from labmodel.snapshot import Snapshot
from labmodel.staff import Absence
from labmodel.stock import Stage
from twin import disruptions
from twin.clock import Clock, Phase
from twin.machine import MachineProcess
from twin.records import BatchRecord, Records
from twin.work import Bay, Process
from twin.worklist import Worklist


class SimulatedLab:
    """`notify` is told of each "arrival", "rush" and "breakdown" (a repair counts as one too)."""

    def __init__(self, clock: Clock, lab: Lab, seed: int, notify: Callable[[str], None]) -> None:
        self.floor, self.records = Floor(lab), Records()
        self.last_progress = clock.minutes
        self._clock, self._lab, self._seed, self._notify = clock, lab, seed, notify
        self._units: dict[str, list[MachineProcess]] = defaultdict(list)
        missed: dict[str, dict[Stage, int]] = defaultdict(dict)
        for (unit, _), machine in self.floor.machines.items():
            worklist = Worklist(self.floor, machine, missed[unit])
            self._units[unit].append(
                MachineProcess(clock, self, self.floor, machine, worklist, seed, self.records)
            )
        self._machines = {(m.unit.name, m.number): m for unit in self._units.values() for m in unit}
        self._pinned: tuple[Batch, ...] = ()
        self._known_outages: list[Outage] = []
        self._dispatcher: Dispatcher | None = None
        self._expected: dict[tuple[str, Stage], deque[Batch]] = {}
        self._looks: set[float] = set()
        self._ranked_on = 0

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
        unplanned = [absence for absence in self._lab.absences_by_person() if not absence.planned]
        for person in dict.fromkeys(absence.person for absence in unplanned):
            clock.process(self._fall_sick([absence for absence in unplanned if absence.person == person]))
        clock.process(self._arrive(tasks))

    def snapshot(self, until: float, memo: Mapping[str, Any] | None) -> Snapshot:
        seen = observe(self.floor, self._clock.minutes, until, memo)
        known = (span for o in self._known_outages for span in o.spans(seen.plant, seen.now, until))
        return replace(seen, pinned=self._pinned, downtime=(*seen.downtime, *known))

    def adopt_plan(self, schedule: Schedule, reason: str) -> None:
        """Machines follow the schedule's lists."""
        self.records.plan(self._clock.minutes, reason, "plan", schedule)
        self._switch(None)
        by_machine: dict[tuple[str, int], list[Batch]] = defaultdict(list)
        for batch in sorted((*self._pinned, *schedule.batches), key=lambda batch: batch.start):
            by_machine[batch.unit, batch.machine].append(batch)
        self._pinned = ()
        # With fixed durations no batch can gain time, so a gap in the plan is meant.
        early = not schedule.timetable and any(unit.cv for unit in self._lab.plant.units.values())
        for key, machine in self._machines.items():
            machine.worklist.replace(by_machine.get(key, ()), early)
            if key in by_machine:
                machine.wake()

    def adopt_guidance(self, schedule: Schedule, guidance: Guidance, reason: str) -> None:
        """The floor decides."""
        now = self._clock.minutes
        self.records.plan(now, reason, "floor", schedule)
        self._expected = {}
        for batch in sorted(schedule.batches, key=lambda batch: batch.start):
            self._expected.setdefault((batch.unit, batch.loads[0][:2]), deque()).append(batch)
        if not self._dispatcher:
            self._switch(Dispatcher(self.floor, guidance, now, self._pinned))
        elif guidance != self._dispatcher.guidance or (guidance.shifts and day_of(now) > self._ranked_on):
            self._dispatcher.guide(guidance, now)
        self._pinned, self._ranked_on = (), day_of(now)
        self._look(now)

    def close(self) -> None:
        """Give whatever is still under way its expected end."""
        floor, now = self.floor, self._clock.minutes
        self.records.retire_plan(now)
        for bay in self._bays():
            if bay.batch and bay.record:
                bay.record.end, bay.record.visits = floor.expected_end(bay.batch, now), bay.batch.visits
        self.records.breaches += floor.overdue(now)
        for stoppage in self.records.stoppages:
            if stoppage.end is None:
                expected = floor.expected_up if stoppage.kind == "breakdown" else floor.expected_free
                stoppage.end = expected(floor.machines[stoppage.unit, stoppage.machine], now)

    def deliver(self, batch: Running, record: BatchRecord) -> None:
        floor, again = self.floor, self._repeats(batch, record)
        if record.status == "done":
            self.last_progress = record.end
        if self._dispatcher:
            self._dispatcher.finish(batch, record.end, again)
            record.visits = batch.visits
            if self._clock.peek() > self._clock.now:  # The instant has settled, which saves an event.
                self._decide(record.end)
            else:
                self._look(record.end)
            return
        reached = [
            o.unit
            for t, step in floor.finish(batch, record.end, again)
            for o in floor.route(t).steps[step - 1]
        ]
        if record.status != "done":
            reached = [record.unit]
        for stage, samples in again.items():
            self._machines[batch.place].worklist.miss(stage, samples)
        for unit in dict.fromkeys(reached):
            for process in self._units[unit]:
                if process.wants_samples:
                    process.wake()

    def call(self, batch: Running, minutes: float) -> None:
        if self._dispatcher:
            self._dispatcher.call(batch, minutes, now := self._clock.minutes)
            self._look(now)
        else:
            self.floor.roster.call(batch, minutes, self._clock.minutes)

    def release(self, batch: Running, done: bool) -> None:
        if self._dispatcher:
            self._dispatcher.release(batch, now := self._clock.minutes, done)
            self._look(now)

    def changed(self) -> None:
        if self._dispatcher:
            self._dispatcher.look_everywhere()
            self._look(self._clock.minutes)

    def _switch(self, dispatcher: Dispatcher | None) -> None:
        if bool(dispatcher) != bool(self._dispatcher):
            for process in self._machines.values():
                process.on_floor = bool(dispatcher)
                process.wake()
        self._dispatcher = dispatcher

    def _bays(self) -> Iterator[Bay]:
        return (bay for process in self._machines.values() for bay in process.bays)

    def _look(self, time: float) -> None:
        if time not in self._looks and time < math.inf:
            self._looks.add(time)
            self._clock.call(time, Phase.DECIDE, lambda _: self._decide(time))

    def _decide(self, asked_for: float) -> None:
        self._looks.discard(asked_for)
        if self._dispatcher:
            for machine, batch, _, _, resumed in self._dispatcher.decide(self._clock.minutes):
                process = self._machines[machine.unit.name, machine.number]
                if resumed:
                    process.wake()
                    continue
                planned = (
                    self._expected.get((machine.unit.name, batch.loads[0][:2]))
                    if batch and self._expected
                    else None
                )
                process.carry_out(batch, planned.popleft() if planned else None)
            self._look(self._dispatcher.next_look())

    def _arrive(self, tasks: Iterable[Task]) -> Process:
        for task in tasks:
            if task.arrival > self._clock.minutes:
                yield self._clock.at(task.arrival, Phase.HAPPEN)
            self.records.tasks.append(task)
            stages = self.floor.receive(task)
            if self._dispatcher:
                self._dispatcher.arrived(stages, now := self._clock.minutes)
                if self._dispatcher.has_news:
                    self._look(now)
            self._notify("arrival")
            if task.priority > 0:
                self._notify("rush")

    def _fall_sick(self, absences: list[Absence]) -> Process:
        """One person's unplanned absences. Somebody else takes over the span in hand."""
        for absence in sorted(absences, key=lambda absence: absence.start):
            yield self._clock.at(absence.start, Phase.HAPPEN)
            if absence.end > self._clock.minutes:
                self.floor.roster.absences[absence.person].append(absence)
                for bay in self._bays():
                    if bay.batch and bay.batch.person == absence.person:
                        self.release(bay.batch, done=False)
                        bay.pause()
                self.changed()
                self._notify("breakdown")

    def _repeats(self, batch: Running, record: BatchRecord) -> dict[Stage, int]:
        """The samples that must do their step again: all of a spoilt batch, or else each by its chance."""
        again: dict[Stage, int] = {}
        if record.status != "done" or self._lab.plant.has_repeats:
            rng = self._machines[batch.place].luck.repeats
            for task, step, samples in batch.loads:
                if record.status == "done":
                    chance = self._lab.plant.recipe(self.floor.option(task, step, record.unit)).repeat
                    samples = sum(1 for _ in range(samples) if rng.random() < chance) if chance else 0
                    record.repeats += (samples,)
                again[task, step] = again.get((task, step), 0) + samples
        return again

    def _adopt(self, start: Snapshot, random_repairs: set[tuple[str, int]]) -> None:
        self.floor.take_over(start)
        self.records.tasks += [
            replace(t, samples=self.floor.left[name]) for name, t in self.floor.tasks.items()
        ]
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
        inherited = {key: iter(list(machine.batches)) for key, machine in self.floor.machines.items()}
        for batch in start.running:
            self._machines[batch[:2]].inherit(next(inherited[batch[:2]]), batch.end)
        self._pinned = start.pinned
