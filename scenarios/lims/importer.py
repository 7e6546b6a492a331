"""The rows of an export, filtered and mapped to routes."""

from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import cache
from pathlib import Path

from labmodel.errors import suggest
from scenarios import limits
from scenarios.format.dues import read_due
from scenarios.lims.grouping import Line, group_lines
from scenarios.lims.mapping import Mapping, look_up
from scenarios.lims.orders import Imported, RowFate
from scenarios.tables.cells import Cell, has_no_value, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.headers import Column, find_header
from scenarios.tables.problems import Findings
from scenarios.tables.reading import Grid, read_grids
from scenarios.tables.table import Table


def import_orders(
    export: str | Path,
    mapping: Mapping,
    routes: Collection[str] | None,
    timezone: str | None = None,
    known: Collection[str] = (),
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
    table = _open(Path(export), mapping, findings, timezone)
    table.check_widths()
    findings.raise_problems()
    # Rows that are about to be dropped may be the ones that show the order of day and month.
    table.conventions = replace(table.conventions, date_order=table.date_order)
    left_out, row_routes = _sort_rows(table, mapping, routes)
    table.keep(row_routes)
    lines = _lines(table, mapping, list(row_routes.values()))
    findings.raise_problems()
    orders, fates = group_lines(lines, mapping.group, frozenset(known))
    if repeats := len(lines) - len(
        {(line.id, line.route, line.arrival) if line.id else line for line in lines}
    ):
        findings.warn(
            table.file, None, None, f"{repeats:,} rows repeat a sample on its route. It counts once."
        )
    return Imported(tuple(orders), tuple(sorted(left_out + fates)), tuple(findings.warnings))


def _open(path: Path, mapping: Mapping, findings: Findings, timezone: str | None) -> Table:
    named = mapping.columns
    kinds = dict.fromkeys(
        [*(f.column for f in mapping.filters), *(mapping.group.by if mapping.group else ())], "cell"
    )
    kinds |= {named.test: "cell", named.id or "": "text", named.samples or "": "whole"}
    kinds |= {named.priority or "": "cell" if mapping.priorities else "whole"}
    kinds |= {named.arrival_time or "": "clock", named.due or "": "date", named.arrival: "date"}
    optional = set(mapping.optional) - {named.test, named.arrival}
    columns = [Column(name, kind, name not in optional) for name, kind in kinds.items() if name]  # type: ignore[arg-type]
    grids = read_grids(path, findings, list(kinds), mapping.files.encoding)
    if mapping.sheet and grids and not grids[0].delimiter:
        titles = {grid.file[len(path.name) + 1 : -1]: grid for grid in grids}
        grids = [grid for title, grid in titles.items() if title.casefold() == mapping.sheet.casefold()]
        if not grids:
            findings.problem(
                path.name, None, None, f"It has no sheet '{mapping.sheet}'. {suggest(mapping.sheet, titles)}"
            )
    if not grids:
        findings.raise_problems()
    grid = max(grids, key=lambda each: len(find_header(each, columns)[1]), default=Grid(path.name, []))
    table = Table(grid, columns, findings, Conventions(**mapping.files.model_dump()), timezone)
    for other in grids:
        if (
            other is not grid
            and table.places
            and find_header(other, columns)[1].keys() == table.places.keys()
        ):
            findings.warn(
                other.file, None, None, "This sheet is not read. To read it, name it as sheet in the mapping."
            )
    # The columns must be there, but a cell in them may be empty.
    table.columns = {column.name: column._replace(required=False) for column in columns}
    return table


def _sort_rows(
    table: Table, mapping: Mapping, routes: Collection[str] | None
) -> tuple[list[RowFate], dict[int, tuple[str, ...]]]:
    """The rows that are left out, and the routes of each other row by its index."""
    routes_of = _router(mapping, routes)
    filters = [
        (f.column, cache(f.passes), table.cells(f.column))
        for f in mapping.filters
        if f.column in table.places
    ]
    named = mapping.columns
    left_out, row_routes = [], {}
    for index, (test, arrival) in enumerate(
        zip(table.cells(named.test), table.cells(named.arrival), strict=True)
    ):
        number, mapped = table.numbers[index], routes_of(text_of(test))
        failed = [
            (column, cells[index]) for column, passes, cells in filters if not passes(text_of(cells[index]))
        ]
        if text_of(test) == table.header[table.places[named.test]] and table.repeats_header(index):
            left_out.append(RowFate(number, "filtered", "the header again"))
        elif failed:
            left_out.append(RowFate(number, "filtered", _is(*failed[0])))
        elif has_no_value(arrival):
            left_out.append(RowFate(number, "filtered", _is(named.arrival, None)))
        elif missing := [code for code, route in mapped.items() if not route]:
            reason = f"no route for {shown(missing[0])}" if missing[0] else _is(named.test, None)
            left_out.append(RowFate(number, "unmapped", reason))
        else:
            row_routes[index] = tuple(dict.fromkeys(filter(None, mapped.values())))
    return left_out, row_routes


def _router(mapping: Mapping, routes: Collection[str] | None) -> Callable[[str], dict[str, str | None]]:
    """From a cell to the route of each code in it: by its entry, else its own name, else a wildcard."""
    entries = {code: route for code, route in mapping.routes.items() if route}
    names = {route.casefold(): route for route in routes or ()}
    exact = {route: route for route in routes or ()} | entries
    names |= {code.casefold(): route for code, route in entries.items()}

    def route_of(code: str) -> str | None:
        if routes is None and not mapping.routes:
            return code
        return exact.get(code) or names.get(code.casefold()) or (look_up(code, entries) if code else None)

    @cache
    def routes_of(text: str) -> dict[str, str | None]:
        whole = not mapping.separator or text.casefold() in names
        codes = [] if whole else list(filter(None, map(str.strip, text.split(mapping.separator))))
        return {code: route_of(code) for code in codes or [text]}

    return routes_of


def _is(column: str, cell: Cell) -> str:
    return f"{column} is {shown(cell) if text_of(cell) else 'empty'}"


def _lines(table: Table, mapping: Mapping, row_routes: list[tuple[str, ...]]) -> list[Line]:
    """One for each row and route."""
    named = mapping.columns
    arrivals = table.values(named.arrival)
    for index, minutes in enumerate(table.values(named.arrival_time) if named.arrival_time else ()):
        if minutes is not None and arrivals[index]:
            arrivals[index] = datetime.combine(arrivals[index], time()) + timedelta(minutes=minutes)
    ids, samples, dues, priorities = (
        table.values(name) if name else [None] * len(table)
        for name in (named.id, named.samples, named.due, named.priority)
    )
    if named.due:
        dues = [read_due(*pair, table.date_order) for pair in zip(dues, table.cells(named.due), strict=True)]
    labels = [list(map(text_of, table.cells(name))) for name in (mapping.group.by if mapping.group else ())]
    priority_of = cache(lambda text: look_up(text, mapping.priorities))
    lines = []
    for index, routes in enumerate(row_routes):
        priority, count = None if has_no_value(priorities[index]) else priorities[index], samples[index]
        if (
            mapping.priorities
            and priority is not None
            and (priority := priority_of(text_of(priority))) is None
        ):
            message = (
                f"Unknown priority {shown(priorities[index])}. Add it under [priorities] in the mapping."
            )
            table.problem(index, named.priority, message)
        if (
            named.samples in table.places
            and index not in table.bad
            and not 1 <= (count or 0) <= limits.MAX_SAMPLES
        ):
            table.problem(
                index, named.samples, f"Give from 1 to {limits.MAX_SAMPLES:,} samples, or filter the row."
            )
        label = tuple(column[index] for column in labels)
        lines += [
            Line(
                table.numbers[index],
                ids[index],
                route,
                count or 1,
                arrivals[index],
                dues[index],
                priority or 0,
                label,
            )
            for route in routes
        ]
    return lines
