"""What an import made of each column, and what the mapping may have overlooked."""

import re
from collections import defaultdict
from dataclasses import replace

from scenarios.format.unused import holds_amounts
from scenarios.lims.draft import guess_columns, unwanted_states
from scenarios.lims.mapping import Mapping, look_up
from scenarios.tables.account import Use
from scenarios.tables.cells import shown, text_of
from scenarios.tables.headers import Column
from scenarios.tables.problems import Findings
from scenarios.tables.split_times import are_clock_times
from scenarios.tables.table import Table
from scenarios.tables.toml import toml_value

_MEANINGS = {
    "test": "test code",
    "arrival": "arrival",
    "arrival_time": "arrival's time of day",
    "id": "sample id",
    "samples": "number of samples",
    "due": "due date",
    "due_time": "due date's time of day",
    "priority": "priority",
    "sampled": "time of sampling",
    "sampled_time": "sampling's time of day",
    "order": "order",
}


def column_uses(table: Table, mapping: Mapping) -> list[Use]:
    """The table's account, in which a column is read as what the mapping takes it for."""
    roles: dict[str, list[str]] = defaultdict(list)
    for role, meaning in _MEANINGS.items():
        named = getattr(mapping.columns, role)
        for name in named if isinstance(named, list) else [named]:
            roles[name].append(meaning)
    for name in dict.fromkeys(each.column for each in mapping.filters):
        roles[name].append("filter")
    for name in mapping.group.by if mapping.group else ():
        roles[name].append("grouping")
    return [
        replace(use, read_as=" and ".join(roles[use.read_as])) if use.read_as else use
        for use in table.account()
    ]


def join_times_of_day(table: Table, mapping: Mapping) -> Mapping:
    """The mapping, with each column that it leaves out and that plainly holds the time of day of a date."""
    joined = {}
    for role, title in _guesses(table, mapping).items():
        date = getattr(mapping.columns, role.removesuffix("_time"))
        if role.endswith("_time") and date and getattr(mapping.columns, role) is None:
            at = table.header.index(title)
            if are_clock_times(table.cells_at(at)):
                table.places[title], table.columns[title], joined[role] = at, Column(title, "clock"), title
                message = (
                    f'Read this as the {_MEANINGS[role]}. If it is not, add {role} = "" under [columns].'
                )
                table.findings.warn(table.file, table.header_row, title, message)
    return mapping.model_copy(update={"columns": mapping.columns.model_copy(update=joined)})


def _guesses(table: Table, mapping: Mapping) -> dict[str, str]:
    """The unused column that seems to hold each role."""
    named, unused = mapping.columns, table.unused()
    dates = {"arrival": named.arrival[0], "due": named.due, "sampled": named.sampled}
    settled = {role: table.header[table.places[name]] for role, name in dates.items() if name in table.places}
    columns = {
        title: table.cells_at(at)
        for at, title in enumerate(table.header)
        if at in unused or title in settled.values()
    }
    guesses = guess_columns(columns, settled).items()
    return {
        role: title for role, title in guesses if role not in settled and any(map(text_of, columns[title]))
    }


def warn_of_overlooked(table: Table, mapping: Mapping) -> None:
    """Call it while the table has all its rows."""
    for name in table.places:
        if table.rows and not any(map(text_of, table.cells(name))):
            table.note(name, "empty in every row")
    unused = {title: table.cells_at(at) for at, title in table.unused().items()}
    roles = {title: role for role, title in _guesses(table, mapping).items()}
    for title, cells in unused.items():
        counts = {text for text in map(text_of, cells) if text}
        if (
            counts - {"1"}
            and all(re.fullmatch(r"[1-9]\d{0,2}", text) for text in counts)
            and holds_amounts(title, cells)
        ):
            roles.setdefault(title, "samples")
    for title, role in roles.items():
        if role not in ("id", "test", "order") and getattr(mapping.columns, role) is None:
            cure = f"If it is the {_MEANINGS[role]}, add {role} = {toml_value(title)} under [columns]."
            table.findings.warn(table.file, table.header_row, title, f"This column is not used. {cure}")
    for title, cells in unused.items():
        if states := unwanted_states(title, cells):
            message = f"Rows that are {shown(states[0])} are imported too. To drop them, add [[filters]]."
            table.findings.warn(table.file, table.header_row, title, message)
    if mapping.page_rows and len(table) and len(table) % mapping.page_rows == 0:
        message = (
            f"It has exactly {len(table):,} rows, and the LIMS exports only those that its page has loaded, "
            f"{mapping.page_rows} at a time. If the list is longer, show all of it and export again."
        )
        table.findings.warn(table.file, None, None, message)


def warn_of_idle_settings(mapping: Mapping, findings: Findings) -> None:
    if mapping.priorities and not mapping.columns.priority:
        message = "These have no effect. Name the export's column as priority under [columns]."
        findings.warn(mapping.file, None, "priorities", message)
    earlier: dict[str, str] = {}
    for code in (code for code, route in mapping.routes.items() if route and "*" in code):
        if (wider := look_up(code, earlier)) and mapping.routes[wider] != mapping.routes[code]:
            message = f"This has no effect, as {shown(wider)} is tried first. Move it above that."
            findings.warn(mapping.file, None, f"routes.{code}", message)
        earlier[code] = code
