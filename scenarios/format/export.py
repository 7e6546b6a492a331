"""A Scenario as settings and tables. Reading them back gives the same Scenario."""

from collections.abc import Iterable
from dataclasses import MISSING, fields
from datetime import date, datetime, time, timedelta
from typing import Any

from labmodel.calendar import DAY, Calendar, WorkingDays
from labmodel.plant import Option, Unit
from labmodel.recipe import UNLIMITED
from labmodel.staff import Person
from scenarios.format import hours
from scenarios.format.dues import due_cell
from scenarios.format.hands_on import format_hands_on
from scenarios.format.schema import FORMAT_VERSION, SETTINGS, TABLES
from scenarios.format.spellings import still_due
from scenarios.format.step_settings import NOBODY
from scenarios.format.versions import later_parts
from scenarios.format.weekly_hours import format_week
from scenarios.scenario import Scenario
from scenarios.tables.cells import Cell, text_of
from scenarios.tables.dates import EXCEL_DAYS, YEARS
from scenarios.tables.headers import Column

_UNLIMITED = "unlimited"

Sheet = tuple[list[str], list[list[Cell]]]


def scenario_to_tables(scenario: Scenario, as_typed: bool = False) -> dict[str, Sheet]:
    """The tables, and the settings as one, as (header, rows). A default is left empty.

    A table or a column that version 1 lacks is there only if it is used. With `as_typed`, a
    length of time is spelt as its author did, and otherwise it is minutes.
    """
    tables, settings = tables_of(scenario, as_typed), settings_of(scenario, as_typed)
    rows: list[list[Cell]] = [[name, as_cell(value)] for name, value in settings.items()]
    return {SETTINGS: (["setting", "value"], rows), **tables}


def as_cell(value: Any) -> Cell:
    if isinstance(value, list | tuple):
        return "; ".join(map(_listed, value)) or hours.NONE
    return str(value) if isinstance(value, WorkingDays) else value


def settings_of(scenario: Scenario, as_typed: bool = False) -> dict[str, Any]:
    lab, calendar = scenario.lab, scenario.lab.plant.calendar
    settings = {
        "format_version": FORMAT_VERSION if later_parts(lab) else 1,
        "name": scenario.name,
    } | _changed(scenario)
    usual = _hours(Calendar(first_weekday=_first_weekday(scenario)), scenario)
    opening = {name: value for name, value in _hours(calendar, scenario).items() if value != usual[name]}
    if len(opening.get("shifts", ())) == 1:
        opening = dict(zip(("open", "close"), opening.pop("shifts")[0].split("-"), strict=True)) | opening
    if calendar.first_weekday and not scenario.start:
        opening["first_weekday"] = hours.WEEKDAYS[calendar.first_weekday]
    sections = {"calendar": opening, "execution": _changed(lab.execution)}
    if lab.arrivals:
        sections["arrivals"] = {"samples_per_day": lab.arrivals.samples_per_day} | _changed(lab.arrivals)
        sections["arrivals"].pop("surges", None)
        if isinstance(lab.arrivals.due_after, WorkingDays):
            sections["arrivals"]["due_after"] = str(lab.arrivals.due_after)
    times = [
        *(unit.available for unit in lab.plant.units.values()),
        *(minutes for task in lab.tasks for minutes in (task.arrival, task.due or 0, task.sampled or 0)),
        *(minutes for absence in lab.absences for minutes in (absence.start, absence.end)),
        *(minutes for outage in lab.outages for minutes in (outage.start, outage.end)),
    ]
    late = (minutes for minutes in times if EXCEL_DAYS[0] <= minutes < EXCEL_DAYS[1])
    if any(not isinstance(_time(minutes, scenario.start), datetime) for minutes in late):
        sections["files"] = {"time_numbers": "minutes"}
    for section, values in sections.items():
        for name, value in values.items():
            settings[f"{section}.{name}"] = sorted(value) if isinstance(value, frozenset) else value
    for (table, name, _, minutes), text in scenario.spellings.items() if as_typed else ():
        if table == SETTINGS and settings.get(name) == minutes:
            settings[name] = text
    return settings


