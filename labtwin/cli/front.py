"""`labtwin dashboard` and `labtwin report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def dashboard(
    path: Annotated[
        Path, typer.Argument(help="A workspace folder, a run or study folder, or a lab database.")
    ] = Path("."),
    port: Annotated[int | None, typer.Option(help="Default: the first free one from 8501.")] = None,
    host: Annotated[
        str | None,
        typer.Option(help="Serve other machines on this address. Needs a password in LABTWIN_PASSWORD."),
    ] = None,
) -> None:
    """Open the dashboard in a browser."""
    from dashboards.server import serve

    serve(path, port, open_browser=sys.stdout.isatty() and host is None, host=host)


def report(
    path: Annotated[Path, typer.Argument(help="The folder of a run, a comparison or a stress study.")],
    out: Annotated[Path | None, typer.Option(help="The file to write. Default: PATH.html.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier report.")] = False,
) -> None:
    """Write results as one HTML file that opens offline."""
    from dashboards.report import write_report

    print(write_report(path, out, overwrite))
