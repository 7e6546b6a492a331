"""Small changes to the choices of a play-out, aimed by what happened in it."""

import numpy as np

from optimizer.dispatch.board import Board, Log, Records
from optimizer.dispatch.compiled import helper
from optimizer.dispatch.cost import Aim


@helper
def uniform(state: Records) -> float:
    """xorshift64 on a one-element array: the search keeps no global random state."""
    x = state[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    state[0] = x
    return (x >> np.uint64(11)) / 2.0**53


@helper
def _below(state: Records, bound: int) -> int:
    return int(uniform(state) * bound)


@helper
def move(board: Board, aim: Aim, log: Log, choices: Records, state: Records) -> bool:
    """Change `choices` in one way. Returns False if the way drawn does not apply."""
    op = _below(state, len(board.ops))
    draw = uniform(state)
    if draw < 0.45:
        return _overtake(board, aim, log, choices, state, op)
    if draw < 0.55:
        _rank_task(board, aim, choices, op, choices[_below(state, len(choices))].key + uniform(state) - 0.5)
        return True
    if draw < 0.8:
        return _hold(board, log, choices, state, op)
    if draw < 0.87:
        return _release(log, choices, state, op)
    return _reroute(board, choices, state, op)


@helper
def _reroute(board: Board, choices: Records, state: Records, op: int) -> bool:
    """Tie the op to one of its alternative units, or free it again."""
    if board.ops[op].ways == 1:
        return False
    way = _below(state, board.ops[op].ways + 1)
    way = -1 if way == board.ops[op].ways else board.ops[op].first_way + way
    changed = way != choices[op].way
    choices[op].way = way
    return changed


@helper
def _rank_task(board: Board, aim: Aim, choices: Records, op: int, key: float) -> None:
    """Give the op this key, and the rest of its task keys just beside it, later steps first."""
    task = aim.tasks[board.ops[op].task]
    for index in range(task.first_op, task.last_op + 1):
        choices[index].key = key + (op - index) * 1e-7


@helper
def _overtake(board: Board, aim: Aim, log: Log, choices: Records, state: Records, op: int) -> bool:
    """Swap the turns of an op that waited and one that its unit served meanwhile."""
    outcome = log.outcomes[op]
    if outcome.batch < 0:
        return False
    rival, seen, index = -1, 0, log.batches[outcome.batch].earlier
    while index >= 0 and log.batches[index].start >= outcome.ready:
        batch = log.batches[index]
        candidate = log.loads[batch.first_load + _below(state, batch.end_load - batch.first_load)].op
        if candidate != op and choices[candidate].key <= choices[op].key:
            seen += 1
            if uniform(state) * seen < 1:
                rival = candidate
        index = batch.earlier
    if rival < 0:
        return False
    margin = 1e-4 + 0.1 * uniform(state) ** 2
    if uniform(state) < 0.5:
        key = choices[rival].key - margin
    else:
        op, key = rival, choices[op].key + margin
    if uniform(state) < 0.6:
        _rank_task(board, aim, choices, op, key)
    else:
        choices[op].key = key
    return True


@helper
def _hold(board: Board, log: Log, choices: Records, state: Records, op: int) -> bool:
    """Make a part load wait for samples that reached its unit later."""
    held = log.outcomes[op].part_batch
    if held < 0:
        return False
    batch = log.batches[held]
    until, seen = 0.0, 0
    for other in range(len(board.ways)):
        way = board.ways[other]
        if way.unit == board.machines[batch.machine].unit:
            ready = log.outcomes[way.op].ready
            if batch.start < ready < batch.end:
                seen += 1
                if uniform(state) * seen < 1:
                    until = ready
    if seen == 0:
        return False
    choices[op].hold = until
    return True


@helper
def _release(log: Log, choices: Records, state: Records, op: int) -> bool:
    """End a hold, or shorten it to when the last samples it caught came."""
    for step in range(len(choices)):
        index = (op + step) % len(choices)
        if choices[index].hold > 0:
            held = log.outcomes[index].part_batch
            caught = log.batches[held].ready if held >= 0 else 0.0
            choices[index].hold = caught if caught < choices[index].hold and uniform(state) < 0.7 else 0.0
            return True
    return False
