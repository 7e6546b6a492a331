"""Each unit's load against its capacity under the calendar, worked out without simulating."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, day_of
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Unit
from labmodel.wording import count, share
from labstudies.capacity.demand import step_demand
from labstudies.capacity.saturation import WEEK, batches_per_day, open_minutes
from labstudies.runs.simulating import days_to_run
from scenarios.catalog import read_scenario
from scenarios.format.build import Reading
from scenarios.format.effects import idle_settings
from scenarios.scenario import Scenario
from scenarios.tables.account import Use
from twin.arrivals import demand_warnings

NEARLY_FULL = 0.9
COLUMNS = ["unit", "machines", "samples_per_day", "capacity_per_day", "load", "peak_load"]
Step = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Check:
    """What `check` found.

    Attributes:
        scenario: The scenario as it was read.
        days: The days covered.
        loads: A pandas table with a row for each unit, the busiest first. A `load` of 1 is full.
        verdict: What the loads mean, in sentences.
        warnings: What was assumed, in reading the files or here.
        account: How each column of the files was understood, and each column and sheet that was not used.
    """

    scenario: Scenario
    days: int
    loads: pd.DataFrame
    verdict: list[str]
    warnings: list[str]
    account: tuple[Use, ...] = ()

    @property
    def overloaded(self) -> list[str]:
        """The units with more work than they can do, the busiest first."""
        return list(self.loads["unit"][self.loads["load"] > 1])


def check(scenario: Scenario | str | Path, days: int | None = None) -> Check:
    """Read a scenario, and work out each unit's load against its capacity without simulating.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        days: The days to cover. By default as many as a run would simulate.

    Returns:
        The loads, and what they mean.

    Raises:
        InputError: The scenario has problems. The message lists them all.
    """
    if isinstance(scenario, Scenario):
        reading = Reading(scenario, tuple(idle_settings(scenario.lab)))
    else:
        reading = read_scenario(scenario)
    warnings, days = list(map(str, reading.warnings)), days_to_run(reading.scenario, days)
    scenario = replace(reading.scenario, days=days)
    lab, loads = scenario.lab, unit_loads(scenario.lab, days)
    warnings += demand_warnings(lab)
    if later := sum(day_of(task.arrival) > days for task in lab.tasks):
        warnings.append(f"Not counted: {count(later, 'task')} arriving after day {days}.")
    if lab.plant.changeovers:
        warnings.append("Changeovers depend on the policy and are not counted, so true loads are higher.")
    return Check(scenario, days, loads, _verdict(loads, days, ongoing(lab)), warnings, reading.account)


def ongoing(lab: Lab) -> bool:
    """Whether work keeps coming, rather than being one pile to clear."""
    return bool(lab.arrivals) or max((day_of(task.arrival) for task in lab.tasks), default=0) >= 7


def unit_loads(lab: Lab, days: int) -> pd.DataFrame:
    """The busiest unit first. Figures are per calendar day, and a `load` of 1 is full.

    Batches count as full and repeats as demand. `peak_load` is that of the worst seven days in a row.
    """
    plant, demand = lab.plant, step_demand(lab, days)
    options = {key: plant.routes[key[0]].steps[key[1] - 1] for key in demand}
    shares = {(key, o): 1 / len(options[key]) for key in demand for o in options[key]}
    minutes = _machine_minutes(lab, demand, shares, days)
    if len(shares) > len(demand):
        shares = _balance(plant, demand, list(shares), minutes)
        minutes |= _machine_minutes(lab, demand, shares, days)
    samples, work = (defaultdict[str, np.ndarray](lambda: np.zeros(days)) for _ in range(2))
    for (key, option), part in shares.items():
        samples[option.unit] += part * demand[key] / (1 - plant.units[option.unit].rework)
        work[option.unit] += part * demand[key] * _cost(plant, option)
    rows = []
    for name, unit in plant.units.items():
        if not work[name].any():
            rows.append((name, unit.machines, 0.0, math.nan, 0.0, 0.0))
            continue
        week = np.ones(min(7, days))
        needed, offered = (np.convolve(each[name], week, "valid") for each in (work, minutes))
        load = work[name].sum() / minutes[name].sum() if minutes[name].any() else math.inf
        peak = max([load, *(needed[offered > 0] / offered[offered > 0])])
        rows.append((name, unit.machines, samples[name].mean(), samples[name].mean() / load, load, peak))
    table = pd.DataFrame(rows, columns=COLUMNS).round(6)
    return table.sort_values("load", ascending=False, kind="stable", ignore_index=True)


def _cost(plant: Plant, option: Option) -> float:
    """Machine minutes for one sample."""
    unit = plant.units[option.unit]
    return option.minutes / unit.capacity / (1 - unit.rework)


def _machine_minutes(
    lab: Lab, demand: dict[Step, np.ndarray], shares: dict[tuple[Step, Option], float], days: int
) -> dict[str, np.ndarray]:
    """The processing time that each unit in use can give on each day."""
    mixes: dict[str, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for (key, option), part in shares.items():
        if part:
            mixes[option.unit][option.minutes] += part * float(demand[key].sum())
    minutes = {}
    for name, mix in mixes.items():
        unit = lab.plant.units[name]
        mean = sum(length * weight for length, weight in mix.items()) / sum(mix.values())
        named = {outage.machine for outage in lab.outages if outage.unit == name}
        # Machines that no outage names are alike, so the first stands for them all.
        plain = next((m for m in range(1, unit.machines + 1) if m not in named), 0)
        alike = Counter(m if m in named else plain for m in range(1, unit.machines + 1))
        minutes[name] = sum(
            (
                n * mean * batches_per_day(lab, unit, m, mix) * _open_share(lab, unit, m, days)
                for m, n in alike.items()
            ),
            np.zeros(days),
        )
    return minutes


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


def _balance(
    plant: Plant,
    demand: dict[Step, np.ndarray],
    choices: list[tuple[Step, Option]],
    minutes: dict[str, np.ndarray],
) -> dict[tuple[Step, Option], float]:
    """Split steps over their alternatives so that the highest load is least, then the next, and so on."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack

    units, steps = ({key: row for row, key in enumerate(keys)} for keys in (minutes, demand))
    columns = range(len(choices))
    costs = [demand[key].sum() * _cost(plant, o) / max(minutes[o.unit].sum(), 1e-3) for key, o in choices]
    loads = coo_array((costs, ([units[o.unit] for _, o in choices], columns)))
    whole = coo_array(
        (np.ones(len(choices)), ([steps[key] for key, _ in choices], columns)), (len(steps), len(choices) + 1)
    )
    free, caps = np.ones(len(units)), np.zeros(len(units))
    parts = [1 / len(plant.routes[route].steps[step - 1]) for (route, step), _ in choices]
    while free.any():
        bounded = hstack([loads, coo_array(-free[:, None])])
        found = linprog([0] * len(choices) + [1], bounded, caps, whole, np.ones(len(steps)))
        if not found.success:
            break
        *parts, highest = found.x
        prices = -found.ineqlin.marginals * free
        binding = (prices > 1e-9) if prices.max() > 1e-9 else free > 0
        free[binding], caps[binding] = 0, highest * (1 + 1e-8)
    return {choice: part if part > 1e-6 else 0 for choice, part in zip(choices, parts, strict=True)}


