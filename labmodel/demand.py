"""What a lab knows of its usual demand. It is never an actual future arrival."""

from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, field

from labmodel.calendar import DAY, EPS, Calendar, day_of
from labmodel.lab import Lab
from labmodel.plant import Task
from labmodel.snapshot import UsualDemand

MEMORY = 28  # Days of past arrivals that count.
_SURPRISE = 3  # Once this many usual tasks have failed to come, half as many are expected.


@dataclass
class ArrivalDay:
    tasks: Counter[tuple[str, int]] = field(default_factory=Counter)
    samples: int = 0
    during_day: int = 0


class PastArrivals:
    def __init__(self) -> None:
        self._days: dict[int, ArrivalDay] = {}

    def fork(self) -> "PastArrivals":
        other = PastArrivals()
        other._days = {
            n: ArrivalDay(copy(day.tasks), day.samples, day.during_day) for n, day in self._days.items()
        }
        return other

    def add(self, task: Task, calendar: Calendar) -> None:
        if (number := day_of(task.arrival)) not in self._days:
            for old in sorted(self._days)[: -2 * MEMORY]:
                del self._days[old]
            self._days[number] = ArrivalDay()
        day = self._days[number]
        day.tasks[task.route, task.step] += 1
        day.samples += task.samples
        opening = calendar.opening_on(number)
        day.during_day += abs(task.arrival % DAY - opening) > EPS and calendar.is_open(task.arrival)

    def usual(self, lab: Lab, now: float) -> UsualDemand:
        """From the lab's settings if it has them, or else learnt. Demand that has stopped fades away."""
        today, calendar = day_of(now), lab.plant.calendar
        past = [number for number in self._days if number <= today]
        usual = _as_set(lab) if lab.arrivals else self._learnt(lab, today)
        factors = lab.arrivals.weekday_factors if lab.arrivals else (1,) * 7
        quiet = range(max(max(past, default=today) + 1, today - MEMORY), today)
        missed = sum(factors[calendar.weekday(day)] for day in quiet if calendar.works_on(day))
        fade = 1 + (missed * sum(usual.tasks.values()) / _SURPRISE) ** 2
        return UsualDemand(
            {key: rate / fade for key, rate in usual.tasks.items()}, usual.size, usual.during_day
        )

    def _learnt(self, lab: Lab, today: int) -> UsualDemand:
        whole = {number: day for number, day in self._days.items() if today - MEMORY <= number < today}
        tasks = sum((day.tasks for day in whole.values()), Counter[tuple[str, int]]())
        if not tasks:
            return UsualDemand()
        days = max(1, sum(map(lab.plant.calendar.works_on, range(min(whole), today))))
        routes = lab.plant.routes
        return UsualDemand(
            {
                (r, step): n / days
                for (r, step), n in tasks.items()
                if r in routes and step <= len(routes[r].steps)
            },
            sum(day.samples for day in whole.values()) / tasks.total(),
            sum(day.during_day for day in whole.values()) / tasks.total(),
        )


def _as_set(lab: Lab) -> UsualDemand:
    """Surges are left out, as nobody knows of one beforehand."""
    assert lab.arrivals
    arrivals, weekdays = lab.arrivals, lab.plant.calendar.weekdays
    size = arrivals.mean_task_size()
    factor = sum(arrivals.weekday_factors[day] for day in weekdays) / len(weekdays)
    per_share = arrivals.samples_per_day * factor / size / sum(arrivals.mix.values())
    tasks: dict[tuple[str, int], float] = defaultdict(float)
    for name, share in arrivals.mix.items():
        for route in lab.plant.routes_in(name):
            tasks[route, 1] += share * per_share
    return UsualDemand(dict(tasks), size, arrivals.spread)
