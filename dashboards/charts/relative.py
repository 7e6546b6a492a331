"""The thesis's relative differences d_r: at the end of a study (its figures 4.3 and 4.4), and day by day."""

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, figure, hover, plain
from dashboards.charts.colours import CHOSEN, REFERENCE, WORK
from labstudies.comparison.relative import method_of

_SYMBOLS = {
    "max-f1": "triangle-up",
    "min-f2": "triangle-down",
    "1nm": "diamond",
    "mod-eps inc": "square",
    "mod-eps dec": "square-open",
    "1nm-eps inc": "circle",
    "1nm-eps dec": "circle-open",
}
_LINES = [(colour, dash) for dash in ("solid", "dash") for colour in (CHOSEN, WORK, REFERENCE)]
_SHARE = {"tickformat": "+.2~%", "zeroline": True, "zerolinecolor": REFERENCE, "showgrid": True}


def differences(means: pd.DataFrame) -> go.Figure:
    """A marker for each method and direction. The unbeaten stand out, and are named."""
    means = means.dropna(subset=["d_r_ttp", "d_r_ams"])
    first = ~means.duplicated(["d_r_ttp", "d_r_ams"])
    labels = means["policy"].map(lambda name: plain(name, 50))
    labels = labels.where(means["unbeaten"] & first, "")
    right = means["d_r_ttp"] > (means["d_r_ttp"].min() + means["d_r_ttp"].max()) / 2
    traces = []
    for family, rows in means.groupby(means["policy"].map(_family), sort=False):
        symbol = _SYMBOLS.get(str(family), "star")
        key = {"symbol": symbol, "color": REFERENCE, "size": 10}
        traces.append(
            go.Scatter(x=[None], y=[None], name=family, legendgroup=family, mode="markers", marker=key)
        )
        traces.append(
            go.Scatter(
                x=rows["d_r_ttp"],
                y=rows["d_r_ams"],
                legendgroup=family,
                showlegend=False,
                mode="markers+text",
                text=labels[rows.index],
                textposition=["bottom left" if side else "bottom right" for side in right[rows.index]],
                marker={
                    "symbol": symbol,
                    "opacity": 1,
                    "line": {"width": 2 * symbol.endswith("open")},
                    "color": [CHOSEN if best else REFERENCE for best in rows["unbeaten"]],
                    "size": [14 if best else 10 for best in rows["unbeaten"]],
                },
                cliponaxis=False,
                **hover(
                    f"<b>{plain(row.policy)}</b><br>d_r(TTP) {row.d_r_ttp:+.2%}, d_r(AMS) {row.d_r_ams:+.2%}"
                    f"<br>{row.planning_seconds:,.1f} s of planning"
                    for row in rows.itertuples()
                ),
            )
        )
    return figure(
        traces,
        440,
        xaxis=_SHARE | {"title": "d_r(TTP): throughput against TTP*"},
        yaxis=_SHARE | {"title": "d_r(AMS): turnaround against AMS*"},
    )


def by_day(daily: pd.DataFrame, policies: list[str], column: str) -> go.Figure:
    traces = [
        go.Scatter(
            x=rows["day"],
            y=rows[column],
            name=plain(name, 44),
            mode="lines+markers" if len(rows) < 3 else "lines",
            line={"color": colour, "dash": dash, "width": 2.2},
            hovertemplate="%{y:+.2%}",
        )
        for name, (colour, dash) in zip(policies, _LINES, strict=False)
        if len(rows := daily[daily["policy"] == name])
    ]
    title = "d_r(TTP), more is better" if column == "d_r_ttp" else "d_r(AMS), less is better"
    days = TimeAxis(None).days_axis(daily["day"].nunique())
    return figure(traces, 380, xaxis=days, yaxis=_SHARE | {"title": title}, hovermode="x unified")


def _family(policy: str) -> str:
    method = method_of(policy)
    if method in ("mod-eps", "1nm-eps"):
        return f"{method} {'dec' if 'direction=dec' in policy.lower().replace(' ', '') else 'inc'}"
    return method if method in _SYMBOLS else "others"
