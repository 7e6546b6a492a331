"""Where a table's header is, on one row or two, and which title stands for which column."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple

from scenarios.tables.cells import key_of, text_of
from scenarios.tables.reading import HEADER_WITHIN, Grid
from scenarios.tables.titles import bracketed, is_unit, measure_of, without_unit

Kind = Literal["text", "whole", "number", "duration", "time", "date", "clock", "truth", "priority", "cell"]


class Column(NamedTuple):
    """A `time` is minutes or a date-time, a `date` only the latter. A `cell` is handed on as it is.

    `guesses` are titles that may mean something else: one is taken, with a warning, only if all its cells
    fit. With `as_above`, an empty cell repeats the one above. A column that `adds_up` is a count that a
    merged cell would double. A `deadline` may be a length of time, also in working days. In a column that
    `ends_day`, a date alone includes that day. A count may be `unlimited`, which is read as infinity.
    `since` is the version of the format that brought the column. `hints` are titles that are never taken,
    but are pointed out if the column is missing.
    """

    name: str
    kind: Kind
    required: bool = False
    aliases: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    as_above: bool = False
    adds_up: bool = False
    deadline: bool = False
    ends_day: bool = False
    unlimited: bool = False
    since: int = 1
    hints: tuple[str, ...] = ()


class Header(NamedTuple):
    """`last` is the index of its last row, and `places` says where each column stands."""

    last: int
    places: dict[str, int]
    titles: list[str]


def find_header(grid: Grid, columns: Sequence[Column]) -> Header:
    """The first row, or pair of rows, that names the most columns."""
    best = Header(0, {}, [text_of(cell) for cell in grid.rows[0]] if grid.rows else [])
    for index, row in enumerate(grid.rows[:HEADER_WITHIN]):
        titles = [text_of(cell) for cell in row]
        header = Header(index, locate(titles, columns), titles)
        if any(titles) and index + 1 < len(grid.rows):
            header = _with_row_below(header, [text_of(cell) for cell in grid.rows[index + 1]], columns)
        if len(header.places) > len(best.places):
            best = header
        if len(header.places) > 1 and all(c.name in header.places for c in columns if c.required):
            return header
    return best


def locate(titles: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    """A title that is a column's whole name goes to that column, and to no other by its stem."""
    keys = [key_of(title) for title in titles]
    stems = [key_of(bracketed(title)[0]) for title in titles]
    bare = [key_of(without_unit(bracketed(title)[0])[0]) for title in titles]
    owners = {key_of(column.name) for column in columns}
    places: dict[str, int] = {}
    for column in columns:
        measured = column.kind in ("duration", "number") or column.deadline
        names = [key_of(name) for name in (column.name, *column.aliases)]
        tries = [(name, form) for name in names for form in (keys, stems)]
        tries += [(name, bare) for name in names if measured]
        tries += [(name, stems) for name in date_and_time_keys(column)]
        found = (
            at
            for name, form in tries
            if name and name in form
            for at, key in enumerate(form)
            if key == name and (keys[at] == names[0] or keys[at] not in owners)
        )
        if (at := titles.index(column.name) if column.name in titles else next(found, None)) is not None:
            places[column.name] = at
    return places


def date_and_time_keys(column: Column) -> list[str]:
    """The titles under which a time's date, or its time of day, may stand alone."""
    if column.kind != "time":
        return []
    stems = dict.fromkeys(re.sub("date|time", "", key_of(name)) for name in (column.name, *column.aliases))
    forms = ("{}date", "date{}", "dateof{}", "{}time", "time{}", "timeof{}")
    return [form.format(stem) for form in forms for stem in stems if stem]


def _with_row_below(upper: Header, below: list[str], columns: Sequence[Column]) -> Header:
    """Both rows as one header, if the lower holds titles or units and no data."""
    if not any(below) or any(re.match(r"[-+#]?\d|#", text) for text in below):
        return upper

    def known(title: str) -> bool:
        return bool(locate([title], columns))

    pairs = list(zip_longest(upper.titles, below, fillvalue=""))
    names = {column.name for column in columns if column.kind == "text"}
    for name, at in upper.places.items():
        top, low = pairs[at]
        unit_below = low.lower() in ("name", "text", "-") if name in names else is_unit(low)
        if low and low != top and not (unit_below or known(low) or known(f"{top} {low}")):
            return upper
    titles, group = [], ""
    for top, low in pairs:
        # A title over several columns stands in the first of them.
        group = (top or group) if low and low != top else ""
        if not group:
            titles.append(top or low)
            continue
        unit = bracketed(group)[1]
        timed = [column for column in columns if column.kind == "duration"]
        forms = [f"{group} ({low.strip('()[]')})"] if is_unit(low) and top else [f"{group} {low}"]
        if is_unit(unit) and not measure_of(low).remark and locate([low], timed):
            forms.append(f"{low} ({unit})")
        titles.append(next(filter(known, [*forms, low]), forms[0]))
    joined = Header(upper.last + 1, locate(titles, columns), titles)
    alone = locate(below, columns)
    only_a_title = len(upper.places) < 2 and all(
        alone.get(name) == at and titles[at] == below[at] for name, at in joined.places.items()
    )
    return upper if only_a_title or len(joined.places) < len(upper.places) else joined
