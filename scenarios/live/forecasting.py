"""Completion dates for the open orders, from many simulated futures."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimizer.calendar import DAY, EPS
from optimizer.errors import InputError, LabtwinError, require
from optimizer.goal import Resources
from optimizer.plant import Task
from scenarios import limits
from scenarios.live import orders, planning, rules, snapshots
from scenarios.live.futures import Future, Present
from scenarios.live.outlook import Quote, Setback, read_order
from scenarios.live.state import State
from scenarios.live.store import Event
from scenarios.policies import PolicyLike, policy_name, resolve_policy
from scenarios.studies.pools import LocalPool, cores
from scenarios.studies.trials import SEED_STEP, Outcome, pack_policy
from scenarios.wording import count
from twin.arrivals import renamed_apart

MAX_REPLICATIONS = 10_000
QUICK_EVALUATIONS = 30
_RULES = ("fifo", "shortest", "edd")
_SETBACK = 0.1  # The least fall in an order's chance that a quote reports.
_WORTH_WORKERS = 1_000  # Orders times replications. Below it, starting processes costs more than it saves.


@dataclass(frozen=True)
class Effort:
    replications: int
    days: int
    seed: int
    workers: int | None
    progress: Callable[[int, int], None] | None

    def __post_init__(self) -> None:
        require(10 <= self.replications <= MAX_REPLICATIONS, f"Give 10 to {MAX_REPLICATIONS:,} replications.")
        require(self.workers is None or self.workers >= 1, "Give at least 1 worker.")
        limits.check_days(self.days)


def forecast(state: State, now: float, policy: PolicyLike | None, effort: Effort) -> dict[str, Any]:
    """In the form that the log keeps."""
    policy = policy or state.policy
    ((present, outcomes),) = _simulate([state], now, policy, effort)
    rows = _summarise(present, outcomes)
    found = {"policy": policy_name(policy), "replications": len(outcomes), "orders": rows}
    notes = _notes(state, present, policy, rows, effort.days)
    return found | {"reach": present.last_day(effort.days) * DAY, "notes": notes}


def quote(state: State, now: float, task: Task, policy: PolicyLike | None, effort: Effort) -> Quote:
    """Both labs meet the same futures, so that a difference is the order's doing."""
    policy, task, accepted = policy or state.policy, renamed_apart(task, set(state.orders)), state.fork()
    rules.apply(accepted, Event(now, "received", {"orders": [orders.fields_of(task)]}))
    before, after = _simulate([state, accepted], now, policy, effort)
    was, would = ({row["order"]: row for row in _summarise(*each)} for each in (before, after))
    kept_before, kept_after = _on_time(*before), _on_time(*after)
    setbacks = []
    for name, kept in kept_before.items():
        loss = kept.astype(float) - kept_after[name]
        if loss.mean() >= _SETBACK - EPS and loss.mean() > 2.5 * loss.std() / math.sqrt(len(loss)):
            setbacks.append(Setback(read_order(was[name], state.clock), read_order(would[name], state.clock)))
    setbacks.sort(key=lambda setback: (setback.after.on_time or 0) - (setback.before.on_time or 0))
    reach = state.clock.on_wall(after[0].last_day(effort.days) * DAY)
    notes = tuple(_notes(state, after[0], policy, [would[task.name]], effort.days))
    return Quote(read_order(would[task.name], state.clock), tuple(setbacks), reach, len(after[1]), notes)


def stand_in(policy: PolicyLike) -> PolicyLike:
    """What plans inside the futures. They need thousands of plans, too many for a long search or a solver."""
    if not isinstance(policy, str) or not planning.is_built_in(policy):
        return policy
    name, _, options = policy.lower().replace(" ", "").partition(":")
    if name in _RULES:
        return policy
    if name != "lookahead":
        return "fifo"
    settings = dict(option.split("=") for option in options.split(",") if option)
    settings["evaluations"] = str(min(QUICK_EVALUATIONS, int(settings.get("evaluations", QUICK_EVALUATIONS))))
    return "lookahead:" + ",".join(map("=".join, settings.items()))


