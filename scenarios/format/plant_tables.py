"""Units, routes, panels, changeovers and the calendar, from their tables and settings."""

import math
from datetime import date

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.plant import STEP_SETTINGS, Option, Panel, Route, Unit
from scenarios import limits
from scenarios.format import hours
from scenarios.format.own_hours import own_calendar, read_own_hours
from scenarios.format.rows import Rows, given
from scenarios.format.settings import Settings
from scenarios.format.step_settings import fits, read_step_settings
from scenarios.format.weekly_hours import Week, with_week
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import has_no_value, shown


def read_calendar(settings: Settings, start: date | None) -> Calendar:
    values = settings.section("calendar")
    named = {name for name in ("open", "close", "shifts") if f"calendar.{name}" in settings.rows}
    if len(named) > 1 and "shifts" in named:
        settings.problem("calendar.shifts", "Give either shifts, or open and close.")
    elif named in ({"open"}, {"close"}):
        settings.problem(f"calendar.{named.pop()}", "Give both open and close.")
    opens, closes = values.pop("open", None), values.pop("close", None)
    try:
        if opens is not None and closes is not None:
            with assumptions() as assumed:
                ends = (settings.written[f"calendar.{end}"] for end in ("open", "close"))
                values["shifts"] = Week((hours.read_shift(*ends),), {})
            for message in assumed:
                settings.warn("calendar.close", message)
    except InputError as error:
        settings.problem("calendar.open", str(error))
    try:
        values["holidays"] = frozenset(hours.day_number(day, start) for day in values.pop("holidays", ()))
    except InputError as error:
        settings.problem("calendar.holidays", str(error))
    if start and values.setdefault("first_weekday", start.weekday()) != start.weekday():
        message = f"Day 1 is {start}, a {hours.WEEKDAYS[start.weekday()]}. Delete this setting."
        settings.problem("calendar.first_weekday", message)
    week = values.pop("shifts", None)
    calendar = Calendar(**values)
    try:
        return with_week(calendar, week, values.get("weekdays")) if week else calendar
    except InputError as error:
        settings.problem("calendar.shifts", str(error))
        return calendar


def read_units(rows: Rows, calendar: Calendar, start: date | None) -> dict[str, Unit]:
    rows.check_unique(("unit",), lambda row: f"Unit {shown(row['unit'])}")
    unlimited = {index for index, machines in rows.filled("machines") if machines == math.inf}
    for index in unlimited:
        rows.rows[index]["machines"] = 1
    rows.check_range("machines", 1, limits.MAX_MACHINES)
    read_step_settings(rows)
    rows.convert("loading", lambda text: None if has_no_value(text) else text.lower())
    rows.check("loading", lambda text: text in ("batch", "continuous"), "batch or continuous")
    rows.to_minutes("available", start)
    read_own_hours(rows, start)
    units, machines = {}, 0
    for index, row in rows.sound():
        if not row["mtbf"] and not row["mttr"]:  # Zeros are how many people write "never".
            row["mtbf"] = row["mttr"] = None
        if machines <= limits.MAX_MACHINES < machines + row["machines"]:
            rows.problem(
                index, "machines", f"The plant passes the limit of {limits.MAX_MACHINES:,} machines."
            )
        machines += row["machines"]
        row["skill"] = row["skill"] or None
        if not fits(rows, index, row, f"Unit '{row['unit']}'"):
            continue
        with rows.at(index, "mttr" if row["mtbf"] else "mtbf"):  # All that is left for Unit to refuse.
            units[row["unit"]] = Unit(
                row["unit"],
                **given(row, "machines", "minutes", "mtbf", "mttr", "loading", *STEP_SETTINGS),
                available=max(0, row["available"] or 0),
                calendar=own_calendar(rows, index, calendar),
                unlimited_machines=index in unlimited,
            )
    return units


def read_routes(rows: Rows, unit_rows: Rows, units: dict[str, Unit]) -> dict[str, Route]:
    """Only the routes that have no problem."""
    rows.check_known("unit", unit_rows.names("unit"))
    rows.adopt_spelling("route", {row["route"] for row in rows.rows if row["step"] == 1} - {None})
    rows.check_range("step", 1, limits.MAX_STEPS)
    read_step_settings(rows)
    for column in ("max_wait", "holding_time"):
        rows.check(column, lambda minutes: minutes >= 0, "0 or more")
    rows.check_unique(
        ("route", "step", "unit"),
        lambda row: f"Unit {shown(row['unit'])} in step {row['step']} of route {shown(row['route'])}",
    )
    steps: dict[str, dict[int, list[Option]]] = {}
    for index, row in rows.sound():
        if (unit := units.get(row["unit"])) and (option := _option(rows, index, unit)):
            steps.setdefault(row["route"], {}).setdefault(row["step"], []).append(option)
    _check_gaps(rows, "route", "step")
    broken = {
        row["route"] for i, row in enumerate(rows.rows) if i in rows.table.bad or row["unit"] not in units
    }
    return {
        name: Route(name, tuple(tuple(options[step]) for step in sorted(options)))
        for name, options in steps.items()
        if name not in broken
    }


