"""What-if changes to the staff. Each is plain data, and `apply` returns the changed lab."""

from dataclasses import dataclass, replace
from itertools import count

from labmodel import wording
from labmodel.calendar import DAY
from labmodel.errors import InputError, require, suggest
from labmodel.lab import Lab
from labmodel.plant import Plant
from labmodel.staff import Absence, Person
from labstudies.stress.periods import check_period, period_words, working_days


@dataclass(frozen=True)
class Absent:
    """A person, or a whole row of the staff, away without notice for `days` of their working days."""

    person: str
    days: int = 3
    day: int | None = None

    def __post_init__(self) -> None:
        check_period(self.day, self.days)

    def __str__(self) -> str:
        return f"{self.person} absent{period_words(self.day, self.days)}"

    @property
    def helps(self) -> bool:
        return False

    def period(self, lab: Lab) -> tuple[int, int]:
        return working_days(_row(lab, self.person).calendar or lab.plant.calendar, self.day, self.days)

    def apply(self, lab: Lab) -> Lab:
        first, last = self.period(lab)
        opening = (_row(lab, self.person).calendar or lab.plant.calendar).opening
        absence = Absence(self.person, (first - 1) * DAY + opening, last * DAY + opening, planned=False)
        return replace(lab, absences=(*lab.absences, absence))


@dataclass(frozen=True)
class Hire:
    """`add` more people with the skills and hours of the one they are `like`, or with one `skill`."""

    like: str | None = None
    skill: str | None = None
    add: int = 1

    def __post_init__(self) -> None:
        require(
            bool(self.like) != bool(self.skill), "Say whom to hire: give either like=PERSON or skill=SKILL."
        )
        require(1 <= self.add <= 1000, "Hire from 1 to 1,000 people.")

    def __str__(self) -> str:
        who = f"like {self.like}" if self.like else f"for {self.skill}"
        return f"{wording.count(self.add, 'more person', 'more people')} {who}"

    @property
    def helps(self) -> bool:
        return True

    def apply(self, lab: Lab) -> Lab:
        model = _row(lab, self.like) if self.like else Person("", frozenset({_skill(lab, self.skill or "")}))
        taken = {*lab.plant.staff, *lab.plant.people}
        hired = (replace(model, name=f"Hire {number}", count=self.add) for number in count(1))
        new = next(row for row in hired if taken.isdisjoint([row.name, *row.names]))
        return replace(lab, plant=replace(lab.plant, staff={**lab.plant.staff, new.name: new}))


@dataclass(frozen=True)
class Train:
    """A person, or a whole row of the staff, has one more skill from the start."""

    person: str
    skill: str

    def __str__(self) -> str:
        return f"{self.person} trained in {self.skill}"

    @property
    def helps(self) -> bool:
        return True

    def apply(self, lab: Lab) -> Lab:
        row, skill = _row(lab, self.person), _skill(lab, self.skill)
        require(skill not in row.skills, f"'{self.person}' has the skill '{skill}' already.")
        # One of several alike gets a row of their own, and so each of the others does too.
        rows = [row] if self.person == row.name else [replace(row, name=name, count=1) for name in row.names]
        rows = [replace(r, skills=r.skills | {skill}) if r.name == self.person else r for r in rows]
        staff = {r.name: r for old in lab.plant.staff.values() for r in (rows if old is row else [old])}
        return replace(lab, plant=replace(lab.plant, staff=staff), absences=tuple(lab.absences_by_person()))


StaffChange = Absent | Hire | Train


def needed_skills(plant: Plant) -> list[str]:
    options = (option for route in plant.routes.values() for step in route.steps for option in step)
    return list(dict.fromkeys(skill for option in options if (skill := plant.recipe(option).skill)))


def _row(lab: Lab, name: str) -> Person:
    known = {**lab.plant.staff, **lab.plant.people}
    require(known, "This lab has no staff. Add the table staff, and give its units a skill.")
    if name not in known:
        raise InputError(f"Unknown person '{name}'. {suggest(name, known)}")
    return known[name]


def _skill(lab: Lab, name: str) -> str:
    require(known := needed_skills(lab.plant), "No step needs a person. Give the units a skill.")
    if name not in known:
        raise InputError(f"No step needs the skill '{name}'. {suggest(name, known)}")
    return name
