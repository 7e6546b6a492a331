"""Fits a scenario to a step log."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from labmodel.errors import warn
from labmodel.wording import count
from scenarios.catalog import given_scenario, save_with_notes
from scenarios.fitting.assembling import Fitted, fit_log
from scenarios.fitting.proposals import propose, unchecked
from scenarios.fitting.waits import Practice
from scenarios.format.storage import Sheet, check_new, is_workbook
from scenarios.scenario import Scenario
from scenarios.steplog.mapping import load_log_mapping
from scenarios.steplog.reading import StepLog, read_step_log


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A scenario made from a step log, with what it rests on.

    Attributes:
        scenario: The fitted scenario, or the given one with the changes made.
        summary: The counts, `doubts` (what the log cannot show), `changes` and the units that stay
            `unchecked`, as `--json` prints them.
        evidence: A pandas table of each figure, with the number and the range of its observations.
        rows: A pandas table of what became of each of the log's rows.
    """

    scenario: Scenario
    summary: dict[str, Any]
    evidence: pd.DataFrame
    rows: pd.DataFrame

    def save(self, path: str | Path) -> None:
        """Write the scenario, with the evidence as one more table. It replaces nothing.

        Args:
            path: A name that ends in .xlsx for a workbook, or else a folder.

        Raises:
            InputError: `path` is taken.
        """
        save_with_notes(self.scenario, Path(path), {"evidence notes": _evidence_sheet(self)})

    def __repr__(self) -> str:
        return f"<Fit of {self.scenario.name}: {count(self.summary['rows'], 'row')}>"


def fit(
    log: str | Path | StepLog,
    mapping: str | Path | None = None,
    *,
    scenario: Scenario | str | Path | None = None,
    policy: str = "fifo",
    date_order: str | None = None,
    out: str | Path | None = None,
) -> Fit:
    """Build a scenario from the lab's own history.

    Args:
        log: A step log, as a CSV file or a workbook, or a lab database, which is then the scenario too.
        mapping: A mapping file, if the log has other headers than the default ones.
        scenario: An existing Scenario or lab database, or its path or name. Only what the log contradicts
            is then changed.
        policy: The built-in policy that is closest to how the lab chose its work, to check the twin under.
        date_order: "dmy" or "mdy", for dates that could be either.
        out: A workbook or a folder to save the scenario in.

    Returns:
        The scenario, the evidence for each figure, and the account of the rows.

    Raises:
        InputError: The log lacks columns or cannot be read, the policy is unknown, or `out` is taken.
    """
    if out is not None and (is_workbook(Path(out)) or not Path(out).is_dir() or any(Path(out).iterdir())):
        check_new(Path(out))
    practice = Practice.named(policy)
    existing = None if scenario is None else given_scenario(scenario)
    steps = read_and_warn_of(log, mapping, date_order, existing)
    found = fit_of(steps, fit_log(steps, practice=practice), existing)
    if out is not None:
        found.save(out)
    return found


def fit_of(steps: StepLog, fitted: Fitted, existing: Scenario | None = None) -> Fit:
    result, changes = fitted.scenario, None
    if existing:
        lab, changes = propose(existing.lab, fitted)
        result = replace(existing, lab=lab)
    history, rows = fitted.history, fitted.account.table()
    reasons = rows.groupby(["outcome", "reason"]).size().sort_values(ascending=False)
    summary = {
        "log": steps.file,
        "first_day": str(history.first_day),
        "days": history.days,
        "rows": steps.rows,
        "rows_by_outcome": [{"outcome": o, "reason": r, "rows": int(n)} for (o, r), n in reasons.items()],
        "orders": history.jobs["order"].nunique(),
        "orders_open": history.jobs["order"][history.jobs["completed"].isna()].nunique(),
        "orders_begun_before": history.jobs["order"][history.jobs["early"]].nunique(),
        "doubts": fitted.evidence.doubts(),
        "changes": changes,
        "unchecked": unchecked(existing.lab, fitted) if existing else [],
        "columns": list(map(asdict, steps.account)),
    }
    return Fit(scenario=result, summary=summary, evidence=fitted.evidence.table(), rows=rows)


def read_and_warn_of(
    log: str | Path | StepLog, mapping: str | Path | None, date_order: str | None, scenario: Scenario | None
) -> StepLog:
    if not isinstance(log, StepLog):
        log = read_step_log(
            log, load_log_mapping(mapping, date_order), scenario.timezone if scenario else None
        )
    for warning in log.warnings:
        warn(warning)
    return log


def _evidence_sheet(found: Fit) -> Sheet:
    table = found.evidence.astype(object).where(found.evidence.notna(), None)
    blanks = [None] * (len(table.columns) - 3)
    remarks = [("change", found.summary["changes"] or ()), ("doubt", found.summary["doubts"])]
    rows = [["lab", kind, *blanks, text] for kind, texts in remarks for text in texts]
    return list(table.columns), [*rows, *table.values.tolist()]
