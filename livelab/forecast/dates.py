"""Completion dates for the open orders, from many simulated futures."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from labmodel.calendar import DAY, EPS
from labmodel.plant import Task
from labmodel.wording import count
from labstudies.policies import PolicyLike, policy_name
from livelab import orders, rules, snapshots
from livelab.forecast.outlook import Quote, Setback, read_order
from livelab.forecast.sampling import Effort, SampledFutures, sample
from livelab.state import State
from livelab.store import Event
from twin.arrivals import renamed_apart

Progress = Callable[[int, int], None] | None
Row = dict[str, Any]

_SETBACK = 0.1  # The least fall in an order's chance that a quote reports,
_SETBACK_ERRORS = 3  # and the least in standard errors, as a quote compares hundreds of orders.


def forecast(
    state: State, now: float, policy: PolicyLike, effort: Effort, progress: Progress
) -> dict[str, Any]:
    """In the form that the log keeps."""
    (found,) = sample([state], now, policy, effort, progress)
    rows = list(_summarise(found).values())
    return {
        "policy": policy_name(policy),
        "replications": found.ends.shape[1],
        "reach": found.present.last_day(effort.days) * DAY,
        "orders": rows,
        "notes": _notes(state, found, policy, rows, effort.days) if rows else [],
    }


def quote(
    state: State, now: float, task: Task, policy: PolicyLike, effort: Effort, progress: Progress
) -> Quote:
    task, accepted, clock = renamed_apart(task, set(state.orders)), state.fork(), state.clock
    rules.apply(accepted, Event(now, "received", {"orders": [orders.fields_of(task)]}))
    before, after = sample([state, accepted], now, policy, effort, progress)
    was, would = _summarise(before), _summarise(after)
    ends_after, setbacks = dict(zip(after.present.orders, after.ends, strict=True)), []
    for (name, other), ends in zip(before.present.orders.items(), before.ends, strict=True):
        if other.due is not None:
            loss = (ends <= other.due + EPS).astype(float) - (ends_after[name] <= other.due + EPS)
            error = loss.std() / math.sqrt(len(before.long) if other.due > before.cut else len(loss))
            if loss.mean() >= max(_SETBACK, _SETBACK_ERRORS * error) - EPS:
                setbacks.append(Setback(read_order(was[name], clock), read_order(would[name], clock)))
    setbacks.sort(key=lambda setback: (setback.after.on_time or 0) - (setback.before.on_time or 0))
    reach = clock.on_wall(after.present.last_day(effort.days) * DAY)
    notes = tuple(_notes(state, after, policy, [would[task.name]], effort.days))
    return Quote(read_order(would[task.name], clock), tuple(setbacks), reach, after.ends.shape[1], notes)


def _summarise(found: SampledFutures) -> dict[str, Row]:
    waits: dict[str, Counter[str]] = defaultdict(Counter)
    for outcome in found.long:
        for (order, unit), minutes in outcome["waits"].items():
            waits[order][unit] += minutes
    rows = {}
    for task, ends in zip(found.present.orders.values(), found.ends, strict=True):
        unit, minutes = next(iter((+waits[task.name]).most_common(1)), (None, 0))
        rows[task.name] = {
            "order": task.name,
            "route": task.route,
            "samples": task.samples,
            "due": task.due,
            "median": _date(ends, 0.5),
            "p90": _date(ends, 0.9),
            "on_time": None if task.due is None else float(np.mean(ends <= task.due + EPS)),
            "unfinished": float(np.isinf(ends).mean()),
            "waits_for": unit,
            "wait_minutes": round(minutes / len(found.long) / task.samples, 1),
        }
    return rows


def _date(ends: np.ndarray, share: float) -> float | None:
    """A fresh future ends by the k-th of n sorted ends with chance k / (n + 1). Rounded up to a minute."""
    end = np.sort(ends)[min(len(ends), math.ceil(share * (len(ends) + 1) - EPS)) - 1]
    return math.ceil(end - EPS) if math.isfinite(end) else None


def _notes(state: State, found: SampledFutures, policy: PolicyLike, rows: list[Row], days: int) -> list[str]:
    now = found.present.snapshot.now
    notes = [found.present.demand.note, *snapshots.repair_notes(state, now)]
    if not state.plant.is_random:
        notes.append("No unit has a cv, mtbf or rework, so no future has a delay or a breakdown.")
    if found.planner == "fifo" != policy:
        notes.append(f"After its first plan, fifo stands in for {policy_name(policy)}, which is too slow.")
    if any(found.cut < (row["p90"] or math.inf) for row in rows) and math.isfinite(found.cut):
        notes.append(
            f"Dates after {state.clock.text(found.cut - 1)} rest on {len(found.long)} of the futures."
        )
    if beyond := sum(row["p90"] is None for row in rows):
        notes.append(
            f"No 90% date within {count(days, 'day')} for {count(beyond, 'order')}. Check minimum loads, "
            "machines that are down and the load on the lab, or look more days ahead."
        )
    opening = state.plant.next_horizon(now)[0]
    if later := len(state.open_tasks(math.inf)) - len(state.open_tasks(opening)):
        notes.append(f"Left out, as they have not yet arrived: {count(later, 'order')}.")
    return notes
