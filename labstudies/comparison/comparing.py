"""Compares policies on the same arrivals and failures."""

import math
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from labmodel.errors import require, warn
from labmodel.staffing import staffing_warnings
from labstudies.comparison import relative
from labstudies.comparison.sweeps import spread_policies
from labstudies.comparison.verdict import MOST_JUDGED, listed, verdict
from labstudies.idle_options import is_random, warn_before_simulating, warn_of_unused_means
from labstudies.policies import PolicyLike, policy_name
from labstudies.runs.simulating import prepare
from labstudies.statistics import CONFIDENCE, interval
from labstudies.study_results import Comparison, records
from labstudies.trials.runner import (
    Progress,
    Runner,
    check_replications,
    common_settings,
    identify_study,
    open_runner,
)
from labstudies.trials.trial import BY_DAY, Outcome, Trial, execution_of, pack_policy
from optimizer.goal import Resources
from scenarios.scenario import Scenario
from twin.arrivals import demand_warnings

DEFAULT_REPLICATIONS = 10
DEFAULT_MOST_REPLICATIONS = 200
# Whether more is better, for the measures on which policies are tested against each other.
TESTED = {"ttp": True, "ams_minutes": False, "drained_ams_minutes": False, "on_time_rate": True}
TESTED |= {"order_turnaround_minutes": False, "order_on_time_rate": True, "samples_breached": False}
SHOWN = ("backlog_samples", "backlog_mean_age_minutes", "turnaround_p90_minutes", "planning_seconds")


