"""`insertion` on multistage-50 against the paper's 6 minutes, and `full` on multistage-6."""

import argparse

from benchmarks.measure import labtwin, print_markdown
from optimizer.goal import SOLVERS

MODELS = ("sv", "ct3i", "ct4i")


def row(scenario: str, method: str, solver: str) -> list[str]:
    run = labtwin(
        "solve", scenario, "--objective", "makespan", "--method", method, "--solver", solver, "--json"
    )
    summary, details = run.json, run.json["details"]
    inserted = "constructed" in details
    return [
        scenario,
        f"`{method}`",
        f"{summary['solver']} {summary['solver_version']}",
        f"{details['constructed']:,.0f}" if inserted else "",
        f"{summary['objective']:,.0f}",
        f"{details['solves_proved']} of {details['solves']} solves" if inserted else summary["status"],
        f"{run.seconds:.1f}",
        summary["fallback"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, action="append", help="run only these")
    parser.add_argument("--solver", choices=SOLVERS, default="auto")
    parser.add_argument("--nos", type=int, default=1, help="orders inserted at a time")
    parser.add_argument("--quick", action="store_true", help="SV on multistage-6 only")
    arguments = parser.parse_args()
    models = ["sv"] if arguments.quick else arguments.model or MODELS
    large = "multistage-6" if arguments.quick else "multistage-50"
    runs = [("multistage-6", f"full:model={model}") for model in models]
    runs += [(large, f"insertion:model={model},nos={arguments.nos}") for model in models]
    print_markdown(
        ["Case", "Method", "Solver", "Before rescheduling", "Makespan", "Proved", "Seconds", "Fallback"],
        (row(scenario, method, arguments.solver) for scenario, method in runs),
    )


if __name__ == "__main__":
    main()
