"""The time points at which each unit may start batches."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence

from labmodel.calendar import EPS
from labmodel.errors import InputError, require
from labmodel.snapshot import Snapshot

Grid = dict[str, list[float]]

MAX_POINTS = 1_000_000
FINEST_COMMON_STEP = 5
SMALLER_MODEL = "Use a coarser grid (such as grid=ud120), a shorter horizon, or the policy 'lookahead'."


def parse_grid(name: str) -> tuple[bool, float]:
    """Whether the grid is uniform, and its step or largest step."""
    found = re.fullmatch(r"(n?)ud(\d{1,9}(?:\.\d+)?)", name)
    if not found or not float(found[2]):
        raise InputError(
            f"Unknown grid '{name}'. Use 'ud' or 'nud' with minutes above 0, such as ud10 or nud60, "
            "or 'dynamic'."
        )
    return not found[1], float(found[2])


def make_grid(snapshot: Snapshot, name: str) -> Grid:
    """Equation 3.38 within each span of opening hours, for the units that open tasks may visit."""
    uniform, largest = parse_grid(name)
    plant = snapshot.plant
    durations: dict[str, set[float]] = {}
    visited = set()
    routes = {task.route for task in snapshot.tasks.values()}
    for route in plant.routes.values():
        for option in (option for options in route.steps for option in options):
            durations.setdefault(option.unit, set()).add(option.minutes)
            if route.name in routes:
                visited.add(option.unit)
    steps = {u: largest if uniform else min(largest, _common_step(durations[u])) for u in sorted(visited)}
    count = sum((snapshot.until - snapshot.now) / step for step in steps.values())
    require(
        count <= MAX_POINTS,
        f"The grid {name} would have {count:,.0f} time points, above the limit of {MAX_POINTS:,}. "
        + SMALLER_MODEL,
    )
    return {
        unit: [
            point
            for opens, closes in plant.calendar_of(unit).windows(snapshot.now, snapshot.until)
            for point in (
                *(opens + n * step for n in range(math.ceil((closes - opens - EPS) / step))),
                closes,
            )
        ]
        for unit, step in steps.items()
    }


def _common_step(durations: set[float]) -> float:
    """Section 4.2.1's greatest common divisor, kept from collapsing on durations such as 47 and 95."""
    divisor = math.gcd(*(round(minutes * 1000) for minutes in durations)) / 1000
    return min(*durations, max(divisor, FINEST_COMMON_STEP)) if len(durations) > 1 else min(durations)


def first_from(points: Sequence[float], time: float) -> int:
    """The index of the first point at or after `time`, or the number of points if there is none."""
    return bisect_left(points, time - EPS / 4)


def reached(time: float, now: float) -> bool:
    """Whether `time` has come. The margin is well inside the validator's."""
    return time - EPS / 4 <= now
