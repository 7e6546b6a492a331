"""`labtwin lab`: the live lab, from its orders to today's plan."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from labmodel.errors import InputError
from labtwin.cli import lab_events, lab_files
from labtwin.cli import lab_output as show
from labtwin.cli import options as o
from labtwin.cli.lab_events import DEFAULT_DB, At, Db, Due, Priority, open_lab
from labtwin.cli.output import progress_bar

Files = Annotated[
    list[Path] | None,
    typer.Option("--out", help="A work list to write: .html, .xlsx or .csv. May be repeated."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files of those names.")]
Sheets = Annotated[
    Literal["together", "unit", "person"], typer.Option(help="Print a sheet for each unit or person.")
]
LabPolicy = Annotated[str | None, typer.Option("--policy", help="A policy. Default: that of the last plan.")]
Replications = Annotated[int, typer.Option(help="How many futures to simulate.")]
Reach = Annotated[int, typer.Option("--days", help="How many days ahead to look at most.")]
Thorough = Annotated[
    bool, typer.Option("--thorough", help="Use the real policy for every plan in every future. Far slower.")
]
Workers = Annotated[int | None, typer.Option(help="Processes to use. Default: all cores.")]


def register(app: typer.Typer) -> None:
    lab = typer.Typer(
        help="Record what happens in the real lab, get today's plan, and see when orders will be done.\n\n"
        "To begin: labtwin lab init SCENARIO, then labtwin lab plan --out today.html",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (init, plan, work_list, status, find, forecast, quote):
        lab.command("list" if command is work_list else None)(command)
    lab_events.register(lab)
    lab_files.register(lab)
    app.add_typer(lab, name="lab")


def init(
    scenario: o.ScenarioName,
    policy: o.PolicyName = "lookahead",
    empty: Annotated[bool, typer.Option("--empty", help="Leave out the scenario's tasks.")] = False,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Create the live lab from a scenario. Its tasks become the first orders."""
    from livelab.lab import LiveLab

    lab = LiveLab.create(db, scenario, policy=policy, with_orders=not empty, at=at)
    show.created(lab, lab.status(at), json)


def plan(
    out: Files = None,
    policy: Annotated[str | None, typer.Option(help="A policy, which later plans then keep.")] = None,
    solver: o.Solver = "auto",
    budget: o.Budget = None,
    execution: o.ExecutionMode = None,
    sheets: Sheets = "together",
    overwrite: Overwrite = False,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Plan the working day, and show what changed."""
    from livelab.exports import check_target

    for path in out or ():
        check_target(path, overwrite)
    work = open_lab(db).plan(policy, solver=solver, budget=budget, execution=execution, at=at)
    show.work_list(work, out or [], overwrite, sheets, json)


def work_list(
    out: Files = None,
    unit: Annotated[str | None, typer.Option(help="Only this unit's machines.")] = None,
    person: Annotated[str | None, typer.Option(help="Only this person's work.")] = None,
    sheets: Sheets = "together",
    overwrite: Overwrite = False,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Show or write the work list, without a new plan."""
    if not (work := open_lab(db).work_list(at, unit, person)):
        raise InputError("There is no plan yet. Make one with: labtwin lab plan")
    show.work_list(work, out or [], overwrite, "person" if person else sheets, json)


def status(db: Db = DEFAULT_DB, at: At = None, json: o.Json = False) -> None:
    """Show the machines, the orders and the figures so far."""
    lab = open_lab(db)
    show.status(lab.status(at), lab.figures(at), json)


def find(
    text: Annotated[str, typer.Argument(help="A sample's id, an order's name or a batch's id.")],
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Say where a sample or an order is, or was."""
    if not (found := open_lab(db).find(text, at)):
        raise InputError(f"The lab knows no sample, order or started batch '{text}'. Give the whole id.")
    show.found(found, json)


def forecast(
    command: typer.Context,
    replications: Replications = 100,
    days: Reach = 60,
    seed: o.Seed = 0,
    policy: LabPolicy = None,
    thorough: Thorough = False,
    workers: Workers = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Say when each order will be done, and if on time."""
    with progress_bar("Simulating futures") as progress:
        result = open_lab(db).forecast(**o.keywords(command, "db", "json"), progress=progress)
    show.forecast(result, json)


def quote(
    command: typer.Context,
    route: str,
    samples: int,
    due: Due = None,
    priority: Priority = None,
    replications: Replications = 100,
    days: Reach = 60,
    seed: o.Seed = 0,
    policy: LabPolicy = None,
    thorough: Thorough = False,
    workers: Workers = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: o.Json = False,
) -> None:
    """Date a new order, and see which others it makes late."""
    with progress_bar("Simulating futures") as progress:
        options = o.keywords(command, "priority", "db", "json")
        result = open_lab(db).quote(**options, priority=priority or 0, progress=progress)
    show.quote(result, json)
