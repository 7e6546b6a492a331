"""Finds the steps that more than one unit can do."""

from collections import Counter, defaultdict
from itertools import product

import pandas as pd

from scenarios.fitting.flows import JobRow, LoggedJob, Ways, steps_of_all
from scenarios.fitting.visits import Path, find_visits

_JOBS, _PASSES = 400, 2_000  # At most so many of a test's jobs are searched, of so many samples at all steps.
_ROWS = 200
_PATHS, _UNITS = 5, 40
_PROOF = 3  # Jobs that only an alternative can explain.
_NOISE = 0.02  # The share of jobs whose wrong rows may look as if one of the route's units had stood in.


def stations(rows: pd.DataFrame, jobs: pd.DataFrame) -> pd.Series:
    """For each row its unit, or the usual unit of the step at which it stood in."""
    _, paths = find_visits(rows.assign(station=rows["unit"]), jobs["samples"])
    places = rows.groupby("job").indices
    cells = rows.assign(samples=rows["samples"].astype(int), label=rows.index)
    columns = [cells[name].tolist() for name in JobRow._fields]
    listed, changed = jobs["listed"].dropna().astype(int).to_dict(), dict[int, str]()

    def logged(job: int) -> LoggedJob:
        own_rows = [JobRow._make(column[at] for column in columns) for at in places[job].tolist()]
        return LoggedJob(own_rows, listed.get(job))

    for test, own in jobs[jobs.index.isin(rows["job"])].groupby("test"):
        known = own.index[own["settled"] & ~own["early"]]
        seen = {job: logged(job) for job in known[:: len(known) // _JOBS + 1]}
        seen = {n: job for n, job in seen.items() if len(job.rows) <= _ROWS and job.counts.total() <= _PASSES}
        routes = _routes(list(seen.values()), Counter(paths[job] for job in seen), bool(test))
        if all(len(units) == 1 for ways in routes for units in ways):
            continue
        takers: dict[Ways, list[LoggedJob]] = defaultdict(list)
        for job in map(logged, own.index):
            if fitting := [ways for ways in routes if job.keeps_to(ways)]:
                takers[next((w for w in fitting[:-1] if job.is_possible(w)), fitting[-1])].append(job)
        for ways, taking in takers.items():
            for steps in steps_of_all(taking, ways):
                for units, step in zip(ways, steps, strict=True):
                    changed |= {row.label: units[0] for row in step if row.unit != units[0]}
    names = rows["unit"].copy()
    names[list(changed)] = list(changed.values())
    return names


def _routes(jobs: list[LoggedJob], paths: Counter[Path], named: bool) -> list[Ways]:
    """The test's common routes. The longest comes first, as one step with all units would fit any job."""
    common: list[Ways] = [tuple((unit,) for unit in path) for path, _ in paths.most_common(_PATHS)]
    routes: list[Ways] = []
    enough = max(_PROOF, len(jobs) / 20)
    while common and len(jobs) >= enough:
        exact = {ways: _exact(jobs, ways) for ways in common}
        if usual := [ways for ways, times in exact.items() if times >= max(enough, max(exact.values()) / 5)]:
            common.remove(ways := max(usual, key=lambda ways: (len(ways), exact[ways])))
        elif routes or (ways := _best(jobs, common[0], _joined(common[0]), named)) == common[0]:
            break
        while (wider := _best(jobs, ways, _widened(ways, jobs), named)) != ways:
            ways = wider
        routes.append(ways)
        jobs = [job for job in jobs if not job.is_possible(ways)]
    return routes


def _exact(jobs: list[LoggedJob], ways: Ways) -> int:
    return sum(job.exact_steps(ways) is not None for job in jobs)


def _joined(ways: Ways) -> dict[Ways, float]:
    """With two neighbours as one step, for a test whose every job was divided."""
    return {(*ways[:at], ways[at] + ways[at + 1], *ways[at + 2 :]): _PROOF for at in range(len(ways) - 1)}


def _widened(ways: Ways, jobs: list[LoggedJob]) -> dict[Ways, float]:
    """With one more unit at one step, and the proofs that each needs."""
    seen, own = Counter(unit for job in jobs for unit in job.counts), set().union(*ways)
    return {
        (*ways[:at], (*ways[at], unit), *ways[at + 1 :]): _PROOF + _NOISE * len(jobs) * (unit in own)
        for at, (unit, _) in product(range(len(ways)), seen.most_common(_UNITS))
        if unit not in ways[at]
    }


def _best(jobs: list[LoggedJob], ways: Ways, others: dict[Ways, float], named: bool) -> Ways:
    """The one of `others` that explains most of the jobs which `ways` cannot, even with repeats.

    Where the log names no test, jobs that wholly took another unit may be another test, and prove nothing.
    """
    unexplained, proofs = [job for job in jobs if not job.is_possible(ways)], {ways: 0}
    for other in (other for other, needed in others.items() if needed <= len(unexplained)):
        explained = [steps for job in unexplained if (steps := job.exact_steps(other))]
        divided = sum(any(len({row.unit for row in step}) > 1 for step in steps) for steps in explained)
        if len(explained) >= others[other] and (named or divided > 1):
            proofs[other] = len(explained)
    return max(proofs, key=lambda each: proofs[each])
