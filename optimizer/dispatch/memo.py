"""A play-out's choices by task and step, so that a replan can start from the plan in force."""

from typing import Any

import numpy as np

from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import Board, Records, open_tasks


def write_memo(snapshot: Snapshot, board: Board, choices: Records) -> list[list[Any]]:
    """Rows of task, step, the one alternative allowed (or -1), key and hold."""
    tasks = open_tasks(snapshot)
    return [
        [tasks[task], step, max(-1, way - first_way), key, hold]
        for (task, step, first_way), (way, key, hold) in zip(
            board.ops[["task", "step", "first_way"]].tolist(), choices.tolist(), strict=True
        )
    ]


def read_memo(
    snapshot: Snapshot, board: Board, memo: list[list[Any]], otherwise: Records
) -> tuple[Records, Records]:
    """The choices, and which ops the memo knew. The others come last, in the order of `otherwise`."""
    tasks, rows = open_tasks(snapshot), {(task, step): rest for task, step, *rest in memo}
    choices, known = otherwise.copy(), np.zeros(len(otherwise), bool)
    choices["key"] += max((key for _, key, _ in rows.values()), default=0) + 1
    for op, (task, step, first_way, ways) in enumerate(
        board.ops[["task", "step", "first_way", "ways"]].tolist()
    ):
        if row := rows.get((tasks[task], step)):
            way, key, hold = row
            choices[op], known[op] = (first_way + way if 0 <= way < ways else -1, key, hold), True
    return choices, known
