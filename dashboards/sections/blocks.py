"""What sections are made of."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd
import plotly.graph_objects as go

from dashboards.markup import table
from scenarios.tables.writing import csv_bytes


class Pair(NamedTuple):
    """Side by side where there is room, or else one above the other."""

    left: list["Block"]
    right: list["Block"]


class Listing(NamedTuple):
    """A table as `html`, with the `data` behind it, which can be downloaded under its `name`."""

    name: str
    html: str
    data: pd.DataFrame


Block: TypeAlias = str | go.Figure | Pair | Listing  # A string is HTML from dashboards.markup.

_CONTROLS = {
    "--replan arrival or --replan 60": "'Replan' on every arrival or every hour",
    "--drain": "'Run on until the lab is empty'",
    "--budget": "number of 'Seconds for each plan'",
    "--days": "'Days'",
    "--execution floor": "'Execution' on the floor",
    "with --policy": "under 'Policy'",
}


def listing(
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    data: pd.DataFrame,
    text_columns: int = 1,
) -> Listing:
    return Listing(name, table(header, rows, text_columns), data)


def as_csv(data: pd.DataFrame) -> bytes:
    return csv_bytes(list(data.columns), zip(*(data[name].tolist() for name in data), strict=True))


def in_page_words(message: str) -> str:
    """Advice names the command line's options. Here it names the controls that do the same."""
    for option, control in _CONTROLS.items():
        message = message.replace(option, control)
    return message
