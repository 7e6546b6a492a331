"""Commands that make and convert scenario files: init, convert, import and cases."""

import sys
from collections.abc import Iterable
from pathlib import Path
from textwrap import fill
from typing import Annotated

import typer

from labmodel.errors import require, warn
from labtwin.cli.options import Json, ScenarioName
from labtwin.cli.output import as_argument, print_json

Target = Annotated[Path, typer.Argument(help="A name that ends in .xlsx for a workbook, or else a folder.")]


def init(
    path: Target = Path("my-lab.xlsx"),
    empty: Annotated[
        bool, typer.Option("--empty", help="Only the sheets and their notes, with no rows.")
    ] = False,
) -> None:
    """Write a commented example scenario to adapt to your own lab."""
    from scenarios.format.example import write_example

    write_example(path, empty=empty)
    name = as_argument(path)
    print(f"Wrote {path}. Put your own lab into it, then try:\n  labtwin check {name}\n  labtwin run {name}")


def convert(scenario: ScenarioName, path: Target) -> None:
    """Write a scenario, a built-in case or a live lab's plant as a workbook or a folder."""
    from scenarios.catalog import read_scenario, save_scenario

    if Path(scenario).suffix.lower() == ".db":
        from livelab.lab import LiveLab

        save_scenario(LiveLab(scenario).scenario(), path)
    else:
        reading = read_scenario(scenario)
        _warn(reading.warnings)
        save_scenario(reading.scenario, path)
    print(f"Wrote {path}.")


def import_export(
    export: Annotated[Path, typer.Argument(help="The LIMS export: a CSV file or a workbook.")],
    scenario: Annotated[str | None, typer.Option(help="The lab whose routes the orders follow.")] = None,
    mapping: Annotated[Path | None, typer.Option(help="A saved mapping.")] = None,
    preset: Annotated[str | None, typer.Option(help="A built-in mapping: senaite.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy: sets files.date_order.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="A scenario to write (a folder or .xlsx), or only its tasks (.csv).")
    ] = None,
    rows: Annotated[
        Path | None, typer.Option(help="A CSV file to write with what became of each row.")
    ] = None,
    draft: Annotated[
        Path | None, typer.Option(help="Import nothing; write a first mapping to this file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Turn a LIMS export into tasks, and account for every row."""
    from scenarios.catalog import load_scenario
    from scenarios.format.storage import check_new, new_file
    from scenarios.lims.draft import draft_mapping
    from scenarios.lims.importer import import_orders
    from scenarios.lims.mapping import load_mapping
    from scenarios.lims.replay import save_account, save_orders

    lab = load_scenario(scenario) if scenario else None
    routes = lab.lab.plant.routes if lab else None
    if draft:
        require(
            not (mapping or out or rows),
            "--draft only writes a mapping. Leave out --mapping, --out and --rows.",
        )
        for option in ["--date-order"] * bool(date_order) + ["--json"] * as_json:
            warn(f"{option} has no effect with --draft. Give it when you import.")
        with new_file(draft) as file:
            file.write_text(draft_mapping(export, routes or (), preset), "utf-8")
        print(
            f"Wrote {draft}. Check its columns and give each test code a route, then import with --mapping."
        )
        return
    if rows:
        check_new(rows)
    imported = import_orders(
        export, load_mapping(mapping, preset, date_order), routes, lab.timezone if lab else None
    )
    _warn(imported.warnings)
    print_json(imported.counts()) if as_json else print(imported.summary())
    if out:
        _warn(save_orders(imported.orders, lab, out))
    if rows:
        save_account(imported, rows)
    print(f"Wrote {out}." if out else "No tasks were written. Add --out to keep them.", file=sys.stderr)


def cases(as_json: Json = False) -> None:
    """List the built-in scenarios and their sources."""
    from scenarios.catalog import builtin_descriptions

    descriptions = builtin_descriptions()
    if as_json:
        print_json(descriptions)
        return
    for name, description in descriptions.items():
        print(name, fill(description, 100, initial_indent="    ", subsequent_indent="    "), sep="\n")


def _warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