def _option(rows: Rows, index: int, unit: Unit) -> Option | None:
    row = rows.rows[index]
    minutes = unit.minutes if row["minutes"] is None else row["minutes"]
    if minutes is None and not (row["minutes_per_sample"] or unit.minutes_per_sample):
        rows.problem(index, "minutes", f"Give minutes here, or for {shown(unit.name)} among the units.")
        return None
    if own := given(row, *STEP_SETTINGS):
        if own.get("capacity", 0) > unit.capacity:
            message = f"{shown(unit.name)} holds only {unit.capacity:,}. Lower this, or raise the unit's."
            rows.problem(index, "capacity", message)
        elif not fits(rows, index, vars(unit) | own, f"This step on {shown(unit.name)}"):
            return None
    family = row["family"] or row["route"]
    return Option(unit.name, minutes or 0, family, **given(row, "max_wait", "holding_time"), **own)


def _check_gaps(rows: Rows, owner: str, part: str) -> None:
    """The steps of a route, or the stages of a panel, count from 1 with none left out."""
    first_row: dict[str, dict[int | None, int]] = {}
    for index, name in rows.filled(owner):
        first_row.setdefault(name, {}).setdefault(rows.rows[index][part], index)
    for name, indices in first_row.items():
        numbers = sorted(number for number in indices if number and 1 <= number <= limits.MAX_STEPS)
        for before, number in (
            zip([0, *numbers], numbers, strict=False) if len(numbers) == len(indices) else ()
        ):
            if number != before + 1:
                gap = f"{owner.capitalize()} {shown(name)} has a gap: it has no {part} {before + 1}."
                rows.problem(indices[number], part, f"{gap} Number its {part}s 1, 2, 3 and so on.")


def read_panels(rows: Rows, route_rows: Rows) -> dict[str, Panel]:
    routes = route_rows.names("route")
    rows.adopt_spelling("panel", {row["panel"] for row in rows.rows if row["stage"] == 1} - {None})
    rows.check_known("route", routes)
    rows.check_range("stage", 1, limits.MAX_STEPS)
    rows.check_unique(
        ("panel", "stage", "route"),
        lambda row: f"Route {shown(row['route'])} in stage {row['stage']} of panel {shown(row['panel'])}",
    )
    _check_gaps(rows, "panel", "stage")
    stages: dict[str, dict[int, list[str]]] = {}
    for index, row in rows.sound():
        if row["panel"] in (routes or ()) and row["panel"] not in stages:
            rows.problem(index, "panel", f"A route is called {shown(row['panel'])} too. Rename one.")
        stages.setdefault(row["panel"], {}).setdefault(row["stage"], []).append(row["route"])
    return {name: Panel(name, tuple(tuple(by[n]) for n in sorted(by))) for name, by in stages.items()}


def read_changeovers(
    rows: Rows, unit_rows: Rows, units: dict[str, Unit], route_rows: Rows
) -> dict[tuple[str, str, str], float]:
    rows.check_known("unit", unit_rows.names("unit"))
    for index, name in rows.filled("unit"):
        if name in units and units[name].shares_machines:
            message = f"{shown(name)} holds several batches at once, so it cannot have changeovers."
            rows.problem(
                index, "unit", f"{message} Delete them, or give it a number of machines that load in batches."
            )
    rows.check("minutes", lambda minutes: minutes >= 0, "0 or more")
    families = {row["family"] or row["route"] for row in route_rows.rows} - {None}
    if families and route_rows.table.complete:
        for column in ("from", "to"):
            rows.check_known(column, families, "family")
    rows.check_unique(
        ("unit", "from", "to"),
        lambda row: f"The changeover of {shown(row['unit'])} from {shown(row['from'])} to {shown(row['to'])}",
    )
    return {(row["unit"], row["from"], row["to"]): row["minutes"] for _, row in rows.sound()}
