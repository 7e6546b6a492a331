"""Due dates and time limits that are missed even if a task has the lab to itself."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import groupby, pairwise, product
from typing import NamedTuple

from labmodel.calendar import DAY, EPS
from labmodel.lab import Lab
from labmodel.panels import all_tests
from labmodel.plant import Option, Task
from labmodel.roster import Roster
from labmodel.staffing import WEEK, full_load, why_nobody_can
from labmodel.time_limits import expiry
from labmodel.wording import count, moment, span
from twin.arrivals import arriving_tasks

_DRAWN_DAYS = 7  # Of generated demand, which then has met every weekday.
_GRID = 5  # Minutes between the starts that are tried for a longest wait.


class Miss(NamedTuple):
    """`what` cannot be met. `earliest` is the best that the task can do against its `deadline`."""

    what: str
    task: Task
    deadline: float
    earliest: float


def out_of_reach(lab: Lab, days: int, start: date | None = None) -> Iterator[str]:
    """A sentence for each kind of due date or limit, with the task that misses it by most."""
    empty = EmptyLab(lab)
    listed = [task for task in all_tests(lab.plant, lab.tasks) if task.arrival < days * DAY]
    drawn = arriving_tasks(replace(lab, tasks=()), 0, 1, min(days, _DRAWN_DAYS))
    for tasks, noun in ((listed, "listed task"), (drawn, "task")):
        misses: dict[str, list[Miss]] = defaultdict(list)
        for _, tests in groupby(tasks, lambda task: task.panel_order or task.name):
            for miss in empty.misses(list(tests)):
                misses[miss.what].append(miss)
        for what, alike in misses.items():
            _, task, deadline, earliest = max(alike, key=lambda miss: miss.earliest - miss.deadline)
            which = count(len(alike), noun) + (" in a week of generated demand" if tasks is drawn else "")
            name = "" if tasks is drawn else f", '{task.name}',"
            yield (
                f"Even an empty lab cannot meet {what} for {which}. The worst{name} arrives at "
                f"{moment(task.arrival, start)} and has until {moment(deadline, start)}, but needs until "
                f"{moment(earliest, start)}. Allow more time, or change the hours."
            )
    yield from empty.waits_out_of_reach()


class EmptyLab:
    """Its times are lower bounds: nominal durations, the smallest loads, and no queue or outage."""

    def __init__(self, lab: Lab) -> None:
        self._plant, self._roster = lab.plant, Roster(lab.plant, lab.absences_by_person())
        # A step that nobody can do has a warning of its own.
        self._steps = {
            name: [[o for o in options if not why_nobody_can(lab.plant, o)] for options in route.steps]
            for name, route in lab.plant.routes.items()
        }

    def misses(self, tests: list[Task]) -> Iterator[Miss]:
        """Of one task, or of the tests of one panel."""
        if not self._plant.has_time_limits and all(test.due is None for test in tests):
            return
        ready = max(0, tests[0].arrival)
        for _, stage in groupby(tests, lambda test: test.stage):
            ends = []
            for test in stage:
                end, missed = self._follow(test, ready)
                yield from missed
                ends.append((end, test))
            ready, last = max(ends, key=lambda pair: pair[0])
            if ready == math.inf:
                return
        if last.due is not None and ready > last.due + EPS:
            yield Miss("the due date", replace(last, name=last.panel_order or last.name), last.due, ready)

    def waits_out_of_reach(self) -> Iterator[str]:
        """The lab may put off the step before, so a longest wait fails only if it does at every time."""
        for route, steps in self._steps.items():
            for number, (before, options) in enumerate(pairwise(steps), 2):
                if before and options and all(option.max_wait is not None for option in options):
                    overruns = (
                        self._start(option, end) - end - (option.max_wait or 0)
                        for end in self._ends_in_a_week(before)
                        for option in options
                    )
                    if not any(overrun <= EPS for overrun in overruns):
                        yield (
                            f"Even an empty lab cannot meet the max_wait of {span(options[0].max_wait)} at "
                            f"step {number} of route '{route}': whenever the step before ends, "
                            f"'{options[0].unit}' is closed or has nobody for longer. Allow more time, or "
                            "change the hours."
                        )

    def _ends_in_a_week(self, options: list[Option]) -> Iterator[float]:
        first = max(unit.available for unit in self._plant.units.values()) + WEEK
        for minute, option in product(range(0, WEEK, _GRID), options):
            for samples in (1, full_load(self._plant, option)):
                yield self._end(option, self._start(option, first + minute), samples)

    def _follow(self, task: Task, ready: float) -> tuple[float, list[Miss]]:
        """When the task ends at the earliest, and the limits that it breaks on its way."""
        first = last = ready  # When its first and its last sample reach the step.
        missed: list[Miss] = []
        for number, options in enumerate(self._steps[task.route][task.step - 1 :], task.step):
            if not options or last == math.inf:
                return math.inf, missed
            starts = {option: self._start(option, last) for option in options}
            limits = {"holding_time": [expiry(task, option) for option in options]}
            if number == task.step and task.stage == 1:
                limits["max_wait"] = [None if o.max_wait is None else ready + o.max_wait for o in options]
            for limit, deadlines in limits.items():
                pairs = [(d, s) for d, s in zip(deadlines, starts.values(), strict=True) if d is not None]
                if len(pairs) == len(options) and all(d + EPS < s < math.inf for d, s in pairs):
                    missed.append(
                        Miss(f"the {limit} at step {number} of route '{task.route}'", task, *pairs[0])
                    )
            bulk = self._start(options[0], first) + self._bulk(options[0], task.samples)
            last = max(
                min(self._end(o, start) for o, start in starts.items()), bulk if len(options) == 1 else 0
            )
            first = min(self._end(option, self._start(option, first)) for option in options)
        return last, missed

    def _start(self, option: Option, time: float) -> float:
        recipe, hours = self._plant.recipe(option), self._plant.calendar_of(option.unit)
        time, minutes = max(time, self._plant.units[option.unit].available), recipe.first_span(1)
        give_up = time + 52 * WEEK
        while time < give_up:
            time = hours.next_open(time)
            there = time if minutes is None else self._roster.next_chance(recipe.skill or "", time, minutes)
            if there <= time + EPS:
                return time
            time = there
        return math.inf

    def _end(self, option: Option, time: float, samples: int = 1) -> float:
        recipe = self._plant.recipe(option)
        for minutes, attended in recipe.stretches(recipe.duration(samples)):
            if attended and time < math.inf:
                time = self._roster.next_chance(recipe.skill or "", time, minutes)
            time += minutes
        return time

    def _bulk(self, option: Option, samples: int) -> float:
        """The least minutes in which all the unit's machines get through these samples."""
        unit, recipe = self._plant.units[option.unit], self._plant.recipe(option)
        if unit.unlimited_machines:
            return 0
        if unit.loading == "continuous":
            return math.ceil(samples / unit.capacity / unit.machines) * recipe.minutes
        rounds = math.ceil(samples / recipe.room / unit.machines)
        return rounds * recipe.minutes + recipe.minutes_per_sample * samples / unit.machines
