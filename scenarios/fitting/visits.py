"""Each job's size, the steps that its rows make up, and whether it has ended."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

Path = tuple[str, ...]  # The stations of a job's steps, in order.
_COMMON = 5  # Jobs that must take a path before its returns to a station count as steps.


def job_sizes(rows: pd.DataFrame, jobs: pd.DataFrame) -> pd.Series:
    """The count that most of a job's stations agree on. Repeats raise a count, and lost rows lower it."""
    counts = rows.groupby(["job", "station"], sort=False)["samples"].sum().groupby("job")
    sizes, settled = counts.first(), jobs["settled"].to_dict()
    disputed = counts.obj[counts.transform("nunique") > 1]
    by_job: dict[int, list[float]] = {}
    for (job, _), count in disputed.items():
        by_job.setdefault(job, []).append(count)
    sizes.update(
        pd.Series({job: agreed_size(each, settled[job]) for job, each in by_job.items()}, dtype=float)
    )
    sizes = jobs["listed"].fillna(sizes)
    # A job at one unit cannot tell a repeat from a further sample, but the rest of its order can.
    of_order = sizes.groupby(jobs["order"])
    usual, first_load = (
        of_order.transform("median"),
        rows.groupby("job")["samples"].first().reindex(jobs.index),
    )
    alone = (
        (counts.size().reindex(jobs.index) == 1) & (of_order.transform("size") > 2) & jobs["listed"].isna()
    )
    sizes = sizes.mask(alone & (first_load <= usual) & (usual < sizes), usual).fillna(usual)
    return sizes.fillna(1).round().astype(int)


def agreed_size(counts: Sequence[float], settled: bool) -> float:
    """In a tie the smallest, or the first while the job's later steps may be under way."""
    votes = Counter(counts)
    return max(votes, key=lambda n: (votes[n], -n if settled else 0))


def find_visits(rows: pd.DataFrame, sizes: pd.Series) -> tuple[np.ndarray, dict[int, Path]]:
    """Each row's place in its job's path, and the paths. `rows` are in order of job and start.

    A row at a station that the job has been to is a new step only once all samples have been there and have
    gone on. Until then it is the rest of a split job, or a repeat.
    """
    places, paths, size_of = [], dict[int, list[str]](), sizes.to_dict()
    path: list[str] = []
    for job, station, samples in zip(*(rows[c].tolist() for c in ("job", "station", "samples")), strict=True):
        if job not in paths:
            path = paths[job] = []
            entered, latest, size = list[float](), dict[str, int](), size_of[job]
        at = latest.get(station)
        if at is None or (at + 1 < len(path) and min(entered[at], entered[at + 1]) >= size):
            at = latest[station] = len(path)
            path.append(station)
            entered.append(0)
        entered[at] += samples
        places.append(at)
    return np.array(places, int), {job: tuple(path) for job, path in paths.items()}


def fold_returns(rows: pd.DataFrame, jobs: pd.DataFrame) -> tuple[np.ndarray, list[Path]]:
    """Visits and paths in which a return that is no regular part of the test joins the earlier visit."""
    seen = Counter(zip(jobs["test"], jobs["path"], strict=True))
    totals, allowed = jobs["test"].value_counts(), Counter[tuple[str, str]]()
    for (test, path), times in seen.items():
        if times >= max(_COMMON, 0.02 * totals[test]) or times > max(1, totals[test] / 2):
            allowed |= Counter((test, station) for station in path)
    folded = {}
    for test, path in seen:
        kept, places, latest = list[str](), [], {}
        for station in path:
            if kept.count(station) < max(1, allowed[test, station]):
                latest[station] = len(kept)
                kept.append(station)
            places.append(latest[station])
        folded[test, path] = tuple(kept), places
    of_job = [folded[key] for key in zip(jobs["test"], jobs["path"], strict=True)]
    visits = [
        of_job[job][1][visit] for job, visit in zip(rows["job"].tolist(), rows["visit"].tolist(), strict=True)
    ]
    return np.array(visits, int), [path for path, _ in of_job]


