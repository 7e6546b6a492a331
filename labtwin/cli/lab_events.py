"""The `labtwin lab` commands that record what happened."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labmodel.errors import InputError, require
from labtwin.cli import lab_output as show
from labtwin.cli.options import Json, ScenarioName
from labtwin.cli.output import read_and_warn

if TYPE_CHECKING:
    from livelab.lab import LiveLab

DEFAULT_DB = Path("lab.db")


def _priority(text: str) -> int:
    from scenarios.tables.priorities import parse_priority

    try:
        return parse_priority(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Db = Annotated[Path, typer.Option(help="The lab's database.")]
At = Annotated[
    str | None, typer.Option(help="When: 14:30, 'yesterday 16:00' or a date and time. Default: now.")
]
Due = Annotated[str | None, typer.Option(help="A date, friday or '+3 days'. A day alone means 23:59.")]
Priority = Annotated[
    int | None,
    typer.Option(
        parser=_priority,
        metavar="NUMBER|WORD",
        help="0 or normal, 1 or rush, 2 or urgent. Higher counts for more in a plan.",
    ),
]
Batches = Annotated[
    list[str], typer.Argument(metavar="BATCH...", help="Ids from the work list, such as B12.")
]
SomeBatches = Annotated[
    list[str] | None, typer.Argument(metavar="[BATCH]...", help="Ids from the work list.")
]
By = Annotated[str, typer.Option(envvar="LABTWIN_USER", help="Who records this.")]
Machine = Annotated[int | None, typer.Argument(help="The machine's number. Default: all of the unit's.")]


def register(lab: typer.Typer) -> None:
    lab.command("import")(import_orders)
    for command in (
        order,
        change,
        cancel,
        drop,
        start,
        done,
        confirm,
        down,
        up,
        away,
        back,
        pin,
        unpin,
        undo,
        log,
        update,
    ):
        lab.command()(command)


def open_lab(db: Path, by: str = "") -> "LiveLab":
    from livelab.lab import LiveLab

    return LiveLab(db).signed(by)


def import_orders(
    file: Annotated[
        Path, typer.Argument(help="A table of tasks, or with a mapping or preset, a LIMS export.")
    ],
    mapping: Annotated[Path | None, typer.Option(help="A saved mapping.")] = None,
    preset: Annotated[str | None, typer.Option(help="A built-in mapping: senaite.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy, for a date such as 03/04/2026.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Receive the orders in a file. Those already received are skipped."""
    from scenarios.lims.mapping import load_mapping

    if mapping or preset:
        show.intake(open_lab(db, by).import_export(file, load_mapping(mapping, preset, date_order), at), json)
    else:
        show.intake(open_lab(db, by).import_tasks(file, date_order, at), json)


