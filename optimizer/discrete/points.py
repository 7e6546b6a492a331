"""A horizon's model as arrays, and the whole-sample plans that are points in it."""

from dataclasses import dataclass

import numpy as np

from labmodel.schedule import Batch
from optimizer.discrete.aims import Scored
from optimizer.discrete.compaction import pull_earlier, regroup_by_arrival
from optimizer.discrete.model import Model
from optimizer.discrete.network import Network, Queue, check_time
from optimizer.discrete.objectives import Lateness, Throughput, runs_on
from optimizer.discrete.pools import pooled_supply
from optimizer.discrete.rounding import Flow
from optimizer.discrete.timetable import Shares, name_tasks, pooled_batches
from optimizer.solvers.compiled import Compiled
from optimizer.solvers.program import Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(Scored):
    """A feasible plan. `values` are its columns."""

    flow: Flow
    shares: Shares
    values: Vector


class Space:
    """Built once for a horizon. Its solves differ only in their costs and in one added row."""

    def __init__(self, network: Network, f1: Throughput, f2: Lateness | None, deadline: float) -> None:
        self.network, self.throughput, self.lateness = network, f1, f2
        model = Model(network, f1, f2, deadline)
        compiled = Compiled(model.pyomo, lambda: check_time(deadline))
        column = compiled.column
        self.program = compiled.program
        self.f1, _ = compiled.linear(model.f1)
        self.f2, self.f2_offset = compiled.linear(model.f2)
        self.started = np.array([column(variable) for variable in model.samples_started], int)
        self._machines = {key: column(variable) for key, variable in model.machines_started.items()}
        self._left = {key: column(variable) for key, variable in model.samples_left.items()}
        self._present = {key: column(variable) for key, variable in model.task_left.items()}
        self._balances = {
            queue: [(column(waiting), supply, into, out) for waiting, supply, into, out in balances]
            for queue, balances in model.balances.items()
        }
        self.counts = np.zeros(len(self.f1), bool)  # The columns that count samples.
        self.counts[[*self.started, *self._left.values()]] = True
        self.presence = np.zeros(len(self.f1), bool)
        self.presence[list(self._present.values())] = True

    def from_values(self, values: Vector) -> Point:
        whole = np.round(values).astype(int)
        flow = Flow(whole[self.started].tolist(), {key: int(whole[c]) for key, c in self._machines.items()})
        return self.point(flow, {key: int(whole[column]) for key, column in self._left.items()})

    def point(self, flow: Flow, shares: Shares | None = None, by_rule: bool = False) -> Point:
        """Complete a flow. Without `shares`, each pool's most urgent tasks are those that get furthest."""
        values = np.zeros(len(self.f1))
        values[self.started] = flow.samples
        for key, column in self._machines.items():
            values[column] = flow.batches.get(key, 0)
        waiting = dict.fromkeys(self._balances, 0)
        for queue, balances in self._balances.items():
            for column, supply, inflow, outflow in balances:
                waiting[queue] += supply + sum(flow.samples[move] for move in inflow)
                waiting[queue] -= sum(flow.samples[move] for move in outflow)
                values[column] = waiting[queue]
        if shares is None:
            shares = self._share_out(flow, waiting)
        for (pool, task, step), samples in shares.items():
            values[self._left[pool, task, step]] = samples
            if samples and (task, step) in self._present:
                values[self._present[task, step]] = 1
        f1, f2 = float((self.f1 * values).sum()), float((self.f2 * values).sum()) + self.f2_offset
        return Point(f1=f1, f2=f2, by_rule=by_rule, flow=flow, shares=shares, values=values)

    def pooled(self, point: Point, only_last: bool = False) -> list[Batch]:
        """Among the schedules that have the point's f1 and f2, one that starts batches early."""
        network = self.network
        batches = pooled_batches(network, point.flow)
        return pull_earlier(network.snapshot, batches, pooled_supply(network.pools), network.grid, only_last)

    def batches(self, point: Point) -> list[Batch]:
        """The point's own times, but for the batches that the model holds back to the last point.

        The search of a front starts work late to leave room, so with an f2 all batches move earlier.
        """
        network, snapshot = self.network, self.network.snapshot
        if self.lateness is None:
            batches = self.pooled(point, only_last=True)
        else:
            late = pooled_batches(network, point.flow)
            batches = regroup_by_arrival(snapshot, late, pooled_supply(network.pools), network.grid)
        return name_tasks(snapshot, network.pools, batches, self.lateness, point.shares)

    def _share_out(self, flow: Flow, waiting: dict[Queue, int]) -> Shares:
        if self.lateness is None:
            return {}
        shares = {}
        unplaced = {name: pool.tasks.copy() for name, pool in self.network.pools.items()}
        for (name, step), queue in self.network.queues.items():
            left = waiting[queue]
            if self.lateness.counts_running:
                late = (move for move in queue.outflow if runs_on(self.network.snapshot, move.slot.end))
                left += sum(flow.samples[move.index] for move in late)
            for task, samples in reversed(unplaced[name].items()):
                share = shares[name, task, step] = min(samples, left)
                unplaced[name][task] -= share
                left -= share
        return shares
