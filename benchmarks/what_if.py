"""Are a back-test's what-ifs right? They are set beside the same changes made in the lab that gave the log.

python -m benchmarks.what_if [--case water-lab] [--days 42] [--runs 5]
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import labtwin
from benchmarks.measure import print_markdown
from labmodel.calendar import DAY
from labmodel.lab import Lab
from labstudies.backtests.what_if import alternatives
from labstudies.statistics import interval
from optimizer.goal import Resources
from optimizer.registry import make_policy
from twin.arrivals import arriving_tasks
from twin.simulation import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="water-lab")
    parser.add_argument("--days", type=int, default=42)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    run = labtwin.run(options.case, "fifo", days=options.days, seed=1)
    with TemporaryDirectory() as folder:
        run.save_step_log(log := Path(folder, "log.csv"))
        study = labtwin.backtest(log)
    cut, end = study.summary["days_before"] * DAY, run.batches["start"].max()
    true = run.scenario.lab
    true = replace(true, tasks=tuple(arriving_tasks(true, 1, 1, options.days)), arrivals=None)

    def turnarounds(lab: Lab, policy: str) -> np.ndarray:
        """Of the orders that the back-test covers, up to the log's end."""
        means = []
        for seed in range(options.runs):
            orders = simulate(lab, make_policy(policy, Resources()), options.days, seed).orders
            orders = orders[~(orders["completed"] <= cut) & (orders["arrival"] < end)]
            means.append((orders["completed"].fillna(end).clip(upper=end) - orders["arrival"]).mean())
        return np.array(means)

    usual, foretold, rows = turnarounds(true, "fifo"), study.what_if.set_index("change"), []
    for other in (each for each in alternatives(true, run.trace, "fifo") if each.name in foretold.index):
        ours = foretold.loc[other.name, ["effect_minutes", "low_minutes", "high_minutes"]]
        theirs = interval(turnarounds(other.lab, other.policy or "fifo") - usual)
        rows.append([other.name, *(f"{mean:+.0f} ± {high - mean:.0f}" for mean, _, high in (ours, theirs))])
    print_markdown(["Change", "Back-test, minutes", "True lab, minutes"], rows)
    print(f"The true turnaround is {usual.mean():,.0f} minutes.", study.verdict[-1])


if __name__ == "__main__":
    main()
