"""Each unit's use, batch fill, waiting time and queue."""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, EPS, Calendar
from labmodel.plant import Plant, Unit
from labmodel.recipe import UNLIMITED
from twin.metrics import total_by
from twin.occupancy import stops_of, whole_batches
from twin.timelines import elapsed, machine_spans, without_overlap
from twin.trace import Trace

MACHINE_MINUTES = ["open_minutes", "down_minutes", "busy_minutes"]


def unit_days(trace: Trace, plant: Plant, until: float = math.inf) -> pd.DataFrame:
    """One row for each unit and day.

    `use` is busy over available machine time, which is the open time less the down time, all counted up to
    `until`. `fill` is the share of the started batches' room, beside their controls, that held samples.
    `wait_minutes` is the mean over the samples that started that day, and `queue` the samples waiting at
    the day's end. With continuous loading, `use` is the share of the positions taken, and there is no
    `fill`. What is unlimited has no share: machines no `use`, and a capacity no `fill`.
    """
    days = np.arange(1, max(trace.days, math.ceil(trace.end / DAY)) + 1)
    edges = np.arange(len(days) + 1) * float(DAY)
    by_unit, changes = trace.batches.groupby("unit").indices, queue_changes(trace, plant)
    downtime = trace.downtime[trace.downtime["kind"] != "changeover"].fillna({"end": trace.end})
    whole = whole_batches(trace.batches, trace, plant)
    whole_by_unit = whole.groupby("unit").indices
    stops_by_unit = downtime.groupby("unit").indices

    def per_day(rows: pd.DataFrame, amounts: pd.Series) -> np.ndarray:
        day = np.clip((rows["start"].to_numpy() - EPS) // DAY, 0, len(days) - 1).astype(int)
        return np.bincount(day, amounts.to_numpy(), len(days))

    tables = []
    for name, unit in plant.units.items():
        loads = trace.batches.iloc[by_unit.get(name, [])]
        batches = whole.iloc[whole_by_unit.get(name, [])]
        count, samples = per_day(batches, batches["batch"] * 0 + 1), per_day(loads, loads["samples"])
        waited = per_day(loads, (loads["start"] - loads["ready"]).clip(lower=0) * loads["samples"])
        stops = downtime.iloc[stops_by_unit.get(name, [])]
        minutes = _machine_minutes(unit, plant.calendar_of(name), batches, stops, edges.clip(max=until))
        limited = (batches["room"] < UNLIMITED / 2) & (unit.loading == "batch")
        fills = per_day(batches, (batches["samples"] / batches["room"]).where(limited))
        queue = changes[changes["unit"] == name]
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {
                "day": days,
                "unit": name,
                "batches": count.astype(int),
                "samples": samples.astype(int),
                "use": _use(minutes),
                "fill": fills / count,
                "wait_minutes": waited / samples,
                "queue": total_by(queue["time"], queue["change"], edges[1:] - 2 * EPS),
                **{column: values.round(6) for column, values in minutes.items()},
            }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def unit_totals(units: pd.DataFrame) -> pd.DataFrame:
    """`unit_days` over all its days, the busiest unit first. `working` and `down` are shares of open time."""
    weighted = units.assign(
        fill=units["fill"] * units["batches"], waited=units["wait_minutes"] * units["samples"]
    )
    groups = weighted.groupby("unit", sort=False)
    sums = groups[["batches", "samples", "fill", "waited", *MACHINE_MINUTES]].sum(min_count=1)
    totals = sums[["batches", "samples"]].assign(
        use=_use(sums),
        working=sums["busy_minutes"] / sums["open_minutes"],
        down=sums["down_minutes"] / sums["open_minutes"],
        fill=sums["fill"] / sums["batches"],
        wait_minutes=sums["waited"] / sums["samples"],
        queue=groups["queue"].mean(),
    )
    return totals.sort_values("use", ascending=False, kind="stable").reset_index()


def queue_changes(trace: Trace, plant: Plant) -> pd.DataFrame:
    """Every change to the samples waiting: `time, task, step, change, unit`.

    Samples that wait for one of several alternative units count at the first one listed. A later stage
    of a panel waits for no unit until the stage before has ended.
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
    time = np.concatenate([tasks.get("ready", tasks["arrival"]), batches["start"], batches["end"][ended]])
    waits = (unit >= 0) & ~np.isnan(time)
    columns = {
        "time": time[waits],
        "task": pd.Categorical.from_codes(task[waits], names),
        "step": step[waits],
        "change": np.concatenate([tasks["samples"], -batches["samples"], batches["samples"][ended]])[waits],
        "unit": pd.Categorical.from_codes(unit[waits], list(units)),
    }
    return pd.DataFrame(columns, copy=False)


def _machine_minutes(
    unit: Unit, calendar: Calendar, batches: pd.DataFrame, downtime: pd.DataFrame, edges: np.ndarray
) -> dict[str, np.ndarray]:
    """Between each two edges, the machine minutes that were open, and of those the down and the busy ones."""
    spans = np.array(calendar.windows(0, edges[-1]) or [(0, 0)], float)
    opened = np.cumsum(np.column_stack([np.zeros(len(spans)), spans[:, 1] - spans[:, 0]]).ravel())

    def in_open_time(rows: np.ndarray) -> np.ndarray:
        """With the closed hours cut out of the clock."""
        return np.column_stack([rows[:, 0], np.interp(rows[:, 1:], spans.ravel(), opened)])

    bounds = np.interp(edges, spans.ravel(), opened)
    stopped, held = map(in_open_time, (stops_of(unit, downtime), machine_spans(batches)))
    down = np.diff(elapsed(*without_overlap(stopped), bounds))
    if unit.unlimited_machines or (unit.shares_machines and unit.capacity >= UNLIMITED):
        busy = np.full(len(down), np.nan)
    elif unit.shares_machines:
        busy = np.diff(_filled(held, batches["positions"].to_numpy() / unit.capacity, stopped, bounds))
    else:  # A batch that waits for a repair is not work.
        busy = np.diff(elapsed(*without_overlap(np.concatenate([stopped, held])), bounds)) - down
    minutes = {"open_minutes": np.diff(bounds) * unit.machines, "down_minutes": down, "busy_minutes": busy}
    return {name: values.clip(min=0) for name, values in minutes.items()}


def _filled(held: np.ndarray, parts: np.ndarray, stopped: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The machine minutes before each bound, where a batch takes only its part of a machine that is up."""
    total = np.zeros(len(bounds))
    for machine in np.unique(held[:, 0]):
        stops, here = without_overlap(stopped[stopped[:, 0] == machine]), held[:, 0] == machine
        starts, ends, times = (
            each - elapsed(*stops, each) for each in (held[here, 1], held[here, 2], bounds)
        )
        total += elapsed(starts, ends, times, parts[here])
    return total


def _use(minutes: Mapping[str, Any] | pd.DataFrame) -> np.ndarray:
    """NaN where no machine was available."""
    available = np.asarray(minutes["open_minutes"] - minutes["down_minutes"])
    return np.asarray(minutes["busy_minutes"]) / np.where(available > EPS, available, np.nan)
