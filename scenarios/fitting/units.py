"""A unit's machines, capacity, repeats and stoppages."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from labmodel.plant import Unit
from labmodel.recipe import UNLIMITED
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.durations import StepTime
from scenarios.fitting.evidence import Evidence, rounded

FEW = 10  # Batches, below which a unit's figures are called rough.
_SLIPS = 0.005  # The share of batches whose wrong times may make a peak.


def fit_unit(work: UnitWork, times: list[StepTime], jobs: pd.DataFrame, evidence: Evidence) -> Unit:
    name = work.name
    for time in times:
        subject = name if time is times[0] else f"{name} for {time.steps[0][0]}, step {time.steps[0][1] + 1}"
        odd = len(time.batches) - len(time.usual)
        note = f"{odd:,} of an unusual length left out" if odd else ""
        evidence.add(subject, "minutes", time.minutes, time.usual["work"], note)
        if time.per_sample:
            evidence.add(
                subject, "minutes_per_sample", time.per_sample, time.usual["samples"], "range of loads"
            )
        evidence.add(subject, "cv", time.cv, len(time.usual))
        if len(time.usual) < FEW:
            evidence.doubt(f"The times of {{}} rest on fewer than {FEW} batches.", name)
    if work.in_parts:
        evidence.doubt("Steps on {} are reported in parts. Their minutes are the sum of the parts.", name)
    unit = Unit(name, **_equipment(work, evidence), minutes=times[0].minutes, cv=times[0].cv)
    unit = replace(unit, minutes_per_sample=times[0].per_sample, **_repeats(work, jobs, evidence))
    if unit.shares_machines:
        return unit
    return replace(unit, **_fill_rule(work, unit, evidence))


def _equipment(work: UnitWork, evidence: Evidence) -> dict[str, Any]:
    name, spells = work.name, work.spells
    named = spells.loc[spells["machine"] != "", "machine"].value_counts()
    just_after = spells["start"].to_numpy() + np.minimum(spells["work"].to_numpy() / 2, 1)
    at_once = np.maximum(1, work.running_at(just_after))
    if named.sum() > len(spells) / 2:
        machines = len(named) - _slips(named)
        evidence.add(name, "machines", machines, int(named.sum()), "named in the log")
        if (at_once >= machines).sum() < FEW and machines > 1:
            evidence.doubt(
                "{} seldom used all the machines named, so there may be more that never ran.", name
            )
        overlapping = (
            spells["start"] < spells.groupby("machine")["end"].cummax().groupby(spells["machine"]).shift() - 1
        )
        if (overlapping & (spells["machine"] != "")).sum() > max(2, 0.05 * len(spells)):
            return _shared(work, machines, work.running_at(just_after, "samples"), evidence)
    else:
        machines = _peak(at_once)
        evidence.add(name, "machines", machines, at_once, "batches under way at once")
        evidence.doubt(
            "The log names no machines for {}, so they are the most batches that ran at once.", name
        )
    loads = work.batches["samples"]
    capacity = _largest(loads)
    full = int((loads == capacity).sum())
    evidence.add(name, "capacity", capacity, loads, f"reached by {full:,}" if full > 2 else "at least")
    if full <= 2:
        evidence.doubt("The capacity of {} is the largest load seen. It may never have been full.", name)
    return {"machines": machines, "capacity": capacity}


def _slips(named: pd.Series) -> int:
    """Names that come once, among machines that have each run many batches."""
    others = named[named > 1]
    return int((named == 1).sum()) if len(others) and others.min() >= 3 * FEW else 0


def _peak(levels: np.ndarray) -> int:
    """The highest level, without the top ones if a few wrong times could have made them."""
    counts = np.bincount(levels.astype(int))
    top = len(counts) - 1
    while top > 1 and counts[top] <= min(4 * _SLIPS * len(levels), counts[top - 1] / 20):
        top -= 1
    return top


def _largest(loads: pd.Series) -> int:
    """Where loads pile up at a limit, the few above it are slips."""
    counts = loads.value_counts().sort_index(ascending=False)
    above = counts.cumsum() - counts
    piles = counts[(above <= 4 * _SLIPS * len(loads)) & (counts >= 5 * np.maximum(1, above))]
    below = counts.shift(-1).fillna(0)
    piles = piles[(piles > 2 * below[piles.index]) | (above[piles.index] == 0)]
    return int(piles.idxmax() if len(piles) else counts.index[0])


def _shared(work: UnitWork, machines: int, inside: np.ndarray, evidence: Evidence) -> dict[str, Any]:
    """A machine that takes new batches while others are in it."""
    name, spells = work.name, work.spells
    ends = np.sort(spells["end"].to_numpy())
    freed = ends[np.maximum(0, np.searchsorted(ends, spells["start"], "right") - 1)]
    queued = (spells["start"] - spells["ready"] > 1) & (spells["start"] - freed).between(0, 1)
    if queued.sum() <= max(2, 4 * _SLIPS * len(spells)):
        evidence.add(name, "capacity", "unlimited", inside, "range of samples in it at once")
        evidence.doubt("Nothing waited for room in {}, so the twin sets no limit there.", name)
        return {"machines": 1, "capacity": UNLIMITED, "unlimited_machines": True}
    capacity = max(_largest(pd.Series(inside)), 1)
    evidence.add(name, "capacity", -(-capacity // machines), inside, "loaded continuously")
    return {"machines": machines, "capacity": -(-capacity // machines), "loading": "continuous"}


def _repeats(work: UnitWork, jobs: pd.DataFrame, evidence: Evidence) -> dict[str, Any]:
    loads = work.loads[
        work.loads["job"].map(jobs["ended"] & (jobs["conforms"] | (jobs["conforms"].mean() < 0.7)))
    ]
    steps = loads.groupby(["job", "visit"])["samples"].agg(["sum", "mean"]).reset_index()
    extra = (steps["sum"] - steps["job"].map(jobs["samples"])).clip(lower=0)
    if not extra.any():
        return {}
    chance, again = extra.sum() / steps["sum"].sum(), extra > 0
    # Where a whole batch fails, all of a job's samples in it come again, and not just one or two.
    if_single, if_whole = 1 + chance * steps["sum"][again].mean() / 2, steps["mean"][again].mean()
    figure = "rework" if extra[again].mean() > (if_single + if_whole) / 2 > if_single else "repeat"
    chance = min(0.9, round(float(chance), 3))
    evidence.add(work.name, figure, chance, len(steps), f"{again.sum():,} of these steps had a repeat")
    return {figure: chance}


def _fill_rule(work: UnitWork, unit: Unit, evidence: Evidence) -> dict[str, Any]:
    """Small loads that wait, while large ones do not, were held to fill up. A queue does the reverse."""
    batches = work.batches[work.batches["ready"].notna()]
    waits, loads = (batches["start"] - batches["ready"]).to_numpy(), batches["samples"].to_numpy()
    idle = work.running_at(batches["start"].to_numpy() - 1) < unit.machines
    found = Counter[tuple[int, float]]()
    for least in np.unique(loads[loads <= unit.capacity])[1:100]:
        small, large = waits[loads < least], waits[loads >= least]
        wait = np.quantile(small, 0.05, method="lower")
        sooner = int((large < wait - 1).sum())
        timed_out = ((np.abs(small - wait) < 0.1 * wait) & idle[loads < least]).sum() >= max(
            3, len(small) / 5
        )
        if len(small) >= FEW and wait > 5 and timed_out and (1 - sooner / len(waits)) ** len(small) < 0.001:
            found[int(least), rounded(wait)] = sooner * len(small)
    if not found:
        return {}
    (least, wait), _ = found.most_common(1)[0]
    evidence.add(work.name, "min_load", least, len(loads))
    evidence.add(work.name, "fill_wait", wait, waits[loads < least], "the waits of smaller loads")
    return {"min_load": least, "fill_wait": wait}


def stoppages(work: UnitWork, stretched: pd.DataFrame, evidence: Evidence) -> dict[str, Any]:
    """Breakdowns, from batches that took far too long while their machine began no other."""
    batches = work.batches
    following = batches.groupby("machine")["start"].shift(-1)[stretched.index]
    lost = (stretched["work"] - stretched["expected"])[
        (stretched["machine"] != "") & (following >= stretched["end"])
    ]
    if len(lost) < 3:
        return {}
    between = (batches["work"].sum() - lost.sum()) / len(lost)
    evidence.add(work.name, "mtbf", between, len(lost), "minutes of work for each batch that was held up")
    evidence.add(work.name, "mttr", lost.mean(), lost, "the minutes that they lost")
    return {"mtbf": rounded(between), "mttr": rounded(lost.mean())}


def changeovers(work: UnitWork, evidence: Evidence) -> dict[tuple[str, str, str], float]:
    """Routes that never share a batch, with a pause whenever a machine goes from one to another."""
    routes = work.loads.groupby("batch")["route"]
    batches = work.batches.assign(route=routes.first())[work.batches["machine"] != ""]
    before = batches.groupby("machine")[["route", "end"]].shift()
    pauses, changed = (
        batches["start"] - before["end"],
        before["route"].notna() & (before["route"] != batches["route"]),
    )
    if changed.sum() < 2 * FEW or (routes.nunique() > 1).mean() > 4 * _SLIPS:
        return {}
    minutes = rounded(pauses[changed].quantile(0.05))
    if minutes < 1 or (pauses[~changed] < minutes / 2).sum() < FEW:
        return {}
    evidence.add(work.name, "changeover", minutes, pauses[changed], "pauses between two routes")
    names = work.loads.loc[work.loads["step"] >= 0, "route"].unique()
    return {(work.name, one, other): minutes for one in names for other in names if one != other}
