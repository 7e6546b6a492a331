"""The scenario as the log keeps it: its tables, without tasks, and counted from the lab's own day 1."""

import json
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

from scenarios.format.build import tables_to_scenario
from scenarios.format.export import scenario_to_tables
from scenarios.format.schema import SETTINGS
from scenarios.scenario import Scenario

_NAMING_COLUMNS = {
    "routes": ["route", "step", "unit"],
    "changeovers": ["unit", "from", "to"],
    "outages": ["unit", "machine", "start"],
    "absences": ["person", "start"],
    "panels": ["panel", "stage", "route"],
}


def pack(scenario: Scenario, start: date) -> dict[str, Any]:
    """Dates stay dates. In a scenario without any, day 1 becomes `start` and weekdays keep their names."""
    tables = scenario_to_tables(replace(scenario, lab=replace(scenario.lab, tasks=())))
    header, rows = tables[SETTINGS]
    kept = [row for row in rows if row[0] not in ("start", "calendar.first_weekday")]
    tables[SETTINGS] = header, [*kept, ["start", start]]
    if scenario.start:
        for surge in tables["surges"][1]:
            surge[:2] = (scenario.start + timedelta(int(str(day)) - 1) for day in surge[:2])
    filled = {name: table for name, table in tables.items() if table[1]}
    return json.loads(json.dumps(filled, default=str))


def unpack(tables: dict[str, Any]) -> Scenario:
    return _unpacked(json.dumps(tables))


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """What an update changes, row by row, in the words of the scenario's tables."""
    found = []
    for table in dict.fromkeys([*old, *new]):
        before, after = _by_key(table, old), _by_key(table, new)
        for key in dict.fromkeys([*before, *after]):
            if key not in before or key not in after:
                found.append(f"{table}: {key} {'added' if key in after else 'removed'}")
            elif cells := [
                f"{column} from {before[key].get(column, 'empty')} to {after[key].get(column, 'empty')}"
                for column in dict.fromkeys([*before[key], *after[key]])
                if before[key].get(column) != after[key].get(column)
            ]:
                found.append(f"{table}: {key}: {', '.join(cells)}")
    return found


def with_units_renamed(tables: dict[str, Any], renamed: dict[str, str]) -> dict[str, Any]:
    def row_of(header: list[str], row: list[Any]) -> list[Any]:
        return [renamed.get(c, c) if title == "unit" else c for title, c in zip(header, row, strict=False)]

    return {name: [header, [row_of(header, r) for r in rows]] for name, (header, rows) in tables.items()}


def _by_key(table: str, tables: dict[str, Any]) -> dict[str, dict[str, Any]]:
    header, rows = tables.get(table, ([], []))
    filled = [{k: v for k, v in zip(header, row, strict=False) if v not in (None, "")} for row in rows]
    naming = _NAMING_COLUMNS.get(table, header[:1])
    keyed = {" ".join(str(row[column]) for column in naming if column in row): row for row in filled}
    return {key: row for key, row in keyed.items() if key != "format_version"}


@lru_cache(8)
def _unpacked(text: str) -> Scenario:
    return tables_to_scenario(json.loads(text)).scenario
