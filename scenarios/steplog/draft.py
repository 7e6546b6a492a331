"""A first mapping for a step log, for its owner to correct."""

from collections.abc import Mapping
from pathlib import Path

from scenarios.lims.draft import export_columns, filter_lines, has_date
from scenarios.lims.mapping import MAPPING_VERSION, Files
from scenarios.steplog.mapping import MEANINGS, TIMES
from scenarios.tables.cells import Cell, key_of, shown, text_of
from scenarios.tables.toml import toml_value

# Parts of the headers that usually hold each thing, best first. Earlier roles choose first.
_PARTS = {
    "due": "due deadline promised",
    "received": "received arrival receipt registered logged collected",
    "start": "start begin began",
    "end": "end finish complete stop done time date",
    "samples": "numberofsamples samplecount samples quantity qty",
    "priority": "priority urgency",
    "status": "status state lifecycle",
    "order": "order case job accession workorder lot batch",
    "sample": "sample specimen barcode",
    "unit": "unit activity step operation workstation station stage process task",
    "machine": "machine instrument equipment analyzer analyser device",
    "person": "person analyst operator technician worker reviewer user resource",
    "test": "test analysis method profile panel product route",
}


def log_columns(log: str | Path) -> dict[str, list[Cell]]:
    return export_columns(Path(log), Files())


def guess_roles(columns: Mapping[str, list[Cell]]) -> dict[str, str]:
    """The likely header for each role."""
    dated = {title for title, cells in columns.items() if _are_dates(cells[:500])}
    chosen = {key_of(title): title for title in columns if key_of(title) in MEANINGS}
    for role, parts in _PARTS.items():
        free = [t for t in columns if t not in chosen.values() and (t in dated) == (role in TIMES)]
        if role == "samples":
            free = [t for t in free if all(text_of(cell).isdigit() for cell in columns[t][:500] if cell)]
        if fitting := [title for part in parts.split() for title in free if part in key_of(title)]:
            chosen.setdefault(role, fitting[0])
    return {role: chosen[role] for role in MEANINGS if role in chosen}


def draft_log_mapping(log: str | Path) -> str:
    """TOML text with the likely columns."""
    columns = log_columns(log)
    return mapping_text(columns, guess_roles(columns))


def mapping_text(columns: dict[str, list[Cell]], chosen: Mapping[str, str]) -> str:
    lines = [
        "# How the rows of an export become steps. Check the columns.",
        f"format_version = {MAPPING_VERSION}",
    ]
    lines += ["", f"# The export has: {', '.join(map(shown, columns))}", "[columns]"]
    for role, meaning in MEANINGS.items():
        lines += [
            f"# {meaning}",
            f"{'' if role in chosen else '# '}{role} = {toml_value(chosen.get(role, ''))}",
        ]
    lines += [
        "",
        "# If a row holds several steps side by side, describe each like this, in order, and take unit,",
        "# start, end, machine, person and status out of [columns].",
        *("# [[steps]]", '# name = "Review"', '# start = "Review began"', '# end = "Review ended"'),
        *filter_lines(columns),
        "",
        '# Other names for units and for tests. "*" stands for any text, as in "Oven*" = "Oven".',
        *("[units]", "[routes]", "", "[files]"),
        '# date_order = "dmy"  # or "mdy": is 03/04/2026 in April or in March?',
    ]
    return "\n".join(lines) + "\n"


def _are_dates(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if text_of(cell)]
    return 2 * sum(map(has_date, filled)) > len(filled)
