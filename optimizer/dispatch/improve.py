"""Simulated annealing over the choices of a play-out. `lookahead` and `search` share it."""

import math
from time import monotonic

import numpy as np

from labmodel.errors import InputError
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.dispatch.board import (
    Board,
    Log,
    Records,
    check_loads,
    choices_for,
    empty_log,
    lay_out,
    open_tasks,
    read_batches,
)
from optimizer.dispatch.compiled import compiled, helper
from optimizer.dispatch.cost import Aim, aim_for, cost
from optimizer.dispatch.memo import read_memo, write_memo
from optimizer.dispatch.moves import move, uniform
from optimizer.dispatch.playout import play
from optimizer.dispatch.rules import FARTHEST, RULES, task_order

HEAT = 0.03  # The first temperature, as a share of the mean time that a task still has to stay.
WORK_PER_CLOCK_CHECK = 250_000
IN_FORCE = "plan in force"


class Annealer:
    """Starts from the best rule, or the plan in force, and keeps the best play-out. `work` is one's size."""

    def __init__(
        self, snapshot: Snapshot, board: Board, aim: Aim, seed: int = 0, memo: list | None = None
    ) -> None:
        self._snapshot, self._board, self._aim = snapshot, board, aim
        self._log, self._spare = empty_log(board), empty_log(board)
        self._random = np.array([(seed * 2 + 1) * 0x9E3779B97F4A7C15 % 2**64], np.uint64)
        starts = {rule.name: choices_for(board, task_order(snapshot, rule.key(snapshot))) for rule in RULES}
        if memo is not None:
            starts = {IN_FORCE: self._promise(*read_memo(snapshot, board, memo, starts["fifo"]))} | starts
        costs = {name: self._evaluate(choices) for name, choices in starts.items()}
        self.rule_cost = min(costs[rule.name] for rule in RULES)
        self.start = min(costs, key=costs.__getitem__)
        self._best = starts[self.start]
        self.best_cost = self._evaluate(self._best)
        self.work = int(self._log.size.sum()) + len(board.ops)
        stays = (self._log.outcomes["end"][aim.tasks["last_op"]] - board.now).clip(0)
        self._heat = HEAT * float(stays.mean()) if len(stays) else 0.0
        self.evaluations, self.cut = 0, False

    def improve(self, evaluations: int, deadline: float) -> None:
        """Cool down once, from the best choices so far, over that many play-outs."""
        current, done = self._best.copy(), 0
        chunk = max(1, min(WORK_PER_CLOCK_CHECK // (self.work + 1), max(20, evaluations // 20)))
        while done < evaluations and len(current):
            if monotonic() >= deadline:
                self.cut = True
                return
            count, heat = min(chunk, evaluations - done), self._heat * (1 - done / evaluations) ** 2
            logs, choices = (self._log, self._spare), (current, current.copy(), self._best)
            self.best_cost = _anneal(
                self._board, self._aim, *logs, *choices, self.best_cost, self._random, count, heat
            )
            done += count
            self.evaluations += count

    def schedule(self, until: float, record: SolveRecord) -> Schedule:
        self._evaluate(self._best)
        return Schedule(read_batches(self._snapshot, self._board, self._log, until), record, timetable=False)

    def memo(self) -> list:
        return write_memo(self._snapshot, self._board, self._best)

    def stranded(self) -> tuple[str, int]:
        """The first task and step that the best play-out leaves undone."""
        self._evaluate(self._best)
        op = self._board.ops[np.flatnonzero(self._log.outcomes["unstarted"])[0]]
        return open_tasks(self._snapshot)[op["task"]], int(op["step"])

    def _promise(self, choices: Records, known: Records) -> Records:
        """From now on it costs to move what these choices do within the horizon."""
        self._evaluate(choices)
        outcomes = self._log.outcomes
        today = known & (outcomes["sample_starts"] <= self._snapshot.until * self._board.ops["samples"])
        self._aim.promised[today] = outcomes["sample_starts"][today]
        return choices

    def _evaluate(self, choices: Records) -> tuple[int, float]:
        play(self._board, choices, math.inf, self._log)
        check_loads(self._log.size[1])
        return cost(self._board, self._aim, self._log)


def best_play_out(
    snapshot: Snapshot, objective: str, seconds: float, evaluations: int | None = None, seed: int = 0
) -> Schedule:
    """All the work, with the least "turnaround", or with due dates met and then the least "makespan".

    Without `evaluations` it cools down again and again, twice as slowly each time, until that stops paying.
    """
    deadline = monotonic() + seconds
    board = lay_out(snapshot, snapshot.now + FARTHEST)
    search = Annealer(snapshot, board, aim_for(snapshot, board, objective=objective), seed)
    search.improve(1, math.inf)  # May compile the search, which must not leave it without any time.
    deadline = max(deadline, monotonic() + min(1, seconds / 4))
    if evaluations is not None:
        search.improve(evaluations - 1, deadline)
    length, fruitless = 200 + 20 * len(board.ops), 0
    while evaluations is None and fruitless < 6 and not search.cut:
        before = search.best_cost
        search.improve(length, deadline)
        length, fruitless = 2 * length, fruitless + 1 if search.best_cost == before else 0
    if search.best_cost[0]:
        task, step = search.stranded()
        raise InputError(
            f"No schedule was found that gets '{task}' through step {step}: its samples do not make up the "
            "unit's minimum load. Lower min_load or add work."
        )
    details: dict[str, float | str] = {"engine": "play-out", "evaluations": search.evaluations}
    return search.schedule(math.inf, SolveRecord("search", cut=search.cut, details=details))


@compiled
def _anneal(
    board: Board,
    aim: Aim,
    log: Log,
    spare: Log,
    current: Records,
    trial: Records,
    best: Records,
    best_cost: tuple[int, float],
    state: Records,
    evaluations: int,
    heat: float,
) -> tuple[int, float]:
    play(board, current, np.inf, log)
    stranded, minutes = cost(board, aim, log)
    for _ in range(evaluations):
        for _ in range(30):  # Mostly one move, sometimes several at once.
            if move(board, aim, log, trial, state) and uniform(state) < 0.7:
                break
        play(board, trial, np.inf, spare)
        trial_cost = cost(board, aim, spare)
        if trial_cost <= (stranded, minutes - heat * np.log(1 - uniform(state))):
            stranded, minutes = trial_cost
            log, spare = spare, log
            _copy(trial, current)
            if trial_cost < best_cost:
                best_cost = trial_cost
                _copy(trial, best)
        else:
            _copy(current, trial)
    return best_cost


@helper
def _copy(source: Records, target: Records) -> None:
    for index in range(len(source)):
        target[index] = source[index]
