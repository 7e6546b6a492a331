"""What `check` finds, and what that means in words."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from labmodel.calendar import day_of
from labmodel.staffing import staffing_warnings
from labmodel.wording import count, share
from labstudies.capacity import skills
from labstudies.capacity.empty_lab import out_of_reach
from labstudies.capacity.loads import Workload, ongoing
from labstudies.runs.simulating import days_to_run
from scenarios.catalog import read_scenario
from scenarios.format.build import Reading
from scenarios.format.effects import idle_settings
from scenarios.scenario import Scenario
from scenarios.tables.account import Use
from twin.arrivals import demand_warnings

NEARLY_FULL = 0.9
UNIT_HEADER = ["Unit", "Machines", "Samples a day", "Capacity a day", "Load", "Worst week"]
SKILL_HEADER = ["Skill", "People", "Work a day", "Capacity a day", "Load", "Worst week", "Orders apart"]
ABOUT_SKILLS = (
    "A skill's load counts full batches. 'Orders apart' is its load if no two orders share a batch, and a "
    "run usually lies between the two. People with several skills are shared out between them."
)


@dataclass(frozen=True, eq=False)
class Check:
    """What `check` found.

    Attributes:
        scenario: The scenario as it was read.
        days: The days covered.
        loads: A pandas table with a row for each unit, the busiest first. A `load` of 1 is full.
        verdict: The obstacles and what the loads mean, in sentences.
        warnings: What was assumed, in reading the files or here.
        account: How each column of the files was understood, and each column and sheet that was not used.
        skills: A table like `loads`, with a row for each skill that the work needs. Its `load` counts full
            batches, and `load_apart` a batch of its own for each task.
        obstacles: Each skill that nobody has, span that fits no shift, and due date or time limit that even
            an empty lab cannot meet.
    """

    scenario: Scenario
    days: int
    loads: pd.DataFrame
    verdict: list[str]
    warnings: list[str]
    account: tuple[Use, ...] = ()
    skills: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=skills.COLUMNS))
    obstacles: list[str] = field(default_factory=list)

    @property
    def overloaded(self) -> list[str]:
        """The units with more work than they can do, the busiest first."""
        return list(self.loads["unit"][self.loads["load"] > 1])

    @property
    def overloaded_skills(self) -> list[str]:
        """The skills with more work than their people can do, the busiest first."""
        return list(self.skills["skill"][self.skills["load"] > 1])


def check(scenario: Scenario | str | Path, days: int | None = None) -> Check:
    """Read a scenario, and work out the load of each unit and each skill without simulating.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        days: The days to cover. By default as many as a run would simulate.

    Returns:
        The loads, what they mean, and what can never be done.

    Raises:
        InputError: The scenario has problems. The message lists them all.
    """
    if isinstance(scenario, Scenario):
        reading = Reading(scenario, tuple(idle_settings(scenario.lab)))
    else:
        reading = read_scenario(scenario)
    warnings, days = list(map(str, reading.warnings)), days_to_run(reading.scenario, days)
    scenario = replace(reading.scenario, days=days)
    lab = scenario.lab
    warnings += demand_warnings(lab)
    if later := sum(day_of(task.arrival) > days for task in lab.tasks):
        warnings.append(f"Not counted: {count(later, 'task')} arriving after day {days}.")
    if lab.plant.changeovers:
        warnings.append("Changeovers depend on the policy and are not counted, so true loads are higher.")
    workload = Workload(lab, days)
    units, people = workload.units(), workload.skills()
    if len(people):
        warnings.append(ABOUT_SKILLS)
    unstaffed, unreachable = list(staffing_warnings(lab)), list(out_of_reach(lab, days, scenario.start))
    return Check(
        scenario=scenario,
        days=days,
        loads=units,
        verdict=[*unstaffed, *_verdict(units, people, days, ongoing(lab)), *unreachable],
        warnings=warnings,
        account=reading.account,
        skills=people,
        obstacles=unstaffed + unreachable,
    )


def unit_rows(found: Check) -> list[tuple[object, ...]]:
    """The loads as a person reads them, under UNIT_HEADER."""
    units = found.scenario.lab.plant.units
    return [
        (
            row.unit,
            "unlimited" if units[row.unit].unlimited_machines else row.machines,
            _amount(row.samples_per_day),
            _capacity(row.capacity_per_day),
            *(share(load) if load < math.inf else "closed" for load in (row.load, row.peak_load)),
        )
        for row in found.loads.itertuples()
    ]


def skill_rows(found: Check) -> list[tuple[object, ...]]:
    return [
        (
            row.skill,
            row.people,
            _time(row.hours_per_day),
            "unused" if math.isnan(row.capacity_hours_per_day) else _time(row.capacity_hours_per_day),
            *(
                share(each) if each < math.inf else "nobody"
                for each in (row.load, row.peak_load, row.load_apart)
            ),
        )
        for row in found.skills.itertuples()
    ]


def _capacity(amount: float) -> str:
    return "unused" if math.isnan(amount) else "unlimited" if amount == math.inf else _amount(amount)


def _amount(amount: float) -> str:
    """Never 0.0 for what is only small."""
    return f"{amount:.1g}" if 0 < amount < 0.1 else f"{amount:,.1f}"


def _time(hours: float) -> str:
    return f"{hours:,.1f} h" if hours >= 1 else f"{_amount(60 * hours).removesuffix('.0')} min"


def _verdict(units: pd.DataFrame, people: pd.DataFrame, days: int, work_keeps_coming: bool) -> list[str]:
    if not units["samples_per_day"].any():
        return [f"No work arrives in {count(days, 'day')}, so every unit is idle."]
    outlook = (
        "Its queue will keep growing." if work_keeps_coming else f"It needs more than {count(days, 'day')}."
    )
    lines = []
    for row in units[units["load"] > 1].itertuples():
        if row.load == math.inf:
            lines.append(f"Overload: {row.unit} has work but is never open in {count(days, 'day')}.")
        else:
            lines.append(
                f"Overload: {row.unit} is at {share(row.load)} of its capacity, with "
                f"{_amount(row.samples_per_day)} samples a day against {_amount(row.capacity_per_day)}. "
                + outlook
            )
    for row in people[people["load"] > 1].itertuples():
        if row.load == math.inf:
            lines.append(f"Overload: the skill {row.skill} has work, but nobody to do it.")
        else:
            lines.append(
                f"Overload: the skill {row.skill} is at {share(row.load)} of its people's time, with "
                f"{_amount(row.hours_per_day)} hours a day against {_amount(row.capacity_hours_per_day)}. "
                + outlook
            )
    if not lines:
        busiest = f"{units['unit'][0]}, at {share(units['load'][0])} of its capacity"
        lines.append(f"No unit is overloaded. The busiest is {busiest}.")
        if len(people):
            first, *level = people["skill"][people["load"] > people["load"][0] - 1e-4]
            busiest = f"{first}, at {share(people['load'][0])} of its people's time"
            busiest += f", and level with {count(len(level), 'other')}" * bool(level)
            lines.append(f"No skill is overloaded. The busiest is {busiest}.")
    if len(tight := people[(people["load"] <= 1) & (people["load_apart"] > 1)]):
        lines.append(
            f"The skill {tight['skill'].iloc[0]} copes only if orders share batches: run apart, they "
            f"would take {share(tight['load_apart'].iloc[0])} of its people's time. Expect them to be busy."
        )
    names = [*units["unit"], *(f"The skill {skill}" for skill in people["skill"])]
    for name, row in zip(names, [*units.itertuples(), *people.itertuples()], strict=True):
        if NEARLY_FULL <= row.load <= 1:
            lines.append(f"{name} is nearly full at {share(row.load)}: expect long waits and slow recovery.")
        elif row.load <= 1 < row.peak_load:
            peak = f"reaches {share(row.peak_load)}" if row.peak_load < math.inf else "has nobody"
            lines.append(f"{name} copes on average but {peak} in its worst week.")
    return lines
