"""Waiting that no queue explains: what is left when the log's own orders are replayed through the twin."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Task, Unit
from labmodel.recipe import UNLIMITED
from labmodel.wording import share, span
from optimizer.goal import Resources
from optimizer.policy import Policy
from optimizer.registry import make_policy
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.evidence import Evidence, rounded
from scenarios.fitting.history import History, releases
from scenarios.fitting.hours import all_busy, open_slots, samples_waited
from scenarios.fitting.visits import Path
from twin.simulation import simulate

WAIT = "Wait before "
_ROWS_REPLAYED = 20_000
_TOLERANCE = 0.1


class Practice(NamedTuple):
    """How the lab chose its work while the log was made."""

    name: str
    policy: Policy

    @classmethod
    def named(cls, name: str) -> "Practice":
        return cls(name=name, policy=make_policy(name, Resources()))


class Replay(NamedTuple):
    """Each order's turnaround, an open one's up to the log's end, and each step's `station` and `lead`.

    `pending` holds, by station, the minutes that open jobs have spent so far on their next step.
    """

    turnarounds: pd.Series
    steps: pd.DataFrame
    pending: pd.Series

    @property
    def leads(self) -> pd.Series:
        """Each station's mean. The steps that have ended are the short ones, so the others add their time."""
        done = self.steps.groupby("station")["lead"]
        return (done.sum() + self.pending.reindex(done.sum().index, fill_value=0)) / done.size()

    @property
    def turnaround(self) -> float:
        return float(self.turnarounds.mean())


def tasks_of(jobs: pd.DataFrame) -> tuple[Task, ...]:
    """Named by their place in `jobs`."""
    staged = jobs.groupby("order")["stage"].transform("max") > 1
    return tuple(
        Task(
            name=str(job.Index),
            route=job.route,
            samples=job.samples,
            arrival=max(0.0, job.arrival),
            due=None if pd.isna(job.due) else job.due,
            priority=job.priority,
            order=job.order,
            panel_order=job.order if in_stages else None,
            stage=job.stage,
        )
        for job, in_stages in zip(jobs.itertuples(), staged, strict=True)
    )


