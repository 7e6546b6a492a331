"""Solves a horizon's model for one aim after another, and keeps every plan found on the way."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from optimizer.discrete.points import Point, Space
from optimizer.discrete.rounding import Flow, dispatch
from optimizer.solvers.program import Program, Result, Vector
from optimizer.solvers.solver import Solver

NOISE = 1e-9
ROUNDING = 1e-7
EAGERNESS = (0.5, 0.3, 0.1, 0.001, 0.7, 0.4, 0.2, 0.6)
REPAIR_NODES = 50
LEADERS = 3
CLOSE_DISTANCE = 0.05
LARGE_MOVES = 3500
FINE_POINTS = 50


@dataclass(frozen=True)
class Aim:
    """Minimise `w2 * f2 - w1 * f1` among the plans with f1 >= `least_f1` and f2 <= `most_f2`."""

    w1: float = 0
    w2: float = 0
    least_f1: float = -math.inf
    most_f2: float = math.inf
    breaks_tie: bool = False

    def cost(self, point: Point) -> float:
        return self.w2 * point.f2 - self.w1 * point.f1

    def size(self, point: Point) -> float:
        """What a gap is a share of. The cost will not do, as its two parts may cancel."""
        return self.w2 * point.f2 + self.w1 * point.f1

    def best(self, points: Iterable[Point]) -> Point:
        """Ties go to the higher f1, the lower f2, and then a solver's plan."""
        allowed = [
            point
            for point in points
            if point.f1 * (1 + NOISE) >= self.least_f1 and point.f2 * (1 - NOISE) <= self.most_f2
        ]
        least = min(map(self.cost, allowed))
        tied = [point for point in allowed if self.cost(point) <= least + NOISE * self.size(point)]
        highest = max(point.f1 for point in tied)
        return min((p for p in tied if p.f1 * (1 + NOISE) >= highest), key=lambda p: (p.f2, p.by_rule))


@dataclass(frozen=True)
class Proof:
    """No plan that the aim allows costs less than `bound`."""

    aim: Aim
    bound: float | None

    def excess(self, points: list[Point]) -> float | None:
        """How much less than the best of `points` a plan might cost."""
        if self.bound is None:
            return None
        point = self.aim.best(points)
        excess = self.aim.cost(point) - self.bound
        return 0 if excess <= ROUNDING * (self.aim.size(point) or 1) else excess

    def gap(self, points: list[Point]) -> float | None:
        excess = self.excess(points)
        return excess / (self.aim.size(self.aim.best(points)) or excess) if excess else excess


@dataclass(frozen=True)
class Effort:
    """A solve stops once it is proved within `gap`, after `nodes` nodes, or if `quick` near the root."""

    gap: float
    nodes: int | None = None
    quick: bool = False


class Search:
    """`points` always holds a plan, and `proofs` has one entry for each solve."""

    def __init__(self, space: Space, solver: Solver, effort: Effort) -> None:
        self.space, self.solver, self.effort = space, solver, effort
        idle = Flow([0] * len(space.network.moves), {})
        greedy = dispatch(space.network, space.throughput)
        self.points = [space.point(greedy, by_rule=True), space.point(idle, by_rule=True)]
        self.proofs: list[Proof] = []

    def solve(self, aim: Aim, deadline: float) -> Point:
        """Round the relaxation, and branch only if its bound does not prove that good enough."""
        program, scale = self._program(aim)
        self.proofs.append(Proof(aim, self._inherited_bound(aim)))
        confined = self.effort.quick and aim.breaks_tie and aim.w1 > 0
        if confined:
            program = self._confined(program, aim.best(self.points))

        def run(attempt: Program, until: float) -> Result:
            best = aim.best(self.points)
            slack = max(1e-7, self._tolerance(aim, best) * scale)
            result = self.solver.solve(
                attempt, until, 0, best.values, self.effort.nodes, absolute_gap=slack, quick=self.effort.quick
            )
            if not confined:
                self._raise_bound(result, scale)
            is_new = result.values is not None and not np.array_equal(result.values, best.values)
            return result if is_new else replace(result, values=None)

        relaxation = run(program.relaxed(), deadline)
        if relaxation.status == "optimal" and relaxation.values is not None:
            self._round(relaxation.values, deadline)
            if self.effort.quick and len(self.space.started) > LARGE_MOVES:
                program, confined = self._thinned(program, relaxation.values), True
        if not self._is_proved():
            # Whole machines nearly always lead to whole samples, and the bound holds either way.
            loose = replace(program, integer=program.integer & ~self.space.counts)
            result = run(loose, deadline - 0.1 * (deadline - monotonic()))
            if result.values is not None and not self._accept(result.values):
                self._repair(program, result.values, deadline)
                if not self._is_proved() and result.status == "optimal" and not self.effort.quick:
                    self._accept(run(program, deadline).values)
        return aim.best(self.points)

    def leaders(self, aim: Aim) -> list[Point]:
        """The few best plans of different cost, best first."""
        by_cost = {aim.cost(point): point for point in self.points if point.f1}
        return [by_cost[cost] for cost in sorted(by_cost)[:LEADERS]]

    def _program(self, aim: Aim) -> tuple[Program, float]:
        """Costs and the added row are scaled to suit the solvers' absolute tolerances."""
        space = self.space
        cost = aim.w2 * space.f2 - aim.w1 * space.f1
        scale = 1000 / _largest(cost)
        program = replace(space.program, cost=scale * cost, offset=scale * aim.w2 * space.f2_offset)
        if aim.least_f1 > 0:
            least = aim.least_f1 * (1 - NOISE)
            program = program.with_row(space.f1 / _largest(space.f1), lower=least / _largest(space.f1))
        if aim.most_f2 < math.inf:
            most = aim.most_f2 * (1 + NOISE) - space.f2_offset
            unit = _largest(space.f2) / 1000
            program = program.with_row(space.f2 / unit, upper=most / unit)
        return program, scale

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

    def _inherited_bound(self, aim: Aim) -> float | None:
        """A bound without an added row holds with one."""
        return next((proof.bound for proof in self.proofs if proof.aim == Aim(aim.w1, aim.w2)), None)

    def _tolerance(self, aim: Aim, point: Point) -> float:
        """A 1-norm distance is at most 1 and far below its size, so the gap alone would say too little."""
        tolerance = self.effort.gap * aim.size(point)
        return min(tolerance, CLOSE_DISTANCE) if aim.w1 and aim.w2 and self.effort.quick else tolerance

    def _raise_bound(self, result: Result, scale: float) -> None:
        proof = self.proofs[-1]
        if result.bound is not None and (proof.bound is None or result.bound / scale > proof.bound):
            self.proofs[-1] = replace(proof, bound=result.bound / scale)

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
