"""A first mapping for an export, for its owner to correct."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from scenarios.lims.mapping import MAPPING_VERSION, load_mapping
from scenarios.tables.cells import Cell, key_of, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.dates import looks_like_date
from scenarios.tables.headers import Column
from scenarios.tables.problems import Findings
from scenarios.tables.reading import HEADER_WITHIN, Grid, read_grids
from scenarios.tables.table import Table
from scenarios.tables.toml import toml_value

# For each column: what it is, and parts of the headers that usually hold it, best first.
_ROLES = {
    "test": (
        "The test code, which chooses the route.",
        "testcode proccode profile route test analysis method panel code",
    ),
    "arrival": (
        "When the sample came in.",
        "received arrival receipt registered logged ordertime orderdate date time",
    ),
    "id": (
        "Names the sample, so that a later export can be matched with this one.",
        "sampleid specimenid accession barcode orderid sampleno task",
    ),
    "samples": (
        "How many samples a row stands for. Without it, one.",
        "numberofsamples samplecount samples quantity qty",
    ),
    "due": ("When the result is due.", "due deadline promised"),
    "priority": (
        "A higher number is more urgent. Translate other values under [priorities].",
        "priority urgency",
    ),
}
_MOST_CODES = 2_000


def draft_mapping(export: str | Path, routes: Collection[str] = (), preset: str | None = None) -> str:
    """TOML text with the likely columns, and the export's test codes from the most frequent down."""
    columns = _columns(Path(export))
    lines = [
        "# How the rows of an export become tasks. Check the columns, then give each test code its route.",
        f"format_version = {MAPPING_VERSION}",
    ]
    if preset:
        test = load_mapping(preset=preset).columns.test
        chosen = {"test": next((title for title in columns if key_of(title) == key_of(test)), "")}
        lines.append(f"preset = {toml_value(preset)}")
    else:
        chosen = _guess(columns)
        lines += ["", f"# The export has: {', '.join(map(shown, columns))}", "[columns]"]
        for role, (meaning, _) in _ROLES.items():
            lines += [
                f"# {meaning}",
                f"{'' if role in chosen else '# '}{role} = {toml_value(chosen.get(role, ''))}",
            ]
        lines += _filters(columns)
        lines += [
            "",
            "# Without [group], a sample is a task. With it, those of one route and priority form one task",
            "# if they agree in these columns and arrive in the same window.",
            *("# [group]", "# by = []", '# window = "1 h"'),
        ]
    lines += ["", "[files]", '# date_order = "dmy"  # or "mdy": is 03/04/2026 in April or in March?']
    lines += [
        "",
        '# Rows whose code has no route are counted as unmapped. "*" stands for any text, as in "PB*".',
    ]
    lines += [f"# The lab's routes: {', '.join(map(shown, routes))}"] if routes else []
    lines.append("[routes]")
    by_key = {key_of(route): route for route in routes}
    for code, count in _counts(columns.get(chosen.get("test", ""), ())).most_common(_MOST_CODES):
        if code:
            lines.append(
                f"{toml_value(code)} = {toml_value(by_key.get(key_of(code), ''))}  # rows: {count:,}"
            )
    return "\n".join(lines) + "\n"


def _columns(path: Path) -> dict[str, list[Cell]]:
    """The longest sheet's columns. Its header is the first row that is about as full as any."""
    findings = Findings()
    grid = max(read_grids(path, findings, (), None), key=lambda g: len(g.rows), default=Grid(path.name, []))
    rows = [[text for text in map(text_of, row) if text] for row in grid.rows[:HEADER_WITHIN]]
    fullest = max(map(len, rows), default=0)
    if fullest < 2 and not findings.problems:
        findings.problem(path.name, None, None, "Found no table with at least a test code and a date in it.")
    findings.raise_problems()
    titles = dict.fromkeys(next(row for row in rows if len(row) > 0.75 * fullest))
    table = Table(grid, [Column(title, "cell", True) for title in titles], findings, Conventions())
    return {title: table.cells(title) for title in titles}


def _guess(columns: dict[str, list[Cell]]) -> dict[str, str]:
    dated = {title for title, cells in columns.items() if any(map(_has_date, cells[:500]))}
    chosen: dict[str, str] = {}
    for role in ("due", *(role for role in _ROLES if role != "due")):
        free = [
            t for t in columns if t not in chosen.values() and (t in dated) == (role in ("arrival", "due"))
        ]
        if role == "samples":
            free = [t for t in free if all(text.isdigit() for text in _counts(columns[t][:500]))]
        fitting = [title for part in _ROLES[role][1].split() for title in free if part in key_of(title)]
        if best := fitting or (free if role == "arrival" else []):
            chosen[role] = best[0]
    return chosen


def _has_date(cell: Cell) -> bool:
    return looks_like_date(cell) and any(map(str.isdigit, text_of(cell)))


def _filters(columns: dict[str, list[Cell]]) -> list[str]:
    lines = ["", "# A filter drops the rows with these values. Write keep in place of drop for the reverse."]
    states = {
        t: _counts(cells) for t, cells in columns.items() if "status" in key_of(t) or "state" in key_of(t)
    }
    for title, counts in states.items():
        if len(counts) <= 20 and any(text[:1].isalpha() for text in counts):
            unwanted = [text for text in counts if text.lower().startswith(("cancel", "reject", "void"))]
            seen = ", ".join(f"{shown(text)} {count:,}" for text, count in counts.most_common())
            lines += [
                "# [[filters]]",
                f"# column = {toml_value(title)}",
                f"# drop = {toml_value(unwanted)}  # rows: {seen}",
            ]
    return (
        lines
        if len(lines) > 2
        else [*lines, "# [[filters]]", '# column = "Status"', '# drop = ["Cancelled"]']
    )


def _counts(cells: Sequence[Cell]) -> Counter[str]:
    return Counter(map(text_of, cells))
