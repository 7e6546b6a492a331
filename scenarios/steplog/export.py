"""A simulation's step log, as a LIMS would export it."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from scenarios.format.storage import new_file
from scenarios.scenario import Scenario
from scenarios.tables.writing import write_csv, write_workbook
from twin.trace import Trace

_A_MONDAY = date(2024, 1, 1)


def step_log_of(trace: Trace, scenario: Scenario) -> pd.DataFrame:
    """One row for each task in each batch, under the default headers, with times to the second.

    A batch that still runs has no end, and a task that has not begun has a row without a step. `person` is
    who began the batch. A scenario without a start date begins in the first week of 2024.
    """
    plant, tasks = scenario.lab.plant, trace.tasks.set_index("task")
    batches = trace.batches.assign(end=trace.batches["end"].where(trace.batches["status"] != "running"))
    began_by = trace.attendance.groupby("batch")["person"].first()
    batches["person"] = began_by.reindex(batches["batch"], fill_value="").to_numpy()
    place = ["start", "unit", "machine", "end", "task", "person"]
    rows = batches.groupby(place, dropna=False, as_index=False)["samples"].sum()
    rows["machine"] = rows["unit"] + " " + rows["machine"].astype("str")
    waiting = tasks.loc[~tasks.index.isin(rows["task"]), ["samples"]].reset_index()
    rows = pd.concat([rows, waiting], ignore_index=True).fillna({"unit": "", "machine": "", "person": ""})
    of_task = tasks.assign(order=order_names(tasks)).loc[rows["task"]].reset_index()
    first_day = pd.Timestamp(scenario.start or _A_MONDAY + timedelta(plant.calendar.first_weekday))

    def dated(minutes: pd.Series) -> pd.Series:
        return first_day + pd.to_timedelta((minutes * 60).round(), "s")

    log = pd.DataFrame(
        {"order": of_task["order"], "test": of_task["route"], "unit": rows["unit"]}
        | {"start": dated(rows["start"]), "end": dated(rows["end"]), "samples": rows["samples"]}
        | {"received": dated(of_task["arrival"]), "machine": rows["machine"], "person": rows["person"]}
        | {"due": dated(of_task["due"]), "priority": of_task["priority"]}
    )
    used = {"person": plant.staff, "due": log["due"].notna().any(), "priority": log["priority"].any()}
    return log.drop(columns=[name for name, is_used in used.items() if not is_used])


def write_step_log(log: pd.DataFrame, path: Path) -> None:
    """A workbook if the name ends in .xlsx, or else CSV. It replaces nothing."""
    as_workbook = path.suffix.lower() == ".xlsx"
    if not as_workbook:  # In one form, seconds included, as other programs expect of a column.
        log = log.assign(
            **{t: log[t].dt.strftime("%Y-%m-%d %H:%M:%S") for t in log.select_dtypes("datetime")}
        )
    cells = log.astype(object).where(log.notna(), None)
    with new_file(path) as draft:
        if as_workbook:
            write_workbook(draft, {"steps": (list(log), cells.itertuples(index=False))})
        else:
            write_csv(draft, list(log), cells.itertuples(index=False))


def order_names(tasks: pd.DataFrame) -> pd.Series:
    """An order and a test must tell a task from all others, so an order with a test twice is split."""
    names = tasks.index.to_series()
    if "order" not in tasks:
        return names
    orders = tasks["order"].where(tasks["order"] != "", names)
    panel_orders = pd.Series([n.removesuffix(f"/{r}") for n, r in tasks["route"].items()], tasks.index)
    for finer in (panel_orders, names):
        twice = pd.concat([orders, tasks["route"]], axis=1).duplicated()
        orders = orders.where(~orders.isin(orders[twice]), finer)
    return orders
