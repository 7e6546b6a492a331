"""Routes that are written in one row, unfolded to a row for each step."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from scenarios.format.schema import TABLES
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, has_no_value, key_of, shown, text_of
from scenarios.tables.headers import Column, find_header, locate
from scenarios.tables.looks import Looks
from scenarios.tables.problems import Findings
from scenarios.tables.reading import HEADER_WITHIN, Grid
from scenarios.tables.titles import measure_of

_ARROW = re.compile(r"\s*(?:[-=–—]*>+|[→⇒➔➜⟶»]|\bthen\b)\s*")
_LIST = re.compile(r"\s*(?:[;,\n]|\s[-–]\s)\s*")
_EITHER = re.compile(r"\s*(?:[/|]|\bor\b)\s*")
_TIMED = re.compile(r"(.+?)\s*[(\[](\d[^()\[\]]*)[)\]]")
_NUMBERED = re.compile(
    r"(?i)(?:(?:step|stage|operation|op)[\s_#.]*)?(?<![\d.])(\d{1,4})(?:st|nd|rd|th)?(?!\d)"
)
_STEP_WORDS = ("", "step", "stage", "operation")
_CHAINS = ("steps", "units", "sequence", "path", "flow", "workflow", "routing", "instruments", "stations")
_OF_ONE_STEP = ("minutes", "minutes_per_sample", "holding_time", "max_wait")
_ROUTE, _STEP, _UNIT, *_DETAILS = TABLES["routes"]


class Unfolded(NamedTuple):
    """`uses` says what became of the user's own titles, by the title that stands for them in `grid`."""

    grid: Grid
    uses: dict[str, list[Use]]


def unfold_routes(grid: Grid, units: Collection[str], findings: Findings) -> Unfolded | None:
    """None for the usual shape. A name among `units` is never taken apart."""
    known = {name.casefold() for name in units}
    chain = _UNIT._replace(aliases=(*_UNIT.aliases, *_CHAINS))
    top, places, titles = found = find_header(grid, [_ROUTE, _STEP, chain, *_DETAILS])
    if "route" in places and "step" in places and "unit" not in places and not _numbered(titles):
        cells = [row[places["step"]] for row in grid.rows[top + 1 :] if len(row) > places["step"]]
        if any(_ARROW.search(text_of(cell)) for cell in cells):
            places["unit"] = places.pop("step")
    if {"route", "unit"} <= places.keys() and not ("step" not in places and _numbered(titles)):
        return _from_chains(grid, top, titles, places, known, findings)
    for top, row in enumerate(grid.rows[:HEADER_WITHIN]):
        titles = list(map(text_of, row))
        if top and [title for title in titles if title.isdigit()][:2] == ["1", "2"]:  # Under a merged `Step`.
            above = map(text_of, grid.rows[top - 1])
            titles = [low or high for low, high in zip_longest(titles, above, fillvalue="")]
        if (numbered := _numbered(titles)) and (places := locate(titles, [_ROUTE])):
            return _from_columns(grid, top, titles, places["route"], numbered, known)
    if "route" in found.places and not {"step", "unit"} & found.places.keys():
        shapes = (
            "a row for each step, with route, step and unit; or one row, with route, Step 1, Step 2 and so on"
        )
        findings.problem(
            grid.file, found.last + 1, None, f"The steps cannot be found. Give a route {shapes}."
        )
    return None


def _numbered(titles: Sequence[str]) -> dict[int, dict[str, tuple[int, str]]]:
    """For each step, the place and the remaining title of its `Step 2`, `Minutes 2` and so on."""
    steps: dict[int, dict[str, tuple[int, str]]] = {}
    for at, title in enumerate(titles):
        if match := _NUMBERED.search(title):
            rest = " ".join(f"{title[: match.start()]} {title[match.end() :]}".replace("_", " ").split())
            step = steps.setdefault(int(match[1]), {})
            name = "unit" if key_of(rest) in _STEP_WORDS else _detail(rest, _UNIT)
        else:  # The same title again after each step's unit.
            step, rest, name = next(reversed(steps.values()), {}), title, _detail(title)
            name = name if titles.count(title) > 1 else None
        if name:
            step.setdefault(name, (at, rest))
    return {number: step for number, step in sorted(steps.items()) if "unit" in step}


