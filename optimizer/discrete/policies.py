"""The thesis's rolling-horizon policies."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

from labmodel.errors import require
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.discrete import tradeoff
from optimizer.discrete.horizon import Horizon, Method
from optimizer.discrete.objectives import Lateness, Throughput
from optimizer.discrete.options import Options, begin
from optimizer.goal import Resources

DEFAULT_BUDGET = 25

F1 = Literal[0, 1, 2, 3, 4]
F2 = Literal[0, 1, 2]


@dataclass(frozen=True)
class _Policy(Options):
    def method(self, snapshot: Snapshot) -> Method:
        raise NotImplementedError

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        method = self.method(snapshot)
        deadline = begin(snapshot, method.name, resources, DEFAULT_BUDGET)
        return Horizon(snapshot, method, self, resources.solver, deadline, quick=True).plan()


@dataclass(frozen=True)
class MaxF1(_Policy):
    f1: F1 = 1

    def method(self, snapshot: Snapshot) -> Method:
        return Method("max-f1", tradeoff.max_f1, 1, Throughput.variant(snapshot, self.f1))


@dataclass(frozen=True)
class MinF2(_Policy):
    """`f1` only breaks ties. Without that, a step longer than the horizon might never start."""

    f1: F1 = 1
    f2: F2 = 1

    def method(self, snapshot: Snapshot) -> Method:
        f1 = Throughput.variant(snapshot, self.f1)
        return Method("min-f2", tradeoff.min_f2, 2, f1, Lateness(self.f2), tradeoff.MIN_F2)


@dataclass(frozen=True)
class OneNorm(_Policy):
    f1: F1 = 1
    f2: F2 = 1

    def method(self, snapshot: Snapshot) -> Method:
        return Method("1nm", tradeoff.one_norm, 5, Throughput.variant(snapshot, self.f1), Lateness(self.f2))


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
        steps = partial(tradeoff.mod_eps, direction=self.direction, upsilon=self.upsilon)
        return Method("mod-eps", steps, 7, Throughput.variant(snapshot, self.f1), Lateness(self.f2))


@dataclass(frozen=True)
class OneNormEps(_Steered):
    def method(self, snapshot: Snapshot) -> Method:
        steps = partial(tradeoff.one_norm_eps, direction=self.direction, upsilon=self.upsilon)
        return Method("1nm-eps", steps, 6, Throughput.variant(snapshot, self.f1), Lateness(self.f2))
