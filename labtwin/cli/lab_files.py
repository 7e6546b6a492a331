"""The `labtwin lab` commands that exchange files with the lab's other systems."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from labmodel.errors import LabtwinError, require
from labtwin.cli import lab_output as show
from labtwin.cli.lab_events import DEFAULT_DB, At, By, Db, open_lab
from labtwin.cli.options import Json
from labtwin.cli.output import print_json


def register(lab: typer.Typer) -> None:
    for command in (sync, watch, backup):
        lab.command()(command)


def sync(
    file: Annotated[Path, typer.Argument(help="A step log: a row for each sample or order at each step.")],
    mapping: Annotated[Path | None, typer.Option(help="A mapping, if it has other headers.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy, for a date such as 03/04/2026.")] = None,
    rows: Annotated[
        Path | None, typer.Option(help="A CSV file to write with what became of each row.")
    ] = None,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Take progress from a LIMS or instrument export."""
    from scenarios.format.storage import check_new, new_file, write_table

    if rows:
        check_new(rows)
    result = open_lab(db, by).sync(file, mapping, date_order=date_order, at=at)
    if rows:
        with new_file(rows) as draft:
            write_table(draft, result.table)
    show.synced(result, json)


def watch(
    folder: Annotated[Path | None, typer.Argument(help="Default: lab-inbox, beside lab.db.")] = None,
    every: Annotated[float, typer.Option(min=1, help="Seconds between two looks.")] = 30,
    once: Annotated[bool, typer.Option("--once", help="Look once, as for a scheduled task.")] = False,
    replan: Annotated[bool, typer.Option(help="Follow news with a plan and a forecast.")] = True,
    by: By = "",
    db: Db = DEFAULT_DB,
    at: At = None,
    json: Json = False,
) -> None:
    """Take in the orders and progress that appear in a folder."""
    from livelab.watching import inbox_of

    require(once or at is None, "--at needs --once, as a watch goes by the clock.")
    lab, folder = open_lab(db, by), folder or inbox_of(db)
    show.watched(lab.watch(folder, replan=replan, at=at), json)
    if not once:
        print(f"Watching {folder}. Press Ctrl-C to stop.", file=sys.stderr, flush=True)
    with suppress(KeyboardInterrupt):
        while not once:
            time.sleep(every)
            try:
                if (found := lab.watch(folder, replan=replan)).files:
                    show.watched(found, json)
            except (LabtwinError, OSError) as error:  # A share may be back by the next look.
                print(f"Warning: {error}", file=sys.stderr, flush=True)


def backup(
    path: Annotated[Path | None, typer.Argument(help="Default: lab.db's name with the time.")] = None,
    db: Db = DEFAULT_DB,
    json: Json = False,
) -> None:
    """Copy the lab's database, also while it is in use."""
    path = path or db.with_name(f"{db.name}.{time.strftime('%Y-%m-%d-%H%M%S')}.backup")
    open_lab(db).backup(path)
    print_json({"backup": str(path)}) if json else print(
        f"Wrote {path}. To restore it, put it in place of {db}."
    )
