"""What sections are made of."""

from typing import NamedTuple

import plotly.graph_objects as go


class Pair(NamedTuple):
    """Side by side where there is room, or else one above the other."""

    left: list["Block"]
    right: list["Block"]


Block = str | go.Figure | Pair  # A string is HTML from dashboards.markup.
