"""Each skill's hands-on work against the hours of the people who have it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from labmodel.calendar import DAY
from labmodel.lab import Lab
from labstudies.capacity.sharing import Way, balance
from twin.staff_metrics import presence

COLUMNS = ["skill", "people", "hours_per_day", "capacity_hours_per_day", "load", "peak_load", "load_apart"]
_EVERY_WEEK_UP_TO = 62  # Days. Beyond that, the weeks that are tried do not overlap.

Team = frozenset[str]  # People with the same skills, who can stand in for each other.


def team_minutes(lab: Lab, days: int) -> dict[Team, np.ndarray]:
    """The minutes at work on each day, without holidays and absences."""
    minutes: dict[Team, np.ndarray] = defaultdict(lambda: np.zeros(days))
    edges = np.arange(days + 1) * DAY
    for name, person in lab.plant.people.items():
        for opens, closes in presence(lab, name, days * DAY):
            minutes[person.skills] += np.diff(edges.clip(opens, closes))
    return dict(minutes)


def skill_table(
    lab: Lab, work: Mapping[str, np.ndarray], apart: Mapping[str, float], days: int, peaks: bool
) -> pd.DataFrame:
    """The busiest skill first.

    `work` holds the hands-on minutes that each day's arrivals bring in full batches, and `apart` their total
    if each task has batches of its own.
    """
    teams = team_minutes(lab, days)

    def loads_in(first: int, last: int) -> dict[str, float]:
        return _shared_out(
            tuple((skill, round(each[first:last].sum(), 6)) for skill, each in work.items()),
            tuple((team, round(each[first:last].sum(), 6)) for team, each in teams.items()),
        )

    loads = loads_in(0, days)
    loads_apart = _shared_out(tuple(apart.items()), tuple((team, each.sum()) for team, each in teams.items()))
    firsts = range(0, days - 6, 1 if days <= _EVERY_WEEK_UP_TO else 7) if peaks else ()
    weeks = [loads_in(first, first + 7) for first in firsts]
    rows = [
        {
            "skill": skill,
            "people": sum(skill in person.skills for person in lab.plant.people.values()),
            "hours_per_day": (hours := work[skill].mean() / 60),
            "capacity_hours_per_day": hours / load if load else math.nan,
            "load": load,
            "peak_load": max([load, *(week[skill] for week in weeks)]),
            "load_apart": max(load, loads_apart.get(skill, 0)),
        }
        for skill, load in loads.items()
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).round(6)
    return table.sort_values("load", ascending=False, kind="stable", ignore_index=True)


@lru_cache(maxsize=1024)
def _shared_out(
    work: tuple[tuple[str, float], ...], teams: tuple[tuple[Team, float], ...]
) -> dict[str, float]:
    """A skill's load is that of the people who do its work, once all work is spread as evenly as can be."""
    loads = {skill: math.inf if needed else 0.0 for skill, needed in work}
    ways = [
        Way(skill, {team: needed / minutes})
        for skill, needed in work
        for team, minutes in teams
        if needed and minutes and skill in team
    ]
    borne: dict[object, float] = defaultdict(float)
    for way, part in zip(ways, balance(ways) if ways else (), strict=True):
        for team, load in way.loads.items():
            borne[team] += part * load
    for way in ways:  # Work goes only to the least loaded of those who could do it.
        skill = str(way.work)
        loads[skill] = min(loads[skill], *(borne[team] for team in way.loads))
    return loads
