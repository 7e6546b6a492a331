"""A run day by day. The run beside it, if any, is always the dashed grey line."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, figure, mark_last_arrival, plain, time_unit
from dashboards.charts.colours import REFERENCE, WAITING, WORK, tint
from labstudies.runs.analysis import Analysis


def throughput(shown: Analysis, beside: Analysis | None) -> go.Figure:
    days = TimeAxis(shown.run.scenario.start).days(shown.daily["day"])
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
    """The share of the tasks that count in AMS which were done within each time."""
    unit, minutes = time_unit(shown.finished["turnaround"].max() / 2)
    shares = np.linspace(0, 1, 201)
    traces = [
        go.Scatter(
            x=each.finished["turnaround"].quantile(shares, interpolation="higher") / minutes,
            y=shares,
            name=name,
            mode="lines",
            line=style,
            hovertemplate=f"%{{y:.0%}} within %{{x:.1f}} {unit}",
        )
        for each, name, style in _styled(shown, beside, WORK)
    ]
    lengths = {"title": unit, "rangemode": "tozero"}
    return figure(
        traces, xaxis=lengths, yaxis={"title": f"{shown.task_noun}s", "tickformat": ".0%", "range": [0, 1.03]}
    )


def _styled(shown: Analysis, beside: Analysis | None, colour: str) -> list[tuple[Analysis, str, dict]]:
    """Each run with its name and its line."""
    width = 2.5 if len(shown.daily) <= 120 else 1.5
    lines = {"color": colour, "width": width}, {"color": REFERENCE, "width": width * 0.8, "dash": "dash"}
    runs = zip((shown, beside), shown.names(beside), lines, strict=False)
    return [(each, plain(name, 40), line) for each, name, line in runs if each]


def _lines(shown: Analysis, beside: Analysis | None, column: str, colour: str, per: int = 1) -> list[Any]:
    clock = TimeAxis(shown.run.scenario.start)
    return [
        go.Scatter(
            x=clock.days(each.daily["day"]),
            y=each.daily[column] / per,
            name=name,
            mode="lines" if len(each.daily) > 10 else "lines+markers",
            line=style,
            hovertemplate="%{y:,.0f}" if per == 1 else "%{y:,.2f}",
        )
        for each, name, style in _styled(shown, beside, colour)
    ]


def _by_day(shown: Analysis, traces: list[Any], unit: str) -> go.Figure:
    clock = TimeAxis(shown.run.scenario.start)
    chart = figure(
        traces,
        xaxis=clock.days_axis(len(shown.daily)),
        yaxis={"title": unit, "rangemode": "tozero", "tickformat": ",~f"},
        hovermode="x unified",
    )
    return mark_last_arrival(chart, clock, shown.last_arrival_day, len(shown.daily))
