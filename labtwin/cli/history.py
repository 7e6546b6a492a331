"""Commands that work with step logs."""

from pathlib import Path
from typing import Annotated

import typer


def steplog(
    run: Annotated[Path, typer.Argument(help="A folder that `run` or `solve` wrote.")],
    path: Annotated[
        Path, typer.Argument(help="A name that ends in .xlsx for a workbook, or else a CSV file.")
    ],
) -> None:
    """Write a run's step log, as a LIMS would export it."""
    from labstudies.runs.results import load_run

    load_run(run).save_step_log(path)
    print(f"Wrote {path}.")
