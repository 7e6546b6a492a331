"""Does `fit` find a lab again in its own damaged log?

python -m benchmarks.recovery [--cases NAME ...] [--plants 10] [--first 0] [--runs 3]
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

import labtwin
from benchmarks.measure import print_markdown
from benchmarks.random_plants import random_lab
from labmodel.lab import Lab
from labstudies.runs.results import Run
from labstudies.stress.changes import Demand, Machines
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.fitting.assembling import Fitted, fit_log
from scenarios.scenario import Scenario
from scenarios.steplog.export import step_log_of, write_step_log
from scenarios.steplog.reading import read_step_log
from twin.simulation import simulate

LOGGED_DAYS, FORECAST_DAYS = 60, 28
_CANDIDATES = 3


def damaged(log: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """With this share of its rows spoilt, in ten ways that are equally likely."""
    rng = np.random.default_rng(seed)
    kinds = pd.Series(np.where(rng.random(len(log)) < share, rng.integers(1, 11, len(log)), 0), log.index)
    kinds[log["end"].isna()] = 0
    log, middle = log.copy(), (log["start"] + (log["end"] - log["start"]) / 2).dt.floor("s")
    second_halves = log[kinds == 1].assign(start=middle)
    log.loc[kinds == 1, "end"] = middle
    log.loc[kinds == 2, "start"] = pd.NaT
    log.loc[kinds == 3, "end"] = pd.NaT
    log.loc[kinds == 4, ["start", "end"]] = log.loc[kinds == 4, ["end", "start"]].to_numpy()
    log.loc[kinds == 5, "end"] += pd.to_timedelta(rng.integers(30, 600, (kinds == 5).sum()), "min")
    log.loc[kinds == 6, ["start", "end"]] += pd.Timedelta(days=365)
    log.loc[kinds == 7, "unit"] = log["unit"].str.lower()
    log.loc[kinds == 8, "machine"] = ""
    return pd.concat([log[kinds != 9], log[kinds == 10], second_halves]).sort_index(kind="stable")


def fit_of(run: Run, seed: int = 0) -> Fitted:
    with TemporaryDirectory() as folder:
        write_step_log(
            damaged(step_log_of(run.trace, run.scenario), 0.02, seed), path := Path(folder, "log.csv")
        )
        return fit_log(read_step_log(path))


class Recovery(NamedTuple):
    """For each aspect, how many there are and a line for each miss."""

    units: int
    machines: list[str]
    never_ran: list[str]
    routes: int
    wrong_routes: list[str]
    times: int
    wrong_times: list[str]


def recovery(run: Run, fitted: Fitted) -> Recovery:
    true, found, batches = run.scenario.lab.plant, fitted.scenario.lab.plant, run.batches
    ran = batches.groupby("unit")["machine"].nunique()
    counts = {name: found.units[name].machines if name in found.units else 0 for name in ran.index}
    misses = {
        name: f"{name} {n} of {true.units[name].machines}"
        for name, n in counts.items()
        if n != true.units[name].machines
    }
    route_of = run.tasks.set_index("task")["route"]
    taken = batches.groupby([batches["task"].map(route_of), "step"])["unit"].agg(frozenset)
    ended = run.tasks.dropna(subset="completed")["route"].unique()
    wrong_routes = [
        name
        for name in dict.fromkeys([*ended, *(name for name in found.routes if name not in true.routes)])
        if name not in found.routes.keys() & true.routes.keys()
        or [{o.unit for o in step} for step in found.routes[name].steps] != list(taken[name])
    ]
    # Each batch that ended, by the recipe that it truly had, against what the fitted twin gives its load.
    loads = batches[batches["status"] != "running"].assign(route=batches["task"].map(route_of))
    loads = loads[~loads["route"].isin(wrong_routes) & loads["route"].isin(ended)]
    whole = (
        loads.groupby("batch")[["route", "step", "unit", "start", "end"]]
        .first()
        .join(batches.groupby("batch")["samples"].sum().rename("n"))
    )
    minutes: dict[tuple[str, float], list[tuple[float, float, float]]] = {}
    for b in whole.itertuples():
        ours, theirs = (p.recipe(o) for p in (found, true) if (o := p.routes[b.route].option(b.step, b.unit)))
        minutes.setdefault((b.unit, theirs.minutes), []).append(
            (ours.duration(b.n), theirs.duration(b.n), b.end - b.start)
        )
    means = {key: (*np.mean(each, axis=0), len(each)) for key, each in minutes.items() if len(each) >= 30}
    return Recovery(
        units=len(counts),
        machines=[text for name, text in misses.items() if counts[name] != ran[name]],
        never_ran=[text for name, text in misses.items() if counts[name] == ran[name]],
        routes=len(ended),
        wrong_routes=wrong_routes,
        times=len(means),
        wrong_times=[
            f"{unit} {ours / theirs - 1:+.1%} ({n} batches, which averaged {seen / theirs - 1:+.1%})"
            for (unit, _), (ours, theirs, seen, n) in means.items()
            if abs(ours - theirs) > 0.05 * theirs
        ],
    )


def turnarounds(lab: Lab, runs: int) -> tuple[np.ndarray, pd.Series]:
    """Each run's mean order turnaround once the lab is empty, and the minutes waited at each unit."""
    traces = [
        simulate(lab, make_policy("fifo", Resources()), FORECAST_DAYS, 100 + n, drain=True)
        for n in range(runs)
    ]
    rows = pd.concat([trace.batches for trace in traces], keys=range(runs), names=["run"])
    waited = (
        (rows["start"] - rows["ready"])
        .groupby([rows["unit"], "run", rows["task"]])
        .max()
        .groupby("unit")
        .sum()
    )
    return np.array([(t.orders["completed"] - t.orders["arrival"]).mean() for t in traces]), waited


