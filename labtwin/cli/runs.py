"""`labtwin run` and `labtwin solve`."""

from typing import Annotated

import typer

from labtwin.cli import options as o
from labtwin.cli.output import print_json, progress_bar, read_and_warn


def run(
    command: typer.Context,
    scenario: o.ScenarioName,
    policy: o.PolicyName = "lookahead",
    days: o.Days = None,
    seed: o.Seed = 0,
    drain: o.Drain = False,
    solver: o.Solver = "auto",
    budget: o.Budget = None,
    replan: o.Replan = None,
    execution: o.ExecutionMode = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Simulate the lab under one policy.

    With --out, the same command goes on from where a stopped run was.
    """
    from labstudies.runs import simulating
    from labtwin.cli.summaries import print_run

    with progress_bar("Simulating days") as progress:
        options = o.keywords(command, "scenario", "json")
        result = simulating.run(read_and_warn(scenario), **options, progress=progress)
    if json:
        print_json(result.summary)
    else:
        print_run(result, out)


def solve(
    scenario: o.ScenarioName,
    objective: Annotated[str, typer.Option(help="started, finished, makespan or turnaround.")],
    method: Annotated[
        str | None,
        typer.Option(
            help="discrete, continuous, full, insertion or search, as name or name:key=value. "
            "Default: search for makespan and turnaround, otherwise discrete:form=compact."
        ),
    ] = None,
    horizon: Annotated[float | None, typer.Option(help="Minutes from time 0. Default: 1440.")] = None,
    last_weight: Annotated[float, typer.Option(help="The last step's weight in 'finished'.")] = 1,
    solver: o.Solver = "auto",
    budget: o.Budget = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Schedule the scenario's tasks once, without simulating."""
    from labstudies.idle_options import warn_of_idle_overwrite
    from labstudies.runs.solving import find
    from labtwin.cli.summaries import print_solution
    from optimizer.goal import Goal, Resources
    from scenarios.folders import check_free

    warn_of_idle_overwrite(out, overwrite)
    if out:
        check_free(out, overwrite)
    solution = find(
        read_and_warn(scenario), Goal(objective, last_weight), method, horizon, Resources(solver, budget)
    )
    if out:
        solution.as_run().save(out, overwrite)
    if json:
        print_json(solution.summary)
    else:
        print_solution(solution.summary, solution.scenario.start, out)
