"""Numbers with a decimal point or comma, and with or without thousands separators."""

import math
import re
import unicodedata

from labmodel.errors import InputError
from scenarios.tables.cells import Cell, shown, text_of
from scenarios.tables.problems import Ambiguous

_OTHER = {".": ",", ",": "."}
_MARKED = re.compile(r"\d*(?:[.,]\d+)+")
_TWO_READINGS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d+)?\s*(%?)")
_WELL_FORMED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}]\d\d\d?)*[{other}]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "x", "1", "on", "wahr", "ja", "vrai", "oui"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non"), False)


def plain(cell: Cell) -> str:
    """Lower-case text with ordinary digits, spaces and minus signs, and no spaces between thousands."""
    if isinstance(cell, str) and cell.isascii() and cell.replace(".", "", 1).isdecimal():
        return cell
    text = unicodedata.normalize("NFKC", text_of(cell)).lower().replace("\u2212", "-").lstrip("'")
    return _SPACED_THOUSANDS.sub("", text)


def parse_number(cell: Cell, decimal: str | None = None) -> float:
    """`decimal` is needed only for a value such as 1.234."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell) if abs(cell) < 1e300 else math.inf
    elif isinstance(cell, str) and (match := _NUMBER.fullmatch(plain(cell))):
        sign, digits, exponent, percent = match.groups("")
        value = float(sign + _with_point(digits, decimal) + (exponent or ("e-2" if percent else "")))
        value /= 100 if percent and exponent else 1
    else:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{shown(cell)} is not a number.")
    return value


def parse_whole(cell: Cell, decimal: str | None = None) -> int:
    value = parse_number(cell, decimal)
    if not value.is_integer():
        hint = ""
        if isinstance(cell, str) and (match := _TWO_READINGS.fullmatch(plain(cell))):
            hint = f' If it means {value * 1000:.0f}, add the setting files.decimal = "{_OTHER[match[1]]}".'
        raise InputError(f"{shown(cell)} is not a whole number.{hint}")
    return int(value)


def parse_truth(cell: Cell) -> bool:
    try:
        return _TRUTH[plain(cell)]
    except KeyError:
        raise InputError(f"{shown(cell)} is neither yes nor no.") from None


def decimal_marks(text: str) -> set[str | None]:
    """The decimal mark that each number in `text` shows, or None for one that could have either."""
    return {_decimal_mark(digits) for digits in _MARKED.findall(plain(text))}


def mark_if_whole(text: str) -> str | None:
    """The decimal mark shown by a count such as 2.250, whose own mark must separate thousands."""
    match = _TWO_READINGS.fullmatch(plain(text))
    return _OTHER[match[1]] if match and not match[0].endswith("000") else None


def _decimal_mark(digits: str) -> str | None:
    if _TWO_READINGS.fullmatch(digits):
        return None
    last = max(".,", key=digits.rfind)
    return _OTHER[last] if digits.count(last) > 1 else last


def _with_point(digits: str, decimal: str | None) -> str:
    if digits.isdigit():
        return digits
    mark = _decimal_mark(digits) or decimal
    if mark is None:
        whole = re.sub("[.,]", "", digits)
        raise Ambiguous(
            f"'{digits}' could be {whole} or a little over {whole[:-3]}.",
            "Write it without a thousands separator",
            'decimal = "." or ","',
        )
    if not _WELL_FORMED[mark].fullmatch(digits):
        raise InputError(f"'{digits}' is not a number.")
    return digits.replace(_OTHER[mark], "").replace(mark, ".")
