"""The rows of an export, filtered and mapped to routes."""

from collections.abc import Collection, Container
from datetime import datetime, time, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from labmodel.errors import InputError, suggest
from scenarios import limits
from scenarios.format.dues import read_due
from scenarios.lims.exports import open_export
from scenarios.lims.grouping import Line, group_lines
from scenarios.lims.mapping import Mapping, look_up
from scenarios.lims.orders import Imported, RowFate
from scenarios.lims.routing import Router
from scenarios.lims.understanding import (
    column_uses,
    join_times_of_day,
    warn_of_idle_settings,
    warn_of_overlooked,
)
from scenarios.tables.cells import Cell, has_no_value, shown, text_of
from scenarios.tables.priorities import parse_priority
from scenarios.tables.problems import Findings
from scenarios.tables.table import Table

_DOUBTS_SHOWN = 5


def import_orders(
    export: str | Path,
    mapping: Mapping,
    routes: Collection[str] | None,
    timezone: str | None = None,
    known: Container[str] = (),
) -> Imported:
    """Orders on the lab's `routes`; with None, on whatever routes the mapping or the export names.

    `known` holds the `sample_ids` of earlier imports. Their rows are filtered.
    """
    findings = Findings()
    for code, route in mapping.routes.items():
        if route and routes is not None and route not in routes:
            findings.problem(
                mapping.file, None, f"routes.{code}", f"Unknown route '{route}'. {suggest(route, routes)}"
            )
    warn_of_idle_settings(mapping, findings)
    table = open_export(Path(export), mapping, findings, timezone)
    timed_as_given, mapping = bool(mapping.columns.arrival_time), join_times_of_day(table, mapping)
    warn_of_overlooked(table, mapping)
    left_out, row_routes = _sort_rows(table, mapping, Router(mapping, routes))
    table.keep(row_routes)
    lines = _lines(table, mapping, list(row_routes.values()), timed_as_given)
    findings.raise_problems()
    orders, fates = group_lines(lines, mapping.group, known)
    if repeats := len(lines) - len(
        {(line.id, line.route, line.stamp) if line.id else line for line in lines}
    ):
        findings.warn(
            table.file, None, None, f"{repeats:,} rows repeat a sample on its route. It counts once."
        )
    return Imported(
        orders=tuple(orders),
        fates=tuple(sorted(left_out + fates)),
        warnings=tuple(findings.warnings),
        account=(*column_uses(table, mapping), *findings.account),
    )


def _sort_rows(
    table: Table, mapping: Mapping, router: Router
) -> tuple[list[RowFate], dict[int, tuple[str, ...]]]:
    """The rows that are left out, and the routes of each other row by its index."""
    filters = [
        (f.column, cache(f.passes), table.cells(f.column))
        for f in mapping.filters
        if f.column in table.places
    ]
    arrival = mapping.columns.arrival[0]
    tests = [name for name in mapping.columns.test if name in table.places]
    first_title = table.header[table.places[tests[0]]]
    codes = zip(*(map(text_of, table.cells(name)) for name in tests), strict=True)
    chosen: dict[tuple[str, ...], dict[str, str | None]] = {}
    doubts: list[tuple[int, str, str]] = []
    left_out, row_routes = [], {}
    for index, (texts, arrived) in enumerate(zip(codes, table.cells(arrival), strict=True)):
        number = table.numbers[index]
        failed = [
            (column, cells[index]) for column, passes, cells in filters if not passes(text_of(cells[index]))
        ]
        if texts[0] == first_title and table.repeats_header(index):
            left_out.append(RowFate(number, "filtered", "the header again"))
        elif failed:
            left_out.append(RowFate(number, "filtered", _is(*failed[0])))
        elif has_no_value(arrived):
            left_out.append(RowFate(number, "filtered", _is(table.header[table.places[arrival]], None)))
        else:
            if texts not in chosen:
                chosen[texts], column, doubt = _choose(dict(zip(tests, texts, strict=True)), router)
                doubts += [(index, column, doubt)] if doubt else []
            if missing := [code for code, route in chosen[texts].items() if not route]:
                reason = f"no route for {shown(missing[0])}" if missing[0] else _is(" and ".join(tests), None)
                left_out.append(RowFate(number, "unmapped", reason))
            else:
                row_routes[index] = tuple(dict.fromkeys(filter(None, chosen[texts].values())))
    for index, column, doubt in doubts[:_DOUBTS_SHOWN]:
        table.warn(index, column, doubt)
    if rest := doubts[_DOUBTS_SHOWN:]:
        table.findings.warn(table.file, None, None, f"{len(rest):,} other test codes are in such doubt.")
    return left_out, row_routes


