"""Dates and date-times in their usual spellings, as the lab's wall clock shows them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from datetime import timezone as fixed_offset
from functools import cache
from zoneinfo import available_timezones

from labmodel.errors import InputError, require
from scenarios.tables.cells import Cell, shown, text_of
from scenarios.tables.conventions import zone
from scenarios.tables.date_forms import SHARED_ZONES, ZONES, plainly
from scenarios.tables.durations import parse_time_of_day
from scenarios.tables.problems import Ambiguous

# English, German, French, Spanish, Portuguese, Italian, Dutch. Three letters or more of a name will do.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|st|nd|rd|th|er|of|at|de|um|a|las|[年月日]"
)
_TIME = re.compile(
    r"(?:(?<=\d)t|\s)(?P<clock>\d{1,2}(?:[:h]\d\d(?::\d\d(?:\.\d+)?)?|\.\d\d|(?= ?[ap]\.? ?m))"
    r"(?: ?[ap]\.? ?m\.?)?)(?: ?(?:h|uhr))?"
    r" ?(?P<zone>(?:z|utc|gmt)? ?(?:(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?"
    rf"|(?P<name>{'|'.join(ZONES)}|[a-z]+/[a-z_/-]+))$"
)
_NUMERIC = re.compile(r"(?<![\d:])(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})(?![\d:])")
_DATE_LIKE = re.compile(
    rf"{_NUMERIC.pattern}|^(?:19|20)\d\d[01]\d[0-3]\d(?:$|[t ]|\d{{4}}(?:\d\d)?(?:$|[-+.z]))|\d年|^/date\(",
    re.IGNORECASE,
)
_EXCEL_ZERO = datetime(1899, 12, 30)
YEARS = range(1901, 2200)
EXCEL_DAYS = (36526, 73051)  # The years 2000 to 2099 as Excel counts days.


def looks_like_date(cell: Cell) -> bool:
    if isinstance(cell, date):
        return cell.year > 1900
    text = text_of(cell)
    if len(text) < 6 or (0 <= text.find(".") < 12 and text.replace(".", "", 1).isdecimal()):
        return False
    if match := _DATE_LIKE.search(text):
        return not (match[2] == "." and len(match[4]) == 3)
    return any(word in _MONTH_OF for word in re.findall("[a-z]+", _folded(text)))


def parse_datetime(cell: Cell, date_order: str | None = None, timezone: str | None = None) -> datetime:
    """A time on the wall clock. One with a UTC offset is moved to `timezone`, or else read as written."""
    moment = parse_with_offset(cell, date_order)
    if moment.tzinfo and timezone:
        name = str(moment.tzname()) if isinstance(moment.tzinfo, fixed_offset) else ""
        # The lab's own abbreviation means its own clock, as IST does in Dublin.
        if name not in {moment.replace(tzinfo=zone(timezone), fold=fold).tzname() for fold in (0, 1)}:
            require(
                timezone.startswith(SHARED_ZONES.get(name, "")),
                f"{name} stands for several time zones. Write an offset such as +05:30 in its place.",
            )
            moment = moment.astimezone(zone(timezone))
    return moment.replace(tzinfo=None)


def parse_with_offset(cell: Cell, date_order: str | None = None) -> datetime:
    try:
        moment = _parse(cell, date_order)
    except Ambiguous:
        raise
    except (ValueError, OverflowError, OSError):
        pass
    else:
        if moment.year in YEARS:
            return moment
        raise InputError(f"{shown(cell)} is not a date from {YEARS[0]} to {YEARS[-1]}. Check its year.")
    order = f" (read as {date_order})" if date_order and order_shown([cell]) not in (None, date_order) else ""
    raise InputError(f"{shown(cell)} is not a date{order}. Write it as 2026-03-25 or 2026-03-25 14:30.")


def excel_day(cell: Cell) -> float:
    """The number in a cell that could be an Excel date without its format, or else 0."""
    text = text_of(cell)
    days = float(text.replace(",", ".")) if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text) else 0
    return days if EXCEL_DAYS[0] <= days < EXCEL_DAYS[1] else 0


def order_shown(cells: Iterable[Cell]) -> str | None:
    """The order of day and month that dates such as 25/03/2026 show. Where they disagree, that of most."""
    votes = {"dmy": 0, "mdy": 0}
    for cell in cells:
        if isinstance(cell, str) and (match := _NUMERIC.search(cell)) and len(match[1]) <= 2:
            first, second = int(match[1]), int(match[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                votes["dmy" if first > 12 else "mdy"] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


@cache
def _named_zone(name: str) -> tzinfo:
    if name in ZONES:
        return ZONES[name]
    return zone(next((each for each in available_timezones() if each.lower() == name), name))


def _folded(text: str) -> str:
    letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join("".join(letters).lower().split())


def _parse(cell: Cell, date_order: str | None) -> datetime:
    if isinstance(cell, datetime):  # Excel's fractions of a day fall a hair beside the second.
        return datetime.combine(cell, cell.timetz().replace(microsecond=0)) + timedelta(
            seconds=round(cell.microsecond / 1e6)
        )
    if days := excel_day(cell):
        return _EXCEL_ZERO + timedelta(seconds=round(days * 86400))
    text = text_of(cell).lstrip("'")
    if re.fullmatch(r"\d{4}-?\d\d-?\d\d(?:[T ]\d\d:?\d\d.*)?", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    text = _folded(text)
    try:
        return _written(text, date_order)
    except ValueError:
        return _written(plainly(text), date_order)


def _written(text: str, date_order: str | None) -> datetime:
    minutes = 0.0
    offset: tzinfo | None = None
    if match := _TIME.search(text):
        text, minutes = text[: match.start()], parse_time_of_day(match["clock"])
        if match["name"]:
            offset = _named_zone(match["name"])
        elif match["zone"]:
            size = timedelta(hours=abs(int(match["hours"] or 0)), minutes=int(match["minutes"] or 0))
            offset = fixed_offset(-size if "-" in match["zone"] else size)
    return datetime.combine(_day(text, date_order), time(), offset) + timedelta(minutes=minutes)


def _day(text: str, order: str | None) -> date:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]+", text)
    months = [_MONTH_OF[word] for word in words if word in _MONTH_OF]
    if not all(word in _MONTH_OF or _FILLER.fullmatch(word) for word in words):
        raise ValueError(text)
    if months:
        day, year = reversed(numbers) if numbers and len(numbers[0]) == 4 else numbers
        return date(_year(year), months[-1], int(day))
    first, second, third = numbers
    if len(first) == 4 or (order == "ymd" and len(third) == 2):
        return date(_year(first), int(second), int(third))
    year_number, one, two = _year(third), int(first), int(second)
    if order not in ("dmy", "mdy"):
        # No country writes the month first with dots.
        if one != two and 1 <= min(one, two) <= max(one, two) <= 12 and not re.search(r"\d\. ?\d", text):
            raise Ambiguous(
                f"'{text.strip()}' could be {one} {date(2000, two, 1):%B} or {two} {date(2000, one, 1):%B}.",
                "Write dates as year-month-day",
                'date_order = "dmy" or "mdy"',
            )
        order = "mdy" if two > 12 else "dmy"
    return date(year_number, two, one) if order == "dmy" else date(year_number, one, two)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (2000 if len(digits) == 2 else 0)
