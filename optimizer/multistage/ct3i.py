"""CT3I: a binary for each operation, machine and slot. Changeovers follow from neighbouring slots."""

from itertools import pairwise
from typing import Any

from optimizer.multistage.slots import Slot, SlotModel


class Ct3i(SlotModel):
    def lay_out(self, machine: int, spare: int) -> list[Slot]:
        """A kept operation moves back by one slot for each new one before it (figures 4 and 5)."""
        kept, loose = self.kept[machine], self.loose[machine] if spare else []
        slots = [
            {operation: self.model.runs.add() for operation in (*kept[max(0, t - spare) : t + 1], *loose)}
            for t in range(len(kept) + spare)
        ]
        for t, slot in enumerate(slots):
            gaps = range(max(0, t - spare + 1), min(t, len(kept)) + 1)
            for operation in loose:
                self.places[operation].append((machine, gaps, slot[operation]))
        self._fill_from_the_right(slots)
        for position, (before, after) in enumerate(pairwise(kept)):
            for t in range(position + 1, position + spare + 1):
                started = sum(slots[earlier][before] for earlier in range(position, t))
                self.add(sum(slots[s][after] for s in range(position + 1, t + 1)) <= started)
        return slots

    def _fill_from_the_right(self, slots: list[Slot]) -> None:
        """No idle slot follows a used one (7), so neighbours on the machine are neighbours in the slots."""
        for slot, following in pairwise(slots):
            self.add(sum(slot.values()) <= sum(following.values()))

    def add_changeovers(self, machine: int, slots: list[Slot], begins: list[Any]) -> list[Any]:
        """Charge the longest changeover, then refund what the actual follower does not need (3, 4, 8)."""
        self._add_first_changeover(machine, slots, begins)
        holds = [self.processing(machine, slot) for slot in slots]
        for t, (slot, following) in enumerate(pairwise(slots)):
            least = 0
            for operation, runs in slot.items():
                needs = {o: self.shop.changeover(machine, operation, o) for o in following if o != operation}
                longest = max(needs.values(), default=0)
                least += min(needs.values(), default=0) * runs
                if longest:
                    refund = sum((longest - minutes) * following[o] for o, minutes in needs.items())
                    self.add(begins[t + 1] - begins[t] >= holds[t] + longest * runs - refund)
            holds[t] = holds[t] + least
        return holds

    def _add_first_changeover(self, machine: int, slots: list[Slot], begins: list[Any]) -> None:
        """Not in the paper: the machine may be set up for a family already."""
        for t, slot in enumerate(slots):
            needs = {operation: self.shop.changeover(machine, None, operation) for operation in slot}
            if longest := max(needs.values()):
                not_first = sum(slots[t - 1].values()) if t else 0
                needed = sum(needs[operation] * runs for operation, runs in slot.items())
                self.add(begins[t] >= begins[t].lb + needed - longest * not_first)
