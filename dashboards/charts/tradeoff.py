"""How planning calls went."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, figure, hover
from dashboards.charts.colours import CHOSEN, REFERENCE, TROUBLE, WORK
from labmodel.calendar import DAY
from labstudies.runs.analysis import Analysis

# Each point's name, the prefix of its columns in horizons.csv, and its marker.
POINTS = {
    "Most throughput (max f1)": ("max_f1_", {"symbol": "triangle-up", "color": REFERENCE, "size": 15}),
    "Least turnaround (min f2)": ("min_f2_", {"symbol": "triangle-down", "color": REFERENCE, "size": 15}),
    "Balanced (1NM)": ("nm_", {"symbol": "diamond", "color": WORK, "size": 13}),
    "Chosen": ("", {"symbol": "circle-open", "color": CHOSEN, "size": 25, "line": {"width": 3.5}}),
}


def points(call: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The points that this call found, as (f1, f2)."""
    pairs: dict[str, Any] = {
        name: (call.get(f"{prefix}f1"), call.get(f"{prefix}f2")) for name, (prefix, _) in POINTS.items()
    }
    return {
        name: (round(f1, 3), round(f2, 3)) for name, (f1, f2) in pairs.items() if pd.notna([f1, f2]).all()
    }


def front(call: Mapping[str, Any]) -> list[tuple[float, float]]:
    """The plans that no other found beats in both, by rising f1. Runs of the first release have none."""
    try:
        return [(float(f1), float(f2)) for f1, f2 in (pair.split("/") for pair in call["front"].split())]
    except (KeyError, AttributeError, ValueError):
        return []


def against_most_work(call: Mapping[str, Any], f1: float, f2: float) -> tuple[float, float]:
    """The shares by which a plan does less work, and leaves less waiting, than that with the most f1."""
    work, waiting = call["max_f1_f1"], call["max_f1_f2"]
    return round(1 - f1 / work, 6) + 0 if work else 0, round(1 - f2 / waiting, 6) + 0 if waiting else 0


def bounds(call: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """The least f1 or the most f2 allowed. 1NM-ε records both, but one only repeats the 1NM point."""
    least, most = (round(call[key], 3) if pd.notna(call.get(key)) else None for key in ("eps_f1", "eps_f2"))
    if least is None or most is None:
        return least, most
    return (None, most) if most < round(call["nm_f2"], 3) else (least, None)


def tradeoff(call: Mapping[str, Any]) -> go.Figure:
    def described(name: str, f1: float, f2: float) -> str:
        text = f"{name}<br>f1 {f1:,.2f}, f2 {f2:,.2f}"
        if pd.isna(call.get("max_f1_f2")):
            return text
        work, waiting = against_most_work(call, f1, f2)
        return f"{text}<br>{work:.2%} less work than the most, and {waiting:.2%} less waiting"

    others = front(call)
    curve = go.Scatter(
        x=[f1 for f1, _ in others],
        y=[f2 for _, f2 in others],
        name="Unbeaten plans",
        mode="lines+markers",
        line={"color": REFERENCE, "width": 1, "shape": "vh"},
        marker={"size": 5},
        **hover(described("A plan of the front", *point) for point in others),
    )
    traces = [curve] * bool(others) + [
        go.Scatter(
            x=[f1],
            y=[f2],
            name=name,
            mode="markers",
            marker=POINTS[name][1],
            cliponaxis=False,
            **hover([described(name, f1, f2)]),
        )
        for name, (f1, f2) in points(call).items()
    ]
    chart = figure(
        traces,
        400,
        xaxis={
            "title": "work done in this plan: f1 (more is better)",
            "showgrid": True,
            "tickformat": ",.3~f",
        },
        yaxis={"title": "waiting left over: f2 (less is better)", "tickformat": ",.3~f"},
    )
    style = {"line": {"color": CHOSEN, "dash": "dash", "width": 1.5}, "showlegend": True}
    least, most = bounds(call)
    if least is not None:
        chart.add_vline(least, name="ε bound: f1 at least this", **style)
    if most is not None:
        chart.add_hline(most, name="ε bound: f2 at most this", **style)
    return chart


def effort(shown: Analysis, column: str) -> go.Figure:
    """Each day's planning `seconds` in all, or its largest `gap`. Days with a fallback stand out."""
    calls, clock = shown.run.horizons, TimeAxis(shown.run.scenario.start)
    days = calls.assign(fallback=calls["fallback"] != "").groupby((calls["start"] // DAY).astype(int) + 1)
    values, fell = days[column].agg("sum" if column == "seconds" else "max"), days["fallback"].any()
    number = ".2%" if column == "gap" else ",.3~f"
    groups = (
        ("No fallback", ~fell, {"color": WORK}),
        ("With a fallback", fell, {"color": TROUBLE, "pattern": {"shape": "/"}}),
    )
    traces = [
        go.Bar(
            x=clock.days(values.index[rows]), y=values[rows], name=name, marker=marker, yhoverformat=number
        )
        for name, rows, marker in groups
        if rows.any()
    ]
    amounts = {"title": column, "rangemode": "nonnegative", "tickformat": ".2~%" if column == "gap" else ""}
    return figure(
        traces,
        250,
        xaxis=clock.days_axis(len(values)),
        yaxis=amounts,
        barmode="overlay",
        showlegend=bool(fell.any()),
    )
