"""Bars along a time axis."""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from dashboards.charts.base import TimeAxis, hover
from labmodel.calendar import EPS, Window


class Bar(NamedTuple):
    """It begins `offset` rows below the middle of its `row`, and is `thickness` rows high."""

    row: int
    start: float
    end: float
    text: str
    label: str = ""
    offset: float = -0.33
    thickness: float = 0.66


def trace_of(
    clock: TimeAxis, name: str, bars: Sequence[Bar], marker: dict[str, Any], least: float = 0
) -> go.Bar:
    """A bar of no length is drawn `least` minutes long, so that it can be seen."""
    rows, starts, ends, texts, labels, offsets, thicknesses = zip(*bars, strict=True)
    labelled = any(labels) and len(bars) <= 600  # Fitting text into bars is slow.
    lengths = clock.at(ends) - clock.at(starts)
    return go.Bar(
        name=name,
        orientation="h",
        y=rows,
        base=clock.at(starts).tolist(),
        x=np.where(lengths > 1, lengths, least * 60_000).tolist(),
        offset=offsets,
        width=thicknesses,
        marker=marker,
        text=labels if labelled else None,
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        textfont={"color": "#fff", "size": 11},
        **hover(texts),
    )


def lanes(spans: Sequence[Window]) -> list[int]:
    """For each span the first lane, from 0, that is free when it starts."""
    found, taken, free = [0] * len(spans), list[tuple[float, int]](), list[int]()
    for number in sorted(range(len(spans)), key=spans.__getitem__):
        start, end = spans[number]
        while taken and taken[0][0] <= start + EPS:
            heapq.heappush(free, heapq.heappop(taken)[1])
        found[number] = heapq.heappop(free) if free else len(taken)
        heapq.heappush(taken, (end, found[number]))
    return found