def _detail(title: str, *more: Column) -> str | None:
    columns = [column._replace(aliases=(*column.aliases, *column.guesses)) for column in (*more, *_DETAILS)]
    return next(iter(locate([title], columns)), None)


def _from_columns(
    grid: Grid,
    top: int,
    titles: list[str],
    route: int,
    numbered: dict[int, dict[str, tuple[int, str]]],
    known: Collection[str],
) -> Unfolded:
    """`Route, Step 1, Step 2`. The other columns hold for every step."""
    details = {name: rest for step in numbered.values() for name, (_, rest) in step.items() if name != "unit"}
    measures = {at: measure_of(rest) for step in numbered.values() for at, rest in step.values()}
    timed = [step["minutes"][0] for step in numbered.values() if "minutes" in step]
    mixed = len({measures[at].seconds for at in timed}) > 1
    details |= {"minutes": "minutes"} if mixed else {}
    taken = {route, *(at for step in numbered.values() for at, _ in step.values())}
    others = [at for at in range(len(titles)) if at not in taken]
    # One duration beside many steps is their total, not that of each.
    kept = [f"total {titles[at]}" if _detail(titles[at]) == "minutes" else titles[at] for at in others]
    shape = _Shape(grid, top, [titles[route], "step", "unit", *details.values(), *kept], known)
    for number, row in _data(grid, top, titles):
        for at in timed if mixed else ():
            if re.fullmatch(r"[\d.,]+", text_of(row[at])):
                row[at] = f"{text_of(row[at])} {measures[at].name.split()[0]}"
        steps = [step for step in numbered.values() if not _is_blank(row[step["unit"][0]], known)]
        for count, step in enumerate(steps, 1):
            cells = [row[step[name][0]] if name in step else None for name in details]
            rest = [*cells, *(row[at] for at in others), *row[len(titles) :]]
            shape.add(number, row[route], count, row[step["unit"][0]], rest)
        if not steps:
            shape.add(number, row[route], None, None, [])
    uses: dict[str, list[Use]] = {"step": []}
    for count, step in numbered.items():
        for name, (at, _) in step.items():
            use = Use(grid.file, titles[at], name, f"of step {count}")
            uses.setdefault(details.get(name, name), []).append(use)
    return Unfolded(shape.grid(), uses)


def _from_chains(
    grid: Grid,
    top: int,
    titles: list[str],
    places: dict[str, int],
    known: Collection[str],
    findings: Findings,
) -> Unfolded | None:
    """`Prep > Read` in one cell, units in the cells to its right, or rows in order with no step."""
    route, unit, step = places["route"], places["unit"], places.get("step")
    rows = list(_data(grid, top, titles))
    if step is not None and not any(
        len(_parts(row[unit], _ARROW, known)) > 1 or len(_alternatives(row[unit], known)) > 1
        for _, row in rows
    ):
        return None
    spills = step is None and not any(titles[unit + 1 :])
    others = [at for at in range(unit if spills else len(titles)) if at not in (route, unit, step)]
    shape = _Shape(grid, top, [titles[route], "step", "unit", *(titles[at] for at in others)], known)
    counts: dict[str, int] = {}
    name, in_order = "", None
    for number, row in rows:
        name = text_of(row[route]) or name
        chain = _parts(row[unit], _ARROW, known)
        if step is None and len(chain) == 1:
            chain = _parts(row[unit], _LIST, known)
        chain += [cell for cell in row[unit + 1 :] if text_of(cell)] if spills else []
        given = None if step is None else row[step]
        rest = [[row[at]] * len(chain) for at in others]
        for cells, at in zip(rest, others, strict=True):
            if len(chain) > 1 and (detail := _detail(titles[at])) and not has_no_value(row[at]):
                listed = "" if detail == "hands_on" else r"|\s*;\s*|,\s+"
                parts = re.split(_ARROW.pattern + listed, text_of(row[at]))
                if len(parts) == len(chain):
                    cells[:] = parts
                elif detail in _OF_ONE_STEP or (len(parts) > 1 and detail != "family"):
                    message = (
                        f"{shown(row[at])} does not fit {len(chain)} steps. Give one for each, as in 30 > 60."
                    )
                    findings.problem(grid.file, number, titles[at], message)
                    cells[:] = [None] * len(chain)
        if step is None and name in counts and text_of(row[unit]):
            in_order = in_order or number
        for index, part in enumerate(chain):
            counts[name] = counts.get(name, 0) + 1
            if not index and text_of(given).isdecimal():
                counts[name] = int(text_of(given)[:12])
            alone = len(chain) == 1 and (step is not None or not text_of(part))
            beyond = [] if spills else row[len(titles) :]
            shape.add(
                number,
                row[route],
                given if alone else counts[name],
                part,
                [*(c[index] for c in rest), *beyond],
            )
    if in_order:
        message = "There is no column 'step', so a route's rows are read as its steps, in order."
        findings.warn(grid.file, in_order, None, f"{message} Add the column if some are alternatives.")
    uses = {"unit": [Use(grid.file, titles[unit], "unit", "the steps in order")]}
    uses["step"] = [] if step is None else [Use(grid.file, titles[step], "step")]
    return Unfolded(shape.grid(), uses)


