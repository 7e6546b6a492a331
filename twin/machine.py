"""One machine as a SimPy process: it draws how long its work takes, and tells the floor."""

from collections import deque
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
    """`deliver` is told of each batch that leaves the machine, whatever its status, and `changed`
    of each stop and restart.
    """

    def __init__(
        self,
        clock: Clock,
        floor: Floor,
        machine: Machine,
        worklist: Worklist,
        seed: int,
        records: Records,
        deliver: Callable[[Machine, BatchRecord], None],
        changed: Callable[[], None],
    ) -> None:
        self.machine, self.unit, self.number, self.worklist = machine, machine.unit, machine.number, worklist
        self.batch: BatchRecord | None = None
        self.wants_samples = self.on_floor = False
        self._given: deque[Process] = deque()
        self._call: simpy.Event | None = None
        self._clock, self._floor, self._records, self._deliver = clock, floor, records, deliver
        self._changed = changed
        self._redo = floor.lab.execution.broken_batch == "redo"
        self._durations = stream(seed, "durations", self.unit.name, self.number)
        self._failures = stream(seed, "rework", self.unit.name, self.number)
        self._working = self._asleep = False
        self._inherited: Process | None = None
        self._process = clock.process(self._live())

    def carry_out(self, running: Running | None, planned: Batch | None) -> None:
        """Do what the floor has just begun here: this batch, or else a changeover."""
        self._given.append(self._run(running, planned) if running else self._change_over())
        self.wake()

    def wake(self) -> None:
        if call := self._call:
            self._call = None
            call.succeed()
        if self._asleep:
            self._asleep = self.wants_samples = False
            self._process.interrupt()

    def stop(self, kind: str, known_end: float | None) -> Stoppage:
        stoppage = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, known_end, kind)
        self.machine.set_stoppages((*self.machine.stoppages, stoppage), self._clock.minutes)
        self._changed()
        if self._working:
            self._working = False
            self._process.interrupt()
        return stoppage

    def restart(self, stoppage: Stoppage) -> None:
        stoppage.end = now = self._clock.minutes
        self.machine.set_stoppages([other for other in self.machine.stoppages if other is not stoppage], now)
        self._changed()
        self.wake()

    def inherit(self, batch: Batch) -> None:
        """Begin the simulation in the middle of this batch."""
        machine, now = self.machine, self._clock.minutes
        assert machine.batch
        minutes, left = (
            machine.batch.option.minutes,
            max(0, batch.end - self._floor.expected_up(machine, now)),
        )
        worked = max(0, minutes - left)
        if self.unit.cv and left <= self.unit.expected_remaining(minutes, minutes) + EPS:
            worked = max(worked, now - batch.start)
        draws = (duration(self._durations, minutes, self.unit.cv) for _ in range(200))
        length = next((draw for draw in draws if draw > worked), worked + left)
        self.batch = self._records.batch(batch, machine.batch.ready, None)
        machine.minutes, machine.worked, machine.since = minutes, worked, now
        self._inherited = self._process_batch(self.batch, length)

    def _live(self) -> Process:
        if self._inherited:
            yield from self._inherited
            if not self.on_floor:
                yield self._clock.at(0, Phase.START)
        else:
            yield from self._sleep(Wait(self.unit.available, False), Phase.START)
        while True:
            if self._given:
                yield from self._given.popleft()
                continue
            if self.on_floor:
                self._call = self._clock.event()
                yield self._call
                continue
            now = self._clock.minutes
            action = self._next_action(now)
            if isinstance(action, Wait):
                if not (yield from self._sleep(action, Phase.START)):
                    continue
            elif isinstance(action, Changeover):
                self._floor.change_over(self.machine, action.family, now)
                yield from self._change_over()
            else:
                yield from self._run(self._floor.start(self.machine, action.loads, now), action.planned)
            if not self.on_floor:
                yield self._clock.at(0, Phase.START)

    def _next_action(self, now: float) -> Wait | Changeover | Loading:
        if now < self.unit.available - EPS:
            return Wait(self.unit.available, False)
        return Wait(float("inf"), False) if self.machine.stoppages else self.worklist.next_action(now)

    def _sleep(self, wait: Wait, phase: Phase) -> Process:
        """Returns whether the machine was woken early."""
        self._asleep, self.wants_samples = True, wait.for_samples
        try:
            yield self._clock.at(wait.until, phase)
        except simpy.Interrupt:
            return True
        self._asleep = self.wants_samples = False
        return False

    def _change_over(self) -> Process:
        record = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, None, "changeover")
        yield from self._work(self.machine.minutes, fragile=False)
        record.end = self._clock.minutes

    def _run(self, running: Running, planned: Batch | None) -> Process:
        now, minutes = running.start, self.machine.minutes
        started = Batch(self.unit.name, self.number, now, now + minutes, running.loads)
        self.batch = self._records.batch(started, running.ready, planned)
        length = duration(self._durations, minutes, self.unit.cv)
        if planned and abs(planned.end - now - length) < EPS:
            length = planned.end - now  # Keeps rounding to ticks from drifting off the plan.
        return self._process_batch(self.batch, length)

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
