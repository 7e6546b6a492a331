"""What is ordered, how much of it, when, and how soon it is due."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from labmodel.calendar import DAY, Calendar, WorkingDays, day_of
from labmodel.lab import Arrivals
from labmodel.plant import Panel
from scenarios.fitting.evidence import Evidence, rounded
from scenarios.fitting.history import History
from scenarios.fitting.hours import active_slots, hours_text, open_slots, usual_hours
from scenarios.fitting.routes import distance, usual_variants
from scenarios.format.hours import WEEKDAYS

_CHANCE = 0.01


class SeenDemand(NamedTuple):
    """`calendar` holds the hours in which orders come."""

    arrivals: Arrivals
    panels: dict[str, Panel]
    calendar: Calendar


def fit_demand(history: History, common: Calendar, evidence: Evidence) -> SeenDemand:
    jobs = history.jobs
    orders, panels = _orders(history, jobs[~jobs["early"]] if not jobs["early"].all() else jobs, evidence)
    minutes = orders["arrival"] % DAY
    spread = (minutes == minutes.median()).mean() < 0.8
    calendar = _arrival_hours(history, orders, common, spread)
    if calendar != common:
        evidence.add("demand", "hours", hours_text(calendar), len(orders))
    for hour, count in (minutes // 60).value_counts().sort_index().items():
        evidence.add("demand", f"share at {hour:02.0f}:00", count / len(orders), int(count))
    sizes, alike = {}, _sizes_are_alike(orders)
    for name, own in orders.groupby("name"):
        sizes[str(name)] = least, most = _size_range((orders if alike else own)["samples"])
        evidence.add(str(name), "share", len(own) / len(orders), len(own))
        evidence.add(str(name), "task_size", f"{least} to {most}", own["samples"])
    same_size = len(set(sizes.values())) == 1
    arrivals = Arrivals(
        **_daily(history, orders, calendar, evidence),
        mix={str(name): int(count) for name, count in orders["name"].value_counts().items()},
        spread=bool(spread),
        hour_factors=_hour_factors(history, orders, calendar, evidence) if spread else Arrivals.hour_factors,
        task_size=next(iter(sizes.values())) if same_size else Arrivals.task_size,
        task_size_of={} if same_size else sizes,
        **_urgency(orders, calendar, evidence),
    )
    return SeenDemand(arrivals=arrivals, panels=panels, calendar=calendar)


def _orders(
    history: History, jobs: pd.DataFrame, evidence: Evidence
) -> tuple[pd.DataFrame, dict[str, Panel]]:
    """One row for each thing ordered, with the `name` of its route or panel."""
    singles = jobs.assign(name=jobs["route"])
    if not jobs["order"].duplicated().any():
        return singles, {}
    together: dict[str, list[tuple[int, str]]] = {}
    for order, stage, test in zip(jobs["order"], jobs["stage"].tolist(), jobs["test"], strict=True):
        together.setdefault(order, []).append((stage, test))
    staged = {tuple(sorted(test for _, test in tests)): tests for tests in together.values()}
    sets = pd.Series({order: tuple(sorted(test for _, test in tests)) for order, tests in together.items()})
    # The later tests of an order that is still open may not be in the log yet.
    settled = jobs.groupby("order")["settled"].all()
    kept, regular = usual_variants(Counter(sets[settled]) or Counter(sets))
    if not regular or (len(kept) < sets.nunique() and sets[settled].isin(kept).mean() < 0.7):
        evidence.doubt(
            "Orders combine tests in too many ways for panels, so the twin orders each test alone."
        )
        return singles, {}
    route_of = {route.test: name for name, route in reversed(history.routes.items())}
    everywhere = set.intersection(*map(set, kept))
    names, panels = {}, {}
    for tests in kept:
        name = " + ".join([test for test in tests if test not in everywhere] or tests)
        while len(tests) > 1 and (name in history.routes or name in panels):
            name += " panel"
        names[tests] = name if len(tests) > 1 else route_of[tests[0]]
        if len(tests) > 1:
            stages = [
                [route_of[t] for s, t in sorted(staged[tests]) if s == n] for n in range(1, len(tests) + 1)
            ]
            panels[name] = Panel(name, tuple(tuple(stage) for stage in stages if stage))
            shown = " > ".join(" + ".join(stage) for stage in panels[name].stages)
            evidence.add(name, "panel", shown, int((sets == tests).sum()))
    closest = {tests: names[min(kept, key=lambda each: distance(tests, each))] for tests in staged}
    orders = jobs.groupby("order").agg(
        arrival=("arrival", "min"),
        samples=("samples", "median"),
        due=("due", "max"),
        priority=("priority", "max"),
    )
    return orders.assign(name=pd.Series({order: closest[tests] for order, tests in sets.items()})), panels


def _arrival_hours(history: History, orders: pd.DataFrame, common: Calendar, spread: bool) -> Calendar:
    """The lab's usual hours, unless orders clearly keep others."""
    active = active_slots(history, orders["arrival"])
    own, shared = usual_hours(history, active), open_slots(history, common)
    own = replace(own, holidays=frozenset(day for day in common.holidays if not active[day - 1].any()))
    if not spread:
        moment = int((orders["arrival"] % DAY).median())
        hours = {} if moment == common.opening else {"shifts": ((moment, moment + 1),), "weekday_shifts": ()}
        return replace(common, weekdays=own.weekdays, holidays=own.holidays, **hours)  # type: ignore[arg-type]
    unused = (shared & ~open_slots(history, own)).sum() / max(1, shared.sum())
    outside = (active & ~shared).sum() > 0.05 * active.sum()
    return own if outside or (unused > 0.05 and unused * active.sum() > 10) else common


