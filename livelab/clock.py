"""Between the lab's wall clock and minutes from midnight of day 1."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

from labmodel.calendar import DAY
from labmodel.errors import InputError, require
from labmodel.wording import moment
from scenarios import limits
from scenarios.tables.conventions import zone
from scenarios.tables.dates import parse_datetime, parse_with_offset
from scenarios.tables.durations import parse_duration, parse_time_of_day
from scenarios.tables.problems import Ambiguous
from scenarios.tables.repeated_hour import put_back, squeezed, unsqueezed

When = datetime | date | str | float | None  # A number is minutes from midnight of day 1. None is now.

_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_WEEKDAYS = {
    name[:length]: number
    for number, name in enumerate(
        ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    )
    for length in range(3, len(name) + 1)
}
_FORMS = "Write 14:30, 'tomorrow 09:00', friday, '+2 h', 2026-03-25 or '2026-03-25 14:30'."
_NEARBY = re.compile(
    rf"(?:({'|'.join([*_DAYS, *_WEEKDAYS])})|day ?(\d{{1,5}})\b)? ?"
    r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m)?"
)
_EXACT = re.compile(r"\d{4}-\d\d-\d\d[t ]\d\d:\d\d:\d\d\.\d+")
_MINUTE = timedelta(minutes=1)


def wall_time(timezone: str | None) -> datetime:
    """In whole minutes, so that a time someone types for this minute is never earlier."""
    return datetime.now(zone(timezone) if timezone else None).replace(second=0, microsecond=0, tzinfo=None)


def _offset(wall: datetime, timezone: str | None) -> float:
    here = wall.replace(tzinfo=zone(timezone) if timezone else None)
    return round(wall.replace(tzinfo=UTC).timestamp() - here.timestamp()) / 60


@lru_cache(4096)
def _offset_all_day(start: date, days_on: int, timezone: str | None) -> float | None:
    """None on a day when the clocks are changed."""
    midnight = datetime.combine(start, time()) + timedelta(days_on)
    if midnight.year <= 1970:  # Windows knows no local time before then.
        return 0
    first, last = (_offset(midnight + timedelta(days), timezone) for days in (0, 1))
    return first if first == last else None


@dataclass(frozen=True)
class LabClock:
    start: date
    timezone: str | None = None

    def minutes(self, when: When, now: float | None = None, end_of_day: bool = False) -> float:
        """`now` anchors "14:30", "tomorrow" and "+2 h". With `end_of_day`, a date alone means 23:59.

        A weekday or a time of day is the next one from `now`. Without `now` a weekday is the latest, today
        included, and a time of day is today's unless that lies over 12 hours ahead.
        """
        return self._minutes(when, now, DAY - 1 if end_of_day else 0)

    def past(self, when: When, now: float) -> float:
        """For what has happened by `now`: a time of day or a weekday is the latest one."""
        found = self.minutes(when, now)
        if (
            found > now
            and isinstance(when, str)
            and (match := _NEARBY.fullmatch(" ".join(when.lower().split())))
        ):
            return found - (7 * DAY if match[1] in _WEEKDAYS else 0 if match[1] or match[2] else DAY)
        return found

    def end(self, when: When, now: float) -> float:
        """The end of a span that begins `now`. A date alone includes that whole day."""
        return self._minutes(when, now, DAY)

    def second_pass(self, minutes: float) -> float:
        """The later of two moments that the wall clock shows alike, on the night when it is put back."""
        return round(self._since_start(self.on_wall(minutes).replace(fold=1)), 6)

    def _minutes(self, when: When, now: float | None, date_alone: float) -> float:
        if isinstance(when, str):
            found = self._read(when, now, date_alone)
        elif when is None or isinstance(when, datetime):
            found = self._since_start(when or wall_time(self.timezone))
        elif isinstance(when, date):
            found = (when - self.start).days * DAY + date_alone
        else:
            found = when
        require(abs(found) <= limits.MAX_MINUTES, f"The time '{when}' is too far from day 1, {self.start}.")
        return round(float(found), 6)

    def on_wall(self, minutes: float) -> datetime:
        """A time that the clock shows for the second time has `fold` set."""
        return unsqueezed(self._midnight + timedelta(minutes=round(minutes, 6)), self.timezone)

    def text(self, minutes: float) -> str:
        return moment((self.on_wall(minutes) - self._midnight) / _MINUTE, self.start)

    def elapsed(self, start: float, end: float) -> float:
        """The minutes that really pass, which differ from the wall clock's if that is changed in between."""
        return end - start + (self._ahead(start) - self._ahead(end))

    def later(self, start: float, minutes: float) -> float:
        """The time at which so many minutes have really passed."""
        if self._ahead(start) == self._ahead(start + minutes) == self._ahead(start + minutes + DAY):
            return start + minutes
        utc = self._midnight.replace(tzinfo=UTC) + _MINUTE * round(start - self._ahead(start) + minutes, 6)
        return round(self._since_start(utc), 6)

    @property
    def _midnight(self) -> datetime:
        return datetime.combine(self.start, time())

    def _ahead(self, minutes: float) -> float:
        """By how many minutes the lab's time then is ahead of UTC."""
        if (usual := _offset_all_day(self.start, int(minutes // DAY), self.timezone)) is not None:
            return usual
        wall = self.on_wall(minutes)
        while put_back(wall, self.timezone) < timedelta():  # A plan may name a time that is skipped.
            wall = wall.replace(second=0, microsecond=0) + _MINUTE
        return round(_offset(wall, self.timezone) + minutes - (wall - self._midnight) / _MINUTE, 5)

    def _since_start(self, when: datetime) -> float:
        if when.tzinfo:
            local = zone(self.timezone) if self.timezone else None
            when = datetime.fromtimestamp(when.timestamp(), local).replace(tzinfo=None)
        return (squeezed(when, self.timezone) - self._midnight).total_seconds() / 60

    def _read(self, typed: str, anchor: float | None, date_alone: float) -> float:
        now = self.minutes(None) if anchor is None else anchor
        text = " ".join(typed.lower().split())
        if text == "now":
            return now
        if text.startswith("+"):
            return self.later(now, parse_duration(text[1:].strip()))
        if text and (match := _NEARBY.fullmatch(text)):
            word, number, clock = match.groups()
            day = int(number) - 1 if number else now // DAY + _DAYS.get(word, 0)
            found = day * DAY + (parse_time_of_day(clock) if clock else date_alone)
            if word in _WEEKDAYS:
                ahead = (_WEEKDAYS[word] - self.start.weekday() - day) % 7
                found += ahead * DAY
                if anchor is None:
                    return found - 7 * DAY if ahead else found
                return found + 7 * DAY if clock and found < now // 1 else found
            if word or number:
                return found
            if anchor is None:
                return found - DAY if found - now > DAY / 2 else found
            return found + DAY if found < now // 1 else found
        if _EXACT.fullmatch(text):
            return self._since_start(datetime.fromisoformat(typed.strip()))
        refusal = f"'{typed}' is not a date or time. {_FORMS}"
        require(text and not re.fullmatch(r"[\d.,]{1,7}", text), refusal)
        try:
            found = self._since_start(parse_with_offset(typed))
        except Ambiguous as error:
            one, other = (parse_datetime(typed, order).date() for order in ("dmy", "mdy"))
            cure = f"Write {one} or {other}. The setting files.date_order holds for files only."
            raise InputError(f"{error.readings} {cure}") from None
        except InputError:
            raise InputError(refusal) from None
        return found + (date_alone if found % DAY == 0 and ":" not in text else 0)
