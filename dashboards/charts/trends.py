"""A run day by day. The run beside it, if any, is always the dashed grey line."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboards.charts.base import REFERENCE, WAITING, WORK, Clock, figure, plain, time_unit, tint
from scenarios.analysis import Analysis


def throughput(shown: Analysis, beside: Analysis | None) -> go.Figure:
    days = Clock(shown.run.scenario.start).days(shown.daily["day"])
    arrived = go.Scatter(
        x=days,
        y=shown.daily["samples_arrived"].cumsum(),
        name="arrived",
        mode="lines",
        line={"color": WAITING, "width": 1.5, "dash": "dot"},
        hovertemplate="%{y:,}",
    )
    return _by_day(shown, [*_lines(shown, beside, "ttp", WORK), arrived], "samples")


def turnaround(shown: Analysis, beside: Analysis | None) -> go.Figure:
    unit, minutes = time_unit(shown.daily["ams_minutes"].max())
    return _by_day(shown, _lines(shown, beside, "ams_minutes", WORK, minutes), unit)


def backlog(shown: Analysis, beside: Analysis | None) -> go.Figure:
    lines = _lines(shown, beside, "backlog_samples", WAITING)
    lines[0].update(fill="tozeroy", fillcolor=tint(WAITING, 0.15))
    return _by_day(shown, lines, "samples")


def backlog_age(shown: Analysis, beside: Analysis | None) -> go.Figure:
    unit, minutes = time_unit(shown.daily["backlog_max_age_minutes"].max())
    return _by_day(shown, _lines(shown, beside, "backlog_max_age_minutes", WAITING, minutes), unit)


def samples_out(shown: Analysis, beside: Analysis | None) -> go.Figure:
    return _by_day(shown, _lines(shown, beside, "samples_out", WORK), "samples")


def spread(shown: Analysis, beside: Analysis | None) -> go.Figure:
    """How the turnaround of the orders that count in AMS is spread."""
    runs = [shown, *([beside] if beside else [])]
    values = [each.finished["turnaround"].to_numpy() for each in runs]
    unit, minutes = time_unit(values[0].max(initial=0) / 2)
    edges = np.linspace(0, max(each.max(initial=1) for each in values) / minutes, 41)
    middles = (edges[1:] + edges[:-1]) / 2
    counts = [np.histogram(each / minutes, edges)[0] for each in values]
    names, template = _names(shown, beside), f"%{{y:,}} orders near %{{x:.1f}} {unit}"
    traces = [go.Bar(x=middles, y=counts[0], name=names[0], marker_color=WORK, hovertemplate=template)]
    if beside:
        line = {"color": REFERENCE, "shape": "hvh", "width": 2, "dash": "dash"}
        traces.append(
            go.Scatter(x=middles, y=counts[1], name=names[1], mode="lines", line=line, hovertemplate=template)
        )
    return figure(traces, xaxis={"title": unit}, yaxis={"title": "orders"}, bargap=0.08)


def _names(shown: Analysis, beside: Analysis | None) -> list[str]:
    return [plain(name, 40) for name in shown.names(beside)]


def _lines(shown: Analysis, beside: Analysis | None, column: str, colour: str, per: int = 1) -> list[Any]:
    clock = Clock(shown.run.scenario.start)
    styles = {"color": colour, "width": 2.5}, {"color": REFERENCE, "width": 2, "dash": "dash"}
    return [
        go.Scatter(
            x=clock.days(each.daily["day"]),
            y=each.daily[column] / per,
            name=name,
            mode="lines" if len(each.daily) > 10 else "lines+markers",
            line=style | ({"width": 1.5} if len(each.daily) > 120 else {}),
            hovertemplate="%{y:,.0f}" if per == 1 else "%{y:,.2f}",
        )
        for each, name, style in zip((shown, beside), _names(shown, beside), styles, strict=False)
        if each
    ]


def _by_day(shown: Analysis, traces: list[Any], unit: str) -> go.Figure:
    days = Clock(shown.run.scenario.start).days_axis(len(shown.daily))
    return figure(traces, xaxis=days, yaxis={"title": unit, "rangemode": "tozero"}, hovermode="x unified")