def _daily(history: History, orders: pd.DataFrame, calendar: Calendar, evidence: Evidence) -> dict[str, Any]:
    days = ((orders["arrival"] - calendar.opening) // DAY + 1).astype(int)
    # The first and the last day count only if the log covers their hours.
    first = max(1, days.min() + (history.jobs["early"].any() and history.jobs["received"].isna().all()))
    last = day_of(history.end) - (history.end % DAY < calendar.shifts[-1][1] - 60)
    last = min(last, days.max() + 3)  # A log of chosen orders goes on while they are finished.
    working = [day for day in range(first, last + 1) if calendar.works_on(day)] or sorted(set(days))
    totals = orders.groupby(days)["samples"].sum()
    daily = totals.reindex(working, fill_value=0)
    mean = totals.loc[working[0] : working[-1]].sum() / len(working) or totals.mean()
    evidence.add("demand", "samples_per_day", mean, daily)
    factors = [1.0] * 7
    for weekday, own in daily.groupby(daily.index.map(calendar.weekday)):
        if len(working) >= 2 * len(calendar.weekdays) and daily.any():
            factors[weekday] = round(float(own.mean() / daily.mean()), 2)
            evidence.add("demand", f"factor on {WEEKDAYS[weekday].title()}", factors[weekday], own)
    if len(daily) > 1 and daily.std() > 0.3 * daily.mean():
        evidence.doubt(
            "Demand varied more from day to day than the twin's, which is the mean for each weekday."
        )
    return {"samples_per_day": rounded(mean), "weekday_factors": tuple(factors)}


def _hour_factors(
    history: History, orders: pd.DataFrame, calendar: Calendar, evidence: Evidence
) -> tuple[float, ...]:
    """Each open hour's rate against the mean, unless chance alone would give such differences."""
    hours = open_slots(history, calendar).sum(axis=0).reshape(24, -1).sum(axis=1)
    counts = np.bincount((orders["arrival"] % DAY // 60).astype(int), minlength=24) * (hours > 0)
    even, opened = counts.sum() * hours / max(1, hours.sum()), np.flatnonzero(hours)
    if len(opened) < 2 or not counts.any() or stats.chisquare(counts[opened], even[opened]).pvalue > _CHANCE:
        evidence.add("demand", "hour_factors", "all 1", len(orders), "no hour is clearly busier than another")
        return Arrivals.hour_factors
    factors = [0.0] * 24
    for hour in opened:
        factors[hour] = round(float(counts[hour] / even[hour]), 2)
        evidence.add("demand", f"factor at {hour:02}:00", factors[hour], int(counts[hour]))
    return tuple(factors)


def _sizes_are_alike(orders: pd.DataFrame) -> bool:
    """Whether no route's or panel's orders clearly differ in size from the rest."""
    sizes, names = orders["samples"].to_numpy(), orders["name"].to_numpy()
    kinds = pd.unique(names)
    return len(kinds) == 1 or all(
        stats.ks_2samp(sizes[names == name], sizes[names != name], method="asymp").pvalue
        > _CHANCE / len(kinds)
        for name in kinds
    )


def _size_range(sizes: pd.Series) -> tuple[int, int]:
    """The twin draws sizes evenly from a range. This one has their mean, and their spread if it can."""
    ends = round(2 * sizes.mean())
    least = int(np.clip(round(sizes.mean() + 0.5 - np.sqrt(3 * sizes.var(ddof=0) + 0.25)), 1, ends // 2))
    return least, ends - least


def _urgency(orders: pd.DataFrame, calendar: Calendar, evidence: Evidence) -> dict[str, Any]:
    rush = orders["priority"] > orders["priority"].median()
    settings: dict[str, Any] = {"rush_share": round(float(rush.mean()), 3)}
    if rush.any():
        evidence.add("demand", "rush_share", settings["rush_share"], len(orders))
    orders = orders.assign(allowed=orders["due"] - orders["arrival"])
    dated = orders["allowed"] > 0
    allowances = {}
    for name, own in orders[dated & ~rush].groupby("name"):
        allowances[str(name)] = allowance = _allowance(own.tail(300), calendar)
        shown = str(allowance) if isinstance(allowance, WorkingDays) else allowance
        evidence.add(str(name), "due_after", shown, own["allowed"], "range in minutes")
    if not allowances:
        evidence.doubt("The log has no due dates, so the twin has none.")
    usual = orders["name"].map(orders[dated & ~rush].groupby("name")["allowed"].median())
    if len(scales := (orders["allowed"] / usual)[dated & rush].dropna()):
        settings["rush_due_scale"] = round(float(scales.median()), 2)
        evidence.add("demand", "rush_due_scale", settings["rush_due_scale"], scales)
    return settings | {"due_after_of": allowances}


def _allowance(orders: pd.DataFrame, calendar: Calendar) -> float | WorkingDays:
    """In working days if those hit more of the due dates than a plain length of time does."""
    minutes = orders["allowed"].median()
    spans = zip(
        orders["arrival"].map(day_of),
        orders["due"].clip(upper=orders["arrival"] + 366 * DAY).map(day_of),
        strict=True,
    )
    days = pd.Series([sum(map(calendar.works_on, range(first + 1, last + 1))) for first, last in spans])
    hits = ((orders["allowed"] - minutes).abs() < DAY / 2).sum()
    usual = int(days.mode()[0])
    return WorkingDays(usual) if usual and (days == usual).sum() > hits + len(days) / 20 else rounded(minutes)
