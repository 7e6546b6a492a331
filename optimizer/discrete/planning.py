"""How a method's aims are met on one model: by solving them in turn, or by searching the whole front."""

from dataclasses import dataclass
from functools import partial
from time import monotonic

from optimizer.discrete.aims import MAX_F1, MIN_F2, Scored, WeightedAim
from optimizer.discrete.cores import side_by_side
from optimizer.discrete.objectives import Lateness, Throughput
from optimizer.discrete.search import PointSearch, SolveLimits
from optimizer.discrete.tradeoff import Chooser

LEAST_SECONDS = 1  # A solver needs part of this just to start.
CLOSE_LIMITS = SolveLimits(1e-5, quick=True)  # A front can be narrower than the usual gap.


@dataclass(frozen=True)
class Method:
    """`choose` rests on at most `solves` aims. A dynamic grid is grown for the `leading` one.

    With `sparing`, work that does not lower f2 is taken out of the plan.
    """

    name: str
    choose: Chooser
    solves: int
    f1: Throughput
    f2: Lateness | None = None
    leading: WeightedAim = MAX_F1
    sparing: bool = False
    effort: float = 1

    @property
    def trades_off(self) -> bool:
        return self.f2 is not None and self.leading == MAX_F1


def solve_in_turn(search: PointSearch, method: Method, deadline: float) -> None:
    """A solve may take twice its share of the time left, as most need less.

    A plan that moves an end point changes the aims after it, and those are then solved anew.
    """
    for _ in range(2 * method.solves):
        aims = method.choose(search.points).aims
        untried = [index for index, aim in enumerate(aims) if not search.proofs.tried(aim)]
        if not untried:
            return
        now = monotonic()
        share = max(LEAST_SECONDS, (deadline - now) * 2 / (method.solves - untried[0] + 1))
        search.solve(aims[untried[0]], min(deadline, now + share))


def search_front(search: PointSearch, method: Method, deadline: float) -> tuple[list[Scored], float]:
    """Begin at the solver's end points, and improve the front between them without it.

    Gives the front, and the seconds spent on loading and compiling, which no budget can shorten. The plans
    on which the method's choice rests are added to the search's points.
    """
    _seed(search, method, monotonic() + 0.6 * (deadline - monotonic()))
    began = monotonic()
    if began >= deadline:
        search.solver.cut = True
        return [], 0
    from optimizer.discrete.front.improving import FrontSearch  # Numba is slow to load.

    front = FrontSearch(search.space, search.points)
    front.load()
    loading = monotonic() - began
    front.improve(method.effort, monotonic() + 0.8 * (deadline - began), low_end_only=not method.trades_off)
    search.solver.cut |= front.cut
    if not front.rounds:
        return [], loading
    choice = method.choose(front.front)
    needed = dict.fromkeys([choice.point, *(aim.best(front.front) for aim in choice.aims)])
    search.points += map(front.point, needed)
    return [*front.front], loading


def bound_aims(search: PointSearch, aims: list[WeightedAim], deadline: float) -> None:
    """Bound each aim by its relaxation. This adds no plan, so the front stays the same for every Υ."""
    untried = [
        aim
        for aim in aims
        if not search.proofs.tried(aim)
        and search.proofs.excess(aim, search.points) != 0
        and not (aim.breaks_tie and search.is_large)
    ]

    def bounds(share: list[WeightedAim]) -> list[tuple[WeightedAim, float | None]]:
        return [(aim, search.relaxed_bound(aim, deadline)) for aim in share]

    first, second = side_by_side(partial(bounds, untried[::2]), partial(bounds, untried[1::2]))
    for aim, bound in (*first, *second):
        search.proofs.add(aim, bound)


def _seed(search: PointSearch, method: Method, deadline: float) -> None:
    """The solver does better than the search at the most f1, unless the model is large, and worse at f2."""
    high, low = search.fork(CLOSE_LIMITS), search.fork(CLOSE_LIMITS)

    def seed_high() -> None:
        if method.trades_off:
            (high.relax if search.is_large else high.solve)(MAX_F1, deadline)

    side_by_side(seed_high, partial(low.relax, MIN_F2, deadline))
    search.join(high)
    search.join(low)
