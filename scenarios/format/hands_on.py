"""When a batch needs a person, as text: `all`, or spans such as `first 15; 54-72; last 5`."""

import math
import re

from labmodel.errors import InputError, require
from labmodel.recipe import ALL, Span
from scenarios import limits
from scenarios.tables.cells import Cell, shown, text_of
from scenarios.tables.dates import looks_like_date
from scenarios.tables.durations import parse_duration
from scenarios.tables.problems import Ambiguous

_CURE = "Write all, or minutes into the batch, as in first 15; 54-72; last 5."
_WHOLE = ("all", "always", "throughout", "yes", "true", "100%")
_BETWEEN = re.compile(r"[;\n+&]|(?:,|\band\b)(?=\s*(?:the )?(?:first|last))|,\s+|,(?=\d+\s*[-–]\s*\d)")
_RANGE = re.compile(r"\s*(?:(?<!\de)-|–|—|\bto\b)\s*")
_EDGE = re.compile(r"(?:the )?(first|last)\s*(.*)")


def parse_hands_on(cell: Cell, decimal: str | None = None, scale: float = 1) -> tuple[Span, ...]:
    """A bare number is `scale` minutes."""
    text = text_of(cell).lower()
    if text in _WHOLE:
        return ALL
    if not isinstance(cell, str) and looks_like_date(cell):
        raise InputError(
            "This is a date: Excel takes a span such as 5-10 for one. Write it as 5-10 min, or as 5 to 10."
        )
    spans = tuple(_span(part.strip(), decimal, scale) for part in _BETWEEN.split(text) if part.strip())
    require(spans, f"{shown(cell)} has no span. {_CURE}")
    return spans


def format_hands_on(spans: tuple[Span, ...]) -> str:
    return "all" if spans in (ALL, ()) else "; ".join(map(_text, spans))


def _span(text: str, decimal: str | None, scale: float) -> Span:
    def minutes(part: str) -> float:
        try:
            value = parse_duration(part, decimal, scale)
        except Ambiguous:
            raise
        except InputError:
            raise InputError(f"{shown(text)} is not a span. {_CURE}") from None
        require(value <= limits.MAX_MINUTES, f"{shown(part)} is beyond {limits.MAX_MINUTES:,} minutes.")
        return value

    edge = _EDGE.fullmatch(text)
    from_end = bool(edge and edge[1] == "last")
    ends = _RANGE.split(edge[2] if edge else text)
    if len(ends) == 1:
        length = minutes(ends[0])
        require(edge, f"{shown(text)} does not say when. Write first {text} or last {text}.")
        span = Span(length, 0, True) if from_end else Span(0, length)
    else:
        require(len(ends) == 2, f"{shown(text)} is not a span. {_CURE}")
        first, last = ends
        if (unit := re.fullmatch(r"[\d.,]+( ?[a-z]+)", last)) and first[-1:].isdigit() and ":" not in first:
            first += unit[1]  # 1-2 h
        span = Span(minutes(first), math.inf if last == "end" and not from_end else minutes(last), from_end)
    lasts = span.start > span.end if from_end else span.start < span.end
    require(lasts, f"The span {shown(text)} must end after it starts. {_CURE}")
    return span


def _text(span: Span) -> str:
    start, end = (_number(minutes) for minutes in span[:2])
    if span.from_end:
        return f"last {start}-{end}" if span.end else f"last {start}"
    if span.end == math.inf:
        return f"{start}-end"
    return f"{start}-{end} min" if span.start else f"first {end}"  # The unit keeps Excel from seeing a date.


def _number(minutes: float) -> str:
    """A fourth decimal keeps 1.125 from being taken for a thousand and more."""
    text = text_of(float(minutes))
    return f"{text}0" if text[-4:-3] == "." else text
