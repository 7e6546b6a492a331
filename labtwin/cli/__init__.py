"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys
from importlib import import_module
from io import TextIOWrapper
from importlib.util import find_spec

import typer

from optimizer.errors import InputError, LabtwinError

app = typer.Typer(
    help="A digital twin and scheduler for testing laboratories and other batch plants.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for _name in ("runs", "studies", "files", "lab", "front"):
    if find_spec(f"labtwin.cli.{_name}"):
        import_module(f"labtwin.cli.{_name}").register(app)


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may not fit the terminal's encoding.
    try:
        app(prog_name="labtwin")
    except LabtwinError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(f"Error: {error.filename or 'the system'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
