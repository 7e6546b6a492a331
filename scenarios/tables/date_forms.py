"""The ways in which databases and programs write a date-time, rewritten as people write one."""

import re
from datetime import UTC, datetime, timedelta, timezone

from labmodel.errors import require

_HOURS_EAST = """
    nst -3.5, ndt -2.5, ast -4, adt -3, est -5, edt -4, cst -6, cdt -5, mst -7, mdt -6, pst -8, pdt -7,
    akst -9, akdt -8, hst -10, brt -3, wet 0, west 1, bst 1, cet 1, cest 2, mez 1, mesz 2, eet 2, eest 3,
    msk 3, sast 2, eat 3, wat 1, ist 5.5, sgt 8, hkt 8, jst 9, kst 9, awst 8, acst 9.5, acdt 10.5, aest 10,
    aedt 11, nzst 12, nzdt 13
"""
ZONES = {
    name: timezone(timedelta(hours=float(hours)), name.upper())
    for name, hours in map(str.split, _HOURS_EAST.split(","))
}
# Abbreviations that several zones share, and the labs for which the meaning above is the plain one.
SHARED_ZONES = {"CST": ("America/",), "AST": ("America/",), "BST": ("Europe/",), "IST": ()}

_DAY = r"\d{1,4}[-/.](?:\d\d?|[a-z]{3})[-/.]\d{1,4}|\d\d?[a-z]{3}\d{2,4}"
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (
            r"(?<=\d) ?(?:\([a-z ]+\)|\[[\w/+-]+\])$",
            "",
        ),  # A zone's name after its offset.
        (r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?(?:\.\d+)?(?!\d)", r"\1-\2-\3 \4:\5:\6"),  # HL7
        (rf"^({_DAY})(?:[:_]|-(?=\d\d\.|\d\d:\d\d:))(?=\d\d?[:.]\d\d)", r"\1 "),  # SAS and Db2
        (rf"^({_DAY}) (\d\d)(\d\d)(\d\d)?(?![\d:])", r"\1 \2:\3:\4"),  # 1430
        (r"(?<=:\d\d):(?!\d)", ""),  # Where a rule above found no seconds.
        (rf"^({_DAY}) (\d\d?)\.(\d\d)\.(\d\d)", r"\1 \2:\3:\4"),  # Oracle
        (r"(\d:\d\d:\d\d)[:,.]\d+", r"\1"),  # Parts of a second.
        (r"^(.*[a-z].*) (\d\d?:\d\d(?::\d\d)?(?: [a-z]+| [+-]\d{4})?) (\d{4})\b", r"\1 \3 \2"),  # C, Java
    )
]
_UNIX = re.compile(r"(1\d{9})(?:\d{3}|\.\d+)?|/date\((\d{9,10})\d{3}(?:[+-]\d{4})?\)/")
_NOT_A_DAY = re.compile(r"(?:0000-00-00|0001-01-01|1753-01-01|1899-12-3[01]|1900-01-01|9999-12-31)|0{8}$")


def plainly(text: str) -> str:
    """For text in lower case."""
    if match := _UNIX.fullmatch(text):
        return f"{datetime.fromtimestamp(int(match[1] or match[2]), UTC):%Y-%m-%d %H:%M:%S} utc"
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    return text


def stands_for_no_date(text: str) -> bool:
    """Whether it is one of the dates that databases store where there is none."""
    return bool(_NOT_A_DAY.match(text))


def check_format(form: str) -> None:
    """A format in the codes of `strptime` must say which day it is."""
    example = datetime(2026, 3, 25, 14, 30, tzinfo=UTC)
    try:
        read = datetime.strptime(example.strftime(form), form)
    except (ValueError, re.error):
        read = datetime.min
    require(
        read.date() == example.date() and read.hour in (0, example.hour),
        f"'{form}' is not a format of a whole date. Use %Y for the year, %m or %b for the month, %d for the "
        'day, and %H and %M for the time (or %I with %p), as in "%d%m%Y %H%M".',
    )


def read_as(text: str, forms: list[str]) -> str | None:
    """In ISO form, by the first format that fits. A date without a time of day stays without."""
    for form in forms:
        try:
            moment = datetime.strptime(text, form)
        except ValueError:
            continue
        return moment.isoformat(" ") if re.search("%[HIXc]", form) else moment.date().isoformat()
    return None
