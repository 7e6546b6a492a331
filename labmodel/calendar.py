"""When a batch may start. Time is in minutes from midnight of day 1."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from labmodel.errors import require

DAY = 1440
EPS = 1e-4  # Two times closer than this are one instant.

Window = tuple[float, float]


@dataclass(frozen=True)
class WorkingDays:
    """A time allowed in which the days that the lab is closed do not count."""

    days: int

    def __post_init__(self) -> None:
        require(self.days >= 0, "The number of working days must be 0 or more.")

    def __str__(self) -> str:
        return f"{self.days} working day{'s' * (self.days != 1)}"


@dataclass(frozen=True)
class Calendar:
    """Weekly opening hours. Both ends of a shift are open. The default is around the clock.

    `shifts` are minutes from midnight; a night shift closes after 1440 and belongs to the day it opens.
    `weekdays` and `first_weekday` (that of day 1) count Monday as 0. `holidays` are day numbers from 1.
    Nothing is open before time 0, but the night shift of the eve, day 0, runs on into day 1.
    `weekday_shifts` pairs a weekday with the shifts that it has in place of `shifts`.
    """

    shifts: tuple[Window, ...] = ((0, DAY),)
    weekdays: frozenset[int] = frozenset(range(7))
    holidays: frozenset[int] = frozenset()
    first_weekday: int = 0
    weekday_shifts: tuple[tuple[int, tuple[Window, ...]], ...] = ()

    def __post_init__(self) -> None:
        require(self.shifts, "A calendar needs at least one shift.")
        require(self.weekdays and self.weekdays <= set(range(7)), "A calendar needs a working weekday.")
        # Only those that make a difference are kept, so that equal hours are equal calendars.
        own = {day: each for day, each in self.weekday_shifts if day in self.weekdays and each != self.shifts}
        object.__setattr__(self, "weekday_shifts", tuple(sorted(own.items())))
        require(all(own.values()), "A working weekday needs at least one shift.")
        for opens, closes in chain(self.shifts, *own.values()):
            require(
                0 <= opens < DAY and opens < closes <= opens + DAY,
                f"A shift must close after it opens and last at most a day, not {opens:g} to {closes:g}.",
            )

    @cached_property
    def opening(self) -> float:
        """Minutes from midnight to the first shift, on the weekday that begins earliest."""
        return min(self._joined_shifts[weekday][0][0] for weekday in self.weekdays)

    def shifts_on(self, day: int) -> list[Window]:
        """Those that the day has if it is a working day, in order, with touching shifts joined."""
        return self._joined_shifts[(self.first_weekday + day - 1) % 7]

    def opening_on(self, day: int) -> float:
        return self.shifts_on(day)[0][0]

    @cached_property
    def always_open(self) -> bool:
        """Whether the hours can be ignored: the lab never closes, and its days begin at midnight."""
        return not self.holidays and not self.opening and self.windows(0, 8 * DAY) == [(0, 8 * DAY)]

    def weekday(self, day: int) -> int:
        return (self.first_weekday + day - 1) % 7

    def works_on(self, day: int) -> bool:
        return self.weekday(day) in self.weekdays and day not in self.holidays

    def after_working_days(self, time: float, days: float) -> float:
        """The same time of day, so many working days later. A part of a day is that part of 24 hours."""
        today = day = day_of(time)
        ahead, minute = divmod(time % DAY + days * DAY, DAY)
        for _ in range(int(ahead)):
            day += 1
            while not self.works_on(day):
                day += 1
        return (day - 1) * DAY + minute if days % 1 else time + (day - today) * DAY

    def windows(self, start: float, end: float) -> list[Window]:
        """The open spans within [start, end], in order, with touching shifts joined."""
        spans: list[Window] = []
        for day in range(max(0, day_of(start) - 2), day_of(end) + 1):
            if not self.works_on(day):
                continue
            midnight = (day - 1) * DAY
            for opens, closes in self.shifts_on(day):
                first, last = max(0, start, midnight + opens), min(end, midnight + closes)
                if first > last or midnight + closes <= 0:
                    continue
                if spans and first <= spans[-1][1]:
                    spans[-1] = (spans[-1][0], max(last, spans[-1][1]))
                else:
                    spans.append((first, last))
        return spans

    def next_window(self, time: float) -> Window:
        """The first open instant from `time` on, and the end of that day's unbroken opening hours."""
        day = max(0, day_of(time) - 2)
        while True:
            if self.works_on(day):
                midnight = (day - 1) * DAY
                for opens, closes in self.shifts_on(day):
                    if time <= midnight + closes + EPS and midnight + closes > 0:
                        return max(0, time, midnight + opens), midnight + closes
            day += 1

    def next_open(self, time: float) -> float:
        return time if self.always_open else self.next_window(time)[0]

    def is_open(self, time: float) -> bool:
        return self.next_open(time) <= time + EPS

    @cached_property
    def _joined_shifts(self) -> list[list[Window]]:
        """By weekday."""
        own = dict(self.weekday_shifts)
        return [_joined(own.get(weekday, self.shifts)) for weekday in range(7)]


def _joined(shifts: tuple[Window, ...]) -> list[Window]:
    joined: list[Window] = []
    for opens, closes in sorted(shifts):
        if joined and opens <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(closes, joined[-1][1]))
        else:
            joined.append((opens, closes))
    return joined


def day_of(time: float) -> int:
    """The day number, from 1, in which `time` falls."""
    return math.floor(time / DAY) + 1
