"""Whole-process time to within 0.5% on the backlog cases, against the model as printed."""

import argparse
from collections.abc import Iterator
from statistics import median

from benchmarks.measure import labtwin, print_markdown, python

OPTIMA = {"backlog-100": 22050.36, "backlog-200": 36179.99}


def rows(cases: list[str], solvers: list[str], repeats: int, limit: float) -> Iterator[list[str]]:
    for case in cases:
        for solver in solvers:
            options = (
                "--method",
                "discrete:grid=nud60",
                "--objective",
                "started",
                "--solver",
                solver,
                "--json",
            )
            runs = [labtwin("solve", case, *options) for _ in range(repeats)]
            seconds = median(run.seconds for run in runs)
            printed = python("-m", "benchmarks.printed_model", case, "--solver", solver, "--budget", limit)
            stopped = "" if printed.json["status"] == "optimal" else "over "
            yield [
                case,
                solver,
                f"{stopped}{printed.seconds:.1f}",
                _shortfall(case, printed.json["objective"]),
                f"{seconds:.2f}",
                _shortfall(case, runs[0].json["objective"]),
                f"{stopped}{printed.seconds / seconds:.1f}",
            ]


def _shortfall(case: str, objective: float | None) -> str:
    return "no schedule" if objective is None else f"{max(0, 1 - objective / OPTIMA[case]):.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one case, and 2 s for the printed model")
    parser.add_argument("--solver", action="append", choices=["cbc", "highs"], help="default: both")
    parser.add_argument("--limit", type=float, default=40, help="seconds the printed model's solver may take")
    options = parser.parse_args()
    cases, repeats, limit = (["backlog-100"], 1, 2) if options.quick else (list(OPTIMA), 5, options.limit)
    print_markdown(
        ["Case", "Solver", "Printed, s", "Below optimum", "labtwin, s", "Below optimum", "Times faster"],
        rows(cases, options.solver or ["cbc", "highs"], repeats, limit),
    )


if __name__ == "__main__":
    main()
