"""Units side by side: day by day, and at one moment."""

import math

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, figure, hatched, mark_last_arrival, rows_axis
from dashboards.charts.colours import CHANGEOVER, CHOSEN, REFERENCE, TROUBLE, WAITING, WORK, shades, tint
from labmodel.wording import share
from labstudies.runs.analysis import Analysis

# A measure's column, its colour, what to divide it by, its number format and its unit.
MEASURES = {
    "Use": ("use", WORK, 1, ".0%", " of available time"),
    "Queue": ("queue", WAITING, 1, ",.0f", " samples at midnight"),
    "Wait": ("wait_minutes", WAITING, 60, ",.1f", " hours"),
    "Batch fill": ("fill", WORK, 1, ".0%", " of capacity"),
}
_ROW = 18


def heat_map(shown: Analysis, measure: str) -> go.Figure:
    column, colour, per, number, unit = MEASURES[measure]
    clock = TimeAxis(shown.run.scenario.start)
    grid = shown.units.pivot(index="unit", columns="day", values=column).reindex(shown.totals["unit"]) / per
    rows = rows_axis(grid.index)
    cells = go.Heatmap(
        z=grid.to_numpy("float32"),
        x=clock.days(grid.columns),
        y=rows["tickvals"],
        colorscale=shades(colour),
        zmin=0,
        zmax=1 if "%" in number else None,
        zauto=None,
        xgap=1 if len(grid.columns) <= 60 else 0,
        ygap=1,
        hoverongaps=False,
        colorbar={"tickformat": number, "thickness": 10, "outlinewidth": 0, "lenmode": "pixels", "len": 170},
        hovertemplate=f"%{{y}}, %{{x}}: %{{z:{number}}}{unit}<extra></extra>",
    )
    if "%" not in number:
        cells.zmax = max(1, grid.max(axis=None))
    days = clock.days_axis(len(grid.columns)) | {"side": "top", "showgrid": False}
    chart = figure([cells], max(230, 60 + _ROW * len(grid)), xaxis=days, yaxis=rows, showlegend=False)
    return mark_last_arrival(chart, clock, shown.last_arrival_day, len(grid.columns))


def use_and_fill(use: float, fill: float) -> str:
    """Whichever of the two the unit has."""
    parts = [f"use {share(use)}"] * pd.notna(use) + [f"batches {share(fill)} full"] * pd.notna(fill)
    return ", ".join(parts)


def waiting_by_cause(waits: pd.DataFrame, names: dict[str, str]) -> go.Figure:
    """`names` has the causes to show, by their columns."""
    markers: dict[str, dict[str, object]] = {
        "machine_busy_minutes": {"color": WORK},
        "nobody_free_minutes": {"color": WAITING},
        "closed_minutes": {"color": tint(REFERENCE, 0.45)},
        "held_minutes": hatched(CHOSEN, "/"),
    }
    traces = [
        _bars((waits[column] / 60).round(1).replace(0, math.nan), name, markers[column])
        for column, name in names.items()
    ]
    return _by_unit(waits, traces, {"title": "hours waited, over all samples", "tickformat": ",~f"})


def machines_now(state: pd.DataFrame) -> go.Figure:
    parts: dict[str, dict[str, object]] = {
        "busy": {"color": WORK},
        "changeover": {"color": CHANGEOVER, "pattern": {"shape": "\\"}},
        "down": {"color": TROUBLE, "pattern": {"shape": "/"}},
        "idle": {"color": tint(REFERENCE, 0.3)},
    }
    traces = [
        _bars(state[name], name.capitalize(), marker) for name, marker in parts.items() if state[name].any()
    ]
    most = state[list(parts)].sum(axis=1).max()
    return _by_unit(state, traces, {"title": "machines"} | ({"dtick": 1} if most <= 12 else {}))


def samples_now(state: pd.DataFrame) -> go.Figure:
    traces = [
        _bars(state["in_process"], "In a batch", {"color": WORK}),
        _bars(state["waiting"], "Waiting", {"color": WAITING}),
    ]
    return _by_unit(state, traces, {"title": "samples", "rangemode": "nonnegative"})


def _bars(values: pd.Series, name: str, marker: dict[str, object]) -> go.Bar:
    return go.Bar(x=values, orientation="h", name=name, marker=marker, hovertemplate="%{y}: %{x:,}")


def _by_unit(state: pd.DataFrame, traces: list[go.Bar], amounts: dict[str, object]) -> go.Figure:
    height = 100 + len(state) * (_ROW if len(state) > 12 else 28)
    return figure(traces, height, xaxis=amounts, yaxis=rows_axis(state["unit"]), barmode="stack", bargap=0.25)
