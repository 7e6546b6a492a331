"""The discrete-time model as a one-off method."""

from dataclasses import dataclass, replace

from labmodel.errors import require
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.discrete.objectives import Throughput
from optimizer.discrete.options import Options, begin
from optimizer.goal import Goal, Resources

DEFAULT_BUDGET = 60


@dataclass(frozen=True)
class Discrete(Options):
    def solve(self, snapshot: Snapshot, goal: Goal, resources: Resources) -> Schedule:
        require(
            not goal.covers_all_work,
            f"'discrete' cannot minimise the {goal.objective}. Use the objective 'started' or 'finished', "
            "or the method 'search'.",
        )
        deadline = begin(snapshot, "discrete", resources, DEFAULT_BUDGET)
        from optimizer.discrete.horizon import Horizon
        from optimizer.discrete.planning import Method
        from optimizer.discrete.tradeoff import max_f1

        method = Method("discrete", max_f1, 1, Throughput.of_goal(snapshot, goal))
        schedule = Horizon(snapshot, method, self, resources.solver, deadline).plan()
        record = schedule.record
        if record.bound is None:
            return schedule
        grid = "the last dynamic grid" if self.grid == "dynamic" else f"the grid {self.grid}"
        note = f"The status and the bound hold only for batches that start on {grid}."
        if self.form == "faithful":
            note += " The option form=compact may find more between its points."
        return replace(schedule, record=replace(record, notes=(*record.notes, note)))
