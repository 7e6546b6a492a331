"""`lookahead`'s search: play the known work to its end, and find the play-out that costs least."""

import zlib
from dataclasses import replace

from labmodel.calendar import DAY, EPS
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import lay_out
from optimizer.dispatch.cost import aim_for
from optimizer.dispatch.improve import IN_FORCE, Annealer
from optimizer.dispatch.orders import Turns
from optimizer.dispatch.rules import FARTHEST

MOST_EVALUATIONS = 4000
EVALUATIONS_PER_OP = 40
MOST_WORK = 25_000_000  # Ops, batches and loads over all of one call's play-outs.


def search(
    snapshot: Snapshot, asker: str, throughput: float, evaluations: int | None, deadline: float
) -> Schedule:
    """The same `asker` gets the same plan again if nothing has changed."""
    board = lay_out(snapshot, min(snapshot.until + 120 * DAY, snapshot.now + FARTHEST))
    memo = (snapshot.memo or {}).get("lookahead") or {}
    annealer = Annealer(snapshot, board, aim_for(snapshot, board, throughput), memo=memo.get("choices"))
    question = f"{asker} {zlib.crc32(repr(_situation(snapshot)).encode())}"
    if memo.get("question") != question or annealer.start != IN_FORCE:
        effort = _effort(snapshot, len(board.ops), annealer.work) if evaluations is None else evaluations
        annealer.improve(effort, deadline)
    details: dict[str, float | str] = {"evaluations": annealer.evaluations, "started_from": annealer.start}
    details["rule_cost"] = annealer.rule_cost[1]
    record = SolveRecord("lookahead", objective=annealer.best_cost[1], cut=annealer.cut, details=details)
    schedule, choices = annealer.schedule(snapshot.until + EPS / 2, record), annealer.memo()
    if snapshot.execution != "plan":
        turns = [
            [task, step, key, hold, None if way < 0 else snapshot.route(task).steps[step - 1][way].unit]
            for task, step, way, key, hold in choices
        ]
        schedule = replace(schedule, guidance=Turns.of(snapshot, turns, schedule.batches))
    return replace(schedule, memo={"lookahead": {"choices": choices, "question": question}})


def _effort(snapshot: Snapshot, ops: int, work: int) -> int:
    evaluations = min(MOST_EVALUATIONS, EVALUATIONS_PER_OP * ops, MOST_WORK // (work + 1))
    # Replans come often, and decide only the rest of the day.
    return evaluations if snapshot.now % DAY == snapshot.plant.calendar.opening else evaluations // 4


def _situation(snapshot: Snapshot) -> tuple:
    return list(snapshot.tasks.values()), sorted(snapshot.supply), snapshot.machines
