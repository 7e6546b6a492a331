"""The method and policy `continuous`."""

import math
from dataclasses import dataclass
from time import monotonic

from labmodel.calendar import EPS
from labmodel.errors import require
from labmodel.features import require_honoured
from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.continuous.layout import UsableMachine, reachable, usable_machines
from optimizer.goal import Goal, Resources

SOLVE_SECONDS, PLAN_SECONDS = 60, 25
HONOURS = ("alternative units", "minimum loads", "opening hours", "planned downtime")
MOST_SLOTS = 60
MOST_LOADS = 1200  # Variables for the samples of a stage on a machine at a time point.


@dataclass(frozen=True)
class Continuous:
    """Without `slots`, their number is searched for. Without `multitasking`, a batch holds one task."""

    slots: int | None = None
    multitasking: bool = True

    def __post_init__(self) -> None:
        require(
            self.slots is None or 1 <= self.slots <= MOST_SLOTS,
            f"'continuous' takes from 1 to {MOST_SLOTS} slots.",
        )

    def plan(self, snapshot: Snapshot, resources: Resources) -> Schedule:
        seconds = resources.budget or PLAN_SECONDS
        return self._run(snapshot, Goal("started"), resources.solver, seconds, "the policy 'lookahead'")

    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        require(
            not goal.covers_all_work,
            f"'continuous' cannot honour the objective '{goal.objective}', only throughput. Use 'search'.",
        )
        require(math.isfinite(snapshot.until), "'continuous' needs a horizon. Give one with --horizon.")
        return self._run(snapshot, goal, resources.solver, resources.budget or SOLVE_SECONDS, "'discrete'")

    def _run(self, snapshot: Snapshot, goal: Goal, solver: str, seconds: float, instead: str) -> Schedule:
        deadline = monotonic() + 0.98 * seconds
        require_honoured(
            snapshot, "continuous", HONOURS, instead="the method 'search' or the policy 'lookahead'"
        )
        reach = reachable(snapshot)
        machines = usable_machines(snapshot, goal, reach)
        if not machines:
            return Schedule((), SolveRecord("continuous", "optimal", objective=0, bound=0, gap=0))
        depth = 1 + max(reach[s].point for m in machines for mode in m.modes for s in mode.stages)
        _check_size(machines, self.slots or depth, instead)
        rule: tuple[Batch, ...] = ()
        if self.slots is None:
            rule = _first_come_first_served(snapshot, goal)
            _check_size(machines, len({batch.start for batch in rule}), instead)
        if not self.multitasking and any(len({load.task for load in batch.loads}) > 1 for batch in rule):
            rule = ()

        # Pyomo loads only now, so that a refusal comes at once.
        from optimizer.continuous.slots import SlotSearch

        search = SlotSearch(snapshot, goal, reach, machines, self.multitasking, solver, deadline)
        if self.slots:
            search.solve(self.slots, deadline)
        else:
            search.grow(min(depth, _most_slots(machines)), _most_slots(machines), rule)
        return search.schedule(rule)


def _first_come_first_served(snapshot: Snapshot, goal: Goal) -> tuple[Batch, ...]:
    """Shows how many time points the plant needs, and stands in if the model cannot match it in time."""
    from optimizer.dispatch.rules import dispatch

    batches = dispatch(snapshot, lambda task: task.arrival).batches
    return tuple(b for b in batches if goal.objective == "started" or b.end <= snapshot.until + EPS)


def _most_slots(machines: list[UsableMachine]) -> int:
    return min(MOST_SLOTS, MOST_LOADS // sum(len(mode.stages) for m in machines for mode in m.modes))


def _check_size(machines: list[UsableMachine], slots: int, instead: str) -> None:
    most = _most_slots(machines)
    require(
        slots <= most,
        f"This plant is too large for 'continuous': the horizon takes about {slots:,} slots or more, and "
        f"with these tasks and machines the model can hold {most}. Use {instead}.",
    )
