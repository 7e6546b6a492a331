"""One machine as a SimPy process."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

from labmodel.calendar import EPS
from labmodel.lab import Lab
from labmodel.plant import Option, Unit
from labmodel.schedule import Batch
from twin.chance import duration, stream
from twin.clock import Clock, Phase
from twin.records import BatchRecord, Records, Stoppage
from twin.stock import Stock
from twin.worklist import Changeover, Job, Wait, Worklist

Process = Generator[simpy.Event, Any, Any]


class Machine:
    """`deliver` is told of each batch that leaves the machine, whatever its status."""

    def __init__(
        self,
        clock: Clock,
        lab: Lab,
        unit: Unit,
        number: int,
        seed: int,
        stock: Stock,
        records: Records,
        deliver: Callable[[BatchRecord], None],
    ) -> None:
        self.unit, self.number = unit, number
        self.worklist = Worklist(lab, unit, number, stock)
        self.batch: BatchRecord | None = None
        self.wants_samples = False
        self._clock, self._stock, self._records, self._deliver = clock, stock, records, deliver
        self._redo = lab.execution.broken_batch == "redo"
        self._durations = stream(seed, "durations", unit.name, number)
        self._failures = stream(seed, "rework", unit.name, number)
        self._stoppages: list[Stoppage] = []
        self._minutes = self._worked = 0.0  # The nominal length of the work in hand, and how much is done.
        self._working_since: float | None = None
        self._changing_over = self._asleep = False
        self._inherited: Process | None = None
        self._process = clock.process(self._live())

    def wake(self) -> None:
        if self._asleep:
            self._asleep = self.wants_samples = False
            self._process.interrupt()

    def stop(self, kind: str, known_end: float | None) -> Stoppage:
        stoppage = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, known_end, kind)
        self._stoppages.append(stoppage)
        if self._working_since is not None:
            self._note_work()
            self._process.interrupt()
        return stoppage

    def restart(self, stoppage: Stoppage) -> None:
        stoppage.end = self._clock.minutes
        self._stoppages.remove(stoppage)
        self.wake()

    def expected_up(self) -> float:
        """Repairs are memoryless, so one under way is always expected to take mttr more."""
        now = self._clock.minutes
        ends = (now + (self.unit.mttr or 0) if s.end is None else s.end for s in self._stoppages)
        return max(ends, default=now)

    def expected_free(self) -> float:
        """What a planner may know: never the duration that chance drew."""
        worked = self._worked
        if self._working_since is not None:
            worked += self._clock.minutes - self._working_since
        if self.batch:
            return self.expected_up() + self.unit.expected_remaining(self._minutes, worked)
        return self.expected_up() + (self._minutes - worked if self._changing_over else 0)

    def inherit(self, batch: Batch, option: Option) -> None:
        """Begin the simulation in the middle of this batch."""
        minutes, left = option.minutes, max(0, batch.end - self.expected_up())
        worked = max(0, minutes - left)
        if self.unit.cv and left <= self.unit.expected_remaining(minutes, minutes) + EPS:
            worked = max(worked, self._clock.minutes - batch.start)
        draws = (duration(self._durations, minutes, self.unit.cv) for _ in range(200))
        length = next((draw for draw in draws if draw > worked), worked + left)
        self.batch = self._records.batch(batch, [batch.start] * len(batch.loads), None)
        self.worklist.family, self._minutes, self._worked = option.family, minutes, worked
        self._inherited = self._process_batch(self.batch, length)

    def _live(self) -> Process:
        if self._inherited:
            yield from self._inherited
        yield self._clock.at(self.unit.available, Phase.START)
        while True:
            now = self._clock.minutes
            action = Wait(float("inf"), False) if self._stoppages else self.worklist.next_action(now)
            if isinstance(action, Wait):
                if not (yield from self._sleep(action, Phase.START)):
                    continue
            elif isinstance(action, Changeover):
                yield from self._change_over(action)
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

    def _change_over(self, changeover: Changeover) -> Process:
        now = self._clock.minutes
        record = self._records.stoppage(self.unit.name, self.number, now, None, "changeover")
        self.worklist.family, self.worklist.prepared = changeover.family, True
        self._changing_over, self._minutes, self._worked = True, changeover.minutes, 0
        yield from self._work(changeover.minutes, fragile=False)
        self._changing_over, record.end = False, self._clock.minutes

    def _run(self, job: Job) -> Process:
        now, minutes = self._clock.minutes, job.option.minutes
        ready = [self._stock.take(load) for load in job.loads]
        started = Batch(self.unit.name, self.number, now, now + minutes, job.loads)
        self.batch = self._records.batch(started, ready, job.planned)
        self.worklist.family, self.worklist.prepared = job.option.family, False
        self._minutes, self._worked = minutes, 0
        length = duration(self._durations, minutes, self.unit.cv)
        if job.planned and abs(job.planned.end - now - length) < EPS:
            length = job.planned.end - now  # Keeps rounding to ticks from drifting off the plan.
        yield from self._process_batch(self.batch, length)

    def _process_batch(self, batch: BatchRecord, length: float) -> Process:
        if not (yield from self._work(length, fragile=self._redo)):
            batch.status = "aborted"
        elif self.unit.rework and self._failures.random() < self.unit.rework:
            batch.status = "failed"
        else:
            batch.status = "done"
        batch.end, self.batch = self._clock.minutes, None
        self._deliver(batch)

    def _work(self, length: float, fragile: bool) -> Process:
        """Work until `length` is done, pausing while down. Returns False if a breakdown spoils it."""
        while True:
            while self._stoppages:
                if fragile and any(stoppage.kind != "maintenance" for stoppage in self._stoppages):
                    return False
                yield from self._sleep(Wait(float("inf"), False), Phase.HAPPEN)
            self._working_since = self._clock.minutes
            try:
                yield self._clock.at(self._working_since + length - self._worked, Phase.HAPPEN)
            except simpy.Interrupt:
                if self._worked < length - EPS:
                    continue
            self._working_since = None
            return True

    def _note_work(self) -> None:
        assert self._working_since is not None
        self._worked += self._clock.minutes - self._working_since
        self._working_since = None
