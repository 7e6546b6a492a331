"""The one floor: where every sample is, what each machine does, and what may start.

The twin drives it with simulated events and the live lab with recorded ones. An impossible event raises
InputError with the cure, and changes nothing.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

from labmodel.batch import Batch, Load
from labmodel.calendar import EPS
from labmodel.demand import PastArrivals
from labmodel.errors import InputError, require
from labmodel.lab import Lab, Outage
from labmodel.plant import Option, Route, Task, Unit
from labmodel.snapshot import Downtime, Lot, Snapshot, UsualDemand
from labmodel.stock import Stage, Stock, mean_ready
from labmodel.wording import count, machine_name, moment

MachineKey = tuple[str, int]


@dataclass(slots=True, eq=False)
class Stoppage:
    """`kind` is "changeover", "maintenance", "outage" or "breakdown". `end` is None while unknown."""

    unit: str
    machine: int
    start: float
    end: float | None
    kind: str


class Running(NamedTuple):
    """A batch in a machine. Each load has its samples' `ids`, and the mean time they were `ready`."""

    name: str
    start: float
    option: Option
    loads: tuple[Load, ...]
    ids: Sequence[Sequence[str]]
    ready: list[float]


@dataclass(slots=True, eq=False)
class Machine:
    """Its batch or changeover takes `minutes`, of which `worked` were done by `since`. An idle
    one has been free since then.

    A `prepared` machine has begun a changeover to `family` since its last batch.
    """

    unit: Unit
    number: int
    batch: Running | None = None
    stoppages: tuple[Stoppage, ...] = ()
    family: str | None = None
    prepared: bool = False
    minutes: float = 0
    worked: float = 0
    since: float = 0

    @property
    def name(self) -> str:
        return machine_name(self.unit.name, self.number)

    def worked_by(self, now: float) -> float:
        return self.worked if self.stoppages else self.worked + (now - self.since)

    def set_stoppages(self, stoppages: Sequence[Stoppage], now: float) -> None:
        """Work pauses while there is any."""
        self.worked, self.since, self.stoppages = self.worked_by(now), now, tuple(stoppages)


