"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A folder, a workbook or a built-in name.")
]
PolicyName = Annotated[str, typer.Option(help="A policy, as name or name:key=value,key=value.")]
Days = Annotated[int | None, typer.Option(help="Days to simulate. Default: the scenario's.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same arrivals and failures.")]
Drain = Annotated[bool, typer.Option("--drain", help="After the last day, run on until the lab is empty.")]
Solver = Annotated[str, typer.Option(help="auto, cbc or highs.")]
Budget = Annotated[float | None, typer.Option(help="Wall seconds for one whole planning call.")]
ExecutionMode = Annotated[
    str | None,
    typer.Option(
        metavar="floor|plan",
        help="floor: decide whenever a machine is free. plan: machines follow their lists. "
        "Default: plan for the solver policies, otherwise floor.",
    ),
]
Replan = Annotated[
    str | None,
    typer.Option(help="When to replan: horizon, or a list of minutes, breakdown, rush and arrival."),
]
Out = Annotated[Path | None, typer.Option(help="The folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results of that name.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def keywords(command: typer.Context, *own: str) -> dict[str, Any]:
    """The command's options as keywords for the function behind it, less those it handles on its `own`."""
    return {name: value for name, value in command.params.items() if name not in own}
