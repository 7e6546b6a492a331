"""After Okabe and Ito's palette for colour-blind readers. Each has one meaning, in light and dark."""

from typing import Any

WORK = "#2379BD"
WAITING = "#E69F00"
TROUBLE = "#CC4A12"
CHANGEOVER = "#CC79A7"
CHOSEN = "#009E73"
REFERENCE = "#8A929C"
FAINT = "rgba(138,146,156,0.16)"


def tint(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))},{opacity})"


def shades(colour: str) -> list[list[Any]]:
    """From the page's background to the colour, so that more is stronger in light and in dark."""
    return [[0, tint(colour, 0.06)], [1, tint(colour, 1)]]
