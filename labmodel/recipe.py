"""How a batch of one step is run: what it holds, how long it takes, and when it needs a person."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from labmodel.calendar import EPS
from labmodel.errors import require

UNLIMITED = 10**9  # As a capacity.


class Span(NamedTuple):
    """Minutes into a batch, or with `from_end` before its end: "last 5" is Span(5, 0, True)."""

    start: float
    end: float
    from_end: bool = False


ALL = (Span(0, math.inf),)


class Stretch(NamedTuple):
    """A part of a batch, which either needs a person throughout or not at all."""

    minutes: float
    attended: bool


@dataclass(frozen=True)
class Recipe:
    """A step's own settings, with its unit's where it has none. The fields are those of a Unit."""

    minutes: float
    capacity: int
    min_load: int = 0
    cv: float = 0
    rework: float = 0
    minutes_per_sample: float = 0
    controls: int = 0
    control_every: int | None = None
    fill_wait: float | None = None
    repeat: float = 0
    skill: str | None = None
    hands_on: tuple[Span, ...] | None = None

    def check(self, subject: str) -> None:
        require(self.capacity >= 1, f"{subject} needs a capacity of at least 1.")
        require(self.cv >= 0, f"{subject} needs a cv of 0 or more.")
        require(0 <= self.rework < 1, f"{subject} needs a rework probability from 0 to below 1.")
        require(0 <= self.repeat < 1, f"{subject} needs a repeat probability from 0 to below 1.")
        require(0 <= self.minutes_per_sample < math.inf, f"{subject} needs minutes_per_sample of 0 or more.")
        require(self.controls >= 0, f"{subject} needs 0 or more controls.")
        require(
            self.control_every is None or self.control_every >= 1,
            f"{subject} needs a control_every of 1 or more.",
        )
        require((self.fill_wait or 0) >= 0, f"{subject} needs a fill_wait of 0 or more.")
        require(
            self.room >= 1, f"{subject} has no room for a sample beside its controls. Raise its capacity."
        )
        less = " less its controls" if self.room < self.capacity else ""
        require(0 <= self.min_load <= self.room, f"{subject} needs a min_load from 0 to its capacity{less}.")
        for start, end, from_end in self.hands_on or ():
            require(
                0 <= end < start if from_end else 0 <= start < end,
                f"{subject} has a hands-on span that does not end after it starts.",
            )

    @cached_property
    def room(self) -> int:
        """The most samples in a batch."""
        return self.room_in(self.capacity)

    @cached_property
    def has_conditions(self) -> bool:
        """Whether a batch needs more than a free machine and some samples."""
        return self.min_load > 1 or bool(self.skill)

    def room_in(self, positions: int) -> int:
        """The most samples that fit, with their controls, into this many positions."""
        left = min(positions, self.capacity) - self.controls
        return max(0, left - (-(-left // (self.control_every + 1)) if self.control_every else 0))

    def positions(self, samples: int) -> int:
        return samples + self.controls + (-(-samples // self.control_every) if self.control_every else 0)

    def duration(self, samples: int) -> float:
        if not self.minutes_per_sample:
            return self.minutes
        return self.minutes + self.minutes_per_sample * self.positions(samples)

    def stretches(self, duration: float, worked: float = 0) -> list[Stretch]:
        """What is left of a batch after `worked` minutes. Spans that overlap in a short batch become one."""
        if not self.skill:
            return [Stretch(max(0, duration - worked), False)]
        spans: list[list[float]] = []
        placed = ((duration - a, duration - b) if back else (a, b) for a, b, back in self.hands_on or ALL)
        for start, end in sorted((max(0, start), min(duration, end)) for start, end in placed):
            if spans and start < spans[-1][1] - EPS:
                spans[-1][1] = max(end, spans[-1][1])
            elif start < end or not (duration or spans or start):
                spans.append([start, end])
        stretches, done = [], worked
        for start, end in spans:
            if end > done + EPS or not duration:
                stretches += [Stretch(start - done, False)] if start > done + EPS else []
                stretches.append(Stretch(end - max(start, done), True))
                done = end
        if duration > done + EPS or not stretches:
            stretches.append(Stretch(max(0, duration - done), False))
        return stretches

    def first_span(self, samples: int) -> float | None:
        """The minutes for which a person is needed from the batch's start, or None if nobody is."""
        minutes, attended = self.stretches(self.duration(samples))[0] if self.skill else (0, False)
        return minutes if attended else None

    def expected_remaining(self, minutes: float, worked: float) -> float:
        """What a planner may assume is left of a batch: even an overdue one has some way to go."""
        return max(minutes - worked, min(1, 0.7 * self.cv) * minutes)

    def hands_on_minutes(self, samples: int) -> float:
        return sum(minutes for minutes, attended in self.stretches(self.duration(samples)) if attended)
