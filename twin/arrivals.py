"""The tasks that come to the lab: replayed from a table, generated, or both."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, product
from random import Random
from typing import NamedTuple

from labmodel.calendar import DAY, EPS, Calendar, Window, WorkingDays, day_of
from labmodel.lab import Arrivals, Lab
from labmodel.panels import all_tests, least_minutes
from labmodel.plant import Plant, Task
from labmodel.wording import span
from twin.chance import stream


class _Hours(NamedTuple):
    """Opening hours in which tasks come at one rate."""

    opens: float
    closes: float
    factor: float

    @property
    def weight(self) -> float:
        return (self.closes - self.opens) * self.factor


def arriving_tasks(lab: Lab, seed: int, first_day: int, last_day: int) -> list[Task]:
    """All that arrive before the end of `last_day`, by arrival, ties in table order.

    An order for a panel comes as its single tests.
    """
    tasks = list(lab.tasks)
    if lab.arrivals:
        taken = {task.name for task in tasks}
        generated = _generated(lab.plant, lab.arrivals, seed, range(first_day, last_day + 1))
        tasks += [renamed_apart(task, taken) for task in generated]
    tasks = all_tests(lab.plant, tasks)
    return sorted((task for task in tasks if task.arrival < last_day * DAY), key=lambda task: task.arrival)


def last_arrival_day(lab: Lab, days: int) -> int | None:
    """The day after which no more work comes, in a simulation of so many days. None if none comes at all."""
    if lab.arrivals:
        return days
    return max(
        (max(1, day_of(task.arrival)) for task in lab.tasks if task.arrival < days * DAY), default=None
    )


def demand_warnings(lab: Lab) -> Iterator[str]:
    """Settings of generated demand that do not give what their author will expect."""
    if not (arrivals := lab.arrivals):
        return
    excess = (arrivals.mean_task_size() - 1) / 2  # Roughly, and never far too high.
    if arrivals.overshoot and excess > 0.05 * arrivals.samples_per_day > 0:
        yield (
            "arrivals.overshoot is on, as in the first release, so each day's last task can take demand well "
            f"above {arrivals.samples_per_day:,g} samples. Set it to false for that mean."
        )
    rush, calendar = arrivals.rush_share, lab.plant.calendar
    kinds = [False] * (rush < 1) + [True] * (rush > 0)
    for is_rush, route in product(kinds, (route for route, share in arrivals.mix.items() if share)):
        work = least_minutes(lab.plant, route, arrivals.size_range(route)[0])
        days = (day for day in range(1, 8) if calendar.weekday(day) in calendar.weekdays)
        times = (_time_allowed(arrivals, calendar, route, (day - 1) * DAY, work, is_rush) for day in days)
        allowed = max((time for time in times if time is not None), default=None)
        if allowed is not None and allowed < work - EPS:
            cure = "arrivals.rush_due_scale" if is_rush else "arrivals.due_after or arrivals.due_factor"
            if route in arrivals.due_after_of and not is_rush:
                cure = "its due_after in the mix or arrivals.due_factor"
            yield (
                f"Generated {'rush ' * is_rush}tasks on route '{route}' are due {span(allowed)} after they "
                f"arrive but need {span(work)}, so they are late from the start. Raise {cure}"
                + ("." if is_rush else ", or leave both out for no due dates.")
            )
            return


def _time_allowed(
    arrivals: Arrivals, calendar: Calendar, route: str, arrival: float, work: float, rush: bool
) -> float | None:
    """Minutes from arrival to due date, for a task with so many minutes of processing."""
    after = arrivals.due_after_of.get(route, arrivals.due_after)
    if after is None and arrivals.due_factor is None:
        return None
    scale, for_work = arrivals.rush_due_scale if rush else 1, (arrivals.due_factor or 0) * work
    if isinstance(after, WorkingDays):
        return calendar.after_working_days(arrival, round(after.days * scale, 9)) - arrival + for_work * scale
    return ((after or 0) + for_work) * scale


def renamed_apart(task: Task, taken: set[str]) -> Task:
    while task.name in taken:
        task = replace(task, name=task.name + "+")
    return task


def daily_demand(plant: Plant, arrivals: Arrivals, day: int) -> float:
    """The number of samples asked for on a day."""
    if not plant.calendar.works_on(day):
        return 0
    surge = math.prod(s.factor for s in arrivals.surges if s.first_day <= day <= s.last_day)
    return arrivals.samples_per_day * arrivals.weekday_factors[plant.calendar.weekday(day)] * surge


def _generated(plant: Plant, arrivals: Arrivals, seed: int, days: range) -> Iterator[Task]:
    """Each day draws until its demand is met, and what its last task brings too much is the next day's.

    The carry is also followed as it would be without surges, so a surge changes no day but its own.
    """

    def draw(day: int, demand: float, ahead: float) -> tuple[list[Task], float]:
        tasks = _draw_day(plant, arrivals, day, demand - ahead, stream(seed, "arrivals", day))
        return tasks, 0 if arrivals.overshoot else ahead + sum(task.samples for task in tasks) - demand

    calm = replace(arrivals, surges=())
    ahead = calm_ahead = (
        0 if arrivals.overshoot else _first_carry(arrivals, stream(seed, "carry", days.start))
    )
    for day in days:
        demand, calm_demand = daily_demand(plant, arrivals, day), daily_demand(plant, calm, day)
        if not calm_demand:
            continue
        tasks, calm_ahead = draw(day, calm_demand, calm_ahead)
        if demand == calm_demand:
            ahead = calm_ahead
        else:
            tasks, ahead = draw(day, demand, ahead)
        yield from tasks


def _first_carry(arrivals: Arrivals, rng: Random) -> float:
    """As if the draw had long been going on, which gives the first days the right mean too."""
    ranges = [arrivals.size_range(route) for route in arrivals.mix]
    least, most = min(least for least, _ in ranges), max(most for _, most in ranges)
    if least == most:  # Nothing is left to chance then: the total is rounded to whole tasks.
        return least / 2
    while True:  # A day is likelier to end within a large task.
        sizes = rng.choices(ranges, list(arrivals.mix.values()))[0] if arrivals.task_size_of else ranges[0]
        size, carry = rng.randint(*sizes), rng.random() * most
        if carry < size:
            return carry


def _draw_day(plant: Plant, arrivals: Arrivals, day: int, wanted: float, rng: Random) -> list[Task]:
    opening = (day - 1) * DAY + plant.calendar.opening
    hours = _weighted(plant.calendar.windows(opening, opening + DAY), arrivals.hour_factors)
    routes, shares = list(arrivals.mix), list(accumulate(arrivals.mix.values()))
    tasks: list[Task] = []
    while wanted > 0:
        # Every task takes the same draws, so a changed setting leaves the rest of the demand as it was.
        samples = rng.randint(*arrivals.task_size)
        route = rng.choices(routes, cum_weights=shares)[0]
        moment, rush = rng.random(), rng.random() < arrivals.rush_share
        arrival = (
            _within(hours, moment) if arrivals.spread else (day - 1) * DAY + plant.calendar.opening_on(day)
        )
        if arrivals.task_size_of:
            least, most = arrivals.size_range(route)
            samples = least + math.floor(rng.random() * (most - least + 1))
        work = least_minutes(plant, route, samples) if arrivals.due_factor else 0
        allowed = _time_allowed(arrivals, plant.calendar, route, arrival, work, rush)
        due = None if allowed is None else arrival + allowed
        tasks.append(Task(f"D{day}-{len(tasks) + 1}", route, samples, arrival, due=due, priority=int(rush)))
        wanted -= samples
    return tasks


def _weighted(windows: list[Window], factors: tuple[float, ...]) -> list[_Hours]:
    """A day that is open in none of the hours with demand gets its tasks evenly."""
    even = [_Hours(opens=opens, closes=closes, factor=1) for opens, closes in windows]
    if len(set(factors)) == 1:
        return even
    hourly = [
        _Hours(opens=max(opens, 60 * hour), closes=min(closes, 60 * hour + 60), factor=factors[hour % 24])
        for opens, closes in windows
        for hour in range(math.floor(opens / 60), math.ceil(closes / 60))
    ]
    return [each for each in hourly if each.weight] or even


def _within(hours: list[_Hours], share: float) -> float:
    """The whole minute by which this share of the day's tasks has come."""
    offset = share * sum(each.weight for each in hours)
    for each in hours:
        if offset <= each.weight:
            return each.opens + math.floor(offset / each.factor)
        offset -= each.weight
    return hours[-1].closes
