"""Solves the model for one number of slots, or for more and more of them."""

from time import monotonic

from labmodel.schedule import Batch, Schedule, SolveRecord
from labmodel.snapshot import Snapshot
from optimizer.continuous.layout import Reach, Stage, UsableMachine
from optimizer.continuous.model import EventModel
from optimizer.continuous.timing import earliest_batches
from optimizer.goal import Goal
from optimizer.solvers.compiled import solve_model
from optimizer.solvers.solver import Solver

PATIENCE = 2  # The search ends once this many more slots in a row have gained nothing.
TINY = 1e-9


class SlotSearch:
    """Keeps the best schedule so far. `ceiling` is what all samples at all reachable stages are worth."""

    def __init__(
        self,
        snapshot: Snapshot,
        goal: Goal,
        reach: dict[Stage, Reach],
        machines: list[UsableMachine],
        multitasking: bool,
        solver: str,
        deadline: float,
    ) -> None:
        self.snapshot, self.goal, self.reach, self.machines = snapshot, goal, reach, machines
        self.multitasking, self.solver, self.deadline = multitasking, Solver(solver), deadline
        stages = dict.fromkeys(stage for m in machines for mode in m.modes for stage in mode.stages)
        self.ceiling = sum(goal.weight(snapshot, *stage) * reach[stage].samples for stage in stages)
        self.batches: tuple[Batch, ...] = ()
        self.value = 0.0
        self.slots = self.tried = self._points_settled = 0
        self.proved = False
        self.bound = self.ceiling

    def solve(self, slots: int, deadline: float) -> bool:
        """Return whether this many slots gave a better schedule."""
        events = EventModel(self.snapshot, self.goal, self.reach, self.machines, slots, self.multitasking)
        if self.value:
            events.must_beat(self.value, self._points_settled + 1)
        result = solve_model(events.model, self.solver, deadline)
        self.tried, self.proved = slots, result.status in ("optimal", "infeasible")
        if self.proved:
            self._points_settled = slots + (self.goal.objective == "started")
        self.bound = self.ceiling if result.bound is None else min(self.ceiling, result.bound)
        if result.values is None:
            return False
        batches = earliest_batches(self.snapshot, events.starts)
        if (value := self.goal.value(self.snapshot, batches)) <= self.value + TINY:
            return False
        self.batches, self.value, self.slots = batches, value, slots
        return True

    def grow(self, slots: int, most: int, rule: tuple[Batch, ...]) -> None:
        """A plateau counts only once the model has matched the `rule`, which shows that more is possible."""
        target, enough = self.goal.value(self.snapshot, rule), len({batch.start for batch in rule})
        idle = 0
        while slots <= most and idle < PATIENCE and self.value < self.ceiling - TINY:
            share = 0.9 if idle == PATIENCE - 1 else 0.5
            gained = self.solve(slots, monotonic() + share * (self.deadline - monotonic()))
            if monotonic() > self.deadline:
                break
            behind = self.value < target - TINY
            idle = 0 if gained or (behind and slots < enough) else idle + 1
            slots += max(1, (enough - slots) // 3) if behind else 1

    def schedule(self, rule: tuple[Batch, ...]) -> Schedule:
        ruled = self.goal.value(self.snapshot, rule)
        batches, value = (rule, ruled) if ruled > self.value + TINY else (self.batches, self.value)
        complete, solver = value >= self.ceiling - TINY, self.solver
        proved = complete or (self.proved and value == self.value)
        bound = value if proved else max(value, self.bound)
        fallback = ""
        if value > self.value or not (proved or batches):
            cause = next(iter(solver.failures), "the budget ran out" if solver.cut else "it needs more slots")
            fallback = f"{'the fifo plan stands in' if batches else 'nothing is planned'}: {cause}"
        record = SolveRecord(
            "continuous",
            "optimal" if proved else "time_limit" if solver.cut else "feasible",
            solver=solver.label,
            objective=value,
            bound=bound,
            gap=(bound - value) / bound if bound else 0,
            fallback=fallback,
            cut=solver.cut,
            details={
                "slots": self.slots or None,
                "slots_tried": self.tried or None,
                "rejected": len(solver.rejected),
            },
            notes=() if complete else (f"The status and the bound hold for up to {self.tried} slots.",),
        )
        return Schedule(batches, record)
