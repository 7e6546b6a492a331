"""Fills a workspace with something for every page of the dashboard to show."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from labstudies.runs.simulating import run
from livelab.lab import LiveLab
from scenarios.folders import FORMAT_VERSION, read_versioned

CASE = "disrupted-lab"
BASELINE, OPTIMIZED, PUBLISHED = "fifo", "lookahead", "1nm-eps"
DAYS = {PUBLISHED: 3, BASELINE: 30, OPTIMIZED: 30}


def prepare_demo(folder: Path, progress: Callable[[int, int], None]) -> dict[str, dict[str, Any]]:
    """Make what is not there yet, and return the summaries by policy."""
    summaries, done = {}, 0
    for policy, days in DAYS.items():
        out = folder / policy

        def advance(day: int, _: int, done: int = done, days: int = days) -> None:
            progress(done + min(day, days), sum(DAYS.values()))

        if not out.exists():
            # The solver plans once a day, as in its thesis.
            options: dict[str, Any] = {"replan": "horizon"} if policy == PUBLISHED else {"drain": True}
            run(CASE, policy, days=days, **options, out=out, overwrite=True, progress=advance)
        summaries[policy] = read_versioned(out / "summary.json", FORMAT_VERSION)
        done += days
    if not (folder / "lab.db").exists():
        LiveLab.create(folder / "lab.db", CASE).plan()
    return summaries
