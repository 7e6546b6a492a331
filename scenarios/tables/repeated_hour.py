"""Keeps wall-clock times in order on the night when the clocks go back.

The hour that comes twice has no room of its own. So its second pass is squeezed into the last second of the
first, from where it can be read back.
"""

from datetime import datetime, timedelta

from scenarios.tables.conventions import zone

_SCALE = 0.00024  # An hour takes 0.864 s.
_SECOND, _MINUTE = timedelta(seconds=1), timedelta(minutes=1)


def put_back(wall: datetime, timezone: str | None) -> timedelta:
    """How much later the clock shows this time again. It is negative for a time that the clock skips."""
    local = zone(timezone) if timezone else None
    first, second = (wall.replace(tzinfo=local, fold=fold).timestamp() for fold in (0, 1))
    return timedelta(seconds=second - first)


def squeezed(wall: datetime, timezone: str | None) -> datetime:
    """A time with `fold` in that hour is of the second pass. Any other stays as it is."""
    if not wall.fold or put_back(wall, timezone) <= timedelta():
        return wall
    end = wall.replace(second=0, microsecond=0)
    while put_back(end, timezone):
        end += _MINUTE
    return end - (end - wall) * _SCALE


def unsqueezed(moment: datetime, timezone: str | None) -> datetime:
    """The reverse, to the second."""
    if moment.second == 59 and moment.microsecond:
        end, repeated = moment.replace(microsecond=0) + _SECOND, put_back(moment, timezone)
        before_end = round((end - moment) / _SCALE / _SECOND) * _SECOND
        if timedelta() < before_end <= repeated and not put_back(end, timezone):
            return (end - before_end).replace(fold=1)
    return moment
