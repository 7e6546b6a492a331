"""The one floor: where every sample is, what each machine does, and what may start.

The twin drives it with simulated events and the live lab with recorded ones. An impossible event raises
InputError with the cure, and changes nothing.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy

from labmodel.batch import Load
from labmodel.calendar import EPS
from labmodel.demand import PastArrivals
from labmodel.errors import InputError, require
from labmodel.features import beyond_lists
from labmodel.lab import Lab, Outage
from labmodel.machine import Breach, Machine, MachineKey, Running, Work
from labmodel.plant import Option, Route, Task
from labmodel.roster import Roster
from labmodel.snapshot import Snapshot, UsualDemand
from labmodel.stock import Stage, Stock, mean_ready
from labmodel.time_limits import breaches
from labmodel.wording import count, moment

_NO_IDS: list[Sequence[str]] = [()]


class Floor:
    """`tasks` are the open ones. `left` counts their samples not yet through, and `entered` numbers them.

    `orders` lists the open tasks of each order. `gated` tests, with their samples' ids, wait for an earlier
    stage of their panel.
    """

    def __init__(self, lab: Lab, time_text: Callable[[float], str] = moment) -> None:
        self.stock, self._time_text = Stock(), time_text
        self.tasks: dict[str, Task] = {}
        self.left: dict[str, int] = {}
        self.entered: dict[str, int] = {}
        self.machines: dict[MachineKey, Machine] = {}
        self.orders: dict[str, dict[str, None]] = {}
        self.gated: dict[str, tuple[str, ...]] = {}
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
        return floor

    def take_over(self, snapshot: Snapshot) -> None:
        """Put the snapshot's samples on this empty floor."""
        held, now = Counter[str](), snapshot.now
        for lot in snapshot.waiting:
            self.stock.put(lot[:2], lot.samples, lot.ready)
            held[lot.task] += lot.samples
        for lot in snapshot.gated:
            self.gated[lot.task], held[lot.task] = (), lot.samples
        for key, family in snapshot.families.items():
            self.machines[key].family = family
        for batch in snapshot.running:
            nameless, ready = [()] * len(batch.loads), [batch.start] * len(batch.loads)
            machine, option = self.machines[batch.unit, batch.machine], snapshot.option(batch)
            running = self._put_in(machine, "a batch", batch.start, option, batch.loads, nameless, ready)
            running.worked, running.since = running.minutes - (batch.end - now), now
            for task, _, samples in batch.loads:
                held[task] += samples
        for name, given in snapshot.tasks.items():
            if held[name]:
                self._open(given, held[name])
        for absence in snapshot.absences:
            if absence not in self.roster.absences[absence.person]:
                self.roster.absences[absence.person].append(absence)
        self._demand_given = snapshot.demand

    def equip(self, lab: Lab) -> None:
        """Take this plant. The machines that it keeps go on as they were."""
        self.lab, self.plant, old, self.machines = lab, lab.plant, self.machines, {}
        for name, unit in lab.plant.units.items():
            for number in range(1, unit.machines + 1):
                self.machines[name, number] = old.get((name, number)) or Machine(unit, number)
                self.machines[name, number].unit = unit
        self.roster = Roster(lab.plant, (each for each in lab.absences_by_person() if each.planned))
        self.beyond_lists = beyond_lists(lab.plant)
        self._maintenance: dict[str, list[Outage]] = {}
        for outage in lab.outages:
            if outage.planned:
                self._maintenance.setdefault(outage.unit, []).append(outage)

    def fork(self) -> "Floor":
        other = copy(self)
        other.stock, other.tasks, other.left = self.stock.fork(), dict(self.tasks), dict(self.left)
        other.entered, other._past, other.roster = dict(self.entered), self._past.fork(), self.roster.fork()
        other.orders, other.gated = (
            {order: dict(tests) for order, tests in self.orders.items()},
            dict(self.gated),
        )
        other.machines = {key: machine.fork() for key, machine in self.machines.items()}
        return other

    def receive(self, task: Task, ids: Sequence[str] = ()) -> list[Stage]:
        """Returns where it now waits. Give the tests of a panel in the order of their stages."""
        if task.name in self.tasks:
            raise InputError(f"There is already an order '{task.name}'. Give this one another name.")
        self._open(task, task.samples)
        self._past.add(task, self.plant.calendar)
        if task.stage > 1 and self._is_gated(task):
            self.gated[task.name] = tuple(ids)
            return []
        self.stock.put((task.name, task.step), task.samples, task.arrival, ids)
        return [(task.name, task.step)]

    def withdraw(self, task: str, now: float) -> None:
        """Its running batches run on, and its samples leave the lab when they end."""
        require(task in self.tasks, f"There is no open order '{task}'.")
        for step in range(1, len(self.route(task).steps) + 1):
            if samples := self.stock.count(task, step):
                self.stock.take((task, step), samples)
        self.gated.pop(task, None)
        self._close(task, now)

    def skip(self, stage: Stage, to: int, samples: int, now: float, ids: Sequence[str] = ()) -> None:
        """Waiting samples go straight to a later step, or with one beyond the last, out of the lab."""
        task, taken = stage[0], self.stock.take(stage, samples, ids)
        if to > len(self.route(task).steps):
            self._leave(task, samples, now)
        else:
            self.stock.put((task, to), samples, now, [p.sample_id for p in taken if p.sample_id is not None])

    def add_samples(self, task: str, samples: int, now: float, ids: Sequence[str] = ()) -> None:
        """They wait for the task's first step."""
        known = self.tasks[task]
        self.left[task] += samples
        if task in self.gated:
            self.gated[task] += tuple(ids)
        else:
            self.stock.put((task, known.step), samples, max(now, known.arrival), ids)

    def remove_samples(
        self, stage: Stage, samples: int, now: float, ids: Sequence[str] = (), batch: Running | None = None
    ) -> None:
        """Samples leave from the queue of a step, or from a `batch`, which runs on without them."""

        def without(names: Sequence[str]) -> tuple[str, ...]:
            return tuple((Counter(names) - Counter(ids)).elements())

        if batch:
            at = next(index for index, load in enumerate(batch.loads) if load[:2] == stage)
            loads, names, ready = list(batch.loads), list(batch.ids), list(batch.ready)
            loads[at], names[at] = Load(*stage, loads[at].samples - samples), without(names[at])
            if not loads[at].samples:
                del loads[at], names[at], ready[at]
            batch.loads, batch.ids, batch.ready = tuple(loads), names, ready
        elif stage[0] in self.gated:
            self.gated[stage[0]] = without(self.gated[stage[0]])
        else:
            self.stock.take(stage, samples, ids)
        self._leave(stage[0], samples, now)

    def route(self, task: str) -> Route:
        return self.plant.routes[self.tasks[task].route]

    def option(self, task: str, step: int, unit: str) -> Option:
        if not (known := self.tasks.get(task)):
            raise InputError(f"There is no open order '{task}'.")
        if option := self.plant.routes[known.route].option(step, unit):
            return option
        raise InputError(f"{unit} does not do step {step} of '{task}'.")

    def changeover_for(self, machine: Machine, family: str) -> float:
        if machine.changeover and machine.family == family:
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
        machine.family, machine.changeover = family, Work(minutes, now)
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
        return self.load(machine, self._check_start(machine, loads, now, ids), loads, now, name, ids)

    def load(
        self,
        machine: Machine,
        option: Option,
        loads: tuple[Load, ...],
        now: float,
        name: str = "a batch",
        ids: Sequence[Sequence[str]] = (),
    ) -> Running:
        """`start` without its checks, for the dispatcher, which offers only what may start."""
        ids, ready = list(ids or _NO_IDS * len(loads)), []
        late: list[Breach] = []
        for index, (task, step, samples) in enumerate(loads):
            taken = self.stock.take((task, step), samples, ids[index])
            ready.append(mean_ready(taken) if len(taken) > 1 else taken[0].ready)
            if taken[0].sample_id is not None:
                ids[index] = [str(parcel.sample_id) for parcel in taken]
            if self.plant.has_time_limits:
                late += breaches(self.tasks[task], step, self.option(task, step, option.unit), taken, now)
        batch = self._put_in(machine, name, now, option, loads, ids, ready)
        if late:
            batch.breaches = tuple(late)
        return batch

    def finish(
        self, batch: Running, now: float, again: Mapping[Stage, int | Sequence[str]] | None = None
    ) -> list[Stage]:
        """End the batch, and return where its samples now wait.

        Those in `again`, a number or their ids for each task and step, wait for the same step once more.
        """
        machine, reached = self.machines[batch.place], []
        if batch not in machine.batches:
            raise InputError(f"{machine.name} is not running {batch.name}.")
        machine.batches.remove(batch)
        machine.free_since, again = now, dict(again) if again else None
        for (task, step, samples), ids in zip(batch.loads, batch.ids, strict=True):
            if task not in self.tasks:
                continue
            if again and (wanted := again.get((task, step))):
                if isinstance(wanted, int):
                    repeated, own = min(wanted, samples), ids[:wanted]
                    again[task, step] = wanted - repeated
                else:
                    repeated = len(own := [name for name in ids if name in wanted])
                if repeated:
                    self.stock.put((task, step), repeated, now, own)
                    reached.append((task, step))
                    samples, ids = samples - repeated, list((Counter(ids) - Counter(own)).elements())
            if samples and step < len(self.route(task).steps):
                self.stock.put((task, step + 1), samples, now, ids)
                reached.append((task, step + 1))
            elif left := self.left[task] - samples:
                self.left[task] = left
            else:
                reached += self._close(task, now)
        return reached

    def overdue(self, now: float) -> list[Breach]:
        """The samples that still wait for a step, past its time limit on every alternative."""
        late: list[Breach] = []
        for (task, step), parcels in self.stock.parcels.items() if self.plant.has_time_limits else ():
            ways = self.route(task).steps[step - 1]
            by_way = [breaches(self.tasks[task], step, way, parcels, now, False) for way in ways]
            late += by_way[0] if all(by_way) else []
        return late

    def check_free(self, machine: Machine) -> None:
        if machine.stoppages:
            since = self._time_text(machine.stoppages[0].start)
            raise InputError(f"{machine.name} has been down since {since}. Record it as up first.")
        if not machine.is_free:
            raise InputError(
                f"{machine.name} is still running {machine.batches[0].name}. Record that as done first."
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

    def expected_end(self, batch: Running, now: float) -> float:
        """What a planner may know: never the duration that chance drew."""
        left = batch.recipe.expected_remaining(batch.minutes, batch.worked_by(now))
        return self.expected_up(self.machines[batch.place], now) + left

    def expected_free(self, machine: Machine, now: float) -> float:
        if machine.batches and not machine.unit.shares_machines:
            return self.expected_end(machine.batches[0], now)
        left = machine.changeover.minutes - machine.changeover.worked_by(now) if machine.changeover else 0
        return self.expected_up(machine, now) + (left if left > EPS else 0)

    def usual_demand(self, now: float) -> UsualDemand:
        return self._demand_given or self._past.usual(self.lab, now)

    def _open(self, task: Task, samples: int) -> None:
        self._entries += 1
        self.tasks[task.name], self.left[task.name], self.entered[task.name] = task, samples, self._entries
        if task.order is not None:
            self.orders.setdefault(task.order, {})[task.name] = None

    def _leave(self, task: str, samples: int, now: float) -> None:
        self.left[task] -= samples
        if not self.left[task]:
            self.gated.pop(task, None)
            self._close(task, now)

    def _close(self, name: str, now: float) -> list[Stage]:
        """Returns the tests of its panel that may now begin."""
        order, reached = self.tasks.pop(name).order, []
        del self.left[name], self.entered[name]
        if order is not None:
            del self.orders[order][name]
            for test in map(self.tasks.__getitem__, self.orders[order]):
                if test.name in self.gated and not self._is_gated(test):
                    reached.append((test.name, test.step))
                    self.stock.put(
                        reached[-1], self.left[test.name], max(now, test.arrival), self.gated.pop(test.name)
                    )
            if not self.orders[order]:
                del self.orders[order]
        return reached

    def _is_gated(self, task: Task) -> bool:
        others = map(self.tasks.__getitem__, self.orders.get(task.order or "", ()))
        return any(other.panel_order == task.panel_order and other.stage < task.stage for other in others)

    def _put_in(
        self,
        machine: Machine,
        name: str,
        start: float,
        option: Option,
        loads: tuple[Load, ...],
        ids: Sequence[Sequence[str]],
        ready: list[float],
    ) -> Running:
        recipe, samples = self.plant.recipe(option), sum([load.samples for load in loads])
        batch = Running(
            minutes=recipe.duration(samples),
            since=start,
            down=bool(machine.stoppages),
            name=name,
            place=(machine.unit.name, machine.number),
            start=start,
            option=option,
            recipe=recipe,
            loads=loads,
            samples=samples,
            ids=ids,
            ready=ready,
        )
        machine.batches.append(batch)
        machine.family, machine.changeover = option.family, None
        return batch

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
        if total > (room := machine.room_for(self.plant.recipe(first))):
            more = " more" if machine.batches else " beside its controls" if room < unit.capacity else ""
            raise InputError(f"{unit.name} holds at most {count(room, 'sample')}{more}, not {total:,}.")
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
        batches = (batch for machine in self.machines.values() for batch in machine.batches)
        before = [b.name for b in batches if any(load[:2] == (task, step - 1) for load in b.loads)]
        if task in self.gated:
            return InputError(f"'{task}' waits for an earlier stage of its panel. Record that as done first.")
        first = f"Record {', '.join(before)} as done first" if before else "Record the steps before it first"
        return InputError(f"{what} for step {step}. {first}, or say what was really loaded.")
