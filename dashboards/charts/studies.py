"""Comparisons and stress tests. Whiskers are confidence intervals."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, figure, hover, mark_last_arrival, plain, rows_axis, time_unit
from dashboards.charts.colours import CHOSEN, REFERENCE, TROUBLE, WAITING, WORK
from labmodel.lab import Lab
from labstudies.comparison.verdict import amount
from labstudies.study_results import Comparison
from twin.arrivals import last_arrival_day

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_ZERO = {
    "zeroline": True,
    "zerolinecolor": REFERENCE,
    "zerolinewidth": 1.5,
    "rangemode": "tozero",
    "showgrid": True,
}


def frontier(study: Comparison) -> go.Figure:
    """Each policy's throughput against its turnaround."""
    measure = study.summary["turnaround"]
    means = study.policies.dropna(subset=["ttp", measure])
    unit, minutes = time_unit(means[measure].max() / 4)
    together = means.groupby(["ttp", measure])["policy"].transform(", ".join)
    labels = together.map(lambda names: f" <b>{plain(names, 50)}</b> ").where(~together.duplicated(), "")
    corners = _corners(means[["ttp", measure]])
    styles = {
        True: ("No other has better means", {"color": CHOSEN, "symbol": "diamond", "size": 15}),
        False: ("Beaten", {"color": REFERENCE, "size": 11}),
    }
    traces = [
        go.Scatter(
            x=rows["ttp"],
            y=rows[measure] / minutes,
            error_x=_whiskers(rows, "ttp", "ttp_high", styles[best][1]["color"]),
            error_y=_whiskers(rows, measure, f"{measure}_high", styles[best][1]["color"], minutes),
            name=styles[best][0],
            marker=styles[best][1],
            mode="markers+text",
            text=labels[rows.index],
            textposition=corners[rows.index],
            cliponaxis=False,
            **hover(
                f"<b>{plain(row['policy'])}</b><br>TTP {row['ttp']:,.0f}, turnaround {row[measure]:,.0f} min"
                for row in rows.to_dict("records")
            ),
        )
        for best, rows in means.groupby("unbeaten")
    ]
    term = "whole orders" if measure.startswith("order") else "drained" if study.summary["drain"] else "AMS"
    return figure(
        traces[::-1],
        390,
        xaxis={"title": "throughput (TTP), samples", "showgrid": True, "tickformat": ",~f"}
        | _padded(means, "ttp", 1),
        yaxis={"title": f"turnaround ({term}), {unit}"} | _padded(means, measure, minutes),
        margin={"l": 8, "r": 50, "t": 34, "b": 8},
    )


def effects(names: list[str], rows: pd.DataFrame) -> go.Figure:
    """Changes in turnaround. `rows` has `effect_minutes`, `effect_high` and `clear`."""
    unit, minutes = time_unit(rows["effect_minutes"].abs().max())
    rows = rows.assign(name=names, row=range(len(rows)))
    effect, clear = rows["effect_minutes"], rows["clear"].astype(bool)
    groups = (
        ("Clearly longer", clear & (effect > 0), TROUBLE, "triangle-right"),
        ("Clearly shorter", clear & (effect < 0), CHOSEN, "triangle-left"),
        ("No clear difference", ~clear, REFERENCE, "circle"),
    )
    traces = [
        go.Scatter(
            x=effect[chosen] / minutes,
            y=rows["row"][chosen],
            error_x=_whiskers(rows[chosen], "effect_minutes", "effect_high", colour, minutes),
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 10 if symbol == "circle" else 14},
            **hover(
                f"{plain(r.name)}: {amount('effect_minutes', r.effect_minutes)}"
                for r in rows[chosen].itertuples()
            ),
        )
        for name, chosen, colour, symbol in groups
        if chosen.any()
    ]
    amounts = _ZERO | {"title": f"change in turnaround, {unit}"}
    return figure(traces, 120 + 28 * max(2, len(rows)), xaxis=amounts, yaxis=rows_axis(names, 44))


def backlogs(daily: pd.DataFrame, label: str, column: str, lab: Lab) -> go.Figure:
    """A line for each policy or case, told apart by its dashes too."""
    traces = [
        go.Scatter(
            x=rows["day"],
            y=rows[column],
            name=plain(name, 44),
            mode="lines",
            line={
                "color": REFERENCE if number else WAITING,
                "dash": _DASHES[number % len(_DASHES)],
                "width": 2.2,
            },
            hovertemplate="%{y:,.0f}",
        )
        for number, (name, rows) in enumerate(daily.groupby(label, sort=False))
    ]
    samples = {"title": "samples", "rangemode": "tozero"}
    clock, days = TimeAxis(None), daily["day"].nunique()
    chart = figure(traces, 320, xaxis=clock.days_axis(days), yaxis=samples, hovermode="x unified")
    return mark_last_arrival(chart, clock, last_arrival_day(lab, days), days)


def breaking_point(demand: pd.DataFrame, factor: float) -> go.Figure:
    demand = demand.sort_values("factor")
    groups = ("No clear growth", False, WORK, "circle"), ("Grows without end", True, TROUBLE, "triangle-up")
    traces = [
        go.Scatter(
            x=rows["factor"],
            y=rows["growth_per_day"],
            error_y=_whiskers(rows, "growth_per_day", "growth_high", colour),
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 12},
            hovertemplate="%{x:.2f} times: %{y:,.1f} samples a day",
        )
        for name, grows, colour, symbol in groups
        if len(rows := demand[demand["grows"] == grows])
    ]
    chart = figure(
        traces,
        320,
        xaxis={"title": "demand, times today's"},
        yaxis=_ZERO | {"title": "samples a day"},
    )
    return chart.add_vline(
        factor, name="Breaking point", showlegend=True, line={"color": TROUBLE, "dash": "dash"}
    )


def _corners(points: pd.DataFrame) -> pd.Series:
    """For each point the corner that faces away from its nearest neighbour, so that no name misleads."""
    scaled = (points / (points.max() - points.min()).replace(0, 1)).to_numpy()
    corners = []
    for point in scaled:
        x, y = min(
            (point - other for other in scaled if any(other != point)), key=lambda d: d @ d, default=(1, 1)
        )
        corners.append(f"{'top' if y >= 0 else 'bottom'} {'right' if x >= 0 else 'left'}")
    return pd.Series(corners, points.index, object)


def _padded(means: pd.DataFrame, measure: str, per: int) -> dict[str, Any]:
    """A range with room for the names beside the outermost points."""
    values = means[[measure, f"{measure}_low", f"{measure}_high"]] / per
    low, high = values.min(axis=None), values.max(axis=None)
    room = (high - low) * 0.15 or 1
    return {"range": [low - room, high + room]} if len(means) else {}


def _whiskers(rows: pd.DataFrame, mean: str, high: str, colour: object, per: float = 1) -> dict[str, Any]:
    return {
        "array": ((rows[high] - rows[mean]) / per).fillna(0),
        "color": colour,
        "thickness": 1.5,
        "width": 4,
    }