def have_ended(rows: pd.DataFrame, jobs: pd.DataFrame, end: float) -> pd.Series:
    """Whether each job has more likely ended than not, as a log does not say so.

    Its last step may be one at which jobs end, or it may have been silent for longer than others were after
    that step. The share that ends at each step and the jobs' chances are estimated in turn.
    """
    pauses = _pauses(rows, jobs)
    pauses["watched"] = end - pauses["end"]
    went_on, last = pauses[pauses["gap"].notna()], pauses[pauses["gap"].isna()].set_index("job")
    usually = _longer(pauses, last["watched"])
    longer = pd.Series(usually + 0.5 / (len(went_on) + 1), last.index)
    overtaken = pd.Series(True, last.index)
    of_kinds = pauses.groupby("kind")
    for kind, own in last.groupby("kind"):
        alike = of_kinds.get_group(kind)
        if len(others := alike.dropna(subset="gap")):
            weight = len(others) / (len(others) + 1)
            longer[own.index] = weight * _longer(alike, own["watched"]) + (1 - weight) * longer[own.index]
            # In a queue that only grows, the newest jobs have waited longer than any before them.
            overtaken[own.index] = (own["end"] < others["end"].max()) | (len(others) < len(own))
    possible = overtaken & ~rows.groupby("job")["running"].any()
    possible &= (last["samples"] >= jobs["samples"][last.index]) | jobs["settled"][last.index]
    chance = possible * 0.5
    of_kind, of_station = (last[key].map(pauses[key].value_counts()) for key in ("kind", "station"))
    for _ in range(30):
        at_station = chance.groupby(last["station"]).transform("sum") / of_station
        share = (chance.groupby(last["kind"]).transform("sum") + at_station) / (of_kind + 1)
        chance = possible * share / (share + (1 - share) * longer)
    # Orders end at few steps. Elsewhere a silence must also be one that hardly any job has come back from.
    closing = pd.Series(False, last.index)
    for key in ("kind", "station"):
        visitors = last[key].map(pauses.groupby(key)["job"].nunique())
        closing |= chance.groupby(last[key]).transform("sum") >= visitors / 4
    rare = went_on.groupby("job")["gap"].max().quantile(0.95) if len(went_on) else 0
    return ((chance > 0.5) & (closing | (last["watched"] > rare))).reindex(jobs.index, fill_value=False)


def _pauses(rows: pd.DataFrame, jobs: pd.DataFrame) -> pd.DataFrame:
    """The rows after which nothing was done on their job, for a `gap` or for good. That may be within a step.

    `kind` is equal for the same step of one test, and `samples` are those of the whole step.
    """
    rows = rows[["job", "visit", "station", "start", "end", "samples"]].sort_values(["job", "end", "visit"])
    rows["samples"] = rows.groupby(["job", "visit"])["samples"].transform("sum")
    rows["returned"] = rows["visit"] > rows.groupby(["job", "station"])["visit"].transform("min")
    rows["kind"] = rows.groupby([rows["job"].map(jobs["test"]), "station", "returned"]).ngroup()
    next_start = rows["start"][::-1].groupby(rows["job"]).cummin()[::-1].groupby(rows["job"]).shift(-1)
    return rows.assign(gap=next_start - rows["end"])[~(next_start < rows["end"])]


def _longer(pauses: pd.DataFrame, times: pd.Series) -> np.ndarray:
    """Of the pauses after which a job goes on, the share that outlasts each time.

    A long one shows only if it began long before the log's end, so it stands for up to two later ones.
    """
    gaps, watched = np.sort(pauses["gap"].dropna()), np.sort(pauses["watched"])
    weights = 1 / np.maximum(len(watched) / 3, len(watched) - np.searchsorted(watched, gaps))
    beyond = np.r_[weights[::-1].cumsum()[::-1], 0]
    return beyond[np.searchsorted(gaps, times, "right")] / (beyond[0] or 1)
