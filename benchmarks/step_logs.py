"""Back-tests on other people's step logs, and the time to fit a large one.

python -m benchmarks.step_logs LOG MAPPING
python -m benchmarks.step_logs --rows 500000
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import labtwin
from benchmarks import measure
from benchmarks.recovery import damaged
from labmodel.wording import span
from labstudies.backtests.tables import methods_table, setting
from scenarios.steplog.export import step_log_of

_DAYS = 63  # Whole weeks, so that the copies keep their weekdays.


def large_log(rows: int) -> None:
    """Six weeks of disrupted-lab, drained, again and again, with 2% of the rows damaged."""
    run = labtwin.run("disrupted-lab", "fifo", days=_DAYS - 21, drain=True)
    log = step_log_of(run.trace, run.scenario)
    times = log.select_dtypes("datetime").columns
    copies = [
        log.assign(order=log["order"] + f"/{n}", **{t: log[t] + pd.Timedelta(days=n * _DAYS) for t in times})
        for n in range(rows // len(log) + 1)
    ]
    with TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        damaged(pd.concat(copies, ignore_index=True), 0.02, 0).head(rows).to_csv(path, index=False)
        done = measure.labtwin("fit", path, "--out", Path(folder, "twin.xlsx"), "--json")
    figures = [
        f"{done.json['rows']:,}",
        f"{done.seconds:.0f}",
        f"{done.cpu_seconds:.0f}",
        f"{done.megabytes:,.0f}",
    ]
    measure.print_markdown(["Rows", "Seconds", "CPU seconds", "MB"], [figures])


def real_log(log: Path, mapping: Path) -> None:
    study = labtwin.backtest(log, mapping, what_if=False)
    header, rows = methods_table(study)
    losses = ["", *map(span, study.scores["loss_p90_minutes"])]
    print(setting(study), *study.verdict, *study.warnings, *study.summary["doubts"], "", sep="\n")
    print("90% dates within the log:", *study.scores["dates_p90"][: len(rows) - 1])
    measure.print_markdown(
        [*header, "Loss at 90%"], ([*row, loss] for row, loss in zip(rows, losses, strict=False))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--rows", type=int, default=500_000)
    options = parser.parse_args()
    real_log(*options.files) if options.files else large_log(options.rows)


if __name__ == "__main__":
    main()
