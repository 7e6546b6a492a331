"""The scenario as the log keeps it: its tables, without tasks, and counted from the lab's own day 1."""

import json
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from scenarios.format.build import tables_to_scenario
from scenarios.format.export import scenario_to_tables
from scenarios.format.schema import SETTINGS
from scenarios.scenario import Scenario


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
    return tables_to_scenario(tables).scenario
