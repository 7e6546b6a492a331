"""One machine as a SimPy process: it draws how long its work takes, and tells the floor."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

from labmodel.calendar import EPS
from labmodel.floor import Floor, Machine, Running, Stoppage
from labmodel.schedule import Batch
from twin.chance import duration, stream
from twin.clock import Clock, Phase
from twin.records import BatchRecord, Records
from twin.worklist import Changeover, Loading, Wait, Worklist

Process = Generator[simpy.Event, Any, Any]


class MachineProcess:
    """`deliver` is told of each batch that leaves the machine, whatever its status."""

    def __init__(
        self,
        clock: Clock,
        floor: Floor,
        machine: Machine,
        worklist: Worklist,
        seed: int,
        records: Records,
        deliver: Callable[[Machine, BatchRecord], None],
    ) -> None:
        self.machine, self.unit, self.number, self.worklist = machine, machine.unit, machine.number, worklist
        self.batch: BatchRecord | None = None
        self.wants_samples = False
        self._clock, self._floor, self._records, self._deliver = clock, floor, records, deliver
        self._redo = floor.lab.execution.broken_batch == "redo"
        self._durations = stream(seed, "durations", self.unit.name, self.number)
        self._failures = stream(seed, "rework", self.unit.name, self.number)
        self._working = self._asleep = False
        self._inherited: Process | None = None
        self._process = clock.process(self._live())

    def wake(self) -> None:
        if self._asleep:
            self._asleep = self.wants_samples = False
            self._process.interrupt()

    def stop(self, kind: str, known_end: float | None) -> Stoppage:
        stoppage = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, known_end, kind)
        self.machine.set_stoppages((*self.machine.stoppages, stoppage), self._clock.minutes)
        if self._working:
            self._working = False
            self._process.interrupt()
        return stoppage

    def restart(self, stoppage: Stoppage) -> None:
        stoppage.end = now = self._clock.minutes
        self.machine.set_stoppages([other for other in self.machine.stoppages if other is not stoppage], now)
        self.wake()

    def inherit(self, batch: Batch) -> None:
        """Begin the simulation in the middle of this batch."""
        machine, now = self.machine, self._clock.minutes
        option = self._floor.option(batch.loads[0].task, batch.loads[0].step, batch.unit)
        minutes, left = option.minutes, max(0, batch.end - self._floor.expected_up(machine, now))
        worked = max(0, minutes - left)
        if self.unit.cv and left <= self.unit.expected_remaining(minutes, minutes) + EPS:
            worked = max(worked, now - batch.start)
        draws = (duration(self._durations, minutes, self.unit.cv) for _ in range(200))
        length = next((draw for draw in draws if draw > worked), worked + left)
        self.batch = self._records.batch(batch, [batch.start] * len(batch.loads), None)
        machine.batch = Running("a batch", batch.start, option, batch.loads, [()] * len(batch.loads), [])
        machine.family, machine.minutes, machine.worked, machine.since = option.family, minutes, worked, now
        self._inherited = self._process_batch(self.batch, length)

    def _live(self) -> Process:
        if self._inherited:
            yield from self._inherited
        yield self._clock.at(self.unit.available, Phase.START)
        while True:
            now = self._clock.minutes
            action = Wait(float("inf"), False) if self.machine.stoppages else self.worklist.next_action(now)
            if isinstance(action, Wait):
                if not (yield from self._sleep(action, Phase.START)):
                    continue
            elif isinstance(action, Changeover):
                record = self._records.stoppage(self.unit.name, self.number, now, None, "changeover")
                yield from self._work(self._floor.change_over(self.machine, action.family, now), False)
                record.end = self._clock.minutes
            else:
                yield from self._run(action)
            yield self._clock.at(0, Phase.START)

    def _sleep(self, wait: Wait, phase: Phase) -> Process:
        """Returns whether the machine was woken early."""
        self._asleep, self.wants_samples = True, wait.for_samples
        try:
            yield self._clock.at(wait.until, phase)
        except simpy.Interrupt:
            return True
        self._asleep = self.wants_samples = False
        return False

    def _run(self, loading: Loading) -> Process:
        now, (loads, planned) = self._clock.minutes, loading
        running = self._floor.start(self.machine, loads, now)
        started = Batch(self.unit.name, self.number, now, now + running.option.minutes, loads)
        self.batch = self._records.batch(started, running.ready, planned)
        length = duration(self._durations, running.option.minutes, self.unit.cv)
        if planned and abs(planned.end - now - length) < EPS:
            length = planned.end - now  # Keeps rounding to ticks from drifting off the plan.
        yield from self._process_batch(self.batch, length)

    def _process_batch(self, batch: BatchRecord, length: float) -> Process:
        if not (yield from self._work(length, fragile=self._redo)):
            batch.status = "aborted"
        elif self.unit.rework and self._failures.random() < self.unit.rework:
            batch.status = "failed"
        else:
            batch.status = "done"
        batch.end, self.batch = self._clock.minutes, None
        self._deliver(self.machine, batch)

    def _work(self, length: float, fragile: bool) -> Process:
        """Work until `length` is done, pausing while down. Returns False if a breakdown spoils it."""
        machine = self.machine
        while True:
            while machine.stoppages:
                if fragile and any(stoppage.kind != "maintenance" for stoppage in machine.stoppages):
                    return False
                yield from self._sleep(Wait(float("inf"), False), Phase.HAPPEN)
            self._working = True
            try:
                yield self._clock.at(machine.since + length - machine.worked, Phase.HAPPEN)
            except simpy.Interrupt:
                if machine.worked < length - EPS:
                    continue
            self._working = False
            return True
