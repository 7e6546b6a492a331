"""Turnaround, on-time rate and breaches, for each kind of test and each kind of order."""

import pandas as pd

from labmodel.calendar import DAY, EPS
from labmodel.plant import Plant
from twin.metrics import on_time_rate, samples_breached
from twin.trace import Trace

FIGURES = ["arrived", "completed", "turnaround_minutes", "turnaround_p90_minutes", "on_time_rate"]
MIXED = "Other orders"


def by_test(trace: Trace, plant: Plant) -> pd.DataFrame:
    """A row for each route, over the tasks that count in AMS. Turnaround runs from the task's arrival."""
    tasks = trace.tasks
    counted = tasks["last_start"] <= trace.days * DAY + EPS
    rows = [
        {"route": route}
        | _figures(alike, alike[counted[alike.index]], trace)
        | ({"samples_breached": samples_breached(trace.breaches, alike)} if plant.has_time_limits else {})
        for route, alike in tasks.groupby("route")
    ]
    return pd.DataFrame(rows, columns=["route", *FIGURES, *["samples_breached"] * plant.has_time_limits])


def by_kind_of_order(trace: Trace, plant: Plant) -> pd.DataFrame:
    """An order's `kind` is its one route, or the panel that has just its tests."""
    panels = {tuple(sorted(plant.routes_in(name))): name for name in plant.panels}

    def kind(routes: pd.Series) -> str:
        return panels.get(tuple(sorted(routes))) or (routes.iloc[0] if routes.nunique() == 1 else MIXED)

    kinds = trace.orders["order"].map(trace.tasks["route"].groupby(trace.order_names).agg(kind))
    rows = [
        {"kind": name} | _figures(alike, alike.dropna(subset="completed"), trace)
        for name, alike in trace.orders.groupby(kinds)
    ]
    return pd.DataFrame(rows, columns=["kind", *FIGURES])


def _figures(arrived: pd.DataFrame, completed: pd.DataFrame, trace: Trace) -> dict[str, object]:
    turnaround = completed["completed"] - completed["arrival"]
    return {
        "arrived": len(arrived),
        "completed": len(completed),
        "turnaround_minutes": turnaround.mean(),
        "turnaround_p90_minutes": turnaround.quantile(0.9),
        "on_time_rate": on_time_rate(arrived, trace.end),
    }
