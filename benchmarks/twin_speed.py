"""Whole-process speed and memory of `labtwin run` under the rules and `lookahead`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import labtwin, print_markdown

RUNS = [
    ("analytical-lab", "fifo", 30),
    ("analytical-lab", "lookahead", 30),
    ("analytical-lab", "fifo", 36),
    ("analytical-lab", "fifo", 365),
    ("large-lab", "fifo", 30),
    ("large-lab", "lookahead", 30),
]


def rows(quick: bool) -> Iterator[list[str]]:
    labtwin("run", "semiconductor-1", "--days", 1)  # Compiles the hot loops, which happens once an install.
    helps = [labtwin("--help") for _ in range(9)]
    yield ["`labtwin --help`", f"{median(h.seconds for h in helps):.2f}", f"{helps[0].megabytes:.0f}"]
    for case, policy, days in RUNS:
        days = max(1, days // 30) if quick else days
        with TemporaryDirectory() as folder:
            run = labtwin("run", case, "--policy", policy, "--days", days, "--out", Path(folder) / "run")
        yield [f"`{case}`, `{policy}`, {days} days", f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    print_markdown(["Work", "Seconds", "Peak MB"], rows(parser.parse_args().quick))
