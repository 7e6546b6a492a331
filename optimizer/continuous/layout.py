"""What each machine can run within the horizon, and when it may start."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from labmodel.calendar import EPS, Window
from labmodel.snapshot import MachineState, Snapshot
from optimizer.goal import Goal

Stage = tuple[str, int]  # A task and one of its steps.


class Reach(NamedTuple):
    """The earliest time and the earliest time point at which samples can be at a stage, and how many."""

    time: float
    point: int
    samples: int


class StageGroup(NamedTuple):
    """Stages that may share a batch of one machine. The batch starts within one of `windows`."""

    minutes: float
    stages: tuple[Stage, ...]
    windows: tuple[Window, ...]


class UsableMachine(NamedTuple):
    unit: str
    number: int
    modes: tuple[StageGroup, ...]


class Start(NamedTuple):
    """A batch that may start at a time point: a binary for each window, and the samples of each stage."""

    point: int
    machine: UsableMachine
    mode: StageGroup
    within: dict[Window, Any]
    samples: dict[Stage, Any]

    @property
    def happens(self) -> Any:
        return sum(self.within.values())


def reachable(snapshot: Snapshot) -> dict[Stage, Reach]:
    lots = defaultdict(list)
    for lot in snapshot.supply:
        lots[lot.task, lot.step].append(lot)
    reach = {}
    for task in snapshot.tasks:
        time, point, samples = math.inf, 0, 0
        for step, options in enumerate(snapshot.route(task).steps, 1):
            for lot in lots[task, step]:
                if lot.ready <= snapshot.until + EPS:
                    time, point, samples = min(time, lot.ready), 0, samples + lot.samples
            if time <= snapshot.until + EPS:
                reach[task, step] = Reach(time, point, samples)
            time, point = time + min(option.minutes for option in options), point + 1
    return reach


def usable_machines(snapshot: Snapshot, goal: Goal, reach: dict[Stage, Reach]) -> list[UsableMachine]:
    by_unit: dict[str, dict[float, list[Stage]]] = defaultdict(lambda: defaultdict(list))
    for task, step in reach:
        for option in snapshot.route(task).steps[step - 1]:
            by_unit[option.unit][option.minutes].append((task, step))
    machines = []
    for unit, by_minutes in by_unit.items():
        hours = snapshot.plant.calendar_of(unit).windows(snapshot.now, snapshot.until)
        for number, state in enumerate(snapshot.machines[unit], 1):
            modes = []
            for minutes, stages in by_minutes.items():
                first = min(reach[stage].time for stage in stages)
                last = snapshot.until - (minutes if goal.objective == "finished" else 0)
                if windows := _start_windows(hours, state, minutes, first, last):
                    modes.append(StageGroup(minutes, tuple(stages), windows))
            if modes:
                machines.append(UsableMachine(unit, number, tuple(modes)))
    return machines


def _start_windows(
    hours: list[Window], state: MachineState, minutes: float, first: float, last: float
) -> tuple[Window, ...]:
    """Opening hours, less the starts that come before the machine's release or run into its downtime."""
    clear_from = [state.free, *(end for _, end in state.blocked)]
    clear_until = [*(start - minutes for start, _ in state.blocked), math.inf]
    spans = (
        (max(opens, begin, first), min(closes, end, last))
        for begin, end in zip(clear_from, clear_until, strict=True)
        for opens, closes in hours
    )
    return tuple((begin, max(begin, end)) for begin, end in spans if begin <= end + EPS / 100)
