"""A step log as a table of steps, with an account of every row."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from labmodel.errors import InputError, require
from scenarios import limits
from scenarios.lims.mapping import look_up
from scenarios.steplog.columns import Roles, Values, open_log, read_cells, read_times
from scenarios.steplog.mapping import MEANINGS, TIMES, LogMapping
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, has_no_value, shown, text_of
from scenarios.tables.numbers import parse_whole
from scenarios.tables.priorities import parse_priority
from scenarios.tables.problems import Findings, Problem
from scenarios.tables.repeated_hour import squeezed
from scenarios.tables.table import Table

_FAULTS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class StepLog:
    """Each of the file's `rows` of data is in `steps` or in `left_out`, under its number in the file, `row`.

    `steps` is in the file's order, and has a column for each of MEANINGS, whether or not the log has it;
    `given` names those that it has. A missing text is '', a missing time NaT, missing `samples` NaN and a
    missing `priority` 0. Any of start, end and status may be missing. A row that only says that an order was
    received may lack its unit too. Under a mapping with [[steps]], a row gives several steps.

    `left_out` has the columns `row`, `outcome` (filtered, duplicate or unreadable) and `reason`.
    """

    file: str
    rows: int
    steps: pd.DataFrame
    left_out: pd.DataFrame
    given: frozenset[str]
    warnings: tuple[Problem, ...] = ()
    account: tuple[Use, ...] = ()


def read_step_log(
    path: str | Path, mapping: LogMapping | None = None, timezone: str | None = None, present: bool = False
) -> StepLog:
    """A row that cannot be read is left out, with a warning. Raises ProblemsError if the file cannot.

    With `present`, a row may say only how far its samples are: by a unit, a status or both. Times
    then keep their order when the clocks go back, as the live lab needs.
    """
    mapping, findings = mapping or LogMapping(), Findings()
    table, roles_of_steps = open_log(Path(path), mapping, findings, timezone, present)
    numbers = np.array(table.numbers, int)
    fates = _Fates(table)
    _filter(table, mapping, fates)
    read = cache(lambda role, *roles: _column(table, dict(roles), role, mapping, present))
    parts = []
    for index, roles in enumerate(roles_of_steps):
        part = pd.DataFrame({"row": numbers})
        for role in MEANINGS:
            part[role], faults = read(
                role, *((r, t) for r, t in roles.items() if r in (role, f"{role}_time"))
            )
            fates.unreadable(faults, roles.get(role), f"the {role} cannot be read")
        if mapping.steps and (name := mapping.steps[index].name):
            part["unit"] = name
        for at in np.flatnonzero(part["end"] < part["start"]) if present else ():  # The clocks may go back.
            part.loc[at, "end"] = squeezed(part["end"][at].to_pydatetime().replace(fold=1), timezone)
        parts.append(part)
    findings.raise_problems()
    steps = _whole_steps(parts, fates, present and not mapping.steps)
    fates.warn()
    for section, role in (("priorities", "priority"), ("routes", "test"), ("statuses", "status")):
        if getattr(mapping, section) and role not in roles_of_steps[0]:
            message = f"These have no effect. Name the log's column as {role} under [columns]."
            findings.warn(mapping.file, None, section, message)
    left_out = pd.DataFrame({"row": numbers, "outcome": fates.outcomes, "reason": fates.reasons})
    return StepLog(
        file=table.file,
        rows=len(table),
        steps=steps,
        left_out=left_out[~fates.kept].reset_index(drop=True),
        given=frozenset({"unit", *(role for roles in roles_of_steps for role in roles if role in MEANINGS)}),
        warnings=tuple(findings.warnings),
        account=(*_uses(table, roles_of_steps), *findings.account),
    )


class _Fates:
    """What has become of each row. The first reason to leave one out stands."""

    def __init__(self, table: Table) -> None:
        self.table, self.kept = table, np.ones(len(table), bool)
        self.outcomes, self.reasons = np.full(len(table), "", object), np.full(len(table), "", object)
        self.examples: list[tuple[int, str | None, str]] = []

    def leave_out(self, rows: np.ndarray, outcome: str, reason: str | np.ndarray) -> np.ndarray:
        new = np.flatnonzero(rows & self.kept)
        self.outcomes[new], self.kept[new] = outcome, False
        self.reasons[new] = reason if isinstance(reason, str) else reason[new]
        return new

    def unreadable(self, faults: np.ndarray, column: str | None, reason: str) -> None:
        new = self.leave_out(faults != "", "unreadable", reason)
        self.examples += [(index, column, faults[index]) for index in new[:_FAULTS_SHOWN]]

    def warn(self) -> None:
        shown_ones = sorted(self.examples, key=lambda example: example[0])[:_FAULTS_SHOWN]
        for index, column, fault in shown_ones:
            self.table.warn(index, column, f"{fault} The row is left out.")
        if more := (self.outcomes == "unreadable").sum() - len(shown_ones):
            message = f"{more:,} more rows cannot be read, and are left out."
            self.table.findings.warn(self.table.file, None, None, message)
        if (self.outcomes == "duplicate").sum() > len(self.table) / 4:
            message = "Many rows repeat another, and count once. If each is a sample, add the column sample."
            self.table.findings.warn(self.table.file, None, None, message)


def _filter(table: Table, mapping: LogMapping, fates: _Fates) -> None:
    first, width = min(table.places.values()), len(table.header)
    headers = [
        cell == table.header[first] and table.repeats_header(i)
        for i, cell in enumerate(table.cells_at(first))
    ]
    fates.leave_out(np.array(headers, bool), "filtered", "the header again")
    if table.delimiter:
        shifted = np.array([len(row) > width and any(map(text_of, row[width:])) for row in table.rows], bool)
        fault = (
            f"It has more cells than the header. Put quotes around a value that holds '{table.delimiter}'."
        )
        fates.unreadable(np.where(shifted, fault, "").astype(object), None, "more cells than the header")
    for each in mapping.filters:
        texts = pd.Series(read_cells(table.cells(each.column), text_of).values, dtype=object)
        failing = [text for text in texts.unique() if not each.passes(text)]
        reasons = texts.map(
            {text: f"{each.column} is {shown(text) if text else 'empty'}" for text in failing}
        )
        fates.leave_out(reasons.notna().to_numpy(), "filtered", reasons.to_numpy(object))


def _column(table: Table, roles: Roles, role: str, mapping: LogMapping, present: bool) -> Values:
    if role in TIMES and role in roles:
        return read_times(table, roles, role, mapping.files.date_format, in_order=present)
    renamed = {"test": mapping.routes, "unit": mapping.units, "status": mapping.statuses}.get(role, {})

    def name(cell: Cell) -> str:
        text = text_of(cell)
        require(
            len(text) <= limits.MAX_NAME_LENGTH, f"A name has at most {limits.MAX_NAME_LENGTH:,} characters."
        )
        return look_up(text, renamed) or text

    def samples(cell: Cell) -> float:
        count = np.nan if has_no_value(cell) else parse_whole(cell, table.conventions.decimal or ".")
        require(
            not (count < 1 or count > limits.MAX_SAMPLES), f"Give from 1 to {limits.MAX_SAMPLES:,} samples."
        )
        return count

    def priority(cell: Cell) -> int:
        if has_no_value(cell) or not mapping.priorities:
            return 0 if has_no_value(cell) else parse_priority(cell, ".")
        if (value := look_up(text_of(cell), mapping.priorities)) is None:
            raise InputError(f"Unknown priority {shown(cell)}. Add it under [priorities] in the mapping.")
        return value

    if role in TIMES:
        return Values(np.full(len(table), "NaT", "datetime64[us]"), np.full(len(table), "", object))
    reader = {"samples": samples, "priority": priority}.get(role, name)
    values, faults = read_cells(table.cells(roles[role]) if role in roles else [""] * len(table), reader)
    values[faults != ""] = reader(None)
    return Values(values.astype({"samples": float, "priority": int}.get(role, object)), faults)


def _whole_steps(parts: list[pd.DataFrame], fates: _Fates, present: bool) -> pd.DataFrame:
    """The steps of the rows that say which order they are about, and something of it."""

    def refuse(rows: pd.Series, reason: str) -> None:
        faults = np.where(rows, f"It has {reason}.", "").astype(object)
        fates.unreadable(faults, None, reason)

    first = parts[0]
    refuse((first["order"] == "") & (first["sample"] == ""), "no order or sample")
    told = [part["start"].notna() | part["end"].notna() | (part["status"] != "") for part in parts]
    told[0] = told[0] | (present & (first["unit"] != ""))
    silent = ~pd.concat(told, axis=1).any(axis=1)
    refuse(silent & first["received"].isna(), "no time and no status")
    for part, has_news in zip(parts, told, strict=True):
        timed = part["start"].notna() | part["end"].notna()
        refuse((timed if present else has_news) & (part["unit"] == ""), "no unit")
        refuse(part["end"] < part["start"], "an end before its start")
    whole = pd.concat([part.drop(columns="row") for part in parts], axis=1, ignore_index=True)
    repeats = whole[fates.kept].duplicated().reindex(whole.index, fill_value=False)
    fates.leave_out(repeats.to_numpy(), "duplicate", "the same as an earlier row")
    told[0] = told[0] | silent
    steps = pd.concat([part[has_news & fates.kept] for part, has_news in zip(parts, told, strict=True)])
    return steps.sort_values("row", kind="stable", ignore_index=True)


def _uses(table: Table, roles_of_steps: list[Roles]) -> list[Use]:
    roles = {
        title: role.replace("_time", ", its time of day") for s in roles_of_steps for role, title in s.items()
    }
    return [
        replace(use, read_as=roles.get(use.read_as, "filter")) if use.read_as else use
        for use in table.account()
    ]