def _verdict(loads: pd.DataFrame, days: int, work_keeps_coming: bool) -> list[str]:
    top = loads.iloc[0]
    if not top["load"]:
        return [f"No work arrives in {count(days, 'day')}, so every unit is idle."]
    outlook = (
        "Its queue will keep growing." if work_keeps_coming else f"It needs more than {count(days, 'day')}."
    )
    lines = []
    for row in loads.itertuples():
        if row.load == math.inf:
            lines.append(f"Overload: {row.unit} has work but is never open in {count(days, 'day')}.")
        elif row.load > 1:
            lines.append(
                f"Overload: {row.unit} is at {share(row.load)} of its capacity, with "
                f"{row.samples_per_day:,.1f} samples a day against {row.capacity_per_day:,.1f}. {outlook}"
            )
    if not lines:
        lines.append(
            f"No unit is overloaded. The busiest is {top['unit']}, at {share(top['load'])} of its capacity."
        )
    for row in loads[loads["load"] <= 1].itertuples():
        if row.load >= NEARLY_FULL:
            lines.append(
                f"{row.unit} is nearly full at {share(row.load)}: expect long waits and slow recovery."
            )
        elif row.peak_load > 1:
            lines.append(f"{row.unit} copes on average but reaches {share(row.peak_load)} in its worst week.")
    return lines
