"""The new work that a forecast expects: from the scenario's [arrivals], or else like the log's own past."""

from dataclasses import dataclass, replace

from labmodel.calendar import DAY, day_of
from labmodel.lab import Lab
from labmodel.plant import Task
from labmodel.wording import count
from livelab.rules.retiring import fate_of
from livelab.state import Fate, State
from twin.arrivals import arriving_tasks
from twin.chance import stream

MEMORY = 56  # Days of the past to draw from.
_ENOUGH_DAYS = 5


@dataclass(frozen=True)
class FutureDemand:
    """`past` holds the orders of each whole day that has passed, by day number."""

    lab: Lab
    past: dict[int, list[Task]]

    @classmethod
    def of(cls, state: State, now: float) -> "FutureDemand":
        lab, today = state.scenario.lab, day_of(now)
        fates = [*state.retired, *map(fate_of, state.orders.values())]
        tasks = [_task_of(fate) for fate in fates if not fate.cancelled and fate.route in lab.plant.routes]
        tasks.sort(key=lambda task: task.arrival)
        # The first day brings the backlog. Before the lab was created, only unfinished orders may be known.
        first = min((day_of(task.arrival) for task in tasks), default=today) + 1
        if today - day_of(state.created) > _ENOUGH_DAYS:
            first = day_of(state.created) + 1
        past: dict[int, list[Task]] = {day: [] for day in range(max(first, today - MEMORY), today)}
        for task in tasks:
            if day_of(task.arrival) in past and task.step <= len(lab.plant.routes[task.route].steps):
                past[day_of(task.arrival)].append(task)
        return cls(lab, past if any(past.values()) and not lab.arrivals else {})

    @property
    def note(self) -> str:
        if self.lab.arrivals:
            return "New work is drawn from the scenario's arrivals settings."
        if self.past:
            return f"New work is drawn from the orders of the last {count(len(self.past), 'day')}."
        return "No new work is expected, so the dates are optimistic if more comes."

    def draw(self, seed: int, now: float, last_day: int) -> list[Task]:
        if self.lab.arrivals:
            tasks = arriving_tasks(self.lab, seed, max(1, day_of(now) - 1), last_day)
        else:
            tasks = [
                task for day in range(day_of(now), last_day + 1) for task in self._like_the_past(seed, day)
            ]
        # An order's tests wait for each other, so a new order must not be taken for one that is open.
        return [
            replace(task, order=f"{task.order} (future)") if task.order else task
            for task in tasks
            if task.arrival > now
        ]

    def _like_the_past(self, seed: int, day: int) -> list[Task]:
        """A past day that was open or closed as this one is, and its weekday if two such are known."""
        calendar = self.lab.plant.calendar
        alike = [other for other in self.past if calendar.works_on(other) == calendar.works_on(day)]
        same_weekday = [other for other in alike if (day - other) % 7 == 0]
        if not alike:
            return []
        model = stream(seed, "past", day).choice(same_weekday if len(same_weekday) > 1 else alike)
        shift = (day - model) * DAY
        return [
            replace(
                task,
                name=f"D{day}-{number}",
                arrival=task.arrival + shift,
                due=None if task.due is None else task.due + shift,
                sampled=None if task.sampled is None else task.sampled + shift,
                order=task.order and f"D{day} {task.order}",
            )
            for number, task in enumerate(self.past[model], 1)
        ]


def _task_of(fate: Fate) -> Task:
    shared = {name: getattr(fate, name) for name in Task.__dataclass_fields__ if name in Fate._fields}
    return Task(name=fate.task, **shared)
