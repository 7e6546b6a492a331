"""A machine's share of the plan, and what it does when reality leaves that plan."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from labmodel.calendar import EPS
from labmodel.floor import Floor
from labmodel.machine import Machine
from labmodel.plant import Option
from labmodel.schedule import Batch, Load
from labmodel.stock import Stage


class Wait(NamedTuple):
    """Look again at `until`, and also when samples come if `for_samples`."""

    until: float
    for_samples: bool


class Changeover(NamedTuple):
    family: str


class Loading(NamedTuple):
    """A batch to start now. `planned` is None for an extra batch of missed samples."""

    loads: tuple[Load, ...]
    planned: Batch | None


class Worklist:
    """`missed` holds the samples that the plan sent to this unit but that did not get through."""

    def __init__(self, floor: Floor, machine: Machine, missed: dict[Stage, int]) -> None:
        self._floor, self._machine, self._missed = floor, machine, missed
        self.plant, self.unit, self.stock = floor.plant, machine.unit, floor.stock
        self._calendar = floor.plant.calendar_of(self.unit.name)
        self._batches: deque[tuple[Batch, Option]] = deque()
        self._may_start_early = False
        self._waiting_since: float | None = None

    def replace(self, batches: Iterable[Batch], may_start_early: bool) -> None:
        self._batches = deque((batch, self._option(*batch.loads[0][:2])) for batch in batches)
        self._may_start_early, self._waiting_since = may_start_early, None
        self._missed.clear()

    def miss(self, stage: Stage, samples: int) -> None:
        """Add to the missed samples, or with a negative number, take from them."""
        self._missed[stage] = self._missed.get(stage, 0) + samples
        if self._missed[stage] <= 0:
            del self._missed[stage]

    def next_action(self, now: float) -> Wait | Changeover | Loading:
        """What the idle, working machine does now."""
        while self._batches:
            planned, option = self._batches[0]
            changeover = self._changeover(option)
            complete = all(self.stock.count(task, step) >= n for task, step, n in planned.loads)
            if now < planned.start - changeover - EPS and not (complete and self._may_start_early):
                return self._use_gap(now, planned.start - changeover)
            if (clear := self._clear_of_maintenance(now, changeover + option.minutes)) > now:
                return self._use_gap(now, clear)
            if changeover:
                return Changeover(option.family)
            opens, closes = self._hours(now)
            if opens > now + EPS:
                return Wait(opens, False)
            if not complete:
                self._waiting_since = now if self._waiting_since is None else self._waiting_since
                deadline = min(
                    closes, self._waiting_since + self._floor.lab.execution.patience * option.minutes
                )
                if now < deadline - EPS:
                    return Wait(deadline, True)
            self._batches.popleft()
            self._waiting_since = None
            if loads := self._fill(option, planned.loads):
                return Loading(loads, planned)
        return self._use_gap(now, math.inf)

    def _use_gap(self, now: float, until: float) -> Wait | Changeover | Loading:
        """Run missed samples if that keeps the next planned batch on time."""
        if missed := self._missed:
            opens, _ = self._hours(now)
            if opens > now + EPS:
                return Wait(min(opens, until), True)
            for task, step in [key for key in missed if self.stock.count(*key)]:
                option = self._option(task, step)
                changeover = self._changeover(option)
                minutes = changeover + option.minutes
                if now + minutes > until + EPS or self._clear_of_maintenance(now, minutes) > now:
                    continue
                if changeover and not self._batches:
                    if sum(self._missed_here(option, {}).values()) >= self.unit.min_load:
                        return Changeover(option.family)
                elif not changeover and (loads := self._fill(option, ())):
                    return Loading(loads, None)
        return Wait(until, True)

    def _fill(self, option: Option, planned: tuple[Load, ...]) -> tuple[Load, ...]:
        """The planned samples that are here, then missed ones. Those left out become missed."""
        stock, unit = self.stock, self.unit
        wanted: dict[Stage, int] = {}
        for task, step, samples in planned:
            wanted[task, step] = wanted.get((task, step), 0) + samples
        taken = self._within_capacity({key: min(n, stock.count(*key)) for key, n in wanted.items()})
        if self._missed:
            extra = self._missed_here(option, taken)
            taken = self._within_capacity(taken, extra)
        if sum(taken.values()) < unit.min_load:
            taken = {}
        if taken != wanted:
            for key in {**wanted, **taken}:
                self.miss(key, wanted.get(key, 0) - taken.get(key, 0))
        return tuple([Load(task, step, samples) for (task, step), samples in taken.items()])

    def _missed_here(self, option: Option, taken: dict[Stage, int]) -> dict[Stage, int]:
        mode = self.plant.mode(option)
        return {
            key: min(samples, spare)
            for key, samples in self._missed.items()
            if (spare := self.stock.count(*key) - taken.get(key, 0))
            and self.plant.mode(self._option(*key)) == mode
        }

    def _within_capacity(self, *offers: dict[Stage, int]) -> dict[Stage, int]:
        room, taken = self.unit.capacity, dict[Stage, int]()
        for offer in offers:
            for key, offered in offer.items():
                if samples := min(room, offered):
                    taken[key] = taken.get(key, 0) + samples
                    room -= samples
        return taken

    def _option(self, task: str, step: int) -> Option:
        return self._floor.option(task, step, self.unit.name)

    def _changeover(self, option: Option) -> float:
        return self._floor.changeover_for(self._machine, option.family) if self.plant.changeovers else 0

    def _hours(self, now: float) -> tuple[float, float]:
        return (now, math.inf) if self._calendar.always_open else self._calendar.next_window(now)

    def _clear_of_maintenance(self, now: float, minutes: float) -> float:
        return self._floor.clear_of_maintenance(self._machine, now, now + minutes)
