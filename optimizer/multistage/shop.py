"""A snapshot seen as orders that neither split nor share a machine. Everything here counts from 0."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from labmodel.plant import Option
from labmodel.schedule import Batch, Load
from labmodel.snapshot import Lot, Snapshot

HONOURS = ("alternative units", "changeovers", "minimum loads")

Sequences = Sequence[Sequence[int]]  # Each machine's operations in order.


class ShopMachine(NamedTuple):
    unit: str
    number: int
    free: float
    family: str | None


class Operation(NamedTuple):
    """One step of one order. `options` has a key for each machine that can do it."""

    order: int
    load: Load
    options: dict[int, Option]

    @property
    def shortest(self) -> float:
        return min(option.minutes for option in self.options.values())


class ShopOrder(NamedTuple):
    """Samples that stay together. `due` is infinite if the task has no due date."""

    task: str
    operations: range
    ready: float
    due: float


class Score(NamedTuple):
    """Less is better, and due dates come first. Rounded, so that equal sums compare equal."""

    lateness: float
    makespan: float


def _steps(snapshot: Snapshot, lot: Lot) -> Iterator[tuple[int, tuple[Option, ...]]]:
    return enumerate(snapshot.route(lot.task).steps[lot.step - 1 :], lot.step)


def _order_size(snapshot: Snapshot, lot: Lot) -> int:
    """Where every machine takes one sample, each sample is an order. Otherwise the whole lot is."""
    recipe = snapshot.plant.recipe
    single = all(recipe(o).room == 1 for _, options in _steps(snapshot, lot) for o in options)
    return 1 if single else lot.samples


def count_operations(snapshot: Snapshot) -> int:
    return sum(
        lot.samples // _order_size(snapshot, lot) * len(list(_steps(snapshot, lot)))
        for lot in snapshot.supply
    )


def batching(snapshot: Snapshot) -> str | None:
    """In words, the first place where samples must split or could share a batch. None if there is none."""
    plant = snapshot.plant
    room: dict[tuple[str, object], bool] = {}
    for lot in snapshot.supply:
        size = _order_size(snapshot, lot)
        for _, options in _steps(snapshot, lot):
            for option in options:
                recipe, key = plant.recipe(option), (option.unit, plant.mode(option))
                if not recipe.min_load <= size <= recipe.room:
                    return f"the {size} samples of '{lot.task}' do not make one load of '{option.unit}'"
                if key in room and (room[key] or size < recipe.room):
                    return f"tasks can share a batch on '{option.unit}'"
                room[key] = size < recipe.room
    return None


class Shop:
    """The orders of a snapshot that has no `batching`, opening hours or planned downtime."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.machines: list[ShopMachine] = []
        self.operations: list[Operation] = []
        self.orders: list[ShopOrder] = []
        of_unit: dict[str, list[int]] = {}
        for unit, states in snapshot.machines.items():
            of_unit[unit] = list(range(len(self.machines), len(self.machines) + len(states)))
            self.machines += [ShopMachine(unit, n, s.free, s.family) for n, s in enumerate(states, 1)]
        for lot in snapshot.supply:
            size, due = _order_size(snapshot, lot), snapshot.tasks[lot.task].due
            steps = [
                (Load(lot.task, step, size), {m: option for option in options for m in of_unit[option.unit]})
                for step, options in _steps(snapshot, lot)
            ]
            for _ in range(lot.samples // size):
                span = range(len(self.operations), len(self.operations) + len(steps))
                self.operations += [Operation(len(self.orders), *step) for step in steps]
                self.orders.append(ShopOrder(lot.task, span, lot.ready, math.inf if due is None else due))

    def order_of(self, operation: int) -> ShopOrder:
        return self.orders[self.operations[operation].order]

    def minutes(self, operation: int, machine: int) -> float:
        return self.operations[operation].options[machine].minutes

    def changeover(self, machine: int, before: int | None, after: int) -> float:
        """Minutes between two operations. With None, from what the machine is set up for at first."""
        unit, _, _, family = self.machines[machine]
        if before is not None:
            family = self.operations[before].options[machine].family
        return self.snapshot.plant.changeover(unit, family, self.operations[after].options[machine].family)

    def least_before(self, operation: int) -> float:
        """The earliest start that the order's release and earlier steps allow."""
        order = self.order_of(operation)
        return order.ready + sum(self.operations[o].shortest for o in range(order.operations[0], operation))

    def least_after(self, operation: int) -> float:
        """The least processing time of the order's later steps."""
        later = range(operation + 1, self.order_of(operation).operations.stop)
        return sum(self.operations[o].shortest for o in later)

    def spans(self, sequences: Sequences) -> dict[int, tuple[float, float]]:
        """The earliest start and end of each operation. The sequences hold whole orders."""
        place = {o: (m, at) for m, sequence in enumerate(sequences) for at, o in enumerate(sequence)}
        spans: dict[int, tuple[float, float]] = {}
        candidates = [sequence[0] for sequence in sequences if sequence]
        while candidates:
            operation = candidates.pop()
            machine, at = place[operation]
            order, before = self.order_of(operation), sequences[machine][at - 1] if at else None
            first = operation == order.operations[0]
            if operation in spans or not ((first or operation - 1 in spans) and (not at or before in spans)):
                continue
            free = self.machines[machine].free if before is None else spans[before][1]
            ready = order.ready if first else spans[operation - 1][1]
            start = max(ready, free + self.changeover(machine, before, operation))
            spans[operation] = start, start + self.minutes(operation, machine)
            candidates += sequences[machine][at + 1 : at + 2]
            if operation + 1 in order.operations:
                candidates.append(operation + 1)
        if len(spans) < len(place):
            raise ValueError("The machine sequences wait for each other in a circle.")
        return spans

    def score(self, sequences: Sequences) -> Score:
        """A task is as late as its last order, and counts with its weight."""
        spans = self.spans(sequences)
        late: dict[str, float] = {}
        for task, operations, _, due in self.orders:
            if operations[-1] in spans:
                late[task] = max(late.get(task, 0), spans[operations[-1]][1] - due)
        lateness = sum(self.snapshot.tasks[task].weight * minutes for task, minutes in late.items())
        makespan = max((end for _, end in spans.values()), default=self.snapshot.now)
        return Score(round(lateness, 6), round(makespan, 6))

    def batches(self, sequences: Sequences) -> tuple[Batch, ...]:
        spans = self.spans(sequences)
        batches = (
            Batch(machine.unit, machine.number, *spans[operation], (self.operations[operation].load,))
            for machine, sequence in zip(self.machines, sequences, strict=True)
            for operation in sequence
        )
        return tuple(sorted(batches, key=lambda batch: batch.start))

    def by_slack(self) -> list[int]:
        """The orders by least slack (Castro 2). Without due dates, that puts the longest first."""

        def slack(index: int) -> tuple[float, float]:
            _, operations, ready, due = self.orders[index]
            end = ready + sum(self.operations[o].shortest for o in operations)
            return due - end, -end

        return sorted(range(len(self.orders)), key=slack)

    def lower_bound(self) -> Score:
        """No schedule is less late, or shorter: from each order alone and each group of machines alone."""
        heads, tails, late = {}, {}, dict.fromkeys(self.snapshot.tasks, 0.0)
        makespan = self.snapshot.now
        for task, operations, ready, due in self.orders:
            for o in operations:
                starts = {m: max(ready, self.machines[m].free) for m in self.operations[o].options}
                heads[o], tails[o] = min(starts.values()), self.least_after(o)
                ready = min(start + self.minutes(o, m) for m, start in starts.items())
            late[task], makespan = max(late[task], ready - due), max(makespan, ready)
        groups: dict[frozenset[int], list[int]] = {}
        for o, operation in enumerate(self.operations):
            groups.setdefault(frozenset(operation.options), []).append(o)
        shortest = [operation.shortest for operation in self.operations]
        for machines in [*list(groups)[:300], frozenset().union(*groups)] if groups else []:
            inside = [o for group, members in groups.items() if group <= machines for o in members]
            work = sum(shortest[o] for o in inside) / len(machines)
            makespan = max(
                makespan, min(map(heads.__getitem__, inside)) + work + min(tails[o] for o in inside)
            )
        if self.in_whole_minutes():
            makespan = math.ceil(makespan - 1e-6)
        lateness = sum(self.snapshot.tasks[task].weight * minutes for task, minutes in late.items())
        return Score(round(lateness, 6), round(makespan, 6))

    def in_whole_minutes(self) -> bool:
        times = [
            *self.snapshot.plant.changeovers.values(),
            *(machine.free for machine in self.machines),
            *(order.ready for order in self.orders),
            *(option.minutes for operation in self.operations for option in operation.options.values()),
        ]
        return all(time % 1 == 0 for time in times)
