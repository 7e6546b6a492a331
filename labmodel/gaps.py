"""Finds steps that are longer than every gap between a unit's repeating outages."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count, islice

from labmodel.calendar import DAY, EPS, Calendar, Window
from labmodel.errors import InputError
from labmodel.lab import Lab, Outage
from labmodel.panels import all_tests
from labmodel.plant import Option, Task
from labmodel.wording import span

_LONGEST_CYCLE = 731 * DAY
_MOST_SPANS = 100_000


def require_steps_fit(lab: Lab, days: int = 1) -> None:
    """Refuse a lab with work, listed or generated within `days`, that could never be done."""
    shares = lab.arrivals.mix if lab.arrivals else {}
    generated = [Task(route, route, 1, (days - 1) * DAY) for route, share in shares.items() if share]
    if reasons := list(steps_that_never_fit(lab, [*lab.tasks, *generated])):
        raise InputError("\n".join(reasons))


def steps_that_never_fit(lab: Lab, tasks: Iterable[Task]) -> Iterator[str]:
    """A reason for each step that some of these tasks will wait at for ever."""
    if not any(outage.every for outage in lab.outages):
        return
    latest: dict[tuple[str, int], float] = {}
    for task in all_tests(lab.plant, tasks):
        for step in range(task.step, len(lab.plant.routes[task.route].steps) + 1):
            latest[task.route, step] = max(task.arrival, latest.get((task.route, step), 0))
    for (route, step), since in latest.items():
        gaps = {o: longest_room(lab, o, since) for o in lab.plant.routes[route].steps[step - 1]}
        if all(gap < _shortest(lab, option) - EPS for option, gap in gaps.items()):
            ways = "; ".join(
                f"it takes {span(_shortest(lab, option))} on '{option.unit}', whose repeating outages "
                f"leave at most {span(gap)} from a start within opening hours"
                for option, gap in gaps.items()
            )
            yield (
                f"Step {step} of route '{route}' can never fit: {ways}. Shorten the step or the outages. If "
                "a batch may run on unattended, give opening hours in place of an outage."
            )


def _shortest(lab: Lab, option: Option) -> float:
    return lab.plant.recipe(option).duration(1)


def longest_room(lab: Lab, option: Option, since: float, changeover: float = 0) -> float:
    """The longest gap on any of the unit's machines after the changeover, or else one that is long enough."""
    unit = lab.plant.units[option.unit]
    # A batch goes on after an unplanned outage, unless it must start again and cannot be quicker next time.
    restarts = lab.execution.broken_batch == "redo" and not unit.cv and not changeover
    outages = [o for o in lab.outages if o.unit == unit.name and o.every and (o.planned or restarts)]
    named = {outage.machine for outage in outages if outage.machine}
    machines = [*named, 0] if len(named) < unit.machines else named  # 0 stands for all the others.
    calendar = replace(lab.plant.calendar_of(unit.name), holidays=frozenset())
    since, enough = max(since, unit.available), _shortest(lab, option)
    return max(
        _longest_gap(calendar, tuple(o for o in outages if o.machine in (None, m)), since, enough, changeover)
        for m in machines
    )


@lru_cache(maxsize=1024)
def _longest_gap(
    calendar: Calendar, outages: tuple[Outage, ...], since: float, enough: float, lead: float
) -> float:
    if not outages:
        return math.inf
    periods = [outage.every or 0 for outage in outages]
    cycle = math.lcm(7 * DAY * 60, *(max(1, round(period * 60)) for period in periods)) / 60
    last = max(since, *(outage.end for outage in outages)) + min(cycle, _LONGEST_CYCLE) + max(periods)
    longest, free = 0.0, since
    for start, end in islice(heapq.merge(*(_repeats(outage, since) for outage in outages)), _MOST_SPANS):
        longest = max(longest, start - calendar.next_open(free + lead))
        free = max(free, end)
        if longest >= enough - EPS or free > last:
            return longest
    # Too many to walk through, but no gap outlasts those of any one outage.
    return min(period - (o.end - o.start) - lead for period, o in zip(periods, outages, strict=True))


def _repeats(outage: Outage, since: float) -> Iterator[Window]:
    assert outage.every
    for repeat in count(max(0, math.floor((since - outage.end) / outage.every) + 1)):
        yield outage.start + repeat * outage.every, outage.end + repeat * outage.every
