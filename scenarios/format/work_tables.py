"""Tasks, generated demand and outages, from their tables and settings."""

import math
from collections.abc import Collection
from datetime import date, datetime
from typing import Any

from labmodel.calendar import DAY, Calendar
from labmodel.lab import Arrivals, Outage, Surge
from labmodel.plant import Panel, Route, Task, Unit
from labmodel.wording import count
from scenarios import limits
from scenarios.format import hours
from scenarios.format.deadlines import read_task_times
from scenarios.format.demand_values import parse_task_size, parse_time_allowed
from scenarios.format.rows import Rows, given
from scenarios.format.settings import Settings
from scenarios.tables.cells import has_no_value, shown
from scenarios.tables.dates import order_shown

TASK_FIELDS = ("route", "samples", "arrival", "step", "due", "priority", "weight", "order", "sampled")


def first_arrival_date(rows: Rows) -> date | None:
    return min(
        (when.date() for _, when in rows.filled("arrival") if isinstance(when, datetime)), default=None
    )


def read_tasks(
    rows: Rows,
    orderable: Collection[str] | None,
    routes: dict[str, Route],
    panels: dict[str, Panel],
    calendar: Calendar,
    start: date | None,
) -> tuple[Task, ...]:
    rows.check_unique(("task",), lambda row: f"Task {shown(row['task'])}")
    rows.check_known("route", orderable)
    rows.check_range("samples", 1, limits.MAX_SAMPLES)
    rows.check_range("step", 1, limits.MAX_STEPS)
    rows.check_range("priority", -1_000_000, 1_000_000)
    rows.check("weight", lambda weight: 0 < weight <= 1e9, "above 0 and at most 1e9")
    read_task_times(rows, calendar, start)
    if early := [index for index, arrival in rows.filled("arrival") if arrival < 0]:
        oldest = min(early, key=lambda index: rows.rows[index]["arrival"])
        age = count(math.ceil(-rows.rows[oldest]["arrival"] / DAY), "day")
        message = f"{count(len(early), 'task')} came before day 1 and will be waiting when it begins."
        rows.warn(oldest, "arrival", f"{message} The oldest is this one, from {age} before.")
    for index, arrival in rows.filled("arrival"):
        if abs(arrival) > limits.MAX_DAYS * DAY:
            since = f" Day 1 is {start}; is a year mistyped?" if start else ""
            rows.problem(index, "arrival", f"This is beyond the limit of {limits.MAX_DAYS:,} days.{since}")
    for index, step in rows.filled("step"):
        if (route := routes.get(rows.rows[index]["route"])) and step > len(route.steps):
            rows.problem(
                index, "step", f"Route {shown(route.name)} has only {len(route.steps)} steps, not {step}."
            )
        elif step > 1 and rows.rows[index]["route"] in panels:
            message = "An order for a panel begins at step 1. For one that is under way, give each"
            rows.problem(index, "step", f"{message} of its tests a row, with the same order.")
    _check_test_names(rows, panels)
    return tuple(Task(row["task"], **given(row, *TASK_FIELDS)) for _, row in rows.sound())


def _check_test_names(rows: Rows, panels: dict[str, Panel]) -> None:
    """The tests of an order for a panel are named ORDER/ROUTE, which no other row may be."""
    orders = {row["task"]: panels[row["route"]] for row in rows.rows if row["route"] in panels}
    for index, name in rows.filled("task") if orders else ():
        for cut in (at for at, letter in enumerate(name) if letter == "/"):
            if (panel := orders.get(name[:cut])) and any(name[cut + 1 :] in stage for stage in panel.stages):
                rows.problem(
                    index, "task", f"A test of the order {shown(name[:cut])} has this name. Rename one."
                )


