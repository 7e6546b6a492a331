"""Our own policy: play the known work to its end, and search for the play-out that costs least."""

import math
from dataclasses import dataclass
from time import monotonic

from optimizer.calendar import DAY, EPS
from optimizer.dispatch.cost import aim_for
from optimizer.dispatch.floor import lay_out
from optimizer.dispatch.improve import Search
from optimizer.dispatch.rules import FARTHEST
from optimizer.errors import require
from optimizer.goal import Resources
from optimizer.schedule import Schedule, SolveRecord
from optimizer.snapshot import Snapshot

MOST_EVALUATIONS = 4000
EVALUATIONS_PER_OP = 40
MOST_WORK = 25_000_000  # Ops, batches and loads over all of one call's play-outs.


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
        floor = lay_out(snapshot, min(snapshot.until + 120 * DAY, snapshot.now + FARTHEST))
        search = Search(snapshot, floor, aim_for(snapshot, floor, self.throughput))
        evaluations = self.evaluations
        if evaluations is None:
            evaluations = min(
                MOST_EVALUATIONS, EVALUATIONS_PER_OP * len(floor.ops), MOST_WORK // (search.work + 1)
            )
            if snapshot.now % DAY != snapshot.plant.calendar.opening:
                evaluations //= 4  # Replans come often, and decide only the rest of the day.
        search.improve(evaluations, deadline)
        details: dict[str, float | str] = {"evaluations": search.evaluations, "start_rule": search.rule}
        details["rule_cost"] = search.rule_cost[1]
        record = SolveRecord("lookahead", objective=search.best_cost[1], cut=search.cut, details=details)
        return search.schedule(snapshot.until + EPS / 2, record)
