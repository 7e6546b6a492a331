"""Stress tests: what breaks first, what hurts most, and what would help."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labmodel.errors import require, warn
from labmodel.staffing import staffing_warnings
from labstudies.capacity.loads import ongoing, unit_loads
from labstudies.idle_options import is_random, warn_before_simulating, warn_of_unused_means
from labstudies.policies import PolicyLike, policy_name
from labstudies.runs.simulating import prepare
from labstudies.stress import suites
from labstudies.stress.answers import policy_caveat
from labstudies.stress.changes import Demand, Down, StressChange, changed, why_idle
from labstudies.stress.effects import disturbance
from labstudies.stress.experiment import UNCHANGED, Experiment
from labstudies.stress.staff_changes import Absent
from labstudies.stress.suites import Case, CaseLike, Suite
from labstudies.study_results import StressStudy, records
from labstudies.trials.runner import (
    Progress,
    check_replications,
    common_settings,
    identify_study,
    open_runner,
)
from labstudies.trials.trial import Trial, execution_of, pack_policy
from optimizer.goal import Resources
from scenarios.limits import check_run
from scenarios.scenario import Scenario
from twin.arrivals import demand_warnings

DEFAULT_DAYS = 35
DEFAULT_REPLICATIONS = 5


def stress(
    scenario: Scenario | str | Path,
    changes: Sequence[CaseLike] = (),
    *,
    suite: str | Path | None = None,
    policy: PolicyLike = "fifo",
    replications: int | None = None,
    days: int | None = None,
    warmup: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    solver: str = "auto",
    budget: float | None = None,
    replan: str | None = None,
    execution: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StressStudy:
    """Simulate changed labs beside the unchanged one, on the same seeds, to find what breaks and what helps.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        changes: The cases. Each is text such as "demand:factor=1.2,1.3", a change, or a list of changes made
            together.
        suite: A TOML file of cases, or "standard", which is also what runs without `changes` and `suite`.
        policy: A built-in policy as `name` or `name:key=value`, `FILE.py:FUNCTION`, or a function from a
            Snapshot to a Schedule. The answers depend on it, so give the one that the lab uses.
        replications: Simulations of each case. By default 5, or 1 if nothing is random.
        days: The days to simulate. By default 35 with generated arrivals, and otherwise the scenario's.
        warmup: Days before anything is measured. By default up to 7 if work keeps coming, and otherwise 0.
        seed: The same seed gives the same arrivals and failures.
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
        The effect of each case, the demand at which the lab breaks if that was asked, and a verdict.

    Raises:
        InputError: The scenario, the policy, a case or an argument is wrong, or `out` is taken.
        LabtwinError: Every replication failed, or the cluster did.
    """
    scenario, usual_days = prepare(scenario, days, replan, execution)
    lab = scenario.lab
    require(lab.tasks or lab.arrivals, f"{scenario.name} has no tasks and no arrivals, so nothing to test.")
    days = DEFAULT_DAYS if days is None and lab.arrivals else usual_days
    if warmup is None:
        warmup = min(7, days // 4) if ongoing(lab) else 0
    if replications is None:
        replications = DEFAULT_REPLICATIONS if is_random(lab) else 1
    check_replications(replications)
    settings, resources = common_settings("stress", scenario, days, warmup, seed, solver, budget)
    settings["policy"] = policy_name(policy)
    chosen = _choose(scenario, [changes] if isinstance(changes, str) else changes, suite)
    cases = [
        case._replace(changes=tuple(_dated(c, warmup + 1) for c in case.changes)) for case in chosen.cases
    ]
    packed = pack_policy(policy, resources)
    warn_before_simulating(lab, [policy], seed, replan)
    if replications > 1 and not is_random(lab):
        warn("Replications have no effect: nothing in this scenario is random.")
    for change in dict.fromkeys(change for case in cases for change in case.changes):
        if reason := why_idle(change, lab):
            warn(f"The change '{change}' has no effect: {reason}.")
    scenario, job = identify_study(out, scenario, settings | {"cases": cases}, [policy], [packed])
    lab = scenario.lab
    labs = {UNCHANGED: lab}
    for case in cases:
        labs[case.name] = changed(scenario, case.changes).lab
        check_run(labs[case.name], days)
        _, last = disturbance(case, lab) or (0, 0)
        require(
            last <= days or not ongoing(lab),
            f"'{case.name}' lasts until day {last}. Give --days {last} or more.",
        )
    first = Trial(UNCHANGED, 1, lab, packed, days, warmup, seed, drain=True)

    with open_runner(job, workers, scheduler, out, overwrite, progress) as runner:
        experiment = Experiment(runner, first, replications, cases, labs)
        answers, verdict = experiment.carry_out(chosen.breaking_point, settings["policy"])
        warn_of_unused_means(lab, [policy], Resources(solver, budget), runner.means_used())
        summary: dict[str, Any] = settings | {"replications": replications, "random": is_random(lab)}
        summary |= runner.account() | {"verdict": verdict, "answers": answers}
        summary["execution"] = execution_of(experiment.replications)
        verdict.append(policy_caveat(settings["policy"], summary["execution"]))
        summary |= {"cases": records(experiment.cases), "demand": records(experiment.demand)}
        summary["warnings"] += [
            *staffing_warnings(lab),
            *demand_warnings(lab),
            *chosen.skipped,
            *experiment.warnings,
        ]
        tables = experiment.cases, experiment.demand, unit_loads(lab, days), experiment.replications
        result = StressStudy(replace(scenario, days=days), summary, *tables, experiment.daily)
        if out is not None:
            result.save(out, overwrite)
    return result


def _choose(scenario: Scenario, changes: Sequence[CaseLike], suite: str | Path | None) -> Suite:
    chosen = Suite([])
    if suite == "standard" or (suite is None and not changes):
        chosen = suites.standard_suite(scenario.lab)
    elif suite is not None:
        chosen = suites.read_suite(Path(suite), scenario.lab)
    by_name: dict[str, list[Case]] = defaultdict(list)
    for case in (*chosen.cases, *suites.cases_from(changes, scenario.lab)):
        by_name[case.name].append(case)
    for name, alike in by_name.items():
        distinct = len({case.changes for case in alike}) == 1 and name != UNCHANGED
        require(distinct, f"Two different cases are named '{name}'. Rename one.")
    return chosen._replace(cases=[alike[-1] for alike in by_name.values()])


def _dated(change: StressChange, day: int) -> StressChange:
    """A change that passes begins right after the warm-up, unless it names its day."""
    if isinstance(change, Demand | Down | Absent) and change.days and not change.day:
        return replace(change, day=day)
    return change
