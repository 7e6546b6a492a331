"""Our own policy: play the known work to its end, and search for the play-out that costs least."""

import math
import zlib
from dataclasses import dataclass, replace
from time import monotonic

from labmodel.calendar import DAY, EPS
from labmodel.errors import require
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import lay_out
from optimizer.dispatch.cost import aim_for
from optimizer.dispatch.improve import IN_FORCE, Annealer
from optimizer.dispatch.rules import FARTHEST
from optimizer.goal import Resources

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
        board = lay_out(snapshot, min(snapshot.until + 120 * DAY, snapshot.now + FARTHEST))
        memo = (snapshot.memo or {}).get("lookahead") or {}
        search = Annealer(
            snapshot, board, aim_for(snapshot, board, self.throughput), memo=memo.get("choices")
        )
        # Asked the same question again, it gives the same plan.
        question = f"{self} {zlib.crc32(repr(_situation(snapshot)).encode())}"
        unchanged = memo.get("question") == question and search.start == IN_FORCE
        search.improve(0 if unchanged else self._effort(snapshot, len(board.ops), search.work), deadline)
        details: dict[str, float | str] = {"evaluations": search.evaluations, "started_from": search.start}
        details["rule_cost"] = search.rule_cost[1]
        record = SolveRecord("lookahead", objective=search.best_cost[1], cut=search.cut, details=details)
        memo = {"choices": search.memo(), "question": question}
        return replace(search.schedule(snapshot.until + EPS / 2, record), memo={"lookahead": memo})

    def _effort(self, snapshot: Snapshot, ops: int, work: int) -> int:
        if self.evaluations is not None:
            return self.evaluations
        evaluations = min(MOST_EVALUATIONS, EVALUATIONS_PER_OP * ops, MOST_WORK // (work + 1))
        # Replans come often, and decide only the rest of the day.
        return evaluations if snapshot.now % DAY == snapshot.plant.calendar.opening else evaluations // 4


def _situation(snapshot: Snapshot) -> tuple:
    return list(snapshot.tasks.values()), sorted(snapshot.supply), snapshot.machines
