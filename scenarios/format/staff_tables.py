"""The staff and their absences, from their tables."""

import re
from collections.abc import Collection, Mapping
from datetime import date

from labmodel.calendar import Calendar
from labmodel.staff import Absence, Person
from scenarios import limits
from scenarios.format.own_hours import own_calendar, read_own_hours
from scenarios.format.rows import Rows, given, loosely
from scenarios.tables.cells import Cell, has_no_value, shown, text_of

_ONE_ROW = "Give a person one row, with skills as in prep; review and shifts as in Mon 8-12; Tue-Fri 8-16."


def read_staff(
    rows: Rows, skills: Collection[str], calendar: Calendar, start: date | None
) -> dict[str, Person]:
    """`skills` are those that steps need. One that differs from these only in case takes their spelling."""
    rows.check_unique(("person",), lambda row: f"Person {shown(row['person'])}", _ONE_ROW)
    rows.check_range("count", 1, limits.MAX_PEOPLE)
    read_own_hours(rows, start)
    spelt = {loosely(skill): skill for skill in skills}
    staff: dict[str, Person] = {}
    taken: set[str] = set()
    for index, row in rows.sound():
        if len(taken) + (row["count"] or 1) > limits.MAX_PEOPLE:
            rows.problem(index, "count", f"The staff passes the limit of {limits.MAX_PEOPLE:,} people.")
            break
        listed = _skills_in(row["skills"], spelt)
        if not listed:
            rows.problem(index, "skills", "Give at least one skill, as in the column skill of the units.")
            continue
        own = frozenset(each if each in skills else spelt.get(loosely(each), each) for each in listed)
        person = Person(
            row["person"], own, calendar=own_calendar(rows, index, calendar), **given(row, "count")
        )
        if twice := taken.intersection(person.names):
            message = f"Two people are called {shown(min(twice))}, as a row with a count numbers its people."
            rows.problem(index, "person", f"{message} Rename one.")
        taken.update(person.names)
        staff[person.name] = person
    return staff


def _skills_in(cell: Cell, spelt: Collection[str]) -> list[str]:
    """Commas part skills too, unless there is a semicolon, or a step needs a skill of that whole name."""
    text = text_of(cell)
    between = r"[;\n]" if ";" in text or loosely(text) in spelt else r"[,\n]"
    parts = [part.strip() for part in re.split(between, text)]
    return [part for part in parts if not has_no_value(part) or loosely(part) in spelt]


def read_absences(
    rows: Rows, staff_rows: Rows, staff: Mapping[str, Person], start: date | None
) -> tuple[Absence, ...]:
    if named := staff_rows.names("person"):
        numbered = dict.fromkeys(name for person in staff.values() for name in person.names)
        rows.check_known("person", named | numbered)
    elif rows.rows and staff_rows.table.complete:
        rows.problem(0, "person", "There is no staff. List the people in the table staff.")
    rows.periods_to_minutes(start)
    absences = []
    for index, row in rows.sound():
        if row["start"] < row["end"] <= 0:
            rows.warn(index, "end", "This absence is over before day 1, and is ignored.")
            continue
        begins = max(0, row["start"]) if row["end"] > 0 else row["start"]
        with rows.at(index, "end"):
            absences.append(Absence(row["person"], begins, row["end"], **given(row, "planned")))
    return tuple(absences)
