"""Which step each of a task's passes through a unit was, and which samples must have been repeats."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from livelab.progress.reports import Subject


@dataclass(eq=False)
class Pass:
    """Samples of one task in one batch. `labels` are their ids in a step log, if the order has none.

    `repeats` of them, with the `repeat_ids`, had to do the step again. Unless someone `stated` them, they are
    worked out. A `settled` step is not in doubt. `rows` are the places of the new rows that tell of it.
    """

    task: str
    unit: str
    start: float | None
    end: float | None
    samples: int
    ids: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    step: int = 0
    settled: bool = False
    repeats: int = 0
    repeat_ids: list[str] = field(default_factory=list)
    stated: bool = False
    machine: int | None = None
    person: str = ""
    rows: list[int] = field(default_factory=list)

    @property
    def time(self) -> float:
        return self.start if self.start is not None else self.end or 0

    def split_off(self, samples: int) -> "Pass":
        ids, labels = self.ids[:samples], self.labels[:samples]
        again = [name for name in self.repeat_ids if name in ids]
        part = replace(self, samples=samples, ids=ids, labels=labels, repeat_ids=again, rows=list(self.rows))
        part.repeats = len(again) if ids else min(samples, self.repeats)
        self.samples, self.ids, self.labels = (
            self.samples - samples,
            self.ids[samples:],
            self.labels[samples:],
        )
        self.repeats, self.repeat_ids = (
            self.repeats - part.repeats,
            [n for n in self.repeat_ids if n not in ids],
        )
        return part


def walk(subject: Subject, passes: list[Pass], grow: Callable[[Pass, int, int], int]) -> None:
    """Sets the steps and repeats. `grow` says how many of the samples beyond the order's size are new."""

    def turn(each: Pass) -> tuple[float, float, int]:
        first_step = min(steps_on(subject, each.unit), default=each.step)
        return each.time, math.inf if each.end is None else each.end, first_step

    passes = sorted(passes, key=turn)
    stated = {each: (each.repeats, each.repeat_ids) if each.stated else (0, []) for each in passes}
    for index, each in enumerate(passes):
        each.repeats, each.repeat_ids = stated[each][0], list(stated[each][1])
        if not each.settled:
            each.step = _step(subject, each, passes[:index])
        excess = each.samples - _yet_to_start(subject, each, each.step, passes[:index])
        if excess > 0:
            ended = sum(holder.samples - holder.repeats for holder in _ended_before(each, passes[:index]))
            _repeat(each, excess - grow(each, excess, ended), passes[:index])
    # Now that the steps are known: samples that were still at an earlier one cannot have been in a pass.
    for step in sorted({each.step for each in passes})[1:] if not any(each.ids for each in passes) else ():
        for index, each in enumerate(passes):
            if each.step == step:
                each.repeats = stated[each][0]
                behind = Counter[int]()
                for other in (p for p in passes if p.step < step and max(p.time, p.end or 0) > each.time):
                    behind[other.step] += other.samples - other.repeats
                there = _yet_to_start(subject, each, step, passes[:index]) - max(behind.values(), default=0)
                _repeat(each, each.samples - max(0, there), passes[:index])


def _repeat(each: Pass, samples: int, earlier: list[Pass]) -> None:
    """So many of its samples came back from the latest passes through the same step."""
    for holder in reversed(_ended_before(each, earlier)):
        if samples <= 0:
            break
        again = min(samples, holder.samples - holder.repeats)
        if each.ids and holder.ids:
            ids = [name for name in each.ids if name in holder.ids and name not in holder.repeat_ids][:again]
            holder.repeat_ids, again = holder.repeat_ids + ids, len(ids)
        holder.repeats, samples = holder.repeats + again, samples - again


def _ended_before(each: Pass, earlier: list[Pass]) -> list[Pass]:
    return [p for p in earlier if p.step == each.step and p.end is not None and p.end <= each.time]


def steps_on(subject: Subject, unit: str) -> list[int]:
    steps = range(subject.task.step, len(subject.route.steps) + 1)
    return [step for step in steps if subject.route.option(step, unit)]


def _step(subject: Subject, each: Pass, earlier: list[Pass]) -> int:
    """The first on its unit that its samples have yet to do, unless there was no time to get there."""
    steps = steps_on(subject, each.unit) or [each.step]
    for index, step in enumerate(steps):
        if _yet_to_start(subject, each, step, earlier) >= each.samples:
            own = [p for p in earlier if not each.ids or {*p.ids} & {*each.ids}]
            last = max(own, key=lambda p: (p.step, -p.time), default=None)
            if index and last and last.step == steps[index - 1]:
                between = subject.route.minutes_from(last.step + 1) - subject.route.minutes_from(step)
                if each.time - (last.time if last.end is None else last.end) < between / 2:
                    return last.step
            return step
    reached = max((p.step for p in earlier), default=0)
    return max((step for step in steps if step <= reached), default=steps[0])


def _yet_to_start(subject: Subject, each: Pass, step: int, earlier: list[Pass]) -> int:
    """Samples seen at a later step have done this one, whether or not a row says so."""
    if each.ids:
        done = {
            n for p in earlier for n in p.ids if p.step > step or (p.step == step and n not in p.repeat_ids)
        }
        return sum(name not in done for name in each.ids)
    started = Counter[int]()
    for other in earlier:
        started[other.step] += other.samples - other.repeats
    return max(0, subject.size_at(each.time) - max((n for s, n in started.items() if s >= step), default=0))
