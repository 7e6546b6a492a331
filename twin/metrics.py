"""Throughput, turnaround and backlog, worked out from what happened."""

import math
from typing import Any

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, EPS
from labmodel.lab import Lab
from labmodel.plant import Plant
from twin.trace import Trace, last_steps

PERCENTILES = (50, 90, 95)


def throughput(trace: Trace, plant: Plant, times: Any) -> np.ndarray:
    """TTP at each time: samples that have started their last step, less those known to need it again."""
    last = last_steps(trace.batches, trace.tasks, plant)
    spoilt = last[last["status"].isin(["failed", "aborted"])]
    return total_by(last["start"], last["samples"], times) - total_by(spoilt["end"], spoilt["samples"], times)


def total_by(moments: Any, amounts: Any, times: Any) -> np.ndarray:
    """The sum of the amounts whose moment is at or before each time."""
    order = np.argsort(np.asarray(moments), kind="stable")
    sums = np.concatenate([[0], np.cumsum(np.asarray(amounts)[order])])
    return sums[np.searchsorted(np.asarray(moments)[order], np.asarray(times) + EPS)]


def summary(trace: Trace, plant: Plant, warmup_days: int = 0, cutoff: float | None = None) -> dict[str, Any]:
    """The figures at the `cutoff`, by default the last day's end; None where there is nothing to average.

    With a warm-up, TTP counts only later starts, and task figures only tasks that arrived later.
    """
    began, cutoff = warmup_days * DAY, trace.days * DAY if cutoff is None else cutoff
    ttp_before, ttp = throughput(trace, plant, [began - 2 * EPS, cutoff])
    tasks = trace.tasks[trace.tasks["arrival"] >= began] if warmup_days else trace.tasks
    turnaround = tasks["completed"] - tasks["arrival"]
    counted = turnaround[tasks["last_start"] <= cutoff + EPS]
    figures = {
        "ttp": int(ttp - ttp_before),
        "ams_minutes": counted.mean(),
        "tasks_arrived": len(tasks),
        "tasks_completed": len(counted),
        "samples_arrived": int(tasks["samples"].sum()),
        "backlog_samples": int(trace.tasks["samples"].sum() - ttp),
        **_backlog(trace.tasks["arrival"].to_numpy(), trace.tasks["last_start"].to_numpy(), cutoff),
        **_percentiles(counted.to_numpy(), "turnaround"),
        "on_time_rate": on_time_rate(tasks, trace.end),
        **_adherence(trace),
    }
    if plant.has_time_limits:
        figures["samples_breached"] = samples_breached(trace.breaches, tasks)
    if "order" in tasks:
        orders = trace.orders[trace.orders["arrival"] >= began] if warmup_days else trace.orders
        figures["order_turnaround_minutes"] = (orders["completed"] - orders["arrival"]).mean()
        figures["order_on_time_rate"] = on_time_rate(orders, trace.end)
        figures |= {"orders_arrived": len(orders), "orders_completed": int(orders["completed"].count())}
    if trace.drained:
        # A mean over only the tasks that got through would flatter a policy that stalled.
        everyone = turnaround.iloc[:0] if turnaround.isna().any() else turnaround
        emptied = trace.end if trace.stalled or not len(trace.tasks) else trace.tasks["completed"].max()
        figures |= {"drained_ams_minutes": everyone.mean(), "stalled": trace.stalled}
        figures |= _percentiles(everyone.to_numpy(), "drained") | {"drained_day": math.ceil(emptied / DAY)}
    return {key: _plain(value) for key, value in figures.items()}


def samples_breached(breaches: pd.DataFrame, tasks: pd.DataFrame) -> int:
    """Of each task, the most samples that broke any one limit. So no sample counts twice."""
    worst = breaches.groupby(["task", "step", "limit"])["samples"].sum().groupby("task").max()
    return int(np.minimum(worst.reindex(tasks["task"], fill_value=0).to_numpy(), tasks["samples"]).sum())


def execution(trace: Trace, lab: Lab) -> str:
    """Either "floor" or "plan", or both if the policy changed between them."""
    modes = sorted(set(trace.horizons.get("execution", ())))
    return " and ".join(modes) or lab.execution.mode or "floor"


def daily(trace: Trace, plant: Plant) -> pd.DataFrame:
    """One row a day. `ttp` and `ams_minutes` run from day 1; `samples_out` and the percentiles do not."""
    days = np.arange(1, max(trace.days, math.ceil(trace.end / DAY)) + 1)
    ends = days * DAY
    tasks = trace.tasks
    arrival, left = tasks["arrival"].to_numpy(), tasks["last_start"].to_numpy()
    turnaround = tasks["completed"].to_numpy() - arrival
    ttp, arrived = throughput(trace, plant, ends), total_by(arrival, tasks["samples"], ends - 2 * EPS)
    rows = []
    for end in map(float, ends):
        so_far = left <= end + EPS
        today = so_far & ((left > end - DAY + EPS) | (end == DAY))
        rows.append(
            {
                "ams_minutes": turnaround[so_far].mean() if so_far.any() else np.nan,
                "tasks_completed": int(so_far.sum()),
                **_backlog(arrival, left, end),
                **_percentiles(turnaround[today], "turnaround"),
            }
        )
    flows = {
        "day": days,
        "samples_arrived": np.diff(arrived, prepend=0),
        "samples_out": np.diff(ttp, prepend=0),
        "ttp": ttp,
        "backlog_samples": arrived - ttp,
    }
    return pd.DataFrame(flows).astype("int64").join(pd.DataFrame(rows))


def _backlog(arrival: np.ndarray, last_start: np.ndarray, time: float) -> dict[str, Any]:
    ages = time - arrival[(arrival < time) & ~(last_start <= time + EPS)]
    return {
        "backlog_tasks": len(ages),
        "backlog_mean_age_minutes": ages.mean() if len(ages) else np.nan,
        "backlog_max_age_minutes": ages.max() if len(ages) else np.nan,
    }


def _percentiles(turnaround: np.ndarray, prefix: str) -> dict[str, float]:
    values = np.percentile(turnaround, PERCENTILES) if len(turnaround) else [np.nan] * len(PERCENTILES)
    return {f"{prefix}_p{p}_minutes": value for p, value in zip(PERCENTILES, values, strict=True)}


def on_time_rate(tasks: pd.DataFrame, now: float) -> float:
    """Among tasks with a due date whose fate is known: an open task past its date counts as late."""
    settled = tasks[tasks["due"].notna() & (tasks["completed"].notna() | (tasks["due"] < now))]
    return (settled["completed"] <= settled["due"] + EPS).mean()


def _adherence(trace: Trace) -> dict[str, Any]:
    starts = trace.batches.drop_duplicates("batch")
    delay = (starts["start"] - starts["planned_start"]).dropna()
    return {
        "batches_planned": len(trace.plans),
        "batches_run": len(starts),
        "batches_run_as_planned": int((delay <= EPS).sum()),
        "batches_run_late": int((delay > EPS).sum()),
        "batches_unplanned": len(starts) - len(delay),
        "mean_start_delay_minutes": delay.clip(lower=0).mean(),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else round(float(value), 6)
    return value
