"""Columns, sheets and files that are not read, with a warning for those that look as if they should be."""

import re
from collections.abc import Sequence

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
    elif _is_relevant(title) or any(map(_has_relevant_header, grids)):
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
    return 2 * len(fitting) > len(some)


def _is_lab_value(cell: Cell) -> bool:
    """A date, a length of time, a percentage or a word for urgent."""
    text = text_of(cell).lower()
    if match := _MEASURED.fullmatch(text):
        return match[1] is None or match[1] in SECONDS_IN
    return (looks_like_date(cell) and any(map(str.isdigit, text))) or PRIORITY_OF.get(key_of(text), 0) > 1


def _has_columns(grid: Grid, columns: Sequence[Column]) -> bool:
    header = find_header(grid, columns)
    return header.last + 1 < len(grid.rows) and all(c.name in header.places for c in columns if c.required)


def _has_relevant_header(grid: Grid) -> bool:
    """Two short titles in one row, or down the first column as in a list of settings, and a number."""
    rows = [[text for text in map(text_of, row) if text] for row in grid.rows[:HEADER_WITHIN]]
    lines = [*rows, [row[0] for row in rows if len(row) > 1]]
    titled = any(sum(len(text) < 40 and _is_relevant(text) for text in line) > 1 for line in lines)
    return titled and any(text[0].isdigit() for row in rows for text in row)
