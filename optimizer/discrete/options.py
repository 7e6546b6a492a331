"""The options that every discrete-time policy and method takes. Light to import."""

import math
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from labmodel.errors import require
from labmodel.features import require_honoured
from labmodel.snapshot import Snapshot
from optimizer.discrete.grid import parse_grid
from optimizer.goal import Resources
from optimizer.solvers.choice import resolve_solver
from optimizer.solvers.process import warm_up

HONOURS = ("alternative units", "minimum loads", "opening hours", "planned downtime")


@dataclass(frozen=True)
class Options:
    """`start_grid`, `final_grid` and `min_gain` steer `grid=dynamic`. See docs/discrete-time.md."""

    grid: str = "nud60"
    gap: float | None = None
    form: Literal["faithful", "compact"] = "faithful"
    start_grid: str = "ud240"
    final_grid: str = "nud60"
    min_gain: float = 0.005

    def __post_init__(self) -> None:
        require(
            "dynamic" not in (self.start_grid, self.final_grid),
            "Options 'start_grid' and 'final_grid' need a fixed grid, such as ud240 or nud60.",
        )
        for grid in {self.grid, self.start_grid, self.final_grid} - {"dynamic"}:
            parse_grid(grid)
        require(
            self.gap is None or 0 <= self.gap < 1,
            "Option 'gap' must be from 0 to below 1. For 1%, give gap=0.01.",
        )
        require(self.min_gain >= 0, "Option 'min_gain' must be 0 or more. For 5%, give min_gain=0.05.")


def begin(snapshot: Snapshot, name: str, resources: Resources, default_budget: float) -> float:
    """Refuse what the model cannot honour, and give the deadline.

    The solver's process starts here, so that it loads while the caller imports Pyomo.
    """
    deadline = monotonic() + (resources.budget or default_budget)
    require_honoured(snapshot, name, HONOURS, instead="the policy 'lookahead' or the method 'search'")
    require(math.isfinite(snapshot.until), f"'{name}' needs a horizon that ends. Give one with --horizon.")
    warm_up(resolve_solver(resources.solver)[0])
    return deadline
