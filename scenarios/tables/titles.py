"""What a column's title says besides its name: a unit, in brackets or at its end."""

import re
from typing import NamedTuple

from scenarios.tables.durations import SECONDS_IN

_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\W*", re.DOTALL)
_WORKING = r"(?:work(?:ing)?|business|week|lab|open)[ _-]?(?=d)|work(?:ing)?[ _-]?|business[ _-]?"
_TRAILING = re.compile(
    rf"(.+?)(?:[\s_,/:-]+(?:in[\s_]+)?((?:{_WORKING})?(?:{'|'.join(SECONDS_IN)}|percent|pct))"
    r"|\s*(?:in )?(%))\W*",
    re.IGNORECASE | re.DOTALL,
)
_NOT_TIME = re.compile(r"\b(?:cycles|runs|batches|loads|shifts|samples|injections|ms|milliseconds)\b")
_PER_ITEM = re.compile(r"(?:\bper |/ ?|\beach |\ba )(?:sample|specimen|item|tube|vial|position|test|piece)")
_NAMES = {1: "seconds", 60: "minutes", 3600: "hours", 86400: "days", 604800: "weeks"}
_NAMES |= {SECONDS_IN["months"]: "months of 30 days", SECONDS_IN["years"]: "years of 365 days"}


class Measure(NamedTuple):
    """`remark` is the title's own wording, and `seconds` the length of the one unit of time that it names."""

    remark: str = ""
    seconds: int | None = None

    @property
    def scale(self) -> float:
        """Minutes in a bare number."""
        return (self.seconds or 60) / 60

    @property
    def name(self) -> str:
        return "working " * self.working + _NAMES[self.seconds or 60]

    @property
    def percent(self) -> bool:
        return bool(re.search(r"%|\bper ?cent|\bpct\b", self.remark))

    @property
    def working(self) -> bool:
        return bool(re.search(rf"(?<![a-z])(?:{_WORKING})(?:d|h|week)", self.remark))

    @property
    def minutes_and_seconds(self) -> bool:
        return bool(re.search(r"(?<![\w:])(?:mm?|min):s", self.remark))

    @property
    def date_order(self) -> str | None:
        """That of a pattern such as dd/mm/yyyy."""
        match = re.search(r"\b(?:(dd?\W?mm?)|mm?\W?dd?)\W?yy", self.remark)
        return ("dmy" if match[1] else "mdy") if match else None

    @property
    def per_item(self) -> bool:
        return bool(_PER_ITEM.search(self.remark))

    @property
    def not_time(self) -> bool:
        return not self.seconds and bool(_NOT_TIME.search(self.remark))


def bracketed(title: str) -> tuple[str, str]:
    """The title without its bracket, and what stands in that."""
    match = _BRACKETED.fullmatch(title[:200])
    return (match[1], match[2]) if match else (title, "")


def without_unit(title: str) -> tuple[str, str]:
    """The same for a unit at the end, as in `mttr_h` or `Duration in hours`."""
    match = _TRAILING.fullmatch(title[:200])
    return (match[1], match[2] or match[3]) if match else (title, "")


def without_working(text: str) -> str:
    """`2 working days` as `2 days`."""
    return re.sub(rf"(?i)(?<![a-z])(?:{_WORKING})(?=d)", "", text)


def measure_of(title: str) -> Measure:
    stem, remark = bracketed(re.sub(r"(?i)(minute|hour|day|week|month|year)\(s\)", r"\1s", title))
    remark = remark.lower().strip()
    for text in (remark, without_unit(stem)[1].lower(), stem.lower()):
        words = re.findall(r"[^\W\d_]+", re.sub(rf"\b(?:{_WORKING})(?=d|h)|\w+(?::\w+)+", " ", text))
        lengths = {SECONDS_IN[word] for word in words if word in SECONDS_IN}
        if len(lengths) == 1 and (text != stem.lower() or len(words) == 1):
            return Measure(remark or text, lengths.pop())
    return Measure(remark or without_unit(stem)[1].lower() or "%" * ("%" in title))


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit, as in a row of units under the header."""
    bare = re.sub(rf"^in |(?: ?/ ?| per )\w+$|^(?:{_WORKING})", "", text.lower().strip("()[]. "))
    counts = ("%", "percent", "samples", "count", "number", "no", "pcs", "name", "text", "-", "hh:mm", "h:mm")
    return bare in SECONDS_IN or bare in counts or bare == "mm:ss"
