"""A linear program as arrays, what to ask of a solver, and what it answers."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
TOLERANCE = 1e-5

Status = Literal["optimal", "node_limit", "time_limit", "infeasible", "failed"]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset`. The matrix is (`rows`, `columns`, `coefficients`), sorted by row."""

    cost: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    row_lower: Vector
    row_upper: Vector
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Vector
    offset: float = 0

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_row(self, coefficients: Vector, lower: float = -math.inf, upper: float = math.inf) -> "Program":
        columns = np.flatnonzero(coefficients).astype(np.int32)
        return replace(
            self,
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
            rows=np.append(self.rows, np.full(len(columns), len(self.row_lower), np.int32)),
            columns=np.append(self.columns, columns),
            coefficients=np.append(self.coefficients, coefficients[columns]),
        )

    def objective(self, values: Vector) -> float:
        return float((self.cost * values).sum()) + self.offset

    def checked(self, values: Vector) -> Vector | None:
        """The values with integers made exact, or None if they are fractional or break a constraint."""
        if values.shape != self.cost.shape or not np.isfinite(values).all():
            return None
        whole = np.where(self.integer, np.round(values), values)
        terms = self.coefficients * values[self.columns]
        sums = np.bincount(self.rows, terms, len(self.row_lower))
        slack = TOLERANCE * (1 + np.bincount(self.rows, np.abs(terms), len(self.row_lower)) / 10)
        margin = TOLERANCE * (1 + np.abs(values) / 10)
        sound = (
            np.all(np.abs(whole - values) <= 10 * TOLERANCE)
            and np.all((self.lower - margin <= values) & (values <= self.upper + margin))
            and np.all((self.row_lower - slack <= sums) & (sums <= self.row_upper + slack))
        )
        return whole if sound else None


@dataclass(frozen=True, eq=False)
class Request:
    """`nodes` limits branching, and `quick` keeps the search near the root. Both repeat exactly.

    `cautious` turns off the solver's preprocessing, which is the usual source of a wrong answer.
    """

    program: Program
    seconds: float
    gap: float = 0
    start: Vector | None = None
    nodes: int | None = None
    absolute_gap: float = 1e-7
    quick: bool = False
    cautious: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """`optimal` means proved within the gap asked for. `values` is None without a feasible point.

    `problem` says what went wrong when the status is `failed`.
    """

    status: Status
    values: Vector | None = None
    objective: float | None = None
    bound: float | None = None
    problem: str = ""
