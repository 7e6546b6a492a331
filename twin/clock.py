"""SimPy's clock, with a fixed order for what happens in one instant."""

from enum import IntEnum

import simpy
from simpy.events import EventPriority

TICKS = 1_000_000  # In a minute. Whole ticks make "the same instant" exact.


class Phase(IntEnum):
    HAPPEN = 1  # Arrivals, ends, failures and repairs.
    PLAN = 2
    START = 3
    SETTLED = 4


class Clock(simpy.Environment):
    def __init__(self, start: float) -> None:
        super().__init__(round(start * TICKS))

    @property
    def minutes(self) -> float:
        return self.now / TICKS

    def at(self, minutes: float, phase: Phase) -> simpy.Event:
        """An event at that time (or now, if it has passed). At infinity it never comes."""
        event = self.event()
        if minutes != float("inf"):
            # As simpy.Timeout does, which offers no choice of priority.
            event._ok, event._value = True, None
            self.schedule(event, EventPriority(phase), max(0, round(minutes * TICKS) - self.now))
        return event
