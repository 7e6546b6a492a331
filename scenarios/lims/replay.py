"""Imported orders as a table of tasks, and as a scenario that replays them."""

from collections.abc import Sequence
from pathlib import Path

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.catalog import save_scenario
from scenarios.format import storage
from scenarios.format.build import Reading, tables_to_scenario
from scenarios.format.dues import due_cell
from scenarios.format.export import Sheet, scenario_to_tables
from scenarios.format.schema import SETTINGS
from scenarios.lims.orders import Imported, ImportedOrder, RowFate
from scenarios.scenario import Scenario
from scenarios.tables.cells import Cell
from scenarios.tables.problems import Problem


def with_orders(scenario: Scenario, orders: Sequence[ImportedOrder], name: str | None = None) -> Reading:
    """The scenario's plant with these orders as its only demand, from the first one's day to the last's."""
    require(
        orders, "No row was imported, so there is nothing to replay. Check the mapping's routes and filters."
    )
    first, last = min(order.arrival for order in orders).date(), max(order.arrival for order in orders).date()
    days = (last - first).days + 1
    require(
        days <= limits.MAX_DAYS,
        f"The orders run from {first} to {last}; the limit is {limits.MAX_DAYS:,} days. Filter some out.",
    )
    # Going through the tables keeps holidays and outages on their dates while day 1 moves.
    tables = scenario_to_tables(scenario)
    header, rows = tables[SETTINGS]
    kept = {
        str(key): value for key, value in rows if not str(key).startswith(("arrivals.", "calendar.first_"))
    }
    settings: dict[str, Cell] = kept | {"name": name or scenario.name, "start": first, "days": days}
    tables[SETTINGS] = header, [[key, value] for key, value in settings.items()]
    tables["tasks"] = tasks_table(orders)
    del tables["mix"], tables["surges"]
    return tables_to_scenario(tables)


def tasks_table(orders: Sequence[ImportedOrder]) -> Sheet:
    header = ["task", "route", "samples", "arrival", "due", "priority", "order", "sampled"]
    return header, [
        [o.name, o.route, o.samples, o.arrival, due_cell(o.due), o.priority or None, o.order, o.sampled]
        for o in orders
    ]


def save_orders(
    orders: Sequence[ImportedOrder], scenario: Scenario | None, path: Path
) -> tuple[Problem, ...]:
    """A table of tasks if `path` ends in .csv, else a whole scenario. Returns warnings."""
    if path.suffix.lower() == ".csv":
        with storage.new_file(path) as draft:
            storage.write_table(draft, storage.without_empty_columns("tasks", tasks_table(orders)))
        return ()
    if scenario is None:
        raise InputError("Name the lab with --scenario, or write only the tasks with --out tasks.csv.")
    reading = with_orders(scenario, orders, path.stem)
    save_scenario(reading.scenario, path)
    return reading.warnings


def save_account(imported: Imported, path: Path) -> None:
    with storage.new_file(path) as draft:
        storage.write_table(draft, (list(RowFate._fields), [list(fate) for fate in imported.fates]))