def with_waits(
    lab: Lab, history: History, works: Mapping[str, UnitWork], practice: Practice, evidence: Evidence
) -> Lab:
    """The lab with a step of plain waiting before each unit where the log clearly shows such."""
    arrivals = np.sort(history.rows["job"].map(history.jobs["arrival"]))
    jobs = history.jobs[history.jobs["arrival"] >= arrivals[-_ROWS_REPLAYED:][0]]
    rows = history.rows[history.rows["job"].isin(jobs.index)]
    seen = _measure(rows.assign(step=rows["visit"], open=rows["running"]), jobs, history)
    runs = int(np.clip(_ROWS_REPLAYED // (2 * len(rows)), 1, 8))
    plain = twin = _replay(lab, jobs, history, practice, min(runs, 3))
    if not seen.turnaround > 0:
        return lab
    waits = _missing_waits(seen, plain, lab.plant, history, works)
    short = plain.turnarounds.agg(["mean", "median"]) < (1 - _TOLERANCE) * seen.turnarounds.agg(
        ["mean", "median"]
    )
    if waits and short.all():
        for attempt in range(4):
            waits = _closer(waits, seen, plain, twin) if attempt else waits
            twin = _replay(waiting := _with_steps(lab, waits), jobs, history, practice, runs)
        lab = waiting
        for wait in waits:
            leads = seen.steps["lead"][seen.steps["station"] == wait.name.removeprefix(WAIT)]
            evidence.add(
                wait.name, "minutes", wait.minutes or 0, leads, "range of the whole step, with its wait"
            )
            evidence.add(wait.name, "cv", wait.cv, len(leads))
        evidence.doubt(
            f"No queue explains {share(1 - plain.turnaround / seen.turnaround)} of the turnaround: "
            "machines stood "
            f"free while orders waited. The twin has this as steps named '{WAIT}...', which no added "
            "machine and "
            "no policy shortens."
        )
    evidence.add("lab", "turnaround in the log", seen.turnaround, len(jobs), "minutes, open orders so far")
    evidence.add(
        "lab", "turnaround in the twin", twin.turnaround, len(jobs), f"the same orders under {practice.name}"
    )
    if abs(twin.turnaround / seen.turnaround - 1) > _TOLERANCE:
        evidence.doubt(
            f"Under {practice.name} the twin takes {span(rounded(twin.turnaround))} for the log's own "
            f"orders, which took {span(rounded(seen.turnaround))}. The lab may plan by another policy, or "
            "differ in what the log cannot show."
        )
    return lab


def _measure(rows: pd.DataFrame, jobs: pd.DataFrame, history: History) -> Replay:
    """A step's lead is the time that it adds to its job, so that the leads sum to the turnaround."""
    end, counted = history.end, jobs[~jobs["early"]] if not jobs["early"].all() else jobs
    steps = rows[~rows["open"]].groupby(["job", "step"]).agg(station=("station", "first"), end=("end", "max"))
    steps = steps.reset_index()
    reached = steps.groupby("job")["end"].cummax()
    steps["lead"] = reached - reached.groupby(steps["job"]).shift().fillna(steps["job"].map(releases(jobs)))
    ends = counted["completed"].fillna(end).clip(upper=end).groupby(counted["order"]).max()
    turnarounds = ends - counted.groupby("order")["arrival"].min()
    steps = steps[steps["job"].isin(counted.index) & (steps["lead"] >= 0)]
    unfinished = counted[~(counted["completed"] <= end)]
    done = steps[steps["job"].isin(unfinished.index)].groupby("job")
    since, passed = (
        done["end"].max().reindex(unfinished.index).fillna(releases(jobs)),
        done["station"].agg(set),
    )
    ahead = [
        _next_on(history.routes[route].path, passed.get(job, set()))
        for job, route in unfinished["route"].items()
    ]
    pending = (end - since).clip(lower=0).groupby(pd.Series(ahead, since.index, str)).sum()
    return Replay(turnarounds=turnarounds, steps=steps, pending=pending)


def _next_on(path: Path, passed: set[str]) -> str:
    furthest = max((at for at, station in enumerate(path) if station in passed), default=-1)
    return path[min(furthest + 1, len(path) - 1)]


def _replay(lab: Lab, jobs: pd.DataFrame, history: History, practice: Practice, runs: int) -> Replay:
    lab = replace(lab, tasks=tasks_of(jobs), arrivals=None)
    results = []
    for seed in range(runs if lab.plant.is_random else 1):
        trace = simulate(lab, practice.policy, history.days, seed)
        rows = trace.batches.assign(job=trace.batches["task"].astype(int), station=trace.batches["unit"])
        rows["open"] = (rows["status"] == "running") | (rows["end"] > history.end)
        completed = trace.tasks["completed"].set_axis(trace.tasks["task"].astype(int))
        results.append(_measure(rows, jobs.assign(completed=completed), history))
    return Replay(
        turnarounds=pd.concat([r.turnarounds for r in results]),
        steps=pd.concat([r.steps for r in results]),
        pending=pd.concat([r.pending for r in results]).groupby(level=0).sum(),
    )


def _missing_waits(
    seen: Replay, twin: Replay, plant: Plant, history: History, works: Mapping[str, UnitWork]
) -> list[Unit]:
    theirs, ours = (each.steps.groupby("station")["lead"] for each in (seen, twin))
    lacking = (seen.leads - twin.leads).dropna()
    lacking = lacking[lacking * theirs.size()[lacking.index] > 0.02 * seen.steps["lead"].sum()]
    waits = []
    for name, minutes in lacking.items():
        hours = plant.calendar_of(name)
        spread = np.sqrt(max(0, theirs.var(ddof=0)[name] - ours.var(ddof=0)[name])) / minutes
        if not _has_a_queue(history, works[name], plant) and WAIT + name not in plant.units:
            waits.append(
                Unit(
                    name=WAIT + name,
                    machines=1,
                    capacity=UNLIMITED,
                    minutes=rounded(minutes),
                    cv=round(float(min(spread, 3)), 2),
                    # A wait of hours would vanish in the night, unless it begins when the unit opens.
                    calendar=plant.units[name].calendar
                    if minutes < DAY
                    else Calendar(first_weekday=hours.first_weekday),
                    unlimited_machines=True,
                )
            )
    return waits


def _has_a_queue(history: History, work: UnitWork, plant: Plant) -> bool:
    """Whether the unit was mostly busy in its hours, or nearly always so while samples waited for it."""
    opened = open_slots(history, plant.calendar_of(work.name))
    busy, waited = all_busy(history, work, plant.units[work.name]), samples_waited(history, work) & opened
    return bool(busy[opened].mean() >= 0.6 or (busy & waited).sum() > 0.8 * waited.sum())


def _closer(waits: list[Unit], seen: Replay, plain: Replay, twin: Replay) -> list[Unit]:
    """Scaled so that the replay's turnarounds come nearer to the log's mean and spread."""
    longer = (seen.turnaround - plain.turnaround) / max(1e-9, twin.turnaround - plain.turnaround)
    wider = np.nan_to_num(seen.turnarounds.std() / max(1e-9, twin.turnarounds.std()), nan=1) / longer
    return [
        replace(
            wait,
            minutes=rounded((wait.minutes or 0) * np.clip(longer, 0.5, 2)),
            cv=round(float(min(3, wait.cv * np.clip(wider**2, 0.5, 2))), 2),
        )
        for wait in waits
    ]


def _with_steps(lab: Lab, waits: list[Unit]) -> Lab:
    before, routes = {wait.name.removeprefix(WAIT): wait for wait in waits}, {}
    for name, route in lab.plant.routes.items():
        steps: list[tuple[Option, ...]] = []
        for options in route.steps:
            if wait := before.get(options[0].unit):
                steps.append((Option(wait.name, wait.minutes or 0, name),))
            steps.append(options)
        routes[name] = Route(name, tuple(steps))
    units = {**lab.plant.units, **{wait.name: wait for wait in waits}}
    return replace(lab, plant=replace(lab.plant, units=units, routes=routes))
