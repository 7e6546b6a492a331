"""Charts of a fit and of its back-test."""

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import ROW_HEIGHT, TimeAxis, figure, hover, plain, rows_axis, time_unit
from dashboards.charts.colours import CHANGEOVER, CHOSEN, REFERENCE, WAITING, WORK, tint
from labmodel.wording import span
from labstudies.backtests.scoring import ALL_TESTS
from labstudies.backtests.verdict import METHODS

_NAMES = {"actual": "What happened", **METHODS}
_COLOURS = {"actual": REFERENCE, "twin": WORK, "history": WAITING, "allowance": CHANGEOVER}
_MOST_ROWS = 30


def durations(evidence: pd.DataFrame) -> go.Figure:
    """The range of each step's usual batches, on a scale that has room for minutes and for days."""
    rows = evidence[(evidence["figure"] == "minutes") & (evidence["most"] > 0)].nlargest(
        _MOST_ROWS, "observations"
    )
    rows = rows.sort_values("most", ascending=False)
    places, least = list(range(len(rows))), rows["least"].clip(lower=1)
    texts = [
        f"{plain(r.subject)}: {span(r.least)} to {span(r.most)} in {r.observations:,} batches"
        for r in rows.itertuples()
    ]
    ranges = go.Scatter(
        x=[value for pair in zip(least, rows["most"], strict=True) for value in (*pair, None)],
        y=[place for place in places for _ in range(3)],
        mode="lines+markers",
        line={"color": WORK, "width": 5},
        marker={"size": 7, "color": WORK},
        **hover(text for text in texts for _ in range(3)),
    )
    ticks = {1: "1 min", 10: "10 min", 60: "1 h", 360: "6 h", 1440: "1 day", 10080: "1 week"}
    axis = {"type": "log", "tickvals": list(ticks), "ticktext": list(ticks.values())}
    return figure(
        [ranges], 70 + ROW_HEIGHT * len(rows), xaxis=axis, yaxis=rows_axis(rows["subject"]), showlegend=False
    )


def arrivals_by_hour(evidence: pd.DataFrame) -> go.Figure:
    rows = evidence[evidence["figure"].str.startswith("share at ") & (evidence["subject"] == "demand")]
    hours = rows["figure"].str[-5:-3].astype(int) + 0.5
    bars = go.Bar(
        x=hours,
        y=rows["observations"],
        marker={"color": WORK},
        width=0.9,
        hovertemplate="%{y} orders<extra></extra>",
    )
    axis = {"range": [0, 24], "dtick": 3, "ticksuffix": ":00"}
    return figure([bars], xaxis=axis, yaxis={"title": {"text": "orders"}}, showlegend=False)


def by_day(daily: pd.DataFrame, column: str, clock: TimeAxis) -> go.Figure:
    """`column` is completed or backlog. Due dates are left out, as they would dwarf the rest."""
    traces = []
    for method in ("history", "twin", "actual"):
        own = daily[daily["method"] == method]
        days, colour = clock.days(own["day"].to_numpy()), _COLOURS[method]
        if method == "twin" and column == "backlog":
            band = {
                "x": days,
                "mode": "lines",
                "line": {"width": 0},
                "showlegend": False,
                "hoverinfo": "skip",
            }
            traces.append(go.Scatter(y=own["backlog_low"], **band))
            traces.append(
                go.Scatter(y=own["backlog_high"], fill="tonexty", fillcolor=tint(colour, 0.2), **band)
            )
        style = {
            "mode": "lines",
            "line": {"color": colour, "width": 2, "dash": "dot" if method == "history" else "solid"},
        }
        if method == "actual":
            style = {"mode": "markers", "marker": {"color": colour, "size": 8}}
        traces.append(go.Scatter(x=days, y=own[column].round(1), name=_NAMES[method], **style))
    axis = {"title": {"text": "tests"}, "rangemode": "tozero"}
    return figure(traces, xaxis=clock.days_axis(daily["day"].nunique()), yaxis=axis, hovermode="x unified")


def errors_by_test(scores: pd.DataFrame) -> go.Figure:
    tests = list(dict.fromkeys(scores["test"]))[: _MOST_ROWS // 2]
    name, scale = time_unit(
        scores["error_minutes"][(scores["test"] == ALL_TESTS) & (scores["method"] == "history")].max()
    )
    bars = []
    for method in ("twin", "history"):
        errors = scores[scores["method"] == method].set_index("test")["error_minutes"][tests]
        texts = (f"{plain(test)}: off by {span(minutes)}" for test, minutes in errors.items())
        places, colour = list(range(len(tests))), {"color": _COLOURS[method]}
        bars.append(
            go.Bar(
                x=errors / scale,
                y=places,
                orientation="h",
                name=_NAMES[method],
                marker=colour,
                **hover(texts),
            )
        )
    return figure(
        bars, 100 + 1.6 * ROW_HEIGHT * len(tests), xaxis={"title": {"text": name}}, yaxis=rows_axis(tests)
    )


def effects(what_if: pd.DataFrame) -> go.Figure:
    """The band is the twin's own error, to either side of no effect."""
    error = abs(what_if["twin_error_minutes"].iloc[0])
    name, scale = time_unit(max(error, what_if["effect_minutes"].abs().max()))
    effect = what_if["effect_minutes"]
    bars = go.Bar(
        x=effect / scale,
        y=list(range(len(what_if))),
        orientation="h",
        width=0.6,
        marker={"color": [CHOSEN if high < 0 else REFERENCE for high in what_if["high_minutes"]]},
        error_x={"array": (what_if["high_minutes"] - effect).fillna(0) / scale, "color": REFERENCE},
        **hover(
            f"{plain(change)}: {span(minutes)}"
            for change, minutes in zip(what_if["change"], effect, strict=True)
        ),
    )
    axes = {"xaxis": {"title": {"text": name}, "zeroline": True}, "yaxis": rows_axis(what_if["change"], 44)}
    chart = figure([bars], 100 + 1.4 * ROW_HEIGHT * len(what_if), showlegend=False, **axes)
    return chart.add_vrect(
        -error / scale, error / scale, fillcolor=tint(REFERENCE, 0.2), line_width=0, layer="below"
    )
