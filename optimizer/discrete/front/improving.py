"""Improves a front in rounds, until it has stopped moving by a share of its own width."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from time import monotonic

import numpy as np

from optimizer.discrete import tradeoff
from optimizer.discrete.aims import MAX_F1, MIN_F2, Scored, WeightedAim
from optimizer.discrete.cores import side_by_side
from optimizer.discrete.front.annealing import Archive, FrontWalk, anneal, make_archive, make_hand, offer
from optimizer.discrete.front.insertion import make_bench
from optimizer.discrete.front.parcels import Ints, Parcels
from optimizer.discrete.points import Point, Space

ROUNDS = 6
CALM_ROUNDS = 2  # The search ends after so many rounds in a row that move the front by less than CALM.
CALM = 0.01
WORK_PER_MOVE = 360  # Of one walk, for each move that a parcel might take.
MOST_WORK = 3e6
HEAT = (0.001, 0.015)  # At the start of a walk, as a share of the mean charge in f2.
COOLING = 30
MOST_TILT = 8  # A walk on the steep part of the front weighs f1 up to 2 ** this times as much.
STEEP = 1000  # At an end point, one range counts this much more than the other.
# Where each of the two searches walks in a round. "tie" is at the low end, and cold enough to feel f1 there.
WHOLE_FRONT = (("high", "inc", "steep", "inc"), ("low", "tie", "middle", "dec"))
LOW_END = (("low", "tie"), ("low", "tie"))


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontPlan(Scored):
    """A plan of the search. `whole` is its draft."""

    whole: Ints


class FrontSearch:
    """The front depends on nothing but the model, the first points and the effort, unless it is `cut`."""

    def __init__(self, space: Space, points: Sequence[Point]) -> None:
        self.parcels = Parcels(space)
        self.front = [
            FrontPlan(f1=point.f1, f2=point.f2, whole=self.parcels.draft(point).whole)
            for point in tradeoff.unbeaten(points)
        ]
        self._walkers = [_Walker(self.parcels, seed) for seed in range(2)]
        self.rounds = 0
        self.cut = False

    def load(self) -> None:
        """Compile the search, or fetch it from the cache."""
        self._walkers[0].walk(self.front, ["low"], math.inf, idle=True)

    def improve(self, effort: float, deadline: float, low_end_only: bool) -> None:
        calm = 0
        self.cut = monotonic() > deadline
        while self.rounds < ROUNDS * effort and calm < CALM_ROUNDS * effort and not self.cut:
            first, second = side_by_side(
                *(
                    partial(walker.walk, self.front, places, deadline)
                    for walker, places in zip(
                        self._walkers, LOW_END if low_end_only else WHOLE_FRONT, strict=True
                    )
                )
            )
            before, self.front = self.front, tradeoff.unbeaten([*first, *second])
            calm = calm + 1 if _movement(before, self.front, low_end_only) < CALM else 0
            self.rounds += 1
            self.cut = any(walker.cut for walker in self._walkers)

    def point(self, found: FrontPlan) -> Point:
        return self.parcels.point(found.whole)


class _Walker:
    """One of the two searches. Each has arrays and random numbers of its own."""

    def __init__(self, parcels: Parcels, seed: int) -> None:
        layout = self.layout = parcels.layout
        self.draft, self.bench = parcels.blank(), make_bench(layout)
        self.hand, self.random = make_hand(self.draft, seed), random.Random(seed)
        moves = layout.moves_from[layout.origin + layout.depth] - layout.moves_from[layout.origin]
        self.work = min(MOST_WORK, WORK_PER_MOVE * float((moves + 20).sum()))
        self.charge = float(layout.charge.mean()) or 1
        self.cut = False

    def walk(
        self, front: list[FrontPlan], places: Sequence[str], deadline: float, idle: bool = False
    ) -> list[FrontPlan]:
        archive = make_archive(self.draft)
        for found in front:
            offer(archive, found.whole, found.f1, found.f2)
        for place in places:
            if monotonic() > deadline:
                self.cut = True
                break
            front = _read(archive)
            aim = self._aim(front, place)
            start = aim.best(front)
            self.draft.whole[:] = start.whole
            self.bench.score[:] = start.f1, start.f2
            heat = self.charge * HEAT[0] * (HEAT[1] / HEAT[0]) ** self.random.random()
            if place == "tie":
                heat /= STEEP
            walk = FrontWalk(
                rate=aim.w1 / aim.w2,
                work=0.0 if idle else self.work,
                first_heat=heat,
                last_heat=heat / COOLING,
                least_f1=aim.least_f1,
                most_f2=aim.most_f2,
            )
            anneal(self.layout, self.draft, self.bench, self.hand, archive, walk)
        return _read(archive)

    def _aim(self, front: list[FrontPlan], place: str) -> WeightedAim:
        scale = tradeoff.distance(front) or WeightedAim(w1=1 / (front[0].f1 or 1), w2=1 / (front[0].f2 or 1))
        if place in ("inc", "dec") and len(front) > 1:
            direction: tradeoff.Direction = "inc" if place == "inc" else "dec"
            return tradeoff.one_norm_eps(front, direction, self.random.uniform(0.1, 0.9)).aims[-1]
        steep = 2 ** self.random.uniform(0, MOST_TILT)
        tilt = {"high": STEEP, "low": 1 / STEEP, "tie": 1 / STEEP, "steep": steep}.get(place, 1)
        return WeightedAim(w1=scale.w1 * tilt, w2=scale.w2)


def _read(archive: Archive) -> list[FrontPlan]:
    size = archive.size[0]
    plans = archive.plans[archive.row[:size]]
    return [
        FrontPlan(f1=f1, f2=f2, whole=whole)
        for f1, f2, whole in zip(archive.f1[:size].tolist(), archive.f2[:size].tolist(), plans, strict=True)
    ]


def _movement(before: list[FrontPlan], after: list[FrontPlan], low_end_only: bool) -> float:
    """The furthest that an end point has moved, or that a plan lies beyond the front before, in its width."""
    scale = tradeoff.distance(after)
    ends = [(aim.best(before), aim.best(after)) for aim in ((MIN_F2,) if low_end_only else (MIN_F2, MAX_F1))]
    if low_end_only or not scale:
        return float(any((old.f1, old.f2) != (new.f1, new.f2) for old, new in ends))
    f1, f2 = np.array([(found.f1, found.f2) for found in before]).T
    gains = [
        (np.maximum(0, new.f1 - f1) * scale.w1 + np.maximum(0, f2 - new.f2) * scale.w2).min() for new in after
    ]
    shifts = [abs(new.f1 - old.f1) * scale.w1 + abs(new.f2 - old.f2) * scale.w2 for old, new in ends]
    return max(*gains, *shifts)
