"""Tells whether a job may finish what a stopped one began."""

import hashlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from labstudies.policies import PolicyLike, policy_sources
from labstudies.resuming import FORMAT_VERSION, PartialHeader, header_of
from scenarios import first_release
from scenarios.format.export import Sheet, scenario_to_tables
from scenarios.format.schema import SETTINGS
from scenarios.scenario import Scenario

# These count even while empty, in this order, as they did in the first release. Never add to them.
_FIRST_COLUMNS = {
    SETTINGS: "setting value",
    "units": "unit machines capacity minutes min_load available cv mtbf mttr rework shifts weekdays holidays",
    "routes": "route step unit minutes family",
    "tasks": "task route samples arrival step due priority weight",
    "mix": "route share",
    "changeovers": "unit from to minutes",
    "outages": "unit start end machine planned every",
    "surges": "first_day last_day factor",
}
# An upgrade alone refuses no stopped work. One that changes results raises the .partial format's version.
_FIXED = {"labtwin": first_release.LABTWIN_VERSION, "format_version": first_release.FORMAT_VERSION}


def identify(
    out: str | Path | None, scenario: Scenario, settings: dict[str, Any], policies: Sequence[PolicyLike]
) -> tuple[Scenario, PartialHeader]:
    """The scenario to simulate, and the header of OUT.partial. What the first release began ends its way."""
    if out is not None and (stopped := header_of(Path(out))):
        released = first_release.as_first_release(scenario)
        mark = fingerprint(released, settings, policies, without=first_release.SETTINGS_SWITCHED)
        on_plan = released.lab.execution.mode == "plan"
        if on_plan and stopped == PartialHeader(first_release.FORMAT_VERSION, mark):
            return released, stopped
    return scenario, PartialHeader(FORMAT_VERSION, fingerprint(scenario, settings, policies))


def fingerprint(
    scenario: Scenario,
    settings: dict[str, Any],
    policies: Sequence[PolicyLike],
    without: Collection[str] = (),
) -> str:
    """Equal for two jobs only if they have the same content. `without` names scenario settings to skip."""
    sheets = scenario_to_tables(scenario)
    header, rows = sheets[SETTINGS]
    kept: list[list[Any]] = [
        [name, _FIXED.get(str(name), value)] for name, value in rows if name not in without
    ]
    sheets[SETTINGS] = header, kept
    later = sorted(name for name, (_, rows) in sheets.items() if rows and name not in _FIRST_COLUMNS)
    tables = {name: _columns_that_count(name, sheets[name]) for name in (*_FIRST_COLUMNS, *later)}
    job = {name: _FIXED.get(name, value) for name, value in settings.items()}
    sources = [path.read_bytes() for policy in policies for path in policy_sources(policy)]
    return hashlib.sha256(repr((tables, job, sources)).encode()).hexdigest()


def _columns_that_count(table: str, sheet: Sheet) -> Sheet:
    header, rows = sheet
    first = _FIRST_COLUMNS.get(table, "").split()
    filled = {name for at, name in enumerate(header) if any(row[at] is not None for row in rows)}
    names = first + sorted(filled - set(first))
    places = [header.index(name) for name in names]
    return names, [[row[at] for at in places] for row in rows]
