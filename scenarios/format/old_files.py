"""A file of version 1 opens as it always did.

That version skipped the sheets and columns that it did not know. So an old file may hold notes of its own
under a name that now means something, such as a sheet `staff` with telephone numbers.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace

from scenarios.format.build import Reading, build
from scenarios.format.schema import FORMAT_VERSION, TABLES
from scenarios.format.settings import Settings
from scenarios.format.versions import later_parts
from scenarios.tables.account import Use
from scenarios.tables.headers import locate
from scenarios.tables.problems import Problem, ProblemsError
from scenarios.tables.reading import Grid


def build_as_declared(name: str, grids: Mapping[str, Grid], settings: Settings) -> Reading:
    """Newer parts are read in any file. But if none of them is sound, an old file opens without them."""
    declared = settings.values.get("format_version")
    if declared == FORMAT_VERSION:
        return build(name, grids, settings)
    try:
        reading = build(name, grids, deepcopy(settings))
    except ProblemsError as error:
        if not (without := _without_unsound(name, grids, settings, error.problems)):
            raise
        return without
    if declared and (new := [p for p in later_parts(reading.scenario.lab) if p.split(".")[0] in TABLES]):
        message = (
            f"This is 1, but what version 2 added is read all the same: {', '.join(new)}. If you mean that, "
            "write 2 here. If a sheet or column is only for people, put 'note' before its name."
        )
        warning = Problem(settings.file, None, "format_version", message)
        return reading._replace(warnings=(*reading.warnings, warning))
    return reading


def _without_unsound(
    name: str, grids: Mapping[str, Grid], settings: Settings, problems: tuple[Problem, ...]
) -> Reading | None:
    """A file that names no version may be new, so there only whole tables are passed over."""
    table_in, findings = {grid.file: table for table, grid in grids.items()}, settings.findings
    kept, skipped = dict(grids), set()
    for problem in problems:
        if (table := table_in.get(problem.file)) not in TABLES:
            return None
        later = [column for column in TABLES[table] if column.since > 1]
        if len(later) == len(TABLES[table]):
            if not kept.pop(table, None):
                continue
            findings.account.append(Use(problem.file, None))
        elif "format_version" in settings.values and (found := locate([problem.column or ""], later)):
            if (column := (table, next(iter(found)))) in skipped:
                continue
            skipped.add(column)
        else:
            return None
        part = "column" if table in kept else "table"
        message = f"{problem.message} So the whole {part} is ignored, as in version 1 of the format."
        findings.warnings.append(replace(problem, message=message))
    try:
        reading = build(name, kept, settings, skipped)
    except ProblemsError:
        return None
    lab = reading.scenario.lab
    # An old list of people, or a column of order numbers, may be sound by chance, and changes no result.
    return None if set(later_parts(lab)) - {"staff", "tasks.order", "tasks.sampled"} else reading
