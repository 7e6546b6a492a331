"""The routes as a network of units, with each unit's use and share of the waiting."""

import math
from collections import defaultdict
from statistics import fmean

import numpy as np
import plotly.graph_objects as go

from dashboards.charts.base import figure, hover, plain
from dashboards.charts.colours import REFERENCE, WAITING, WORK, shades, tint
from dashboards.charts.units import use_and_fill
from labmodel.plant import Plant
from labmodel.wording import share, span
from labstudies.runs.analysis import Analysis

_NODE = 24  # Pixels across.
_WIDTHS = (0.7, 1.6, 3.2, 6)
_MAX_LINKS = 250


def network(shown: Analysis) -> go.Figure:
    places = positions(shown.plant)
    units = shown.totals[shown.totals["unit"].isin(list(places))]
    x, y = np.array([places[unit] for unit in units["unit"]]).T
    texts = [
        f"<b>{plain(u.unit)}</b><br>{use_and_fill(u.use, u.fill)}"
        f"<br>{share(u.waiting)} of all waiting, mean wait {span(u.wait_minutes)}"
        for u in units.itertuples()
    ]
    ring = units["waiting"] / (units["waiting"].max() or 1) * 14
    queues = go.Scatter(
        x=x,
        y=y,
        name="Waiting: the thicker the ring, the more",
        mode="markers",
        marker={
            "size": _NODE + ring + 3,
            "color": "rgba(0,0,0,0)",
            "opacity": 1,
            "line": {"color": tint(WAITING, 0.85), "width": ring},
        },
        hoverinfo="skip",
    )
    scale = {
        "title": "Use",
        "tickformat": ".0%",
        "thickness": 10,
        "lenmode": "pixels",
        "len": 170,
        "outlinewidth": 0,
    }
    use = {
        "color": units["use"].fillna(0),
        "colorscale": shades(WORK),
        "cmin": 0,
        "cmax": 1,
        "colorbar": scale,
    }
    nodes = go.Scatter(
        x=x,
        y=y,
        mode="markers",
        marker=use | {"size": _NODE, "line": {"color": WORK, "width": 1}},
        showlegend=False,
        **hover(texts),
    )
    labels = go.Scatter(
        x=x,
        y=y,
        mode="markers+text",
        marker={"size": _NODE + 2 * ring + 8, "opacity": 0},
        text=[f"<b>{plain(u.unit, 14)}</b> {share(u.use)}" for u in units.itertuples()],
        textposition="bottom center",
        showlegend=False,
        hoverinfo="skip",
    )
    hidden = {"visible": False}
    return figure(
        [*_links(shown, places), queues, nodes, labels],
        max(280, 150 + 92 * (y.max() - y.min())),
        xaxis=hidden | {"range": [-0.5, x.max() + 0.5]},
        yaxis=hidden | {"range": [y.min() - 0.7, y.max() + 0.6]},
    )


def positions(plant: Plant) -> dict[str, tuple[float, float]]:
    """Units from left to right by how far along their routes they come, each near its neighbours."""
    along, neighbours = defaultdict(list), defaultdict(set)
    for route in plant.routes.values():
        for number, options in enumerate(route.steps):
            for option in options:
                along[option.unit].append(number / max(1, len(route.steps) - 1))
                for before in route.steps[number - 1] if number else ():
                    neighbours[option.unit].add(before.unit)
                    neighbours[before.unit].add(option.unit)
    progress = {unit: round(fmean(values), 2) for unit, values in along.items()}
    stages = sorted(set(progress.values()))
    if len(stages) <= 8:
        columns = [[unit for unit in progress if progress[unit] == stage] for stage in stages]
    else:
        ordered = sorted(progress, key=progress.__getitem__)
        parts = np.array_split(np.arange(len(ordered)), min(10, math.ceil(math.sqrt(2 * len(ordered)))))
        columns = [[ordered[index] for index in part] for part in parts]
    height = dict.fromkeys(progress, 0.0)
    for _ in range(6):
        for number, column in enumerate(columns):
            column.sort(key=lambda unit: fmean([height[other] for other in sorted(neighbours[unit])] or [0]))
            stagger = number % 2 * (1 if max(map(len, columns)) < 3 else 0.3)  # Long links miss the units.
            height |= {unit: at - (len(column) - 1) / 2 + stagger for at, unit in enumerate(column)}
    return {unit: (number, height[unit]) for number, column in enumerate(columns) for unit in column}


def _links(shown: Analysis, places: dict[str, tuple[float, float]]) -> list[go.Scatter]:
    """Bent to their left, so that the ways there and back stay apart, with an arrow halfway."""
    flows = shown.flows[shown.flows["source"] != shown.flows["target"]].nlargest(_MAX_LINKS, "samples")
    weight = np.sqrt(flows["samples"] / flows["samples"].max()) * len(_WIDTHS)
    t = np.linspace(0, 1, 13)[:, None]
    traces = []
    for grade, group in flows.groupby(np.ceil(weight).astype(int) - 1):
        points, texts, sizes = [], [], []
        width = _WIDTHS[grade]
        for link in group.itertuples():
            a, b = np.array(places[link.source]), np.array(places[link.target])
            bend = (a + b) / 2 + np.array([a[1] - b[1], b[0] - a[0]]) * 0.13
            points += [*((1 - t) ** 2 * a + 2 * t * (1 - t) * bend + t**2 * b), (np.nan, np.nan)]
            texts += [f"{plain(link.source)} to {plain(link.target)}: {link.samples:,.0f} samples"] * (
                len(t) + 1
            )
            sizes += [6 + 1.6 * width if at == len(t) // 2 else 0 for at in range(len(t) + 1)]
        x, y = np.array(points).T
        colour = tint(REFERENCE, 0.3 + 0.06 * grade)
        arrows = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": colour, "line_width": 0}
        traces.append(
            go.Scatter(
                x=x,
                y=y,
                name="Flow of samples",
                legendgroup="flow",
                showlegend=grade == len(_WIDTHS) - 1,
                mode="lines+markers",
                line={"color": colour, "width": width},
                marker=arrows | {"opacity": 1},
                **hover(texts),
            )
        )
    return traces
