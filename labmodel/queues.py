"""Each unit's queues in the order that the guidance gives, and the load at the front of each."""

from bisect import insort
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from labmodel.batch import Load
from labmodel.calendar import EPS
from labmodel.guidance import FloorView, Guidance
from labmodel.plant import Mode, Option, Unit
from labmodel.recipe import Recipe

Place = tuple[Any, int, int, str, Option]  # Rank, order of entry, minus the step, task, way.

RANKED_ANEW = 30  # Places beyond a full load. Ranking all of a long queue would make overload quadratic.


class Offer(NamedTuple):
    """A batch that could start. `places` are those of its `loads`."""

    places: list[Place]
    loads: list[Load]
    recipe: Recipe
    samples: int

    @property
    def option(self) -> Option:
        return self.places[0][4]

    def first(self, samples: int) -> "Offer":
        loads, left = [], samples
        for load in self.loads:
            if left > 0:
                loads.append(load._replace(samples=min(left, load.samples)))
            left -= load.samples
        return Offer(self.places[: len(loads)], loads, self.recipe, samples)


class Queues:
    """There is one for each unit and mode. `reserved` samples, by task and step, are not offered."""

    def __init__(self, view: FloorView, guidance: Guidance) -> None:
        self._view, self._guidance, self._floor = view, guidance, view.floor
        self._plant, self._counts = view.floor.plant, view.floor.stock.counts
        self.by_unit: dict[str, dict[Mode, list[Place]]] = {unit: {} for unit in self._plant.units}
        self._queued: set[tuple[str, int, str]] = set()

    def add(self, name: str, step: int, option: Option, now: float) -> None:
        if (name, step, option.unit) not in self._queued:
            self._queued.add((name, step, option.unit))
            rank = self._guidance.rank(self._view, self._floor.tasks[name], step, option, now)
            queue = self.by_unit[option.unit].setdefault(self._plant.mode(option), [])
            insort(queue, (rank, self._floor.entered[name], -step, name, option))

    def tidy(self, option: Option) -> None:
        """Drop the places at the front of this queue that a batch has just emptied."""
        queues, mode = self.by_unit[option.unit], self._plant.mode(option)
        queue, emptied = queues.get(mode, []), 0
        for _, _, back, name, _ in queue:
            if (name, -back) in self._counts:
                break
            self._queued.remove((name, -back, option.unit))
            emptied += 1
        del queue[:emptied]
        if not queue:
            queues.pop(mode, None)

    def samples(self, unit: str, enough: int) -> int:
        samples = 0
        for _, _, back, name, _ in (place for queue in self.by_unit[unit].values() for place in queue):
            if (samples := samples + self._counts.get((name, -back), 0)) >= enough:
                break
        return samples

    def offer(
        self,
        unit: Unit,
        mode: Mode,
        now: float,
        choosy: bool,
        skip: int,
        reserved: Callable[[str, int], int] | None,
    ) -> Offer | None:
        """The front of a queue after `skip` samples. Places that have emptied leave it.

        If `choosy`, it is not led by samples for which a faster alternative stands idle.
        """
        queues = self.by_unit[unit.name]
        queue = queues[mode]
        recipe = self._plant.recipe(queue[0][4])
        if self._guidance.shifts and (len(queue) > 1 or len(queues) > 1 or recipe.skill):
            self._rank_anew(queue, recipe.room, now)
        places, room, index = [], recipe.room, 0
        loads: list[Load] = []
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
            if reserved:
                samples = max(0, samples - reserved(name, -back))
            if skip:
                samples, skip = samples - skip, max(0, skip - samples)
            if samples > 0:
                places.append(place)
                loads.append(Load(name, -back, samples if samples < room else room))
                room = room - samples if samples < room else 0
        if not queue:
            del queues[mode]
        return Offer(places, loads, recipe, recipe.room - room) if loads else None

    def waited_since(self, loads: Iterable[Load]) -> float:
        return min(self._floor.stock.parcels[load[:2]][0].ready for load in loads)

    def without_remainder(self, unit: Unit, mode: Mode, offer: Offer) -> int:
        """As many of its samples as leave a remainder that makes legal loads, where the total allows that."""
        room, least, samples = offer.recipe.room, offer.recipe.min_load, offer.samples

        def divisible(total: int) -> bool:
            return -(-total // room) * least <= total

        if least < room and divisible(
            to_come := self._to_come(unit, mode, room * (2 + room // (room - least)))
        ):
            while samples >= least and not divisible(to_come - samples):
                samples -= 1
        return samples

    def _to_come(self, unit: Unit, mode: Mode, plenty: int) -> int:
        """The samples in the lab that may yet run in this mode. Beyond `plenty`, any remainder is legal."""
        total, floor = 0, self._floor
        running = (((task, step + 1), samples) for (task, step), (samples, _) in self._view.inside.items())
        for places in (self._counts.items(), running):
            for (name, step), samples in places:
                for ways in floor.route(name).steps[step - 1 :] if name in floor.tasks else ():
                    total += samples * any(o.unit == unit.name and self._plant.mode(o) == mode for o in ways)
                if total > plenty:
                    return total
        return total

    def _rank_anew(self, queue: list[Place], room: int, now: float) -> None:
        front, beyond = [], 0
        for rank, entered, back, name, option in queue:
            if samples := self._counts.get((name, -back), 0):
                rank = self._guidance.rank(self._view, self._floor.tasks[name], -back, option, now)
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

    def _may_go(self, name: str, step: int, option: Option, now: float, choosy: bool) -> bool:
        task = self._floor.tasks[name]
        ways = self._plant.routes[task.route].steps[step - 1]
        if len(ways) == 1:
            return True
        faster = (way.unit for way in ways if way.minutes < option.minutes - EPS)
        if choosy and any(machine.is_free for unit in faster for machine in self._view.machines[unit]):
            return False
        return self._guidance.allows(self._view, task, step, option, now)
