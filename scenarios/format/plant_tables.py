"""Units, routes, changeovers and the calendar, from their tables and settings."""

from dataclasses import replace
from datetime import date

from labmodel.calendar import Calendar
from labmodel.errors import InputError
from labmodel.plant import Option, Route, Unit
from scenarios import limits
from scenarios.format import hours
from scenarios.format.rows import Rows, given
from scenarios.format.settings import Settings
from scenarios.tables.assumptions import assumptions
from scenarios.tables.cells import shown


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
                values["shifts"] = (hours.read_shift(*ends),)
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
    return Calendar(**values)


def read_units(rows: Rows, calendar: Calendar, start: date | None) -> dict[str, Unit]:
    rows.check_unique(("unit",), lambda row: f"Unit {shown(row['unit'])}")
    rows.check_range("machines", 1, limits.MAX_MACHINES)
    rows.check_range("capacity", 1, limits.MAX_SAMPLES)
    rows.check("minutes", lambda minutes: minutes >= 0, "0 or more")
    rows.check_range("min_load", 0, limits.MAX_SAMPLES)
    rows.check_range("cv", 0, 10)
    for index, cv in rows.filled("cv"):
        if 3 <= cv <= 10:
            rows.warn(
                index, "cv", f"Read {cv:g} as {cv:.0%} of the duration. If it is per cent, write {cv:g}%."
            )
    rows.check("rework", lambda chance: 0 <= chance < 1, "from 0 to below 1, such as 0.05 or 5%")
    rows.to_minutes("available", start)
    rows.convert("shifts", hours.parse_shifts)
    rows.convert("weekdays", hours.parse_weekdays)
    order = rows.table.conventions.date_order
    rows.convert(
        "holidays", lambda cell: frozenset(hours.day_number(d, start) for d in hours.parse_days(cell, order))
    )
    units, machines = {}, 0
    for index, row in rows.sound():
        if not row["mtbf"] and not row["mttr"]:  # Zeros are how many people write "never".
            row["mtbf"] = row["mttr"] = None
        if machines <= limits.MAX_MACHINES < machines + row["machines"]:
            rows.problem(
                index, "machines", f"The plant passes the limit of {limits.MAX_MACHINES:,} machines."
            )
        machines += row["machines"]
        own = given(row, "shifts", "weekdays", "holidays")
        # The checks above leave Unit only these to refuse.
        suspect = (
            "min_load" if (row["min_load"] or 0) > row["capacity"] else "mttr" if row["mtbf"] else "mtbf"
        )
        with rows.at(index, suspect):
            units[row["unit"]] = Unit(
                row["unit"],
                **given(row, "machines", "capacity", "minutes", "min_load", "cv", "mtbf", "mttr", "rework"),
                available=max(0, row["available"] or 0),
                calendar=replace(calendar, **own) if own else None,
            )
    return units


def read_routes(rows: Rows, unit_rows: Rows, units: dict[str, Unit]) -> dict[str, Route]:
    """Only the routes that have no problem."""
    rows.check_known("unit", unit_rows.names("unit"))
    rows.adopt_spelling("route", {row["route"] for row in rows.rows if row["step"] == 1} - {None})
    rows.check_range("step", 1, limits.MAX_STEPS)
    rows.check("minutes", lambda minutes: minutes >= 0, "0 or more")
    rows.check_unique(
        ("route", "step", "unit"),
        lambda row: f"Unit {shown(row['unit'])} in step {row['step']} of route {shown(row['route'])}",
    )
    steps: dict[str, dict[int, list[Option]]] = {}
    for index, row in rows.sound():
        if unit := units.get(row["unit"]):
            minutes = unit.minutes if row["minutes"] is None else row["minutes"]
            if minutes is not None:
                with rows.at(index, "minutes"):
                    option = Option(unit.name, minutes, row["family"] or row["route"])
                    steps.setdefault(row["route"], {}).setdefault(row["step"], []).append(option)
            else:
                rows.problem(
                    index, "minutes", f"Give minutes here, or for {shown(unit.name)} among the units."
                )
    _check_gaps(rows)
    broken = {
        row["route"] for i, row in enumerate(rows.rows) if i in rows.table.bad or row["unit"] not in units
    }
    return {
        name: Route(name, tuple(tuple(options[step]) for step in sorted(options)))
        for name, options in steps.items()
        if name not in broken
    }


def _check_gaps(rows: Rows) -> None:
    first_row: dict[str, dict[int | None, int]] = {}
    for index, route in rows.filled("route"):
        first_row.setdefault(route, {}).setdefault(rows.rows[index]["step"], index)
    for route, indices in first_row.items():
        steps = sorted(step for step in indices if step and 1 <= step <= limits.MAX_STEPS)
        for before, step in zip([0, *steps], steps, strict=False) if len(steps) == len(indices) else ():
            if step != before + 1:
                gap = f"Route {shown(route)} has a gap: it has no step {before + 1}."
                rows.problem(indices[step], "step", f"{gap} Number its steps 1, 2, 3 and so on.")


def read_changeovers(rows: Rows, unit_rows: Rows, route_rows: Rows) -> dict[tuple[str, str, str], float]:
    rows.check_known("unit", unit_rows.names("unit"))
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
