"""What the three models share: the choices left open, each operation's end, due dates and the makespan."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, Objective, Var

from optimizer.multistage.shop import Sequences, Shop
from optimizer.multistage.windows import least_gap, time_windows


class Frame:
    """A model in which the `new` orders are free, and those in `kept` keep their machines and their order.

    No operation ends after `horizon`. A model with time slots gives a machine `most_slots` for new
    operations. A subclass adds the machines and says what `sequences` were chosen.
    """

    def __init__(
        self, shop: Shop, kept: Sequences, new: Iterable[int], horizon: float, most_slots: int | None = None
    ) -> None:
        self.shop, self.kept, self.horizon, self.most_slots = shop, kept, horizon, most_slots
        loose = [operation for order in new for operation in shop.orders[order].operations]
        self.loose = [[o for o in loose if m in shop.operations[o].options] for m in range(len(kept))]
        self.machines_of = {o: [machine] for machine, sequence in enumerate(kept) for o in sequence}
        self.machines_of |= {o: list(shop.operations[o].options) for o in loose}
        self.earliest_start, self.least_after = time_windows(shop, kept, self.loose)
        self.model = model = ConcreteModel()
        model.end = Var(
            list(self.machines_of), bounds=lambda _, o: (self.earliest_end(o), self.latest_end(o))
        )
        model.makespan = Var(bounds=(0, horizon))
        model.rules = ConstraintList()
        model.objective = Objective(expr=model.makespan)
        self.add = model.rules.add
        # For each new operation: (machine, the gaps between kept operations it is then in, indicator).
        self.places: dict[int, list[tuple[int, range, Any]]] = defaultdict(list)
        self.add_machines()
        if any(kept):
            self._add_paths()
        self._add_routes()
        self.lateness = self._add_due_dates()

    def add_machines(self) -> None:
        raise NotImplementedError

    def assigned(self, operation: int, machine: int) -> Any:
        """An expression that is 1 if the operation runs on this machine."""
        raise NotImplementedError

    def sequences(self) -> Sequences:
        raise NotImplementedError

    def earliest_end(self, operation: int) -> float:
        least = min(self.shop.minutes(operation, machine) for machine in self.machines_of[operation])
        return self.earliest_start[operation] + least

    def latest_end(self, operation: int) -> float:
        return max(self.earliest_end(operation), self.horizon - self.least_after[operation])

    def _minutes(self, operation: int) -> Any:
        machines = self.machines_of[operation]
        if len(machines) == 1:
            return self.shop.minutes(operation, machines[0])
        return sum(self.shop.minutes(operation, m) * self.assigned(operation, m) for m in machines)

    def _add_routes(self) -> None:
        """Each step once (14, 27), in order from the release (15, 28), by the makespan (18, 31)."""
        end = self.model.end
        for operation, machines in self.machines_of.items():
            times = sum(self.assigned(operation, machine) for machine in machines)
            if not isinstance(times, int):
                self.add(times == 1)
            order = self.shop.order_of(operation)
            if operation == order.operations[0]:
                self.add(end[operation] >= order.ready + self._minutes(operation))
                for before, after in pairwise(order.operations):
                    self.add(end[after] >= end[before] + self._minutes(after))
                self.add(self.model.makespan >= end[order.operations[-1]])

    def _add_paths(self) -> None:
        """Not in the paper, and implied by the rest: the path through a new operation's place.

        Without it the relaxation does not feel an insertion at all, and a large plant takes hours.
        """
        end, makespan = self.model.end, self.model.makespan
        for operation, places in self.places.items():
            ends, tails, paths = 0, 0, 0
            for machine, gaps, there in places:
                windows = [self._window_in(operation, machine, gap) for gap in gaps]
                path = min(map(sum, windows))
                if path > self.horizon:
                    if not isinstance(there, int):
                        self.add(there == 0)
                    continue
                ends += min(head for head, _ in windows) * there
                tails += min(tail for _, tail in windows) * there
                paths += path * there
            self.add(end[operation] >= ends)
            self.add(makespan >= end[operation] + tails)
            self.add(makespan >= paths)

    def _window_in(self, operation: int, machine: int, gap: int) -> tuple[float, float]:
        """A new operation's earliest end behind `gap` kept ones, and the least time that must follow."""
        shop, kept = self.shop, self.kept[machine]
        start = max(self.earliest_start[operation], shop.machines[machine].free)
        tail = self.least_after[operation]
        for before in kept[max(0, gap - 1) : gap]:
            start = max(
                start, self.earliest_end(before) + least_gap(shop, machine, before, operation, self.loose)
            )
        for after in kept[gap : gap + 1]:
            onward = shop.minutes(after, machine) + self.least_after[after]
            tail = max(tail, least_gap(shop, machine, operation, after, self.loose) + onward)
        return start + shop.minutes(operation, machine), tail

    def _add_due_dates(self) -> Any:
        """A slack for each task (10, 16, 23, 29). Return their weighted sum."""
        model, tasks = self.model, self.shop.snapshot.tasks
        orders = [o for o in self.shop.orders if o.operations[0] in self.machines_of and o.due < self.horizon]
        model.late = Var(list(dict.fromkeys(order.task for order in orders)), bounds=(0, None))
        for order in orders:
            self.add(model.end[order.operations[-1]] <= order.due + model.late[order.task])
        return sum(tasks[task].weight * model.late[task] for task in model.late)
