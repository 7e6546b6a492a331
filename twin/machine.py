"""One machine as a SimPy process. It does what the floor decides, or else follows its list."""

from collections import deque

import simpy

from labmodel.batch import Batch
from labmodel.calendar import EPS
from labmodel.floor import Floor
from labmodel.machine import Machine, Running, Stoppage
from labmodel.recipe import Stretch
from twin.chance import duration, stream
from twin.clock import Clock, Phase
from twin.records import BatchRecord, Records
from twin.work import Bay, Luck, Process, Surroundings
from twin.worklist import Changeover, Loading, Wait, Worklist


class MachineProcess:
    """`bays` holds its own first, and then one for each batch in a machine that takes several."""

    def __init__(
        self,
        clock: Clock,
        lab: Surroundings,
        floor: Floor,
        machine: Machine,
        worklist: Worklist,
        seed: int,
        records: Records,
    ) -> None:
        self.machine, self.unit, self.number, self.worklist = machine, machine.unit, machine.number, worklist
        self.wants_samples = self.on_floor = False
        self._clock, self._lab, self._floor, self._records = clock, lab, floor, records
        self._redo = floor.lab.execution.broken_batch == "redo"
        self.luck = Luck(
            *(stream(seed, use, self.unit.name, self.number) for use in ("durations", "rework", "repeats"))
        )
        self._own = Bay(clock, lab, machine, self.luck, self._redo)
        self.bays = [self._own]
        self._given: deque[Process] = deque()
        self._call: simpy.Event | None = None
        self._own.process = clock.process(self._live())

    def carry_out(self, batch: Running | None, planned: Batch | None) -> None:
        """Do what the floor has just begun here: this batch, or else a changeover."""
        if batch:
            self._give(bay := self._bay(), self._run(bay, batch, planned))
        else:
            self._give(self._own, self._change_over())

    def wake(self) -> None:
        if call := self._call:
            self._call = None
            call.succeed()
        self.wants_samples = False
        for bay in self.bays:
            bay.wake()

    def stop(self, kind: str, known_end: float | None) -> Stoppage:
        stoppage = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, known_end, kind)
        self.machine.set_stoppages((*self.machine.stoppages, stoppage), self._clock.minutes)
        self._lab.changed()
        for bay in self.bays:
            if bay.batch and bay.batch.needs is not None:
                self._lab.release(bay.batch, done=False)
                bay.wake()  # So that it learns if it is spoilt.
            bay.pause()
        return stoppage

    def restart(self, stoppage: Stoppage) -> None:
        stoppage.end = now = self._clock.minutes
        self.machine.set_stoppages([other for other in self.machine.stoppages if other is not stoppage], now)
        self._lab.changed()
        self.wake()

    def inherit(self, batch: Running, expected_end: float) -> None:
        """Begin the simulation in the middle of this batch."""
        bay, now, minutes = self._bay(), self._clock.minutes, batch.minutes
        left = max(0, expected_end - self._floor.expected_up(self.machine, now))
        batch.worked, batch.since = max(0, minutes - left), now
        if batch.recipe.skill:
            lengths = bay.draw(batch)
        else:
            if batch.recipe.cv and left <= batch.recipe.expected_remaining(minutes, minutes) + EPS:
                batch.worked = max(batch.worked, now - batch.start)
            draws = (duration(self.luck.durations, minutes, batch.recipe.cv) for _ in range(200))
            lengths = [
                (Stretch(minutes, False), next((d for d in draws if d > batch.worked), batch.worked + left))
            ]
        self._give(bay, bay.run(batch, self._record(bay, batch, expected_end, None), lengths))

    def _bay(self) -> Bay:
        if not self.unit.shares_machines:
            return self._own
        self.bays[1:] = [
            *(bay for bay in self.bays[1:] if bay.batch),
            Bay(self._clock, self._lab, self.machine, self.luck, self._redo),
        ]
        return self.bays[-1]

    def _give(self, bay: Bay, work: Process) -> None:
        if bay is self._own:
            self._given.append(work)
            self.wake()
        else:
            bay.process = self._clock.process(work)

    def _live(self) -> Process:
        if not self._given:
            yield from self._own.sleep(self.unit.available, Phase.START)
        while True:
            if self._given:
                yield from self._given.popleft()
            elif self.on_floor:
                self._call = self._clock.event()
                yield self._call
            elif not (yield from self._follow_list(self._clock.minutes)):
                continue
            if not self.on_floor:
                yield self._clock.at(0, Phase.START)

    def _follow_list(self, now: float) -> Process:
        """Returns whether the instant has yet to settle before the machine acts again."""
        action = self._next_action(now)
        if isinstance(action, Wait):
            self.wants_samples = action.for_samples
            woken = yield from self._own.sleep(action.until, Phase.START)
            self.wants_samples = False
            return woken
        if isinstance(action, Changeover):
            self._floor.change_over(self.machine, action.family, now)
            yield from self._change_over()
        else:
            yield from self._run(
                self._own, self._floor.start(self.machine, action.loads, now), action.planned
            )
        return True

    def _next_action(self, now: float) -> Wait | Changeover | Loading:
        if now < self.unit.available - EPS:
            return Wait(self.unit.available, False)
        return Wait(float("inf"), False) if self.machine.stoppages else self.worklist.next_action(now)

    def _change_over(self) -> Process:
        changeover = self.machine.changeover
        assert changeover
        record = self._records.stoppage(self.unit.name, self.number, self._clock.minutes, None, "changeover")
        yield from self._own.work(changeover, changeover.minutes, fragile=False)
        record.end = self._clock.minutes

    def _run(self, bay: Bay, batch: Running, planned: Batch | None) -> Process:
        lengths = bay.draw(batch)
        if planned and len(lengths) == 1 and abs(planned.end - batch.start - lengths[0][1]) < EPS:
            # Keeps rounding to ticks from drifting off the plan.
            lengths = [(lengths[0][0], planned.end - batch.start)]
        return bay.run(batch, self._record(bay, batch, batch.start + batch.minutes, planned), lengths)

    def _record(self, bay: Bay, batch: Running, end: float, planned: Batch | None) -> BatchRecord:
        record = self._records.batch(Batch(*batch.place, batch.start, end, batch.loads), batch.ready, planned)
        self._records.breaches += batch.breaches
        bay.batch, bay.record = batch, record
        return record
