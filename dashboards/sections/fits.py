"""What the History page and a back-test's report show."""

from collections.abc import Callable
from datetime import date
from functools import partial

import pandas as pd

from dashboards.charts import fits as charts
from dashboards.charts.base import TimeAxis
from dashboards.markup import bullets, heading, lead, note, notice, table
from dashboards.sections.blocks import Block, Pair
from labstudies.backtests import tables as backtest_tables
from labstudies.study_results import Backtest
from scenarios.fitting import tables
from scenarios.fitting.fits import Fit

_ROWS_SHOWN = 60


def fit(found: Fit) -> list[Block]:
    return [
        lead(tables.headline(found)),
        note(tables.self_check(found)),
        Pair(
            [
                heading("How long the steps take", "From the shortest to the longest usual batch."),
                charts.durations(found.evidence),
            ],
            [
                heading("When orders come"),
                charts.arrivals_by_hour(found.evidence),
                heading("What the log cannot show"),
                bullets(found.summary["doubts"]),
            ],
        ),
        heading("Units"),
        _table(tables.units_table(found), 1),
        heading("Routes"),
        _table(tables.routes_table(found), 2),
        heading("Demand", tables.daily_demand(found)),
        _table(tables.demand_table(found), 1),
        heading("Hours and people"),
        _table(tables.hours_table(found), 3),
        heading("What became of the rows"),
        _table(tables.rows_table(found), 2),
    ]


def downloads(found: Fit) -> dict[str, Callable[[], pd.DataFrame]]:
    """The tables of `fit`, with all their rows."""
    makers = {
        "fitted-units": tables.units_table,
        "fitted-routes": tables.routes_table,
        "fitted-demand": tables.demand_table,
        "fitted-hours": tables.hours_table,
        "log-rows": tables.rows_table,
    }

    def frame(name: str) -> pd.DataFrame:
        header, rows = makers[name](found)
        return pd.DataFrame(rows, columns=header)

    return {name: partial(frame, name) for name in makers}


def changes(found: Fit) -> list[Block]:
    return [lead(tables.headline(found)), note(tables.self_check(found)), bullets(found.summary["changes"])]


def backtest(study: Backtest) -> list[Block]:
    clock = TimeAxis(date.fromisoformat(study.summary["first_day"]))
    blocks: list[Block] = [
        lead(study.verdict[0]),
        bullets(study.verdict[1:]),
        *(notice("warning", text) for text in study.warnings),
        heading("The twin beside its baselines", backtest_tables.setting(study)),
        _table(backtest_tables.methods_table(study), 1),
        Pair(
            [
                heading("Open at the end of each day", "The band holds 80% of the replays."),
                charts.by_day(study.daily, "backlog", clock),
            ],
            [
                heading("Completed each day", "For the twin, the mean of its replays."),
                charts.by_day(study.daily, "completed", clock),
            ],
        ),
        heading(
            "How far the dates were off", "The mean distance between an order's 50% date and its true end."
        ),
        charts.errors_by_test(study.scores),
        _table(backtest_tables.tests_table(study), 1),
    ]
    if len(study.what_if):
        explanation = "The change in an order's mean turnaround. The grey band is the twin's own error."
        blocks += [heading("What if", explanation), charts.effects(study.what_if)]
        blocks.append(_table(backtest_tables.changes_table(study), 1))
    return blocks


def _table(content: tables.TextTable, text_columns: int) -> str:
    header, rows = content
    more = note(f"And {len(rows) - _ROWS_SHOWN:,} more.") if len(rows) > _ROWS_SHOWN else ""
    return table(header, rows[:_ROWS_SHOWN], text_columns) + more if rows else ""
