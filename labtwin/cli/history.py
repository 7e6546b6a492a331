"""Commands that work with step logs: fit, backtest and steplog."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labmodel.errors import require
from labtwin.cli import options as o
from labtwin.cli.output import print_json, progress_bar, read_and_warn

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

Log = Annotated[Path, typer.Argument(help="A step log: a CSV file or a workbook. Or a lab database.")]
MappingFile = Annotated[Path | None, typer.Option(help="A mapping, if the log has other headers.")]
LabPolicy = Annotated[str, typer.Option(help="How the lab chooses its work today.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy or mdy: sets files.date_order.")]


def fit(
    log: Log,
    mapping: MappingFile = None,
    out: Annotated[Path | None, typer.Option(help="The scenario to write: a folder or .xlsx.")] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A scenario or a lab database. Only changes to it are proposed.")
    ] = None,
    policy: LabPolicy = "fifo",
    date_order: DateOrder = None,
    rows: Annotated[
        Path | None, typer.Option(help="A CSV file to write with what became of each row.")
    ] = None,
    draft: Annotated[
        Path | None, typer.Option(help="Fit nothing; write a first mapping to this file.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Build a scenario from a step log, with the evidence for each figure."""
    from labstudies.study_results import records
    from labtwin import history
    from labtwin.cli.history_summaries import print_fit
    from scenarios.format.storage import check_new, new_file
    from scenarios.steplog.draft import draft_log_mapping
    from scenarios.tables.writing import write_csv

    if draft:
        require(
            not (mapping or out or rows or scenario),
            "--draft only writes a mapping. Leave out --mapping, --out, --rows and --scenario.",
        )
        require(not history.lab_at(log), "A lab database needs no mapping. Leave out --draft.")
        with new_file(draft) as file:
            file.write_text(draft_log_mapping(log), "utf-8")
        print(f"Wrote {draft}. Check its columns, then fit with --mapping.")
        return
    if rows:
        check_new(rows)
    found = history.fit(
        log, mapping, scenario=_existing(scenario), policy=policy, date_order=date_order, out=out
    )
    if rows:
        with new_file(rows) as file:
            write_csv(file, list(found.rows), found.rows.itertuples(index=False))
    print_json(found.summary | {"evidence": records(found.evidence)}) if json else print_fit(found)
    if out:
        print(f"Wrote {out}. Its table 'evidence notes' says what each figure rests on.", file=sys.stderr)
    else:
        print("No scenario was written. Add --out to keep it.", file=sys.stderr)


def backtest(
    log: Log,
    mapping: MappingFile = None,
    scenario: Annotated[
        str | None, typer.Option(help="A scenario or a lab database to test. Default: a fit of the past.")
    ] = None,
    cut: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The first day to foretell. Default: after two thirds."),
    ] = None,
    policy: LabPolicy = "fifo",
    replications: Annotated[
        int | None, typer.Option(help="How often the period is replayed. Default: 20 to 100.")
    ] = None,
    seed: o.Seed = 0,
    what_if: Annotated[bool, typer.Option(help="Try lookahead, more machines and more people.")] = True,
    date_order: DateOrder = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Show how well a twin would have foretold the last part of a step log."""
    from labtwin import history
    from labtwin.cli.history_summaries import print_backtest

    with progress_bar("Replaying") as progress:
        result = history.backtest(
            log,
            mapping,
            scenario=_existing(scenario),
            cut=cut,
            policy=policy,
            replications=replications,
            seed=seed,
            what_if=what_if,
            date_order=date_order,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    print_json(result.summary) if json else print_backtest(result)
    if out:
        print(f"Wrote {out}.", file=sys.stderr)


def steplog(
    run: Annotated[
        Path,
        typer.Argument(help="A folder that `run` or `solve` wrote, a lab database, or the word example."),
    ],
    path: Annotated[
        Path, typer.Argument(help="A name that ends in .xlsx for a workbook, or else a CSV file.")
    ],
) -> None:
    """Write the step log of a run or a live lab, as a LIMS would export it, or an example log."""
    from labstudies.runs.results import load_run
    from labtwin.history import lab_at
    from scenarios.steplog.example import write_example_log

    if str(run) == "example" and not (run / "summary.json").exists():
        write_example_log(path)
    else:
        (lab_at(run) or load_run(run)).save_step_log(path)
    print(f"Wrote {path}.")


def _existing(name: str | None) -> "Scenario | None":
    from labtwin.history import lab_at

    if lab := lab_at(name):
        return lab.scenario()
    return read_and_warn(name) if name else None