def _simulate(
    states: list[State], now: float, policy: PolicyLike, effort: Effort
) -> list[tuple[Present, list[Outcome]]]:
    limits.check_run(states[0].scenario.lab, effort.days)
    real, presents, futures = resolve_policy(policy, Resources()), [], []
    for index, state in enumerate(states):
        presents.append(present := Present.of(state, now))
        planner, first = _planner(present, policy), None
        if planner != policy and present.orders:
            snapshot = planning.setting(state, now).snapshot
            first = snapshot, planning.schedule_for(snapshot, real)
        future = Future((index, 0), present, pack_policy(planner, Resources()), first, effort.days, 0)
        replications = 0 if not present.orders else effort.replications if present.is_random else 1
        futures += [
            replace(future, key=(index, n), seed=effort.seed + n * SEED_STEP) for n in range(replications)
        ]
    outcomes = _carry_out(futures, effort)
    return [
        (present, [outcomes[future.key] for future in futures if future.key[0] == index])
        for index, present in enumerate(presents)
    ]


def _planner(present: Present, policy: PolicyLike) -> PolicyLike:
    """Where nothing is random one future is enough, and `lookahead` can then run in full."""
    quick = stand_in(policy)
    return policy if not present.is_random and quick != "fifo" else quick


def _carry_out(futures: list[Future], effort: Effort) -> dict[Any, Outcome]:
    small = len(futures) < 3 or sum(len(future.present.orders) for future in futures) < _WORTH_WORKERS
    workers = min(cores(), effort.workers or (1 if small else cores()))
    outcomes: dict[Any, Outcome] = {}
    with closing(LocalPool(workers)) as pool:
        for future, outcome in pool.run(futures) if workers > 1 else ((f, f.carry_out()) for f in futures):
            if "error" in outcome:
                raise (InputError if outcome["bad_input"] else LabtwinError)(outcome["error"])
            outcomes[future.key] = outcome
            if effort.progress:
                effort.progress(len(outcomes), len(futures))
    return outcomes


def _on_time(present: Present, outcomes: list[Outcome]) -> dict[str, np.ndarray]:
    ends = np.array([outcome["completed"] for outcome in outcomes]).T
    tasks = present.orders.values()
    return {t.name: end <= t.due + EPS for t, end in zip(tasks, ends, strict=True) if t.due is not None}


def _summarise(present: Present, outcomes: list[Outcome]) -> list[dict[str, Any]]:
    waits: dict[str, Counter[str]] = defaultdict(Counter)
    for outcome in outcomes:
        for (order, unit), minutes in outcome["waits"].items():
            waits[order][unit] += minutes
    on_time, rows = _on_time(present, outcomes), []
    all_ends = np.array([outcome["completed"] for outcome in outcomes]).T
    for task, ends in zip(present.orders.values(), all_ends, strict=True):
        unit, minutes = next(iter((+waits[task.name]).most_common(1)), (None, 0))
        row: dict[str, Any] = {
            "order": task.name,
            "route": task.route,
            "samples": task.samples,
            "due": task.due,
        }
        row |= {
            "median": _date(ends, 0.5),
            "p90": _date(ends, 0.9),
            "unfinished": float(np.isinf(ends).mean()),
        }
        row |= {"on_time": float(on_time[task.name].mean()) if task.name in on_time else None}
        rows.append(row | {"waits_for": unit, "wait_minutes": round(minutes / len(ends) / task.samples, 1)})
    return rows


def _date(ends: np.ndarray, share: float) -> float | None:
    """A fresh future ends by the k-th of n sorted ends with chance k / (n + 1). Rounded up to a minute."""
    end = np.sort(ends)[min(len(ends), math.ceil(share * (len(ends) + 1) - EPS)) - 1]
    return math.ceil(end - EPS) if math.isfinite(end) else None


def _notes(
    state: State, present: Present, policy: PolicyLike, rows: list[dict[str, Any]], days: int
) -> list[str]:
    if not rows:
        return []
    now = present.snapshot.now
    notes = [present.demand.note, *snapshots.repair_notes(state, now)]
    if not any(unit.cv or unit.mtbf or unit.rework for unit in state.plant.units.values()):
        notes.append("No unit has a cv, mtbf or rework, so no future has a delay or a breakdown.")
    if _planner(present, policy) == "fifo" != policy:
        notes.append(
            f"{policy_name(policy)} is too slow for this: after its first plan, fifo stands in for it."
        )
    if beyond := sum(row["p90"] is None for row in rows):
        notes.append(
            f"No 90% date within {count(days, 'day')} for {count(beyond, 'order')}. Check minimum loads, "
            "machines that are down and the load on the lab, or look more days ahead."
        )
    if later := len(state.open_tasks(math.inf)) - len(
        state.open_tasks(snapshots.next_horizon(state.plant, now)[0])
    ):
        notes.append(f"Left out, as they have not yet arrived: {count(later, 'order')}.")
    return notes
