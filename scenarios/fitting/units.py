"""A unit with its times, repeats, minimum load, stoppages and changeovers."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from labmodel.plant import Unit
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.durations import StepTime
from scenarios.fitting.equipment import SLIPS, fit_equipment
from scenarios.fitting.evidence import FEW, Evidence, rounded


def fit_unit(work: UnitWork, times: list[StepTime], jobs: pd.DataFrame, evidence: Evidence) -> Unit:
    name = work.name
    for time in times:
        subject = name if time is times[0] else f"{name} for {time.steps[0][0]}, step {time.steps[0][1] + 1}"
        odd = len(time.measured) - len(time.usual)
        note = f"{odd:,} of an unusual length left out" if odd else ""
        evidence.add(subject, "minutes", time.minutes, time.usual["work"], note)
        if time.per_sample:
            evidence.add(
                subject, "minutes_per_sample", time.per_sample, time.usual["samples"], "range of loads"
            )
        evidence.add(subject, "cv", time.cv, len(time.usual))
        if time.measured.empty:
            evidence.doubt("No batch on {} was timed, so its minutes are only assumed.", name)
        elif len(time.usual) < FEW:
            evidence.doubt(f"The times of {{}} rest on fewer than {FEW} batches.", name)
    if work.in_parts:
        evidence.doubt("Steps on {} are reported in parts. Their minutes are the sum of the parts.", name)
    unit = Unit(name, **fit_equipment(work, jobs, evidence), minutes=times[0].minutes, cv=times[0].cv)
    unit = replace(unit, minutes_per_sample=times[0].per_sample, **_repeats(work, jobs, evidence))
    if unit.shares_machines:
        return unit
    return replace(unit, **_fill_rule(work, unit, evidence))


def _repeats(work: UnitWork, jobs: pd.DataFrame, evidence: Evidence) -> dict[str, Any]:
    loads = work.loads[
        work.loads["job"].map(jobs["ended"] & (jobs["conforms"] | (jobs["conforms"].mean() < 0.7)))
    ]
    # A batch that was only assumed never fails.
    loads = loads[~loads.groupby(["job", "visit"])["assumed"].transform("any")]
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
    batches = work.batches[work.batches["ready"].notna() & work.batches["timed"]]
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
    before = before.where(
        batches["timed"] & batches.groupby("machine")["timed"].shift(fill_value=False), axis=0
    )
    pauses, changed = (
        batches["start"] - before["end"],
        before["route"].notna() & (before["route"] != batches["route"]),
    )
    if changed.sum() < 2 * FEW or (routes.nunique() > 1).mean() > 4 * SLIPS:
        return {}
    minutes = rounded(pauses[changed].quantile(0.05))
    # A machine that is seldom busy has pauses anyway. Only those that samples sat through show a changeover.
    sat_through = changed & (pauses < 1.5 * minutes) & ~(batches["ready"] > batches["start"] - 0.9 * minutes)
    if minutes < 1 or min(sat_through.sum(), (pauses[~changed] < minutes / 2).sum()) < FEW:
        return {}
    evidence.add(work.name, "changeover", minutes, pauses[changed], "pauses between two routes")
    names = work.loads.loc[work.loads["step"] >= 0, "route"].unique()
    return {(work.name, one, other): minutes for one in names for other in names if one != other}
