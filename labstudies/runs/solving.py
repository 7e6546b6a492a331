"""Schedules a scenario's tasks once, with no simulation."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.calendar import DAY, EPS, day_of
from labmodel.errors import require
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.time_limits import samples_in_breach
from labmodel.walkthrough import planned_breaches
from labstudies.idle_options import warn_of_idle_in_solve, warn_of_idle_overwrite
from optimizer import registry
from optimizer.goal import Goal, Resources
from optimizer.solvers.choice import resolve_solver
from scenarios.catalog import given_scenario
from scenarios.folders import FORMAT_VERSION, check_free
from scenarios.format.changeover_gaps import require_work_fits
from scenarios.limits import MAX_DAYS
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from labstudies.runs.results import Run


@dataclass(frozen=True)
class Solution:
    """Kept apart from Run so that a solve which only prints its result need not load pandas."""

    scenario: Scenario
    snapshot: Snapshot
    schedule: Schedule
    summary: dict[str, Any]

    def as_run(self) -> "Run":
        from labstudies.runs.results import Run
        from twin.planned import planned_trace

        trace = planned_trace(self.snapshot, self.schedule, self.summary["days"], self.summary["end_minutes"])
        return Run(self.scenario, self.summary, trace)


def solve(
    scenario: Scenario | str | Path,
    objective: str,
    *,
    method: str | None = None,
    horizon: float | None = None,
    last_weight: float = 1,
    solver: str = "auto",
    budget: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> "Run":
    """Find one schedule for the scenario's tasks, without simulating. Arrivals act as release times.

    Args:
        scenario: A Scenario, or a path or built-in name that `load_scenario` takes.
        objective: "started", "finished", "makespan", or "turnaround" for the orders' mean turnaround.
        method: "discrete", "continuous", "full", "insertion" or "search", as `name` or `name:key=value`. By
            default "search" for makespan and turnaround, and otherwise "discrete:form=compact".
        horizon: Minutes from time 0, by default 1440. Leave it out for makespan and turnaround.
        last_weight: The weight of a route's last step in "finished".
        solver: "auto", "cbc" or "highs". "auto" is CBC where it is installed.
        budget: Wall seconds for one whole planning call. By default the method's own.
        out: A folder to save the results in.
        overwrite: Whether to replace earlier results of that name.

    Returns:
        The schedule as a run. Its summary holds the objective, the bound and the status.

    Raises:
        InputError: The scenario has no tasks, the method cannot handle the plant or the objective, an
            argument is wrong, or `out` is taken.
        LabtwinError: The method found no valid schedule.
    """
    warn_of_idle_overwrite(out, overwrite)
    if out is not None:
        check_free(Path(out), overwrite)
    result = find(scenario, Goal(objective, last_weight), method, horizon, Resources(solver, budget)).as_run()
    if out is not None:
        result.save(out, overwrite)
    return result


def find(
    scenario: Scenario | str | Path,
    goal: Goal,
    method: str | None,
    horizon: float | None,
    resources: Resources,
) -> Solution:
    scenario = given_scenario(scenario)
    method = method or registry.default_method(goal)
    snapshot = _snapshot(scenario, goal, horizon)
    solver, solver_version = resolve_solver(resources.solver)
    schedule = registry.solve(snapshot, method, goal, Resources(solver, resources.budget))
    record = schedule.record
    warn_of_idle_in_solve(scenario.lab, goal, method, resources, bool(record.solver))
    end = max((batch.end for batch in schedule.batches), default=0)
    _require_clear_of_outages(scenario, schedule)
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "solve",
        "labtwin": version("labtwin"),
        "scenario": scenario.name,
        "method": method,
        "goal": goal.objective,
        "horizon": None if goal.covers_all_work else snapshot.until,
        "last_weight": goal.last_weight,
        "solver": solver if record.solver else None,
        "solver_version": solver_version if record.solver else None,
        "budget": resources.budget,
        **{key: _finite(getattr(record, key)) for key in ("objective", "bound", "gap", "seconds")},
        "status": record.status,
        "fallback": record.fallback,
        "reproducible": not record.cut,
        "details": {key: _finite(value) for key, value in record.details.items()},
        "late": _late(snapshot, schedule),
        "warnings": list(record.notes),
        "batches": len(schedule.batches),
        "days": max(1, day_of(end - EPS)),
        "end_minutes": end,
    }
    if snapshot.plant.has_time_limits:
        summary["samples_breached"] = samples_in_breach(planned_breaches(snapshot, schedule.batches))
    if goal.covers_all_work and any(task.order is not None for task in snapshot.tasks.values()):
        summary["order_turnaround_minutes"] = _finite(Goal("turnaround").value(snapshot, schedule.batches))
    return Solution(scenario, snapshot, schedule, summary)


def _snapshot(scenario: Scenario, goal: Goal, horizon: float | None) -> Snapshot:
    lab = scenario.lab
    require(
        lab.tasks,
        f"The scenario '{scenario.name}' has no task table, so there is nothing to solve. Add tasks, or "
        "simulate its generated arrivals with 'labtwin run'.",
    )
    require_work_fits(replace(lab, arrivals=None))
    if goal.covers_all_work:
        require(
            horizon is None, f"The {goal.objective} objective schedules all the work. Leave out --horizon."
        )
        absences = [absence for absence in lab.absences_by_person() if absence.planned]
        downtime = lab.planned_downtime(0, MAX_DAYS * DAY)
        return Snapshot.of_tasks(lab.plant, lab.tasks, math.inf, downtime, absences)
    until = DAY if horizon is None else horizon
    require(
        0 < until <= MAX_DAYS * DAY, f"The horizon must be above 0 and at most {MAX_DAYS * DAY:,} minutes."
    )
    return Snapshot.of_tasks(
        lab.plant, lab.tasks, until, lab.planned_downtime(0, until + lab.plant.longest_step)
    )


def _require_clear_of_outages(scenario: Scenario, schedule: Schedule) -> None:
    """A method sees repeating outages only up to the limit of days, and would take what follows as free."""
    lab = scenario.lab
    for batch in (each for each in schedule.batches if each.end > MAX_DAYS * DAY):
        name, step, _ = batch.loads[0]
        spans = lab.planned_downtime(batch.start + EPS, batch.end - EPS)
        require(
            all((down.unit, down.machine) != (batch.unit, batch.machine) for down in spans),
            f"Step {step} of task '{name}' finds no gap between the repeating outages of '{batch.unit}' "
            f"within {MAX_DAYS:,} days. Shorten the step, its changeover or the outages.",
        )


def _late(snapshot: Snapshot, schedule: Schedule) -> list[dict[str, Any]]:
    """Tasks that end after their due date, or that are due within the horizon and left unfinished."""
    ends: dict[str, float] = {}
    through: Counter[str] = Counter()
    for batch in schedule.batches:
        for name, step, samples in batch.loads:
            if step == len(snapshot.route(name).steps):
                ends[name] = max(ends.get(name, 0), batch.end)
                through[name] += samples
    late = []
    for name, task in snapshot.tasks.items():
        end = ends[name] if through[name] == task.samples else None
        if task.due is not None and (snapshot.until if end is None else end - EPS) >= task.due:
            by = None if end is None else round(end - task.due, 6)
            late.append({"task": name, "due": task.due, "completed": end, "minutes_late": by})
    return late


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
