"""What `fit` and `backtest` print."""

from collections.abc import Iterable
from textwrap import fill

from labstudies.backtests import tables as backtest_tables
from labstudies.study_results import Backtest
from labtwin.cli.output import print_table
from scenarios.fitting import tables
from scenarios.fitting.fits import Fit
from scenarios.tables.account import Use, account_lines

_ROWS_SHOWN = 40


def print_fit(found: Fit) -> None:
    summary = found.summary
    print(*(fill(line, 110) for line in (tables.headline(found), tables.self_check(found)) if line), sep="\n")
    if summary["changes"] is None:
        _table(tables.units_table(found), 1)
        _table(tables.routes_table(found), 2)
        _table(tables.demand_table(found), 1)
        print(tables.daily_demand(found))
        _table(tables.hours_table(found), 3)
        _list("What the log cannot show:", summary["doubts"])
    else:
        _list("Changes:", summary["changes"])
    _table(tables.rows_table(found), 2)
    if summary["columns"]:
        print("\nHow the file was read:", *account_lines(Use(**use) for use in summary["columns"]), sep="\n")


def print_backtest(study: Backtest) -> None:
    print(*(fill(line, 110) for line in study.verdict), sep="\n")
    print("\n" + fill(backtest_tables.setting(study), 110))
    for table in (backtest_tables.methods_table, backtest_tables.tests_table, backtest_tables.changes_table):
        _table(table(study), 1)
    _list("Notes:", study.warnings)
    _list("What the log cannot show:", study.summary["doubts"])


def _table(table: tables.TextTable, text_columns: int) -> None:
    header, rows = table
    if rows:
        print()
        print_table(header, rows[:_ROWS_SHOWN], text_columns)
    if len(rows) > _ROWS_SHOWN:
        print(f"... and {len(rows) - _ROWS_SHOWN:,} more, which --json lists.")


def _list(title: str, lines: Iterable[str]) -> None:
    if lines := [fill(line, 110, initial_indent="- ", subsequent_indent="  ") for line in lines]:
        print(f"\n{title}", *lines, sep="\n")
