"""The engine `floor`: anneal the turns that guide the floor, and let the floor itself time each try."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

from labmodel.calendar import EPS
from labmodel.errors import InputError
from labmodel.guidance import Guidance
from labmodel.rehearsal import Rehearsal, rehearse
from labmodel.roster import Roster
from labmodel.schedule import Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from labmodel.stock import Stage
from labmodel.time_limits import samples_in_breach
from optimizer.dispatch.foresight import Foresight
from optimizer.dispatch.orders import EarliestDueFirst, EarliestExpiryFirst, OldestFirst
from optimizer.goal import Goal, orders_of
from optimizer.search.cooling import BREACH, EARLY_ENDS, LATE, OVERDUE, Merit, cool
from optimizer.search.turn_moves import Choices, Mover

HOT, COLD = 0.3, 0.01  # Temperatures, in typical steps.
PATIENCE = 4


class _Try(NamedTuple):
    """`cost` is what the walk follows. `undone` holds the samples that never get through each step."""

    merit: Merit
    cost: float
    rehearsal: Rehearsal
    undone: Counter[Stage]


class _FloorWalk:
    stride = 1

    def __init__(self, snapshot: Snapshot, goal: Goal, seed: int, deadline: float) -> None:
        self._snapshot, self._makespan = replace(snapshot, until=math.inf), goal.objective == "makespan"
        self._orders, self._random = orders_of(snapshot), random.Random(seed)
        self._mover, self._work = Mover(snapshot, self._random), Counter[Stage]()
        for lot in (*snapshot.supply, *snapshot.gated):
            steps = range(lot.step, len(snapshot.route(lot.task).steps) + 1)
            self._work.update({(lot.task, step): lot.samples for step in steps})
        minutes = sorted(self._least_minutes(stage) for stage in self._work)
        self._scale = minutes[len(minutes) // 2] or minutes[-1] or 1
        self._spans: dict[tuple, int] = {}
        self.first_round = 100 + 20 * len(self._work)
        tries, starts = [], []
        for guidance in self._first_guidance():
            tries.append(self._try(guidance))
            choices = guidance if isinstance(guidance, Choices) else Choices.of(tries[-1].rehearsal)
            starts.append((self._try(choices), choices))
            if monotonic() >= deadline:
                break
        self._current = self._base = min(starts, key=lambda start: start[0].merit)
        # A rule whose ranks shift may do better than the turns that are read off it.
        self.best = min(self._base[0], *tries, key=lambda each: each.merit)

    @property
    def merit(self) -> Merit:
        return self.best.merit

    def advance(self, iterations: int, progress: float) -> None:
        heat = self._scale * HOT * (COLD / HOT) ** progress
        for _ in range(iterations):
            current, choices = self._current
            choices = self._mover.changed(choices, current.rehearsal)
            trial = self._try(choices)
            if trial.merit < self._base[0].merit:
                self._base, self.best = (trial, choices), min(self.best, trial, key=lambda each: each.merit)
            # Ties that change nothing would pile up, and hinder every later move.
            allowed = current.cost - heat * (math.log(1 - self._random.random()))
            allowed -= heat * (choices.ties - self._current[1].ties)
            if (trial.merit.stranded, trial.cost) <= (current.merit.stranded, allowed):
                self._current = trial, choices

    def restart(self) -> None:
        self._current = self._base

    def _least_minutes(self, stage: Stage) -> float:
        ways = self._snapshot.route(stage[0]).steps[stage[1] - 1]
        return min(self._snapshot.plant.recipe(way).duration(self._work[stage]) for way in ways)

    def _first_guidance(self) -> Iterator[Guidance]:
        yield OldestFirst()
        yield Foresight.of(self._snapshot.demand, 0)
        if self._snapshot.plant.has_time_limits:
            yield EarliestExpiryFirst()
        if any(task.due is not None for task in self._snapshot.tasks.values()):
            yield EarliestDueFirst()
        work, left = Counter[str](), {}
        for stage in sorted(self._work, reverse=True):
            work[stage[0]] += self._least_minutes(stage)  # type: ignore[assignment]
            left[stage] = work[stage[0]]
        of_order = {t.name: sum(work[each.name] for each in order) for order in self._orders for t in order}
        # The most work left first for the makespan, and else the order with the least work.
        yield Choices({s: -left[s] if self._makespan else of_order[s[0]] for s in self._work}, {}, {})

    def _try(self, guidance: Guidance) -> _Try:
        snapshot, tasks = self._snapshot, self._snapshot.tasks
        rehearsal, undone = rehearse(snapshot, guidance), self._work.copy()
        ends, visits = dict.fromkeys(tasks, snapshot.now), Counter(v.batch for v in rehearsal.attendance)
        for index, batch in enumerate(rehearsal.batches):
            if (key := (batch.unit, batch.loads[0][:2], batch.samples)) not in self._spans:
                recipe = snapshot.plant.recipe(snapshot.option(batch))
                self._spans[key] = sum(each.attended for each in recipe.stretches(recipe.duration(key[2])))
            # A batch whose span fits nobody's hours stays in its machine for ever.
            for task, step, samples in batch.loads if visits[index] == self._spans[key] else ():
                undone[task, step] -= samples
                ends[task] = max(ends[task], batch.end)
        breached = samples_in_breach(rehearsal.breaches)
        overdue = sum((breach.start or 0) - breach.deadline for breach in rehearsal.breaches)
        lateness, order_ends = 0.0, [max(ends[task.name] for task in order) for order in self._orders]
        if self._makespan:
            lateness = sum(
                t.weight * max(0, ends[t.name] - t.due) for t in tasks.values() if t.due is not None
            )
        value = max(order_ends) if self._makespan else sum(order_ends)
        cost = value + LATE * lateness + BREACH * self._scale * breached + OVERDUE * overdue
        cost += EARLY_ENDS * sum(order_ends) / len(order_ends) if self._makespan else 0
        merit = Merit(undone.total(), breached, round(lateness, 6), round(value, 6))
        return _Try(merit, cost, rehearsal, +undone)


def search_turns(
    snapshot: Snapshot, goal: Goal, seconds: float, iterations: int | None, seed: int
) -> Schedule:
    deadline = monotonic() + 0.97 * seconds
    walk = _FloorWalk(snapshot, goal, seed, deadline)
    for stage in walk.best.undone:
        if reason := _nobody_can(snapshot, stage):
            raise _stranded(stage, reason)
    done, cut = cool(walk, Merit(0, 0, 0, 0), deadline, iterations, PATIENCE)
    for stage in sorted(walk.best.undone, key=lambda stage: (snapshot.tasks[stage[0]].stage, stage[1])):
        raise _stranded(
            stage,
            "its samples do not make up the minimum load, or the batch fits nobody's hours or no gap between "
            "outages. Give a fill_wait, or see 'labtwin check'",
        )
    record = SolveRecord("search", cut=cut, details={"engine": "floor", "iterations": done})
    return Schedule(walk.best.rehearsal.batches, record, attendance=walk.best.rehearsal.attendance)


def _stranded(stage: Stage, reason: str) -> InputError:
    return InputError(f"No schedule was found that gets '{stage[0]}' through step {stage[1]}: {reason}.")


def _nobody_can(snapshot: Snapshot, stage: Stage) -> str | None:
    """Why no order of work would help, if the staff is the cause."""
    roster, reason = Roster(snapshot.plant, snapshot.absences), None
    for recipe in map(snapshot.plant.recipe, snapshot.route(stage[0]).steps[stage[1] - 1]):
        if not recipe.skill:
            return None
        longest = max((m for m, attended in recipe.stretches(recipe.duration(1)) if attended), default=0)
        if not roster.able[recipe.skill]:
            reason = f"nobody has the skill '{recipe.skill}'. Give it to someone on the staff"
        elif roster.next_chance(recipe.skill, snapshot.now + EPS, longest) == math.inf:
            reason = (
                f"its hands-on span of {longest:g} minutes fits the hours of nobody with the skill "
                f"'{recipe.skill}'. Shorten hands_on or lengthen a shift"
            )
        else:
            return None
    return reason
