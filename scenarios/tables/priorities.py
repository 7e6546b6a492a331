"""Priorities as numbers or as the words that labs use. Higher is more urgent."""

from labmodel.errors import InputError
from scenarios.tables.cells import Cell, key_of, shown, text_of
from scenarios.tables.numbers import parse_whole

_WORDS = {
    -2: "lowest verylow",
    -1: "low niedrig basse baja",
    0: "routine normal standard regular medium no false normale",
    1: "high rush priority express expedite expedited yes true hoch haute alta eilig",
    2: "urgent asap veryhigh dringend urgente",
    3: "stat emergency critical immediate highest cito notfall",
}
PRIORITY_OF = {word: priority for priority, words in _WORDS.items() for word in words.split()}


def parse_priority(cell: Cell, decimal: str | None = None) -> int:
    text = text_of(cell)
    if not any(map(str.isalpha, text)):
        return parse_whole(cell, decimal)
    key = key_of(text)
    if (priority := PRIORITY_OF.get(key, PRIORITY_OF.get(key.removesuffix("priority")))) is not None:
        return priority
    try:
        return parse_whole(cell, decimal)
    except InputError:
        raise InputError(
            f"{shown(cell)} is not a priority. Write a whole number, where higher is more urgent, or one of "
            "low, routine, high, rush, urgent and STAT."
        ) from None
