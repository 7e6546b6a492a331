"""Solves a program by a deadline, and trusts nothing the solver says without checking it."""

from dataclasses import replace
from time import monotonic

import numpy as np

from optimizer.solvers.choice import resolve_solver
from optimizer.solvers.process import borrow, warm_up
from optimizer.solvers.program import TOLERANCE, Program, Request, Result, Vector

BOUND_DIGITS = 1e-3  # CBC prints a bound with three decimals.


class Solver:
    """`label` is "name version". The other fields sum up every solve so far, for the solve record.

    `rejected` says what was wrong with each answer that was not used. Such a solve is tried again without
    preprocessing, and is among the `failures` if that does not help.
    """

    def __init__(self, name: str) -> None:
        self.name, version = resolve_solver(name)
        self.label = f"{self.name} {version}"
        self.cut = False
        self.rejected: list[str] = []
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
        best = None if start is None else program.checked(start)
        for cautious in (False, True):
            left = min(deadline - monotonic(), 1e8)
            request = Request(
                program,
                # The solver's own limit comes early, so that it has time to hand over what it has.
                seconds=left - min(0.15 * left, 1 + 0.02 * left),
                gap=gap,
                start=best,
                nodes=nodes,
                absolute_gap=absolute_gap,
                quick=quick,
                cautious=cautious,
            )
            result, best = self._checked(request, self._answers(request, deadline))
            if result.status != "failed":
                break
            self.rejected.append(f"{self.name} {result.problem}")
        else:
            self.failures.append(self.rejected[-1])
        if result.status == "time_limit":
            self.cut = True
        if best is None:
            return replace(result, values=None)
        objective = program.objective(best)
        bound = None if result.bound is None else min(result.bound, objective)
        return replace(result, values=best, objective=objective, bound=bound)

    def _checked(self, request: Request, answers: list[Result]) -> tuple[Result, Vector | None]:
        """The last answer, or a failure if it cannot be right, and the best sound point."""
        program, result, best = request.program, answers[-1], request.start
        for answer in answers:
            values = None if answer.values is None else program.checked(answer.values)
            if values is None and (answer.values is not None or answer.status == "optimal"):
                problem = "returned fractions or broke a constraint"
                if answer is result:
                    result = Result("failed", problem=problem)
                else:
                    self.rejected.append(f"{self.name} {problem}")
            if values is not None and (best is None or program.objective(values) < program.objective(best)):
                best = values
        if best is None:
            return result, None
        objective = program.objective(best)
        slack = BOUND_DIGITS + request.absolute_gap + (request.gap + TOLERANCE) * abs(objective)
        if result.status == "infeasible":
            result = Result("failed", problem="called a feasible model infeasible")
        elif result.bound is not None and result.bound > objective + slack:
            result = Result("failed", problem="gave a bound that a known plan beats")
        return result, best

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