def read_arrivals(
    settings: Settings, mix: Rows, surge_rows: Rows, orderable: Collection[str] | None, start: date | None
) -> Arrivals | None:
    mix.check_known("route", orderable)
    mix.check_unique(("route",), lambda row: f"Route {shown(row['route'])}")
    mix.check_range("share", 0, limits.MAX_SAMPLES)
    _read_own_demand(mix)
    surges = _read_surges(surge_rows, start)
    demand = "arrivals.samples_per_day"
    if demand not in settings.rows:
        unused = f"This has no effect without the setting {demand}."
        for name in settings.section("arrivals"):
            settings.findings.warn(settings.file, None, f"arrivals.{name}", unused)
        for rows in (mix, surge_rows):
            if rows.rows:
                settings.findings.warn(rows.table.file, None, None, unused)
        return None
    shares = {row["route"]: row["share"] for _, row in mix.sound()}
    if not any(shares.values()):
        if mix.table.complete and not mix.table.bad:
            settings.problem(
                demand, "Generated arrivals need the table mix, with a route whose share is above 0."
            )
        return None
    own: dict[str, Any] = {
        f"{column}_of": {row["route"]: row[column] for _, row in mix.sound() if row[column] is not None}
        for column in ("due_after", "task_size")
    }
    return (
        Arrivals(mix=shares, surges=surges, **own | settings.section("arrivals"))
        if demand in settings.values
        else None
    )


def _read_own_demand(mix: Rows) -> None:
    table = mix.table
    mix.convert(
        "task_size", lambda cell: None if has_no_value(cell) else parse_task_size(cell, table.decimal)
    )
    mix.convert(
        "due_after",
        lambda cell: (
            None
            if has_no_value(cell)
            else parse_time_allowed(cell, table.decimal, table.measure("due_after"))
        ),
    )


def _read_surges(rows: Rows, start: date | None) -> tuple[Surge, ...]:
    ends = ("first_day", "last_day")
    order = rows.table.conventions.date_order or order_shown(row[end] for row in rows.rows for end in ends)
    for end in ends:
        rows.convert(end, lambda cell: hours.day_number(hours.parse_day(cell, order), start))
    rows.check_range("factor", 0, 1000)
    surges = []
    for index, row in rows.sound():
        if row["first_day"] <= row["last_day"] < 1:
            rows.warn(index, "last_day", "This surge is over before day 1, and is ignored.")
            continue
        with rows.at(index, "last_day"):
            surges.append(Surge(max(1, row["first_day"]), row["last_day"], row["factor"]))
    return tuple(surges)


def read_outages(
    rows: Rows, unit_rows: Rows, units: dict[str, Unit], start: date | None
) -> tuple[Outage, ...]:
    rows.check_known("unit", unit_rows.names("unit"))
    rows.check_range("machine", 1, limits.MAX_MACHINES)
    rows.check_range("every", 1, limits.MAX_MINUTES)
    rows.periods_to_minutes(start)
    outages = []
    for index, row in rows.sound():
        unit, begins, ends = units.get(row["unit"]), row["start"], row["end"]
        if unit and (row["machine"] or 1) > unit.machines:
            rows.problem(index, "machine", f"Unit {shown(unit.name)} has no machine {row['machine']}.")
            continue
        spans = [(begins, ends, row["every"])]
        if begins < min(0, ends):
            spans = _from_day_one(begins, ends, row["every"])
            if not spans:
                rows.warn(index, "end", "This outage is over before day 1, and is ignored.")
        with rows.at(index, "end"):
            for begins, ends, every in spans:
                outages.append(
                    Outage(row["unit"], begins, ends, every=every, **given(row, "machine", "planned"))
                )
    return tuple(outages)


def _from_day_one(begins: float, ends: float, every: float | None) -> list[tuple[float, float, float | None]]:
    """What is left of an outage that began earlier: the rest of the one under way, and the repeats."""
    if not every:
        return [(0, ends, None)] if ends > 0 else []
    later = math.ceil(-begins / every) * every
    return [*_from_day_one(begins, ends + later - every, None), (begins + later, ends + later, every)]
