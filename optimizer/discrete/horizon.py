"""Plans one horizon within a budget: builds the model, runs a method on it and writes the record."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import monotonic

from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.discrete.aims import WeightedAim
from optimizer.discrete.compaction import fill, pull_earlier
from optimizer.discrete.dynamic import next_grid, with_points
from optimizer.discrete.grid import Grid, make_grid
from optimizer.discrete.network import Network, TooLarge
from optimizer.discrete.objectives import Lateness, Throughput
from optimizer.discrete.options import Options
from optimizer.discrete.points import Point, Space
from optimizer.discrete.pools import make_pools
from optimizer.discrete.search import PointSearch, SolveLimits
from optimizer.discrete.timetable import Shares, flow_of
from optimizer.discrete.tradeoff import MARKS, MAX_F1, Marks, Steps
from optimizer.solvers.solver import Solver

DEFAULT_GAP = 0.005
TINY_COLUMNS = 200
TINY_EFFORT = SolveLimits(0, 2000)
ROUND_EFFORT = SolveLimits(
    0.02, quick=True
)  # A dynamic grid gains more from another round than from a proof.
MAX_ITERATIONS = 20
LEAST_SECONDS = 1  # A solver needs part of this just to start.


@dataclass(frozen=True)
class Method:
    """`steps` yields at most `solves` aims. A dynamic grid is grown for the `leading` one."""

    name: str
    steps: Callable[[list[Point], Marks], Steps]
    solves: int
    f1: Throughput
    f2: Lateness | None = None
    leading: WeightedAim = MAX_F1


@dataclass(frozen=True)
class _Carried:
    """The best plan on an earlier grid. Its loads name pools."""

    batches: list[Batch] = field(default_factory=list)
    shares: Shares | None = None
    by_rule: bool = True


class Horizon:
    def __init__(
        self,
        snapshot: Snapshot,
        method: Method,
        options: Options,
        solver: str,
        deadline: float,
        quick: bool = False,
    ) -> None:
        """`quick` keeps each solve near the root, unless the options ask for a gap."""
        self.snapshot, self.method, self.options, self.quick = snapshot, method, options, quick
        self.solver = Solver(solver)
        self.pools = make_pools(snapshot, by_task=method.f2 is not None)
        self.details: dict[str, float | str | None] = {"form": options.form, "grid": options.grid}
        self.marks: Marks = dict.fromkeys(MARKS)
        self.notes: list[str] = []
        self.search: PointSearch | None = None
        budget = deadline - monotonic()
        self.deadline = self.finish_by = deadline - min(0.3 * budget, 0.1 + 0.04 * budget)

    def plan(self) -> Schedule:
        point = None
        try:
            if self.options.grid == "dynamic":
                self._grow_grid()
            else:
                self._build(make_grid(self.snapshot, self.options.grid), _Carried())
            point = self._run_method()
        except TimeoutError:
            self.solver.cut = True
        search = self.search
        if search is None:
            return self._schedule(fill(self.snapshot, ()), SolveRecord(), by_rule=True)
        point = point or self.method.leading.best(search.points)
        return self._schedule(search.space.batches(point), self._proved(search), point.by_rule)

    def _build(self, grid: Grid, carried: _Carried) -> PointSearch:
        began = monotonic()
        limit = began + 0.6 * (self.deadline - began)  # A model is no use without time to dispatch on it.
        network = Network(self.snapshot, self.pools, grid, limit, carried.batches)
        space = Space(network, self.method.f1, self.method.f2, limit)
        if self.options.gap is not None:
            effort = SolveLimits(self.options.gap)
        else:
            effort = (
                TINY_EFFORT if len(space.f1) <= TINY_COLUMNS else SolveLimits(DEFAULT_GAP, quick=self.quick)
            )
        search = self.search = PointSearch(space, self.solver, effort)
        if carried.batches:
            search.points.append(
                space.point(flow_of(network, carried.batches), carried.shares, carried.by_rule)
            )
        # Writing out the schedule takes a small share of the time that building the model took.
        self.finish_by = self.deadline - 0.25 * (monotonic() - began)
        return search

    def _run_method(self) -> Point:
        """A solve may take twice its share of the time left, as most need less."""
        assert self.search
        steps = self.method.steps(self.search.points, self.marks)
        left = self.method.solves
        while True:
            try:
                aim = next(steps)
            except StopIteration as done:
                return done.value
            now = monotonic()
            share = max(LEAST_SECONDS, (self.finish_by - now) * 2 / (left + 1))
            self.search.solve(aim, min(self.finish_by, now + share))
            left -= 1

    def _grow_grid(self) -> None:
        """Figure 2 of Stevenson et al. Half of the budget is its_tl, and the rest fin_tl."""
        options, aim = self.options, self.method.leading
        final = make_grid(self.snapshot, options.final_grid)
        grid = make_grid(self.snapshot, options.start_grid)
        stop_at = (monotonic() + self.deadline) / 2
        carried = _Carried()
        for iteration in range(1, MAX_ITERATIONS + 1):
            try:
                search = self._build(grid, carried)
            except TooLarge:
                if iteration == 1:
                    raise
                break
            before = aim.best(search.points[-1:])
            if search.effort is not TINY_EFFORT:
                search.effort = ROUND_EFFORT
            best = search.solve(aim, min(stop_at, self.finish_by))
            carried = _Carried(search.space.pooled(best), best.shares, best.by_rule)
            others = [search.space.pooled(point) for point in search.leaders(aim)[1:]]
            grid, added = next_grid(search.space.network, [carried.batches, *others])
            self.details["iterations"] = iteration
            gain = aim.cost(before) - aim.cost(best)
            if not added or (iteration > 1 and gain <= options.min_gain * aim.size(before)):
                break
            if monotonic() >= stop_at:
                self.solver.cut = True
                break
        assert self.search
        self.search.proofs.clear()  # A bound holds only on its own grid.
        try:
            self._build(with_points(grid, ((u, t) for u, times in final.items() for t in times)), carried)
        except TooLarge:
            self.notes.append(
                f"The final solve left out {options.final_grid}, as the model would be too large."
            )

    def _proved(self, search: PointSearch) -> SolveRecord:
        """The gap is the largest of the horizon's solves, but for those that only break a tie."""
        gaps = [proof.gap(search.points) for proof in search.proofs if not proof.aim.breaks_tie]
        known = [gap for gap in gaps if gap is not None]
        gap = max(known) if known and len(known) == len(gaps) else None
        bound = search.proofs[0].bound if self.method.solves == 1 and search.proofs else None
        if distances := [proof for proof in search.proofs if proof.aim.w1 and proof.aim.w2]:
            self.details["distance_gap"] = distances[-1].excess(search.points)
        self.details["variables"] = len(search.space.f1)
        return SolveRecord(
            status="optimal" if gap is not None and gap <= search.effort.gap + 1e-6 else "feasible",
            bound=None if bound is None else abs(bound),
            gap=gap,
        )

    def _schedule(self, batches: list[Batch], record: SolveRecord, by_rule: bool) -> Schedule:
        snapshot, method, solver = self.snapshot, self.method, self.solver
        if self.options.form == "compact":
            batches = fill(snapshot, pull_earlier(snapshot, batches, snapshot.supply))
        f1 = method.f1.value(snapshot, batches)
        proved = record.status == "optimal"
        fallback = ""
        if solver.failures or (by_rule and not proved):
            unproved = "the budget ran out" if solver.cut else "the solver found nothing better"
            cause = solver.failures[0] if solver.failures else unproved
            fallback = f"{cause}; used {'a dispatched schedule' if by_rule else 'the best schedule found'}"
        bound = record.bound
        if bound is not None:  # The bound is for the grid, which the compact form leaves.
            bound = max(bound, f1) if f1 <= bound * (1 + 1e-6) else None
        return Schedule(
            tuple(sorted(batches, key=lambda batch: batch.start)),
            replace(
                record,
                method=method.name,
                status="time_limit" if solver.cut and not proved else record.status,
                solver=solver.label,
                objective=f1 if method.solves == 1 else None,
                bound=bound,
                f1=f1,
                f2=method.f2.value(snapshot, batches) if method.f2 else None,
                fallback=fallback,
                cut=solver.cut,
                notes=tuple(self.notes),
                details={**self.marks, **self.details},
            ),
        )
