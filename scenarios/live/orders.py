"""Orders as the log keeps them: from a scenario, a table of tasks or a LIMS export."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from optimizer.calendar import DAY, day_of
from optimizer.plant import Task
from scenarios import limits
from scenarios.format.rows import Rows, given
from scenarios.format.schema import TABLES
from scenarios.format.settings import Settings
from scenarios.lims.orders import Order
from scenarios.live.clock import LabClock
from scenarios.live.snapshots import next_horizon
from scenarios.live.state import State
from scenarios.live.store import Event
from scenarios.scenario import Scenario
from scenarios.tables.cells import shown
from scenarios.tables.conventions import Conventions
from scenarios.tables.problems import Findings, Problem
from scenarios.tables.reading import read_grids
from scenarios.tables.table import find_header
from twin.arrivals import arriving_tasks

Fields = dict[str, Any]


def fields_of(task: Task, sample_ids: Sequence[str] = (), rows: Sequence[str] = ()) -> Fields:
    """`rows` are the importer's names for the export's rows, by which it knows them again."""
    return asdict(task) | {"sample_ids": list(sample_ids), "rows": list(rows)}


def received(orders: list[Fields], now: float, timeline: Sequence[Event] = ()) -> list[Event]:
    """Dated back to the first arrival, so that work done since can still be recorded.

    Not to before the last update of the plant, whose routes the orders may need.
    """
    earliest = min([now, *(order["arrival"] for order in orders)])
    at = max([earliest, *(event.at for event in timeline if event.kind == "plant" and event.at <= now)])
    return [Event(at, "received", {"orders": orders})] if orders else []


def example_tasks(scenario: Scenario, now: float) -> list[Task]:
    """One working day's generated demand, all there at once, for trying out a built-in case."""
    day = day_of(next_horizon(scenario.lab.plant, now)[0])
    return [
        replace(task, arrival=now, due=task.due and task.due - task.arrival + max(now, (day - 1) * DAY))
        for task in arriving_tasks(scenario.lab, 0, day, day)
    ]


def read_table(path: Path, state: State, date_order: str | None) -> tuple[list[Task], list[Problem]]:
    """A scenario's table of tasks, alone in a file or as a sheet of a workbook."""
    findings, columns, clock = Findings(), TABLES["tasks"], state.clock
    grids = read_grids(path, findings, [column.name for column in columns], None)
    findings.raise_problems()
    grid = max(grids, key=lambda grid: len(find_header(grid, columns)[1]), default=None)
    conventions = Conventions(date_order=date_order)
    rows = Rows("tasks", grid, Settings(path.name, findings, {"timezone": clock.timezone}, {}, conventions))
    rows.check_unique(("task",), lambda row: f"Task {shown(row['task'])}")
    rows.check_known("route", state.plant.routes)
    rows.check_range("samples", 1, limits.MAX_SAMPLES)
    rows.check_range("step", 1, limits.MAX_STEPS)
    rows.check("weight", lambda weight: weight > 0, "above 0")
    rows.to_minutes("arrival", clock.start)  # Unlike a scenario's, it may be before day 1.
    rows.to_minutes("due", clock.start)
    findings.raise_problems()
    names = "route", "samples", "arrival", "step", "due", "priority", "weight"
    return [Task(row["task"], **given(row, *names)) for _, row in rows.sound()], findings.warnings


def from_export(order: Order, clock: LabClock) -> Fields:
    due = None if order.due is None else clock.minutes(order.due)
    task = Task(order.name, order.route, order.samples, clock.minutes(order.arrival), 1, due, order.priority)
    return fields_of(task, _labels(order), order.sample_ids)


def logged(timeline: Iterable[Event]) -> list[Fields]:
    return [order for event in timeline if event.kind == "received" for order in event.data["orders"]]


def _labels(order: Order) -> list[str]:
    """The ids on the bottles. There are none to list if the export has none, or counts samples by row."""
    ids = [re.fullmatch(rf"(?s)(.+) {re.escape(order.route)}(?: [\d: -]+)?", row) for row in order.sample_ids]
    return [match[1] for match in ids if match] if len(ids) == order.samples and all(ids) else []
