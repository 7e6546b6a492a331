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
from livelab import orders, snapshots
from livelab.forecast.outlook import Quote, Setback, read_order
from livelab.forecast.sampling import Effort, SampledFutures, sample
from livelab.log.events import Event
from livelab.rules.applying import apply
from livelab.state import State
from livelab.whole_orders import whole_orders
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
    rows = list(_summarise(found, state).values())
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
    taken = {name for order in state.orders.values() for name in (order.task.name, order.task.order or "")}
    task, accepted, clock = renamed_apart(task, taken), state.fork(), state.clock
    apply(accepted, Event(now, "received", {"orders": orders.tests_for(state.plant, task)}))
    before, after = sample([state, accepted], now, policy, effort, progress)
    was, would = _summarise(before, state), _summarise(after, accepted)
    ends_after, setbacks = _order_ends(after), []
    for name, ends in _order_ends(before).items():
        if (due := was[name]["due"]) is not None:
            loss = (ends <= due + EPS).astype(float) - (ends_after[name] <= due + EPS)
            error = loss.std() / math.sqrt(before.futures_at(due))
            if loss.mean() >= max(_SETBACK, _SETBACK_ERRORS * error) - EPS:
                setbacks.append(Setback(read_order(was[name], clock), read_order(would[name], clock)))
    setbacks.sort(key=lambda setback: (setback.after.on_time or 0) - (setback.before.on_time or 0))
    reach = clock.on_wall(after.present.last_day(effort.days) * DAY)
    notes = tuple(_notes(state, after, policy, [would[task.name]], effort.days))
    return Quote(read_order(would[task.name], clock), tuple(setbacks), reach, after.ends.shape[1], notes)


def _order_ends(found: SampledFutures) -> dict[str, np.ndarray]:
    """For each order, the end of its last test in each future."""
    places = defaultdict(list)
    for place, task in enumerate(found.present.orders.values()):
        places[task.order or task.name].append(place)
    return {name: found.ends[own].max(axis=0) for name, own in places.items()}


def _summarise(found: SampledFutures, state: State) -> dict[str, Row]:
    waits: dict[str, Counter[str]] = defaultdict(Counter)
    for outcome in found.long:
        for (test, unit), minutes in outcome["waits"].items():
            waits[found.present.orders[test].order or test][unit] += minutes
    rows, wholes = {}, whole_orders(state)
    for name, ends in _order_ends(found).items():
        unit, minutes = next(iter((+waits[name]).most_common(1)), (None, 0))
        ordered, samples, due = wholes[name]
        rows[name] = {
            "order": name,
            "route": ordered,
            "samples": samples,
            "due": due,
            "median": _date(ends, 0.5),
            "p90": _date(ends, 0.9),
            "on_time": None if due is None else float(np.mean(ends <= due + EPS)),
            "unfinished": float(np.isinf(ends).mean()),
            "waits_for": unit,
            "wait_minutes": round(minutes / len(found.long) / samples, 1),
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
    if (fewest := found.futures_at(max(row["p90"] or math.inf for row in rows))) < found.ends.shape[1]:
        first_cut = state.clock.text(found.cuts[-1][0] - 1)
        notes.append(f"Dates after {first_cut} rest on fewer of the futures, the latest on {fewest}.")
    if beyond := sum(row["p90"] is None for row in rows):
        notes.append(
            f"No 90% date within {count(days, 'day')} for {count(beyond, 'order')}. Check minimum loads, "
            "machines that are down and the load on the lab, or look more days ahead."
        )
    opening = state.plant.next_horizon(now)[0]
    if later := len({t.order or t.name for t in state.floor.tasks.values() if t.arrival > opening}):
        notes.append(f"Left out, as they have not yet arrived: {count(later, 'order')}.")
    return notes
