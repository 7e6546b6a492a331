"""What CT3I and CT4I share: each machine has its own time slots, and a slot holds at most one operation."""

from collections import defaultdict
from itertools import accumulate
from typing import Any

from pyomo.core import Binary, VarList, value

from optimizer.multistage.frame import Frame
from optimizer.multistage.shop import Sequences

Slot = dict[int, Any]  # For each operation that may run in it, an expression that is 1 if it does.


class SlotModel(Frame):
    """A subclass lays out a machine's slots and says how far apart they lie."""

    def lay_out(self, machine: int, spare: int) -> list[Slot]:
        """Slots for the kept operations and for up to `spare` new ones."""
        raise NotImplementedError

    def add_changeovers(self, machine: int, slots: list[Slot], begins: list[Any]) -> list[Any]:
        """Add the timing rules. Return, for each slot, the least time for which it holds the machine."""
        raise NotImplementedError

    def add_machines(self) -> None:
        self.model.runs = VarList(domain=Binary)
        self.model.begins = VarList()
        self.slots: dict[int, list[Slot]] = {}
        self._assigned: dict[tuple[int, int], Any] = defaultdict(int)
        for machine, (kept, loose) in enumerate(zip(self.kept, self.loose, strict=True)):
            spare = min(self._spare_slots(machine), self.most_slots or len(loose)) if loose else 0
            if not kept and not spare:
                continue
            self.slots[machine] = slots = self.lay_out(machine, spare)
            begins = [self._add_slot(machine, slot) for slot in slots]
            self._add_makespan(machine, begins, self.add_changeovers(machine, slots, begins))
            for operation in (*kept, *loose):
                places = [
                    (slot[operation], at) for slot, at in zip(slots, begins, strict=True) if operation in slot
                ]
                self._assigned[operation, machine] = sum(runs for runs, _ in places)
                self._add_transfers(operation, machine, places)

    def assigned(self, operation: int, machine: int) -> Any:
        return self._assigned[operation, machine]

    def sequences(self) -> Sequences:
        return [
            [o for slot in self.slots.get(machine, ()) for o, runs in slot.items() if value(runs) > 0.5]
            for machine in range(len(self.kept))
        ]

    def processing(self, machine: int, slot: Slot) -> Any:
        return sum(self.shop.minutes(operation, machine) * runs for operation, runs in slot.items())

    def _spare_slots(self, machine: int) -> int:
        """As many as there are new operations that could fit within the horizon, so no optimum is lost."""
        shop, kept, loose = self.shop, self.kept[machine], self.loose[machine]
        everyone = [*kept, *loose]
        into = {
            b: min((shop.changeover(machine, a, b) for a in everyone if a != b), default=0) for b in everyone
        }
        start = max(shop.machines[machine].free, min(self.earliest_start[o] for o in everyone))
        room = self.horizon - start - min(self.least_after[o] for o in everyone) + max(into.values())
        room -= sum(into[o] + shop.minutes(o, machine) for o in kept)
        needs = sorted(into[o] + shop.minutes(o, machine) for o in loose)
        return sum(total <= room for total in accumulate(needs))

    def _add_slot(self, machine: int, slot: Slot) -> Any:
        """One operation at most (6), and not before it can be there (9, 22). Return the slot's start."""
        free = min(self.shop.machines[machine].free, self.horizon)
        begins = self.model.begins.add()
        begins.bounds = free, self.horizon
        self.add(sum(slot.values()) <= 1)
        self.add(
            begins >= free + sum(max(0, self.earliest_start[o] - free) * runs for o, runs in slot.items())
        )
        return begins

    def _add_transfers(self, operation: int, machine: int, places: list[tuple[Any, Any]]) -> None:
        """An operation ends after its slot begins (11, 25), and its slot after the step before (12, 26)."""
        end, minutes = self.model.end, self.shop.minutes(operation, machine)
        first = operation == self.shop.order_of(operation).operations[0]
        for index, (_, begins) in enumerate(places):
            here_or_later = sum(runs for runs, _ in places[index:])
            reach = max(0, self.horizon + minutes - self.earliest_end(operation))
            self.add(end[operation] >= begins + minutes - reach * (1 - here_or_later))
            if not first:
                here_or_earlier = sum(runs for runs, _ in places[: index + 1])
                reach = max(0, self.latest_end(operation - 1) - begins.lb)
                self.add(end[operation - 1] <= begins + reach * (1 - here_or_earlier))

    def _add_makespan(self, machine: int, begins: list[Any], holds: list[Any]) -> None:
        """Slots follow each other (8, 21), and each leaves time for what must come after it (17, 30)."""
        makespan, slots = self.model.makespan, self.slots[machine]
        for start, held, following in zip(begins, holds, begins[1:], strict=False):
            self.add(following >= start + held)
        now = self.shop.snapshot.now
        for slot, start in zip(slots, begins, strict=True):
            after = sum(self.least_after[operation] * runs for operation, runs in slot.items())
            # A machine that is released late binds the makespan only if it is used.
            excused = (start.lb - now) * (1 - sum(slot.values()))
            self.add(makespan >= start + self.processing(machine, slot) + after - excused)
