"""People side by side."""

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import figure, hatched, rows_axis
from dashboards.charts.colours import REFERENCE, TROUBLE, WORK, tint


def staff_time(staff: pd.DataFrame) -> go.Figure:
    free = (staff["present_minutes"] - staff["hands_on_minutes"]).clip(lower=0)
    parts = (
        ("Hands-on", staff["hands_on_minutes"], {"color": WORK}),
        ("Free", free, {"color": tint(REFERENCE, 0.3)}),
        ("Absent", staff["absent_minutes"], hatched(TROUBLE, "/")),
    )
    traces = [
        go.Bar(
            x=minutes.where(minutes > 0) / 60,
            orientation="h",
            name=name,
            marker=marker,
            hovertemplate="%{y}: %{x:,.1f} hours",
        )
        for name, minutes, marker in parts
        if minutes.any()
    ]
    rows = rows_axis(staff["person"])
    return figure(
        traces, 110 + 28 * len(staff), xaxis={"title": "hours"}, yaxis=rows, barmode="stack", bargap=0.25
    )
