"""How long a unit's batches take: a fixed time, a time for each sample, and their spread."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from scenarios.fitting.batches import UnitWork
from scenarios.fitting.evidence import rounded

RouteStep = tuple[str, int]
_RARE = 1e-4  # A length that is less likely than this is a stoppage or a slip, and not part of the spread.
_SURE = 0.001


class DurationLine(NamedTuple):
    """`usual` marks the batches that it rests on."""

    minutes: float
    per_sample: float
    cv: float
    usual: np.ndarray

    def at(self, samples: np.ndarray) -> np.ndarray:
        return self.minutes + self.per_sample * samples


@dataclass(frozen=True, eq=False)
class StepTime:
    """The time of those `steps` on a unit that take equally long. `batches` has `usual` and `expected`."""

    unit: str
    steps: tuple[RouteStep, ...]
    minutes: float
    per_sample: float
    cv: float
    batches: pd.DataFrame

    @property
    def usual(self) -> pd.DataFrame:
        return self.measured[self.measured["usual"]]

    @property
    def measured(self) -> pd.DataFrame:
        """All of its batches, or none if the time rests on assumed ones for want of others."""
        return self.batches[self.batches["timed"]]


def step_times(work: UnitWork, jobs: pd.DataFrame) -> list[StepTime]:
    """The commonest first. Steps share a time unless they have batches of their own, of another length."""
    timed = work.batches[work.batches["timed"]]
    loads = work.loads[work.loads["batch"].isin(timed.index) & (work.loads["step"] >= 0)]
    if work.in_parts:  # A step of an open job may have more reports to come.
        ended = loads[loads["job"].map(jobs["ended"])]
        loads = ended if len(ended) > 2 else loads
    sure = loads[loads["job"].map(jobs["conforms"])]
    loads = sure if len(sure) > 0.7 * len(loads) else loads
    if loads.empty:
        return [_step_time(work.name, [], timed if len(timed) else work.batches)]
    batches_of = {step: set(own) for step, own in loads.groupby(["route", "step"])["batch"]}
    groups: list[tuple[list[RouteStep], set[int], DurationLine]] = []
    for step in sorted(batches_of, key=lambda step: -len(batches_of[step])):
        own = timed.loc[sorted(batches_of[step])]
        homes = [group for group in groups if len(batches_of[step] & group[1]) > 0.3 * len(own)]
        if homes := homes or [group for group in groups if not _differs(own, group[2])]:
            homes[0][0].append(step)
            homes[0][1].update(batches_of[step])
        else:
            groups.append(([step], set(batches_of[step]), fit_line(own)))
    return [_step_time(work.name, steps, timed.loc[sorted(batches)]) for steps, batches, _ in groups]


def _step_time(unit: str, steps: list[RouteStep], batches: pd.DataFrame) -> StepTime:
    line = fit_line(batches)
    return StepTime(
        unit=unit,
        steps=tuple(steps),
        minutes=rounded(line.minutes),
        per_sample=rounded(line.per_sample),
        cv=round(line.cv, 2),
        batches=batches.assign(usual=line.usual, expected=line.at(batches["samples"].to_numpy())),
    )


def _differs(batches: pd.DataFrame, line: DurationLine) -> bool:
    ratio = np.median((batches["work"] + 0.01) / (line.at(batches["samples"].to_numpy()) + 0.01))
    middle = stats.gamma.median(1 / line.cv**2, scale=line.cv**2) if line.cv > 0.01 else 1
    error = 1.25 * line.cv * np.sqrt(1 / len(batches) + 1 / line.usual.sum())
    return len(batches) > 2 and abs(np.log(ratio / middle)) > max(0.05, stats.norm.isf(_SURE / 2) * error)


def fit_line(batches: pd.DataFrame) -> DurationLine:
    """Least squares on the usual batches, which are told from the rest by a line through the medians."""
    samples, minutes = batches["samples"].to_numpy(float), batches["work"].to_numpy(float)
    expected = np.full(len(minutes), np.median(minutes))
    if len(minutes) >= 8 and np.ptp(samples[some := slice(None, None, len(minutes) // 400 + 1)]):
        with np.errstate(invalid="ignore"):  # Equal lengths give no interval, and so no slope.
            slope, fixed, lowest, _ = stats.theilslopes(minutes[some], samples[some], 0.99, "joint")
        expected = max(0, fixed) + slope * samples if lowest > 0 else expected
    usual = _usual(minutes, expected)
    samples, minutes, expected = samples[usual], minutes[usual], expected[usual]
    fixed, slope = float(minutes.mean()), 0.0
    if np.ptp(expected):
        slope, fixed = np.polyfit(samples, minutes, 1, w=1 / expected)
        if fixed < 0:
            slope, fixed = minutes.sum() / samples.sum(), 0.0
        elif slope * np.ptp(samples) < 0.05 * minutes.mean():
            slope, fixed = 0.0, minutes.mean()
    cv = np.std(minutes / (fixed + slope * samples), ddof=1) if len(minutes) > 1 and minutes.any() else 0
    return DurationLine(minutes=float(fixed), per_sample=float(slope), cv=float(cv), usual=usual)


def _usual(minutes: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Those within reach of a gamma distribution that has their quartiles."""
    if len(minutes) < 5 or not expected.all():
        return (
            (minutes <= 1)
            if len(minutes) >= 5 and (minutes <= 1).mean() > 0.9
            else np.ones(len(minutes), bool)
        )
    low, middle, high = np.quantile(minutes / expected, [0.25, 0.5, 0.75])
    # The allowance is for the quartiles' own error.
    cv = np.clip((high - low) / 1.35 / middle * (1 + 2 / np.sqrt(len(minutes))), 0.005, 3)
    least, median, most = stats.gamma.ppf([_RARE, 0.5, 1 - _RARE], 1 / cv**2)
    scale = expected * middle / median
    usual = (minutes >= least * scale - 1) & (minutes <= most * scale + 1)
    return usual if usual.mean() >= 0.7 else np.ones(len(minutes), bool)
