"""A Scenario as settings and tables. Reading them back gives the same Scenario."""

from collections.abc import Iterable
from dataclasses import MISSING, fields
from datetime import date, datetime, time, timedelta
from typing import Any

from labmodel.calendar import DAY, Calendar
from scenarios.format import hours
from scenarios.format.dues import due_cell
from scenarios.format.schema import FORMAT_VERSION, SETTINGS, TABLES
from scenarios.scenario import Scenario
from scenarios.tables.cells import Cell, text_of
from scenarios.tables.dates import EXCEL_DAYS, YEARS
from scenarios.tables.headers import Column

Sheet = tuple[list[str], list[list[Cell]]]


def scenario_to_tables(scenario: Scenario) -> dict[str, Sheet]:
    """Every table, and the settings as one, as (header, rows) with all columns. A default is left empty."""
    rows: list[list[Cell]] = [[name, as_cell(value)] for name, value in settings_of(scenario).items()]
    return {SETTINGS: (["setting", "value"], rows), **tables_of(scenario)}


def as_cell(value: Any) -> Cell:
    if isinstance(value, list | tuple):
        return "; ".join(map(_listed, value)) or hours.NONE
    return value


def settings_of(scenario: Scenario) -> dict[str, Any]:
    lab, calendar = scenario.lab, scenario.lab.plant.calendar
    settings = {"format_version": FORMAT_VERSION, "name": scenario.name} | _changed(scenario)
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
    times = [
        *(unit.available for unit in lab.plant.units.values()),
        *(minutes for task in lab.tasks for minutes in (task.arrival, task.due or 0)),
        *(minutes for outage in lab.outages for minutes in (outage.start, outage.end)),
    ]
    late = (minutes for minutes in times if EXCEL_DAYS[0] <= minutes < EXCEL_DAYS[1])
    if any(not isinstance(_time(minutes, scenario.start), datetime) for minutes in late):
        sections["files"] = {"time_numbers": "minutes"}
    for section, values in sections.items():
        for name, value in values.items():
            settings[f"{section}.{name}"] = sorted(value) if isinstance(value, frozenset) else value
    return settings


def tables_of(scenario: Scenario) -> dict[str, Sheet]:
    lab, plant = scenario.lab, scenario.lab.plant
    records: dict[str, Iterable[dict[str, Any]]] = {
        "units": (
            {"unit": unit.name, "machines": unit.machines, "capacity": unit.capacity}
            | _changed(unit)
            | (_hours(unit.calendar, scenario) if unit.calendar else {})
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
            {"route": r, "share": share} for r, share in (lab.arrivals.mix if lab.arrivals else {}).items()
        ),
        "changeovers": (
            {"unit": unit, "from": before, "to": after, "minutes": minutes}
            for (unit, before, after), minutes in plant.changeovers.items()
        ),
        "outages": ({"unit": o.unit, "start": o.start, "end": o.end} | _changed(o) for o in lab.outages),
        "surges": map(vars, lab.arrivals.surges if lab.arrivals else ()),
    }

    def cell(column: Column, value: Any) -> Cell:
        if column.kind != "time" or value is None:
            return as_cell(value)
        when = _time(value, scenario.start)
        return due_cell(when) if column.name == "due" else when

    return {
        name: (
            [column.name for column in columns],
            [[cell(column, record.get(column.name)) for column in columns] for record in records[name]],
        )
        for name, columns in TABLES.items()
    }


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
        "shifts": hours.format_shifts(calendar.shifts),
        "weekdays": hours.format_weekdays((day + turn) % 7 for day in calendar.weekdays),
        "holidays": [when.date() if isinstance(when, datetime) else day for day, when in days.items()],
    }


def _time(minutes: float, start: date | None) -> float | datetime:
    """A date-time where there is a start date and no precision is lost."""
    if start is None or abs(minutes) > len(YEARS) * 366 * DAY or round(minutes * 60) / 60 != minutes:
        return minutes
    moment = datetime.combine(start, time()) + timedelta(seconds=round(minutes * 60))
    return moment if moment.year in YEARS else minutes
