"""CT4I: a binary for each operation, follower, machine and slot. It covers the changeover between them."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from pyomo.core import VarList

from optimizer.multistage.slots import Slot, SlotModel


class Ct4i(SlotModel):
    """An operation that is its own follower is the machine's last."""

    def add_machines(self) -> None:
        self.model.set_up_for = VarList(bounds=(0, 1))
        self._pairs: dict[int, list[dict[tuple[int, int], Any]]] = {}
        super().add_machines()

    def lay_out(self, machine: int, spare: int) -> list[Slot]:
        """Each kept operation has one slot, with `spare` slots for new ones in every gap (figures 7, 8)."""
        kept, loose = self.kept[machine], self.loose[machine] if spare else []
        slots: list[Slot] = []
        self._pairs[machine] = []
        for gap in range(len(kept) + 1):
            for operation in kept[gap - 1 : gap] if gap else ():
                slots.append(self._slot(machine, [operation], loose, gap))
            free = [self._slot(machine, loose, loose if t < spare - 1 else [], gap) for t in range(spare)]
            for slot, following in pairwise(free):
                self.add(sum(slot.values()) <= sum(following.values()))
            for operation in loose:
                there = sum(slot[operation] for slot in free)
                self.places[operation].append((machine, range(gap, gap + 1), there))
            slots += free
        return slots

    def _slot(self, machine: int, operations: Any, followers: Any, gap: int) -> Slot:
        """An operation is followed by one of `followers`, or else by the kept one that closes its gap."""
        closing = self.kept[machine][gap : gap + 1]
        pairs = {
            (operation, follower): self.model.runs.add()
            for operation in operations
            for follower in (*(o for o in followers if o != operation), *(closing or [operation]))
        }
        self._pairs[machine].append(pairs)
        slot: Slot = defaultdict(int)
        for (operation, _), runs in pairs.items():
            slot[operation] += runs
        return dict(slot)

    def add_changeovers(self, machine: int, slots: list[Slot], begins: list[Any]) -> list[Any]:
        """A slot holds the machine for its operation and the changeover to the follower (21)."""
        self._add_states(machine, slots, begins[0])
        return [
            self.processing(machine, slot)
            + sum(self.shop.changeover(machine, a, b) * runs for (a, b), runs in pairs.items() if a != b)
            for slot, pairs in zip(slots, self._pairs[machine], strict=True)
        ]

    def _add_states(self, machine: int, slots: list[Slot], first_begins: Any) -> None:
        """An operation uses up the state that its forerunner left (19). There is one at first (20)."""
        candidates = (*self.kept[machine][:1], *self.loose[machine])
        at_first = {operation: self.model.set_up_for.add() for operation in candidates}
        self.add(sum(at_first.values()) <= 1)
        needed = sum(self.shop.changeover(machine, None, o) * share for o, share in at_first.items())
        self.add(first_begins >= first_begins.lb + needed)
        state: dict[int, Any] = defaultdict(int, at_first)
        for slot, pairs in zip(slots, self._pairs[machine], strict=True):
            for operation, runs in slot.items():
                left = self.model.set_up_for.add()
                self.add(left == state[operation] - runs)
                state[operation] = left
            for (operation, follower), runs in pairs.items():
                if operation != follower:
                    state[follower] = state[follower] + runs
        for left in state.values():
            self.add(left == 0)
