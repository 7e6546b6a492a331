"""What one solve aims for, and what the solves of a horizon have proved."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

NOISE = 1e-9  # Objective values closer than this share are equal.
ROUNDING = 1e-7  # A solver's bound is no more exact than this share.


@dataclass(frozen=True, eq=False, kw_only=True)
class Scored:
    """A plan's place among the others. It is `by_rule` if no solver or search had a part in it."""

    f1: float
    f2: float
    by_rule: bool = False


S = TypeVar("S", bound=Scored)


@dataclass(frozen=True)
class WeightedAim:
    """Minimise `w2 * f2 - w1 * f1` among the plans with f1 >= `least_f1` and f2 <= `most_f2`."""

    w1: float = 0
    w2: float = 0
    least_f1: float = -math.inf
    most_f2: float = math.inf
    breaks_tie: bool = False

    def cost(self, point: Scored) -> float:
        return self.w2 * point.f2 - self.w1 * point.f1

    def size(self, point: Scored) -> float:
        """What a gap is a share of. The cost will not do, as its two parts may cancel."""
        return self.w2 * point.f2 + self.w1 * point.f1

    def best(self, points: Iterable[S]) -> S:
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

    def covers(self, other: "WeightedAim") -> bool:
        """Whether this has the other's costs and allows all its plans, so that a bound carries over."""
        return (
            math.isclose(self.w1, other.w1, rel_tol=NOISE)
            and math.isclose(self.w2, other.w2, rel_tol=NOISE)
            and self.least_f1 * (1 - NOISE) <= other.least_f1
            and self.most_f2 * (1 + NOISE) >= other.most_f2
        )


MAX_F1, MIN_F2 = WeightedAim(w1=1), WeightedAim(w2=1)


class Proofs(dict[WeightedAim, float | None]):
    """For each aim that was tried, a cost that none of its plans is below, if one was proved."""

    def add(self, aim: WeightedAim, bound: float | None) -> None:
        self[aim] = max((each for each in (bound, self.get(aim)) if each is not None), default=None)

    def tried(self, aim: WeightedAim) -> bool:
        return any(aim.covers(other) and other.covers(aim) for other in self)

    def bound(self, aim: WeightedAim) -> float | None:
        bounds = [bound for other, bound in self.items() if bound is not None and other.covers(aim)]
        f1, f2 = self.get(MAX_F1), self.get(MIN_F2)
        if aim.w1 and aim.w2 and f1 is not None and f2 is not None:
            bounds.append(aim.w1 * f1 + aim.w2 * f2)
        return max(bounds, default=None)

    def excess(self, aim: WeightedAim, points: Iterable[Scored]) -> float | None:
        """How much less than the best of `points` a plan might cost."""
        bound, point = self.bound(aim), aim.best(points)
        if bound is None:
            return None
        excess = aim.cost(point) - bound
        return 0 if excess <= ROUNDING * (aim.size(point) or 1) else excess

    def gap(self, aim: WeightedAim, points: list[S]) -> float | None:
        excess = self.excess(aim, points)
        return excess / (aim.size(aim.best(points)) or excess) if excess else excess
