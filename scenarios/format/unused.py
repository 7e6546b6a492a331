"""Columns, sheets and files that are not read, with a warning for those that look as if they should be."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from scenarios.format.schema import TABLES
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, has_no_value, key_of, shown, text_of
from scenarios.tables.dates import looks_like_date
from scenarios.tables.durations import SECONDS_IN
from scenarios.tables.headers import Column, find_header
from scenarios.tables.priorities import PRIORITY_OF
from scenarios.tables.problems import Findings
from scenarios.tables.reading import HEADER_WITHIN, Grid
from scenarios.tables.table import Table

# What labs call the things that change a schedule, besides the names of our own tables and columns.
_LAB_WORDS = """
    absence active alternative analyst availability backlog batch breakdown calendar calibration changeover
    cleaning close closing count cycle date deadline delay demand downtime efficiency equipment failure hold
    holiday instrument job load maintenance max maximum min minimum oee open opening operator order people
    qty quantity received repair repeat rerun retest rush setting setup shift size sla staff stat status tat
    technician throughput time turnaround uptime urgency urgent variability volume wait warmup workflow
    yield
"""
_REMARKS = frozenset({"note", "comment", "remark", "description", "meaning", "explanation", "readme", "help"})
_TOO_COMMON = frozenset({"name", "id", "no", "number", "of", "to", "from", "per", "on", "first", "last"})
# Numbers under these titles name or price something, and change no schedule.
_LABEL_WORDS = """
    account asset barcode budget building code cost eur ext extension fax fee floor gbp id index inventory lat
    latitude line lon longitude mobile model name nr phone postcode price result room row serial tag tel
    telephone type usd version year zip
"""
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_MEASURED = re.compile(r"[\d.,]+ ?(?:%|([a-z]+))|\d+:\d\d.*")


def account_for(table: Table) -> None:
    """Record how the table's columns were read."""
    if not table.places:
        return
    findings = table.findings
    findings.account += table.account()
    told = {warning.column for warning in findings.warnings if warning.file == table.file}
    for at, title in table.unused().items():
        cells = [cell for cell in table.cells_at(at) if not has_no_value(cell)]
        titled = at < len(table.header) and bool(table.header[at])
        if cells and title not in told and _column_matters(title if titled else "", cells):
            absent = ", ".join(name for name in table.columns if name not in table.places)
            cure = f"To use it, give it one of these titles: {absent}. " if absent else ""
            message = f"This column is not used, though it holds values such as {shown(cells[0])}. {cure}"
            message += "If it is only for people, put 'note' in its title."
            findings.warn(table.file, table.header_row, title, message)


def account_for_other(file: str, title: str, grids: Sequence[Grid], findings: Findings) -> None:
    """Record a sheet or a file that holds none of the tables. `grids` is its content, if that is known."""
    findings.account.append(Use(file, None))
    empty = grids and not any(text_of(cell) for grid in grids for row in grid.rows for cell in row)
    if empty or _words(title) & _REMARKS or any(warning.file == file for warning in findings.warnings):
        return
    like = [name for grid in grids for name, columns in TABLES.items() if _has_columns(grid, columns)]
    if like:
        cure = f"Its columns are those of the table {like[0]}: if it belongs to the lab, move its rows there."
    elif _is_relevant(title) or any(
        _has_relevant_header(grid) or _has_figures(title, grid) for grid in grids
    ):
        cure = f"The tables that are read are {', '.join(TABLES)}."
    else:
        return
    findings.warn(
        file, None, None, f"This is not used. {cure} If it is only for people, put 'note' in its name."
    )


def _words(title: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower().replace("read me", "readme")
    words = re.findall(r"[^\W\d_]+|%", re.sub(r"\b(set|warm)[ -]up", r"\1up", spaced))
    return {word.removesuffix("s") for word in words} - {""}


def _vocabulary() -> set[str]:
    names = [
        name for columns in TABLES.values() for c in columns for name in (c.name, *c.aliases, *c.guesses)
    ]
    units = [word for word in SECONDS_IN if len(word) > 2 or word in ("h", "hr")]
    return _words(" ".join([_LAB_WORDS, "%", *TABLES, *names, *units])) - _TOO_COMMON


_RELEVANT = _vocabulary()


def _is_relevant(title: str) -> bool:
    return bool(_words(title) & _RELEVANT)


def _column_matters(title: str, cells: Sequence[Cell]) -> bool:
    words = _words(title)
    if words & _REMARKS:
        return False
    if words & _RELEVANT and not words & {"id", "name", "type", "code", "serial"}:
        return True
    some = cells[:200]
    fitting = [cell for cell in some if _is_lab_value(cell) or (not title and text_of(cell)[0].isdigit())]
    return 2 * len(fitting) > len(some) or holds_amounts(title, cells)


def holds_amounts(title: str, cells: Sequence[Cell]) -> bool:
    """Whether most are numbers, and neither labels nor a count of the rows."""
    texts = [text for text in map(text_of, cells[:200]) if text]
    labels = _words(title) & {*_LABEL_WORDS.split(), *_REMARKS} or re.search(
        r"(?i)(?:#|\bno|number)\W*$", title
    )
    counted_off = len(texts) > 2 and texts == [str(number) for number in range(1, len(texts) + 1)]
    numbers = [text for text in texts if _NUMBER.fullmatch(text) and not re.fullmatch(r"0\d+|\d{7,}", text)]
    return not labels and not counted_off and 2 * len(numbers) > len(texts)


def _is_lab_value(cell: Cell) -> bool:
    """A date, a length of time, a percentage or a word for urgent."""
    text = text_of(cell).lower()
    if match := _MEASURED.fullmatch(text):
        return match[1] is None or match[1] in SECONDS_IN
    return (looks_like_date(cell) and any(map(str.isdigit, text))) or PRIORITY_OF.get(key_of(text), 0) > 1


def _has_columns(grid: Grid, columns: Sequence[Column]) -> bool:
    header = find_header(grid, columns)
    return header.last + 1 < len(grid.rows) and all(c.name in header.places for c in columns if c.required)


def _has_figures(name: str, grid: Grid) -> bool:
    """A table with a column of amounts, dates or lengths of time, whatever its language."""
    rows = [row for row in grid.rows[: 2 * HEADER_WITHIN] if sum(map(bool, map(text_of, row))) > 1]
    if len(rows) < 2 or _words(name) & set(_LABEL_WORDS.split()):
        return False
    for title, *cells in zip_longest(*rows):
        filled = [cell for cell in cells if not has_no_value(cell)]
        if 2 * sum(map(_is_lab_value, filled)) > len(filled) or holds_amounts(text_of(title), filled):
            return True
    return False


def _has_relevant_header(grid: Grid) -> bool:
    """Two short titles in one row, or down the first column as in a list of settings, and a number."""
    rows = [[text for text in map(text_of, row) if text] for row in grid.rows[:HEADER_WITHIN]]
    lines = [*rows, [row[0] for row in rows if len(row) > 1]]
    titled = any(sum(len(text) < 40 and _is_relevant(text) for text in line) > 1 for line in lines)
    return titled and any(text[0].isdigit() for row in rows for text in row)