class Floor:
    """`tasks` are the open ones. `left` counts their samples not yet through, and `entered` numbers them."""

    def __init__(self, lab: Lab, time_text: Callable[[float], str] = moment) -> None:
        self.stock, self._time_text = Stock(), time_text
        self.tasks: dict[str, Task] = {}
        self.left: dict[str, int] = {}
        self.entered: dict[str, int] = {}
        self.machines: dict[MachineKey, Machine] = {}
        self._entries, self._past = 0, PastArrivals()
        self._demand_given: UsualDemand | None = None
        self.equip(lab)

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Floor":
        """The floor that a snapshot shows, with all its downtime as planned and its ends as expected."""
        outages = tuple(
            Outage(down.unit, max(0, down.start), down.end, down.machine) for down in snapshot.downtime
        )
        floor = cls(Lab(snapshot.plant, outages=outages))
        floor.take_over(snapshot)
        for batch in snapshot.running:
            machine = floor.machines[batch.unit, batch.machine]
            machine.minutes, machine.since = batch.end - snapshot.now, snapshot.now
        return floor

    def take_over(self, snapshot: Snapshot) -> None:
        """Put the snapshot's samples on this empty floor. How far its batches are is left to the caller."""
        held = Counter[str]()
        for lot in snapshot.waiting:
            self.stock.put(lot[:2], lot.samples, lot.ready)
            held[lot.task] += lot.samples
        for key, family in snapshot.families.items():
            self.machines[key].family = family
        for batch in snapshot.running:
            machine, option = self.machines[batch.unit, batch.machine], snapshot.option(batch)
            ids, ready = [()] * len(batch.loads), [batch.start] * len(batch.loads)
            machine.batch = Running("a batch", batch.start, option, batch.loads, ids, ready)
            machine.family = option.family
            for task, _, samples in batch.loads:
                held[task] += samples
        for name, given in snapshot.tasks.items():
            if held[name]:
                self._open(given, held[name])
        self._demand_given = snapshot.demand

    def equip(self, lab: Lab) -> None:
        """Take this plant. The machines that it keeps go on as they were."""
        self.lab, self.plant, old, self.machines = lab, lab.plant, self.machines, {}
        for name, unit in lab.plant.units.items():
            for number in range(1, unit.machines + 1):
                self.machines[name, number] = old.get((name, number)) or Machine(unit, number)
                self.machines[name, number].unit = unit
        self._maintenance: dict[str, list[Outage]] = {}
        for outage in lab.outages:
            if outage.planned:
                self._maintenance.setdefault(outage.unit, []).append(outage)

    def fork(self) -> "Floor":
        other = copy(self)
        other.stock, other.tasks, other.left = self.stock.fork(), dict(self.tasks), dict(self.left)
        other.entered, other._past = dict(self.entered), self._past.fork()
        other.machines = {key: copy(machine) for key, machine in self.machines.items()}
        return other

    def receive(self, task: Task, ids: Sequence[str] = ()) -> None:
        if task.name in self.tasks:
            raise InputError(f"There is already an order '{task.name}'. Give this one another name.")
        self._open(task, task.samples)
        self._past.add(task, self.plant.calendar)
        self.stock.put((task.name, task.step), task.samples, task.arrival, ids)

    def withdraw(self, task: str) -> None:
        """Its running batches run on, and its samples leave the lab when they end."""
        require(task in self.tasks, f"There is no open order '{task}'.")
        for step in range(1, len(self.route(task).steps) + 1):
            if samples := self.stock.count(task, step):
                self.stock.take((task, step), samples)
        del self.tasks[task], self.left[task], self.entered[task]

    def route(self, task: str) -> Route:
        return self.plant.routes[self.tasks[task].route]

    def option(self, task: str, step: int, unit: str) -> Option:
        if not (known := self.tasks.get(task)):
            raise InputError(f"There is no open order '{task}'.")
        if option := self.plant.routes[known.route].option(step, unit):
            return option
        raise InputError(f"{unit} does not do step {step} of '{task}'.")

    def changeover_for(self, machine: Machine, family: str) -> float:
        if machine.prepared and machine.family == family:
            return 0
        return self.plant.changeover(machine.unit.name, machine.family, family)

    def clear_of_maintenance(self, machine: Machine, now: float, end: float) -> float:
        """`now`, or the end of the planned outage that work until `end` would run into."""
        for outage in self._maintenance.get(machine.unit.name, ()):
            if outage.machine in (None, machine.number):
                for span in outage.spans(self.plant, now + EPS, max(now + EPS, end - EPS)):
                    return span.end
        return now

    def change_over(self, machine: Machine, family: str, now: float) -> float:
        """Begin a changeover, and return its minutes."""
        self.check_free(machine)
        minutes = self.changeover_for(machine, family)
        require(minutes, f"{machine.name} needs no changeover to '{family}'.")
        machine.family, machine.prepared = family, True
        machine.minutes, machine.worked, machine.since = minutes, 0, now
        return minutes

    def start(
        self,
        machine: Machine,
        loads: tuple[Load, ...],
        now: float,
        name: str = "a batch",
        ids: Sequence[Sequence[str]] = (),
    ) -> Running:
        """Load the samples with these `ids`, a list for each load, or else those that came first."""
        option, ids, ready = self._check_start(machine, loads, now, ids), list(ids or [()] * len(loads)), []
        for index, (task, step, samples) in enumerate(loads):
            taken = self.stock.take((task, step), samples, ids[index])
            ready.append(mean_ready(taken))
            if taken[0].sample_id is not None:
                ids[index] = [str(parcel.sample_id) for parcel in taken]
        batch = Running(name, now, option, loads, ids, ready)
        machine.batch, machine.family, machine.prepared = batch, option.family, False
        machine.minutes, machine.worked, machine.since = option.minutes, 0, now
        return batch

    def finish(self, machine: Machine, now: float, repeat: bool = False) -> list[Stage]:
        """End its batch, whose samples go on or `repeat` their step. Returns where they now wait."""
        if not (batch := machine.batch):
            raise InputError(f"{machine.name} is not running a batch.")
        machine.batch, machine.since, reached = None, now, []
        for (task, step, samples), ids in zip(batch.loads, batch.ids, strict=True):
            if task not in self.tasks:
                continue
            if repeat or step < len(self.route(task).steps):
                reached.append((task, step if repeat else step + 1))
                self.stock.put(reached[-1], samples, now, ids)
            elif left := self.left[task] - samples:
                self.left[task] = left
            else:
                del self.tasks[task], self.left[task], self.entered[task]
        return reached

    def check_free(self, machine: Machine) -> None:
        if machine.stoppages:
            since = self._time_text(machine.stoppages[0].start)
            raise InputError(f"{machine.name} has been down since {since}. Record it as up first.")
        if machine.batch:
            raise InputError(
                f"{machine.name} is still running {machine.batch.name}. Record that as done first."
            )

    def expected_up(self, machine: Machine, now: float) -> float:
        """Repairs are memoryless, so one of unknown length is always expected to take mttr more."""
        if not machine.stoppages:
            return now
        ends = [stop.end if stop.end and stop.end > now else None for stop in machine.stoppages]
        if None in ends and machine.unit.mttr:
            ends.append(now + machine.unit.mttr)
        elif None in ends:  # With nothing to go by, the machine gets no work in this plan.
            ends.append(self.plant.next_horizon(self.plant.next_horizon(now)[1])[0] + 1)
        return max(filter(None, ends))

    def expected_free(self, machine: Machine, now: float) -> float:
        """What a planner may know: never the duration that chance drew."""
        up, worked = self.expected_up(machine, now), machine.worked_by(now)
        if machine.batch:
            return up + machine.unit.expected_remaining(machine.minutes, worked)
        return up + (machine.minutes - worked if machine.prepared and worked < machine.minutes - EPS else 0)

    def snapshot(
        self, now: float, until: float, memo: Mapping[str, Any] | None = None, start: float | None = None
    ) -> Snapshot:
        """The lab as it is known `now`, or as it is expected to be at a later `start`."""
        start = now if start is None else start
        arrived = (task for task in self.tasks.values() if task.arrival <= start + EPS)
        tasks = {task.name: task for task in sorted(arrived, key=lambda task: task.arrival)}
        running, families, downtime = [], {}, self.lab.downtime_to_plan_for(start, until)
        for key, machine in self.machines.items():
            usable, batch, family = self.expected_free(machine, now), machine.batch, machine.family
            if batch and (loads := tuple(load for load in batch.loads if load.task in tasks)):
                running.append(Batch(*key, batch.start, max(start, usable), loads))
                usable = self.expected_up(machine, now)
            if usable > start:
                downtime.append(Downtime(*key, start, usable))
            # A snapshot cannot say that a family's changeover to itself is done, except by naming none.
            if family and not (machine.prepared and self.plant.changeover(key[0], family, family)):
                families[key] = family
        waiting = [Lot(*stage, n, start) for stage, n in self.stock.counts.items() if stage[0] in tasks]
        return Snapshot(
            plant=self.plant,
            now=start,
            until=until,
            tasks=tasks,
            waiting=tuple(waiting),
            running=tuple(running),
            downtime=tuple(downtime),
            families=families,
            memo=memo,
            demand=self._demand_given or self._past.usual(self.lab, start),
            execution=self.lab.execution.mode,
        )

    def _open(self, task: Task, samples: int) -> None:
        self._entries += 1
        self.tasks[task.name], self.left[task.name], self.entered[task.name] = task, samples, self._entries

    def _check_start(
        self, machine: Machine, loads: tuple[Load, ...], now: float, ids: Sequence[Sequence[str]]
    ) -> Option:
        self.check_free(machine)
        unit, total, first = machine.unit, 0, None
        wanted: dict[Stage, int] = {}
        for task, step, samples in loads:
            option = self.option(task, step, unit.name)
            first = first or option
            if (arrival := self.tasks[task].arrival) > now + EPS:
                raise InputError(f"Order '{task}' arrives only on {self._time_text(arrival)}.")
            if samples < 1:
                raise InputError(f"Load at least 1 sample of '{task}'.")
            if option is not first and self.plant.mode(option) != self.plant.mode(first):
                raise InputError(
                    f"These orders cannot share a batch on {unit.name}: their steps differ in duration or "
                    "family."
                )
            total, wanted[task, step] = total + samples, wanted.get((task, step), 0) + samples
        if first is None:
            raise InputError("A batch needs samples.")
        if total > unit.capacity:
            raise InputError(f"{unit.name} holds at most {count(unit.capacity, 'sample')}, not {total:,}.")
        for (task, step), samples in wanted.items():
            if (there := self.stock.count(task, step)) < samples:
                waits = f"Only {there:,} of the {count(samples, 'sample')} of '{task}' wait"
                raise self._missing(waits, task, step)
            if ids:
                own = (each for load, each in zip(loads, ids, strict=True) if load[:2] == (task, step))
                for name in Counter(n for each in own for n in each) - Counter(self.stock.ids(task, step)):
                    raise self._missing(f"Sample '{name}' does not wait", task, step)
        return first

    def _missing(self, what: str, task: str, step: int) -> InputError:
        batches = (machine.batch for machine in self.machines.values() if machine.batch)
        before = [b.name for b in batches if any(load[:2] == (task, step - 1) for load in b.loads)]
        first = f"Record {', '.join(before)} as done first" if before else "Record the steps before it first"
        return InputError(f"{what} for step {step}. {first}, or say what was really loaded.")
