"""A due date that is written as the time allowed, such as `5 days`."""

import re
from datetime import date, datetime, timedelta

from labmodel.calendar import DAY, Calendar, day_of
from labmodel.errors import require
from scenarios import limits
from scenarios.format.rows import Rows
from scenarios.tables.cells import shown, text_of
from scenarios.tables.titles import Measure


def read_task_times(rows: Rows, calendar: Calendar, start: date | None) -> None:
    """Turn `arrival`, `due` and `sampled` into minutes from day 1, and warn of what is doubtful."""
    dated = {index for index, arrival in rows.filled("arrival") if isinstance(arrival, datetime)}
    lengths = [index for index, due in rows.filled("due") if not isinstance(due, datetime)]
    all_lengths = len(lengths) == sum(1 for _ in rows.filled("due"))
    rows.to_minutes("arrival", start)
    rows.to_minutes("due", start)
    _read_sampled(rows, dated, start)
    cells, arrivals = rows.table.cells("due"), rows.table.cells("arrival")
    title = rows.table.measure("due") if lengths else Measure()
    told: set[str] = set()

    def tell(index: int, how: str, message: str = "") -> None:
        if how not in told:
            rows.table.note("due", how)
        if message and message not in told:
            rows.warn(index, "due", message.format(shown(cells[index])))
        told.update((how, message))

    for index in lengths:
        row, text = rows.rows[index], text_of(cells[index]).lower()
        if (arrival := row["arrival"]) is None:
            continue
        bare = _is_number(text)
        working = Measure(text).working or (bare and title.working)
        has_unit = title.seconds is not None if bare else True
        clock = not isinstance(cells[index], timedelta) and re.search(r"^\d\d?:\d\d|[ap]\.?m\.?$", text)
        with rows.at(index, "due"):
            if working:
                row["due"] = calendar.after_working_days(arrival, _whole_days(row["due"]))
                tell(index, "working days after the arrival")
            elif index in dated and clock and row["due"] <= DAY:
                cure = "Write the date with it, or the time allowed, such as 4 h."
                require(day_of(arrival) == 1, f"{shown(cells[index])} is a time of day with no date. {cure}")
                tell(index, "a time on day 1")
            elif index in dated and has_unit:
                row["due"] += arrival
                message = "Read {} as the time allowed after the task's arrival, and any others likewise."
                tell(index, "the time allowed after the arrival", message)
            else:
                unlike = not bare or title.scale != rows.table.measure("arrival").scale
                doubtful = unlike and _is_number(text_of(arrivals[index]))
                doubtful |= index in dated and all_lengths and day_of(arrival) != 1
                message = (
                    "Read {} as counted from the start of day 1, not from the arrival. For a time allowed, "
                    "give the arrival as a date and the due with its unit, such as 5 days."
                )
                tell(index, "from the start of day 1", message if doubtful and arrival else "")
    for index, due in rows.filled("due"):
        if (arrival := rows.rows[index]["arrival"]) is not None and due <= arrival:
            message = "This is not after the arrival, so the task is late from the start. Check both."
            rows.warn(index, "due", message)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' ]+(?:e[-+]?\d+)?", text))


def _whole_days(minutes: float) -> float:
    days = minutes / DAY
    require(
        days % 1 == 0 and 0 <= days <= limits.MAX_DAYS,
        "Give a whole number of working days, or clock time such as 36 h.",
    )
    return days


def _read_sampled(rows: Rows, dated: set[int], start: date | None) -> None:
    """`dated` are the rows whose arrival is a date."""
    cells = rows.table.cells("sampled")
    for index, sampled in rows.filled("sampled"):
        if index in dated and not isinstance(sampled, datetime) and not _is_number(text_of(cells[index])):
            cure = "Write the date with the time, such as 2026-03-25 07:30."
            rows.problem(index, "sampled", f"{shown(cells[index])} has no date. {cure}")
    rows.to_minutes("sampled", start)
    for index, sampled in rows.filled("sampled"):
        if (arrival := rows.rows[index]["arrival"]) is not None and sampled > arrival:
            message = "This is after the arrival, but a sample is taken before it comes. Check both."
            rows.warn(index, "sampled", message)
