"""Simulates a scenario under one policy."""

from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from labmodel.calendar import DAY, day_of
from labmodel.errors import InputError, warn
from labmodel.staffing import staffing_warnings
from labmodel.wording import count
from labstudies import idle_options
from labstudies.fingerprints import identify
from labstudies.policies import PolicyLike, policy_name, resolve_policy
from labstudies.resuming import partial_file
from labstudies.runs.neglect import neglect_warnings
from labstudies.runs.plan_replay import Journal
from labstudies.runs.results import Run
from labstudies.runs.stalls import stall_cause
from optimizer.dispatch.lookahead import NO_SEARCH
from optimizer.goal import Resources
from optimizer.policy import Policy
from optimizer.registry import DEFAULT_POLICY
from optimizer.solvers.choice import resolve_solver
from optimizer.stand_ins import stand_ins_named
from scenarios.catalog import given_scenario
from scenarios.folders import FORMAT_VERSION, check_free
from scenarios.format.changeover_gaps import require_work_fits
from scenarios.format.effects import idle_settings
from scenarios.limits import check_run
from scenarios.scenario import Scenario
from twin import metrics
from twin.arrivals import demand_warnings
from twin.simulation import simulate
from twin.trace import Trace


def run(
    scenario: Scenario | str | Path,
    policy: PolicyLike = DEFAULT_POLICY,
    *,
    days: int | None = None,
    seed: int = 0,
    drain: bool = False,
    solver: str = "auto",
    budget: float | None = None,
    replan: str | None = None,
    execution: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Simulate the lab with the policy in the loop.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        policy: A built-in policy as `name` or `name:key=value`, `FILE.py:FUNCTION`, or a function from a
            Snapshot to a Schedule.
        days: The days to simulate. By default the scenario's, or else 30 with generated arrivals and
            otherwise up to the last arrival.
        seed: The same seed gives the same arrivals and failures.
        drain: Whether to run on after the last day until the lab is empty.
        solver: "auto", "cbc" or "highs". "auto" is CBC where it is installed.
        budget: Wall seconds for one whole planning call. By default the method's own.
        replan: When to plan anew, in place of the scenario's setting: "horizon", or a number of minutes,
            "breakdown", "rush" and "arrival" with commas between them.
        execution: "floor" to decide whenever a machine is free, or "plan" to have machines follow their
            lists. By default the scenario's setting, or else each policy's own.
        out: A folder to save the results in. The same call then goes on from where a stopped run was, if its
            policy is given by name.
        overwrite: Whether to replace earlier results of that name.
        progress: Is called with the days done and the days in all.

    Returns:
        The run, with its summary and tables.

    Raises:
        InputError: The scenario, a policy or an argument is wrong, or `out` is taken.
        LabtwinError: The policy failed, or returned a schedule that the lab cannot carry out.
    """
    scenario, days = prepare(scenario, days, replan, execution)
    solver_name, solver_version = resolve_solver(solver)
    planner = resolve_policy(policy, Resources(solver_name, budget))
    idle_options.warn_before_simulating(scenario.lab, [policy], seed, replan)
    idle_options.warn_of_idle_overwrite(out, overwrite)
    settings: dict[str, Any] = {"kind": "run", "labtwin": version("labtwin"), "scenario": scenario.name}
    settings |= {"policy": policy_name(policy), "days": days, "seed": seed, "drain": drain}
    settings |= {"solver": solver_name, "solver_version": solver_version, "budget": budget}

    def carry_out(scenario: Scenario, asked: Policy, resumed_plans: int = 0) -> Run:
        on_day = (lambda day: progress(day, max(day, days))) if progress else None
        if on_day:
            on_day(0)
        trace = simulate(scenario.lab, asked, days, seed, drain, on_day)
        used = idle_options.means_used(planner, trace)
        idle_options.warn_of_unused_means(scenario.lab, [policy], Resources(solver, budget), used)
        summary = {"format_version": FORMAT_VERSION} | settings | figures(trace, scenario)
        result = Run(scenario, summary | {"resumed_plans": resumed_plans}, trace)
        if out is not None:
            result.save(out, overwrite)
        return result

    if out is not None:
        check_free(Path(out), overwrite)
    if out is None or not isinstance(policy, str):
        return carry_out(scenario, planner)
    scenario, job = identify(out, scenario, settings, [policy])
    with partial_file(Path(out), job, overwrite) as (recorded, append):
        return carry_out(scenario, Journal(planner, recorded, append), len(recorded))


def prepare(
    scenario: Scenario | str | Path, days: int | None, replan: str | None, execution: str | None = None
) -> tuple[Scenario, int]:
    """The scenario as it will be simulated, and for how many days."""
    scenario = given_scenario(scenario)
    chosen, lab, days = days not in (None, scenario.days), scenario.lab, days_to_run(scenario, days)
    if not chosen and (later := sum(day_of(task.arrival) > days for task in lab.tasks)):
        warn(f"Left out: {count(later, 'task')} arriving after day {days}. Raise the setting days.")
    if not chosen and lab.arrivals and (surges := [s for s in lab.arrivals.surges if s.first_day > days]):
        warn(f"The surge from day {surges[0].first_day} has no effect in {count(days, 'day')}. Raise days.")
    if replan is not None:
        words = {word.strip().lower() for word in replan.split(",")} - {"horizon", ""}
        timers = {word for word in words if word.replace(".", "", 1).isdecimal()}
        if len(timers) > 1:
            raise InputError(f"Give one number of minutes to replan by, not '{replan}'.")
        every = float(min(timers)) if timers else None
        lab = replace(
            lab, execution=replace(lab.execution, replan_every=every, replan_on=frozenset(words - timers))
        )
    if execution is not None:
        lab = replace(lab, execution=replace(lab.execution, mode=execution.strip().lower()))
    if lab is not scenario.lab:
        known = idle_settings(scenario.lab)
        for idle in (each for each in idle_settings(lab) if each not in known):
            warn(f"{'replan' if 'replan' in (idle.column or '') else idle.column}: {idle.message}")
    return replace(scenario, lab=lab, days=days), days


def days_to_run(scenario: Scenario, days: int | None) -> int:
    lab = scenario.lab
    if days is None:
        last_arrival = max((day_of(task.arrival) for task in lab.tasks), default=1)
        days = scenario.days or (30 if lab.arrivals else max(1, last_arrival))
    check_run(lab, days)
    require_work_fits(lab, days)
    return days


def figures(trace: Trace, scenario: Scenario) -> dict[str, Any]:
    """The lab's figures, how planning went, and what a reader should know about both."""
    horizons = trace.horizons
    gaps = horizons["gap"].dropna()
    found = metrics.summary(trace, scenario.lab.plant) | {
        "execution": metrics.execution(trace, scenario.lab),
        "end_minutes": trace.end,
        "planning_calls": len(horizons),
        "planning_seconds": round(float(horizons["seconds"].sum()), 3),
        "mean_gap": float(gaps.mean()) if len(gaps) else None,
        "fallbacks": int((horizons["fallback"] != "").sum()),
        "solves_cut": int(horizons["cut"].sum()),
        "reproducible": not horizons["cut"].any(),
    }
    return found | {"warnings": _warnings(trace, scenario, found)}


def _warnings(trace: Trace, scenario: Scenario, found: dict[str, Any]) -> list[str]:
    calls, tasks, execution = found["planning_calls"], trace.tasks, scenario.lab.execution
    warnings = [*staffing_warnings(scenario.lab), *demand_warnings(scenario.lab)]
    warnings += stand_ins_named(trace.horizons["notes"])
    warnings += [NO_SEARCH] if (trace.horizons["notes"] == NO_SEARCH).any() else []
    if found["solves_cut"]:
        warnings.append(
            f"A wall-clock limit cut {found['solves_cut']} of {calls} planning calls, so the same seed may "
            "give another result. A larger --budget avoids that."
        )
    if found["fallbacks"]:
        first = trace.horizons["fallback"][trace.horizons["fallback"] != ""].iloc[0]
        warnings.append(
            f"{found['fallbacks']} of {calls} planning calls fell back on the best valid schedule at hand. "
            f"The first: {first}"
        )
    warnings += neglect_warnings(trace)
    if trace.stalled:
        warnings.append(
            f"The drain stopped on day {found['drained_day']}, with no more progress on "
            f"{tasks['completed'].isna().sum():,} of the tasks. {stall_cause(trace, scenario.lab)}"
        )
    if found["execution"] == "plan" and not execution.replan_every and "arrival" not in execution.replan_on:
        calendar = scenario.lab.plant.calendar
        after_plan = tasks["arrival"][(tasks["arrival"] % DAY != calendar.opening) & (tasks["arrival"] > 0)]
        if missed := sum(map(calendar.is_open, after_plan)):
            warnings.append(
                f"{missed} of {len(tasks)} tasks arrived after the day's plan was made and waited for the "
                "next. To take them in sooner, use --execution floor, or --replan arrival or --replan 60."
            )
    return warnings
