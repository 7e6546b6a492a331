"""The state and the plan as people read them, with times on the lab's wall clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from labmodel.wording import count, span
from livelab.state import Portion


@dataclass(frozen=True)
class Job:
    """A line of the work list. Times are as planned, or once it has started, as recorded or expected.

    `status` is "ready" (its samples are there), "waiting", "running", "done", "failed", "aborted" or
    "cancelled". Its samples come from the batches `after`. `held` says why it does not start sooner.
    It is `overdue` if it should have started or ended a while ago, and `assumed` if nobody measured one of
    its times. `people` are those who attend it. `minutes` is its length, also across a change of the clocks.
    """

    id: str
    unit: str
    machine: int
    start: datetime
    end: datetime
    samples: int
    loads: tuple[Portion, ...]
    status: str
    pinned: bool = False
    after: tuple[str, ...] = ()
    changeover_minutes: float = 0
    held: str = ""
    overdue: bool = False
    assumed: bool = False
    people: tuple[str, ...] = ()
    minutes: float = 0


@dataclass(frozen=True)
class Duty:
    """A span in which a person is needed at a batch. `work` is "run", "start", "attend" or "finish"."""

    person: str
    start: datetime
    end: datetime
    work: str
    job: Job


@dataclass(frozen=True)
class Change:
    """`kind` is "new", "moved" or "dropped"."""

    kind: str
    batch: str
    unit: str
    machine: int
    text: str


@dataclass(frozen=True)
class WorkList:
    """The plan in force, by machine and start. `changes` are against the plan before it.

    `outdated` says why a new plan is due, and is empty if none is. `execution` is "floor" or "plan".
    """

    lab: str
    number: int
    policy: str
    made: datetime
    start: datetime
    until: datetime
    jobs: tuple[Job, ...]
    changes: tuple[Change, ...]
    notes: tuple[str, ...]
    outdated: str
    execution: str = "plan"
    duties: tuple[Duty, ...] = ()

    def by_machine(self) -> dict[tuple[str, int], list[Job]]:
        """The jobs of each (unit, machine), in the order of the list."""
        machines: dict[tuple[str, int], list[Job]] = {}
        for job in self.jobs:
            machines.setdefault((job.unit, job.machine), []).append(job)
        return machines

    def by_person(self) -> dict[str, list[Duty]]:
        """What each person is to do, in order. It is empty in a lab without staff."""
        people: dict[str, list[Duty]] = {}
        for duty in self.duties:
            people.setdefault(duty.person, []).append(duty)
        return people


@dataclass(frozen=True)
class MachineStatus:
    """`status` is "idle", "running", "down" or "maintenance". `next` is its first job not yet started.

    `load` is what to put in an idle machine now; its id is empty if it is in no plan. Or else `hold` says
    why the machine should wait, though samples are there. `inside` holds all its batches, as an incubator
    may have many. Of those, `running` is the one that ends first.
    """

    unit: str
    machine: int
    status: str
    running: Job | None
    next: Job | None
    back: datetime | None
    load: Job | None = None
    hold: str = ""
    inside: tuple[Job, ...] = ()


@dataclass(frozen=True)
class OrderStatus:
    """An open order. `status` is "expected", "waiting" or "running"; `step` is that of its last samples.

    Of an order with several tests, each open test has a row, and is `part_of` that order. `unplanned` says
    why the plan in force has no batch for it, and `doubt` why it may be done though no step log has said so.
    """

    order: str
    route: str
    samples: int
    samples_done: int
    arrival: datetime
    due: datetime | None
    priority: int
    status: str
    step: int
    steps: int
    unit: str
    part_of: str = ""
    unplanned: str = ""
    doubt: str = ""


@dataclass(frozen=True)
class TimeLimit:
    """Samples that must start a step by a `deadline`. The `limit` is "holding_time" or "max_wait".

    `planned` is when the plan in force starts the last of them, if it starts them all. They are `at_risk`
    unless that is in time and not overdue.
    """

    order: str
    step: int
    unit: str
    samples: int
    limit: str
    deadline: datetime
    planned: datetime | None
    at_risk: bool

    def text(self, now: datetime) -> str:
        """Put the warning into words.

        Args:
            now: The lab's time.

        Returns:
            One sentence.
        """
        limit = "holding time" if self.limit == "holding_time" else "longest wait"
        left = (self.deadline - now).total_seconds() / 60
        when = f"runs out in {span(left)}" if left >= 0 else f"ran out {span(-left)} ago"
        plan = f"planned for {self.planned:%a %H:%M}" if self.planned else "not in the plan"
        plan += ", not yet started" if self.planned and self.planned < now else ""
        return f"{self.order}: the {limit} for {self.unit} {when}, {self.deadline:%a %H:%M} ({plan})."


@dataclass(frozen=True)
class Status:
    """What every machine does and where every open order is, `at` one moment.

    Progress was last recorded for the time `heard`, and `overdue` batches lack a start or an end. `expiring`
    lists the time limits that run out soon, and `away` who is absent now, until when.
    """

    lab: str
    at: datetime
    policy: str
    machines: tuple[MachineStatus, ...]
    orders: tuple[OrderStatus, ...]
    heard: datetime | None = None
    overdue: int = 0
    expiring: tuple[TimeLimit, ...] = ()
    away: tuple[tuple[str, datetime], ...] = ()

    @property
    def order_count(self) -> int:
        """The open orders, each counted once however many tests it has."""
        return len({order.part_of or order.order for order in self.orders})

    @property
    def staleness(self) -> str:
        """How far the record lags behind the lab, in words."""
        behind = (
            f"{count(self.overdue, 'batch is', 'batches are')} overdue"
            if self.overdue
            else "nothing is overdue"
        )
        if self.heard is None:
            return f"No progress has been recorded yet, and {behind}."
        minutes = (self.at - self.heard).total_seconds() / 60
        when = f"{span(minutes)} ago" if minutes >= 1 else "just now"
        return f"Progress was last recorded {when}, and {behind}."


def after_text(batches: tuple[str, ...]) -> str:
    """A large batch may draw on dozens of small ones."""
    return ", ".join(batches) if len(batches) <= 3 else f"{batches[-1]} and {len(batches) - 1} others"


def loads_text(loads: tuple[Portion, ...], with_ids: bool = False) -> str:
    return ", ".join(
        f"{load.samples} of {load.order}"
        + f" ({', '.join(id_ranges(load.sample_ids))})" * bool(with_ids and load.sample_ids)
        for load in loads
    )


def id_ranges(ids: Iterable[str]) -> list[str]:
    """Three or more that count up by one become "S-008 to S-012". They keep the order of loading."""
    runs: list[list[str]] = []
    for name in ids:
        if runs and name == _successor(runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    return [text for run in runs for text in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run)]


def _successor(name: str) -> str | None:
    match = re.fullmatch(r"(?s)(.*?)([0-9]{1,18})([^0-9]*)", name)
    return match and f"{match[1]}{int(match[2]) + 1:0{len(match[2])}}{match[3]}"


def changes_summary(changes: tuple[Change, ...]) -> str:
    numbers = {kind: sum(change.kind == kind for change in changes) for kind in ("new", "moved", "dropped")}
    return ", ".join(f"{count(n, 'batch', 'batches')} {kind}" for kind, n in numbers.items() if n) or "none"
