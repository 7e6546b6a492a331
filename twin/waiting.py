"""Why samples waited, worked out from what happened.

Each minute of a wait gets the first cause that held then: the unit was closed, no machine had room, or
nobody was free. If none did, the batch could have started, and was held.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, EPS, Window
from labmodel.lab import Lab
from labmodel.plant import Unit
from labmodel.recipe import Recipe
from twin.occupancy import recipes_of, stops_of, whole_batches
from twin.staff_metrics import presence
from twin.timelines import level, machine_spans, without_overlap
from twin.trace import Trace

CAUSES = {
    "machine_busy": "Machine busy",
    "nobody_free": "Nobody free",
    "closed": "Closed",
    "held": "Held for a fuller load",
}
Spans = tuple[np.ndarray, np.ndarray]  # Starts and ends.


class Need(NamedTuple):
    """What the smallest batch needs to start: a person for a `first_span`, room, and `minutes` unbroken."""

    skill: str | None
    first_span: float
    positions: int
    minutes: float


def waits_by_unit(trace: Trace, lab: Lab) -> pd.DataFrame:
    """For each unit, the `samples` that started there before any drain, and their total minutes by cause."""
    loads = trace.batches[trace.batches["start"] <= trace.days * DAY + EPS]
    minutes = causes(loads, trace, lab).mul(loads["samples"], axis=0).add_suffix("_minutes")
    totals = pd.concat([loads["samples"], minutes], axis=1).groupby(loads["unit"]).sum()
    return totals.reindex(pd.Index(lab.plant.units, name="unit"), fill_value=0).round(6).reset_index()


def shares_of_waiting(waits: pd.DataFrame) -> dict[str, float]:
    """Of a `waits_by_unit` table, by the name of each cause that counts, the largest first."""
    minutes = {name: float(waits[f"{cause}_minutes"].sum()) for cause, name in CAUSES.items()}
    total = sum(minutes.values())
    ranked = sorted(minutes, key=minutes.__getitem__, reverse=True)
    return {name: minutes[name] / total for name in ranked if minutes[name] > max(0.005 * total, 0.01)}


def causes(loads: pd.DataFrame, trace: Trace, lab: Lab) -> pd.DataFrame:
    """For rows like those of `batches`, the minutes from `ready` to `start` under each of the CAUSES."""
    minutes, until = (
        np.zeros((len(loads), len(CAUSES))),
        max(trace.end, loads["start"].to_numpy().max(initial=0)),
    )
    places, recipes = recipes_of(loads, trace, lab.plant)
    waits = loads[["ready", "start"]].to_numpy(float)
    downtime = trace.downtime.fillna({"end": until})
    maintained = set(downtime["unit"][downtime["kind"] == "maintenance"])
    batches, stops = (table.groupby("unit").indices for table in (trace.batches, trace.downtime))
    for name, rows in loads.groupby("unit").indices.items():
        unit = lab.plant.units[name]
        ran = trace.batches.iloc[batches.get(name, [])]
        stopped = downtime.iloc[stops.get(name, [])]
        alike: dict[Need, list[int]] = defaultdict(list)
        for place in np.unique(places[rows]):
            alike[_need(recipes[place], name in maintained)].append(place)
        for need, group in alike.items():
            full = _full(unit, need, ran, stopped, trace, lab)
            edges, totals = _timeline(unit, need, full, trace, lab, until)
            chosen = rows[np.isin(places[rows], group)]
            for column, total in enumerate(totals):
                minutes[chosen, column] = np.diff(np.interp(waits[chosen], edges, total))[:, 0]
    return pd.DataFrame(minutes.clip(min=0), loads.index, list(CAUSES))


def _need(recipe: Recipe, maintained: bool) -> Need:
    first_span = recipe.first_span(1)
    return Need(
        skill=None if first_span is None else recipe.skill,
        first_span=first_span or 0,
        positions=recipe.positions(1),
        minutes=recipe.duration(1) if maintained else 0,
    )


def _timeline(
    unit: Unit, need: Need, full: Spans, trace: Trace, lab: Lab, until: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The moments at which the cause may change, and each cause's minutes up to them."""
    opened = _spans(lab.plant.calendar_of(unit.name).windows(0, until))
    on_shift = occupied = _spans([])
    able = [name for name, person in lab.plant.people.items() if need.skill in person.skills]
    if need.skill:
        on_shift = _spans(
            [w for name in lab.plant.people for w in lab.plant.hours_of(name).windows(0, until)]
        )
        occupied = _occupied(able, need.first_span, trace, lab, until)
    edges = np.unique(np.concatenate([[0, until], *opened, *on_shift, *occupied, *full]).clip(0, until))
    times = (edges[1:] + edges[:-1]) / 2
    closed, nobody = level(*opened, times) == 0, np.zeros(len(times), bool)
    if need.skill:
        closed |= (level(*on_shift, times) == 0) & bool(lab.plant.people)
        nobody = level(*occupied, times) == len(able)
    busy = ~closed & (level(*full, times) == unit.machines)
    nobody &= ~closed & ~busy
    found = {"machine_busy": busy, "nobody_free": nobody, "closed": closed, "held": ~(closed | busy | nobody)}
    return edges, [np.concatenate([[0], np.cumsum(np.diff(edges) * found[cause])]) for cause in CAUSES]


def _full(
    unit: Unit, need: Need, loads: pd.DataFrame, downtime: pd.DataFrame, trace: Trace, lab: Lab
) -> Spans:
    """When each machine could take no batch. None may start so as to run into maintenance."""
    if need.minutes:
        downtime = downtime.assign(
            start=downtime["start"] - need.minutes * (downtime["kind"] == "maintenance")
        )
    rows = [stops_of(unit, downtime)]
    if not unit.shares_machines:
        rows.append(machine_spans(loads))
    elif not unit.unlimited_machines:
        for machine, batches in whole_batches(loads, trace, lab.plant).groupby("machine"):
            starts, ends, positions = batches[["start", "end", "positions"]].to_numpy(float).T
            edges = np.unique(np.concatenate([starts, ends]))
            taken = level(starts, ends, (edges[1:] + edges[:-1]) / 2, positions)
            spans = np.column_stack([np.full(len(taken), machine), edges[:-1], edges[1:]])
            rows.append(spans[taken + need.positions > unit.capacity])
    return without_overlap(np.concatenate(rows))


def _occupied(people: list[str], minutes: float, trace: Trace, lab: Lab, until: float) -> Spans:
    """When each of the people could not begin a span: away, about to leave, or at another batch."""
    rows = [np.zeros((0, 3))]
    for number, person in enumerate(people):
        there = [(a, b - minutes) for a, b in presence(lab, person, until + minutes) if b - minutes > a]
        away = np.array([0, *(time for window in there for time in window), until]).reshape(-1, 2)
        working = trace.attendance.loc[trace.attendance["person"] == person, ["start", "end"]].to_numpy(float)
        rows += [np.column_stack([np.full(len(spans), number), spans]) for spans in (away, working)]
    return without_overlap(np.concatenate(rows))


def _spans(windows: list[Window]) -> Spans:
    starts, ends = np.array(windows, float).reshape(-1, 2).T
    return starts, ends
