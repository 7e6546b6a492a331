"""Tables and settings to a Scenario, with every problem found in one pass."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from labmodel.errors import InputError, suggest
from labmodel.lab import Execution, Lab
from labmodel.plant import Plant
from scenarios import limits
from scenarios.format.effects import idle_settings
from scenarios.format.plant_tables import (
    read_calendar,
    read_changeovers,
    read_panels,
    read_routes,
    read_units,
)
from scenarios.format.route_shapes import unfold_routes
from scenarios.format.rows import Rows
from scenarios.format.schema import SETTINGS, TABLES
from scenarios.format.settings import Settings, read_settings, sheet_entries
from scenarios.format.spellings import spellings_in
from scenarios.format.staff_tables import read_absences, read_staff
from scenarios.format.step_settings import unify_skills
from scenarios.format.work_tables import first_arrival_date, read_arrivals, read_outages, read_tasks
from scenarios.scenario import Scenario
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell
from scenarios.tables.conventions import Conventions
from scenarios.tables.problems import Findings, Problem
from scenarios.tables.reading import Grid
from scenarios.tables.writing import Rows as TableRows


class Reading(NamedTuple):
    scenario: Scenario
    warnings: tuple[Problem, ...] = ()
    account: tuple[Use, ...] = ()


def tables_to_scenario(
    tables: Mapping[str, tuple[Sequence[str], TableRows]], name: str = "scenario"
) -> Reading:
    """The reverse of `scenario_to_tables`. A problem's file is the table's name, and the header is row 1."""
    findings, grids = Findings(), {}
    for table, (header, rows) in tables.items():
        if table not in (SETTINGS, *TABLES):
            raise InputError(f"Unknown table '{table}'. {suggest(table, (SETTINGS, *TABLES))}")
        grids[table] = Grid(
            table, [list(header), *([_plain_cell(cell) for cell in row] for row in rows)], ","
        )
    entries = sheet_entries(grids[SETTINGS], findings) if SETTINGS in grids else []
    return build(name, grids, read_settings(SETTINGS, entries, findings, Conventions()))


def build(
    name: str, grids: Mapping[str, Grid], settings: Settings, skipped: Collection[tuple[str, str]] = ()
) -> Reading:
    """`skipped` holds the table and the name of each column that is not to be read."""
    findings, values = settings.findings, settings.values
    rows: dict[str, Rows] = {}
    for title in TABLES:
        without = [column for table, column in skipped if table == title]
        if title == "routes" and title in grids:
            rows[title] = _route_rows(grids[title], rows["units"], settings, without)
        else:
            rows[title] = Rows(title, grids.get(title), settings, without)
    for needed in ("units", "routes"):
        table = rows[needed].table
        if not len(table) and not any(
            problem.file.lower().startswith(needed) for problem in findings.problems
        ):
            columns = ", ".join(column.name for column in TABLES[needed] if column.required)
            if table.complete:
                message = f"The table {needed} is missing or has no rows. Its columns are {columns}."
                findings.problem(table.file, None, None, message)

    start = values.get("start") or first_arrival_date(rows["tasks"])
    calendar = read_calendar(settings, start)
    unify_skills(rows["units"], rows["routes"])
    units = read_units(rows["units"], calendar, start)
    routes = read_routes(rows["routes"], rows["units"], units)
    changeovers = read_changeovers(rows["changeovers"], rows["units"], units, rows["routes"])
    panels = read_panels(rows["panels"], rows["routes"])
    skills = {skill for name in ("units", "routes") for _, skill in rows[name].filled("skill") if skill}
    staff = read_staff(rows["staff"], sorted(skills), calendar, start)
    absences = read_absences(rows["absences"], rows["staff"], staff, start)
    orderable = (names := rows["routes"].names("route")) and names | (rows["panels"].names("panel") or {})
    tasks = read_tasks(rows["tasks"], orderable, routes, panels, calendar, start)
    arrivals = read_arrivals(settings, rows["mix"], rows["surges"], orderable, start)
    outages = read_outages(rows["outages"], rows["units"], units, start)
    findings.raise_problems()

    plant = Plant(units, routes, changeovers, calendar, staff, panels)
    lab = Lab(plant, tasks, arrivals, outages, Execution(**settings.section("execution")), absences)
    try:
        limits.check_run(lab, values.get("days", 1))
    except InputError as error:
        settings.problem("arrivals.samples_per_day", str(error))
        findings.raise_problems()
    scenario = Scenario(
        values.get("name") or name,
        lab,
        values.get("days"),
        start,
        values.get("timezone"),
        values.get("description", ""),
        spellings_in(rows, settings),
    )
    findings.warnings += idle_settings(lab)
    account = sorted(findings.account, key=lambda use: use.column is None and use.read_as is None)
    return Reading(scenario, tuple(dict.fromkeys(findings.warnings)), tuple(account))


def _route_rows(grid: Grid, units: Rows, settings: Settings, without: Collection[str]) -> Rows:
    findings = settings.findings
    if not (unfolded := unfold_routes(grid, units.names("unit") or (), findings)):
        return Rows("routes", grid, settings, without)
    before = len(findings.account)
    rows = Rows("routes", unfolded.grid, settings, without)
    findings.account[before:] = [
        own for use in findings.account[before:] for own in unfolded.uses.get(use.column or "", [use])
    ]
    return rows


def _plain_cell(cell: Any) -> Cell:
    """An editor's cells may be those of pandas and NumPy."""
    if isinstance(cell, str) or cell is None:
        return cell
    if str(cell) in ("nan", "NaT", "<NA>"):
        return None
    for unwrap in ("to_pydatetime", "to_pytimedelta", "item"):
        if hasattr(cell, unwrap):
            return getattr(cell, unwrap)()
    return cell
