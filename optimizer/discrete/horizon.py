"""Plans one horizon within a budget: runs a method on the model, and records what that has proved."""

from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.discrete import tradeoff
from optimizer.discrete.aims import Scored
from optimizer.discrete.compaction import fill, pull_earlier
from optimizer.discrete.modelling import DEFAULT_GAP, TINY_COLUMNS, Modeller
from optimizer.discrete.options import Options
from optimizer.discrete.planning import CLOSE_LIMITS, Method, bound_aims, search_front, solve_in_turn
from optimizer.discrete.search import PointSearch
from optimizer.discrete.sparing import without_idle_work
from optimizer.solvers.solver import Solver

CLOSE_DISTANCE = 0.05  # The largest `distance_gap` that counts as proved.
RECORDED_POINTS = 40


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
        self.snapshot, self.method, self.options = snapshot, method, options
        self.solver = Solver(solver)
        self.modeller = Modeller(snapshot, method, options, self.solver, quick)
        self.details: dict[str, float | str | None] = dict.fromkeys(tradeoff.MARKS)
        self.details |= {"form": options.form, "grid": options.grid}
        budget = deadline - monotonic()
        self.deadline = deadline - min(0.3 * budget, 0.1 + 0.04 * budget)

    def plan(self) -> Schedule:
        built = self.modeller.model(self.deadline)
        if self.modeller.iterations:
            self.details["iterations"] = self.modeller.iterations
        if built is None:
            return self._schedule(fill(self.snapshot, ()), SolveRecord(), by_rule=True)
        search = built.search
        front = self._run(search, self.deadline - built.reserve)
        choice = self.method.choose(search.points)
        self.details |= choice.marks | {"variables": len(search.space.f1)}
        if self.method.trades_off:
            self.details["front"] = _text(tradeoff.unbeaten([*search.points, *front]))
        return self._schedule(
            search.space.batches(choice.point), self._proved(search, choice), choice.point.by_rule
        )

    def _run(self, search: PointSearch, deadline: float) -> Sequence[Scored]:
        """Gives the plans that the search of the front found, if there was one."""
        method, front = self.method, list[Scored]()
        if method.f2 is None or len(search.space.f1) <= TINY_COLUMNS:
            solve_in_turn(search, method, deadline)
        elif method.f2.per_sample and not search.is_large:  # With no yes or no for tasks, branching is quick.
            close = search.fork(CLOSE_LIMITS if search.limits.quick else search.limits)
            solve_in_turn(close, method, deadline)
            search.join(close)
        elif search.limits.quick:
            front, loading = search_front(search, method, deadline)
            bound_aims(search, method.choose(search.points).aims, deadline + loading)
        else:  # Branching has far less to do from a good front.
            seeded = search.fork(search.limits)
            front, loading = search_front(seeded, method, (monotonic() + deadline) / 2)
            search.points = seeded.points
            solve_in_turn(search, method, deadline + loading)
        return front

    def _proved(self, search: PointSearch, choice: tradeoff.Choice) -> SolveRecord:
        """The gap is the largest of the horizon's solves, but for those that only break a tie."""
        proofs, points = search.proofs, search.points
        gaps = [proofs.gap(aim, points) for aim in choice.aims if not aim.breaks_tie]
        known = [gap for gap in gaps if gap is not None]
        gap = max(known) if len(known) == len(gaps) else None
        proved = gap is not None and gap <= search.limits.gap + 1e-6
        if self.method.trades_off:
            distance = self.details["distance_gap"] = tradeoff.distance_gap(points, choice.aims, proofs)
            proved &= distance is not None and distance <= CLOSE_DISTANCE
        bound = None if self.method.f2 else proofs.bound(choice.aims[0])
        return SolveRecord(
            status="optimal" if proved else "feasible", bound=None if bound is None else abs(bound), gap=gap
        )

    def _schedule(self, batches: list[Batch], record: SolveRecord, by_rule: bool) -> Schedule:
        snapshot, method, solver = self.snapshot, self.method, self.solver
        if method.sparing and method.f2:
            batches = without_idle_work(snapshot, batches, method.f2)
        fallback, close = (
            "",
            record.status == "optimal" or (record.gap is not None and record.gap <= DEFAULT_GAP),
        )
        if solver.failures or (by_rule and not close):
            unproved = "the budget ran out" if solver.cut else "nothing better was found"
            cause = solver.failures[0] if solver.failures else unproved
            fallback = f"{cause}; used {'a dispatched schedule' if by_rule else 'the best schedule found'}"
        if self.options.form == "compact":
            batches = self._compact(batches)
        f1 = method.f1.value(snapshot, batches)
        if record.bound is not None and f1 > record.bound * (1 + 1e-6):  # Off the grid, it bounds nothing.
            record = SolveRecord(status="feasible")
        return Schedule(
            tuple(sorted(batches, key=lambda batch: batch.start)),
            replace(
                record,
                method=method.name,
                status="time_limit" if solver.cut and record.status != "optimal" else record.status,
                solver=solver.label,
                objective=None if method.f2 else f1,
                bound=None if record.bound is None else max(record.bound, f1),
                f1=f1,
                f2=method.f2.value(snapshot, batches) if method.f2 else None,
                fallback=fallback,
                cut=solver.cut,
                notes=tuple(self.modeller.notes),
                details={**self.details, "rejected": len(solver.rejected)},
            ),
        )

    def _compact(self, batches: list[Batch]) -> list[Batch]:
        """Where f1 is the only aim, the first-come schedule is taken if it has more."""
        snapshot = self.snapshot
        plans = [fill(snapshot, pull_earlier(snapshot, batches, snapshot.supply))]
        if self.method.f2 is None:
            plans.append(fill(snapshot, ()))
        return max(plans, key=lambda plan: round(self.method.f1.value(snapshot, plan), 9))


def _text(front: Sequence[Scored]) -> str:
    """As "f1/f2 f1/f2", with both ends and evenly many between."""
    last = len(front) - 1
    shown = sorted({round(last * step / (RECORDED_POINTS - 1)) for step in range(RECORDED_POINTS)})
    return " ".join(f"{front[index].f1:.10g}/{front[index].f2:.10g}" for index in shown)
