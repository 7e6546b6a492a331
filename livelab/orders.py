"""Orders as the log keeps them: from a scenario, a table of tasks or a LIMS export."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labmodel.calendar import DAY, day_of
from labmodel.errors import require
from labmodel.panels import tests_of
from labmodel.plant import Plant, Task
from labmodel.wording import count
from livelab.ledger import Ledger
from livelab.log.events import Event
from livelab.log.tables import EventLog
from livelab.state import State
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


def tests_for(
    plant: Plant, task: Task, sample_ids: Sequence[str] = (), rows: Sequence[str] = ()
) -> list[Fields]:
    """The task, or if it names a panel, the panel's tests, which are all done on the same samples."""
    if task.route not in plant.panels:
        return [fields_of(task, sample_ids, rows)]
    require(task.step == 1, f"'{task.name}' is an order for a panel, which begins at step 1.")
    return [
        fields_of(test, sample_ids, () if index else rows) | {"panel": task.route}
        for index, test in enumerate(tests_of(plant, task))
    ]


def received(orders: list[Fields], now: float, not_before: float = -math.inf) -> list[Event]:
    """Dated back to the first arrival, so that work done since can still be recorded."""
    earliest = min([now, *(order["arrival"] for order in orders)])
    return [Event(max(earliest, not_before), "received", {"orders": orders})] if orders else []


def receipts(log: EventLog, state: State, orders: list[Fields], now: float) -> list[Event]:
    """The same for a lab in use. Not to before the last update, whose routes the orders may need."""
    for order in orders:
        name = order.get("panel_order") or order["name"]
        require(
            not logged(log, name) and not logged(log, order["name"]),
            f"There is already an order '{name}'. Give this one another name.",
        )
    return received(orders, now, log.event(state.plant_event).at if state.plant_event > 1 else -math.inf)


def logged(log: EventLog, name: str) -> list[Fields]:
    """The task of that name, or the tests of that order for a panel, as they were first received."""
    tests = _tests_in(log.naming("order", name))
    return [test for test in tests if name in (test["name"], test.get("panel_order"))]


def example_tasks(scenario: Scenario, now: float) -> list[Task]:
    """One working day's generated demand, all there at once, for trying out a built-in case."""
    day = day_of(scenario.lab.plant.next_horizon(now)[0])
    return [
        replace(task, arrival=now, due=task.due and task.due - task.arrival + max(now, (day - 1) * DAY))
        for task in arriving_tasks(scenario.lab, 0, day, day)
    ]


def import_tasks(ledger: Ledger, path: Path, date_order: str | None, now: float) -> Intake:
    state = ledger.state(now)
    tasks, findings = _read_table(path, state, date_order)
    warnings, new, differ = list(map(str, findings.warnings)), [], []
    with ledger.writing() as log:
        for task in tasks:
            tests = tests_for(state.plant, task)
            if not (known := logged(log, task.name)):
                new.append(tests)
            elif known != tests:
                differ.append(task.name)
        ledger.record(receipts(log, state, [test for tests in new for test in tests], now))
    if differ:
        some = f"{count(len(differ), 'order')}, such as '{differ[0]}'"
        warnings.append(f"Kept as first received, though the file differs: {some}.")
    fates = {"rows": len(tasks), "imported": len(new), "filtered": len(tasks) - len(new), "unmapped": 0}
    text = f"Of {count(len(tasks), 'row')}: {len(new):,} imported, {fates['filtered']:,} already there."
    return Intake(
        orders=len({tests[0].get("order") or tests[0]["name"] for tests in new}),
        samples=sum(tests[0]["samples"] for tests in new),
        rows={**fates, "columns": list(map(asdict, findings.account))},
        text="\n".join([text, *understood(findings.account)]),
        warnings=tuple(warnings),
    )


def import_export(ledger: Ledger, path: Path, mapping: "Mapping | str | Path", now: float) -> Intake:
    from scenarios.lims.importer import import_orders
    from scenarios.lims.mapping import mapping_named

    mapping = mapping_named(mapping) if isinstance(mapping, str | Path) else mapping
    state = ledger.state(now)
    with ledger.writing() as log:
        orderable = [*state.plant.routes, *state.plant.panels]
        result = import_orders(path, mapping, orderable, state.clock.timezone, _KnownRows(log))
        tests = [test for order in result.orders for test in _from_export(order, state)]
        ledger.record(receipts(log, state, tests, now))
    fates, orders = result.counts(), {order.order or order.name for order in result.orders}
    return Intake(len(orders), fates["samples"], fates, result.summary(), tuple(map(str, result.warnings)))


@dataclass(frozen=True)
class _KnownRows:
    log: EventLog

    def __contains__(self, row: object) -> bool:
        return self.log.knows("row", str(row))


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
    rows.check_known("route", [*state.plant.routes, *state.plant.panels])
    rows.check_range("samples", 1, limits.MAX_SAMPLES)
    rows.check_range("step", 1, limits.MAX_STEPS)
    rows.check("weight", lambda weight: weight > 0, "above 0")
    read_task_times(rows, state.plant.calendar, clock.start)
    findings.raise_problems()
    names = "route", "samples", "arrival", "step", "due", "priority", "weight", "order", "sampled"
    return [Task(row["task"], **given(row, *names)) for _, row in rows.sound()], findings


def _from_export(order: ImportedOrder, state: State) -> list[Fields]:
    due, sampled = (
        None if when is None else state.clock.minutes(when) for when in (order.due, order.sampled)
    )
    task = Task(
        name=order.name,
        route=order.route,
        samples=order.samples,
        arrival=state.clock.minutes(order.arrival),
        due=due,
        priority=order.priority,
        order=order.order,
        sampled=sampled,
    )
    return tests_for(state.plant, task, _labels(order), order.sample_ids)


def _tests_in(events: Iterable[Event]) -> list[Fields]:
    return [test for event in events if event.kind == "received" for test in event.data["orders"]]


def _labels(order: ImportedOrder) -> list[str]:
    """The ids on the bottles. There are none to list if the export has none, or counts samples by row."""
    ids = [re.fullmatch(rf"(?s)(.+) {re.escape(order.route)}(?: [\d: -]+)?", row) for row in order.sample_ids]
    return [match[1] for match in ids if match] if len(ids) == order.samples and all(ids) else []
