"""The load of each unit and skill against its capacity, worked out without simulating."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, day_of
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Unit
from labmodel.recipe import UNLIMITED
from labmodel.staffing import WEEK, full_load, least_load, usual_hours, why_nobody_can
from labstudies.capacity.demand import step_demand, step_task_sizes
from labstudies.capacity.saturation import Starters, batches_per_day, open_minutes
from labstudies.capacity.sharing import Way, balance
from labstudies.capacity.skills import skill_table, team_minutes

COLUMNS = ["unit", "machines", "samples_per_day", "capacity_per_day", "load", "peak_load"]
Step = tuple[str, int]


def ongoing(lab: Lab) -> bool:
    """Whether work keeps coming, rather than being one pile to clear."""
    return bool(lab.arrivals) or max((day_of(task.arrival) for task in lab.tasks), default=0) >= 7


def unit_loads(lab: Lab, days: int) -> pd.DataFrame:
    return Workload(lab, days).units()


class Workload:
    """The demand, shared out over alternative units. Batches count as full and repeats as demand.

    Figures are per calendar day, and a `load` of 1 is full. `peak_load` is that of the worst seven days in
    a row. Each table has the busiest first.
    """

    def __init__(self, lab: Lab, days: int) -> None:
        self._lab, self._plant, self._days = lab, lab.plant, days
        self._demand = step_demand(lab, days)
        self._shares: dict[tuple[Step, Option], float] = {}
        for route, step in self._demand:
            options = lab.plant.routes[route].steps[step - 1]
            usable = [option for option in options if not why_nobody_can(lab.plant, option)] or options
            self._shares |= {((route, step), option): 1 / len(usable) for option in usable}
        self._minutes = self._machine_minutes()
        if len(self._shares) > len(self._demand):
            self._shares = self._balanced()
            self._minutes |= self._machine_minutes()

    def units(self) -> pd.DataFrame:
        """A unit that no number of samples would fill has an infinite capacity."""
        samples, work = (defaultdict[str, np.ndarray](lambda: np.zeros(self._days)) for _ in range(2))
        for option, runs in self._runs():
            samples[option.unit] += runs
            work[option.unit] += runs * _machine_cost(self._plant, option)
        rows = []
        for name, unit in self._plant.units.items():
            daily = samples[name].mean()
            if not work[name].any():
                rows.append((name, unit.machines, daily, math.inf if daily else math.nan, 0.0, 0.0))
                continue
            week, minutes = np.ones(min(7, self._days)), self._minutes[name]
            needed, offered = (np.convolve(each, week, "valid") for each in (work[name], minutes))
            load = work[name].sum() / minutes.sum() if minutes.any() else math.inf
            peak = max([load, *(needed[offered > 0] / offered[offered > 0])])
            rows.append((name, unit.machines, daily, daily / load, load, peak))
        table = pd.DataFrame(rows, columns=COLUMNS).round(6)
        return table.sort_values("load", ascending=False, kind="stable", ignore_index=True)

    def skills(self, peaks: bool = True) -> pd.DataFrame:
        work = defaultdict[str, np.ndarray](lambda: np.zeros(self._days))
        for option, runs in self._runs():
            if skill := self._plant.recipe(option).skill:
                work[skill] += runs * _hands_on_cost(self._plant, option)
        return skill_table(self._lab, work, self._hands_on_apart() if peaks else {}, self._days, peaks)

    def limits(self) -> pd.DataFrame:
        """Units and skills together: `name`, `load`, and `capacity_per_day` in samples."""
        table = self.units().rename(columns={"unit": "name"})[["name", "load", "capacity_per_day"]]
        for row in self.skills(peaks=False).query("load > 0").itertuples():
            samples = sum(runs.mean() for o, runs in self._runs() if self._plant.recipe(o).skill == row.skill)
            table.loc[len(table)] = f"the skill {row.skill}", row.load, samples / row.load
        return table.sort_values("load", ascending=False, kind="stable", ignore_index=True)

    def _hands_on_apart(self) -> dict[str, float]:
        """Each skill's minutes over all days, if no two tasks share a batch."""
        plant, sizes = self._plant, step_task_sizes(self._lab, self._days)
        minutes = defaultdict[str, float](float)
        for (step, option), part in self._shares.items():
            if part and (skill := plant.recipe(option).skill):
                each = (tasks * _hands_on_alone(plant, option, size) for size, tasks in sizes[step].items())
                minutes[skill] += part * _tries(plant, option) * sum(each)
        return minutes

    def _runs(self) -> list[tuple[Option, np.ndarray]]:
        """The samples that each step must run on each of its units, by their day of arrival."""
        return [
            (option, part * self._demand[step] * _tries(self._plant, option))
            for (step, option), part in self._shares.items()
            if part
        ]

    def _machine_minutes(self) -> dict[str, np.ndarray]:
        """The processing time that each unit in use can give on each day."""
        lab, plant = self._lab, self._plant
        mixes: dict[str, dict[float, float]] = defaultdict(lambda: defaultdict(float))
        options: dict[str, list[Option]] = defaultdict(list)
        for option, runs in self._runs():
            if _machine_cost(plant, option):
                load = full_load(plant, option)
                mixes[option.unit][plant.recipe(option).duration(load)] += float(runs.sum()) / load
                options[option.unit].append(option)
        minutes = {}
        for name, mix in mixes.items():
            unit, starters = plant.units[name], _starters(plant, options[name])
            mean = sum(length * weight for length, weight in mix.items()) / sum(mix.values())
            named = {outage.machine for outage in lab.outages if outage.unit == name}
            # Machines that no outage names are alike, so the first stands for them all.
            plain = next((m for m in range(1, unit.machines + 1) if m not in named), 0)
            alike = Counter(m if m in named else plain for m in range(1, unit.machines + 1))
            minutes[name] = np.zeros(self._days)
            for machine, times in alike.items():
                batches = batches_per_day(lab, unit, machine, mix, starters)
                minutes[name] += times * mean * batches * _open_share(lab, unit, machine, self._days)
        return minutes

    def _balanced(self) -> dict[tuple[Step, Option], float]:
        """People count too, or a step might go to a machine whose operator has no time."""
        plant, teams = self._plant, team_minutes(self._lab, self._days)
        choices, ways = [], []
        for step, option in self._shares:
            runs, skill = self._demand[step].sum() * _tries(plant, option), plant.recipe(option).skill
            offered = max(np.sum(self._minutes.get(option.unit, 0)), 1e-3)
            on_unit: dict[Hashable, float] = {option.unit: runs * _machine_cost(plant, option) / offered}
            on_people: list[dict[Hashable, float]] = [
                {team: runs * _hands_on_cost(plant, option) / max(minutes.sum(), 1e-3)}
                for team, minutes in teams.items()
                if skill in team
            ]
            for on_team in on_people or [{}]:
                choices.append((step, option))
                ways.append(Way(step, on_unit | on_team))
        shares = dict.fromkeys(self._shares, 0.0)
        for choice, part in zip(choices, balance(ways), strict=True):
            shares[choice] += part
        return shares