def order(
    name: str,
    route: str,
    samples: Annotated[int | None, typer.Argument(help="How many. May be left out with --ids.")] = None,
    due: Due = None,
    priority: Priority = None,
    ids: Annotated[str, typer.Option(help="The samples' ids, with commas between them.")] = "",
    step: Annotated[int, typer.Option(help="The step that the samples wait for.")] = 1,
    sampled: Annotated[
        str | None, typer.Option(help="When the samples were taken. Default: on arrival.")
    ] = None,
    part_of: Annotated[str | None, typer.Option(help="The order with which it is reported.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Receive one order, for a route or a panel."""
    added = open_lab(db, by).add_order(
        name,
        route,
        samples,
        due=due,
        priority=priority or 0,
        sample_ids=_listed(ids),
        step=step,
        sampled=sampled,
        part_of=part_of,
        at=at,
    )
    show.recorded(added, json)


def change(
    order: str,
    due: Due = None,
    priority: Priority = None,
    samples: Annotated[int | None, typer.Option(help="Its new number of samples.")] = None,
    ids: Annotated[str, typer.Option(help="The ids of samples that join it, with commas between.")] = "",
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Give an order a new due date, priority or size."""
    show.recorded(
        open_lab(db, by).change_order(
            order, due=due, priority=priority, samples=samples, sample_ids=_listed(ids), at=at
        ),
        json,
    )


def cancel(order: str, by: By = "", db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Cancel an order. A batch that holds it runs on."""
    show.recorded(open_lab(db, by).cancel_order(order, at), json)


def drop(
    samples: Annotated[list[str], typer.Argument(help="Sample ids, ORDER=SAMPLES or ORDER:STEP=SAMPLES.")],
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that samples are lost or withdrawn."""
    show.recorded(open_lab(db, by).drop(samples, at), json)


def start(
    batches: SomeBatches = None,
    unit: Annotated[str | None, typer.Option(help="The unit, if not the plan's.")] = None,
    machine: Annotated[int | None, typer.Option(help="The machine's number, if not the plan's.")] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(help="What was really loaded: ORDER, ORDER=SAMPLES or a sample id. May be repeated."),
    ] = None,
    changeover: Annotated[bool, typer.Option("--changeover", help="Only its changeover has begun.")] = False,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that batches started. For one that is in no plan, give --unit and --load."""
    if changeover:
        require(batches and not (unit or machine or load), "--changeover takes only ids from the work list.")
        show.recorded(open_lab(db, by).change_over(batches or [], at), json)
    else:
        show.recorded(
            open_lab(db, by).start(batches or [], unit=unit, machine=machine, loads=load or [], at=at), json
        )


def done(
    batches: Batches,
    failed: Annotated[bool, typer.Option("--failed", help="The samples must do this step again.")] = False,
    repeat: Annotated[
        list[str] | None, typer.Option(help="Only these must: ORDER=SAMPLES or a sample id. May be repeated.")
    ] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that batches ended. A missing start is assumed."""
    show.recorded(open_lab(db, by).finish(batches, failed=failed, repeat=repeat or [], at=at), json)


def confirm(
    batches: SomeBatches = None,
    unit: Annotated[str | None, typer.Option(help="Only this unit's batches.")] = None,
    person: Annotated[str | None, typer.Option(help="Only this person's batches.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that all that was due went as planned."""
    entries = open_lab(db, by).confirm(batches or [], unit=unit, person=person, at=at)
    show.recorded(entries, json, "There was nothing to confirm.")


def down(
    unit: str,
    machine: Machine = None,
    until: Annotated[
        str | None, typer.Option(help="When it should be back: 14:30, '+2 h' or a date.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="The batch in it is spoilt.")] = False,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that a machine is out of use."""
    show.recorded(open_lab(db, by).machine_down(unit, machine, until=until, failed=failed, at=at), json)


def up(
    unit: str, machine: Machine = None, by: By = "", db: Db = DEFAULT_DB, at: At = None, json: Json = False
) -> None:
    """Record that a machine works again."""
    show.recorded(open_lab(db, by).machine_up(unit, machine, at), json)


def away(
    person: str,
    start: Annotated[str | None, typer.Option("--from", help="When it begins. Default: at once.")] = None,
    until: Annotated[str | None, typer.Option(help="A time, or the last day. Default: that one day.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Record that someone is sick or on leave."""
    show.recorded(open_lab(db, by).person_away(person, start=start, until=until, at=at), json)


def back(person: str, by: By = "", db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Record that someone is back sooner."""
    show.recorded(open_lab(db, by).person_back(person, at), json)


def pin(batches: Batches, by: By = "", db: Db = DEFAULT_DB, at: At = None, json: Json = False) -> None:
    """Keep batches, and those they need, in later plans."""
    show.recorded(open_lab(db, by).pin(batches, at), json)


def unpin(
    batches: SomeBatches = None, by: By = "", db: Db = DEFAULT_DB, at: At = None, json: Json = False
) -> None:
    """Free pinned batches. With none named, frees all."""
    show.recorded(open_lab(db, by).unpin(batches or [], at), json)


def undo(
    event: Annotated[int | None, typer.Argument(help="Its number in the log. Default: the last.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Take back an event that was a mistake."""
    show.recorded(open_lab(db, by).undo(event, at), json)


def log(
    last: Annotated[int, typer.Option(min=0, help="How many events to show; 0 shows all.")] = 30,
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Show what was recorded."""
    show.history(open_lab(db).history(last, at), json)


def update(
    scenario: ScenarioName,
    rename: Annotated[list[str] | None, typer.Option(help="OLD=NEW, for a unit. May be repeated.")] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Take a changed plant from a scenario, and list the changes. The orders and the log stay."""
    pairs = [[name.strip() for name in text.split("=", 1)] for text in rename or ()]
    require(all(len(pair) == 2 for pair in pairs), "Write --rename OLD=NEW.")
    renamed = {pair[0]: pair[1] for pair in pairs}
    show.updated(open_lab(db, by).update_plant(read_and_warn(scenario), at, renamed=renamed), json)


def _listed(ids: str) -> list[str]:
    return [each.strip() for each in ids.split(",") if each.strip()]
