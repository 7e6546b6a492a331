"""Everything that describes a simulated lab: its plant, its demand and how things go wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from labmodel.calendar import DAY, WorkingDays
from labmodel.errors import InputError, require, suggest
from labmodel.panels import all_tests
from labmodel.plant import Plant, Task
from labmodel.snapshot import Downtime
from labmodel.staff import Absence

TRIGGERS = ("breakdown", "rush", "arrival")


@dataclass(frozen=True)
class Surge:
    """Demand times `factor` from `first_day` to `last_day`, both included."""

    first_day: int
    last_day: int
    factor: float

    def __post_init__(self) -> None:
        require(1 <= self.first_day <= self.last_day, "A surge must end on or after its first day.")
        require(self.factor >= 0, "A surge needs a factor of 0 or more.")


@dataclass(frozen=True)
class Arrivals:
    """Generated demand on working days. `mix` holds each route's relative share.

    `spread` scatters tasks over the opening hours; otherwise all come at opening time. `weekday_factors`
    start on Monday. A task is due `due_after` minutes after it arrives, plus `due_factor` times its
    route's processing time; with neither it has no due date. A `rush_share` of tasks gets priority 1 and
    `rush_due_scale` times that allowance. What a day's last task brings beyond the day's demand counts
    towards the next day's, unless `overshoot` is set, which raises the mean. `due_after` may be in
    working days. `due_after_of` and `task_size_of` hold the values of single routes or panels.
    `hour_factors` start at midnight, and weigh the opening hours over which tasks are spread.
    """

    samples_per_day: float
    mix: Mapping[str, float]
    task_size: tuple[int, int] = (1, 100)
    spread: bool = False
    weekday_factors: tuple[float, ...] = (1,) * 7
    surges: tuple[Surge, ...] = ()
    due_after: float | WorkingDays | None = None
    due_factor: float | None = None
    rush_share: float = 0
    rush_due_scale: float = 1
    overshoot: bool = False
    due_after_of: Mapping[str, float | WorkingDays] = field(default_factory=dict)
    task_size_of: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    hour_factors: tuple[float, ...] = (1,) * 24

    def __post_init__(self) -> None:
        require(self.samples_per_day >= 0, "samples_per_day must be 0 or more.")
        for least, most in (self.task_size, *self.task_size_of.values()):
            require(1 <= least <= most, "task_size must be [least, most], from 1 up.")
        shares = self.mix.values()
        require(sum(shares) > 0 and min(shares) >= 0, "The mix needs shares of 0 or more, one above 0.")
        factors = self.weekday_factors
        require(len(factors) == 7 and min(factors) >= 0, "weekday_factors needs 7 numbers of 0 or more.")
        require(
            len(self.hour_factors) == 24 and min(self.hour_factors) >= 0 and any(self.hour_factors),
            "hour_factors needs 24 numbers of 0 or more, from midnight on, and one above 0.",
        )
        require(0 <= self.rush_share <= 1, "rush_share must be from 0 to 1.")

    def size_range(self, route: str) -> tuple[int, int]:
        """The least and the most samples in a task of this route or panel."""
        return self.task_size_of.get(route, self.task_size)

    def mean_task_size(self, route: str | None = None) -> float:
        """That of one route or panel, or else of the whole mix."""
        if route is not None:
            return sum(self.size_range(route)) / 2
        if not self.task_size_of:
            return sum(self.task_size) / 2
        return sum(share * self.mean_task_size(r) for r, share in self.mix.items()) / sum(self.mix.values())


@dataclass(frozen=True)
class Outage:
    """A machine (or with None, all of a unit's) out of use, again `every` so many minutes if given.

    Policies know a `planned` outage beforehand. They learn of any other, and of its end, when it begins.
    """

    unit: str
    start: float
    end: float
    machine: int | None = None
    planned: bool = True
    every: float | None = None

    def __post_init__(self) -> None:
        outage = f"An outage of '{self.unit}'"
        require(0 <= self.start < self.end, f"{outage} must end after it starts.")
        require(
            self.every is None or self.every > self.end - self.start,
            f"{outage} must end before it repeats.",
        )

    def spans(self, plant: Plant, start: float, end: float) -> list[Downtime]:
        """Each machine's spans that last beyond `start` and begin by `end`."""
        machines = [self.machine] if self.machine else range(1, plant.units[self.unit].machines + 1)
        shifts = [0.0]
        if self.every:
            first, last = max(0, (start - self.end) // self.every), (end - self.start) // self.every
            shifts = [repeat * self.every for repeat in range(int(first), int(last) + 1)]
        return [
            Downtime(self.unit, machine, self.start + shift, self.end + shift)
            for shift in shifts
            if self.end + shift > start and self.start + shift <= end
            for machine in machines
        ]


@dataclass(frozen=True)
class Execution:
    """How plans are carried out and renewed. A plan is always made at the start of each horizon.

    `replan_on` holds any of TRIGGERS. A batch waits for late samples at most `patience` times its own
    duration. With `wait_for_opening`, nothing runs on day 1 before the lab's opening time.
    `mode` is "floor" or "plan", or None for each policy's own default.
    """

    replan_every: float | None = None
    replan_on: frozenset[str] = frozenset()
    broken_batch: Literal["resume", "redo"] = "resume"
    patience: float = 0.5
    wait_for_opening: bool = False
    mode: str | None = None

    def __post_init__(self) -> None:
        require(self.replan_every is None or self.replan_every >= 1, "Replan at most once a minute.")
        for trigger in self.replan_on - set(TRIGGERS):
            raise InputError(f"Cannot replan on '{trigger}'. {suggest(trigger, TRIGGERS)}")
        require(self.broken_batch in ("resume", "redo"), "broken_batch must be 'resume' or 'redo'.")
        require(
            self.mode in (None, "floor", "plan"), f"The execution is 'floor' or 'plan', not '{self.mode}'."
        )
        require(self.patience >= 0, "patience must be 0 or more.")


@dataclass(frozen=True)
class Lab:
    """`tasks` are replayed and `arrivals` generated; a lab may have both. Either may name a panel."""

    plant: Plant
    tasks: tuple[Task, ...] = ()
    arrivals: Arrivals | None = None
    outages: tuple[Outage, ...] = ()
    execution: Execution = field(default_factory=Execution)
    absences: tuple[Absence, ...] = ()

    def __post_init__(self) -> None:
        routes, units = self.plant.routes, self.plant.units
        for route in dict.fromkeys(
            [*(task.route for task in self.tasks), *(self.arrivals.mix if self.arrivals else ())]
        ):
            if route not in routes and route not in self.plant.panels:
                raise InputError(f"Unknown route '{route}'. {suggest(route, [*routes, *self.plant.panels])}")
        seen = set()
        for task in self.tasks:
            if task.route in self.plant.panels:
                require(task.step == 1, f"'{task.name}' is an order for a panel, which begins at step 1.")
        for task in all_tests(self.plant, self.tasks):
            require(task.name not in seen, f"Task '{task.name}' is listed twice. Rename one.")
            require(
                task.step <= len(routes[task.route].steps), f"Task '{task.name}' has no step {task.step}."
            )
            seen.add(task.name)
        for name in (absence.person for absence in self.absences):
            if name not in self.plant.people and name not in self.plant.staff:
                raise InputError(
                    f"Absence of the unknown person '{name}'. {suggest(name, self.plant.people)}"
                )
        for outage in self.outages:
            if outage.unit not in units:
                raise InputError(f"Outage of the unknown unit '{outage.unit}'. {suggest(outage.unit, units)}")
            require(
                outage.machine is None or 1 <= outage.machine <= units[outage.unit].machines,
                f"Unit '{outage.unit}' has no machine {outage.machine}.",
            )

    def absences_by_person(self) -> list[Absence]:
        """One of a whole row of the staff becomes one for each of its people."""
        people, staff = self.plant.people, self.plant.staff
        return [
            replace(absence, person=name)
            for absence in self.absences
            for name in ([absence.person] if absence.person in people else staff[absence.person].names)
        ]

    def planned_downtime(self, start: float, end: float) -> list[Downtime]:
        return [span for o in self.outages if o.planned for span in o.spans(self.plant, start, end)]

    def downtime_to_plan_for(self, now: float, until: float) -> list[Downtime]:
        """Far enough for a look-ahead, and for the longest batch that starts in this horizon."""
        return self.planned_downtime(now, until + self.plant.longest_step + 14 * DAY)
