"""Machines against time, and one order against time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.base import ROW_HEIGHT, TimeAxis, figure, hover, plain, rows_axis
from dashboards.charts.colours import CHANGEOVER, CHOSEN, FAINT, REFERENCE, TROUBLE, WAITING, WORK, tint
from labmodel.calendar import EPS
from labmodel.wording import count, span
from labstudies.runs.analysis import Analysis

MAX_BATCHES = 4_000  # More bars than this make a browser slow, and none of them can be read.

_LISTED_ORDERS = 6
_SPOILT = {"failed": "failed, so its samples repeat the step", "aborted": "cut short by a breakdown"}
_EDGE = {"color": "rgba(255,255,255,0.55)", "width": 0.6}


def _hatched(colour: str, shape: str) -> dict[str, Any]:
    pattern = {"shape": shape, "fgcolor": colour, "bgcolor": tint(colour, 0.3), "size": 6, "solidity": 0.45}
    return {"color": colour, "pattern": pattern, "line": {"color": colour, "width": 0.5}}


def within(table: pd.DataFrame, units: Sequence[str], first: float, last: float) -> pd.DataFrame:
    """The rows on these units that overlap the window."""
    during = table[(table["start"] < last) & ~(table["end"] <= first)]
    return during[during["unit"].isin(units)]


def gantt(shown: Analysis, units: Sequence[str], first: float, last: float, order: str | None) -> go.Figure:
    """A row for each machine. A thin line above it shows the plan. The `order` stands out."""
    run, clock = shown.run, TimeAxis(shown.run.scenario.start)
    machines = [(unit, n) for unit in units for n in range(1, shown.plant.units[unit].machines + 1)]
    row = {machine: number for number, machine in enumerate(machines)}
    groups: dict[str, list[tuple[int, float, float, str, str]]] = {}

    def add(group: str, item: Any, text: str, label: str = "") -> None:
        end = run.trace.end if pd.isna(item.end) else item.end
        place = (
            f"<b>{plain(item.unit)} #{item.machine}</b>, {clock.text(item.start)}, {span(end - item.start)}"
        )
        bar = row[item.unit, item.machine], item.start, end, f"{place}<br>{text}", label
        groups.setdefault(group, []).append(bar)

    batches: dict[int, list[Any]] = {}
    for load in within(run.batches, units, first, last).itertuples():
        batches.setdefault(load.batch, []).append(load)
    routes = dict(zip(run.tasks["task"].tolist(), run.tasks["route"].tolist(), strict=True))
    for loads in batches.values():
        head, ours = loads[0], any(load.task == order for load in loads)
        label = plain(head.task, 16) if len(loads) == 1 else count(len(loads), "order")
        group = "Failed batch" if head.status in _SPOILT else "The order" if ours else "Batch"
        add(group, head, _describe(shown, loads, routes), label)
    for stop in within(run.downtime, units, first, last).itertuples():
        group = {"changeover": "Changeover", "maintenance": "Maintenance"}.get(stop.kind, "Down")
        add(group, stop, plain(stop.kind))
    if shown.simulated:
        for plan in within(run.plans, units, first, last).itertuples():
            add("Plan", plan, f"planned with {count(plan.samples, 'sample')}")

    markers = {
        "Batch": {"color": tint(WORK, 0.5) if order else WORK, "line": _EDGE},
        "The order": {"color": CHOSEN, "line": {"color": "#00563F", "width": 1.5}},
        "Failed batch": {"color": TROUBLE, "line": _EDGE},
        "Changeover": _hatched(CHANGEOVER, "\\"),
        "Maintenance": _hatched(REFERENCE, "x"),
        "Down": _hatched(TROUBLE, "/"),
        "Plan": {"color": REFERENCE, "line": _EDGE},
    }
    traces = []
    for name, marker in markers.items():
        if name in groups:
            thickness, offset = (
                (0.2, -0.46) if name == "Plan" else (0.66, -0.24 if shown.simulated else -0.33)
            )
            title = f"Order {plain(order, 24)}" if name == "The order" else name
            traces.append(_bars(clock, title, groups[name], marker, width=thickness, offset=offset))
    labels = [f"{unit[:22]} #{n}" if shown.plant.units[unit].machines > 1 else unit for unit, n in machines]
    return figure(
        traces,
        110 + len(machines) * (ROW_HEIGHT if len(machines) > 14 else 32),
        xaxis=clock.axis(first, last) | {"side": "top"},
        legend={"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        margin={"l": 8, "r": 14, "t": 70, "b": 8},
        yaxis=rows_axis(labels),
        barmode="overlay",
        uniformtext={"minsize": 10, "mode": "hide"},
        shapes=_closed_hours(shown, units, clock, first, last),
    )


def order_journey(shown: Analysis, loads: pd.DataFrame, steps: pd.DataFrame) -> go.Figure:
    """A row for each step: the waits, and the batches that ended them."""
    clock, top = TimeAxis(shown.run.scenario.start), int(steps.index[0])
    waits: list[tuple] = []
    batches: list[tuple] = []
    spoilt: list[tuple] = []
    for load in loads.itertuples():
        what, row = f"{count(load.samples, 'sample')}, {plain(load.unit)}", load.step - top
        if load.waited > EPS:
            verb = "still waiting after" if load.status == "waiting" else "waited"
            text = f"{what}<br>{verb} {span(load.waited)} from {clock.text(load.ready)}"
            waits.append((row, load.ready, load.start, text, ""))
        if load.status != "waiting":
            text = f"{what} #{load.machine}<br>{clock.text(load.start)}, {span(load.end - load.start)}"
            (spoilt if load.status in _SPOILT else batches).append((row, load.start, load.end, text, ""))
    parts = (
        ("Waiting", waits, WAITING, 0.28),
        ("Batch", batches, WORK, 0.7),
        ("Failed batch", spoilt, TROUBLE, 0.7),
    )
    traces = [_bars(clock, name, bars, {"color": c}, width=width) for name, bars, c, width in parts if bars]
    first, last = loads["ready"].min(), loads["end"].max()
    margin = (last - first) * 0.01 + 1
    return figure(
        traces,
        110 + len(steps) * 25,
        xaxis=clock.axis(max(0, first - margin), last + margin),
        yaxis=rows_axis(f"{step}. {units}" for step, units in steps["units"].items()),
        barmode="overlay",
    )


def _describe(shown: Analysis, loads: list[Any], routes: dict[str, str]) -> str:
    head = loads[0]
    samples, capacity = sum(load.samples for load in loads), shown.plant.units[head.unit].capacity
    lines = [f"{samples:,} of {count(capacity, 'place')} filled"]
    for load in loads[:_LISTED_ORDERS]:
        options = shown.plant.routes[routes[load.task]].steps[load.step - 1]
        others = ", ".join(option.unit for option in options if option.unit != load.unit)
        alternatives = f" (could also run on {plain(others)})" if others else ""
        lines.append(f"{plain(load.task, 40)}, step {load.step}: {load.samples:,}{alternatives}")
    if len(loads) > _LISTED_ORDERS:
        lines.append(f"and {len(loads) - _LISTED_ORDERS} more")
    if head.start > head.planned_start + EPS:
        lines.append(f"started {span(head.start - head.planned_start)} later than planned")
    elif pd.isna(head.planned_start):
        lines.append("not in the plan")
    return "<br>".join([*lines, *([_SPOILT[head.status]] if head.status in _SPOILT else [])])


def _bars(
    clock: TimeAxis, name: str, bars: Sequence[tuple], marker: dict[str, Any], **style: float
) -> go.Bar:
    rows, starts, ends, texts, labels = zip(*bars, strict=True)
    labelled = any(labels) and len(bars) <= 600  # Fitting text into bars is slow.
    return go.Bar(
        name=name,
        orientation="h",
        y=rows,
        base=clock.at(starts).tolist(),
        x=(clock.at(ends) - clock.at(starts)).tolist(),
        marker=marker,
        text=labels if labelled else None,
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        textfont={"color": "#fff", "size": 11},
        **hover(texts),
        **style,
    )


def _closed_hours(
    shown: Analysis, units: Sequence[str], clock: TimeAxis, first: float, last: float
) -> list[Any]:
    """Shades the hours in which none of the units may start a batch."""
    calendars = {shown.plant.calendar_of(unit) for unit in units}
    gaps, since = [], first
    for opens, closes in [*sorted(w for each in calendars for w in each.windows(first, last)), (last, last)]:
        if opens > since:
            gaps.append((since, opens))
        since = max(since, closes)
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line_width": 0}
    return [
        style
        | {"x0": float(clock.at(a)), "x1": float(clock.at(b)), "fillcolor": FAINT}
        | {"name": "Closed", "showlegend": number == 0}
        for number, (a, b) in enumerate(gaps[:100])
    ]
