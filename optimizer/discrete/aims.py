"""What one solve aims for, and what it has proved."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from optimizer.discrete.points import Point

NOISE = 1e-9  # Objective values closer than this share are equal.
ROUNDING = 1e-7  # A solver's bound is no more exact than this share.


@dataclass(frozen=True)
class WeightedAim:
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

    aim: WeightedAim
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
