"""What a step log says happened: jobs, their routes, and how far each has come."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from labmodel.calendar import day_of
from scenarios.fitting.alternatives import stations
from scenarios.fitting.cleaning import RowOutcomes, clean
from scenarios.fitting.evidence import Evidence
from scenarios.fitting.routes import SeenRoute, find_routes, steps_on
from scenarios.fitting.visits import find_visits, fold_returns, have_ended, job_sizes
from scenarios.steplog.reading import StepLog


@dataclass(frozen=True, eq=False)
class History:
    """Times are minutes from midnight of `first_day`, and the log stops at `end`.

    `jobs` has order, test, route, path, samples, arrival, due, priority, stage, `release` (when the earlier
    stages of its order had ended) and `completed`, which is empty while it is open, and `assumed` if nobody
    timed it. An `early` job may have begun before the log did, and one that `conforms` has shown its route's
    steps and no others.

    `rows` has a CleanLog's columns, the job's `route`, its `step` there (from 0, or -1 for none), and
    `ready`, when samples had last come from the step before. `precedences` pairs a test with one that
    waits for it.
    """

    rows: pd.DataFrame
    jobs: pd.DataFrame
    routes: dict[str, SeenRoute]
    precedences: set[tuple[str, str]]
    first_day: date
    end: float

    @property
    def days(self) -> int:
        return max(1, day_of(self.end - 1))


def read_history(
    log: StepLog, account: RowOutcomes, evidence: Evidence, until: pd.Timestamp | None = None
) -> History:
    """`until` is when the log stops, if that is after its last time."""
    cleaned = clean(log, account, evidence, until)
    rows, jobs, end = cleaned.rows, cleaned.jobs, cleaned.end
    of_job = rows.groupby("job")
    first, last = of_job["start"].min().reindex(jobs.index), of_job["end"].max().reindex(jobs.index)
    gaps = (rows["start"] - of_job["end"].cummax().groupby(rows["job"]).shift()).dropna().clip(lower=0)
    long_gap = gaps.groupby(rows["job"]).max().quantile(0.9) if len(gaps) else 0
    jobs["settled"] = end - last > min(long_gap, end / 4)
    jobs["samples"] = job_sizes(rows.assign(station=rows["unit"]), jobs)
    order_began = first.groupby(jobs["order"]).transform("min")
    jobs["arrival"] = pd.concat([jobs["received"].fillna(order_began), first], axis=1).min(axis=1)
    if jobs["received"].notna().any():
        jobs["early"] = jobs["arrival"] < 0
    else:
        usual_gap = gaps.groupby(rows["job"]).max().median() if len(gaps) else 0
        jobs["early"] = jobs["arrival"] < rows["start"].min() + min(usual_gap, end / 4)
        evidence.doubt("The log has no received times, so the wait before an order's first step is not seen.")
    rows["station"] = stations(rows, jobs)
    if (rows["station"] != rows["unit"]).any():
        jobs["samples"] = job_sizes(rows, jobs)
    rows["visit"], paths = find_visits(rows, jobs["samples"])
    jobs["path"] = [paths.get(job, ()) for job in jobs.index]
    jobs["ended"] = have_ended(rows, jobs, end)
    rows["visit"], jobs["path"] = fold_returns(rows, jobs)
    routes, jobs["route"] = find_routes(jobs, evidence)
    jobs["completed"] = last.where(jobs["ended"])
    measured_last = rows["end"].mask(rows["assumed"]).groupby(rows["job"]).max().reindex(jobs.index)
    jobs["assumed"] = jobs["ended"] & (measured_last != last)
    jobs = _without_fragments(jobs[(jobs["route"] != "") & (jobs["arrival"] <= end)], routes)
    account.note(rows["row"][~rows["job"].isin(jobs.index)], "left out", "a stray part of an order")
    rows = rows[rows["job"].isin(jobs.index)].reset_index(drop=True)
    jobs["conforms"] = [
        path == routes[route].path[: None if ended else len(path)]
        for path, route, ended in zip(jobs["path"], jobs["route"], jobs["ended"], strict=True)
    ]
    before = _precedences(jobs.assign(first=first))
    jobs["stage"] = stages(jobs["order"], jobs["test"], before)
    jobs["release"] = releases(jobs)
    rows["route"], rows["step"] = rows["job"].map(jobs["route"]).astype("str"), _steps(rows, jobs, routes)
    rows["ready"] = _ready(rows, jobs)
    return History(
        rows=rows, jobs=jobs, routes=routes, precedences=before, first_day=cleaned.first_day, end=end
    )


def _without_fragments(jobs: pd.DataFrame, routes: dict[str, SeenRoute]) -> pd.DataFrame:
    """A mistyped order number leaves a single row that would pass for an order."""
    long = jobs["route"].map({name: route.regular and len(route.path) > 2 for name, route in routes.items()})
    return jobs[~(long.astype(bool) & jobs["ended"] & (jobs["path"].map(len) == 1))].copy()


def _steps(rows: pd.DataFrame, jobs: pd.DataFrame, routes: dict[str, SeenRoute]) -> list[int]:
    on_route = cache(lambda path, route: steps_on(path, routes[route].path))
    steps = dict(zip(jobs.index, map(on_route, jobs["path"], jobs["route"]), strict=True))
    return [
        steps[job][visit] for job, visit in zip(rows["job"].tolist(), rows["visit"].tolist(), strict=True)
    ]


def _ready(rows: pd.DataFrame, jobs: pd.DataFrame) -> pd.Series:
    """Empty where the log does not show it."""
    ends = (
        rows.loc[rows["timed"], ["job", "visit", "end"]].rename(columns={"end": "ready"}).sort_values("ready")
    )
    starts = rows[["job", "visit", "start"]].reset_index().sort_values("start")
    found = pd.merge_asof(
        starts, ends.assign(visit=ends["visit"] + 1), left_on="start", right_on="ready", by=["job", "visit"]
    )
    ready = found.set_index("index")["ready"].sort_index()
    ready = ready.mask(rows["visit"] == 0, rows["job"].map(jobs["release"]))
    return ready.where(rows["job"].map(jobs["conforms"]) & (ready <= rows["start"]))


def _precedences(jobs: pd.DataFrame) -> set[tuple[str, str]]:
    """The pairs of tests of which the second hardly ever began before the first had ended."""
    tests = jobs.loc[jobs["first"].notna() & jobs["order"].duplicated(keep=False)]
    tests = tests[tests.groupby("order")["test"].transform("size") <= 30].tail(20_000)
    pairs = tests[["order", "test", "completed"]].merge(tests[["order", "test", "first"]], on="order")
    after = (pairs["completed"] <= pairs["first"]).groupby([pairs["test_x"], pairs["test_y"]])
    always = after.mean()[(after.mean() >= 0.95) & (after.size() >= 10)].index
    return {(one, other) for one, other in always if (other, one) not in always}


def stages(orders: pd.Series, tests: pd.Series, before: set[tuple[str, str]]) -> np.ndarray:
    """Each test's stage within its order."""
    if not before:
        return np.ones(len(tests), int)
    ordered: dict[str, list[str]] = {}
    for order, test in zip(orders, tests, strict=True):
        ordered.setdefault(order, []).append(test)
    stage_in = cache(lambda together: _stages_of(together, before))
    return np.array(
        [stage_in(tuple(ordered[order]))[test] for order, test in zip(orders, tests, strict=True)]
    )


def _stages_of(tests: tuple[str, ...], before: set[tuple[str, str]]) -> dict[str, int]:
    """A stage begins at a test that, with all later ones, follows every test so far."""
    earlier = Counter(other for one in tests for other in tests if (one, other) in before)
    ranked, stage, found = sorted(tests, key=lambda test: earlier[test]), 1, {}
    for at, test in enumerate(ranked):
        stage += bool(at) and all((one, other) in before for one in ranked[:at] for other in ranked[at:])
        found[test] = stage
    return found


def releases(jobs: pd.DataFrame) -> pd.Series:
    """When each job could begin. It is infinite while an earlier stage of its order is open."""
    ends = jobs["completed"].fillna(np.inf).groupby([jobs["order"], jobs["stage"] + 1]).max()
    earlier = ends.reindex(pd.MultiIndex.from_frame(jobs[["order", "stage"]])).to_numpy()
    return pd.Series(np.fmax(jobs["arrival"].to_numpy(), earlier), jobs.index)
