"""Does `fit` find a lab again in its own damaged log?

python -m benchmarks.recovery [--cases NAME ...] [--plants 10] [--first 1000] [--runs 20]
"""

import argparse
from collections import Counter, defaultdict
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
from labstudies.statistics import interval
from labstudies.stress.changes import Demand, Machines
from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.fitting.assembling import Fitted, fit_log
from scenarios.fitting.evidence import AT_LEAST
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
    """For each aspect, how many there are and a line for each miss.

    `overstated` are the counts and capacities that are too low, and yet not marked as a lower bound.
    """

    units: int
    machines: list[str]
    never_ran: list[str]
    overstated: list[str]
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
    variants = Counter(route.test for route in fitted.history.routes.values())
    wrong_routes = [
        name
        for name in ended
        if variants[name] != 1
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
    limits = {(name, "machines"): true.units[name].machines for name in counts}
    for option in (o for route in true.routes.values() for step in route.steps for o in step):
        limits[option.unit, "capacity"] = true.recipe(option).room
    return Recovery(
        units=len(counts),
        machines=[text for name, text in misses.items() if counts[name] != ran[name]],
        never_ran=[text for name, text in misses.items() if counts[name] == ran[name]],
        overstated=[
            f"{f.subject} {f.figure} {f.value} of {limits[f.subject, f.figure]}"
            for f in fitted.evidence.findings
            if f.note != AT_LEAST and not isinstance(f.value, str) and f.value < limits.get(f[:2], 0)
        ],
        routes=len(ended),
        wrong_routes=wrong_routes,
        times=len(means),
        wrong_times=[
            f"{unit} {ours / theirs - 1:+.1%} ({n} batches, which averaged {seen / theirs - 1:+.1%})"
            for (unit, _), (ours, theirs, seen, n) in means.items()
            if abs(ours - theirs) > 0.05 * theirs
        ],
    )


class Trials:
    """Runs of one lab until it is empty. Run n has the same orders and luck whichever machine is added."""

    def __init__(self, lab: Lab) -> None:
        self.lab, self.waited = lab, pd.Series(dtype=float)
        self._means: dict[str | None, list[float]] = defaultdict(list)

    def turnarounds(self, runs: int, added: str | None = None) -> np.ndarray:
        """Each run's mean over its orders."""
        lab, means = Machines(added).apply(self.lab) if added else self.lab, self._means[added]
        for number in range(len(means), runs):
            trace = simulate(lab, make_policy("fifo", Resources()), FORECAST_DAYS, 100 + number, drain=True)
            means.append((trace.orders["completed"] - trace.orders["arrival"]).mean())
            if not added:
                rows = trace.batches
                waits = (rows["start"] - rows["ready"]).groupby([rows["unit"], rows["task"]]).max()
                self.waited = self.waited.add(waits.groupby("unit").sum(), fill_value=0)
        return np.array(means[:runs])

    def best_machine(self, units: list[str], runs: int) -> str:
        """A unit drops out once it is clearly behind the leader, so the runs go to those that are close."""
        units = [name for name in units if not self.lab.plant.units[name].unlimited_machines]
        for so_far in range(min(4, runs), runs + 1):
            results = {name: self.turnarounds(so_far, name) for name in units}
            best = min(units, key=lambda name: results[name].mean())
            units = [name for name in units if interval(results[name] - results[best]).sign < 1]
            if len(units) == 1:
                break
        return best


def forecast(true: Lab, found: Lab, runs: int) -> list[str]:
    """At 1.2 times the demand. The machines tried are those where either twin's samples wait longest."""
    assert true.arrivals and found.arrivals
    # With the mix in one order, both twins draw nearly the same orders from a seed, each by its own figures.
    places = {frozenset(true.plant.routes_in(name)): at for at, name in enumerate(true.arrivals.mix)}
    mix = sorted(
        found.arrivals.mix.items(),
        key=lambda row: places.get(frozenset(found.plant.routes_in(row[0])), np.inf),
    )
    found = replace(found, arrivals=replace(found.arrivals, mix=dict(mix)))
    theirs, ours = (Trials(Demand(1.2).apply(replace(lab, tasks=()))) for lab in (true, found))
    error = interval((ours.turnarounds(runs) - theirs.turnarounds(runs)) / theirs.turnarounds(runs).mean())
    limited = [n for n, u in true.plant.units.items() if not u.unlimited_machines and n in found.plant.units]
    tried = {n for each in (theirs, ours) for n in each.waited.filter(limited).nlargest(_CANDIDATES).index}
    best, picked = (each.best_machine(sorted(tried), runs) for each in (theirs, ours))
    choice = "same"
    if picked != best:
        gain = (theirs.turnarounds(runs) - theirs.turnarounds(runs, best)).mean()
        loss = interval(theirs.turnarounds(runs, picked) - theirs.turnarounds(runs, best))
        lost = f"{loss.mean:.0f} ± {loss.high - loss.mean:.0f} of {gain:.0f} min"
        choice = f"{picked} for {best}, which loses {lost}"
    return [f"{error.mean:+.1%} ± {error.high - error.mean:.1%}", choice]


def _row(scenario: Scenario, runs: int) -> list[str]:
    run = labtwin.run(scenario, "fifo", days=LOGGED_DAYS, seed=1)
    fitted = fit_of(run)
    found = recovery(run, fitted)

    def cell(total: int, misses: list[str]) -> str:
        return "; ".join([f"{total - len(misses)} of {total}", *misses])

    return [
        scenario.name,
        cell(found.units, found.machines),
        cell(found.units, found.machines + found.never_ran),
        "; ".join(found.overstated) or "none",
        cell(found.routes, found.wrong_routes),
        cell(found.times, found.wrong_times),
        *(forecast(scenario.lab, fitted.scenario.lab, runs) if runs else ["", ""]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=10)
    parser.add_argument("--first", type=int, default=1000, help="The first random plant's seed.")
    parser.add_argument("--cases", nargs="*", default=["water-lab", "disrupted-lab"])
    parser.add_argument("--runs", type=int, default=20, help="At most, for each forecast. 0 skips those.")
    options = parser.parse_args()
    labs = [labtwin.load_scenario(name) for name in options.cases]
    labs += [random_lab(seed, 0.7) for seed in range(options.first, options.first + options.plants)]
    header = ["Lab", "Machines that ran", "True machines", "Too low without 'at least'", "Routes"]
    header += ["Durations within 5%", "Turnaround", "Best added machine"]
    print_markdown(header, (_row(lab, options.runs) for lab in labs))


if __name__ == "__main__":
    main()
