"""Fits on the past, replays the rest of the log, and scores the twin beside two baselines."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from importlib.metadata import version
from itertools import count as counting
from pathlib import Path

import numpy as np
import pandas as pd

from labmodel.errors import require
from labmodel.lab import Lab
from labmodel.wording import count
from labstudies.backtests import baselines, scoring
from labstudies.backtests.period import Period, known_at, period_of
from labstudies.backtests.replaying import Shares, replay
from labstudies.backtests.verdict import verdict
from labstudies.backtests.what_if import alternatives
from labstudies.idle_options import warn_of_idle_overwrite
from labstudies.policies import PolicyLike, policy_name, resolve_policy
from labstudies.statistics import interval
from labstudies.study_results import FORMAT_VERSION, Backtest, records
from optimizer.goal import Resources
from scenarios.catalog import given_scenario
from scenarios.fitting.assembling import fit_log
from scenarios.fitting.cleaning import RowOutcomes
from scenarios.fitting.evidence import Evidence, listed
from scenarios.fitting.fits import read_and_warn_of
from scenarios.fitting.history import History, read_history
from scenarios.fitting.waits import Practice
from scenarios.folders import check_free
from scenarios.scenario import Scenario
from scenarios.steplog.reading import StepLog
from scenarios.tables.dates import parse_datetime

_NOTHING_TO_FORETELL = (
    "No order was open at the cut or came after it. Choose an earlier first day to foretell."
)
_WHAT_IF_RUNS = 5
_WHAT_IF_COLUMNS = [
    "change",
    "turnaround_minutes",
    "effect_minutes",
    "low_minutes",
    "high_minutes",
    "twin_error_minutes",
]


def backtest(
    log: str | Path | StepLog,
    mapping: str | Path | None = None,
    *,
    scenario: Scenario | str | Path | None = None,
    cut: date | str | None = None,
    policy: PolicyLike = "fifo",
    replications: int | None = None,
    seed: int = 0,
    what_if: bool = True,
    date_order: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Show how well a twin would have foretold the last part of a step log.

    Args:
        log: A step log, as a CSV file or a workbook, or a lab database.
        mapping: A mapping file, if the log has other headers than the default ones.
        scenario: A Scenario or lab database to test, or its path or name. By default one is fitted to the
            log before the cut.
        cut: The first day to foretell. By default that after two thirds of the log.
        policy: How the lab chooses its work today, as for `run`.
        replications: How often the period is replayed. By default 20 times, or up to 100 if it has few tests.
        seed: The same seed gives the same replays.
        what_if: Whether to try `lookahead`, more machines and more people on the same period.
        date_order: "dmy" or "mdy", for dates that could be either.
        out: A folder to save the results in.
        overwrite: Whether to replace earlier results of that name.
        progress: Is called with the replays done and the replays in all.

    Returns:
        The verdict, the scores, and each forecast.

    Raises:
        InputError: The log cannot be read or is too short, an argument is wrong, or `out` is taken.
    """
    require(replications is None or 1 <= replications <= 1_000, "Give from 1 to 1,000 replications.")
    if out is not None:
        check_free(Path(out), overwrite)
    warn_of_idle_overwrite(out, overwrite)
    planner = resolve_policy(policy, Resources())
    given = None if scenario is None else given_scenario(scenario)
    steps = read_and_warn_of(log, mapping, date_order, given)
    whole = read_history(steps, RowOutcomes(steps), Evidence())
    first = pd.Timestamp(_cut_day(whole, cut, date_order))
    known = known_at(steps, first)
    if given:
        twin, past, doubts = given, read_history(known, RowOutcomes(known), Evidence(), first), []
    else:
        fitted = fit_log(known, first, Practice(name=policy_name(policy), policy=planner))
        twin, past, doubts = fitted.scenario, fitted.history, fitted.evidence.doubts()
    shares = _shares(twin.lab, past, whole, fitted=not given)
    period, warnings = _foreseeable(
        period_of(whole, past, twin, steps.steps["received"].notna().any()), shares
    )
    if given:
        warnings.append(
            "If the scenario was made with the later part of this log in view, it is flattered here."
        )

    scored, kept = _to_score(period, warnings)
    varies = twin.lab.plant.is_random or any(len(own) > 1 for own in shares.values())
    if not varies and (seed or (replications or 1) > 1):
        warnings.append("The seed and the replications have no effect: nothing in this twin is random.")
    # A median of few replays is itself unsure, and a small period is cheap to replay.
    replications = replications or int(np.clip(10_000 // len(period.cases), 20, 100))

    first_ends, trace = replay(twin.lab, period, shares, planner, seed)
    runs = replications if varies else 1
    others = alternatives(twin.lab, trace, policy_name(policy)) if what_if else []
    paired, done = min(runs, _WHAT_IF_RUNS), counting(2)

    def ends_of(lab: Lab, own_policy: str | None, number: int) -> np.ndarray:
        chosen = resolve_policy(own_policy, Resources()) if own_policy else planner
        ends = replay(lab, period, shares, chosen, seed + number)[0]
        if progress:
            progress(next(done), runs + paired * len(others))
        return ends[kept]

    ends = np.column_stack([first_ends[kept], *(ends_of(twin.lab, None, n) for n in range(1, runs))])
    forecasts = {"twin": ends, "history": baselines.past_turnaround(scored, twin.lab.plant.calendar)}
    if (due := baselines.allowance(scored)) is not None:
        forecasts["allowance"] = due
    scores, daily = scoring.score_table(scored, forecasts), scoring.daily_table(scored, forecasts)
    replayed, effects = _turnaround(scored, ends), []
    error = replayed.mean() - _turnaround(scored, scored.cases[["completed"]].to_numpy())[0]
    for other in others:
        changed = _turnaround(
            scored, np.column_stack([ends_of(other.lab, other.policy, n) for n in range(paired)])
        )
        effect = interval(changed - replayed[:paired], exact=runs < replications)
        effects.append((other.name, replayed.mean() + effect.mean, *effect, error))
    changes = pd.DataFrame(effects, columns=_WHAT_IF_COLUMNS).sort_values("effect_minutes", ignore_index=True)
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": Backtest.kind,
        "labtwin": version("labtwin"),
        "scenario": twin.name,
        "log": steps.file,
        "fitted": not given,
        "first_day": str(period.first_day),
        "cut": str(first.date()),
        "days_before": past.days,
        "days": len(period.days),
        "policy": policy_name(policy),
        "replications": runs,
        "seed": seed,
        "tests": len(scored.cases),
        "open_at_cut": int((scored.cases["arrival"] < period.cut).sum()),
        "verdict": verdict(scores, changes),
        "warnings": warnings,
        "doubts": doubts,
        "scores": records(scores),
        "daily_errors": scoring.daily_errors(daily),
        "what_if": records(changes),
    }
    table = scoring.forecast_table(scored, forecasts)
    result = Backtest(
        scenario=twin, summary=summary, scores=scores, daily=daily, forecasts=table, what_if=changes
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def _cut_day(whole: History, cut: date | str | None, date_order: str | None) -> date:
    first, last = whole.first_day, whole.first_day + timedelta(whole.days - 1)
    require(first < last, "A back-test needs a log of at least two days, and does best with some months.")
    if cut is None:
        return first + timedelta(max(1, 2 * whole.days // 3))
    day = parse_datetime(str(cut), date_order).date()
    require(
        first < day <= last, f"The log runs from {first} to {last}. Give a first day to foretell within that."
    )
    return day


def _shares(lab: Lab, past: History, whole: History, fitted: bool) -> Shares:
    shares: dict[str, dict[str, float]] = {}
    if fitted:
        for name, route in past.routes.items():
            shares.setdefault(route.test, {})[name] = route.jobs
        return shares
    routes, mix = lab.plant.routes, lab.arrivals.mix if lab.arrivals else {}
    for test in whole.jobs["test"].unique():
        if names := [name for name in routes if not test or name == test or name.startswith(f"{test} (")]:
            shares[test] = {name: mix.get(name) or 1 for name in names}
    return shares


def _foreseeable(period: Period, shares: Shares) -> tuple[Period, list[str]]:
    """Without the tests that the twin has no route for."""
    cases, warnings = period.cases, []
    require(len(cases), _NOTHING_TO_FORETELL)
    known = cases["test"].isin(list(shares))
    if not known.all():
        unknown = f"The twin has no route for {listed(cases['test'][~known].unique())}"
        require(known.any(), f"{unknown}. Give the tests their routes under [routes] in the mapping.")
        warnings.append(f"{unknown}, so {count(int((~known).sum()), 'test')} and their load are left out.")
    if period.reopened:
        warnings.append(
            f"Left out: {count(period.reopened, 'test')} that seemed to have ended at the cut but went on."
        )
    places = pd.Series(np.arange(known.sum()), cases.index[known])
    rows = period.rows[period.rows["case"].isin(places.index)]
    return replace(
        period, cases=cases[known].reset_index(drop=True), rows=rows.assign(case=rows["case"].map(places))
    ), warnings


def _to_score(period: Period, warnings: list[str]) -> tuple[Period, np.ndarray]:
    """The period to score, and which of the cases it keeps. An assumed end is the plan's, and no truth."""
    ends, assumed = period.cases["completed"].to_numpy(), period.cases["assumed"].to_numpy()
    require(
        not assumed.any() or np.isfinite(ends[~assumed]).any(),
        "Every end after the cut was only assumed, so there is nothing to test against. Record when the last "
        "steps end, or take that from the LIMS with `lab sync`.",
    )
    over = (ends <= period.cut) & ~assumed
    for left_out, why in (
        (assumed, "with an assumed end"),
        (over, "that seemed open at the cut but had ended"),
    ):
        if left_out.any():
            warnings.append(f"Replayed but not scored: {count(int(left_out.sum()), 'test')} {why}.")
    require((kept := ~assumed & ~over).any(), _NOTHING_TO_FORETELL)
    return replace(period, cases=period.cases[kept].reset_index(drop=True)), kept


def _turnaround(period: Period, ends: np.ndarray) -> np.ndarray:
    """Each replay's mean over orders, which end with their last test."""
    orders = period.cases["order"]
    last = pd.DataFrame(np.minimum(ends, period.end)).groupby(orders).max()
    return last.mean().to_numpy() - period.cases["arrival"].groupby(orders).min().mean()
