"""Options of a run, a solve or a study that can have no effect. Their warnings change no result."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.errors import warn
from labmodel.features import beyond_lists
from labmodel.lab import Execution, Lab
from labmodel.schedule import SolveRecord
from labstudies.policies import PolicyLike, is_built_in, is_users_own, policy_name
from optimizer.dispatch.rules import Edd, Expiry, Rule
from optimizer.goal import Goal, Resources
from optimizer.policy import Policy
from optimizer.registry import METHODS, POLICIES
from optimizer.spec import build

if TYPE_CHECKING:
    from twin.trace import Trace

MEANS = ("solver", "budget", "patience")  # Only a simulation shows whether its policy draws on these.
_GRID_STEERING = ("start_grid", "final_grid", "min_gain")


def is_random(lab: Lab) -> bool:
    """Whether the seed can change anything."""
    if lab.plant.is_random:
        return True
    if not (arrivals := lab.arrivals):
        return False
    routes = [route for route, share in arrivals.mix.items() if share]
    least, most = arrivals.size_range(routes[0])
    return len(routes) > 1 or least < most or arrivals.spread or 0 < arrivals.rush_share < 1


def warn_before_simulating(lab: Lab, policies: Sequence[PolicyLike], seed: int, replan: str | None) -> None:
    """What can be told from the lab and the policies alone."""
    if seed and not is_random(lab):
        warn("The seed has no effect: nothing in this scenario is random.")
    specs = [each for each in policies if is_built_in(each)]
    built = {spec: build(spec, "policy", POLICIES) for spec in specs}
    for spec, policy in built.items():
        for message in _idle_in_spec(spec, policy, lab):
            warn(message)
    if len(specs) < len(policies) or not all(isinstance(each, Rule) for each in built.values()):
        return
    execution, rules = lab.execution, _named(policies)
    if replan is not None and execution.mode != "plan" and (execution.replan_every or execution.replan_on):
        warn(f"Replanning has no effect under {rules}: on the floor, a rule takes in all news at once.")
    if len({task.weight for task in lab.tasks}) > 1:
        warn(f"The tasks' weights have no effect under {rules}: a rule goes by priority. Try lookahead.")


def means_used(policy: Policy, trace: "Trace") -> list[str]:
    """Those of MEANS that counted in this simulation."""
    calls, built_in = trace.horizons, not is_users_own(policy)
    used = {
        "solver": built_in and calls["solver"].fillna("").any(),
        "budget": built_in and (calls["status"] != "rule").any(),
        "patience": "plan" in set(calls.get("execution", ())),
    }
    return [name for name in MEANS if used[name]]


def warn_of_unused_means(
    lab: Lab, policies: Sequence[PolicyLike], asked: Resources, used: Collection[str]
) -> None:
    names, execution = _named(policies), lab.execution
    _warn_of_unused_resources(names, asked, used)
    told = execution.mode == "floor" or beyond_lists(lab.plant)  # With the scenario's own settings.
    if execution.patience != Execution.patience and "patience" not in used and not told:
        warn(
            f"execution.patience has no effect under {names}: on the floor, no batch waits by a list. "
            "It is for the execution 'plan'."
        )


def warn_of_idle_in_plan(policy: PolicyLike, asked: Resources, record: SolveRecord) -> None:
    """For one plan of the live lab."""
    used = {"solver": record.solver, "budget": record.status != "rule"} if is_built_in(policy) else {}
    _warn_of_unused_resources(_named([policy]), asked, [name for name in used if used[name]])


def warn_of_idle_in_solve(lab: Lab, goal: Goal, method: str, asked: Resources, called_solver: bool) -> None:
    if goal.last_weight != 1 and goal.objective != "finished":
        warn(f"The last step's weight has no effect on the objective '{goal.objective}', only on 'finished'.")
    if asked.solver != "auto" and not called_solver:
        warn(f"The solver has no effect: the method '{method}' called none.")
    for message in _idle_in_spec(method, build(method, "method", METHODS), lab):
        warn(message)
    if goal.objective != "turnaround" and len({task.priority for task in lab.tasks}) > 1:
        warn(f"The tasks' priorities do not count in the objective '{goal.objective}'.")
    undated = all(task.due is None for task in lab.tasks)
    if goal.objective == "makespan" and undated and len({task.weight for task in lab.tasks}) > 1:
        warn("The tasks' weights have no effect on the objective 'makespan' without due dates.")
    simulated_only = {
        "generated arrivals": lab.arrivals,
        "random events": lab.plant.is_random,
        "unplanned outages": not all(outage.planned for outage in lab.outages),
        "unplanned absences": not all(absence.planned for absence in lab.absences),
    }
    if left_out := [name for name, there in simulated_only.items() if there]:
        warn(f"A solve knows only what is certain. Simulate the lab to include its {' and '.join(left_out)}.")


def warn_of_idle_overwrite(out: str | Path | None, overwrite: bool) -> None:
    if overwrite and out is None:
        warn("--overwrite has no effect without --out, and nothing is saved.")


def _warn_of_unused_resources(names: str, asked: Resources, used: Collection[str]) -> None:
    if asked.solver != "auto" and "solver" not in used:
        warn(f"The solver has no effect: none was called under {names}.")
    if asked.budget is not None and "budget" not in used:
        warn(f"The budget has no effect: it limits only a built-in search, and there was none under {names}.")


def _idle_in_spec(spec: str, chosen: Any, lab: Lab) -> Iterator[str]:
    """`chosen` is the policy or method that `spec` names."""
    name = spec.partition(":")[0].strip()

    def given(option: str) -> bool:
        return getattr(chosen, option, None) != getattr(type(chosen), option, None)

    for option in filter(given, _GRID_STEERING) if getattr(chosen, "grid", "") != "dynamic" else ():
        yield f"Option '{option}' of '{name}' has no effect without grid=dynamic."
    if given("direction") and not chosen.upsilon:
        yield f"Option 'direction' of '{name}' has no effect with upsilon=0."
    if given("rigid") and not lab.plant.staffed_units:
        yield f"Option 'rigid' of '{name}' has no effect: no step needs a person."
    if isinstance(chosen, Expiry) and not lab.plant.has_time_limits:
        yield f"'{name}' is the same as fifo here: no step has a holding_time or a max_wait."
    if isinstance(chosen, Edd) and not _has_due_dates(lab):
        yield f"'{name}' is the same as fifo here: no task has a due date."


def _has_due_dates(lab: Lab) -> bool:
    demand = lab.arrivals
    generated = demand and (demand.due_after, demand.due_factor, demand.due_after_of) != (None, None, {})
    return bool(generated) or any(task.due is not None for task in lab.tasks)


def _named(policies: Sequence[PolicyLike]) -> str:
    return f"the policy '{policy_name(policies[0])}'" if len(policies) == 1 else "these policies"
