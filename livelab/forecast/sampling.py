"""Runs many futures, and saves time on a large lab in ways that `thorough` turns off."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from labmodel.calendar import DAY, day_of
from labmodel.errors import InputError, LabtwinError, require
from labstudies.policies import PolicyLike, is_built_in, resolve_policy
from labstudies.trials.pools import LocalPool, Pool, cores
from labstudies.trials.trial import SEED_STEP, Outcome, pack_policy
from livelab import planning
from livelab.forecast.futures import Future, Present
from livelab.state import State
from optimizer.dispatch.orders import KeyOrder, Turns
from optimizer.goal import Resources
from optimizer.policy import floor_guidance
from scenarios import limits

MAX_REPLICATIONS = 10_000
QUICK_EVALUATIONS = (
    100  # For a `lookahead` that searches, in a small lab. In a large one, so few would change nothing.
)
LARGE = 75  # Orders, open or expected within a week.
FEWEST_LONG = 10
# In a large lab, each share of the futures lasts until this share of the orders has its 90% date.
TIERS = ((0.1, None), (0.2, 0.9), (0.3, 0.75), (1, 0.5))
_RULES = ("fifo", "shortest", "edd", "expiry")
_WORTH_WORKERS = 1_000  # Orders times replications. Below it, starting processes costs more than it saves.


@dataclass(frozen=True)
class Effort:
    replications: int = 100
    days: int = 60
    seed: int = 0
    thorough: bool = False
    workers: int | None = None

    def __post_init__(self) -> None:
        require(10 <= self.replications <= MAX_REPLICATIONS, f"Give 10 to {MAX_REPLICATIONS:,} replications.")
        require(self.workers is None or self.workers >= 1, "Give at least 1 worker.")
        limits.check_days(self.days)


class SampledFutures(NamedTuple):
    """`ends` has a row for each order and a column for each future. The `long` ones come first.

    The others stopped early, and their later ends are borrowed from longer ones. Each of the `cuts`, the
    latest first, is such a time with the number of futures that went on.
    """

    present: Present
    planner: PolicyLike
    ends: np.ndarray
    long: list[Outcome]
    cuts: list[tuple[float, int]]

    def futures_at(self, time: float) -> int:
        return next((going_on for cut, going_on in self.cuts if time > cut), self.ends.shape[1])


def sample(
    states: list[State],
    now: float,
    policy: PolicyLike,
    effort: Effort,
    progress: Callable[[int, int], None] | None,
) -> list[SampledFutures]:
    """Every state meets the same futures."""
    limits.check_run(states[0].scenario.lab, effort.days)
    presents = [Present.of(state, now) for state in states]
    last = presents[-1]
    size, random = len(last.orders) + len(last.demand.draw(0, now, last.last_day(7))), last.is_random
    total = effort.replications if random and last.orders else 1
    large = total > 1 and size > LARGE and not effort.thorough
    tiers = (
        [(max(FEWEST_LONG, int(total * share)), dated) for share, dated in TIERS]
        if large
        else [(total, None)]
    )
    long = tiers[0][0]
    quick = stand_in(policy, 0 if large else QUICK_EVALUATIONS)
    planner = policy if effort.thorough or (not random and quick != "fifo") else quick
    if progress:
        progress(0, total * len(states))
    models = [
        _model(index, state, present, policy, planner, effort)
        for index, (state, present) in enumerate(zip(states, presents, strict=True))
    ]
    outcomes: dict[object, Outcome] = {}
    cuts, cut_up_to = list[tuple[float, int]](), list[int]()

    def run(numbers: range, days: int) -> None:
        futures = [
            replace(
                model,
                key=(index, n),
                seed=effort.seed + n * SEED_STEP,
                days=days,
                with_waits=n < long,
                quick=large,
            )
            for n in numbers
            for index, model in enumerate(models)
        ]
        for future, outcome in pool.run(futures):
            if "error" in outcome:
                raise (InputError if outcome["bad_input"] else LabtwinError)(outcome["error"])
            outcomes[future.key] = outcome
            if progress:
                progress(len(outcomes), total * len(states))

    def ends(index: int, futures: int) -> np.ndarray:
        found = np.array([outcomes[index, n]["completed"] for n in range(futures)], float).T
        for (cut, going_on), stopped in zip(cuts, cut_up_to, strict=True):
            filled_in(found[:, :stopped], going_on, cut)
        return found

    workers = min(cores(), effort.workers or (cores() if total > 1 and size * total >= _WORTH_WORKERS else 1))
    done, days = 0, effort.days
    with closing(LocalPool(workers) if workers > 1 else Pool()) as pool:
        for futures, dated in tiers:
            if dated and futures > done:
                days = _days_to_settle(last, ends(len(models) - 1, done), dated, days)
                if days < effort.days:
                    cuts.append((last.last_day(days) * DAY, done))
                    cut_up_to.append(futures)
            run(range(done, futures), days)
            done = futures
    return [
        SampledFutures(
            present=present,
            planner=planner,
            ends=ends(index, total),
            long=[outcomes[index, n] for n in range(long)],
            cuts=cuts,
        )
        for index, present in enumerate(presents)
    ]


def stand_in(policy: PolicyLike, evaluations: int) -> PolicyLike:
    """What plans inside the futures. They need thousands of plans, too many for a long search or a solver."""
    if not is_built_in(policy):
        return policy
    resolve_policy(policy, Resources())
    name, _, options = policy.lower().replace(" ", "").partition(":")
    if name in _RULES:
        return policy
    if name != "lookahead":
        return "fifo"
    settings = dict(option.split("=") for option in options.split(",") if option)
    settings["evaluations"] = str(min(evaluations, int(settings.get("evaluations", evaluations))))
    return "lookahead:" + ",".join(map("=".join, settings.items()))


def filled_in(ends: np.ndarray, long: int, cut: float) -> np.ndarray:
    """Kaplan-Meier: an order still open at the cut ends as it did in the long futures where it was too."""
    if math.isfinite(cut):
        for row in ends:
            later, still_open = np.sort(row[:long][row[:long] > cut]), np.isinf(row[long:])
            spread = (np.arange(still_open.sum()) + 0.5) / max(1, still_open.sum()) * len(later)
            row[long:][still_open] = later[spread.astype(int)] if len(later) else cut + DAY
    return ends


def _model(
    index: int, state: State, present: Present, policy: PolicyLike, planner: PolicyLike, effort: Effort
) -> Future:
    """The first plan is the real policy's, with the pins, made once for all futures."""
    first, execution = None, present.lab.execution
    if is_built_in(policy) or state.pins:
        snapshot = planning.setting(state, present.snapshot.now).snapshot
        schedule = planning.schedule_for(snapshot, policy, Resources())
        if guidance := floor_guidance(snapshot, schedule):
            first = replace(snapshot, pinned=()), replace(schedule, batches=(), guidance=guidance)
            present = replace(present, snapshot=replace(present.snapshot, pinned=snapshot.pinned))
        else:
            first = snapshot, replace(schedule, batches=snapshot.pinned + schedule.batches)
            execution = replace(execution, mode="plan")
        if guidance and not isinstance(guidance, Turns | KeyOrder):
            # Such guidance is the same all day, so a replan would change nothing.
            execution = replace(execution, replan_every=None, replan_on=frozenset())
        if isinstance(guidance, KeyOrder):
            first = None
    present = replace(present, lab=replace(present.lab, execution=execution))
    return Future((index, 0), present, pack_policy(planner, Resources()), first, effort.days, effort.seed)


def _days_to_settle(present: Present, ends: np.ndarray, share: float, most: int) -> int:
    """Until this share of the orders has its 90% date."""
    settled = np.quantile(np.quantile(ends, 0.9, axis=1, method="higher"), share, method="higher")
    return min(most, max(1, day_of(settled) - present.last_day(0))) if math.isfinite(settled) else most