def tables_of(scenario: Scenario, as_typed: bool = False) -> dict[str, Sheet]:
    lab, plant = scenario.lab, scenario.lab.plant
    records: dict[str, Iterable[dict[str, Any]]] = {
        "units": (
            {"unit": unit.name, "machines": unit.machines, "capacity": unit.capacity}
            | _changed(unit)
            | _in_words(unit)
            | ({"machines": _UNLIMITED} if unit.unlimited_machines else {})
            | (
                _hours(unit.calendar, scenario)
                if unit.calendar and not as_typed
                else _own_hours(unit, scenario)
            )
            for unit in plant.units.values()
        ),
        "routes": (
            {
                "route": route.name,
                "step": step,
                "unit": option.unit,
                "minutes": None if option.minutes == plant.units[option.unit].minutes else option.minutes,
                "family": None if option.family == route.name else option.family,
            }
            | _changed(option)
            | _in_words(option)
            for route in plant.routes.values()
            for step, options in enumerate(route.steps, 1)
            for option in options
        ),
        "tasks": (
            {"task": task.name, "route": task.route, "samples": task.samples, "arrival": task.arrival}
            | _changed(task)
            for task in lab.tasks
        ),
        "mix": (
            {
                "route": route,
                "share": share,
                "due_after": each.due_after_of.get(route),
                "task_size": each.task_size_of.get(route),
            }
            for each in filter(None, [lab.arrivals])
            for route, share in each.mix.items()
        ),
        "changeovers": (
            {"unit": unit, "from": before, "to": after, "minutes": minutes}
            for (unit, before, after), minutes in plant.changeovers.items()
        ),
        "outages": ({"unit": o.unit, "start": o.start, "end": o.end} | _changed(o) for o in lab.outages),
        "surges": map(vars, lab.arrivals.surges if lab.arrivals else ()),
        "staff": (
            {"person": person.name, "skills": _skills(person)}
            | _changed(person)
            | _own_hours(person, scenario)
            for person in plant.staff.values()
        ),
        "absences": (
            {"person": a.person, "start": a.start, "end": a.end} | _changed(a) for a in lab.absences
        ),
        "panels": (
            {"panel": panel.name, "stage": number, "route": route}
            for panel in plant.panels.values()
            for number, stage in enumerate(panel.stages, 1)
            for route in stage
        ),
    }

    spellings = scenario.spellings if as_typed else {}

    def cell(table: str, column: Column, record: dict[str, Any]) -> Cell:
        if (value := record.get(column.name)) is None:
            return None
        owner = record[TABLES[table][0].name]
        if isinstance(value, int | float) and (text := spellings.get((table, column.name, owner, value))):
            dated = column.kind == "time" and scenario.start
            if still_due(text, plant.calendar, record["arrival"], value) if column.deadline else not dated:
                return text
        if column.kind != "time":
            return as_cell(value)
        when = _time(value, scenario.start)
        return due_cell(when) if column.name == "due" else when

    tables = {}
    for name, columns in TABLES.items():
        listed = list(records[name])
        used = {key for record in listed for key, value in record.items() if value is not None}
        if kept := [c for c in columns if c.since == 1 or c.name in used]:
            rows = [[cell(name, column, record) for column in kept] for record in listed]
            tables[name] = [column.name for column in kept], rows
    return tables


def _in_words(settings: Unit | Option) -> dict[str, str]:
    words = {"capacity": _UNLIMITED} if settings.capacity == UNLIMITED else {}
    if settings.hands_on is not None:
        words["hands_on"] = format_hands_on(settings.hands_on)
    if settings.skill == "":
        words["skill"] = NOBODY
    return words


def _skills(person: Person) -> str:
    """A semicolon at the end keeps a comma inside the only skill."""
    text = "; ".join(sorted(person.skills))
    return f"{text};" if "," in text and ";" not in text else text


def _own_hours(owner: Person | Unit, scenario: Scenario) -> dict[str, Any]:
    """Weekdays and holidays that are the lab's stay empty, so that they follow when those are edited."""
    if not owner.calendar:
        return {}
    own, usual = _hours(owner.calendar, scenario), _hours(scenario.lab.plant.calendar, scenario)
    return {name: value for name, value in own.items() if name == "shifts" or value != usual[name]}


def _changed(instance: Any) -> dict[str, Any]:
    """The fields that have a default and differ from it."""
    return {
        each.name: getattr(instance, each.name)
        for each in fields(instance)
        if each.default is not MISSING and getattr(instance, each.name) != each.default
    }


def _listed(item: Cell) -> str:
    """A fourth decimal keeps 1.125 from being taken for a thousand and more."""
    text = text_of(item)
    return f"{text}0" if isinstance(item, float) and text[-4:-3] == "." and "e" not in text else text


def _first_weekday(scenario: Scenario) -> int:
    return scenario.start.weekday() if scenario.start else scenario.lab.plant.calendar.first_weekday


def _hours(calendar: Calendar, scenario: Scenario) -> dict[str, Any]:
    # The file knows one first weekday. A calendar built with another keeps its working days all the same.
    turn = _first_weekday(scenario) - calendar.first_weekday
    days = {day: _time((day - 1) * DAY, scenario.start) for day in sorted(calendar.holidays)}
    return {
        "shifts": format_week(calendar, turn),
        "weekdays": hours.format_weekdays((day + turn) % 7 for day in calendar.weekdays),
        "holidays": [when.date() if isinstance(when, datetime) else day for day, when in days.items()],
    }


def _time(minutes: float, start: date | None) -> float | datetime:
    """A date-time where there is a start date and no precision is lost."""
    if start is None or abs(minutes) > len(YEARS) * 366 * DAY or round(minutes * 60) / 60 != minutes:
        return minutes
    moment = datetime.combine(start, time()) + timedelta(seconds=round(minutes * 60))
    return moment if moment.year in YEARS else minutes
