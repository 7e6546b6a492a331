"""Samples that the model need not tell apart share one set of variables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

from labmodel.plant import Route
from labmodel.snapshot import Lot, Snapshot
from optimizer.discrete.objectives import runs_on, worth


@dataclass(frozen=True, eq=False)
class LotPool:
    """Lots of one route that earn the same, most urgent first. Until the end, plans use `name` as a task."""

    name: str
    route: Route
    lots: tuple[Lot, ...]

    @cached_property
    def tasks(self) -> Counter[str]:
        samples: Counter[str] = Counter()
        for lot in self.lots:
            samples[lot.task] += lot.samples
        return samples


def make_pools(snapshot: Snapshot, by_task: bool) -> dict[str, LotPool]:
    """Under f1 alone, a route's tasks of equal weight are one pool.

    f2 depends on where each task's samples end up (`by_task`). That stays exact if a pool holds one task,
    or holds lots that begin at the same step and time, as those can swap places freely. Each route takes
    the way that leaves fewer steps to model.
    """
    tasks = snapshot.tasks
    rank = {name: (-task.priority, task.arrival, row) for row, (name, task) in enumerate(tasks.items())}
    lots = sorted(
        (lot for lot in snapshot.supply if not runs_on(snapshot, lot.ready)), key=lambda lot: rank[lot.task]
    )
    groups = _split(lots, lambda lot: (tasks[lot.task].route, tasks[lot.task].weight, worth(tasks[lot.task])))
    if by_task:
        groups = [part for group in groups for part in _exact_parts(snapshot, group)]
    return {
        str(number): LotPool(str(number), snapshot.route(group[0].task), tuple(group))
        for number, group in enumerate(groups)
    }


def pooled_supply(pools: dict[str, LotPool]) -> list[Lot]:
    return [lot._replace(task=pool.name) for pool in pools.values() for lot in pool.lots]


def _exact_parts(snapshot: Snapshot, lots: list[Lot]) -> list[list[Lot]]:
    steps = len(snapshot.route(lots[0].task).steps)
    return min(
        _split(lots, lambda lot: (lot.step, lot.ready)),
        _split(lots, lambda lot: lot.task),
        key=lambda parts: sum(steps + 1 - min(lot.step for lot in part) for part in parts),
    )


def _split(lots: Iterable[Lot], key: Callable[[Lot], Hashable]) -> list[list[Lot]]:
    parts = defaultdict(list)
    for lot in lots:
        parts[key(lot)].append(lot)
    return list(parts.values())
