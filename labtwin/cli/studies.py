"""`labtwin compare`, `labtwin stress` and `labtwin check`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labtwin.cli import options as o
from labtwin.cli.output import print_json, progress_bar, read_and_warn

if TYPE_CHECKING:
    from labstudies.study_results import Study

Workers = Annotated[int | None, typer.Option(help="Processes on this machine. Default: one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]


def _share(text: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise typer.BadParameter(f"write it as 2% or 0.02, not '{text}'.") from None


def compare(
    command: typer.Context,
    scenario: o.ScenarioName,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="Give it once for each: name, name:key=value or FILE.py:FUNCTION. "
            "key=a,b and key=* sweep an option."
        ),
    ] = None,
    suite: Annotated[
        str | None, typer.Option(metavar="FILE", help="A TOML file of policies, or 'thesis'.")
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="For each policy. Default: 10, or 1 if nothing is random.")
    ] = None,
    days: o.Days = None,
    seed: o.Seed = 0,
    drain: o.Drain = False,
    warmup: Annotated[int, typer.Option(help="The first days, left out of the figures.")] = 0,
    precision: Annotated[
        float | None,
        typer.Option(
            parser=_share, metavar="SHARE", help="Replicate until intervals are this narrow: 2% or 0.02."
        ),
    ] = None,
    max_replications: Annotated[int, typer.Option(help="Where --precision gives up.")] = 200,
    workers: Workers = None,
    scheduler: Scheduler = None,
    solver: o.Solver = "auto",
    budget: o.Budget = None,
    replan: o.Replan = None,
    execution: o.ExecutionMode = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Compare policies on the same arrivals and failures.

    With --out, the same command goes on from where a stopped study was.
    """
    from labstudies.comparison import comparing
    from labtwin.cli.study_summaries import print_comparison

    with progress_bar("Simulations") as progress:
        options = o.keywords(command, "scenario", "policy", "json")
        result = comparing.compare(read_and_warn(scenario), policy or (), **options, progress=progress)
    _finish(result, print_comparison, out, json)


def stress(
    command: typer.Context,
    scenario: o.ScenarioName,
    change: Annotated[
        list[str] | None,
        typer.Option(
            help="A case to test instead of the standard suite: demand:factor=1.2,1.3, down:unit=U,days=3, "
            "machines:unit=U,add=1, shift, slower:factor=1.2, absent:person=P, hire:like=P or "
            "train:person=P,skill=S. May be repeated."
        ),
    ] = None,
    suite: Annotated[
        str | None, typer.Option(metavar="FILE", help="A TOML file of cases, or 'standard'.")
    ] = None,
    policy: o.PolicyName = "fifo",
    replications: Annotated[int | None, typer.Option(help="Default: 5, or 1 if nothing is random.")] = None,
    days: Annotated[
        int | None, typer.Option(help="Default: 35 with generated arrivals, else the scenario's.")
    ] = None,
    warmup: Annotated[int | None, typer.Option(help="Days before anything is measured. Default: 7.")] = None,
    seed: o.Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    solver: o.Solver = "auto",
    budget: o.Budget = None,
    replan: o.Replan = None,
    execution: o.ExecutionMode = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Find what breaks first, and what would help most.

    The standard suite finds the demand at which the backlog grows without end, the unit whose loss hurts
    most, the days that recovery takes, and the added machine that shortens turnaround most. With staff,
    it also finds whose absence hurts most, and whether to hire, cross-train or buy. The answers depend on
    the policy. With --out, the same command goes on from where a stopped study was.
    """
    from labstudies.stress import stressing
    from labtwin.cli.study_summaries import print_stress

    with progress_bar("Simulations") as progress:
        options = o.keywords(command, "scenario", "change", "json")
        result = stressing.stress(read_and_warn(scenario), change or (), **options, progress=progress)
    _finish(result, print_stress, out, json)


def check(
    scenario: o.ScenarioName,
    days: Annotated[int | None, typer.Option(help="The days to cover. Default: the scenario's.")] = None,
    json: o.Json = False,
) -> None:
    """List a scenario's problems, or show the load of each unit and skill against its capacity."""
    from labstudies.capacity import checking
    from labtwin.cli.study_summaries import check_json, print_check, problems_json
    from scenarios.tables.problems import ProblemsError

    try:
        result = checking.check(scenario, days)
    except ProblemsError as error:
        if json:
            print_json(problems_json(error))
        raise
    if json:
        print_json(check_json(result))
    else:
        print_check(result)


def _finish(study: "Study", show: Callable[[Any, Path | None], None], out: Path | None, json: bool) -> None:
    """Failed replications leave the results standing, but a script must hear of them."""
    if json:
        print_json(study.summary)
    else:
        show(study, out)
    if study.summary["failed"]:
        print(f"Error: {study.warnings[0]}", file=sys.stderr)
        raise typer.Exit(1)
