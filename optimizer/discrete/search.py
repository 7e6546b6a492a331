"""Solves a horizon's model for one aim after another, and keeps every plan found on the way."""

import math
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from optimizer.discrete.aims import NOISE, ROUNDING, Proof, WeightedAim
from optimizer.discrete.points import Point, Space
from optimizer.discrete.rounding import Flow, dispatch
from optimizer.solvers.program import Program, Result, Vector
from optimizer.solvers.solver import Solver

EAGERNESS = (0.5, 0.3, 0.1, 0.001, 0.7, 0.4, 0.2, 0.6)
REPAIR_NODES = 50
LEADERS = 3
CLOSE_DISTANCE = 0.05
CLOSE_F2 = 0.2
LARGE_MOVES = 3500
FINE_POINTS = 50


@dataclass(frozen=True)
class SolveLimits:
    """A solve stops once it is proved within `gap`, after `nodes` nodes, or if `quick` near the root."""

    gap: float
    nodes: int | None = None
    quick: bool = False


class PointSearch:
    """`points` always holds a plan, and `proofs` has one entry for each solve."""

    def __init__(self, space: Space, solver: Solver, effort: SolveLimits) -> None:
        self.space, self.solver, self.effort = space, solver, effort
        idle = Flow([0] * len(space.network.moves), {})
        greedy = dispatch(space.network, space.throughput)
        self.points = [space.point(greedy, by_rule=True), space.point(idle, by_rule=True)]
        self.proofs: list[Proof] = []

    def solve(self, aim: WeightedAim, deadline: float) -> Point:
        """Round the relaxation, and branch only if its bound does not prove that good enough."""
        self.proofs.append(Proof(aim, self._inherited_bound(aim)))
        program = self._program(aim)
        confined = self.effort.quick and aim.breaks_tie and aim.w1 > 0
        if confined:
            program = self._confined(program, aim.best(self.points))
        relaxation = self._run(program.relaxed(), deadline, bounds=not confined)
        if relaxation.values is not None:
            self._round(relaxation.values, deadline)
            if self.effort.quick and len(self.space.started) > LARGE_MOVES:
                self._branch(self._thinned(program, relaxation.values), deadline, bounds=False)
                if not aim.best(self.points).by_rule:
                    return aim.best(self.points)
        self._branch(program, deadline, bounds=not confined)
        return aim.best(self.points)

    def leaders(self, aim: WeightedAim) -> list[Point]:
        """The few best plans of different cost, best first."""
        by_cost = {aim.cost(point): point for point in self.points if point.f1}
        return [by_cost[cost] for cost in sorted(by_cost)[:LEADERS]]

    def _branch(self, program: Program, deadline: float, bounds: bool) -> None:
        """Whole machines nearly always lead to whole samples, and the bound holds either way."""
        if self._is_proved():
            return
        loose = replace(program, integer=program.integer & ~self.space.counts)
        result = self._run(loose, deadline - 0.1 * (deadline - monotonic()), bounds)
        if result.values is not None and not self._accept(result.values):
            self._repair(program, result.values, deadline)
            if not self._is_proved() and result.status == "optimal" and not self.effort.quick:
                self._accept(self._run(program, deadline, bounds).values)

    def _run(self, program: Program, deadline: float, bounds: bool) -> Result:
        """Solve from the best point. Has values only if they are new. A narrowed program `bounds` nothing."""
        proof, effort = self.proofs[-1], self.effort
        best, scale = proof.aim.best(self.points), self._scale(proof.aim)
        slack = max(1e-7, self._tolerance(proof.aim, best) * scale)
        result = self.solver.solve(program, deadline, 0, best.values, effort.nodes, slack, effort.quick)
        if (
            bounds
            and result.bound is not None
            and (proof.bound is None or result.bound / scale > proof.bound)
        ):
            self.proofs[-1] = replace(proof, bound=result.bound / scale)
        is_new = result.values is not None and not np.array_equal(result.values, best.values)
        return result if is_new else replace(result, values=None)

    def _scale(self, aim: WeightedAim) -> float:
        return 1000 / _largest(aim.w2 * self.space.f2 - aim.w1 * self.space.f1)

    def _program(self, aim: WeightedAim) -> Program:
        """Costs and the added row are scaled to suit the solvers' absolute tolerances."""
        space = self.space
        cost = aim.w2 * space.f2 - aim.w1 * space.f1
        scale = self._scale(aim)
        program = replace(space.program, cost=scale * cost, offset=scale * aim.w2 * space.f2_offset)
        if aim.least_f1 > 0:
            least = aim.least_f1 * (1 - NOISE)
            program = program.with_row(space.f1 / _largest(space.f1), lower=least / _largest(space.f1))
        if aim.most_f2 < math.inf:
            most = aim.most_f2 * (1 + NOISE) - space.f2_offset
            unit = _largest(space.f2) / 1000
            program = program.with_row(space.f2 / unit, upper=most / unit)
        return program

    def _confined(self, program: Program, point: Point) -> Program:
        """Hold each task to the steps at which it ends in `point`."""
        return replace(program, upper=np.where(self.space.presence, point.values, program.upper))

    def _thinned(self, program: Program, relaxation: Vector) -> Program:
        """On fine grids, keep only the moves that the relaxation or a plan found so far uses."""
        space = self.space
        used = relaxation + sum(point.values for point in self.points) > 1e-6
        fine = [m.index for m in space.network.moves if len(m.queue.outflow) > FINE_POINTS]
        upper = program.upper.copy()
        upper[space.started[fine]] = np.where(used[space.started[fine]], math.inf, 0)
        return replace(program, upper=upper)

    def _inherited_bound(self, aim: WeightedAim) -> float | None:
        """A bound without an added row holds with one."""
        return next((proof.bound for proof in self.proofs if proof.aim == WeightedAim(aim.w1, aim.w2)), None)

    def _tolerance(self, aim: WeightedAim, point: Point) -> float:
        """The front can be narrower than the gap, so quick solves that place a point on it aim closer."""
        tolerance = self.effort.gap * aim.size(point)
        if not self.effort.quick or not aim.w2 or aim.breaks_tie:
            return tolerance
        return min(tolerance, CLOSE_DISTANCE) if aim.w1 else tolerance * CLOSE_F2

    def _is_proved(self) -> bool:
        aim, bound = self.proofs[-1].aim, self.proofs[-1].bound
        best = aim.best(self.points)
        return bound is not None and aim.cost(best) - bound <= self._tolerance(
            aim, best
        ) + ROUNDING * aim.size(best)

    def _accept(self, values: Vector | None) -> bool:
        whole = None if values is None else self.space.program.checked(values)
        if whole is not None:
            self.points.append(self.space.from_values(whole))
        return whole is not None

    def _round(self, values: Vector, deadline: float) -> None:
        space = self.space
        if self._accept(values):
            return
        guide = values[space.started].tolist()
        for eager in EAGERNESS if space.lateness is None or len(guide) > LARGE_MOVES else EAGERNESS[:1]:
            began = monotonic()
            self.points.append(space.point(dispatch(space.network, space.throughput, guide, eager)))
            if self._is_proved():
                return
            if 2 * monotonic() - began > deadline:
                self.solver.cut = True
                return

    def _repair(self, program: Program, values: Vector, deadline: float) -> None:
        """Keep the machines and the tasks' places, and find whole samples for them."""
        fixed = program.integer & ~self.space.counts
        pinned = replace(
            program,
            lower=np.where(fixed, values, program.lower),
            upper=np.where(fixed, values, program.upper),
        )
        if not self._accept(
            self.solver.solve(pinned, deadline, 1e-3, quick=self.effort.quick, nodes=REPAIR_NODES).values
        ):
            self._round(values, deadline)


def _largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0)) or 1
