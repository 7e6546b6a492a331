"""A back-test's figures as rows of text, the same on the command line and the page."""

from labmodel.wording import count, share, span
from labstudies.backtests.scoring import ALL_TESTS
from labstudies.backtests.verdict import METHODS
from labstudies.study_results import Backtest
from scenarios.fitting.tables import TextTable


def setting(study: Backtest) -> str:
    s = study.summary
    twin = (
        f"Fitted on the {count(s['days_before'], 'day')} before {s['cut']}"
        if s["fitted"]
        else f"{s['scenario']}, from {s['cut']}"
    )
    return (
        f"{twin}, and tested on the next {count(s['days'], 'day')}: {count(s['tests'], 'test')}, with "
        f"{s['open_at_cut']:,} open at the start and {s['scores'][0]['still_open']:,} at the end. Those "
        f"count up to the log's end. {count(s['replications'], 'replay')} under {s['policy']}."
    )


def methods_table(study: Backtest) -> TextTable:
    overall, daily = study.scores[study.scores["test"] == ALL_TESTS], study.summary["daily_errors"]
    header = [
        "",
        "Turnaround",
        "Dates off by",
        "50% held",
        "90% held",
        "Daily output off by",
        "Backlog off by",
    ]
    rows = [["What happened", span(overall["actual_minutes"].iloc[0]), *[""] * 5]]
    for row in overall.itertuples():
        errors = [f"{daily[row.method][figure]:,.1f}" for figure in ("completed", "backlog")]
        times = [span(row.foretold_minutes), span(row.error_minutes)]
        rows.append([METHODS[row.method], *times, share(row.held_p50), share(row.held_p90), *errors])
    return header, rows


def tests_table(study: Backtest) -> TextTable:
    header = [
        "Test",
        "Orders",
        "True turnaround",
        "Twin's",
        "Twin off by",
        "History off by",
        "50% held",
        "90% held",
    ]
    rows = []
    for test, own in study.scores[study.scores["test"] != ALL_TESTS].groupby("test", sort=False):
        twin, history = (own[own["method"] == method].iloc[0] for method in ("twin", "history"))
        times = (
            twin["actual_minutes"],
            twin["foretold_minutes"],
            twin["error_minutes"],
            history["error_minutes"],
        )
        rows.append(
            [
                str(test),
                f"{twin['tests']:,}",
                *map(span, times),
                share(twin["held_p50"]),
                share(twin["held_p90"]),
            ]
        )
    return header, rows


def changes_table(study: Backtest) -> TextTable:
    def signed(minutes: float) -> str:
        return ("+" if minutes >= 0.5 else "") + span(0 if abs(minutes) < 0.5 else minutes)

    rows = [
        [
            row.change,
            span(row.turnaround_minutes),
            signed(row.effect_minutes),
            f"{signed(row.low_minutes)} to {signed(row.high_minutes)}",
            signed(row.twin_error_minutes),
        ]
        for row in study.what_if.itertuples()
    ]
    return ["The same period with", "Order turnaround", "Effect", "95% interval", "Twin's own error"], rows
