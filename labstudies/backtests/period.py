"""A log cut in two: what was known at the cut, and the tests whose ends are to be foretold."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, day_of
from scenarios.fitting.cleaning import usual_span
from scenarios.fitting.history import History, stages
from scenarios.scenario import Scenario
from scenarios.steplog.mapping import RUNNING
from scenarios.steplog.reading import StepLog


@dataclass(frozen=True, eq=False)
class Period:
    """Times are minutes from midnight of `first_day`, the scenario's day 1.

    `cases` are the tests that were open at the `cut` or came later. They have what is known of an order when
    it comes (order, test, samples, arrival, due, priority, stage), the `path` so far, and `completed`, which
    is infinite if the log ends first. `rows` are their steps before the cut, with the `case` of each.
    `earlier` are all the tests that were known at the cut, with their arrival and their end so far. In both,
    `ordered` is equal for orders that ask for the same tests, and `assumed` marks an end that nobody timed.
    """

    cases: pd.DataFrame
    rows: pd.DataFrame
    earlier: pd.DataFrame
    first_day: date
    cut: float
    end: float
    reopened: int

    @property
    def days(self) -> range:
        return range(day_of(self.cut), day_of(self.end - 1) + 1)


def known_at(log: StepLog, cut: pd.Timestamp) -> StepLog:
    """The log as an export at that moment would have been."""
    steps = log.steps
    begun = steps["start"].fillna(steps["end"]) < cut
    # An end in a wrong year does not make a step run until then.
    _, last = usual_span(pd.concat([steps["start"], steps["end"]]).dropna())
    running = begun & steps["end"].between(cut, last)
    past = steps.assign(end=steps["end"].mask(running), status=steps["status"].mask(running, RUNNING))
    # Of a test that has not begun, it is known only that it has come.
    waiting = steps[~begun & (steps["received"] < cut)].drop_duplicates(["order", "sample", "test"])
    blank = dict.fromkeys(("unit", "machine", "person", "status"), "") | {"samples": np.nan}
    waiting = waiting.assign(start=pd.NaT, end=pd.NaT, **blank).astype(steps.dtypes)
    return replace(log, steps=pd.concat([past[begun], waiting], ignore_index=True))


def period_of(whole: History, past: History, scenario: Scenario, has_received: bool) -> Period:
    first_day = _day_one(scenario, past)
    truth, known = (_on_clock(_with_ordered(each.jobs), each, first_day) for each in (whole, past))
    cut = past.end + (past.first_day - first_day).days * DAY
    seen = known.reset_index()[["order", "test", "job", "path", "completed"]]
    cases = truth.merge(seen, "left", ["order", "test"], suffixes=("", "_then"))
    closed = cases["completed_then"].notna()
    reopened = int((closed & ~(cases["completed"] <= cut)).sum())
    cases = cases[~closed & (cases["job"].notna() | ~(cases["completed"] <= cut))].reset_index(drop=True)
    # Without received times an order is first seen at a unit, which is then known too.
    cases["path"] = [
        then if isinstance(then, tuple) else () if has_received else path[:1]
        for then, path in zip(cases["path_then"], cases["path"], strict=True)
    ]
    cases["stage"] = stages(cases["order"], cases["test"], past.precedences)
    cases = cases.sort_values(["arrival", "stage"], ignore_index=True)
    rows = _on_clock(past.rows, past, first_day).merge(
        cases["job"].dropna().astype(int).rename_axis("case").reset_index()
    )
    columns = [
        "order",
        "ordered",
        "test",
        "samples",
        "arrival",
        "due",
        "priority",
        "stage",
        "path",
        "completed",
        "assumed",
    ]
    return Period(
        cases=cases[columns].fillna({"completed": np.inf}),
        rows=rows,
        earlier=known,
        first_day=first_day,
        cut=cut,
        end=whole.end + (whole.first_day - first_day).days * DAY,
        reopened=reopened,
    )


def _with_ordered(jobs: pd.DataFrame) -> pd.DataFrame:
    tests = jobs["test"].sort_values() + "\n"
    return jobs.assign(ordered=jobs["order"].map(tests.groupby(jobs["order"]).sum()))


def _day_one(scenario: Scenario, past: History) -> date:
    if scenario.start and scenario.start <= past.first_day + timedelta(past.days):
        return scenario.start
    return past.first_day - timedelta(
        (past.first_day.weekday() - scenario.lab.plant.calendar.first_weekday) % 7
    )


def _on_clock(table: pd.DataFrame, history: History, first_day: date) -> pd.DataFrame:
    times = table.columns.intersection(["arrival", "due", "completed", "start", "end"])
    return table.assign(**{name: table[name] + (history.first_day - first_day).days * DAY for name in times})
