"""Solves a program by a deadline, and trusts nothing the solver says without checking it."""

from dataclasses import replace
from time import monotonic

import numpy as np

from optimizer.solvers.choice import resolve_solver
from optimizer.solvers.process import borrow, warm_up
from optimizer.solvers.program import Program, Request, Result, Vector


class Solver:
    """`label` is "name version". `cut` and `failures` sum up every solve so far, for the solve record."""

    def __init__(self, name: str) -> None:
        self.name, version = resolve_solver(name)
        self.label = f"{self.name} {version}"
        self.cut = False
        self.failures: list[str] = []
        warm_up(self.name)

    def solve(
        self,
        program: Program,
        deadline: float,
        gap: float = 0,
        start: Vector | None = None,
        nodes: int | None = None,
        absolute_gap: float = 1e-7,
        quick: bool = False,
    ) -> Result:
        """The best feasible point known at `deadline`, a `time.monotonic()` instant.

        It is never worse than a feasible `start`; an infeasible one is ignored.
        """
        best = start = None if start is None else program.checked(start)
        left = min(deadline - monotonic(), 1e8)
        # The solver's own limit comes early, so that it has time to hand over what it has.
        request = Request(
            program, left - min(0.15 * left, 1 + 0.02 * left), gap, start, nodes, absolute_gap, quick
        )
        answers = self._answers(request, deadline)
        result = answers[-1]
        for answer in answers:
            values = None if answer.values is None else program.checked(answer.values)
            if values is None and answer is result and answer.status == "optimal":
                result = Result("failed", problem="returned fractions or broke a constraint")
            if values is not None and (best is None or program.objective(values) < program.objective(best)):
                best = values
        if result.status == "infeasible" and best is not None:
            result = Result("failed", problem="called a feasible model infeasible")
        self.cut |= result.status == "time_limit"
        if result.status == "failed":
            self.failures.append(f"{self.name} {result.problem}")
        if best is None:
            return replace(result, values=None)
        objective = program.objective(best)
        bound = None if result.bound is None else min(result.bound, objective)
        return replace(result, values=best, objective=objective, bound=bound)

    def _answers(self, request: Request, deadline: float) -> list[Result]:
        program = request.program
        if not len(program.cost):
            feasible = program.checked(np.zeros(0)) is not None
            return [
                Result("optimal", np.zeros(0), bound=program.offset) if feasible else Result("infeasible")
            ]
        if request.seconds <= 0:
            return [Result("time_limit")]
        answers: list[Result] = []
        try:
            with borrow(self.name) as worker:
                for answer in worker.ask(request, deadline):
                    answers[:] = [*answers[-1:], answer]
        except TimeoutError:
            answers.append(Result("time_limit", bound=answers[-1].bound if answers else None))
        except (EOFError, OSError):
            answers.append(Result("failed", problem="crashed"))
        return answers
