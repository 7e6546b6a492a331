"""A run's results, in memory and as a folder."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from labmodel.calendar import DAY
from labmodel.errors import InputError, require
from labstudies.damage import check_counts, check_files, result_folder, stored_scenario
from labstudies.runs.old_runs import check_old_run
from scenarios import first_release
from scenarios.catalog import save_scenario
from scenarios.folders import FORMAT_VERSION, read_versioned, write_json
from scenarios.scenario import Scenario
from scenarios.steplog.export import step_log_of, write_step_log
from scenarios.tables.writing import unescape, write_csv
from twin import metrics, service, unit_metrics
from twin.staff_metrics import staff_use
from twin.trace import COLUMNS, OPTIONAL_COLUMNS, ROWS_AT_A_TIME, TEXT, Trace
from twin.waiting import waits_by_unit


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The results of a simulation or a one-off solve.

    The properties are pandas tables, whose times are minutes from midnight of day 1.

    Attributes:
        scenario: The scenario as it was run.
        summary: The settings, figures and warnings, as in summary.json.
        trace: The records from which the tables come.
    """

    scenario: Scenario
    summary: dict[str, Any]
    trace: Trace

    @property
    def batches(self) -> pd.DataFrame:
        """What each machine ran, when, and whose samples it held."""
        return self.trace.batches

    @property
    def tasks(self) -> pd.DataFrame:
        """Each task, with its arrival and its completion."""
        return self.trace.tasks

    @property
    def horizons(self) -> pd.DataFrame:
        """Each planning call, and how its schedule was found."""
        return self.trace.horizons

    @property
    def downtime(self) -> pd.DataFrame:
        """Each span in which a machine was out of use."""
        return self.trace.downtime

    @property
    def plans(self) -> pd.DataFrame:
        """The batches as they were planned."""
        return self.trace.plans

    @property
    def attendance(self) -> pd.DataFrame:
        """Who did each hands-on span of each batch."""
        return self.trace.attendance

    @property
    def orders(self) -> pd.DataFrame:
        """Each order, from its first arrival to the end of its last task."""
        return self.trace.orders

    @property
    def breaches(self) -> pd.DataFrame:
        """The samples that did not start a step within its time limit."""
        return self.trace.breaches

    @cached_property
    def daily(self) -> pd.DataFrame:
        """The lab's figures for each day."""
        return metrics.daily(self.trace, self.scenario.lab.plant)

    @cached_property
    def units(self) -> pd.DataFrame:
        """Each unit's figures for each day, saved as unit_days.csv."""
        return unit_metrics.unit_days(self.trace, self.scenario.lab.plant)

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """For each unit, the minutes that all its samples waited, split by cause."""
        return waits_by_unit(self.trace, self.scenario.lab)

    @cached_property
    def staff(self) -> pd.DataFrame:
        """Each person's time at work, and how much of it was hands-on."""
        return staff_use(self.trace, self.scenario.lab)

    @cached_property
    def by_test(self) -> pd.DataFrame:
        """Turnaround, on-time rate and breaches for each route."""
        return service.by_test(self.trace, self.scenario.lab.plant)

    @cached_property
    def by_order(self) -> pd.DataFrame:
        """Turnaround and on-time rate for each kind of order: a panel, or a single route."""
        return service.by_kind_of_order(self.trace, self.scenario.lab.plant)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a folder that `load_run` opens. It appears whole or not at all.

        Args:
            path: The folder to write.
            overwrite: Whether to replace earlier results of that name.

        Raises:
            InputError: `path` exists, and `overwrite` is false or it holds something other than labtwin's
                results.
        """
        with result_folder(Path(path), overwrite) as folder:
            save_scenario(self.scenario, folder / "scenario")
            plant = self.scenario.lab.plant
            used = {
                "attendance": plant.staff,
                "breaches": plant.has_time_limits,
                "orders": "order" in self.tasks,
            }
            for name in (*COLUMNS, "daily", *filter(used.get, used)):
                write_table(folder / f"{name}.csv", getattr(self, name))
            write_table(folder / "unit_days.csv", self.units)  # A units.csv would pass for a scenario.
            write_json(folder / "summary.json", self.summary)

    def save_step_log(self, path: str | Path) -> None:
        """Write what happened as a LIMS would export it, with one row for each task in each batch.

        Args:
            path: A name that ends in .xlsx for a workbook, or else a CSV file.

        Raises:
            InputError: `path` is taken.
        """
        write_step_log(step_log_of(self.trace, self.scenario), Path(path))

    def __repr__(self) -> str:
        shown = ("ttp", "ams_minutes") if self.summary["kind"] == "run" else ("objective", "status")
        return f"<Run of {self.scenario.name}: {', '.join(f'{key} {self.summary[key]}' for key in shown)}>"


def load_run(path: str | Path) -> Run:
    """Open a folder that `run` or `solve` wrote.

    Args:
        path: The run's folder.

    Returns:
        The run as it was saved.

    Raises:
        InputError: The folder holds something else, is damaged, or comes from a newer labtwin.
    """
    folder = Path(path)
    summary = read_versioned(folder / "summary.json", FORMAT_VERSION)
    kind = summary.get("kind")
    require(kind in ("run", "solve"), f"{folder} holds a {kind} study, not a run. Give a run's folder.")
    checked = check_files(folder)
    tables = {name: read_table(folder / f"{name}.csv", columns) for name, columns in COLUMNS.items()}
    for name, columns in OPTIONAL_COLUMNS.items():
        if (folder / f"{name}.csv").exists():
            tables[name] = read_table(folder / f"{name}.csv", columns)
    if "order" in tables["tasks"]:
        tables["tasks"] = read_table(folder / "tasks.csv", COLUMNS["tasks"] | {"order": TEXT})
    try:
        ending = {"drained": "stalled" in summary, "stalled": summary.get("stalled", False)}
        trace = Trace(**tables, days=summary["days"], end=summary["end_minutes"], **ending)
    except KeyError as error:
        raise InputError(f"{folder / 'summary.json'} lacks {error}. Make the run again.") from None
    run = Run(stored_scenario(folder), summary, trace)
    if not checked:
        _cross_check(folder, run)
    return run


def _cross_check(folder: Path, run: Run) -> None:
    """Without checksums, a cut shows only where two files disagree."""
    summary, lab, solved = run.summary, run.scenario.lab, run.summary["kind"] == "solve"
    days = max(run.trace.days, math.ceil(run.trace.end / DAY))
    units = read_table(folder / "unit_days.csv", {"unit": TEXT, "samples": "int64"})
    rows = {
        "tasks.csv": (len(run.tasks), len(lab.tasks) if solved else summary.get("tasks_arrived")),
        "horizons.csv": (len(run.horizons), 1 if solved else summary.get("planning_calls")),
        "plans.csv": (len(run.plans), summary.get("batches_planned")),
        "daily.csv": (len(read_table(folder / "daily.csv", {})), days),
        "unit_days.csv": (len(units), days * len(lab.plant.units)),
    }
    check_counts(folder, rows)
    check_counts(folder, {"batches.csv": (run.batches["samples"].sum(), units["samples"].sum())}, "samples")
    # A route has at least the steps that were run on it.
    route_of = run.tasks.set_index("task")["route"]
    reached = run.batches.groupby(run.batches["task"].map(route_of))["step"].max()
    for route in route_of.unique():
        steps = len(lab.plant.routes[route].steps) if route in lab.plant.routes else 0
        check_counts(folder, {"scenario/routes.csv": (steps, reached.get(route, 1))}, f"steps of '{route}'")
    if summary["format_version"] == first_release.FORMAT_VERSION:
        check_counts(folder, {"scenario/units.csv": (len(lab.plant.units), units["unit"].nunique())})
        check_old_run(folder, lab, run.trace, None if solved else summary["seed"])


def write_table(path: Path, table: pd.DataFrame) -> None:
    parts = (table.iloc[first : first + ROWS_AT_A_TIME] for first in range(0, len(table), ROWS_AT_A_TIME))
    rows = (row for part in parts for row in zip(*(part[name].tolist() for name in part), strict=True))
    write_csv(path, list(table.columns), rows)


def read_table(path: Path, columns: dict[str, str]) -> pd.DataFrame:
    """One of our own CSV files. Text comes back as written, `NA` and `007` included."""
    text = [name for name, kind in columns.items() if kind == TEXT]
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(text, TEXT), keep_default_na=False, na_values=[""])
        for name in text:
            table[name] = table[name].fillna("")
            if (escaped := table[name].str.startswith("'")).any():
                table.loc[escaped, name] = table.loc[escaped, name].map(unescape)
        return table.astype(columns)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is missing or damaged ({error}). Make the run again.") from None
