"""Lengths of time and times of day, in minutes."""

import re
from datetime import date, datetime, time, timedelta

from labmodel.calendar import DAY
from labmodel.errors import InputError
from scenarios.tables.assumptions import assume
from scenarios.tables.cells import Cell, shown, text_of
from scenarios.tables.numbers import parse_number, plain

_SPELLINGS = {
    1: "s sec secs second seconds",
    60: "m mn min mins minute minutes minuten minutos",
    3600: "h hr hrs hour hours std stunde stunden heure heures hora horas",
    86400: "d day days tag tage jour jours dias",
    604800: "w wk wks week weeks woche wochen semaine semaines",
    2592000: "mo mth mths month months monat monate mois meses",
    31536000: "y yr yrs year years jahr jahre",
}
SECONDS_IN = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}

_RHYTHMS = {
    "hourly": "1 h",
    "daily": "1 d",
    "weekly": "1 w",
    "fortnightly": "2 w",
    "monthly": "1 month",
    "quarterly": "3 months",
    "yearly": "1 y",
    "annually": "1 y",
}

_CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?),? ?)?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:h|hrs?)?")
_HOURS_MINUTES = re.compile(r"(\d+) ?h ?([0-5]\d)")
_ISO = re.compile(r"p(?:[\d.,]+[wd])*(?:t(?:[\d.,]+[hms])+)?")
_PART = r"([\d.,]*\d) ?([a-z]+)\.?(?:,? (?:and )?)?"
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(?:([ap])\.? ?m\.?|h|uhr)?")
_EXCEL_ZERO = datetime(1899, 12, 31)


def parse_duration(cell: Cell, decimal: str | None = None, scale: float = 1) -> float:
    """Minutes from 90, 1.5 h, 1:30, 1h30, 2 days or Excel's own times. A bare number is `scale` minutes."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds(), 3) / 60
    if isinstance(cell, time):
        return parse_duration(datetime.combine(_EXCEL_ZERO, cell) - _EXCEL_ZERO)
    if isinstance(cell, date) and cell.year <= 1900:  # 26:00 in a cell that is formatted as a time of day
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        return parse_duration(moment - _EXCEL_ZERO)
    if isinstance(cell, int | float):
        return parse_number(cell) * scale
    text = _RHYTHMS.get(plain(cell)) or plain(cell)
    if re.fullmatch(r"[+-]?[\d.,]*\d[.,]?(?:e[+-]?\d+)?", text):
        return parse_number(text, decimal) * scale
    if match := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        return (days * 86400 + hours * 3600 + minutes * 60 + seconds) / 60
    if re.fullmatch(r"[\d:]+ ?[ap]m", text):  # American Excel saves 1:30 as 1:30:00 AM.
        return parse_time_of_day(text)
    if match := _HOURS_MINUTES.fullmatch(text):
        return float(match[1]) * 60 + float(match[2])
    if _ISO.fullmatch(text):
        text = re.sub("[pt]", "", text)
    if len(text) < 80 and re.fullmatch(f"(?:{_PART})+", text):
        parts = re.findall(_PART, text)
        if all(word in SECONDS_IN for _, word in parts):
            if any(SECONDS_IN[word] >= SECONDS_IN["month"] for _, word in parts):
                assume("A month is read as 30 days and a year as 365. For another length, write days.")
            return round(sum(parse_number(n, decimal) * SECONDS_IN[word] for n, word in parts), 6) / 60
    raise InputError(f"{shown(cell)} is not a length of time. Write it as 90 (minutes), 1.5 h or 1:30.")


def parse_time_of_day(cell: Cell) -> float:
    """Minutes from midnight, from 08:00, 8, 8.30 or 4:30 PM, up to 24:00."""
    minutes = -1.0
    if isinstance(cell, date | time | timedelta):
        minutes = parse_duration(cell)
    elif re.fullmatch(r"0[.,]\d{3,}", text_of(cell)):  # Excel's fraction of a day, without its format.
        minutes = round(parse_number(cell) * DAY * 60) / 60
    elif re.fullmatch(r"(?:[01]\d|2[0-4])[0-5]\d", text_of(cell)):
        minutes = parse_time_of_day(f"{text_of(cell)[:2]}:{text_of(cell)[2:]}")
    elif not (isinstance(cell, float) and cell % 1) and (match := _TIME_OF_DAY.fullmatch(plain(cell))):
        hour, minute, second = (float(part or 0) for part in match.groups()[:3])
        if max(minute, second) < 60 and not (match[4] and hour > 12):
            hour = hour % 12 + 12 * (match[4] == "p") if match[4] else hour
            minutes = (hour * 3600 + minute * 60 + second) / 60
    if not 0 <= minutes <= DAY:
        raise InputError(f"{shown(cell)} is not a time of day. Write it as 08:00 or 16:30.")
    return minutes


def format_time_of_day(minutes: float) -> str:
    whole, seconds = divmod(round(minutes * 60, 6), 60)
    text = f"{int(whole) // 60:02}:{int(whole) % 60:02}"
    return f"{text}:{seconds:09.6f}".rstrip("0").rstrip(".") if seconds else text