def forecast(true: Lab, found: Lab, runs: int) -> list[str]:
    """At 1.2 times the demand. The machines tried are those where either twin's samples wait longest."""
    labs = [Demand(1.2).apply(replace(lab, tasks=())) for lab in (true, found)]
    (theirs, their_waits), (ours, our_waits) = (turnarounds(lab, 2 * runs) for lab in labs)
    limited = [n for n, u in true.plant.units.items() if not u.unlimited_machines and n in found.plant.units]
    tried = {
        n for waits in (their_waits, our_waits) for n in waits.filter(limited).nlargest(_CANDIDATES).index
    }
    gains = [
        pd.Series(
            {
                n: (base[:runs] - turnarounds(Machines(n).apply(lab), runs)[0]).mean()
                for n in sorted(tried)
                if not lab.plant.units[n].unlimited_machines
            }
        )
        for lab, base in zip(labs, (theirs, ours), strict=True)
    ]
    best, picked = (each.idxmax() for each in gains)
    noise = 2 * np.hypot(theirs.std(ddof=1), ours.std(ddof=1)) / np.sqrt(len(ours)) / theirs.mean()
    choice = (
        "same"
        if best == picked
        else f"{picked} ({gains[0][picked]:.0f} min) for {best} ({gains[0][best]:.0f} min)"
    )
    return [f"{ours.mean() / theirs.mean() - 1:+.1%} ± {noise:.1%}", choice]


def _row(scenario: Scenario, runs: int) -> list[str]:
    run = labtwin.run(scenario, "fifo", days=LOGGED_DAYS, seed=1)
    fitted = fit_of(run)
    found = recovery(run, fitted)

    def cell(total: int, misses: list[str], more: str = "") -> str:
        return "; ".join(filter(None, [f"{total - len(misses)} of {total}", *misses, more]))

    unused = f"the rest never ran in {', '.join(found.never_ran)}" if found.never_ran else ""
    return [
        scenario.name,
        cell(found.units - len(found.never_ran), found.machines, unused),
        cell(found.routes, [name for name in found.wrong_routes if name in scenario.lab.plant.routes]),
        cell(found.times, found.wrong_times),
        *(forecast(scenario.lab, fitted.scenario.lab, runs) if runs else ["", ""]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="The first random plant's seed.")
    parser.add_argument("--cases", nargs="*", default=["water-lab", "disrupted-lab"])
    parser.add_argument("--runs", type=int, default=3, help="For each added machine. 0 skips the forecasts.")
    options = parser.parse_args()
    labs = [labtwin.load_scenario(name) for name in options.cases]
    labs += [random_lab(seed, 0.7) for seed in range(options.first, options.first + options.plants)]
    header = ["Lab", "Machine counts", "Routes", "Durations within 5%", "Turnaround", "Best added machine"]
    print_markdown(header, (_row(lab, options.runs) for lab in labs))


if __name__ == "__main__":
    main()
