"""The state and the plan as people read them, with times on the lab's wall clock."""

import math
from dataclasses import dataclass
from datetime import datetime

from labmodel.calendar import EPS
from labmodel.wording import count, machine_name
from livelab.load_next import advice
from livelab.state import Planned, Portion, Started, State, batches_of


@dataclass(frozen=True)
class Job:
    """A line of the work list. Times are as planned, or once it has started, as recorded or expected.

    `status` is "ready" (its samples are there), "waiting", "running", "done", "failed", "aborted" or
    "cancelled". Its samples come from the batches `after`. `held` says why it does not start sooner.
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

    def by_machine(self) -> dict[tuple[str, int], list[Job]]:
        """The jobs of each (unit, machine), in the order of the list."""
        machines: dict[tuple[str, int], list[Job]] = {}
        for job in self.jobs:
            machines.setdefault((job.unit, job.machine), []).append(job)
        return machines


@dataclass(frozen=True)
class MachineStatus:
    """`status` is "idle", "running", "down" or "maintenance". `next` is its first job not yet started.

    `load` is what to put in an idle machine now; its id is empty if it is in no plan. Or else `hold` says
    why the machine should wait, though samples are there.
    """

    unit: str
    machine: int
    status: str
    running: Job | None
    next: Job | None
    back: datetime | None
    load: Job | None = None
    hold: str = ""


@dataclass(frozen=True)
class OrderStatus:
    """An open order. `status` is "expected", "waiting" or "running"; `step` is that of its last samples."""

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


@dataclass(frozen=True)
class Status:
    """What every machine does and where every open order is, `at` one moment."""

    lab: str
    at: datetime
    policy: str
    machines: tuple[MachineStatus, ...]
    orders: tuple[OrderStatus, ...]


def status(state: State, now: float) -> Status:
    wall = state.clock.on_wall
    upcoming: dict[tuple[str, int], Job] = {}
    for batch in state.planned().values():
        if batch.id not in state.batches and (job := _planned_job(state, batch, now)).status != "cancelled":
            upcoming.setdefault((batch.unit, batch.machine), job)
    serviced = {(down.unit, down.machine): down.end for down in state.scenario.lab.planned_downtime(now, now)}
    machines, decided = [], advice(state, now)
    for key, machine in state.floor.machines.items():
        running = (
            _started_job(state, state.batches[machine.batches[0].name], now) if machine.batches else None
        )
        word, back = ("running", None) if running else ("idle", None)
        if machine.stoppages:
            word, back = "down", machine.stoppages[0].end
        elif key in serviced and not running:
            word, back = "maintenance", serviced[key]
        following, load, hold = upcoming.get(key), None, ""
        if word == "idle" and not decided:
            load = following if following and following.status == "ready" else None
        elif decided and key in decided.loads:
            load = _planned_job(state, decided.loads[key], math.inf)
        elif word == "idle" and decided and (held := decided.holds.get(key[0])):
            same_day = wall(held.until).date() == wall(now).date()
            hold = f"hold until {wall(held.until):{'%H:%M' if same_day else '%a %H:%M'}}: {held.reason}"
        machines.append(
            MachineStatus(*key, word, running, following, wall(back) if back else None, load, hold)
        )
    return Status(state.scenario.name, wall(now), state.policy, tuple(machines), tuple(_orders(state, now)))


def work_list(state: State, now: float, outdated: str, unit: str | None = None) -> WorkList:
    plan, planned, wall = state.plans[-1], state.planned(), state.clock.on_wall
    jobs = [_planned_job(state, batch, now) for batch in planned.values() if batch.id not in state.batches]
    jobs += [
        _started_job(state, batch, now)
        for batch in state.batches.values()
        if batch.id in planned or batch.end is None or batch.end > plan.at
    ]
    units = {name: index for index, name in enumerate(state.plant.units)}
    jobs.sort(key=lambda j: (units.get(j.unit, -1), j.unit, j.machine, j.id not in state.batches, j.start))
    changes = _changes(state)
    if unit is not None:
        state.machines_of(unit, None)
        jobs, changes = [j for j in jobs if j.unit == unit], [c for c in changes if c.unit == unit]
    times = wall(plan.at), wall(plan.data["start"]), wall(plan.data["until"])
    heading = state.scenario.name, len(state.plans), plan.data["policy"]
    notes, execution = tuple(plan.data["notes"]), plan.data.get("execution", "plan")
    return WorkList(*heading, *times, tuple(jobs), tuple(changes), notes, outdated, execution)


def after_text(batches: tuple[str, ...]) -> str:
    """A large batch may draw on dozens of small ones."""
    return ", ".join(batches) if len(batches) <= 3 else f"{batches[-1]} and {len(batches) - 1} others"


def loads_text(loads: tuple[Portion, ...]) -> str:
    return ", ".join(f"{load.samples} of {load.order}" for load in loads)


def _changes(state: State) -> list[Change]:
    if len(state.plans) < 2:
        return []
    before, plan = state.plans[-2:]
    old, new, wall = batches_of(before), batches_of(plan), state.clock.on_wall
    same_day = before.data["until"] == plan.data["until"]

    def place(batch: Planned) -> str:
        time = wall(batch.start).strftime("%H:%M" if same_day else "%a %H:%M")
        return f"{machine_name(batch.unit, batch.machine)} at {time}"

    found = []
    for batch in new.values():
        was = old.get(batch.id)
        if was is None and same_day:  # On a new day all is new, which is no news.
            found.append(("new", batch, f"{place(batch)}: {loads_text(batch.loads)}"))
        elif was and (was.machine != batch.machine or abs(was.start - batch.start) > EPS):
            found.append(("moved", batch, f"{place(batch)}, was {place(was)}"))
    for batch in old.values():
        if batch.id not in new and (batch.id not in state.batches or state.batches[batch.id].start > plan.at):
            found.append(("dropped", batch, f"{place(batch)}: {loads_text(batch.loads)}"))
    return [Change(kind, batch.id, batch.unit, batch.machine, text) for kind, batch, text in found]


def changes_summary(changes: tuple[Change, ...]) -> str:
    numbers = {kind: sum(change.kind == kind for change in changes) for kind in ("new", "moved", "dropped")}
    return ", ".join(f"{count(n, 'batch', 'batches')} {kind}" for kind, n in numbers.items() if n) or "none"


def _planned_job(state: State, batch: Planned, now: float) -> Job:
    def is_there(load: Portion) -> bool:
        there = [p for p in state.floor.stock.parcels.get(load[:2], ()) if p.ready <= now + EPS]
        return sum(p.samples for p in there) >= load.samples and {*load.sample_ids} <= {
            p.sample_id for p in there
        }

    wall, known = state.clock.on_wall, state.orders
    loads = tuple(load for load in batch.loads if load.order in known and not known[load.order].cancelled)
    word = "cancelled" if not loads else "ready" if all(map(is_there, loads)) else "waiting"
    after = tuple(
        name for name in batch.after if name not in state.batches or state.batches[name].end is None
    )
    place = batch.id, batch.unit, batch.machine, wall(batch.start), wall(batch.end)
    samples = sum(load.samples for load in loads)
    held = state.plans[-1].data.get("held", {}).get(batch.id, "")
    return Job(*place, samples, loads, word, batch.id in state.pins, after, batch.changeover, held)


def _started_job(state: State, batch: Started, now: float) -> Job:
    wall = state.clock.on_wall
    end = state.end_of(batch, now)
    samples = sum(load.samples for load in batch.loads)
    return Job(
        batch.id, batch.unit, batch.machine, wall(batch.start), wall(end), samples, batch.loads, batch.status
    )


def _orders(state: State, now: float) -> list[OrderStatus]:
    places: dict[str, list[tuple[int, bool, str]]] = {}
    for name, step in state.floor.stock.counts:
        units = " or ".join(option.unit for option in state.orders[name].route.steps[step - 1])
        places.setdefault(name, []).append((step, False, units))
    for batch in state.running():
        for load in batch.loads:
            places.setdefault(load.order, []).append((load.step, True, batch.unit))
    wall, rows = state.clock.on_wall, []
    for name, task in state.open_tasks(float("inf")).items():
        order, (step, running, unit) = state.orders[name], min(places[name])
        word = "expected" if task.arrival > now else "running" if running else "waiting"
        dates = wall(task.arrival), None if task.due is None else wall(task.due)
        size = name, task.route, task.samples, task.samples - state.floor.left[name]
        rows.append(OrderStatus(*size, *dates, task.priority, word, step, len(order.route.steps), unit))
    return rows
