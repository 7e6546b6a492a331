"""Each unit's use, batch fill, waiting time and queue."""

import math
from itertools import accumulate

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, EPS, Calendar
from labmodel.plant import Plant
from twin.metrics import total_by
from twin.trace import Trace


def unit_days(trace: Trace, plant: Plant) -> pd.DataFrame:
    """One row for each unit and day.

    `use` is the share of the unit's open machine time that held a batch, and `fill` the share of its
    started batches' capacity that held samples. `wait_minutes` is the mean over the samples that started
    that day, and `queue` the samples waiting at the day's end.
    """
    days = np.arange(1, max(trace.days, math.ceil(trace.end / DAY)) + 1)
    edges = np.arange(len(days) + 1) * float(DAY)
    by_unit, changes = trace.batches.groupby("unit").indices, queue_changes(trace, plant)

    def per_day(rows: pd.DataFrame, amounts: pd.Series) -> np.ndarray:
        day = np.clip((rows["start"].to_numpy() - EPS) // DAY, 0, len(days) - 1).astype(int)
        return np.bincount(day, amounts.to_numpy(), len(days))

    tables = []
    for name, unit in plant.units.items():
        loads = trace.batches.iloc[by_unit.get(name, [])]
        batches = loads.drop_duplicates("batch")
        count, samples = per_day(batches, batches["batch"] * 0 + 1), per_day(loads, loads["samples"])
        waited = per_day(loads, (loads["start"] - loads["ready"]) * loads["samples"])
        busy, hours = _open_minutes(plant.calendar_of(name), batches, edges)
        queue = changes[changes["unit"] == name]
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {
                "day": days,
                "unit": name,
                "batches": count.astype(int),
                "samples": samples.astype(int),
                "use": np.where(hours > 0, busy / (hours * unit.machines), np.nan),
                "fill": samples / (count * unit.capacity),
                "wait_minutes": waited / samples,
                "queue": total_by(queue["time"], queue["change"], edges[1:] - 2 * EPS),
            }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def unit_totals(units: pd.DataFrame) -> pd.DataFrame:
    """`unit_days` over all its days, the busiest unit first."""
    weighted = units.assign(
        fill=units["fill"] * units["batches"], waited=units["wait_minutes"] * units["samples"]
    )
    groups = weighted.groupby("unit", sort=False)
    sums = groups[["batches", "samples", "fill", "waited"]].sum()
    totals = sums[["batches", "samples"]].assign(
        use=groups["use"].mean(),
        fill=sums["fill"] / sums["batches"],
        wait_minutes=sums["waited"] / sums["samples"],
        queue=groups["queue"].mean(),
    )
    return totals.sort_values("use", ascending=False, kind="stable").reset_index()


def queue_changes(trace: Trace, plant: Plant) -> pd.DataFrame:
    """Every change to the samples waiting: `time, task, step, change, unit`.

    Samples that wait for one of several alternative units count at the first one listed.
    """
    tasks, batches = trace.tasks, trace.batches
    names, units = pd.Index(tasks["task"]), {name: code for code, name in enumerate(plant.units)}
    # Every route's units in one row, each route closed by -1: where its finished samples go.
    paths = {name: [*(units[step[0].unit] for step in r.steps), -1] for name, r in plant.routes.items()}
    places = np.array([unit for path in paths.values() for unit in path])
    offsets = dict(zip(paths, accumulate(map(len, paths.values()), initial=0), strict=False))
    first_place = tasks["route"].map(offsets).to_numpy(int)

    loaded, ended = names.get_indexer(batches["task"]), (batches["status"] != "running").to_numpy()
    passed = batches["status"].isin(["done", "planned"])
    task = np.concatenate([np.arange(len(tasks)), loaded, loaded[ended]])
    step = np.concatenate([tasks["step"], batches["step"], (batches["step"] + passed)[ended]])
    unit = places[first_place[task] + step - 1]
    waits = unit >= 0
    columns = {
        "time": np.concatenate([tasks["arrival"], batches["start"], batches["end"][ended]])[waits],
        "task": pd.Categorical.from_codes(task[waits], names),
        "step": step[waits],
        "change": np.concatenate([tasks["samples"], -batches["samples"], batches["samples"][ended]])[waits],
        "unit": pd.Categorical.from_codes(unit[waits], list(units)),
    }
    return pd.DataFrame(columns, copy=False)


def _open_minutes(
    calendar: Calendar, batches: pd.DataFrame, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each day, the machine minutes in use while open, and the minutes open."""
    spans = np.array(calendar.windows(0, edges[-1]) or [(0, 0)], float)
    elapsed = np.cumsum(np.column_stack([np.zeros(len(spans)), spans[:, 1] - spans[:, 0]]).ravel())

    def open_before(times: np.ndarray) -> np.ndarray:
        return np.interp(times, spans.ravel(), elapsed)

    def since(moments: np.ndarray) -> np.ndarray:
        ones = np.ones(len(moments))
        return total_by(moments, ones, bounds) * bounds - total_by(moments, moments, bounds)

    bounds = open_before(edges)
    busy = since(open_before(batches["start"].to_numpy())) - since(open_before(batches["end"].to_numpy()))
    return np.diff(busy).clip(min=0), np.diff(bounds)
