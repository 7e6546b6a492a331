"""Builds a horizon's model on a fixed grid, or on one that grows where its plans ask for it."""

from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from labmodel.schedule import Batch
from labmodel.snapshot import Snapshot
from optimizer.discrete.cores import side_by_side
from optimizer.discrete.dynamic import next_grid, with_points
from optimizer.discrete.grid import Grid, make_grid
from optimizer.discrete.network import Network, TooLarge
from optimizer.discrete.options import Options
from optimizer.discrete.planning import Method
from optimizer.discrete.points import Point, Space
from optimizer.discrete.pools import make_pools
from optimizer.discrete.search import PointSearch, SolveLimits
from optimizer.discrete.timetable import Shares, flow_of
from optimizer.solvers.solver import Solver

DEFAULT_GAP = 0.005
TINY_COLUMNS = 200
TINY_LIMITS = SolveLimits(0, 2000)
ROUND_LIMITS = SolveLimits(0.02, quick=True)  # A dynamic grid gains more from a round than from a proof.
MAX_ITERATIONS = 20


class Built(NamedTuple):
    """A model, and the seconds to keep for writing out its schedule."""

    search: PointSearch
    reserve: float


class _Carried(NamedTuple):
    """The best plan on an earlier grid. Its loads name pools."""

    batches: list[Batch]
    shares: Shares
    by_rule: bool

    @classmethod
    def of(cls, search: PointSearch, point: Point) -> "_Carried":
        return cls(batches=search.space.pooled(point), shares=point.shares, by_rule=point.by_rule)


class Modeller:
    """`quick` keeps each solve near the root, unless the options ask for a gap."""

    def __init__(
        self, snapshot: Snapshot, method: Method, options: Options, solver: Solver, quick: bool
    ) -> None:
        self.snapshot, self.method, self.options = snapshot, method, options
        self.solver, self.quick = solver, quick
        self.pools = make_pools(snapshot, by_task=method.f2 is not None)
        self.iterations = 0
        self.notes: list[str] = []

    def model(self, deadline: float) -> Built | None:
        """None if the time does not suffice."""
        if self.options.grid == "dynamic":
            return self._dynamic(deadline)
        return self._build(make_grid(self.snapshot, self.options.grid), deadline)

    def _build(self, grid: Grid, deadline: float, carried: Sequence[_Carried] = ()) -> Built | None:
        began = monotonic()
        limit = began + 0.6 * (deadline - began)  # A model is no use without time to dispatch on it.
        try:
            kept = [batch for plan in carried for batch in plan.batches]
            network = Network(self.snapshot, self.pools, grid, limit, kept)
            space = Space(network, self.method.f1, self.method.f2, limit)
        except TimeoutError:
            self.solver.cut = True
            return None
        if self.options.gap is not None:
            limits = SolveLimits(self.options.gap)
        else:
            limits = (
                TINY_LIMITS if len(space.f1) <= TINY_COLUMNS else SolveLimits(DEFAULT_GAP, quick=self.quick)
            )
        search = PointSearch(space, self.solver, limits)
        search.points += [space.point(flow_of(network, c.batches), c.shares, c.by_rule) for c in carried]
        return Built(search, reserve=0.25 * (monotonic() - began))

    def _dynamic(self, deadline: float) -> Built | None:
        """Figure 2 of Stevenson et al. Half of the budget is its_tl, and the rest fin_tl.

        The final grid is also solved alone. A solve that stops within a gap could otherwise end below it.
        """
        aim, name = self.method.leading, self.options.final_grid
        final = make_grid(self.snapshot, name)
        alone, growth = side_by_side(
            lambda: self._solved_alone(final, _halfway_to(deadline)),
            lambda: self._grow(_halfway_to(deadline), deadline),
        )
        grown, grid = growth
        found = {aim.best(built.search.points): built for built in (grown, alone) if built}
        carried = [_Carried.of(built.search, point) for point, built in found.items()]
        points = ((unit, time) for unit, times in final.items() for time in times)
        try:
            if last := self._build(with_points(grid, points), deadline, carried):
                return last
        except TooLarge:
            self.notes.append(f"The last solve could not add {name}, as the model would be too large.")
        if not found:
            return None
        best = found[aim.best(found)]
        best.search.proofs.clear()  # Those of a round are for looser limits.
        return best

    def _solved_alone(self, grid: Grid, deadline: float) -> Built | None:
        with suppress(TooLarge):
            if built := self._build(grid, deadline):
                built.search.solve(self.method.leading, deadline)
                return built
        return None

    def _grow(self, stop_at: float, deadline: float) -> tuple[Built | None, Grid]:
        """The last round's model, and the grid that its plans propose."""
        aim, grid = self.method.leading, make_grid(self.snapshot, self.options.start_grid)
        last: Built | None = None
        carried: list[_Carried] = []
        while self.iterations < MAX_ITERATIONS:
            try:
                built = self._build(grid, deadline, carried)
            except TooLarge:
                if not last:
                    raise
                break
            if not built:
                break
            last, search = built, built.search
            before = search.points[-1]
            fork = search.fork(TINY_LIMITS if search.limits is TINY_LIMITS else ROUND_LIMITS)
            best = fork.solve(aim, min(stop_at, deadline - built.reserve))
            search.join(fork)
            carried = [_Carried.of(search, best)]
            others = [search.space.pooled(point) for point in search.leaders(aim)[1:]]
            grid, added = next_grid(search.space.network, [carried[0].batches, *others])
            self.iterations += 1
            gain = aim.cost(before) - aim.cost(best)
            if not added or (self.iterations > 1 and gain <= self.options.min_gain * aim.size(before)):
                break
            if monotonic() >= stop_at:
                self.solver.cut = True
                break
        return last, grid


def _halfway_to(deadline: float) -> float:
    return (monotonic() + deadline) / 2
