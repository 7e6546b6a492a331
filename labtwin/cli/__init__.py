"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import sys
from io import TextIOWrapper
from typing import Annotated

import typer

from labmodel.errors import InputError, LabtwinError
from labtwin.cli import demo, files, front, history, lab, runs, studies
from labtwin.cli.output import warnings_as_notes

app = typer.Typer(
    help="A digital twin and scheduler for testing laboratories and other batch plants.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for command in (demo.demo, runs.run, runs.solve, studies.compare, studies.stress, studies.check):
    app.command()(command)
app.command()(files.init)
app.command()(files.convert)
app.command("import")(files.import_export)
app.command()(history.fit)
app.command()(history.backtest)
app.command()(history.steplog)
app.command()(files.cases)
app.command()(front.dashboard)
app.command()(front.report)
lab.register(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"labtwin {version('labtwin')}")
        raise typer.Exit


@app.callback()
def _options(
    command: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    command.with_resource(warnings_as_notes())


def main() -> None:
    atexit.register(gc.freeze)  # Spares the last collection, a fifth of a short command's time.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may not fit the terminal's encoding.
    try:
        app(prog_name="labtwin")
    except LabtwinError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("Error: Out of memory. Try fewer days, fewer workers or a coarser grid.", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        print(f"Error: {error.filename or 'the system'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
