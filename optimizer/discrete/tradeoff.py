"""The thesis's ways to choose one plan between f1 and f2 (section 4.1).

Each is a generator of the aims to solve, in order. It reads the points found so far, so a later solve that
beats an earlier one, which can happen when solves stop early, is taken into account.
"""

from collections.abc import Generator
from typing import Literal

from optimizer.discrete.aims import NOISE, WeightedAim
from optimizer.discrete.points import Point

Direction = Literal["inc", "dec"]
Marks = dict[str, float | None]
Steps = Generator[WeightedAim, None, Point]

MARKS = ("max_f1_f1", "max_f1_f2", "min_f2_f1", "min_f2_f2", "nm_f1", "nm_f2", "eps_f1", "eps_f2")
MAX_F1, MIN_F2 = WeightedAim(w1=1), WeightedAim(w2=1)


def max_f1(points: list[Point], marks: Marks) -> Steps:
    yield MAX_F1
    marks["max_f1_f1"] = MAX_F1.best(points).f1
    return MAX_F1.best(points)


def min_f2(points: list[Point], marks: Marks) -> Steps:
    point = yield from _in_turn(points, MIN_F2)
    marks.update(min_f2_f1=point.f1, min_f2_f2=point.f2)
    return point


def one_norm(points: list[Point], marks: Marks) -> Steps:
    """Problem 4.2. If either range is zero, one plan is best in both objectives."""
    yield from _in_turn(points, MAX_F1)
    yield from _in_turn(points, MIN_F2)
    if distance := _distance(points):
        yield distance
    high, low, point = MAX_F1.best(points), MIN_F2.best(points), (_distance(points) or MAX_F1).best(points)
    marks.update(zip(MARKS, (high.f1, high.f2, low.f1, low.f2, point.f1, point.f2), strict=False))
    return point


def mod_eps(points: list[Point], marks: Marks, direction: Direction, upsilon: float) -> Steps:
    """Problems 4.4 and 4.5. Their weights stand for an order of objectives, which we solve in turn."""
    middle = yield from one_norm(points, marks)
    if direction == "inc":
        marks["eps_f1"] = least = _towards(middle.f1, MAX_F1.best(points).f1, upsilon)
        aim = WeightedAim(w2=1, least_f1=least)
    else:
        marks["eps_f2"] = most = _towards(middle.f2, MIN_F2.best(points).f2, upsilon)
        aim = WeightedAim(w1=1, most_f2=most)
    return (yield from _in_turn(points, aim)) if _distance(points) else middle


def one_norm_eps(points: list[Point], marks: Marks, direction: Direction, upsilon: float) -> Steps:
    """Problems 4.6 and 4.7.

    The bound on the other objective is recorded but not imposed: a plan that broke it would be better than
    the 1NM point in both objectives.
    """
    middle = yield from one_norm(points, marks)
    distance = _distance(points) or MAX_F1
    if direction == "inc":
        least = _towards(middle.f1, MAX_F1.best(points).f1, upsilon)
        marks.update(eps_f1=least, eps_f2=middle.f2)
        aim = WeightedAim(distance.w1, distance.w2, least_f1=least)
    else:
        most = _towards(middle.f2, MIN_F2.best(points).f2, upsilon)
        marks.update(eps_f1=middle.f1, eps_f2=most)
        aim = WeightedAim(distance.w1, distance.w2, most_f2=most)
    if aim.best(points) is not middle:
        yield aim
    return aim.best(points)


def _in_turn(points: list[Point], first: WeightedAim) -> Steps:
    """The best in one objective, and among those the best in the other."""
    yield first
    point = first.best(points)
    if first.w1:
        yield WeightedAim(w2=1, least_f1=point.f1, breaks_tie=True)
    else:
        yield WeightedAim(w1=1, most_f2=point.f2, breaks_tie=True)
    return first.best(points)


def _distance(points: list[Point]) -> WeightedAim | None:
    """The 1-norm distance to the utopia point, but for a constant (equation 4.3)."""
    high, low = MAX_F1.best(points), MIN_F2.best(points)
    if high.f1 - low.f1 <= NOISE * high.f1 or high.f2 - low.f2 <= NOISE * high.f2:
        return None
    return WeightedAim(1 / (high.f1 - low.f1), 1 / (high.f2 - low.f2))


def _towards(start: float, end: float, share: float) -> float:
    return start + share * (end - start)
