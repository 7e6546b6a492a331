"""What sections are made of."""

from typing import NamedTuple, TypeAlias

import plotly.graph_objects as go


class Pair(NamedTuple):
    """Side by side where there is room, or else one above the other."""

    left: list["Block"]
    right: list["Block"]


Block: TypeAlias = str | go.Figure | Pair  # A string is HTML from dashboards.markup.

_CONTROLS = {
    "--replan arrival or --replan 60": "'Replan' on every arrival or every hour",
    "--drain": "'Run on until the lab is empty'",
    "--budget": "number of 'Seconds for each plan'",
    "--days": "'Days'",
}


def in_page_words(message: str) -> str:
    """Advice names the command line's options. Here it names the controls that do the same."""
    for option, control in _CONTROLS.items():
        message = message.replace(option, control)
    return message
