"""Our own policy. It searches where the day is known in advance, and else weighs what is likely."""

import math
from dataclasses import dataclass
from time import monotonic

from labmodel import dispatcher
from labmodel.errors import require
from labmodel.features import beyond_lists, require_honoured
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import check_loads_ahead
from optimizer.dispatch.foresight import Foresight
from optimizer.goal import Resources

FEW_LATECOMERS = 0.1  # The share of tasks that may come during the day without spoiling a searched plan.
NO_SEARCH = "Option 'evaluations' of 'lookahead' has no effect here: it searches only a day known in advance."


@dataclass(frozen=True)
class Lookahead:
    """`throughput` is the dial from turnaround (0) to throughput (1). `evaluations` is the effort."""

    throughput: float = 0.2
    evaluations: int | None = None

    def __post_init__(self) -> None:
        require(0 <= self.throughput <= 1, "Option 'throughput' of 'lookahead' must be from 0 to 1.")
        require((self.evaluations or 0) >= 0, "Option 'evaluations' of 'lookahead' must be 0 or more.")

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        deadline = monotonic() + 0.9 * (resources.budget or math.inf)
        require_honoured(snapshot, "lookahead", dispatcher.HONOURS, instead="a policy of your own")
        searchable = snapshot.execution == "plan" or (self.evaluations != 0 and _day_is_known(snapshot))
        if searchable and not beyond_lists(snapshot.plant):
            from optimizer.dispatch.known_work import search

            return search(snapshot, str(self), self.throughput, self.evaluations, deadline)
        check_loads_ahead(snapshot)
        notes = (NO_SEARCH,) if self.evaluations else ()
        record = SolveRecord("lookahead", "rule", details={"evaluations": 0}, notes=notes)
        return Schedule((), record, timetable=False, guidance=Foresight.of(snapshot.demand, self.throughput))


def _day_is_known(snapshot: Snapshot) -> bool:
    """And whether its tasks stand alone, as the search takes them to."""
    steady = not snapshot.plant.varies and snapshot.demand.during_day <= FEW_LATECOMERS
    return steady and all(task.order is None for task in snapshot.tasks.values())
