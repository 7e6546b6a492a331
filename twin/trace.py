"""What happened in a simulation, as flat tables. All analysis reads these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from labmodel.calendar import EPS
from labmodel.plant import Plant, Task
from twin.records import BatchRecord, Records

ROWS_AT_A_TIME = 20_000  # As Python objects, rows take many times the room they take in a table.
TEXT, WHOLE, REAL = "str", "int64", "float64"
_PLACE = {"unit": TEXT, "machine": WHOLE, "start": REAL, "end": REAL}
COLUMNS = {
    "batches": {"batch": WHOLE, **_PLACE, "status": TEXT, "task": TEXT, "step": WHOLE, "samples": WHOLE}
    | {"ready": REAL, "planned_start": REAL},
    "tasks": {"task": TEXT, "route": TEXT, "samples": WHOLE, "arrival": REAL, "completed": REAL}
    | {"last_start": REAL, "step": WHOLE, "due": REAL, "priority": WHOLE},
    "horizons": {"horizon": WHOLE, "start": REAL, "seconds": REAL, "status": TEXT, "gap": REAL}
    | {"f1": REAL, "f2": REAL, "fallback": TEXT, "cut": "bool", "reason": TEXT, "objective": REAL}
    | {"bound": REAL, "solver": TEXT, "notes": TEXT},
    "downtime": {**_PLACE, "kind": TEXT},
    "plans": {"horizon": WHOLE, **_PLACE, "samples": WHOLE},
}
# A run has these only if its lab has people or time limits.
OPTIONAL_COLUMNS = {
    "attendance": {"person": TEXT, "batch": WHOLE, "start": REAL, "end": REAL},
    "breaches": {
        "task": TEXT,
        "step": WHOLE,
        "samples": WHOLE,
        "limit": TEXT,
        "deadline": REAL,
        "start": REAL,
    },
}


@dataclass(frozen=True)
class Trace:
    """Tables with the COLUMNS of their names; `horizons` adds `execution` and each method's details.

    A task's `last_start` is when its last sample started its last step, and `completed` when that step
    ends; both are empty until then. `end` is when the simulation stopped, after `days` if it drained.
    `tasks` has the column `order` if any task has one. A breach with no `start` still waited at the end.
    Where panels have stages, it has `ready`: when the stages before the task had ended, or else empty.
    """

    batches: pd.DataFrame
    tasks: pd.DataFrame
    horizons: pd.DataFrame
    downtime: pd.DataFrame
    plans: pd.DataFrame
    days: int
    end: float
    drained: bool = False
    stalled: bool = False
    attendance: pd.DataFrame = field(default_factory=lambda: _table("attendance", ()))
    breaches: pd.DataFrame = field(default_factory=lambda: _table("breaches", ()))

    @cached_property
    def order_names(self) -> pd.Series:
        """The order of each task. A task with no `order` is one by itself."""
        tasks = self.tasks
        names = (
            tasks["order"].where(tasks["order"] != "", tasks["task"]) if "order" in tasks else tasks["task"]
        )
        return names.rename("order")

    @cached_property
    def orders(self) -> pd.DataFrame:
        """An order is due when its last task is."""
        groups = self.tasks.groupby(self.order_names, sort=False)
        orders = groups.agg(arrival=("arrival", "min"), completed=("completed", "max"), due=("due", "max"))
        orders.loc[groups["completed"].count() < groups.size(), "completed"] = np.nan
        return orders.reset_index()


def to_trace(records: Records, plant: Plant, days: int, end: float, drained: bool, stalled: bool) -> Trace:
    batches = _table("batches", _load_rows(records.batches))
    tasks = _table(
        "tasks",
        [
            (t.name, t.route, t.samples, t.arrival, None, None, t.step, t.due, t.priority)
            for t in records.tasks
        ],
    )
    if any(task.order is not None for task in records.tasks):
        tasks["order"] = pd.Series([task.order or "" for task in records.tasks], dtype=TEXT)
    last = last_steps(batches, tasks, plant)
    through = last[last["status"].isin(["done", "running", "planned"])].groupby("task")
    totals = through.agg(samples=("samples", "sum"), start=("start", "max"), end=("end", "max"))
    totals = totals.reindex(tasks["task"])
    whole = totals["samples"].to_numpy() == tasks["samples"].to_numpy()
    tasks["completed"] = np.where(whole, totals["end"], np.nan)
    tasks["last_start"] = np.where(whole, totals["start"], np.nan)
    if any(task.stage > 1 for task in records.tasks):
        tasks["ready"] = _stage_openings(records.tasks, tasks["completed"].fillna(np.inf), end)
    downtime = _table("downtime", [(s.unit, s.machine, s.start, s.end, s.kind) for s in records.stoppages])
    plans = _table("plans", records.plans)
    visits = (
        (v.person, n, v.start, v.end) for n, batch in enumerate(records.batches, 1) for v in batch.visits
    )
    people = {"attendance": _table("attendance", visits), "breaches": _table("breaches", records.breaches)}
    return Trace(batches, tasks, _horizons(records), downtime, plans, days, end, drained, stalled, **people)


def _stage_openings(tasks: list[Task], ends: Iterable[float], now: float) -> list[float]:
    tests: dict[str | None, list[tuple[int, float]]] = defaultdict(list)
    for task, end in zip(tasks, ends, strict=True):
        if task.panel_order:
            tests[task.panel_order].append((task.stage, end))
    before = [[end for stage, end in tests[task.panel_order] if stage < task.stage] for task in tasks]
    return [
        np.nan if max(ends, default=0) > now + EPS else max([task.arrival, *ends])
        for task, ends in zip(tasks, before, strict=True)
    ]


def _load_rows(batches: list[BatchRecord]) -> Iterator[tuple]:
    """Samples that repeat on their own have a row of their own, which has failed."""
    for number, b in enumerate(batches, 1):
        place, again = (number, b.unit, b.machine, b.start, b.end), b.repeats or [0] * len(b.loads)
        for (task, step, samples), ready, repeats in zip(b.loads, b.ready, again, strict=True):
            if samples > repeats:
                yield *place, b.status, task, step, samples - repeats, ready, b.planned_start
            if repeats:
                yield *place, "failed", task, step, repeats, ready, b.planned_start


def last_steps(batches: pd.DataFrame, tasks: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    """The rows of `batches` in which samples do the last step of their route."""
    lengths = tasks["route"].map({name: len(route.steps) for name, route in plant.routes.items()})
    return batches[batches["step"] == batches["task"].map(lengths.set_axis(tasks["task"]))]


def _horizons(records: Records) -> pd.DataFrame:
    rows = []
    for number, (start, reason, _, r) in enumerate(records.horizons, 1):
        outcome = r.seconds, r.status, r.gap, r.f1, r.f2, r.fallback, r.cut
        rows.append((number, start, *outcome, reason, r.objective, r.bound, r.solver, " ".join(r.notes)))
    table = _table("horizons", rows)
    own = [{"execution": execution, **record.details} for *_, execution, record in records.horizons]
    details = pd.DataFrame(own, index=table.index)
    return table.join(details.drop(columns=table.columns, errors="ignore"))


def _table(name: str, rows: Iterable[tuple]) -> pd.DataFrame:
    rows, parts, columns = iter(rows), list[pd.DataFrame](), (COLUMNS | OPTIONAL_COLUMNS)[name]
    while not parts or len(parts[-1]) == ROWS_AT_A_TIME:
        cells = list(zip(*islice(rows, ROWS_AT_A_TIME), strict=True)) or [()] * len(columns)
        typed = {
            title: pd.array(own, TEXT) if kind == TEXT else np.array(own, kind)
            for (title, kind), own in zip(columns.items(), cells, strict=True)
        }
        parts.append(pd.DataFrame(typed))
    return pd.concat(parts, ignore_index=True) if parts[1:] else parts[0]
