"""How many batches one machine gets through when work is always waiting."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import cycle
from random import Random
from typing import NamedTuple

from labmodel.calendar import DAY, EPS, Calendar
from labmodel.lab import Lab, Outage
from labmodel.plant import Plant, Unit
from labmodel.staffing import WEEK, next_start
from twin.chance import duration

_MOST_BATCHES = 20_000
_LONGEST_WALK = 104  # Weeks.
_GOLDEN = (math.sqrt(5) - 1) / 2

Stop = tuple[float, float, bool]  # Start, end, and whether it is planned.


class Starters(NamedTuple):
    """The `hours` of those who can start a batch, for which they must stay so many `minutes`."""

    hours: frozenset[Calendar]
    minutes: float


def batches_per_day(
    lab: Lab, unit: Unit, machine: int, mix: Mapping[float, float], starters: Starters | None
) -> float:
    """The long-run mean, by a walk through the weekly hours, the repeating outages and breakdowns.

    `mix` weighs the durations of the unit's batches. Holidays and one-off outages play no part.
    """
    calendar = replace(lab.plant.calendar_of(unit.name), holidays=frozenset())
    repeating = tuple(
        replace(outage, machine=1)
        for outage in lab.outages
        if outage.every and outage.unit == unit.name and outage.machine in (None, machine)
    )
    shares = tuple((minutes, round(weight / sum(mix.values()), 9)) for minutes, weight in mix.items())
    redo = lab.execution.broken_batch == "redo"
    return _rate(replace(unit, machines=1), calendar, repeating, shares, redo, starters)


@lru_cache(maxsize=4096)  # A stress study asks again for every case, and most units are as they were.
def _rate(
    unit: Unit,
    calendar: Calendar,
    outages: tuple[Outage, ...],
    shares: tuple[tuple[float, float], ...],
    redo: bool,
    starters: Starters | None,
) -> float:
    def next_open(time: float) -> float:
        return (
            next_start(calendar, starters.hours, time, starters.minutes)
            if starters
            else calendar.next_open(time)
        )

    mix, plant = dict(shares), Plant({unit.name: unit}, {})
    mean = sum(minutes * weight for minutes, weight in shares)
    weekly = open_minutes(calendar, WEEK, 2 * WEEK) / mean
    lumped = math.ceil(weekly / _MOST_BATCHES)  # Batches of a few seconds are walked several at a time.
    weeks = max(1, min(_LONGEST_WALK, int(_MOST_BATCHES / weekly)))
    rng = Random(0)
    lengths = _lengths(mix, unit.cv, min(997, math.ceil(weekly * weeks)), mean * lumped, rng)
    first = next_open(WEEK)
    last = first + weeks * WEEK
    stops = _breakdowns(unit, first, last, rng)
    for outage in outages:
        begun = outage.start // WEEK * WEEK  # The walk begins once it has started to repeat.
        spans = outage.spans(plant, first + begun, last + begun)
        stops += [(span.start - begun, span.end - begun, outage.planned) for span in spans]
    done, end = _walk(next_open, lengths, sorted(stops), redo, first, last)
    return done * lumped * DAY / (end - first)


def open_minutes(calendar: Calendar, start: float, end: float) -> float:
    return sum(closes - opens for opens, closes in calendar.windows(start, end))


def _lengths(mix: Mapping[float, float], cv: float, count: int, mean: float, rng: Random) -> list[float]:
    """Durations that take turns evenly in the shares of the mix, scaled to the exact mean."""
    total, lengths = sum(mix.values()), []
    for number in range(count):
        point = number * _GOLDEN % 1 * total
        for minutes, weight in mix.items():  # noqa: B007
            if (point := point - weight) < 0:
                break
        lengths.append(duration(rng, minutes, cv))
    return _scaled(lengths, mean * count)


def _breakdowns(unit: Unit, first: float, last: float, rng: Random) -> list[Stop]:
    """Random ones, scaled so that the machine is up for exactly mtbf / (mtbf + mttr) of the time."""
    if not unit.mtbf or not unit.mttr:
        return []
    cycles = (last - first) / (unit.mtbf + unit.mttr)
    count = max(1, min(round(cycles), _MOST_BATCHES))
    ups, repairs = (
        _scaled([rng.expovariate(1) for _ in range(count)], cycles * mean) for mean in (unit.mtbf, unit.mttr)
    )
    stops, now = [], first
    for up, repair in zip(ups, repairs, strict=True):
        stops.append((now + up, now + up + repair, False))
        now += up + repair
    return stops


def _scaled(values: list[float], total: float) -> list[float]:
    factor = total / sum(values)
    return [value * factor for value in values]


def _walk(
    next_open: Callable[[float], float],
    lengths: Sequence[float],
    stops: list[Stop],
    redo: bool,
    now: float,
    last: float,
) -> tuple[int, float]:
    """The batches done from `now`, and when the first one from `last` on could start."""
    pending = [(math.inf, math.inf, False), *reversed(stops)]
    done, durations = 0, cycle(lengths)
    while (now := next_open(now)) < last - EPS:
        left = next(durations)
        start, end, planned = pending[-1]
        # No batch starts on a machine that is down, or so as to run into planned maintenance.
        if start <= now or (planned and start < now + left - EPS):
            now = max(now, pending.pop()[1])
            continue
        while pending[-1][0] < now + left - EPS:
            start, end, planned = pending.pop()
            left -= max(0, start - now)
            now = max(now, end)
            if redo and not planned:
                break
        else:
            now += left
            done += 1
    return done, now
