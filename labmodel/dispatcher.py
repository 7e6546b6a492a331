"""What to load next. The twin, the live lab and its forecasts all decide here."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from labmodel.batch import Batch, Load
from labmodel.calendar import EPS
from labmodel.floor import Floor, Machine, Running
from labmodel.guidance import Guidance, Hold, Setup
from labmodel.plant import Mode, Option, Unit
from labmodel.stock import Stage

Place = tuple[Any, int, int, str, Option]  # In a queue: rank, order of entry, minus the step, task, way.

RANKED_ANEW = 30  # Places beyond a full load. Ranking all of a long queue would make overload quadratic.


class Decision(NamedTuple):
    """The machine has begun a `batch`, or else a changeover. `held` is why the batch had waited."""

    machine: Machine
    batch: Running | None
    held: Hold | None = None
    pin: Batch | None = None


class _Offer(NamedTuple):
    rank: Any
    option: Option
    loads: tuple[Load, ...]
    samples: int


class Dispatcher:
    """Tell it what happens, and call `decide` once each instant has settled, and again at `next_look`.

    `holds` says why each unit that could start a batch does not. `pins` start as they are, at their time.
    """

    def __init__(self, floor: Floor, guidance: Guidance, now: float, pins: Iterable[Batch] = ()) -> None:
        self.floor, self._plant, self._counts = floor, floor.plant, floor.stock.counts
        self.machines: dict[str, list[Machine]] = defaultdict(list)
        self.inside: dict[Stage, tuple[int, float]] = {}
        self.holds: dict[str, Hold] = {}
        for (unit, _), machine in floor.machines.items():
            self.machines[unit].append(machine)
            if machine.batch:
                self._note_inside(machine.batch.loads, floor.expected_free(machine, now))
        self._pins = sorted(pins, key=lambda batch: batch.start)
        self._rows = {unit: row for row, unit in enumerate(self._plant.units)}
        self._wakes: dict[str, float] = {}
        self._held: dict[str, Hold] = {}
        self._thrifty, self._trimmed = True, False
        self.guide(guidance, now)

    def guide(self, guidance: Guidance, now: float) -> None:
        """Rank all that waits by this guidance."""
        self.guidance, self._setups = guidance, sorted(guidance.setups())
        self._queues: dict[str, dict[Mode, list[Place]]] = {unit: {} for unit in self._plant.units}
        self._queued: set[tuple[str, int, str]] = set()
        self._changed = set(self._plant.units)
        self._announced: list[tuple[float, Stage]] = []
        self.arrived(list(self._counts), now)

    def arrived(self, stages: Iterable[Stage], now: float) -> None:
        floor = self.floor
        for name, step in stages:
            task = floor.tasks[name]
            if task.arrival > now + EPS:
                insort(self._announced, (task.arrival, (name, step)))
                continue
            for option in self._plant.routes[task.route].steps[step - 1]:
                self._changed.add(option.unit)
                if (name, step, option.unit) not in self._queued:
                    self._queued.add((name, step, option.unit))
                    rank = self.guidance.rank(self, task, step, option, now)
                    queue = self._queues[option.unit].setdefault(self._plant.mode(option), [])
                    insort(queue, (rank, floor.entered[name], -step, name, option))

    def finish(self, machine: Machine, now: float, repeat: bool = False) -> None:
        """End the machine's batch on the floor."""
        unit = machine.unit.name
        for task, step, samples in machine.batch.loads if machine.batch else ():
            there, end = self.inside.pop((task, step))
            if there > samples:
                self.inside[task, step] = there - samples, end
        self._changed.add(unit)
        self.arrived(self.floor.finish(machine, now, repeat), now)

    def look_everywhere(self) -> None:
        """After a machine stops or restarts, which may change the best place for any sample."""
        self._changed = set(self._plant.units)

    def waiting_for(self, unit: str, enough: int) -> int:
        samples = 0
        for _, _, back, name, _ in (place for queue in self._queues[unit].values() for place in queue):
            if (samples := samples + self._counts.get((name, -back), 0)) >= enough:
                break
        return samples

    def next_look(self) -> float:
        first = min(self._wakes.values(), default=math.inf)
        return min(first, self._announced[0][0]) if self._announced else first

    def decide(self, now: float) -> list[Decision]:
        """Start on the floor all that should start now."""
        while self._announced and self._announced[0][0] <= now + EPS:
            self.arrived([self._announced.pop(0)[1]], now)
        if self._wakes:
            self._changed.update([unit for unit, time in self._wakes.items() if time <= now + EPS])
        # In table order, so that the outcome depends on the state alone and not on how it came about.
        units, self._changed = sorted(self._changed, key=self._rows.__getitem__), set()
        decisions: list[Decision] = []
        # In a first round, samples pass over a unit if a faster alternative stands idle.
        for choosy in (True, False) if self._plant.has_alternatives else (False,):
            for unit in units:
                decisions += self._load_unit(self._plant.units[unit], now, choosy)
        if self._trimmed and not self.inside:
            # Nothing moves any more, so a legal load that waited for a remainder runs without it.
            self._thrifty = self._trimmed = False
            for each in self._plant.units.values():
                decisions += self._load_unit(each, now, False)
            self._thrifty = True
        return decisions

    def _load_unit(self, unit: Unit, now: float, choosy: bool) -> Iterator[Decision]:
        self._wakes.pop(unit.name, None)
        self.holds.pop(unit.name, None)
        if not (self._queues[unit.name] or self._setups):
            return
        idle = [m for m in self.machines[unit.name] if not (m.batch or m.stoppages)]
        if unit.name in self._plant.changeover_units:
            idle = [m for m in idle if not self._waits_until(unit, self.floor.expected_free(m, now), now)]
        if self._pins:
            yield from self._start_pins(unit, idle, now)
        opens = self._plant.calendar_of(unit.name).next_open(max(now, unit.available)) if idle else now
        while idle and (decision := self._load_machine(unit, idle, now, opens, choosy)):
            idle.remove(decision.machine)
            yield decision
        if self._setups:
            yield from self._set_up(unit, idle, now)

    def _load_machine(
        self, unit: Unit, idle: list[Machine], now: float, opens: float, choosy: bool
    ) -> Decision | None:
        changes_over = unit.name in self._plant.changeover_units
        if self._waits_until(unit, opens, now) and not changes_over:
            return None
        kept = 0
        for offer in self._offers(unit, idle, now, choosy):
            part_load = offer.samples < unit.capacity
            hold = self.guidance.hold(self, unit, offer.loads, max(now, opens)) if part_load else None
            if hold and self._waits_until(unit, hold.until, max(now, opens)):
                self._held[unit.name] = self.holds.setdefault(unit.name, hold)
                if (kept := kept + 1) == len(idle):
                    return None
            elif found := self._best_machine(unit, idle, offer.option, now, opens):
                machine, changeover = found
                if changeover:
                    return self._change_over(machine, offer.option.family, now)
                return self._start(machine, offer.loads, now, self._held.pop(unit.name, None))
        return None

    def _offers(self, unit: Unit, idle: list[Machine], now: float, choosy: bool) -> list[_Offer]:
        """The best load of each mode, the best of those first."""
        queues, offers = self._queues[unit.name], []
        rivals = len(queues) > 1
        for mode, queue in list(queues.items()):
            if self.guidance.shifts and (rivals or len(queue) > 1):
                self._rank_anew(queue, unit.capacity, now)
            places, loads = self._gather(unit, queue, mode, now, choosy)
            if not queue:
                del queues[mode]
            if loads:
                option, rank = places[0][4], None
                if rivals:
                    changeover = min(self.floor.changeover_for(m, option.family) for m in idle)
                    share = changeover / (changeover + option.minutes or 1)
                    worth = self.guidance.rank_batch([place[0] for place in places], loads, share)
                    # A machine that has changed over runs that family first, or it might never run any.
                    unprepared = not any(m.prepared and m.family == option.family for m in idle)
                    rank = unprepared, worth, places[0][1:3]
                offers.append(_Offer(rank, option, tuple(loads), sum([load.samples for load in loads])))
        return sorted(offers, key=lambda offer: offer.rank) if rivals else offers

    def _rank_anew(self, queue: list[Place], capacity: int, now: float) -> None:
        front, room, beyond = [], capacity, 0
        for rank, entered, back, name, option in queue:
            if samples := self._counts.get((name, -back), 0):
                rank = self.guidance.rank(self, self.floor.tasks[name], -back, option, now)
            front.append((rank, entered, back, name, option))
            room, beyond = room - samples, beyond + (room <= 0)
            if beyond == RANKED_ANEW:
                break
        if len(front) == len(queue):
            queue[:] = sorted(front)
        else:
            del queue[: len(front)]
            for place in front:
                insort(queue, place)

    def _gather(
        self, unit: Unit, queue: list[Place], mode: Mode, now: float, choosy: bool
    ) -> tuple[list[Place], list[Load]]:
        """The places at the front that make up one batch. Those that have emptied leave the queue."""
        places, room, index = [], unit.capacity, 0
        loads: list[Load] = []
        spoken_for = self._spoken_for(unit, mode, now) if mode[1] is not None else 0
        while room and index < len(queue):
            _, _, back, name, option = place = queue[index]
            if not (samples := self._counts.get((name, -back), 0)):
                del queue[index]
                self._queued.remove((name, -back, unit.name))
                continue
            index += 1
            if self._plant.has_alternatives and not self._may_go(
                name, -back, option, now, choosy and not loads
            ):
                continue
            if self._pins:
                samples -= sum(n for pin in self._pins for *stage, n in pin.loads if stage == [name, -back])
            if spoken_for:
                samples, spoken_for = samples - spoken_for, max(0, spoken_for - max(0, samples))
            if samples > 0:
                places.append(place)
                loads.append(Load(name, -back, min(room, samples)))
                room -= loads[-1].samples
        if unit.min_load > 1:
            loads = _first_samples(loads, self._legal_load(unit, mode, unit.capacity - room))
        return places[: len(loads)], loads

    def _may_go(self, name: str, step: int, option: Option, now: float, choosy: bool) -> bool:
        task = self.floor.tasks[name]
        ways = self._plant.routes[task.route].steps[step - 1]
        if len(ways) == 1:
            return True
        faster = (m for way in ways if way.minutes < option.minutes for m in self.machines[way.unit])
        if choosy and any(not (machine.batch or machine.stoppages) for machine in faster):
            return False
        return self.guidance.allows(self, task, step, option, now)

    def _spoken_for(self, unit: Unit, mode: Mode, now: float) -> int:
        """The samples for which a machine is already changing over."""
        changing = (m for m in self.machines[unit.name] if m.prepared and m.family == mode[1])
        return unit.capacity * sum(
            not m.stoppages and self.floor.expected_free(m, now) > now for m in changing
        )

    def _legal_load(self, unit: Unit, mode: Mode, samples: int) -> int:
        """Leave a remainder that can itself be split into legal loads, wherever the total allows that."""

        def divisible(total: int) -> bool:
            return -(-total // unit.capacity) * unit.min_load <= total

        if self._thrifty and unit.min_load <= samples and unit.min_load < unit.capacity:
            to_come = self._to_come(unit, mode)
            if divisible(to_come):
                while samples >= unit.min_load and not divisible(to_come - samples):
                    samples -= 1
                self._trimmed |= samples < unit.min_load
        return samples if samples >= unit.min_load else 0

    def _to_come(self, unit: Unit, mode: Mode) -> int:
        """The samples in the lab that may yet run in this mode, counted until any remainder is legal."""
        total, plenty = 0, unit.capacity * (2 + unit.capacity // (unit.capacity - unit.min_load))
        running = (((task, step + 1), samples) for (task, step), (samples, _) in self.inside.items())
        for places in (self._counts.items(), running):
            for (name, step), samples in places:
                for ways in self.floor.route(name).steps[step - 1 :] if name in self.floor.tasks else ():
                    total += samples * any(o.unit == unit.name and self._plant.mode(o) == mode for o in ways)
                if total > plenty:
                    return total
        return total

    def _best_machine(
        self, unit: Unit, idle: list[Machine], option: Option, now: float, opens: float
    ) -> tuple[Machine, float] | None:
        """The one with the shortest changeover, among those that can begin now."""
        best, calendar = None, self._plant.calendar_of(unit.name)
        for machine in idle:
            changeover = self.floor.changeover_for(machine, option.family) if self._plant.changeovers else 0
            start = calendar.next_open(max(opens, now + changeover)) if changeover else opens
            clear = self._clear_from(machine, now, start + option.minutes)
            if self._waits_until(unit, max(clear, start - changeover), now):
                continue
            if not changeover:
                return machine, 0
            if not best or changeover < best[1]:
                best = machine, changeover
        return best

    def _clear_from(self, machine: Machine, now: float, end: float) -> float:
        """`now`, or the end of the planned downtime or pin that work until `end` would run into."""
        for pin in self._pins:
            in_the_way = pin.start < end - EPS or pin.unit in self._plant.changeover_units
            if pin[:2] == (machine.unit.name, machine.number) and in_the_way and pin.end > now + EPS:
                return pin.end
        return self.floor.clear_of_maintenance(machine, now, end)

    def _start_pins(self, unit: Unit, idle: list[Machine], now: float) -> Iterator[Decision]:
        for machine in list(idle):
            if not (pin := next((p for p in self._pins if p[:2] == (unit.name, machine.number)), None)):
                continue
            if any(load.task not in self.floor.tasks for load in pin.loads):
                self._pins.remove(pin)
                continue
            family = self.floor.option(*pin.loads[0][:2], unit.name).family
            changeover = self.floor.changeover_for(machine, family)
            start = self._plant.calendar_of(unit.name).next_open(max(pin.start, now + changeover))
            if self._waits_until(unit, start - changeover, now):
                continue
            if changeover:
                idle.remove(machine)
                yield self._change_over(machine, family, now)
            elif all(self.floor.stock.count(task, step) >= samples for task, step, samples in pin.loads):
                idle.remove(machine)
                self._pins.remove(pin)
                yield self._start(machine, pin.loads, now)._replace(pin=pin)

    def _set_up(self, unit: Unit, idle: list[Machine], now: float) -> Iterator[Decision]:
        for machine in idle:
            own: list[Setup] = [s for s in self._setups if (s.unit, s.machine) == (unit.name, machine.number)]
            for setup in own:
                if self._waits_until(unit, setup.start, now):
                    break
                self._setups.remove(setup)
                if setup.start > now - EPS and self.floor.changeover_for(machine, setup.family):
                    yield self._change_over(machine, setup.family, now)
                    break

    def _start(
        self, machine: Machine, loads: tuple[Load, ...], now: float, held: Hold | None = None
    ) -> Decision:
        batch = self.floor.start(machine, loads, now)
        self._note_inside(loads, now + machine.minutes)
        return Decision(machine, batch, held)

    def _change_over(self, machine: Machine, family: str, now: float) -> Decision:
        self._waits_until(machine.unit, now + self.floor.change_over(machine, family, now), now)
        return Decision(machine, None)

    def _note_inside(self, loads: Iterable[Load], end: float) -> None:
        for task, step, samples in loads:
            there, latest = self.inside.get((task, step), (0, end))
            self.inside[task, step] = there + samples, max(latest, end)

    def _waits_until(self, unit: Unit, time: float, now: float) -> bool:
        """Whether that time is still to come. If so, the unit is looked at again then."""
        if time <= now + EPS:
            return False
        self._wakes[unit.name] = min(time, self._wakes.get(unit.name, math.inf))
        return True


def _first_samples(loads: list[Load], samples: int) -> list[Load]:
    kept = []
    for load in loads:
        if samples > 0:
            kept.append(load._replace(samples=min(samples, load.samples)))
        samples -= load.samples
    return kept