def _tries(plant: Plant, option: Option) -> float:
    """How often a sample is run, on average, until it passes."""
    recipe = plant.recipe(option)
    return 1 / (1 - recipe.rework) / (1 - recipe.repeat)


def _machine_cost(plant: Plant, option: Option) -> float:
    """Machine minutes for one run of one sample."""
    unit, recipe, load = plant.units[option.unit], plant.recipe(option), full_load(plant, option)
    if unit.unlimited_machines or (unit.capacity >= UNLIMITED and unit.shares_machines):
        return 0
    if recipe.capacity >= UNLIMITED and not recipe.minutes_per_sample:
        return 0
    part_of_machine = recipe.positions(load) / unit.capacity if unit.shares_machines else 1
    return recipe.duration(load) * part_of_machine / load


def _hands_on_cost(plant: Plant, option: Option) -> float:
    load = full_load(plant, option)
    return plant.recipe(option).hands_on_minutes(load) / load


def _hands_on_alone(plant: Plant, option: Option, samples: int) -> float:
    """For a task in batches of its own. Too few for the minimum load bear their part of such a batch."""
    recipe, load = plant.recipe(option), full_load(plant, option)
    full, rest = divmod(samples, load)
    last = max(rest, least_load(recipe))
    return full * recipe.hands_on_minutes(load) + recipe.hands_on_minutes(last) * rest / last


def _starters(plant: Plant, options: list[Option]) -> Starters | None:
    """None if some batch starts without anybody, or if nobody can start any, which is no matter of load."""
    recipes = [plant.recipe(option) for option in options if not why_nobody_can(plant, option)]
    spans = [recipe.first_span(least_load(recipe)) for recipe in recipes]
    if not spans or None in spans:
        return None
    hours = frozenset(each for recipe in recipes for each in usual_hours(plant, recipe.skill or ""))
    return Starters(hours, min(minutes or 0 for minutes in spans))


def _open_share(lab: Lab, unit: Unit, machine: int, days: int) -> np.ndarray:
    """Each day's opening hours outside one-off outages, against those of an ordinary week's mean day."""
    calendar = lab.plant.calendar_of(unit.name)
    mine = (o for o in lab.outages if o.unit == unit.name and not o.every and o.machine in (None, machine))
    begin = lab.plant.calendar.opening
    hours = np.zeros(days)
    now = begin
    for start, end in sorted([(0, unit.available), *((o.start, o.end) for o in mine), (math.inf, math.inf)]):
        for day in range(day_of(now - begin) - 1, days):
            if (first := begin + day * DAY) >= start:
                break
            hours[day] += open_minutes(calendar, max(now, first), min(start, first + DAY))
        now = max(now, end)
    return hours * 7 / open_minutes(replace(calendar, holidays=frozenset()), WEEK, 2 * WEEK)
