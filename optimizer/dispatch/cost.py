"""What a play-out costs."""

import math
from typing import NamedTuple

import numpy as np

from labmodel.calendar import DAY, EPS
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import Board, Log, Records, open_tasks, record, records
from optimizer.dispatch.compiled import compiled
from optimizer.dispatch.prospects import PRIORITY_FACTOR
from optimizer.goal import orders_of

TASK = record("first_op last_op order", "weight sample_weight arrival due patience committed_end")

LATENESS = 4  # A minute past the due date costs this many minutes more.
LATE = 240  # Missing the date at all costs this many minutes.
CHANGE = 30  # Moving an op of the plan in force costs this many minutes.


class Aim(NamedTuple):
    """`tasks` are in the order of `open_tasks`. With `makespan`, only due dates and the last end count.

    `promised` holds the summed start times of each op in the plan in force, or NaN if it is not in it.
    If `order_ends` has room for each order's end, only the sum of those counts.
    """

    tasks: Records
    promised: Records
    makespan: bool
    order_ends: Records


def aim_for(snapshot: Snapshot, board: Board, throughput: float = 0, objective: str | None = None) -> Aim:
    """`throughput` moves the weight from each task's turnaround (0) to each day's TTP (1).

    A sample costs one day for each midnight at which it has not yet started its last step.
    The `objective` of a solve replaces all that.
    """
    orders = orders_of(snapshot) if objective == "turnaround" else []
    order_of = {task.name: number for number, order in enumerate(orders) for task in order}
    tasks = [snapshot.tasks[name] for name in open_tasks(snapshot)]
    committed: dict[str, float] = {}
    for batch in (*snapshot.running, *snapshot.pinned):
        for name, step, _ in batch.loads:
            if step == len(snapshot.route(name).steps):
                committed[name] = max(committed.get(name, 0), batch.end)
    last_ops = np.flatnonzero(board.ops["is_last"]).tolist()
    mean_size = sum(task.samples for task in tasks) / max(1, len(tasks))
    levels = sorted({task.priority for task in tasks})
    work = {name: snapshot.plant.routes[name].minutes_from(1) for name in {task.route for task in tasks}}
    rows = []
    for task, before, last in zip(tasks, [-1, *last_ops], last_ops, strict=False):
        weight = task.weight * PRIORITY_FACTOR ** min(10, levels.index(task.priority))
        rows.append(
            {"first_op": before + 1, "last_op": last, "committed_end": committed.get(task.name, 0)}
            | {"weight": weight * (1 - throughput), "sample_weight": weight * throughput / mean_size}
            | {"arrival": task.arrival, "due": math.inf if task.due is None else task.due}
            | {"patience": 3 * DAY + 2 * work[task.route], "order": order_of.get(task.name, 0)}
        )
    return Aim(
        tasks=records(TASK, rows),
        promised=np.full(len(board.ops), np.nan),
        makespan=objective == "makespan",
        order_ends=np.zeros(len(orders)),
    )


@compiled
def cost(board: Board, aim: Aim, log: Log) -> tuple[int, float]:
    """The samples that never get through (a minimum load can strand them), then the weighted minutes."""
    stranded, total, last_end = 0, 0.0, 0.0
    for order in range(len(aim.order_ends)):
        aim.order_ends[order] = 0
    for index in range(len(aim.tasks)):
        task = aim.tasks[index]
        outcome = log.outcomes[task.last_op]
        stranded += outcome.unstarted
        end = max(outcome.end, task.committed_end, board.now)
        late = end - task.due if end > task.due + EPS else 0.0
        if aim.makespan:
            # Earlier ends break ties, which gives the search a slope on the makespan's plateaus.
            total += 1e6 * late + 1e-3 * end / len(aim.tasks)
            last_end = max(last_end, end)
            continue
        if len(aim.order_ends):
            total += max(0.0, end - aim.order_ends[task.order])
            aim.order_ends[task.order] = max(end, aim.order_ends[task.order])
            continue
        turnaround = end - task.arrival
        # A further minute costs 1 + (age / patience)^3, so that every task's turn comes.
        ageing = task.patience * (turnaround / task.patience) ** 4 / 4
        weight = task.weight + task.sample_weight * board.ops[task.last_op].samples
        total += task.weight * turnaround + task.sample_weight * outcome.sample_days * DAY
        total += weight * (ageing + LATENESS * late + LATE * (late > 0))
    for op in range(len(aim.promised)):
        total += CHANGE * (abs(log.outcomes[op].sample_starts - aim.promised[op]) > EPS)
    return stranded, total + last_end
