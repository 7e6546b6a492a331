"""Solves a horizon's model for one aim after another, and keeps every plan found on the way."""

import math
from copy import copy
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from optimizer.discrete.aims import MAX_F1, NOISE, ROUNDING, Proofs, WeightedAim
from optimizer.discrete.points import Point, Space
from optimizer.discrete.rounding import Flow, dispatch
from optimizer.solvers.program import Program, Result, Vector
from optimizer.solvers.solver import Solver

EAGERNESS = (0.5, 0.3, 0.1, 0.001, 0.7, 0.4, 0.2, 0.6)
REPAIR_NODES = 50
LEADERS = 3
LARGE_MOVES = 3500
FINE_POINTS = 50


@dataclass(frozen=True)
class SolveLimits:
    """A solve stops once it is proved within `gap`, after `nodes` nodes, or if `quick` near the root."""

    gap: float
    nodes: int | None = None
    quick: bool = False


class PointSearch:
    """`points` always holds a plan."""

    def __init__(self, space: Space, solver: Solver, limits: SolveLimits) -> None:
        self.space, self.solver, self.limits = space, solver, limits
        idle = Flow([0] * len(space.network.moves), {})
        greedy = dispatch(space.network, space.throughput)
        self.points = [space.point(greedy, by_rule=True), space.point(idle, by_rule=True)]
        self.proofs = Proofs()
        self.is_large = len(space.started) > LARGE_MOVES

    def fork(self, limits: SolveLimits) -> "PointSearch":
        """A search that can run beside this one's other forks."""
        fork = copy(self)
        fork.limits, fork.points, fork.proofs = limits, self.points.copy(), Proofs(self.proofs)
        return fork

    def join(self, fork: "PointSearch") -> None:
        self.points += [point for point in fork.points if point not in self.points]
        for aim, bound in fork.proofs.items():
            self.proofs.add(aim, bound)

    def solve(self, aim: WeightedAim, deadline: float) -> Point:
        """Round the relaxation, and branch only if its bound does not prove that good enough."""
        relaxation, program = self.relax(aim, deadline), self._program(aim)
        if relaxation is not None and self.limits.quick and self.is_large:
            self._branch(aim, self._thinned(program, relaxation), deadline, bounds=False)
            if not aim.best(self.points).by_rule:
                return aim.best(self.points)
        self._branch(aim, program, deadline, bounds=True)
        return aim.best(self.points)

    def relax(self, aim: WeightedAim, deadline: float) -> Vector | None:
        """Solve the relaxation and round it. Gives its values, if they are no known plan's."""
        values = self._run(aim, self._program(aim).relaxed(), deadline, bounds=True).values
        if values is not None:
            self._round(aim, values, deadline)
        return values

    def relaxed_bound(self, aim: WeightedAim, deadline: float) -> float | None:
        bound = self.solver.solve(self._program(aim).relaxed(), deadline).bound
        return None if bound is None else bound / self._scale(aim)

    def leaders(self, aim: WeightedAim) -> list[Point]:
        """The few best plans of different cost, best first."""
        by_cost = {aim.cost(point): point for point in self.points if point.f1}
        return [by_cost[cost] for cost in sorted(by_cost)[:LEADERS]]

    def _branch(self, aim: WeightedAim, program: Program, deadline: float, bounds: bool) -> None:
        """Whole machines nearly always lead to whole samples, and the bound holds either way."""
        if self._is_proved(aim):
            return
        loose = replace(program, integer=program.integer & ~self.space.counts)
        result = self._run(aim, loose, deadline - 0.1 * (deadline - monotonic()), bounds)
        if result.values is not None and not self._accept(result.values):
            self._repair(aim, program, result.values, deadline)
            if not self._is_proved(aim) and result.status == "optimal" and not self.limits.quick:
                self._accept(self._run(aim, program, deadline, bounds).values)

    def _run(self, aim: WeightedAim, program: Program, deadline: float, bounds: bool) -> Result:
        """Solve from the best point. Has values only if they are new. A narrowed program `bounds` nothing."""
        limits, best, scale = self.limits, aim.best(self.points), self._scale(aim)
        start = np.maximum(best.values, program.lower)
        slack = max(1e-7, limits.gap * aim.size(best) * scale)
        result = self.solver.solve(program, deadline, 0, start, limits.nodes, slack, limits.quick)
        self.proofs.add(aim, result.bound / scale if bounds and result.bound is not None else None)
        is_new = result.values is not None and not np.array_equal(result.values, start)
        return result if is_new else replace(result, values=None)

    def _scale(self, aim: WeightedAim) -> float:
        return 1000 / _largest(aim.w2 * self.space.f2 - aim.w1 * self.space.f1)

    def _program(self, aim: WeightedAim) -> Program:
        """Costs and the added row are scaled to suit the solvers' absolute tolerances."""
        space = self.space
        cost = aim.w2 * space.f2 - aim.w1 * space.f1
        scale = self._scale(aim)
        program = replace(space.program, cost=scale * cost, offset=scale * aim.w2 * space.f2_offset)
        if aim == MAX_F1:  # Where tasks are left does not matter, so nothing branches on it.
            return replace(program, lower=np.where(space.presence, 1, program.lower))
        if aim.least_f1 > 0:
            least = aim.least_f1 * (1 - NOISE)
            program = program.with_row(space.f1 / _largest(space.f1), lower=least / _largest(space.f1))
        if aim.most_f2 < math.inf:
            most = aim.most_f2 * (1 + NOISE) - space.f2_offset
            unit = _largest(space.f2) / 1000
            program = program.with_row(space.f2 / unit, upper=most / unit)
        return program

    def _thinned(self, program: Program, relaxation: Vector) -> Program:
        """On fine grids, keep only the moves that the relaxation or a plan found so far uses."""
        space = self.space
        used = relaxation + sum(point.values for point in self.points) > 1e-6
        fine = [m.index for m in space.network.moves if len(m.queue.outflow) > FINE_POINTS]
        upper = program.upper.copy()
        upper[space.started[fine]] = np.where(used[space.started[fine]], math.inf, 0)
        return replace(program, upper=upper)

    def _is_proved(self, aim: WeightedAim) -> bool:
        excess = self.proofs.excess(aim, self.points)
        return excess is not None and excess <= (self.limits.gap + ROUNDING) * aim.size(aim.best(self.points))

    def _accept(self, values: Vector | None) -> bool:
        whole = None if values is None else self.space.program.checked(values)
        if whole is not None:
            self.points.append(self.space.from_values(whole))
        return whole is not None

    def _round(self, aim: WeightedAim, values: Vector, deadline: float) -> None:
        space = self.space
        if self._accept(values):
            return
        guide = values[space.started].tolist()
        for eager in EAGERNESS if space.lateness is None or (self.is_large and aim.w1) else EAGERNESS[:1]:
            began = monotonic()
            self.points.append(space.point(dispatch(space.network, space.throughput, guide, eager)))
            if self._is_proved(aim):
                return
            if 2 * monotonic() - began > deadline:
                self.solver.cut = True
                return

    def _repair(self, aim: WeightedAim, program: Program, values: Vector, deadline: float) -> None:
        """Keep the machines and the tasks' places, and find whole samples for them."""
        fixed = program.integer & ~self.space.counts
        pinned = replace(
            program,
            lower=np.where(fixed, values, program.lower),
            upper=np.where(fixed, values, program.upper),
        )
        if not self._accept(
            self.solver.solve(pinned, deadline, 1e-3, quick=self.limits.quick, nodes=REPAIR_NODES).values
        ):
            self._round(aim, values, deadline)


def _largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0)) or 1
