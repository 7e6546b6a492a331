"""What the engine `floor` decides, and small changes to that, aimed by what happened in a rehearsal."""

import math
import random
from dataclasses import dataclass
from typing import Any

from labmodel.batch import Batch
from labmodel.calendar import EPS
from labmodel.guidance import FloorView, Guidance
from labmodel.plant import Option, Task
from labmodel.rehearsal import Rehearsal
from labmodel.snapshot import Snapshot
from labmodel.stock import Stage
from optimizer.goal import orders_of


@dataclass(frozen=True)
class Choices(Guidance):
    """Each step's turn. Some are also tied to one of their `units`, or kept back by `delays` until a time."""

    ranks: dict[Stage, float]
    units: dict[Stage, str]
    delays: dict[Stage, float]

    @classmethod
    def of(cls, rehearsal: Rehearsal) -> "Choices":
        """Those that come close to repeating it."""
        choices = cls({}, {}, {})
        for batch in rehearsal.batches:
            for stage in (load[:2] for load in batch.loads if load[:2] not in choices.ranks):
                choices.ranks[stage] = batch.start + 1e-6 * len(choices.ranks)
                if batch in rehearsal.held:
                    choices.delays[stage] = batch.start
        return choices

    @property
    def ties(self) -> int:
        return len(self.units) + len(self.delays)

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        return self.ranks.get((task.name, step), math.inf)

    def allows(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> bool:
        return self.units.get((task.name, step), option.unit) == option.unit

    def not_before(self, task: Task, step: int) -> float:
        return max(task.arrival, self.delays.get((task.name, step), 0))


class Mover:
    """Each move changes the choices in place, and says whether it applied."""

    def __init__(self, snapshot: Snapshot, chance: random.Random) -> None:
        self._snapshot, self._random = snapshot, chance
        self._order_of = {task.name: order for order in orders_of(snapshot) for task in order}
        self._moves = {
            self._overtake: 50,
            self._delay: 15,
            self._untie: 15,
            self._mend: 15,
            self._reroute: 12,
        }

    def changed(self, choices: Choices, rehearsal: Rehearsal) -> Choices:
        """A copy with mostly one change, and sometimes several."""
        choices = Choices(dict(choices.ranks), dict(choices.units), dict(choices.delays))
        for move in self._random.choices(list(self._moves), list(self._moves.values()), k=20):
            if rehearsal.batches and move(choices, rehearsal) and self._random.random() < 0.7:
                break
        return choices

    def _overtake(self, choices: Choices, rehearsal: Rehearsal) -> bool:
        """Put a step before one that used its unit or its people earlier, or in the same batch."""
        batches, draw = rehearsal.batches, self._random.random
        index = self._random.randrange(len(batches))
        stage = self._one_of(batches[index])
        rivals = [
            batch for batch in batches[max(0, index - 100) : index + 1] if self._vie(batch, batches[index])
        ]
        rival_batch = rivals[-self._some(len(rivals))]
        if (rival := self._one_of(rival_batch)) == stage:
            return False
        if (ready := self._ready(stage, rehearsal)) > rival_batch.start + EPS and draw() < 0.5:
            for load in rival_batch.loads:  # Which may also make one fuller load of the two.
                choices.delays[load[:2]] = ready
        if draw() < 0.5:
            self._rank(choices, stage, choices.ranks.get(rival, 0) - 1e-3 - draw() ** 2)
        else:
            self._rank(choices, rival, choices.ranks.get(stage, 0) + 1e-3 + draw() ** 2)
        return True

    def _delay(self, choices: Choices, rehearsal: Rehearsal) -> bool:
        """Keep some or all of a batch back, until the rest has run or something else has happened."""
        batch = self._random.choice(rehearsal.batches)
        kept = self._random.sample(batch.loads, self._some(len(batch.loads)))
        rest = batch.samples - sum(load.samples for load in kept)
        if rest and self._random.random() < 0.6:
            until = batch.start + self._snapshot.plant.recipe(self._snapshot.option(batch)).duration(rest)
        else:
            times = {time for other in rehearsal.batches for time in (other.start, other.end)}
            later = sorted(time for time in times if time > batch.start + EPS)[:30] or [batch.end]
            until = later[self._some(len(later)) - 1]
        choices.delays.update({load[:2]: until for load in kept})
        return True

    def _untie(self, choices: Choices, rehearsal: Rehearsal) -> bool:
        if not choices.ties:
            return False
        stage = self._random.choice([*choices.delays, *choices.units])
        if choices.delays.pop(stage, None) is None:
            del choices.units[stage]
        return True

    def _mend(self, choices: Choices, rehearsal: Rehearsal) -> bool:
        """Hurry a step that broke its limit, or begin the step before it later."""
        if not rehearsal.breaches:
            return False
        task, step, _, limit, deadline, start = self._random.choice(rehearsal.breaches)
        before = [b for b in rehearsal.batches if any(load[:2] == (task, step - 1) for load in b.loads)]
        if limit == "max_wait" and before and start is not None and self._random.random() < 0.6:
            batch = min(before, key=lambda batch: batch.end)
            end = self._random.choice([start, batch.end + start - deadline])
            choices.delays[task, step - 1] = end - (batch.end - batch.start)
        else:
            choices.delays.pop((task, step), None)
            self._rank(choices, (task, step), min(choices.ranks.values()) - 1)
        return True

    def _reroute(self, choices: Choices, rehearsal: Rehearsal) -> bool:
        task, step = self._one_of(self._random.choice(rehearsal.batches))
        if len(ways := self._snapshot.route(task).steps[step - 1]) > 1:
            choices.units[task, step] = self._random.choice(ways).unit
        return len(ways) > 1

    def _rank(self, choices: Choices, stage: Stage, rank: float) -> None:
        """Give the step that rank, and perhaps its task or its whole order too."""
        draw = self._random.random()
        tasks = [] if draw < 0.4 else [stage[0]] if draw < 0.7 else [t.name for t in self._order_of[stage[0]]]
        for task in tasks:
            choices.ranks.update({(task, n + 1): rank for n in range(len(self._snapshot.route(task).steps))})
        choices.ranks[stage] = rank

    def _vie(self, one: Batch, other: Batch) -> bool:
        """Whether they may have wanted the same machine or person."""
        if one.unit == other.unit:
            return True
        plant = self._snapshot.plant
        skills = {plant.recipe(self._snapshot.option(batch)).skill for batch in (one, other)}
        return any(skills <= person.skills for person in plant.staff.values())

    def _ready(self, stage: Stage, rehearsal: Rehearsal) -> float:
        """When the step's first samples were there."""
        task = self._snapshot.tasks[stage[0]]
        if stage[1] > task.step:
            before = stage[0], stage[1] - 1
            return min((b.end for b in rehearsal.batches for x in b.loads if x[:2] == before), default=0)
        panel = (each for each in self._order_of[task.name] if each.panel_order == task.panel_order)
        earlier = {each.name for each in panel if each.stage < task.stage}
        return max([task.arrival, *(b.end for b in rehearsal.batches for x in b.loads if x.task in earlier)])

    def _one_of(self, batch: Batch) -> Stage:
        return self._random.choice(batch.loads)[:2]

    def _some(self, most: int) -> int:
        """From 1 to `most`, and more often few."""
        return min(most, int((most + 1) ** self._random.random()))
