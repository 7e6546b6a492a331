"""Who is at work, who is free, and who may do what."""

import math
from collections import defaultdict
from collections.abc import Iterable

from labmodel.calendar import DAY, EPS
from labmodel.machine import Running, Visit
from labmodel.plant import Plant
from labmodel.staff import Absence

_FARTHEST = 400 * DAY  # A span that fits nobody's hours within this long never will.


class Roster:
    """`absences` are those that are known, by person. `busy` holds when each person at a batch should end."""

    def __init__(self, plant: Plant, absences: Iterable[Absence]) -> None:
        self._plant = plant
        self.busy: dict[str, float] = {}
        self.absences: dict[str, list[Absence]] = defaultdict(list)
        for absence in absences:
            self.absences[absence.person].append(absence)
        self.able: dict[str, list[str]] = defaultdict(list)
        # Whoever can do least else is asked first, which keeps the others free for what only they can do.
        for name, person in sorted(plant.people.items(), key=lambda item: len(item[1].skills)):
            for skill in person.skills:
                self.able[skill].append(name)

    def fork(self) -> "Roster":
        other = Roster(self._plant, self.known_absences(-math.inf))
        other.busy = dict(self.busy)
        return other

    def known_absences(self, now: float) -> list[Absence]:
        return [absence for own in self.absences.values() for absence in own if absence.end > now]

    def stays(self, person: str, now: float, most: float) -> float:
        """For how many minutes from now, up to `most`, the person is there. Below 0 if not now."""
        calendar = self._plant.hours_of(person)
        if not calendar.is_open(now):
            return -1
        if not calendar.always_open and (closes := calendar.next_window(now)[1]) < now + most:
            # Shifts that touch at midnight are one.
            spans = calendar.windows(min(now, closes), now + most)
            most = max(0, spans[0][1] - now) if spans else 0
        for absence in self.absences.get(person, ()):
            if absence.end > now + EPS:
                most = min(most, absence.start - now) if absence.start > now + EPS else -1
        return most

    def free_for(self, skill: str, now: float, minutes: float) -> tuple[str | None, float]:
        """A free person who stays for these minutes, or else the one who stays longest, and for how long."""
        best: tuple[str | None, float] = None, -1
        for person in self.able[skill]:
            if person not in self.busy and (stays := self.stays(person, now, minutes)) > best[1]:
                best = person, stays
                if stays >= minutes - EPS:
                    break
        return best

    def next_chance(self, skill: str, now: float, minutes: float) -> float:
        """When someone who is not busy can next begin a span of this length."""
        free = (person for person in self.able[skill] if person not in self.busy)
        return min((self.there_from(person, now, minutes) for person in free), default=math.inf)

    def there_from(self, person: str, time: float, minutes: float) -> float:
        calendar, last = self._plant.hours_of(person), time + _FARTHEST
        while (time := calendar.next_open(time)) < last:
            stays = self.stays(person, time, minutes)
            if stays >= minutes - EPS and stays >= 0:
                return time
            leaves = time + max(0, stays) + 2 * EPS
            time = max([leaves, *(a.end for a in self.absences.get(person, ()) if a.start <= leaves < a.end)])
        return math.inf

    def call(self, batch: Running, minutes: float, now: float) -> None:
        """The batch stands still until someone attends it."""
        batch.settle(now)
        batch.needs = minutes

    def attend(self, batch: Running, person: str, now: float) -> None:
        assert batch.needs is not None and person not in self.busy
        batch.settle(now)
        batch.person, self.busy[person] = person, now + batch.needs
        batch.visits += (Visit(person, now, now + batch.needs),)

    def release(self, batch: Running, now: float, done: bool) -> None:
        """The person leaves the batch. Unless its span is `done`, it needs someone for the rest."""
        batch.settle(now)
        if batch.person:
            visit = batch.visits[-1]
            batch.visits, batch.needs = (*batch.visits[:-1], visit._replace(end=now)), max(0, visit.end - now)
            del self.busy[batch.person]
        batch.person, batch.needs = None, None if done else batch.needs