def compare(
    scenario: Scenario | str | Path,
    policies: Sequence[PolicyLike] = (),
    *,
    suite: str | Path | None = None,
    replications: int | None = None,
    days: int | None = None,
    seed: int = 0,
    drain: bool = False,
    warmup: int = 0,
    precision: float | None = None,
    max_replications: int = DEFAULT_MOST_REPLICATIONS,
    workers: int | None = None,
    scheduler: str | None = None,
    solver: str = "auto",
    budget: float | None = None,
    replan: str | None = None,
    execution: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate each policy on the same arrivals and failures, and say which differences are clear.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        policies: The policies, each as `run` takes one. A built-in one may sweep its options, as in
            "1nm-eps:f1=*,upsilon=0.2,0.6", which makes a policy of each combination.
        suite: A TOML file that lists more policies, or "thesis" for the thesis's semiconductor study.
        replications: Simulations of each policy. By default 10, or 1 if nothing is random.
        days: The days to simulate. By default the scenario's, or else 30 with generated arrivals and
            otherwise up to the last arrival.
        seed: The same seed gives the same arrivals and failures.
        drain: Whether to run on after the last day until the lab is empty.
        warmup: The first days, which are left out of the figures.
        precision: Add replications until the intervals are this narrow: 0.02 for 2% of the mean.
        max_replications: Where `precision` gives up.
        workers: Processes on this machine. By default one for each core.
        scheduler: The address of a Dask scheduler, whose cluster then does the work.
        solver: "auto", "cbc" or "highs". "auto" is CBC where it is installed.
        budget: Wall seconds for one whole planning call. By default the method's own.
        replan: When to plan anew, in place of the scenario's setting: "horizon", or a number of minutes,
            "breakdown", "rush" and "arrival" with commas between them.
        execution: "floor" to decide whenever a machine is free, or "plan" to have machines follow their
            lists. By default the scenario's setting, or else each policy's own.
        out: A folder to save the results in. The same call then goes on from where a stopped study was.
        overwrite: Whether to replace earlier results of that name.
        progress: Is called with the simulations done and the number in all.

    Returns:
        Means, paired differences and a verdict. Failed replications are left out and named in `warnings`.

    Raises:
        InputError: The scenario, a policy or an argument is wrong, or `out` is taken.
        LabtwinError: Every replication failed, or the cluster did.
    """
    scenario, days = prepare(scenario, days, replan, execution)
    settings, resources = common_settings("compare", scenario, days, warmup, seed, solver, budget)
    policies = [policies] if isinstance(policies, str) or callable(policies) else policies
    policies = spread_policies(policies, suite)
    packed = {name: pack_policy(p, resources) for name, p in zip(_names(policies), policies, strict=True)}
    exact = not is_random(scenario.lab)
    if replications is None:
        replications = 1 if exact else DEFAULT_REPLICATIONS
    check_replications(replications)
    check_replications(max_replications)
    require(precision is None or 0 < precision < 1, "Give the precision as a share, such as 0.02 for 2%.")
    warn_before_simulating(scenario.lab, policies, seed, replan)
    if exact and (replications > 1 or precision):
        warn("Replications and precision have no effect: nothing in this scenario is random.")
    if precision is None and max_replications != DEFAULT_MOST_REPLICATIONS:
        warn("--max-replications has no effect without --precision. For a fixed number, give --replications.")
    turnaround = "drained_ams_minutes" if drain else "ams_minutes"
    settings |= {"drain": drain, "turnaround": turnaround}
    # A trial does not depend on how many there are, so a stopped study may go on with another number.
    scenario, job = identify_study(
        out, scenario, settings | {"policies": list(packed)}, policies, list(packed.values())
    )

    with open_runner(job, workers, scheduler, out, overwrite, progress) as runner:
        while True:
            trials = [
                Trial(name, number, scenario.lab, policy, days, warmup, seed, drain)
                for number in range(1, replications + 1)
                for name, policy in packed.items()
            ]
            runner.run(trials)
            runner.require_some(trials)
            table = runner.table(trials, "policy").drop(columns="turnaround_minutes")
            if "order_turnaround_minutes" in table:  # A client waits for the whole order.
                turnaround = settings["turnaround"] = "order_turnaround_minutes"
            means, differences = _means(table, turnaround, exact), _differences(table, exact)
            reached = _precision(means, differences, turnaround)
            if precision is None or reached <= precision or replications >= max_replications:
                break
            # Half-widths shrink as 1/sqrt(n). Early estimates are rough, so at most double.
            needed = replications * min(2, (reached / precision) ** 2)
            replications = min(max_replications, max(replications + 2, math.ceil(needed)))

        warn_of_unused_means(scenario.lab, policies, Resources(solver, budget), runner.means_used())
        summary: dict[str, Any] = settings | {
            "replications": replications,
            "confidence": CONFIDENCE,
            "random": not exact,
        }
        summary |= {"precision": precision, "precision_reached": reached if reached < math.inf else None}
        best = summary["reference"] = relative.reference(means)
        means = relative.with_differences(means, best)
        summary |= runner.account() | {"verdict": _verdict(means, differences, turnaround)}
        summary |= {"policies": records(means), "differences": records(differences)}
        summary["warnings"] += [
            *staffing_warnings(scenario.lab),
            *demand_warnings(scenario.lab),
            *_warnings(summary, table),
        ]
        daily = relative.with_daily_differences(_daily(runner, trials), best)
        result = Comparison(scenario, summary, means, differences, table, daily)
        if out is not None:
            result.save(out, overwrite)
    return result


def _names(policies: Sequence[PolicyLike]) -> list[str]:
    require(
        policies, "Name the policies to compare, as in --policy fifo --policy lookahead, or give a --suite."
    )
    names: list[str] = []
    for number, policy in enumerate(policies, 1):
        name = policy_name(policy)
        require(callable(policy) or name not in names, f"The policy '{name}' is given twice. Drop one.")
        names.append(f"{name} ({number})" if name in names else name)
    return names


def _means(table: pd.DataFrame, turnaround: str, exact: bool) -> pd.DataFrame:
    rows = []
    for name, runs in table.groupby("policy", sort=False):
        row = {"policy": name, "replications": int((runs["error"] == "").sum())}
        for measure in (m for m in (*TESTED, *SHOWN) if m in table):
            columns = measure, f"{measure}_low", f"{measure}_high"
            row |= dict(zip(columns, interval(_values(runs, measure), exact=exact), strict=True))
        rows.append(row | {"execution": execution_of(runs)})
    means = pd.DataFrame(rows)
    points = list(zip(means["ttp"], -means[turnaround], strict=True))
    unbeaten = [
        not math.isnan(a + b) and not any(c >= a and d >= b and (c, d) != (a, b) for c, d in points)
        for a, b in points
    ]
    means.insert(2, "unbeaten", unbeaten)
    return means


def _values(runs: pd.DataFrame, measure: str) -> pd.Series:
    """A policy that ever stalls has no drained mean: one over its other replications would flatter it."""
    values = runs.set_index("replication")[measure].astype(float)
    drained = measure in ("drained_ams_minutes", "order_turnaround_minutes") and "stalled" in runs
    return values * np.nan if drained and runs["stalled"].eq(True).any() else values


def _differences(table: pd.DataFrame, exact: bool) -> pd.DataFrame:
    measures = [measure for measure in TESTED if measure in table and table[measure].notna().any()]
    values = {
        name: {measure: _values(runs, measure) for measure in measures}
        for name, runs in table.groupby("policy", sort=False)
    }
    pairs = list(combinations(values, 2))
    rows = []
    for against, policy in pairs:
        for measure in measures:
            gaps = (values[policy][measure] - values[against][measure]).dropna()
            found = interval(gaps, len(pairs) * len(measures), exact)
            better = "" if not found.sign else policy if (found.sign > 0) == TESTED[measure] else against
            rows.append((policy, against, measure, len(gaps), *found, better))
    columns = ["policy", "against", "measure", "pairs", "difference", "low", "high", "better"]
    return pd.DataFrame(rows, columns=columns)


def _precision(means: pd.DataFrame, differences: pd.DataFrame, turnaround: str) -> float:
    """The widest half-width of a mean or a difference in TTP or turnaround, as a share of the mean."""
    shares = []
    for measure in ("ttp", turnaround):
        level = means.set_index("policy")[measure]
        gaps = differences[(differences["measure"] == measure) & (differences["pairs"] > 0)]
        known = means[means[measure].notna()]
        widths = [
            *zip(known[f"{measure}_high"] - known[f"{measure}_low"], known[measure], strict=True),
            *zip(gaps["high"] - gaps["low"], gaps["against"].map(level), strict=True),
        ]
        shares += [math.inf if math.isnan(width) else width / 2 / mean for width, mean in widths if mean]
    return round(max(shares, default=0.0), 6)


def _verdict(means: pd.DataFrame, differences: pd.DataFrame, turnaround: str) -> list[str]:
    """Of many policies, only the leading few are judged pair by pair."""
    if len(means) <= MOST_JUDGED or not means["unbeaten"].any():
        return verdict(means, differences, turnaround)
    leading = relative.contenders(means, MOST_JUDGED)
    unbeaten = list(means["policy"][means["unbeaten"]])
    named = [name for name in leading if name in unbeaten]
    named += [f"{len(unbeaten) - len(named)} more"] * (len(unbeaten) > len(named))
    overall, *pairs = verdict(means[means["policy"].isin(leading)], differences, turnaround)
    among = differences[differences["policy"].isin(leading) & differences["against"].isin(leading)]
    pairs = pairs if among["better"].any() else []  # They would only repeat that nothing differs.
    return [
        f"Of {len(means)} policies, none beats {listed(named, 'or')} on both mean throughput and turnaround.",
        f"The {len(leading)} leading ones are judged pair by pair. {overall}",
        *(pair for pair in pairs if leading[0] in pair.replace(", ", " ").split()),
    ]


def _daily(runner: Runner, trials: list[Trial]) -> pd.DataFrame:
    """Means over the replications that have the figure."""
    days = np.arange(1, trials[0].days + 1)
    series: dict[str, list[Outcome]] = {}
    for trial in trials:
        if "error" not in runner.outcome(trial):
            series.setdefault(trial.label, []).append(runner.outcome(trial))
    tables = [
        pd.DataFrame(
            {"policy": name, "day": days}
            | {
                figure: pd.DataFrame([each.get(figure, days * np.nan) for each in outcomes]).mean()
                for figure in BY_DAY
            }
        )
        for name in dict.fromkeys(trial.label for trial in trials)
        if (outcomes := series.get(name))
    ]
    return pd.concat(tables, ignore_index=True).rename(columns={"backlog": "backlog_samples"})


def _warnings(summary: dict[str, Any], table: pd.DataFrame) -> list[str]:
    warnings, wanted, reached = [], summary["precision"], summary["precision_reached"]
    if not summary["random"]:
        warnings.append("Nothing in this scenario is random, so the figures are exact, for these tasks only.")
    elif summary["replications"] == 1:
        warnings.append("One replication gives no interval, so no difference can be called clear.")
    if wanted and (reached is None or reached > wanted):
        warnings.append(
            f"A precision of {wanted * 100:.3g}% was not reached in {summary['replications']:,} "
            "replications. Raise --max-replications or --days."
        )
    unfinished = 1 - table["tasks_completed"].sum() / max(1, table["tasks_arrived"].sum())
    if not summary["drain"] and unfinished > 0.05 and table["tasks_arrived"].any():
        warnings.append(
            f"AMS leaves out the {unfinished:.0%} of tasks still open at the end. --drain counts all."
        )
    return warnings
