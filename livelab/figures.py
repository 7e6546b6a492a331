"""What really happened, in the figures of a simulation, so that the two can be compared."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from labmodel.calendar import DAY, EPS
from livelab.clock import LabClock
from livelab.rules.orders import in_last_step
from livelab.rules.retiring import batches_due, fate_of
from livelab.state import Fate, State
from twin.metrics import summary
from twin.records import Records
from twin.trace import COLUMNS, to_trace


def figures(state: State, now: float, since: float) -> dict[str, Any]:
    """Over the orders that are open or ended from `since` on. Of a cancelled one only throughput counts."""
    every = [fate for fate in (*state.retired, *_recent(state, now)) if fate.arrival <= now]
    ends: dict[str, float] = defaultdict(lambda: -math.inf)
    for fate in every:
        end = fate.closed if fate.cancelled else fate.completed
        ends[fate.order or fate.task] = max(ends[fate.order or fate.task], math.inf if end is None else end)
    fates = [fate for fate in every if ends[fate.order or fate.task] >= since]
    kept = [fate for fate in fates if not fate.cancelled]
    tasks = pd.DataFrame(kept, columns=list(Fate._fields))[[*COLUMNS["tasks"], "order"]].astype(
        COLUMNS["tasks"]
    )
    tasks = tasks.fillna({"order": ""}) if any(fate.order for fate in kept) else tasks.drop(columns="order")
    tasks = _in_real_minutes(tasks, state.clock, now)
    empty = to_trace(Records(), state.plant, math.ceil(now / DAY), now, drained=False, stalled=False)
    found = summary(replace(empty, tasks=tasks), state.plant, cutoff=now + EPS / 1000)
    # An order that ended in a cancellation was never completed, though some of its tests were.
    withdrawn = {f.order for f in fates if f.order and f.cancelled and f.closed == ends[f.order]}
    if withdrawn and "order" in tasks:
        others = summary(replace(empty, tasks=tasks[~tasks["order"].isin(withdrawn)]), state.plant)
        found |= {name: value for name, value in others.items() if name.startswith("order")}
    ttp, backlog = sum(fate.through for fate in fates), sum(fate.samples - fate.through for fate in kept)
    found |= {"ttp": ttp, "samples_arrived": ttp + backlog, "backlog_samples": backlog}
    found["tasks_ended_by_assumption"] = sum(fate.assumed and fate.completed is not None for fate in kept)
    if state.plant.has_time_limits:
        found["samples_breached"] = sum(fate.breached for fate in fates)
    batches = _batches(state, now)
    found = found | batches if since == -math.inf else {k: v for k, v in found.items() if k not in batches}
    return found | _forecasts_held([f for f in kept if f.order not in withdrawn], ends, now)


def _in_real_minutes(tasks: pd.DataFrame, clock: LabClock, now: float) -> pd.DataFrame:
    """Times as the clock would have shown them, had it always been set as it is `now`."""

    def moved(time: float) -> float:
        return time + round(now - time - clock.elapsed(time, now), 6)

    times = "arrival", "completed", "last_start", "due"
    return tasks.assign(**{name: tasks[name].map(moved, "ignore").astype(float) for name in times})


def _recent(state: State, now: float) -> list[Fate]:
    """As in a simulation, samples count once they begin their last step, with its expected end."""
    overdue = defaultdict(list)
    for breach in state.floor.overdue(now):
        overdue[breach.task].append(breach)
    fates = {name: fate_of(order, overdue[name]) for name, order in state.orders.items()}
    for name in {load.order for batch in state.running() for load in batch.loads} & {*state.floor.tasks}:
        last = in_last_step(state, name)
        fate = fates[name] = fates[name]._replace(
            through=fates[name].through + sum(p.samples for p, _ in last)
        )
        if fate.through == fate.samples:
            starts = [state.orders[name].last_start or -math.inf, *(batch.start for _, batch in last)]
            end = max(state.floor.expected_end(batch, now) for _, batch in last)
            fates[name] = fate._replace(completed=end, last_start=max(starts), assumed=False)
    return list(fates.values())


def _batches(state: State, now: float) -> dict[str, Any]:
    """An assumed start says nothing of how well the plan was kept."""
    totals, timed = state.totals, state.totals["as planned"] + state.totals["late"]
    return {
        "batches_planned": totals["planned"] + batches_due(state, now),
        "batches_run": timed + totals["unplanned"] + totals["assumed"],
        "batches_run_as_planned": totals["as planned"],
        "batches_run_late": totals["late"],
        "batches_unplanned": totals["unplanned"],
        "batches_assumed": totals["assumed"],
        "mean_start_delay_minutes": round(totals["delay"] / timed, 6) if timed else None,
        "samples_dropped": totals["dropped"],
        "samples_cancelled": totals["cancelled"],
    }


def _forecasts_held(fates: list[Fate], ends: dict[str, float], now: float) -> dict[str, Any]:
    """Each order's first forecast is judged once its 90% date has passed, so early ends do not flatter it."""
    promised = {fate.order or fate.task: fate.promised for fate in fates if fate.promised}
    last = (fate for fate in fates if fate.completed == ends[fate.order or fate.task])
    unmeasured = {fate.order or fate.task for fate in last if fate.assumed}
    judged = [
        (ends[name], *dates) for name, dates in promised.items() if dates[1] <= now and name not in unmeasured
    ]
    return {
        "forecasts_judged": len(judged),
        "forecast_median_held": sum(end <= m + EPS for end, m, _ in judged) / len(judged) if judged else None,
        "forecast_p90_held": sum(end <= p + EPS for end, _, p in judged) / len(judged) if judged else None,
    }
