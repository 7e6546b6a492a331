"""SimPy's clock, with a fixed order for what happens in one instant."""

import math
from collections.abc import Callable
from enum import IntEnum

import simpy
from simpy.events import EventPriority

TICKS = 1_000_000  # In a minute. Whole ticks make "the same instant" exact.


class Phase(IntEnum):
    HAPPEN = 1  # Arrivals, ends, failures and repairs.
    PLAN = 2
    START = 3  # Machines that follow a list.
    DECIDE = 4  # The floor.
    SETTLED = 5


class Clock(simpy.Environment):
    def __init__(self, start: float) -> None:
        super().__init__(round(start * TICKS))

    @property
    def minutes(self) -> float:
        return self.now / TICKS

    def call(self, minutes: float, phase: Phase, function: Callable[[simpy.Event], None]) -> None:
        self.at(minutes, phase).callbacks.append(function)

    def at(self, minutes: float, phase: Phase) -> simpy.Event:
        """An event at that time (or now, if it has passed). At infinity it never comes."""
        event = simpy.Event(self)
        if minutes != math.inf:
            # As simpy.Timeout does, which offers no choice of priority.
            event._ok, event._value = True, None
            delay = round(minutes * TICKS) - self.now
            self.schedule(event, EventPriority(phase), delay if delay > 0 else 0)
        return event
