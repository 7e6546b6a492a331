"""Orders as the log keeps them: from a scenario, a table of tasks or a LIMS export."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.calendar import DAY, day_of
from labmodel.plant import Task
from labmodel.wording import count
from livelab.clock import LabClock
from livelab.ledger import Ledger, in_force
from livelab.state import State
from livelab.store import Event, Events
from scenarios import limits
from scenarios.format.deadlines import read_task_times
from scenarios.format.rows import Rows, given
from scenarios.format.schema import TABLES
from scenarios.format.settings import Settings
from scenarios.format.storage import choose_sheet, table_named
from scenarios.lims.orders import ImportedOrder, understood
from scenarios.scenario import Scenario
from scenarios.tables.cells import shown
from scenarios.tables.conventions import Conventions
from scenarios.tables.problems import Findings
from scenarios.tables.reading import read_grids
from twin.arrivals import arriving_tasks

if TYPE_CHECKING:
    from scenarios.lims.mapping import Mapping

Fields = dict[str, Any]

# Left out at their defaults, so that an order equals its entry in a log from before they existed.
_ADDED = {"order": None, "sampled": None, "panel_order": None, "stage": 1}


@dataclass(frozen=True)
class Intake:
    """What an import added. `rows` accounts for the file's rows, and `text` does so in words."""

    orders: int
    samples: int
    rows: dict[str, Any]
    text: str
    warnings: tuple[str, ...]


def fields_of(task: Task, sample_ids: Sequence[str] = (), rows: Sequence[str] = ()) -> Fields:
    """`rows` are the importer's names for the export's rows, by which it knows them again."""
    given = {
        name: value for name, value in asdict(task).items() if name not in _ADDED or value != _ADDED[name]
    }
    return given | {"sample_ids": list(sample_ids), "rows": list(rows)}


def received(orders: list[Fields], now: float, timeline: Sequence[Event] = ()) -> list[Event]:
    """Dated back to the first arrival, so that work done since can still be recorded.

    Not to before the last update of the plant, whose routes the orders may need.
    """
    earliest = min([now, *(order["arrival"] for order in orders)])
    at = max([earliest, *(event.at for event in timeline if event.kind == "plant" and event.at <= now)])
    return [Event(at, "received", {"orders": orders})] if orders else []


def example_tasks(scenario: Scenario, now: float) -> list[Task]:
    """One working day's generated demand, all there at once, for trying out a built-in case."""
    day = day_of(scenario.lab.plant.next_horizon(now)[0])
    return [
        replace(task, arrival=now, due=task.due and task.due - task.arrival + max(now, (day - 1) * DAY))
        for task in arriving_tasks(scenario.lab, 0, day, day)
    ]


def import_tasks(ledger: Ledger, path: Path, date_order: str | None, now: float) -> Intake:
    tasks, findings = _read_table(path, ledger.state(now), date_order)
    rows, warnings = [fields_of(task) for task in tasks], list(map(str, findings.warnings))

    def draft(events: Events) -> list[Event]:
        timeline = in_force(events)
        known = {order["name"]: order for order in _logged(timeline)}
        if differ := [row["name"] for row in rows if known.get(row["name"], row) != row]:
            some = f"{count(len(differ), 'order')}, such as '{differ[0]}'"
            warnings.append(f"Kept as first received, though the file differs: {some}.")
        return received([row for row in rows if row["name"] not in known], now, timeline)

    added = _logged(ledger.record(draft))
    fates = {"rows": len(rows), "imported": len(added), "filtered": len(rows) - len(added), "unmapped": 0}
    text = "Of {rows:,} rows: {imported:,} imported, {filtered:,} already there.".format(**fates)
    return Intake(
        orders=len(added),
        samples=sum(order["samples"] for order in added),
        rows={**fates, "columns": list(map(asdict, findings.account))},
        text="\n".join([text, *understood(findings.account)]),
        warnings=tuple(warnings),
    )


def import_export(ledger: Ledger, path: Path, mapping: "Mapping | str | Path", now: float) -> Intake:
    from scenarios.lims.importer import import_orders
    from scenarios.lims.mapping import mapping_named

    mapping = mapping_named(mapping) if isinstance(mapping, str | Path) else mapping
    state, results = ledger.state(now), []

    def draft(events: Events) -> list[Event]:
        timeline = in_force(events)
        known = {row for order in _logged(timeline) for row in order["rows"]}
        results.append(import_orders(path, mapping, state.plant.routes, state.clock.timezone, known))
        return received([_from_export(order, state.clock) for order in results[0].orders], now, timeline)

    ledger.record(draft)
    fates, warnings = results[0].counts(), tuple(map(str, results[0].warnings))
    return Intake(fates["tasks"], fates["samples"], fates, results[0].summary(), warnings)


def _read_table(path: Path, state: State, date_order: str | None) -> tuple[list[Task], Findings]:
    """A scenario's table of tasks, alone in a file or as a sheet of a workbook."""
    findings, columns, clock = Findings(), TABLES["tasks"], state.clock
    grids = read_grids(path, findings, [column.name for column in columns], None)
    findings.raise_problems()
    others = [grid for grid in grids if table_named(grid.file.rpartition("[")[2]) in (None, "tasks")]
    grid = choose_sheet(others or grids, "tasks", findings) if grids else None
    conventions = Conventions(date_order=date_order)
    rows = Rows("tasks", grid, Settings(path.name, findings, {"timezone": clock.timezone}, {}, conventions))
    rows.check_unique(("task",), lambda row: f"Task {shown(row['task'])}")
    rows.check_known("route", state.plant.routes)
    rows.check_range("samples", 1, limits.MAX_SAMPLES)
    rows.check_range("step", 1, limits.MAX_STEPS)
    rows.check("weight", lambda weight: weight > 0, "above 0")
    read_task_times(rows, state.plant.calendar, clock.start)
    findings.raise_problems()
    names = "route", "samples", "arrival", "step", "due", "priority", "weight"
    return [Task(row["task"], **given(row, *names)) for _, row in rows.sound()], findings


def _from_export(order: ImportedOrder, clock: LabClock) -> Fields:
    due = None if order.due is None else clock.minutes(order.due)
    task = Task(order.name, order.route, order.samples, clock.minutes(order.arrival), 1, due, order.priority)
    return fields_of(task, _labels(order), order.sample_ids)


def _logged(timeline: Iterable[Event]) -> list[Fields]:
    return [order for event in timeline if event.kind == "received" for order in event.data["orders"]]


def _labels(order: ImportedOrder) -> list[str]:
    """The ids on the bottles. There are none to list if the export has none, or counts samples by row."""
    ids = [re.fullmatch(rf"(?s)(.+) {re.escape(order.route)}(?: [\d: -]+)?", row) for row in order.sample_ids]
    return [match[1] for match in ids if match] if len(ids) == order.samples and all(ids) else []