def _choose(cells: dict[str, str], router: Router) -> tuple[dict[str, str | None], str, str | None]:
    """The routes of the first cell whose codes all have one, its column, and any doubt about it."""
    filled = [column for column, text in cells.items() if text] or list(cells)
    column = next((each for each in filled if all(router.routes_of(cells[each]).values())), filled[0])
    doubt = router.doubt(cells[column])
    if column != filled[0]:
        doubt = f"{filled[0]} {shown(cells[filled[0]])} has no route, so {shown(cells[column])} chose it."
    return router.routes_of(cells[column]), column, doubt


def _is(column: str, cell: Cell) -> str:
    return f"{column} is {shown(cell) if text_of(cell) else 'empty'}"


def _lines(
    table: Table, mapping: Mapping, row_routes: list[tuple[str, ...]], timed_as_given: bool
) -> list[Line]:
    """One for each row and route."""
    named = mapping.columns
    days = _dates(table, named.arrival[0])
    arrivals = _with_times(table, days, named.arrival_time)
    dues = _dates(table, named.due)
    ends = [
        read_due(due, cell, table.date_order)
        for due, cell in zip(dues, table.cells(named.due or ""), strict=True)
    ]
    dues = _with_times(table, dues, named.due_time, ends)
    sampled = _with_times(table, _dates(table, named.sampled), named.sampled_time)
    for index in [i for i, when in enumerate(sampled) if when and arrivals[i] and when > arrivals[i]][:1]:
        message = "This is after the arrival, but a sample is taken before it comes. Check both."
        table.warn(index, named.sampled or "", message)
    orders = _values(table, named.order)
    ids, samples = _values(table, named.id), _values(table, named.samples)
    priorities = _priorities(table, mapping)
    labels = [list(map(text_of, table.cells(name))) for name in (mapping.group.by if mapping.group else ())]
    lines = []
    for index, routes in enumerate(row_routes):
        count = samples[index]
        if (
            named.samples in table.places
            and index not in table.bad
            and not 1 <= (count or 0) <= limits.MAX_SAMPLES
        ):
            table.problem(
                index, named.samples, f"Give from 1 to {limits.MAX_SAMPLES:,} samples, or filter the row."
            )
        lines += [
            Line(
                row=table.numbers[index],
                id=ids[index],
                route=route,
                samples=count or 1,
                arrival=arrivals[index],
                stamp=(arrivals if timed_as_given else days)[index],
                due=dues[index],
                priority=priorities[index],
                label=tuple(column[index] for column in labels),
                sampled=sampled[index],
                order=orders[index],
            )
            for route in routes
        ]
    return lines


def _values(table: Table, name: str | None) -> list[Any]:
    return table.values(name) if name and name in table.columns else [None] * len(table)


def _dates(table: Table, name: str | None) -> list[Any]:
    before = len(table.findings.problems)
    dates = _values(table, name)
    if any("is not a date" in problem.message for problem in table.findings.problems[before:]):
        cure = 'For dates in a form of their own, add a setting such as files.date_format = "%d%m%Y %H%M".'
        table.findings.warn(table.file, None, name, cure)
    return dates


def _with_times(
    table: Table, days: list[Any], name: str | None, untimed: list[Any] | None = None
) -> list[Any]:
    """The days at the times of day in a column. A row without a time gets its value in `untimed`."""
    moments, told = list(untimed or days), False
    for index, (day, minutes) in enumerate(zip(days, _values(table, name), strict=True)):
        if day and minutes is not None:
            moments[index] = datetime.combine(day, time()) + timedelta(minutes=minutes)
            if not told and day.time() != time() and abs(moments[index] - day) >= timedelta(minutes=1):
                table.warn(index, name, f"Took this time in place of its date's {day:%H:%M}, here and below.")
                told = True
    return moments


def _priorities(table: Table, mapping: Mapping) -> list[int]:
    """By the mapping's list, or without one as numbers and the usual words."""
    name, priorities = mapping.columns.priority or "", []
    known: dict[str, int | None] = {}
    for index, cell in enumerate(table.cells(name)):
        if (text := text_of(cell)) not in known:
            known[text] = 0 if has_no_value(cell) else _priority(text, mapping, table.decimal)
        if known[text] is None:
            table.problem(
                index, name, f"Unknown priority {shown(cell)}. Add it under [priorities] in the mapping."
            )
        priorities.append(known[text] or 0)
    if mapping.priorities and any(known):
        table.note(name, "by [priorities]")
    elif any(known):
        table.note(name, "higher is more urgent")
        words = [f"{shown(text)} as {value}" for text, value in known.items() if value and text[0].isalpha()]
        if words:
            message = f"Read {', '.join(words)}, where 0 is normal. To change that, add [priorities]."
            table.findings.warn(table.file, table.header_row, name, message)
    return priorities


def _priority(text: str, mapping: Mapping, decimal: str | None) -> int | None:
    try:
        return look_up(text, mapping.priorities) if mapping.priorities else parse_priority(text, decimal)
    except InputError:
        return None
