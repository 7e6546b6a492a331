"""The flexible discrete-time model in Pyomo (thesis 3.2.1 and 4.3), over a network's index sets."""

from collections import defaultdict
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeIntegers, NonNegativeReals, VarList
from pyomo.core.expr import LinearExpression

from optimizer.discrete.grid import first_from
from optimizer.discrete.network import Network, Queue, check_time
from optimizer.discrete.objectives import Lateness, Throughput, runs_on
from optimizer.discrete.slots import Crew, Slot


def total(terms: Any) -> Any:
    return LinearExpression(list(terms))


class Model:
    """`pyomo` holds the variables and constraints, and `f1` and `f2` are its objectives' expressions.

    Each dictionary maps the network's indices to variables. `balances` lists, for each queue in order of
    time, the waiting variable with the supply, moves in and moves out that lead to it.
    """

    def __init__(self, network: Network, f1: Throughput, f2: Lateness | None, deadline: float) -> None:
        self.network, self.snapshot = network, network.snapshot
        model = self.pyomo = ConcreteModel()
        model.samples_started = VarList(domain=NonNegativeIntegers)  # B
        model.samples_waiting = VarList(domain=NonNegativeReals)  # W
        model.machines_started = VarList(domain=NonNegativeIntegers)  # X
        model.samples_left = VarList(domain=NonNegativeIntegers)
        model.task_left = VarList(domain=Binary)  # S
        for family in ("flow", "machines", "capacity", "min_load", "shares", "presence"):
            model.add_component(family, ConstraintList())
        self.samples_started: list[Any] = []
        self.machines_started: dict[tuple[Slot, Crew], Any] = {}
        self.balances: dict[Queue, list[tuple[Any, int, list[int], list[int]]]] = {}
        self.samples_left: dict[tuple[str, str, int], Any] = {}
        self.task_left: dict[tuple[str, int], Any] = {}
        for moves in network.slots.values():
            check_time(deadline)
            self.samples_started += (model.samples_started.add() for _ in moves)
        for queue in network.queues.values():
            check_time(deadline)
            self._flow(queue)
        self._machines()
        for slot in network.slots:
            check_time(deadline)
            self._capacity(slot)
        self.f1 = self._throughput(f1)
        self.f2 = self._lateness(f2) if f2 else 0

    def _flow(self, queue: Queue) -> None:
        """Equation 4.14, with one balance from each arrival to the next instead of one at each point."""
        times = [move.slot.start for move in queue.outflow]
        supply: dict[int, int] = defaultdict(int)
        inflow: dict[int, list[int]] = defaultdict(list)
        for lot in queue.lots:
            supply[first_from(times, lot.ready)] += lot.samples
        for move in queue.inflow:
            inflow[first_from(times, move.slot.end)].append(move.index)
        firsts = sorted({0, *supply, *inflow})
        started = self.samples_started
        before: list[Any] = []
        self.balances[queue] = []
        for first, last in zip(firsts, [*firsts[1:], None], strict=True):
            outflow = [move.index for move in queue.outflow[first:last]]
            waiting = self.pyomo.samples_waiting.add()
            arriving = [*before, *(-started[index] for index in inflow[first])]
            self.pyomo.flow.add(total([waiting, *(started[i] for i in outflow), *arriving]) == supply[first])
            self.balances[queue].append((waiting, supply[first], inflow[first], outflow))
            before = [-waiting]

    def _machines(self) -> None:
        """Equation 4.13. A slot that competes with no other and has no minimum load needs no variable."""
        for crew, overlapping, room in self.network.overlaps:
            if len(overlapping) > 1 or self.snapshot.plant.units[crew.unit].min_load > 1:
                self.pyomo.machines.add(total(self._machine(slot, crew) for slot in overlapping) <= room)

    def _machine(self, slot: Slot, crew: Crew) -> Any:
        if (slot, crew) not in self.machines_started:
            variable = self.machines_started[slot, crew] = self.pyomo.machines_started.add()
            variable.setub(crew.available(slot.start) * len(slot.times))
        return self.machines_started[slot, crew]

    def _capacity(self, slot: Slot) -> None:
        """Equation 4.12, and its mirror for a minimum load."""
        unit = self.snapshot.plant.units[slot.unit]
        moves = self.network.slots[slot]
        load = [self.samples_started[move.index] for move in moves]
        most = sum(move.queue.most for move in moves)
        capacity = min(unit.capacity, most)
        chosen = [self.machines_started[slot, c] for c in slot.crews if (slot, c) in self.machines_started]
        given = sum(c.available(slot.start) for c in slot.crews if (slot, c) not in self.machines_started)
        room = capacity * given * len(slot.times)
        if room < most:
            self.pyomo.capacity.add(total([*load, *(-capacity * x for x in chosen)]) <= room)
        if unit.min_load > 1:
            self.pyomo.min_load.add(total([*load, *(-unit.min_load * x for x in chosen)]) >= 0)

    def _throughput(self, f1: Throughput) -> Any:
        """Equation 4.8."""
        return total(
            earns * self.samples_started[move.index]
            for queue in self.network.queues.values()
            if (earns := f1.earns(queue.pool.lots[0].task, queue.step))
            for move in queue.outflow
            if not (f1.on_finish and runs_on(self.snapshot, move.slot.end))
        )

    def _lateness(self, f2: Lateness) -> Any:
        """Equations 4.9 to 4.11. What is left of a pool at each step is shared out among its tasks."""
        model, snapshot = self.pyomo, self.snapshot
        carried = f2.carried_over(snapshot)
        shares: dict[tuple[str, str], list[Any]] = defaultdict(list)
        charges = []
        for (name, step), queue in self.network.queues.items():
            left = [self.balances[queue][-1][0]]
            if f2.counts_running:
                left += (
                    self.samples_started[m.index] for m in queue.outflow if runs_on(snapshot, m.slot.end)
                )
            for task, samples in queue.pool.tasks.items():
                share = self.samples_left[name, task, step] = model.samples_left.add()
                shares[name, task].append(share)
                left.append(-share)
                if f2.per_sample:
                    charges.append(f2.charge(snapshot, task, step) * share)
                elif (task, step) not in carried:
                    if (task, step) not in self.task_left:
                        self.task_left[task, step] = model.task_left.add()
                    model.presence.add(share <= min(samples, queue.most) * self.task_left[task, step])
            model.shares.add(total(left) == 0)
        for (name, task), its_shares in shares.items():
            pool = self.network.pools[name]
            if len(pool.tasks) > 1:
                model.shares.add(total(its_shares) <= pool.tasks[task])
        charges += (f2.charge(snapshot, *place) * there for place, there in self.task_left.items())
        return total(charges) + sum(f2.charge(snapshot, *place) for place in carried)
