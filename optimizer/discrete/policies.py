"""The thesis's rolling-horizon policies."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from labmodel.errors import require
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.discrete import tradeoff
from optimizer.discrete.aims import MIN_F2
from optimizer.discrete.horizon import Horizon
from optimizer.discrete.objectives import Lateness, Throughput
from optimizer.discrete.options import Options, begin
from optimizer.discrete.overdue import overdue_batches
from optimizer.discrete.planning import Method
from optimizer.goal import Resources

DEFAULT_BUDGET = 25
MOST_EFFORT = 1000

F1 = Literal[0, 1, 2, 3, 4]
F2 = Literal[0, 1, 2]


@dataclass(frozen=True)
class _Policy(Options):
    """Tasks that might pass `max_age`, in minutes, are served first."""

    max_age: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.max_age is None or self.max_age > 0,
            "Option 'max_age' must be above 0 minutes. For five days, give max_age=7200.",
        )

    def method(self, snapshot: Snapshot) -> Method:
        raise NotImplementedError

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        method = self.method(snapshot)
        deadline = begin(snapshot, method.name, resources, DEFAULT_BUDGET * max(1, method.effort))
        first = overdue_batches(snapshot, self.max_age) if self.max_age else ()
        rest = replace(snapshot, pinned=(*snapshot.pinned, *first)) if first else snapshot
        schedule = Horizon(rest, method, self, resources.solver, deadline, quick=True).plan()
        return replace(schedule, batches=tuple(sorted((*first, *schedule.batches), key=lambda b: b.start)))


@dataclass(frozen=True)
class MaxF1(_Policy):
    f1: F1 = 1

    def method(self, snapshot: Snapshot) -> Method:
        return Method("max-f1", tradeoff.max_f1, 1, Throughput.variant(snapshot, self.f1))


@dataclass(frozen=True)
class _WithF2(_Policy):
    """`effort` multiplies the rounds of the local search, and the default budget."""

    f1: F1 = 1
    f2: F2 = 1
    effort: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.effort <= MOST_EFFORT, f"Option 'effort' must be above 0 and at most {MOST_EFFORT}.")

    def _method(self, snapshot: Snapshot, name: str, choose: tradeoff.Chooser, solves: int) -> Method:
        f1, f2 = Throughput.variant(snapshot, self.f1), Lateness(self.f2)
        return Method(name=name, choose=choose, solves=solves, f1=f1, f2=f2, effort=self.effort)


@dataclass(frozen=True)
class MinF2(_WithF2):
    """`f1` only breaks ties. Without that, a step longer than the horizon might never start."""

    tie_break: bool = True

    def method(self, snapshot: Snapshot) -> Method:
        method = self._method(snapshot, "min-f2", partial(tradeoff.min_f2, tie_break=self.tie_break), 2)
        return replace(method, leading=MIN_F2, sparing=not self.tie_break)


@dataclass(frozen=True)
class OneNorm(_WithF2):
    def method(self, snapshot: Snapshot) -> Method:
        return self._method(snapshot, "1nm", tradeoff.one_norm, 5)


@dataclass(frozen=True)
class _Steered(OneNorm):
    """Moves from the 1NM point by the share `upsilon` of the way to an end point."""

    direction: tradeoff.Direction = "inc"
    upsilon: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.upsilon <= 1, f"Option 'upsilon' must be from 0 to 1, not {self.upsilon:g}.")


@dataclass(frozen=True)
class ModEps(_Steered):
    f1: F1 = 0

    def method(self, snapshot: Snapshot) -> Method:
        choose = partial(tradeoff.mod_eps, direction=self.direction, upsilon=self.upsilon)
        return self._method(snapshot, "mod-eps", choose, 7)


@dataclass(frozen=True)
class OneNormEps(_Steered):
    def method(self, snapshot: Snapshot) -> Method:
        choose = partial(tradeoff.one_norm_eps, direction=self.direction, upsilon=self.upsilon)
        return self._method(snapshot, "1nm-eps", choose, 6)
