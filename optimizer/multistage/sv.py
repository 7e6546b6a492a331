"""SV: a binary for each operation and machine, and one for each pair that says which comes first."""

from itertools import combinations, pairwise, permutations
from typing import Any

from pyomo.core import Binary, Var, VarList, value

from optimizer.multistage.frame import Frame
from optimizer.multistage.shop import Sequences, Shop


class Sv(Frame):
    """Charges the changeover between any two operations on a machine, not only between neighbours."""

    def add_machines(self) -> None:
        model = self.model
        choices = [(o, m) for o, machines in self.machines_of.items() if len(machines) > 1 for m in machines]
        model.assigned = Var(choices, domain=Binary)
        model.precedes = VarList(domain=Binary)
        self._precedes: dict[tuple[int, int], Any] = {}
        for machine, (kept, loose) in enumerate(zip(self.kept, self.loose, strict=True)):
            for before, after in pairwise(kept):
                self._add_changeover(machine, before, after, 0)
            for one, other in combinations(loose, 2):
                elsewhere = 2 - self.assigned(one, machine) - self.assigned(other, machine)
                self._add_changeover(machine, one, other, elsewhere + 1 - self._first(one, other))
                self._add_changeover(machine, other, one, elsewhere + self._first(one, other))
            for operation in loose:
                self._add_among_kept(machine, operation)
            for operation in (*kept[:1], *loose):
                self._add_release(machine, operation)
            if kept or loose:
                self._add_workload(machine, [*kept, *loose])

    def assigned(self, operation: int, machine: int) -> Any:
        return self.model.assigned[operation, machine] if len(self.machines_of[operation]) > 1 else 1

    def sequences(self) -> Sequences:
        by_end = sorted(self.machines_of, key=lambda operation: self.model.end[operation].value)
        return [
            [o for o in by_end if m in self.machines_of[o] and value(self.assigned(o, m)) > 0.5]
            for m in range(len(self.kept))
        ]

    def _first(self, one: int, other: int) -> Any:
        """One binary serves a pair on every machine they may share."""
        if (one, other) not in self._precedes:
            self._precedes[one, other] = self.model.precedes.add()
        return self._precedes[one, other]

    def _add_among_kept(self, machine: int, operation: int) -> None:
        """Before one kept operation means before all later ones, and on their machine."""
        here = self.assigned(operation, machine)
        ahead = [self._first(operation, other) for other in self.kept[machine]]
        for other, first in zip(self.kept[machine], ahead, strict=True):
            self._add_changeover(machine, operation, other, 1 - first)
            self._add_changeover(machine, other, operation, 1 - here + first)
        for gap, (earlier, later) in enumerate(pairwise([0, *ahead, here])):
            if gap:
                self.add(earlier <= later)
            self.places[operation].append((machine, range(gap, gap + 1), later - earlier))

    def _add_changeover(self, machine: int, before: int, after: int, excused: Any) -> None:
        """Equations 32 and 33. They bind where `excused` is 0."""
        end = self.model.end
        apart = self.shop.changeover(machine, before, after) + self.shop.minutes(after, machine)
        reach = self.latest_end(before) + apart - self.earliest_end(after)
        if reach > 0:
            self.add(end[after] >= end[before] + apart - reach * excused)

    def _add_release(self, machine: int, operation: int) -> None:
        shop = self.shop
        start = shop.machines[machine].free + shop.changeover(machine, None, operation)
        wait = start + shop.minutes(operation, machine) - self.earliest_end(operation)
        if wait > 0:
            chosen = self.assigned(operation, machine)
            self.add(self.model.end[operation] >= self.earliest_end(operation) + wait * chosen)

    def _add_workload(self, machine: int, operations: list[int]) -> None:
        """Equation 34."""
        work = sum(self.shop.minutes(o, machine) * self.assigned(o, machine) for o in operations)
        head = min(self.earliest_start[operation] for operation in operations)
        self.add(self.model.makespan >= head + work + min(self.least_after[o] for o in operations))


def is_exact(shop: Shop) -> bool:
    """Whether no changeover is longer than the way through another operation on that machine."""
    for machine, state in enumerate(shop.machines):
        if state.unit not in shop.snapshot.plant.changeover_units:
            continue
        here = [o for o, operation in enumerate(shop.operations) if machine in operation.options]
        needs = {(a, b): shop.changeover(machine, a, b) for a in (None, *here) for b in here}
        for between, after in permutations(here, 2):
            onward = shop.minutes(between, machine) + needs[between, after]
            others = (a for a in (None, *here) if a not in (between, after))
            if any(needs[before, after] > needs[before, between] + onward for before in others):
                return False
    return True
