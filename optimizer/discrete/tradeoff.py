"""The thesis's ways to choose one plan between f1 and f2 (section 4.1).

Each chooses among the plans found so far, and lists the aims on which its choice rests. The caller solves
those in order and asks again, so a later solve that beats an earlier one is taken into account.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal

from optimizer.discrete.aims import MAX_F1, MIN_F2, NOISE, Proofs, S, Scored, WeightedAim

Direction = Literal["inc", "dec"]
MARKS = ("max_f1_f1", "max_f1_f2", "min_f2_f1", "min_f2_f2", "nm_f1", "nm_f2", "eps_f1", "eps_f2")


@dataclass(frozen=True)
class Choice(Generic[S]):
    """`marks` are some of MARKS, for the record."""

    point: S
    aims: list[WeightedAim]
    marks: dict[str, float]


Chooser = Callable[[Sequence[Any]], Choice[Any]]


def max_f1(points: Sequence[S]) -> Choice[S]:
    point = MAX_F1.best(points)
    return Choice(point, [MAX_F1], {"max_f1_f1": point.f1})


def min_f2(points: Sequence[S], tie_break: bool = True) -> Choice[S]:
    point = MIN_F2.best(points)
    return Choice(point, _in_turn(points, MIN_F2) if tie_break else [MIN_F2], _marks("min_f2", point))


def one_norm(points: Sequence[S]) -> Choice[S]:
    """Problem 4.2. If either range is zero, one plan is the best found in both objectives."""
    aim = distance(points)
    point = (aim or MAX_F1).best(points)
    return Choice(
        point,
        [*_in_turn(points, MAX_F1), *_in_turn(points, MIN_F2), *([aim] if aim else [])],
        _marks("max_f1", MAX_F1.best(points)) | _marks("min_f2", MIN_F2.best(points)) | _marks("nm", point),
    )


def mod_eps(points: Sequence[S], direction: Direction, upsilon: float) -> Choice[S]:
    """Problems 4.4 and 4.5. Their weights stand for an order of objectives, which we solve in turn."""
    middle = one_norm(points)
    aim = _within_epsilon(MIN_F2 if direction == "inc" else MAX_F1, points, middle.point, direction, upsilon)
    marks = middle.marks | ({"eps_f1": aim.least_f1} if direction == "inc" else {"eps_f2": aim.most_f2})
    if not distance(points):
        return replace(middle, marks=marks)
    return Choice(aim.best(points), [*middle.aims, *_in_turn(points, aim)], marks)


def one_norm_eps(points: Sequence[S], direction: Direction, upsilon: float) -> Choice[S]:
    """Problems 4.6 and 4.7.

    The bound on the other objective is recorded but not imposed: a plan that broke it would be better than
    the 1NM point in both objectives.
    """
    middle = one_norm(points)
    aim = _within_epsilon(distance(points) or MAX_F1, points, middle.point, direction, upsilon)
    marks = middle.marks | _marks("eps", middle.point)
    marks |= {"eps_f1": aim.least_f1} if direction == "inc" else {"eps_f2": aim.most_f2}
    point = aim.best(points)
    return Choice(point, middle.aims if point is middle.point else [*middle.aims, aim], marks)


def distance(points: Sequence[Scored]) -> WeightedAim | None:
    """The 1-norm distance to the utopia point, but for a constant (equation 4.3)."""
    high, low = MAX_F1.best(points), MIN_F2.best(points)
    if high.f1 - low.f1 <= NOISE * high.f1 or high.f2 - low.f2 <= NOISE * high.f2:
        return None
    return WeightedAim(w1=1 / (high.f1 - low.f1), w2=1 / (high.f2 - low.f2))


def distance_gap(points: Sequence[Scored], aims: list[WeightedAim], proofs: Proofs) -> float | None:
    """All that the solves leave unproved, those of the end points too, with each range counting 1.

    End points that coincide have no range. They give 0 if they are proved, and otherwise no figure.
    """
    scale, total = distance(points), 0.0
    for aim in aims:
        excess = proofs.excess(aim, points)
        if excess is None or (excess and not scale):
            return None
        if scale:
            total += excess * (1 if aim.w1 and aim.w2 else scale.w1 if aim.w1 else scale.w2)
    return total


def unbeaten(points: Sequence[S]) -> list[S]:
    """The front, by rising f1 and f2."""
    front: list[S] = []
    for point in sorted(points, key=lambda point: (point.f2, -point.f1, point.by_rule)):
        if not front or point.f1 > front[-1].f1 * (1 + NOISE):
            front.append(point)
    return front


def _in_turn(points: Sequence[Scored], first: WeightedAim) -> list[WeightedAim]:
    """The best in one objective, and among those the best in the other."""
    point = first.best(points)
    if first.w1:
        return [first, WeightedAim(w2=1, least_f1=point.f1, breaks_tie=True)]
    return [first, WeightedAim(w1=1, most_f2=point.f2, breaks_tie=True)]


def _within_epsilon(
    aim: WeightedAim, points: Sequence[Scored], middle: Scored, direction: Direction, upsilon: float
) -> WeightedAim:
    if direction == "inc":
        return replace(aim, least_f1=middle.f1 + upsilon * (MAX_F1.best(points).f1 - middle.f1))
    return replace(aim, most_f2=middle.f2 + upsilon * (MIN_F2.best(points).f2 - middle.f2))


def _marks(name: str, point: Scored) -> dict[str, float]:
    return {f"{name}_f1": point.f1, f"{name}_f2": point.f2}
