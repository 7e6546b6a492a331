"""`lookahead`'s guidance for the futures of a large lab, where ranking long queues takes half the time."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from labmodel.guidance import FloorView
from labmodel.plant import Option, Plant, Task
from labmodel.schedule import Schedule
from optimizer.dispatch.foresight import Foresight

RANKS_KEPT = 60  # Minutes.


@dataclass
class _Ranks:
    """All of a unit's are as of one time, so that equal tasks stay in their order."""

    as_of: float
    known: dict[tuple[str, int, int, int], Any] = field(default_factory=dict)


@dataclass(frozen=True)
class HourlyForesight(Foresight):
    """A task keeps its rank for a while, unless its samples move."""

    def rank(self, view: FloorView, task: Task, step: int, option: Option, now: float) -> Any:
        ranks = self._by_unit.get(option.unit)
        if not ranks or now >= ranks.as_of + RANKS_KEPT:
            ranks = self._by_unit[option.unit] = _Ranks(now)
        case = task.name, step, view.floor.stock.counts[task.name, step], view.floor.left[task.name]
        if (rank := ranks.known.get(case)) is None:
            rank = ranks.known[case] = super().rank(view, task, step, option, ranks.as_of)
        return rank

    @cached_property
    def _by_unit(self) -> dict[str, _Ranks]:
        return {}


def quickened(schedule: Schedule, plant: Plant) -> Schedule:
    """Other guidance stays as it is, and so does any where people or time limits make minutes count."""
    if type(guidance := schedule.guidance) is not Foresight or plant.staff or plant.has_time_limits:
        return schedule
    settings = {each.name: getattr(guidance, each.name) for each in fields(guidance)}
    return replace(schedule, guidance=HourlyForesight(**settings))
