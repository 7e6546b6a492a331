"""`labtwin demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from labmodel.wording import share, span
from labtwin.cli.output import print_table, progress_bar


def demo(
    out: Annotated[Path, typer.Option(help="The folder to keep the results in.")] = Path("labtwin-demo"),
    port: Annotated[int | None, typer.Option(help="Default: the first free one from 8501.")] = None,
    dashboard: Annotated[bool, typer.Option(help="Open the dashboard afterwards.")] = True,
) -> None:
    """Simulate a month of a lab with breakdowns and rush orders, under lookahead and first in, first out."""
    from dashboards.demo import BASELINE, OPTIMIZED, prepare_demo
    from dashboards.server import serve

    with progress_bar("Simulating days") as progress:
        summaries = prepare_demo(out, progress)
    both = [summaries[BASELINE], summaries[OPTIMIZED]]
    print(f"{both[0]['scenario']}: {both[0]['days']} days, {both[0]['samples_arrived']:,} samples\n")
    print_table(
        ["", BASELINE, OPTIMIZED],
        [
            ["Throughput (TTP), samples", *(f"{s['ttp']:,}" for s in both)],
            ["Turnaround (AMS), minutes", *(f"{s['ams_minutes']:,.0f}" for s in both)],
            ["Backlog, samples", *(f"{s['backlog_samples']:,}" for s in both)],
            ["Backlog, mean age", *(span(s["backlog_mean_age_minutes"]) for s in both)],
            ["Turnaround of all tasks, drained", *(span(s["drained_ams_minutes"]) for s in both)],
            ["On time", *(share(s["on_time_rate"]) for s in both)],
            ["Execution", *(s.get("execution", "plan") for s in both)],
        ],
    )
    print(f"\nSaved in {out}.", flush=True)
    if dashboard:
        serve(out / OPTIMIZED, port, open_browser=sys.stdout.isatty())
