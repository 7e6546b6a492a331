"""What to load next, and who does it. The twin, the live lab and its forecasts all decide here."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from labmodel.batch import Batch, Load
from labmodel.calendar import EPS
from labmodel.floor import Floor
from labmodel.guidance import Guidance, Hold
from labmodel.machine import Machine, Running
from labmodel.plant import Mode, Option, Unit
from labmodel.queues import Offer, Queues
from labmodel.recipe import Recipe
from labmodel.stock import Stage

HONOURS = (
    *("alternative units", "changeovers", "minimum loads", "opening hours", "planned downtime", "people"),
    *("minutes per sample", "controls", "fill waits", "continuous loading", "unlimited machines"),
    *("steps of 0 minutes", "settings of single steps", "time limits", "panel stages"),
)


class Decision(NamedTuple):
    """The machine has begun a `batch`, or else a changeover. Or someone has come, and the batch is `resumed`.

    `held` is why the batch had waited, and `pin` the pinned batch that it is.
    """

    machine: Machine
    batch: Running | None
    held: Hold | None = None
    pin: Batch | None = None
    resumed: bool = False


class _Candidate(NamedTuple):
    machine: Machine
    offer: Offer
    changeover: float
    person: str | None


class Dispatcher:
    """Tell it what happens, and call `decide` once each instant has settled, and again at `next_look`.

    `holds` says why a unit that could start a batch does not. `pins` start as they are, at their time.
    """

    def __init__(self, floor: Floor, guidance: Guidance, now: float, pins: Iterable[Batch] = ()) -> None:
        self.floor, self._plant = floor, floor.plant
        self.machines: dict[str, list[Machine]] = defaultdict(list)
        self.inside: dict[Stage, tuple[int, float]] = {}
        self.holds: dict[str, Hold] = {}
        self._calling: list[Running] = []
        for (unit, _), machine in floor.machines.items():
            self.machines[unit].append(machine)
            for batch in machine.batches:
                self._note_inside(batch.loads, floor.expected_end(batch, now))
                self._calling += [batch] if batch.needs is not None and not batch.person else []
        self._pins = sorted(pins, key=lambda batch: batch.start)
        self._rows = {unit: row for row, unit in enumerate(self._plant.units)}
        self._awkward = self._plant.changeover_units | {outage.unit for outage in floor.lab.outages}
        self._wakes: dict[str, float] = {}
        self._held: dict[str, Hold] = {}
        self._open, self._thrifty, self._trimmed = True, True, False
        self.guide(guidance, now)

    def guide(self, guidance: Guidance, now: float) -> None:
        """Rank all that waits by this guidance."""
        self.guidance, self._setups = guidance, sorted(guidance.setups())
        self._queues, self._changed = Queues(self, guidance), set(self._plant.units)
        self._announced: list[tuple[float, Stage]] = []
        self.arrived(list(self.floor.stock.counts), now)

    def arrived(self, stages: Iterable[Stage], now: float) -> None:
        for name, step in stages:
            task = self.floor.tasks[name]
            if (release := self.guidance.not_before(task, step)) > now + EPS:
                insort(self._announced, (release, (name, step)))
                continue
            for option in self._plant.routes[task.route].steps[step - 1]:
                self._queues.add(name, step, option, now)
                for machine in self.machines[option.unit]:
                    if machine.is_free:
                        self._changed.add(option.unit)
                        break

    @property
    def has_news(self) -> bool:
        return bool(self._changed or self._announced)

    def finish(self, batch: Running, now: float, again: Mapping[Stage, int] | None = None) -> None:
        """End the batch on the floor."""
        for task, step, samples in batch.loads:
            there, end = self.inside.pop((task, step))
            if there > samples:
                self.inside[task, step] = there - samples, end
        if batch.needs is not None:
            self.release(batch, now, done=True)
        self._changed.add(batch.place[0])
        self.arrived(self.floor.finish(batch, now, again), now)

    def call(self, batch: Running, minutes: float, now: float) -> None:
        """The batch has reached a hands-on span."""
        self.floor.roster.call(batch, minutes, now)
        self._calling.append(batch)

    def release(self, batch: Running, now: float, done: bool) -> None:
        """Its span is `done`, or else its person has to leave it."""
        self.floor.roster.release(batch, now, done)
        self._calling = [other for other in self._calling if other is not batch] + [batch] * (not done)
        self._changed |= self._plant.staffed_units

    def look_everywhere(self) -> None:
        """After a machine or a person stops or is back, which may change the best place for any sample."""
        self._changed = set(self._plant.units)

    def close(self) -> None:
        """Begin nothing more. People still see to the batches under way."""
        self._open = False
        self._wakes.clear()

    def waiting_for(self, unit: str, enough: int) -> int:
        return self._queues.samples(unit, enough)

    def next_look(self) -> float:
        first = min(self._wakes.values()) if self._wakes else math.inf
        return min(first, self._announced[0][0]) if self._announced else first

    def decide(self, now: float) -> list[Decision]:
        """Start on the floor all that should start now."""
        while self._announced and self._announced[0][0] <= now + EPS:
            self.arrived([self._announced.pop(0)[1]], now)
        if self._wakes:
            self._changed.update([unit for unit, time in self._wakes.items() if time <= now + EPS])
        # In table order, so that the outcome depends on the state alone and not on how it came about.
        units, self._changed = sorted(self._changed, key=self._rows.__getitem__), set()
        decisions = list(self._attend(now)) if self._calling else []
        # In a first round, samples pass over a unit if a faster alternative stands idle.
        for choosy in (True, False) if self._plant.has_alternatives else (False,):
            self._load(units, now, choosy, decisions)
        if self._trimmed and not self.inside:
            # Nothing moves any more, so a legal load that waited for a remainder runs without it.
            self._thrifty = self._trimmed = False
            self._load(self._plant.units, now, False, decisions)
            self._thrifty = True
        for batch in self._calling:
            if not batch.down:
                chance = self.floor.roster.next_chance(batch.recipe.skill or "", now, batch.needs or 0)
                self._waits_until(batch.place[0], chance, now)
        return decisions

    def _attend(self, now: float) -> Iterator[Decision]:
        """Batches under way come before new ones, as they keep their machines while they wait."""
        for batch in [batch for batch in self._calling if not batch.down]:
            person, stays = self.floor.roster.free_for(batch.recipe.skill or "", now, batch.needs or 0)
            if person and stays >= (batch.needs or 0) - EPS:
                self.floor.roster.attend(batch, person, now)
                self._calling.remove(batch)
                yield Decision(self.floor.machines[batch.place], batch, resumed=True)

    def _load(self, units: Iterable[str], now: float, choosy: bool, decisions: list[Decision]) -> None:
        rivals: dict[str, _Candidate] = {}
        for name in units if self._open else ():
            self._wakes.pop(name, None)
            unit = self._plant.units[name]
            if self._pins:
                decisions += self._start_pins(unit, now)
            idle = self._idle(unit, now) if self._queues.by_unit[name] else []
            while (candidate := self._candidate(unit, idle, now, choosy)) and not candidate.person:
                decisions.append(self._begin(candidate, now))
                if not unit.shares_machines:
                    idle.remove(candidate.machine)
            if candidate:
                rivals[name] = candidate
            elif self._setups:
                decisions += self._set_up(unit, now)
        while rivals:  # Units compete for people.
            best = min(rivals, key=lambda name: self._claim(rivals[name].offer))
            unit = self._plant.units[best]
            candidate = self._candidate(unit, self._idle(unit, now), now, choosy)
            if candidate == rivals[best]:
                decisions.append(self._begin(rivals[best], now))
                candidate = self._candidate(unit, self._idle(unit, now), now, choosy)
            if candidate:
                rivals[best] = candidate
            else:
                del rivals[best]

    def _claim(self, offer: Offer) -> Any:
        ranks = [place[0] for place in offer.places]
        return self.guidance.rank_for_person(self, ranks, offer.loads, offer.option), offer.places[0][1:3]

    def _idle(self, unit: Unit, now: float) -> list[Machine]:
        idle = [machine for machine in self.machines[unit.name] if machine.is_free]
        if unit.name in self._plant.changeover_units:
            return [
                m for m in idle if not self._waits_until(unit.name, self.floor.expected_free(m, now), now)
            ]
        return idle

    def _candidate(self, unit: Unit, idle: list[Machine], now: float, choosy: bool) -> _Candidate | None:
        """What the unit would begin now."""
        if self.holds:
            self.holds.pop(unit.name, None)
        if not idle or not self._queues.by_unit[unit.name]:
            return None
        opens = (unit.calendar or self._plant.calendar).next_open(
            now if now > unit.available else unit.available
        )
        closed = opens > now and self._waits_until(unit.name, opens, now)
        if closed and unit.name not in self._plant.changeover_units:
            return None
        kept = 0
        for mode, offered in self._offers(unit, idle, now, choosy):
            simple = not (offered.recipe.has_conditions or unit.shares_machines)
            offer, person = (offered, None) if simple else self._feasible(unit, mode, offered, idle, now)
            if not offer:
                continue
            hold = None
            if offer.samples < offer.recipe.room or self._plant.has_time_limits:
                hold = self.guidance.hold(self, unit, offer.loads, opens)
            if hold and self._waits_until(unit.name, hold.until, opens):
                self._held[unit.name] = self.holds.setdefault(unit.name, hold)
                if (kept := kept + 1) == len(idle) and not unit.shares_machines:
                    return None
            elif found := self._best_machine(unit, idle, offer, now, opens):
                if offer.recipe.minutes_per_sample:
                    offer = offer.first(self.guidance.trim(self, offer.option, offer.loads, opens))
                return _Candidate(found[0], offer, found[1], None if found[1] else person)
        return None

    def _offers(self, unit: Unit, idle: list[Machine], now: float, choosy: bool) -> list[tuple[Mode, Offer]]:
        """The best load of each mode, the best of those first."""
        offers, reserved = [], self._reserved if self._pins else None
        for mode in list(self._queues.by_unit[unit.name]):
            skip = self._spoken_for(unit, mode, now) if mode[1] is not None else 0
            if offer := self._queues.offer(unit, mode, now, choosy, skip, reserved):
                offers.append((mode, offer))
        if len(offers) < 2:
            return offers

        def rank(offered: tuple[Mode, Offer]) -> Any:
            (places, loads, recipe, samples), family = offered[1], offered[1].option.family
            changeover = min(self.floor.changeover_for(machine, family) for machine in idle)
            share = changeover / (changeover + recipe.duration(samples) or 1)
            # A machine that has changed over runs that family first, or it might never run any.
            unprepared = not any(machine.changeover and machine.family == family for machine in idle)
            return unprepared, self.guidance.rank_batch([p[0] for p in places], loads, share), places[0][1:3]

        return sorted(offers, key=rank)

    def _feasible(
        self, unit: Unit, mode: Mode, offer: Offer, idle: list[Machine], now: float
    ) -> tuple[Offer | None, str | None]:
        """As much of the offer as room, people and the minimum load allow, and who would start it."""
        recipe, least, person = offer.recipe, max(1, offer.recipe.min_load), None
        samples = min(offer.samples, max(machine.room_for(recipe) for machine in idle))
        if least > 1 and recipe.fill_wait is not None:
            waited = self._queues.waited_since(offer.loads) + recipe.fill_wait
            if samples < least and self._waits_until(unit.name, waited, now):
                self.holds.setdefault(unit.name, Hold(waited, "the load is below the minimum"))
            least = least if waited > now + EPS else 1
        elif 1 < least <= samples and self._thrifty:
            samples = self._queues.without_remainder(unit, mode, offer.first(samples))
            self._trimmed |= samples < least
        if samples >= least and recipe.first_span(samples) is not None:
            person, samples = self._who_starts(unit, recipe, least, samples, now)
        return (offer.first(samples), person) if samples >= least else (None, None)

    def _who_starts(
        self, unit: Unit, recipe: Recipe, least: int, most: int, now: float
    ) -> tuple[str | None, int]:
        """A person, and the most samples whose first span ends within that person's hours."""
        roster, skill = self.floor.roster, recipe.skill or ""
        person, stays = roster.free_for(skill, now, recipe.first_span(most) or 0)
        sizes = range(least, most + 1)
        if fitting := bisect_right(sizes, stays + EPS, key=lambda n: recipe.first_span(n) or 0):
            return person, sizes[fitting - 1]
        self._waits_until(unit.name, roster.next_chance(skill, now, recipe.first_span(least) or 0), now)
        return None, 0

    def _reserved(self, task: str, step: int) -> int:
        return sum(load.samples for pin in self._pins for load in pin.loads if load[:2] == (task, step))

    def _spoken_for(self, unit: Unit, mode: Mode, now: float) -> int:
        """The samples for which a machine is already changing over."""
        changing = (m for m in self.machines[unit.name] if m.changeover and m.family == mode[1])
        return unit.capacity * sum(
            not m.stoppages and self.floor.expected_free(m, now) > now for m in changing
        )

    def _best_machine(
        self, unit: Unit, idle: list[Machine], offer: Offer, now: float, opens: float
    ) -> tuple[Machine, float] | None:
        """The one with the shortest changeover, among those that can begin now."""
        if not (self._pins or unit.shares_machines or unit.name in self._awkward):
            return idle[0], 0
        best, minutes = None, offer.recipe.duration(offer.samples)
        for machine in idle:
            if machine.batches and machine.room_for(offer.recipe) < offer.samples:
                continue
            changeover = (
                self.floor.changeover_for(machine, offer.option.family) if self._plant.changeovers else 0
            )
            start = (
                self._plant.calendar_of(unit.name).next_open(max(opens, now + changeover))
                if changeover
                else opens
            )
            clear = self._clear_from(machine, now, start + minutes)
            if self._waits_until(unit.name, max(clear, start - changeover), now):
                continue
            if not changeover:
                return machine, 0
            if not best or changeover < best[1]:
                best = machine, changeover
        return best

    def _clear_from(self, machine: Machine, now: float, end: float) -> float:
        """`now`, or the end of the planned downtime or pin that work until `end` would run into."""
        for pin in self._pins if not machine.unit.shares_machines else ():
            in_the_way = pin.start < end - EPS or pin.unit in self._plant.changeover_units
            if pin[:2] == (machine.unit.name, machine.number) and in_the_way and pin.end > now + EPS:
                return pin.end
        return self.floor.clear_of_maintenance(machine, now, end)

    def _start_pins(self, unit: Unit, now: float) -> Iterator[Decision]:
        floor = self.floor
        self._pins = [pin for pin in self._pins if all(load.task in floor.tasks for load in pin.loads)]
        for machine in self._idle(unit, now):
            if not (pin := next((p for p in self._pins if p[:2] == (unit.name, machine.number)), None)):
                continue
            option = floor.option(*pin.loads[0][:2], unit.name)
            recipe, changeover = self._plant.recipe(option), floor.changeover_for(machine, option.family)
            start = self._plant.calendar_of(unit.name).next_open(max(pin.start, now + changeover))
            if self._waits_until(unit.name, start - changeover, now):
                continue
            if changeover:
                yield self._change_over(machine, option.family, now)
                continue
            person, samples = None, min(pin.samples, machine.room_for(recipe))
            if recipe.first_span(pin.samples) is not None and samples == pin.samples:
                person, samples = self._who_starts(unit, recipe, samples, samples, now)
            if samples == pin.samples and all(floor.stock.count(t, step) >= n for t, step, n in pin.loads):
                self._pins.remove(pin)
                yield Decision(machine, self._start(machine, option, pin.loads, person, now), pin=pin)

    def _set_up(self, unit: Unit, now: float) -> Iterator[Decision]:
        for machine in self._idle(unit, now) if unit.name in self._plant.changeover_units else ():
            for setup in [s for s in self._setups if (s.unit, s.machine) == (unit.name, machine.number)]:
                if self._waits_until(unit.name, setup.start, now):
                    break
                self._setups.remove(setup)
                if setup.start > now - EPS and self.floor.changeover_for(machine, setup.family):
                    yield self._change_over(machine, setup.family, now)
                    break

    def _begin(self, candidate: _Candidate, now: float) -> Decision:
        machine, offer, changeover, person = candidate
        if changeover:
            return self._change_over(machine, offer.option.family, now)
        batch = self._start(machine, offer.option, tuple(offer.loads), person, now)
        return Decision(machine, batch, self._held.pop(machine.unit.name, None))

    def _start(
        self, machine: Machine, option: Option, loads: tuple[Load, ...], person: str | None, now: float
    ) -> Running:
        batch = self.floor.load(machine, option, loads, now)
        if person:
            self.floor.roster.call(batch, batch.recipe.first_span(batch.samples) or 0, now)
            self.floor.roster.attend(batch, person, now)
        self._note_inside(loads, now + batch.minutes)
        self._queues.tidy(option)
        return batch

    def _change_over(self, machine: Machine, family: str, now: float) -> Decision:
        self._waits_until(machine.unit.name, now + self.floor.change_over(machine, family, now), now)
        return Decision(machine, None)

    def _note_inside(self, loads: Iterable[Load], end: float) -> None:
        for task, step, samples in loads:
            there = self.inside.get((task, step))
            self.inside[task, step] = (there[0] + samples, max(there[1], end)) if there else (samples, end)

    def _waits_until(self, unit: str, time: float, now: float) -> bool:
        """Whether that time is still to come. If so, the unit is looked at again then."""
        if time <= now + EPS:
            return False
        self._wakes[unit] = min(time, self._wakes.get(unit, math.inf))
        return True
