"""One cell of a table, as a CSV file, a workbook or an editor hands it over."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches

Cell = str | float | bool | date | time | timedelta | None

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_NO_VALUE = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"})


class Percentage(float):
    """A number that its sheet shows as a percentage: 0.1 for 10%."""


def text_of(cell: Cell) -> str:
    """Trimmed text. A spreadsheet's number 7.0 is the name '7'."""
    if isinstance(cell, str):
        text = cell.strip()
        if text.isascii() and not text.endswith("\x1a"):
            return text
        return unicodedata.normalize("NFC", text.replace("\xa0", " ").strip(_INVISIBLE).strip())
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    return str(cell)


def has_no_value(cell: Cell) -> bool:
    """For numbers and times only: as a name, `NA` is a name."""
    return cell is None or (isinstance(cell, str) and text_of(cell).lower() in _NO_VALUE)


def is_percentage(cell: Cell) -> bool:
    return isinstance(cell, Percentage) or "%" in text_of(cell)


def key_of(name: str) -> str:
    """What remains of a header when case, spacing and punctuation do not count."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` looks like a slip for."""
    by_key = {key_of(each): each for each in known}
    close = get_close_matches(key_of(name), by_key, n=1, cutoff=0.75)
    return by_key[close[0]] if close else None


def shown(cell: Cell) -> str:
    """Quoted for a message, on one short line."""
    text = re.sub(r"[\x00-\x1f\x7f]+", " ", text_of(cell))
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
