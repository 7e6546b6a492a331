"""A batch or changeover as SimPy runs it: its drawn length, its pauses, its calls for a person."""

from collections.abc import Generator
from random import Random
from typing import Any, NamedTuple, Protocol

import simpy

from labmodel.calendar import EPS
from labmodel.machine import Machine, Running, Work
from labmodel.recipe import Stretch
from twin.chance import duration
from twin.clock import Clock, Phase
from twin.records import BatchRecord

Process = Generator[simpy.Event, Any, Any]


class Luck(NamedTuple):
    """A machine's own random streams."""

    durations: Random
    failures: Random
    repeats: Random


class Surroundings(Protocol):
    def deliver(self, batch: Running, record: BatchRecord) -> None: ...

    def call(self, batch: Running, minutes: float) -> None: ...

    def release(self, batch: Running, done: bool) -> None: ...

    def changed(self) -> None: ...


class Bay:
    """The place of one batch. A machine that holds several at once has one for each."""

    process: simpy.Process

    def __init__(self, clock: Clock, lab: Surroundings, machine: Machine, luck: Luck, redo: bool) -> None:
        self._clock, self._lab, self.machine, self._luck, self._redo = clock, lab, machine, luck, redo
        self.batch: Running | None = None
        self.record: BatchRecord | None = None
        self._working = self._asleep = False

    def wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self.process.interrupt()

    def pause(self) -> None:
        """The floor has paused the work in hand."""
        if self._working:
            self._working = False
            self.process.interrupt()

    def sleep(self, until: float, phase: Phase) -> Process:
        """Returns whether it was woken early."""
        self._asleep = True
        try:
            yield self._clock.at(until, phase)
        except simpy.Interrupt:
            return True
        self._asleep = False
        return False

    def draw(self, batch: Running) -> list[tuple[Stretch, float]]:
        """Each stretch with its real length. Every span has a draw of its own, and the rest share one."""
        rng, cv = self._luck.durations, batch.recipe.cv
        if not batch.recipe.skill:
            return [(Stretch(batch.minutes, False), duration(rng, batch.minutes, cv))]
        unattended = duration(rng, 1, cv)
        return [
            (
                stretch,
                duration(rng, stretch.minutes, cv) if stretch.attended else stretch.minutes * unattended,
            )
            for stretch in batch.recipe.stretches(batch.minutes, batch.worked)
        ]

    def run(self, batch: Running, record: BatchRecord, lengths: list[tuple[Stretch, float]]) -> Process:
        recipe, whole = batch.recipe, True
        # A batch with no person has one length, from its very start.
        done = batch.worked if recipe.skill else 0
        for stretch, length in lengths:
            if stretch.attended and batch.needs is None:
                self._lab.call(batch, stretch.minutes)
            if not (whole := (yield from self.work(batch, done := done + length, self._redo))):
                break
            if stretch.attended:
                self._lab.release(batch, done=True)
        if not whole:
            record.status = "aborted"
        elif recipe.rework and self._luck.failures.random() < recipe.rework:
            record.status = "failed"
        else:
            record.status = "done"
        record.end, record.visits = self._clock.minutes, batch.visits
        self.batch = self.record = None
        self._lab.deliver(batch, record)

    def work(self, work: Work, length: float, fragile: bool) -> Process:
        """Go on until `length` is done, with its pauses. Returns False if a breakdown spoils it."""
        while True:
            while work.paused:
                if fragile and any(stoppage.kind != "maintenance" for stoppage in self.machine.stoppages):
                    return False
                yield from self.sleep(float("inf"), Phase.HAPPEN)
            self._working = True
            try:
                yield self._clock.at(work.since + length - work.worked, Phase.HAPPEN)
            except simpy.Interrupt:
                if work.worked < length - EPS:
                    continue
            self._working = False
            return True
