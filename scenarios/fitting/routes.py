"""The routes that jobs take, apart from the paths that lost rows and rare cases leave in a log."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import pandas as pd
from scipy.special import bdtrc

from scenarios.fitting.evidence import Evidence
from scenarios.fitting.visits import Path

MOST_VARIANTS = 30
_NOISE = 0.03  # The share of jobs that a lost or wrong row may turn into one other path.
Variant = TypeVar("Variant", bound=Sequence[Hashable])


class SeenRoute(NamedTuple):
    """`jobs` counts those that took it or came closest to it. A `regular` test has few routes."""

    test: str
    path: Path
    jobs: int
    regular: bool


@lru_cache(maxsize=100_000)
def numbered(path: Sequence[Hashable]) -> tuple[tuple[Hashable, int], ...]:
    """Each station with the number of earlier visits to it."""
    return tuple((station, path[:at].count(station)) for at, station in enumerate(path))


def distance(one: Sequence[Hashable], other: Sequence[Hashable]) -> float:
    """The steps that only one of them has, and half a step if the rest are in another order."""
    ours, theirs = numbered(one), numbered(other)
    shared = set(ours) & set(theirs)
    reordered = [step for step in ours if step in shared] != [step for step in theirs if step in shared]
    return len(ours) + len(theirs) - 2 * len(shared) + reordered / 2


def usual_variants(counts: Counter[Variant]) -> tuple[list[Variant], bool]:
    """Those that are too frequent to be slips, and whether such few variants describe most cases."""
    ranked = sorted(counts, key=lambda variant: (-counts[variant], -len(variant)))
    if counts.total() >= 20 and sum(n for n in counts.values() if n >= 3) < 0.7 * counts.total():
        return ranked[:MOST_VARIANTS], False
    kept = ranked[:1]
    for variant in (variant for variant in ranked[1:] if counts[variant] > 1):
        alike = [o for o in kept if set(numbered(variant)) <= set(numbered(o)) or distance(variant, o) <= 1]
        cases = counts[variant] + sum(counts[other] for other in alike)
        if len(kept) < MOST_VARIANTS and (not alike or bdtrc(counts[variant] - 1, cases, _NOISE) < 0.001):
            kept.append(variant)
    return kept, True


def find_routes(jobs: pd.DataFrame, evidence: Evidence) -> tuple[dict[str, SeenRoute], pd.Series]:
    """The routes by name, and each job's. A test that was never begun has none."""
    routes: dict[str, SeenRoute] = {}
    chosen, taken = pd.Series("", jobs.index, object), set(jobs["test"])
    for test, own in jobs.groupby("test"):
        whole = own[own["ended"] & ~own["early"]]
        whole = whole if len(whole) >= min(10, own["ended"].sum()) else own[own["ended"]]
        counts = Counter(whole["path"]) or Counter([max(own["path"], key=len)])
        if not any(counts):
            evidence.doubt(
                "No step of {} is in the log, so its orders are left out.", str(test) or "some orders"
            )
            continue
        if whole.empty:
            evidence.doubt(
                "No order for {} has ended, so its route may lack its last steps.", str(test) or "any test"
            )
        paths, regular = usual_variants(counts)
        names = {path: _name(str(test), number, taken) for number, path in enumerate(paths, 1)}
        cases = list(zip(own["path"], own["ended"], strict=True))
        closest = {case: _closest(*case, paths) for case in set(cases)}
        chosen[own.index] = [names[closest[case]] for case in cases]
        shares = Counter(closest[path, True] for path in whole["path"])
        # Those that have ended are the quick ones, so open jobs count too.
        taking = Counter(chosen[own.index[~own["early"]]]) or Counter(chosen[own.index])
        for path, name in names.items():
            routes[name] = SeenRoute(test=str(test), path=path, jobs=max(1, taking[name]), regular=regular)
            note = (
                f"{shares[path] - counts[path]:,} more came close to it"
                if shares[path] > counts[path]
                else ""
            )
            evidence.add(name, "route", " > ".join(path), counts[path], note)
        if not regular:
            evidence.doubt(
                f"Orders {'for {} ' if test else ''}take many different paths. The {MOST_VARIANTS} "
                "commonest are kept, returns to a "
                "unit count as one step, and steps that overlapped follow one another.",
                str(test),
            )
    return routes, chosen


def _name(test: str, number: int, taken: set[str]) -> str:
    name = f"Route {number}" if not test else test if number == 1 else f"{test} ({number})"
    while name != test and name in taken:
        name += "+"
    return name


def _closest(path: Path, ended: bool, routes: list[Path]) -> Path:
    if ended:
        return min(routes, key=lambda route: distance(path, route))
    return min(routes, key=lambda route: (misfit_so_far(path, route), set(route) <= set(path)))


def misfit_so_far(path: Path, route: Path) -> float:
    """How far the path is from being the route's beginning."""
    return min(distance(path, route[:length]) for length in range(len(route) + 1))


def steps_on(path: Path, route: Path) -> list[int]:
    """The route's step, from 0, for each of the path's. It is -1 for a station that the route lacks."""
    places: Mapping[tuple[Hashable, int], int] = {step: at for at, step in enumerate(numbered(route))}
    return [places.get(step, places.get((step[0], 0), -1)) for step in numbered(path)]
