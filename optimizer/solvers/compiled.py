"""Turns a linear Pyomo model into arrays once, for any number of solves."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var
from pyomo.repn import generate_standard_repn

from optimizer.solvers.program import Program, Result, Vector
from optimizer.solvers.solver import Solver


class Compiled:
    """`program` has a column for each of `variables`. It minimises, so a maximum has `sign` -1."""

    def __init__(self, model: Any, on_row: Callable[[], None] | None = None) -> None:
        """`on_row` is called before each constraint, and may give up by raising."""
        self.variables = list(model.component_data_objects(Var))
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        objective = next(model.component_data_objects(Objective, active=True), None)
        self.sign = 1 if objective is None or objective.is_minimizing() else -1
        cost, offset = self.linear(0 if objective is None else objective.expr)
        columns: list[int] = []
        coefficients: list[float] = []
        lengths, limits = [], []
        for constraint in model.component_data_objects(Constraint, active=True):
            if on_row:
                on_row()
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            found, weights, constant = self._terms(body)
            columns += found
            coefficients += weights
            lengths.append(len(found))
            lower, upper = _limits(lower, upper)
            limits.append((lower - constant, upper - constant))
        bounds = [(v.value, v.value) if v.fixed else _limits(*v.bounds) for v in self.variables]
        lower, upper = np.array(bounds, float).reshape(-1, 2).T.copy()
        row_lower, row_upper = np.array(limits, float).reshape(-1, 2).T.copy()
        self.program = Program(
            self.sign * cost,
            lower,
            upper,
            np.array([variable.is_integer() for variable in self.variables], bool),
            row_lower,
            row_upper,
            np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
            np.array(columns, np.int32),
            np.array(coefficients, float),
            self.sign * offset,
        )

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    def linear(self, expression: Any) -> tuple[Vector, float]:
        """An expression's coefficient for each column, and its constant."""
        columns, coefficients, constant = self._terms(expression)
        vector = np.zeros(len(self.variables))
        vector[columns] = coefficients
        return vector, constant

    def values(self) -> Vector:
        """The variables' present values; an unset one counts as 0."""
        return np.array([variable.value or 0 for variable in self.variables], float)

    def load(self, values: Vector) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _terms(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"Not linear: {expression}")
        columns = [self._column[id(variable)] for variable in terms.linear_vars]
        return columns, list(terms.linear_coefs), float(terms.constant)


def solve_model(
    model: Any, solver: Solver, deadline: float, gap: float = 0, warm: bool = False, nodes: int | None = None
) -> Result:
    """Solve, and load the best point into the variables. Objective and bound are in the model's own sense.

    With `warm`, the variables' present values are the start.
    """
    compiled = Compiled(model)
    result = solver.solve(compiled.program, deadline, gap, compiled.values() if warm else None, nodes)
    if result.values is not None:
        compiled.load(result.values)
    objective, bound = (None if x is None else compiled.sign * x for x in (result.objective, result.bound))
    return replace(result, objective=objective, bound=bound)


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
