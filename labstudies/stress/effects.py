"""What a stress case does to the lab, against the unchanged lab on the same seeds."""

import math
from typing import Any

import numpy as np

from labmodel.calendar import DAY
from labmodel.lab import Lab
from labstudies.statistics import Interval, interval
from labstudies.stress.changes import period
from labstudies.stress.suites import Case
from labstudies.trials.runner import Runner
from labstudies.trials.trial import Trial

RECOVERED = 0.05  # Of the peak extra backlog.


def figure(runner: Runner, trials: list[Trial], name: str) -> np.ndarray:
    """One for each trial, NaN where there is none."""
    return np.array([runner.outcome(trial).get("figures", {}).get(name) for trial in trials], float)


def effect(runner: Runner, trials: list[Trial], base: list[Trial], exact: bool) -> Interval:
    """The change in turnaround, in minutes."""
    changed, unchanged = (
        figure(runner, each, "turnaround_minutes") for each in (trials, base[: len(trials)])
    )
    return interval(changed - unchanged, exact=exact)


def backlog(runner: Runner, trials: list[Trial], base: list[Trial]) -> tuple[np.ndarray, np.ndarray]:
    """The mean backlog at the end of each day, and how far it is above the unchanged lab's."""
    changed, unchanged = runner.backlogs(trials), runner.backlogs(base)
    paired = [number for number in changed if number in unchanged]
    if not paired:
        return np.zeros(0), np.zeros(0)
    mean, usual = (np.mean([each[number] for number in paired], axis=0) for each in (changed, unchanged))
    return mean, mean - usual


def disturbance(case: Case, lab: Lab) -> tuple[int, int] | None:
    """The first and last day of the case's changes that pass."""
    periods = [found for change in case.changes if (found := period(change, lab))]
    return (min(first for first, _ in periods), max(last for _, last in periods)) if periods else None


def recovery(extra: np.ndarray, days: tuple[int, int] | None, lab: Lab) -> dict[str, Any]:
    """`recovery_days` run from the disturbance's last day, and are NaN if the simulation ends first."""
    found = {"peak_extra_backlog": math.nan, "recovery_days": math.nan}
    if not days or len(extra) < days[1]:
        return found
    first, last = days
    # Samples held up early in a route show in the backlog only when they would have left.
    route_days = math.ceil(max(route.minutes_from(1) for route in lab.plant.routes.values()) / DAY)
    peak_day = first + int(np.argmax(extra[first - 1 : last + max(7, route_days)]))
    peak = max(0.0, float(extra[peak_day - 1]))
    later = range(max(peak_day, last), len(extra) + 1)
    back = next((day for day in later if extra[day - 1] <= RECOVERED * peak), math.nan) if peak else last
    return {"peak_extra_backlog": round(peak, 6), "recovery_days": back - last}
