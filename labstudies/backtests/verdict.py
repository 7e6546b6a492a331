"""A back-test's findings in plain words."""

from typing import Any

import pandas as pd

from labmodel.wording import count, share, span
from labstudies.backtests.scoring import ALL_TESTS
from scenarios.fitting.evidence import listed

METHODS = {"twin": "Twin", "history": "Past turnaround", "allowance": "Due dates"}
_ENOUGH = 20  # Orders of one test, below which nothing is said of it.
_CLOSE = 0.1


def verdict(scores: pd.DataFrame, what_if: pd.DataFrame) -> list[str]:
    rows = {(row.test, row.method): row for row in scores.itertuples()}
    twin, history, due = (rows.get((ALL_TESTS, method)) for method in METHODS)
    assert twin and history
    lines = [_headline(twin, history), _level(twin)]
    if due:
        lines.append(
            f"Taken as a forecast, the due dates are off by {span(due.error_minutes)}: {_than(due)} the twin."
        )
    else:
        lines.append("The log has no due dates, so past turnaround is the only baseline.")
    tests = [row for (test, method), row in rows.items() if method == "twin" and test != ALL_TESTS]
    groups: dict[str, list[str]] = {}
    for row in tests:
        groups.setdefault(_standing(row, rows[row.test, "history"]), []).append(row.test)
    lines += [sentence.format(listed(names)) for sentence, names in sorted(groups.items())]
    return lines + _changes(what_if)


def _than(baseline: Any) -> str:
    return {"worse": "worse than", "as good": "not clearly better or worse than", "better": "better than"}[
        baseline.against_twin
    ]


def _headline(twin: Any, history: Any) -> str:
    errors = (
        f"off by {span(twin.error_minutes)} on average, and past turnaround by {span(history.error_minutes)}"
    )
    if twin.tests < _ENOUGH:
        return f"{count(twin.tests, 'test')} are too few to judge the twin. Its dates are {errors}."
    finding = {
        "worse": "The twin foretells when tests end better than history alone does",
        "as good": "This period shows no clear difference between the twin and history alone",
        "better": "History alone foretells when tests end better than the twin",
    }[history.against_twin]
    return f"{finding}. The twin's dates are {errors}."


def _bias(row: Any) -> float:
    return row.foretold_minutes / row.actual_minutes - 1 if row.actual_minutes else 0


def _level(twin: Any) -> str:
    trust = (
        "can be trusted"
        if abs(_bias(twin)) <= _CLOSE
        else "is too " + ("long" if _bias(twin) > 0 else "short")
    )
    line = (
        f"Its mean turnaround {trust}: {span(twin.foretold_minutes)} against the true "
        f"{span(twin.actual_minutes)}."
    )
    if pd.isna(twin.held_p90):
        return f"{line} Its 90% dates all fall after the log's end."
    if twin.dates_p90 < min(_ENOUGH, twin.tests):
        return (
            f"{line} Its 50% dates held for {share(twin.held_p50)}. Only {twin.dates_p90:,} of its 90% "
            "dates fall within the log, too few to judge."
        )
    caution = ", so add a margin before you promise them" if twin.held_p90 < 0.83 else ""
    return (
        f"{line} Its 50% dates held for {share(twin.held_p50)} and its 90% dates for "
        f"{share(twin.held_p90)}{caution}."
    )


def _standing(twin: Any, history: Any) -> str:
    if twin.tests < _ENOUGH:
        return "There are too few orders to judge {}."
    if history.against_twin == "better":
        return "Do not rely on the twin for {}: history alone does better."
    if abs(_bias(twin)) > 2 * _CLOSE:
        return "Take care with {}: the twin's mean turnaround is more than 20% off."
    if history.against_twin == "worse":
        return "Better than history: the twin's dates for {}."
    return "No clear difference between the twin and history alone for {}."


def _changes(what_if: pd.DataFrame) -> list[str]:
    if what_if.empty:
        return []
    error, helpful = abs(what_if["twin_error_minutes"].iloc[0]), what_if[what_if["high_minutes"] < 0]
    if helpful.empty:
        return ["None of the changes that were tried would clearly have shortened turnaround."]
    best = helpful.loc[helpful["effect_minutes"].idxmin()]
    gain = -best["effect_minutes"]
    weight = "more than" if gain > error else "no more than"
    return [
        f"{best['change']} would have helped most, by {span(gain)} of an order's turnaround "
        f"({share(gain / (best['turnaround_minutes'] + gain))}). That is {weight} the twin's own error "
        f"of {span(error)}."
    ]
