"""A first mapping for an export, for its owner to correct."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from labmodel.errors import warn
from scenarios.lims.exports import read_export
from scenarios.lims.mapping import MAPPING_VERSION, Files, load_mapping
from scenarios.tables.cells import Cell, key_of, shown, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.dates import looks_like_date
from scenarios.tables.headers import Column
from scenarios.tables.problems import Findings
from scenarios.tables.reading import HEADER_WITHIN, Grid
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
    "sampled": (
        "When the sample was taken. Holding times count from then.",
        "sampled sampling collected collection",
    ),
    "order": (
        "Tasks with one value here are reported as one order. The sample's id joins the tests of a sample.",
        "workorder ordernumber orderno jobnumber jobno",
    ),
}
_MOST_CODES = 2_000


def draft_mapping(export: str | Path, routes: Collection[str] = (), preset: str | None = None) -> str:
    """TOML text with the likely columns, and the export's test codes from the most frequent down."""
    base = load_mapping(preset=preset) if preset else None
    columns = export_columns(Path(export), base.files if base else Files())
    lines = [
        "# How the rows of an export become tasks. Check the columns, then give each test code its route.",
        f"format_version = {MAPPING_VERSION}",
    ]
    if base:
        titles = {key_of(title): title for title in columns}
        tests = [titles[key] for key in map(key_of, base.columns.test) if key in titles]
        lines.append(f"preset = {toml_value(preset)}")
    else:
        chosen = guess_columns(columns, {})
        tests = [chosen["test"]] if "test" in chosen else []
        lines += ["", f"# The export has: {', '.join(map(shown, columns))}", "[columns]"]
        for role, (meaning, _) in _ROLES.items():
            lines += [
                f"# {meaning}",
                f"{'' if role in chosen else '# '}{role} = {toml_value(chosen.get(role, ''))}",
            ]
            if (clock := f"{role}_time") in chosen:
                lines.append(f"{clock} = {toml_value(chosen[clock])}")
        lines += filter_lines(columns)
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
    for code, count in _counts([cell for title in tests for cell in columns[title]]).most_common(_MOST_CODES):
        if code:
            lines.append(
                f"{toml_value(code)} = {toml_value(by_key.get(key_of(code), ''))}  # rows: {count:,}"
            )
    return "\n".join(lines) + "\n"


def export_columns(path: Path, files: Files) -> dict[str, list[Cell]]:
    """The longest sheet's columns. Its header is the first row that is about as full as any."""
    findings = Findings()
    grid = max(read_export(path, findings, [], files), key=lambda g: len(g.rows), default=Grid(path.name, []))
    rows = [[text for text in map(text_of, row) if text] for row in grid.rows[:HEADER_WITHIN]]
    fullest = max(map(len, rows), default=0)
    if fullest < 2 and not findings.problems:
        findings.problem(path.name, None, None, "Found no table with at least a test code and a date in it.")
    findings.raise_problems()
    for warning in findings.warnings:
        warn(warning)
    titles = dict.fromkeys(next(row for row in rows if len(row) > 0.75 * fullest))
    table = Table(grid, [Column(title, "cell", True) for title in titles], findings, Conventions())
    return {title: table.cells(title) for title in titles}


def guess_columns(columns: dict[str, list[Cell]], settled: dict[str, str]) -> dict[str, str]:
    """The likely title for each role, beside those that are `settled`."""
    dated = {title for title, cells in columns.items() if any(map(has_date, cells[:500]))}
    clocks = [
        title for title, cells in columns.items() if title not in dated and _are_times(title, cells[:500])
    ]
    chosen = dict(settled)
    for role in dict.fromkeys(["due", *_ROLES]):
        free = [
            title
            for title in columns
            if title not in (*chosen.values(), *clocks)
            and (title in dated) == (role in ("arrival", "due", "sampled"))
        ]
        if role == "samples":
            free = [t for t in free if all(text.isdigit() for text in _counts(columns[t][:500]))]
        fitting = [title for part in _ROLES[role][1].split() for title in free if part in key_of(title)]
        if role == "arrival":  # The time of sampling serves only where there is no other.
            fitting.sort(
                key=lambda title: any(part in key_of(title) for part in _ROLES["sampled"][1].split())
            )
        if best := fitting or (free if role == "arrival" else []):
            chosen.setdefault(role, best[0])
    titles = list(columns)
    for role in ("due", "sampled", "arrival"):
        if (day := chosen.get(role)) and not any(map(_has_time_of_day, columns[day][:500])):
            free = [title for title in clocks if title not in chosen.values()]
            namesakes = [title for title in free if _stem(title) == _stem(day)]
            beside = [t for t in free if not _stem(t) and titles.index(t) == titles.index(day) + 1]
            bare = [t for t in free if not _stem(t) and role == "arrival" and len(dated) == 1]
            if best := namesakes or beside or bare:
                chosen[f"{role}_time"] = best[0]
    return chosen


def unwanted_states(title: str, cells: Sequence[Cell]) -> list[str]:
    """The values in a column of states that mean that there is no work to do."""
    states = _counts(cells) if _holds_states(title) else Counter()
    return [text for text in states if text.lower().startswith(("cancel", "reject", "void"))]


def _holds_states(title: str) -> bool:
    return "status" in key_of(title) or "state" in key_of(title)


def _stem(title: str) -> str:
    return re.sub("timeofday|uhrzeit|date|time|datum|zeit|heure|hora|fecha|(?:dt|tm)$", "", key_of(title))


def _has_time_of_day(cell: Cell) -> bool:
    """A database writes a date alone with the time of midnight."""
    return ":" in (text := text_of(cell)) and not re.search(
        r"(?i)[ T](?:0?0:00|12:00(?=[:0 ]*AM))(?!:(?!00))", text
    )


def _are_times(title: str, cells: Sequence[Cell]) -> bool:
    texts = set(filter(None, map(text_of, cells)))
    pattern = r"\d\d?:\d\d.*" if _stem(title) == key_of(title) else r"\d.{0,15}"
    return bool(texts) and all(re.fullmatch(pattern, text) for text in texts)


def has_date(cell: Cell) -> bool:
    return looks_like_date(cell) and any(map(str.isdigit, text_of(cell)))


def filter_lines(columns: dict[str, list[Cell]]) -> list[str]:
    lines = ["", "# A filter drops the rows with these values. Write keep in place of drop for the reverse."]
    states = {title: _counts(cells) for title, cells in columns.items() if _holds_states(title)}
    for title, counts in states.items():
        if len(counts) <= 20 and any(text[:1].isalpha() for text in counts):
            unwanted = unwanted_states(title, columns[title])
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