class _Shape:
    """The unfolded table. A duration in brackets after a unit goes into the column of minutes."""

    def __init__(self, source: Grid, top: int, titles: list[str], known: Collection[str]) -> None:
        self._source, self._known, self._titles = source, known, titles
        self._rows: list[list[Cell]] = []
        self._numbers = [top + 1]
        self._minutes = next((at for at, title in enumerate(titles) if _detail(title) == "minutes"), None)

    def add(self, number: int, route: Cell, step: Cell, units: Cell, rest: Sequence[Cell]) -> None:
        for unit in _alternatives(units, self._known):
            row = [route, step, unit, *rest]
            timed = _TIMED.fullmatch(text_of(unit))
            if timed and timed[0].casefold() not in self._known:
                if self._minutes is None:
                    self._minutes = len(self._titles)
                    self._titles.append("minutes")
                row += [None] * (self._minutes + 1 - len(row))
                if has_no_value(row[self._minutes]):
                    row[2], row[self._minutes] = timed[1], timed[2]
            self._rows.append(row)
            self._numbers.append(number)

    def grid(self) -> Grid:
        looks = self._source.looks
        rows_only = looks and Looks(looks.hidden, looks.hidden_rows, struck={(r, 0) for r, _ in looks.struck})
        delimiter = None if self._source.delimiter == " " else self._source.delimiter
        return Grid(self._source.file, [self._titles, *self._rows], delimiter, rows_only, self._numbers)


def _data(grid: Grid, top: int, titles: Sequence[str]) -> Iterator[tuple[int, list[Cell]]]:
    """Each row's number and its cells, without comments and repeats of the header."""
    for number, row in enumerate(grid.rows[top + 1 :], top + 2):
        texts = list(map(text_of, row))
        if any(texts) and texts != titles and not (texts[0].startswith("#") and not any(texts[1:])):
            yield number, [cell for cell, _ in zip_longest(row, titles)]


def _is_blank(cell: Cell, known: Collection[str]) -> bool:
    return has_no_value(cell) and text_of(cell).casefold() not in known


def _parts(cell: Cell, between: re.Pattern[str], known: Collection[str]) -> list[Cell]:
    text = text_of(cell)
    parts: list[Cell] = [] if text.casefold() in known else [*filter(None, between.split(text))]
    return parts if len(parts) > 1 else [cell]


def _alternatives(cell: Cell, known: Collection[str]) -> list[Cell]:
    """`ICP/MS` is one name, if mistyped, unless a part of it is a unit."""
    parts = _parts(cell, _EITHER, known)
    names = (_TIMED.sub(r"\1", text_of(part)).casefold() for part in parts)
    return parts if any(name in known for name in names) else [cell]
