"""The method `search`."""

from dataclasses import dataclass
from time import monotonic

from labmodel.errors import require
from labmodel.features import unhonoured
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.goal import Goal, Resources
from optimizer.multistage.shop import HONOURS, Shop, batching, count_operations

DEFAULT_SECONDS = 55  # So that the whole command ends within a minute.
MOST_OPERATIONS = 5000  # Beyond this, playing the plant out by priority gets further in the time.


@dataclass(frozen=True)
class Search:
    """With `iterations` the search stops after that many, so that the same `seed` repeats exactly."""

    iterations: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.iterations is None or self.iterations >= 1, "'search' needs at least 1 iteration.")
        require(self.seed >= 0, "'search' needs a seed of 0 or more.")

    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        require(
            goal.objective == "makespan",
            f"'search' cannot honour the objective '{goal.objective}', only 'makespan'. Use 'discrete'.",
        )
        seconds = resources.budget or DEFAULT_SECONDS
        if not snapshot.supply:
            return Schedule((), SolveRecord("search", "optimal", bound=snapshot.now, gap=0))
        if _is_small_shop(snapshot):
            return self._reinsert(snapshot, seconds)
        from optimizer.dispatch.improve import shortest_makespan

        return shortest_makespan(snapshot, seconds, self.iterations, self.seed)

    def _reinsert(self, snapshot: Snapshot, seconds: float) -> Schedule:
        deadline = monotonic() + 0.98 * seconds
        from optimizer.search.rounds import search

        shop = Shop(snapshot)
        bound = shop.lower_bound()
        found = search(shop, bound, deadline, min(1, seconds / 4), self.iterations, self.seed)
        score = shop.score(found.sequences)
        record = SolveRecord(
            "search",
            "optimal" if score <= bound else "feasible",
            bound=bound.makespan,
            gap=(score.makespan - bound.makespan) / score.makespan,
            cut=found.cut,
            details={"engine": "reinsertion", "iterations": found.iterations},
        )
        return Schedule(shop.batches(found.sequences), record)


def _is_small_shop(snapshot: Snapshot) -> bool:
    return (
        not unhonoured(snapshot, HONOURS)
        and not batching(snapshot)
        and count_operations(snapshot) <= MOST_OPERATIONS
    )
