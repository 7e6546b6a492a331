"""The time axis and the layout that every chart shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboards.charts.colours import FAINT, REFERENCE, WORK, tint
from labmodel.calendar import DAY
from labmodel.wording import moment

CONFIG = {
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
}
ROW_HEIGHT = 21

_NEW_YEAR = date(2001, 1, 1)  # For a lab without dates, the day of this year is the day of the run.


def plain(text: object, longest: int = 80) -> str:
    """A name as Plotly must get it to show it as typed."""
    shown = str(text)
    return escape(shown if len(shown) <= longest else shown[: longest - 1] + "…", quote=False)


def figure(traces: Iterable[Any], height: float = 290, **layout: Any) -> go.Figure:
    """`layout` may refine the axes, whose defaults are merged with it."""
    axis = {"automargin": True, "zeroline": False, "gridcolor": FAINT, "title": {"standoff": 8}}
    defaults = {
        "height": round(height),
        "margin": {"l": 8, "r": 14, "t": 30, "b": 8},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "hovermode": "closest",
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": REFERENCE, "activecolor": WORK},
    }
    axes = {name: axis | layout.pop(name, {}) for name in ("xaxis", "yaxis")}
    return go.Figure(list(traces), defaults | axes | layout)


def rows_axis(names: Iterable[object], longest: int = 28) -> dict[str, Any]:
    """A row for each name, from the top. Rows are numbered, so that `007` is never taken for a number."""
    labels = [plain(name, longest) for name in names]
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": labels,
        "range": [len(labels) - 0.4, -0.6],
        "showgrid": False,
        "fixedrange": True,
    }


def hatched(colour: str, shape: str) -> dict[str, Any]:
    pattern = {"shape": shape, "fgcolor": colour, "bgcolor": tint(colour, 0.3), "size": 6, "solidity": 0.45}
    return {"color": colour, "pattern": pattern, "line": {"color": colour, "width": 0.5}}


def hover(texts: Iterable[str]) -> dict[str, Any]:
    return {"hovertext": list(texts), "hoverinfo": "text"}


def time_unit(typical_minutes: float) -> tuple[str, int]:
    """The unit in which such a length of time reads best, and its minutes."""
    if typical_minutes >= 2 * DAY:
        return "days", DAY
    return ("hours", 60) if typical_minutes >= 120 else ("minutes", 1)


def mark_last_arrival(chart: go.Figure, clock: "TimeAxis", day: int | None, days_shown: int) -> go.Figure:
    """On a chart by day. After that day queues fall because nothing comes, whatever the policy does."""
    if day is None or day >= days_shown:
        return chart
    at = str(clock.days(day)) if clock.start else day
    line = {"color": REFERENCE, "width": 1.5, "dash": "dashdot"}
    chart.add_shape(type="line", x0=at, x1=at, y0=0, y1=1, yref="paper", line=line)
    side = "right" if day > days_shown / 2 else "left"
    place = {"x": at, "y": 0, "yref": "paper", "xanchor": side, "yanchor": "bottom"}
    colours = {"font": {"color": "#222"}, "bgcolor": "rgba(255,255,255,0.8)"}  # Legible on any fill or theme.
    return chart.add_annotation(text="arrivals stop", showarrow=False, **place, **colours)


@dataclass(frozen=True)
class TimeAxis:
    """Puts the lab's minutes on a zoomable axis of dates, or of day numbers if it has no `start`."""

    start: date | None

    def at(self, minutes: Any) -> Any:
        """Milliseconds since 1970, which Plotly takes as they are on a date axis."""
        origin = ((self.start or _NEW_YEAR) - date(1970, 1, 1)).days * DAY
        return (np.asarray(minutes, float) + origin) * 60_000

    def text(self, minutes: float) -> str:
        return moment(minutes, self.start)

    def axis(self, first: float, last: float) -> dict[str, Any]:
        day = "%a %-d %b" if self.start else "day %-j"
        ends = np.datetime_as_string(self.at([first, last]).astype("int64").astype("datetime64[ms]"))
        stops = [
            {"dtickrange": [None, 86_399_999], "value": f"%H:%M\n{day}"},
            {"dtickrange": [86_400_000, None], "value": day},
        ]
        axis = {"type": "date", "range": list(ends), "tickformatstops": stops, "showgrid": True}
        if self.start is None and last > 366 * DAY:  # Days of the year would start again.
            every = max(1, round((last - first) / 8 / 360)) * 360
            ticks = np.arange(first // every * every, last + 1, every)
            axis |= {"tickvals": self.at(ticks), "ticktext": [self.text(tick) for tick in ticks]}
        return axis

    def days(self, days: Any) -> Any:
        """Day numbers, for a `days_axis`."""
        return np.datetime64(self.start) + np.asarray(days) - 1 if self.start else np.asarray(days)

    def days_axis(self, count: int) -> dict[str, Any]:
        if self.start:
            return {"type": "date", "tickformat": "%-d %b", "hoverformat": "%a %-d %b %Y"} | (
                {"dtick": 86_400_000} if count < 8 else {}
            )
        return {"tickprefix": "day ", "tickformat": "d", "tickangle": 0} | ({"dtick": 1} if count < 8 else {})
