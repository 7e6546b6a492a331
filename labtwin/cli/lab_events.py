"""The `labtwin lab` commands that record what happened."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labmodel.errors import require
from labtwin.cli import lab_output as show
from labtwin.cli.options import Json, ScenarioName
from labtwin.cli.output import read_and_warn

if TYPE_CHECKING:
    from livelab.lab import LiveLab

DEFAULT_DB = Path("lab.db")

Db = Annotated[Path, typer.Option(help="The lab's database.")]
At = Annotated[
    str | None, typer.Option(help="When: 14:30, 'yesterday 16:00' or a date and time. Default: now.")
]
Due = Annotated[str | None, typer.Option(help="A date, friday or '+3 days'. A day alone means 23:59.")]
Priority = Annotated[
    int | None, typer.Option(help="0 is normal, 1 a rush order. Higher counts for more in a plan.")
]
Batches = Annotated[
    list[str], typer.Argument(metavar="BATCH...", help="Ids from the work list, such as B12.")
]
SomeBatches = Annotated[
    list[str] | None, typer.Argument(metavar="[BATCH]...", help="Ids from the work list.")
]
Machine = Annotated[int | None, typer.Argument(help="The machine's number. Default: all of the unit's.")]


def register(lab: typer.Typer) -> None:
    lab.command("import")(import_orders)
    for command in (order, change, cancel, start, done, down, up, pin, unpin, undo, log, update):
        lab.command()(command)


def open_lab(db: Path) -> "LiveLab":
    from livelab.lab import LiveLab

    return LiveLab(db)


def import_orders(
    file: Annotated[
        Path, typer.Argument(help="A table of tasks, or with a mapping or preset, a LIMS export.")
    ],
    mapping: Annotated[Path | None, typer.Option(help="A saved mapping.")] = None,
    preset: Annotated[str | None, typer.Option(help="A built-in mapping: senaite.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy, for a date such as 03/04/2026.")] = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Receive the orders in a file. Those already received are skipped."""
    from scenarios.lims.mapping import load_mapping

    if mapping or preset:
        show.intake(open_lab(db).import_export(file, load_mapping(mapping, preset, date_order), at), json)
    else:
        show.intake(open_lab(db).import_tasks(file, date_order, at), json)


def order(
    name: str,
    route: str,
    samples: Annotated[int | None, typer.Argument(help="How many. May be left out with --ids.")] = None,
    due: Due = None,
    priority: Priority = None,
    ids: Annotated[str, typer.Option(help="The samples' ids, with commas between them.")] = "",
    step: Annotated[int, typer.Option(help="The step that the samples wait for.")] = 1,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Receive one order."""
    names = [each.strip() for each in ids.split(",") if each.strip()]
    added = open_lab(db).add_order(
        name, route, samples, due=due, priority=priority or 0, sample_ids=names, step=step, at=at
    )
    show.recorded(added, json)


def change(
    order: str,
    due: Due = None,
    priority: Priority = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Give an order a new due date or priority."""
    show.recorded(open_lab(db).change_order(order, due=due, priority=priority, at=at), json)


def cancel(order: str, db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Cancel an order. A batch that holds it runs on."""
    show.recorded(open_lab(db).cancel_order(order, at), json)


def start(
    batches: SomeBatches = None,
    unit: Annotated[str | None, typer.Option(help="The unit, if not the plan's.")] = None,
    machine: Annotated[int | None, typer.Option(help="The machine's number, if not the plan's.")] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(help="What was really loaded: ORDER, ORDER=SAMPLES or a sample id. May be repeated."),
    ] = None,
    changeover: Annotated[bool, typer.Option("--changeover", help="Only its changeover has begun.")] = False,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that batches started. For one that is in no plan, give --unit and --load."""
    if changeover:
        require(batches and not (unit or machine or load), "--changeover takes only ids from the work list.")
        show.recorded(open_lab(db).change_over(batches or [], at), json)
    else:
        show.recorded(
            open_lab(db).start(batches or [], unit=unit, machine=machine, loads=load or [], at=at), json
        )


def done(
    batches: Batches,
    failed: Annotated[bool, typer.Option("--failed", help="The samples must do this step again.")] = False,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that batches ended."""
    show.recorded(open_lab(db).finish(batches, failed=failed, at=at), json)


def down(
    unit: str,
    machine: Machine = None,
    until: Annotated[
        str | None, typer.Option(help="When it should be back: 14:30, '+2 h' or a date.")
    ] = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that a machine is out of use."""
    show.recorded(open_lab(db).machine_down(unit, machine, until=until, at=at), json)


def up(unit: str, machine: Machine = None, db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Record that a machine works again."""
    show.recorded(open_lab(db).machine_up(unit, machine, at), json)


def pin(batches: Batches, db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Keep batches, and those they need, in later plans."""
    show.recorded(open_lab(db).pin(batches, at), json)


def unpin(batches: SomeBatches = None, db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Free pinned batches. With none named, frees all."""
    show.recorded(open_lab(db).unpin(batches or [], at), json)


def undo(
    event: Annotated[int | None, typer.Argument(help="Its number in the log. Default: the last.")] = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Take back an event that was a mistake."""
    show.recorded(open_lab(db).undo(event, at), json)


def log(
    last: Annotated[int, typer.Option(min=0, help="How many events to show; 0 shows all.")] = 30,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Show what was recorded."""
    show.history(open_lab(db).history(last, at), json)


def update(scenario: ScenarioName, db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Take a changed plant from a scenario. The orders and the log stay."""
    show.recorded(open_lab(db).update_plant(read_and_warn(scenario), at), json)
