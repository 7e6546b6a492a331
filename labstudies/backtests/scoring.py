"""Forecasts against what happened. Nothing is known after the log's end, so both are cut off there."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from labmodel.calendar import DAY
from labstudies.backtests.period import Period
from labstudies.statistics import interval

ALL_TESTS = "All tests"
Forecasts = Mapping[str, np.ndarray]  # By method: for each case, a row of equally likely ends.
_ON_TIME = 1  # Minutes by which a date may be missed and still hold, as logs round their times.


def dates(ends: np.ndarray, level: float, end: float) -> np.ndarray:
    """The date that holds with this chance. It is infinite if it falls after the log's end."""
    found = np.quantile(np.minimum(ends, end + DAY), level, axis=1, method="weibull")
    return np.where(found <= end, found, np.inf)


def forecast_table(period: Period, forecasts: Forecasts) -> pd.DataFrame:
    table = period.cases[["order", "test", "samples", "arrival", "completed"]].copy()
    for method, ends in forecasts.items():
        table[f"{method}_p50"], table[f"{method}_p90"] = (
            dates(ends, level, period.end) for level in (0.5, 0.9)
        )
    return table.replace(np.inf, np.nan)


def score_table(period: Period, forecasts: Forecasts) -> pd.DataFrame:
    """`against_twin` says whether a baseline's median dates are clearly better or worse than the twin's."""
    cases, end = period.cases, period.end
    actual, parts = np.minimum(cases["completed"], end), {}
    for method, ends in forecasts.items():
        middle, late = dates(ends, 0.5, end), dates(ends, 0.9, end)
        miss = actual - np.minimum(late, end)
        parts[method] = pd.DataFrame(
            {
                "actual_minutes": actual - cases["arrival"],
                "foretold_minutes": np.minimum(ends, end).mean(axis=1) - cases["arrival"],
                "error_minutes": (actual - np.minimum(middle, end)).abs(),
                "loss_p90_minutes": np.maximum(0.9 * miss, -0.1 * miss),
                "held_p50": (cases["completed"] <= middle + _ON_TIME)
                .astype(float)
                .where(np.isfinite(middle)),
                "held_p90": (cases["completed"] <= late + _ON_TIME).astype(float).where(np.isfinite(late)),
            }
        )
    groups = {ALL_TESTS: cases.index}
    if cases["test"].nunique() > 1:
        groups |= {test: cases.index[cases["test"] == test] for test in cases["test"].value_counts().index}
    rows = []
    for test, own in groups.items():
        for method, part in parts.items():
            lead = (part["error_minutes"] - parts["twin"]["error_minutes"])[own]
            counts = {"tests": len(own), "still_open": int(np.isinf(cases["completed"][own]).sum())}
            counts["dates_p90"] = int(part["held_p90"][own].count())
            against = "" if method == "twin" else _against(lead, cases["arrival"][own])
            rows.append(
                {"test": test, "method": method, **counts, **part.loc[own].mean(), "against_twin": against}
            )
    return pd.DataFrame(rows)


def _against(excess: pd.Series, arrivals: pd.Series) -> str:
    """Orders of one day share their luck, so each day counts as one observation."""
    by_day = excess.groupby(arrivals // DAY).sum()
    return {1: "worse", 0: "as good", -1: "better"}[interval(by_day).sign]


def daily_table(period: Period, forecasts: Forecasts) -> pd.DataFrame:
    """The tests completed on each day and open at its end: the mean, and the range that holds 80%."""
    days = np.array(period.days)
    closings = np.minimum(days * DAY, period.end)
    arrived = np.searchsorted(np.sort(period.cases["arrival"]), closings, "right")
    parts = []
    for method, ends in {"actual": period.cases[["completed"]].to_numpy(), **forecasts}.items():
        done = np.array(
            [np.searchsorted(np.sort(column), [period.cut, *closings], "right") for column in ends.T]
        )
        backlog = arrived - done[:, 1:]
        part = {
            "day": days,
            "method": method,
            "completed": np.diff(done).mean(axis=0),
            "backlog": backlog.mean(axis=0),
        }
        if method == "twin":
            part["backlog_low"], part["backlog_high"] = np.quantile(backlog, [0.1, 0.9], axis=0)
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def daily_errors(daily: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each method, by how many tests it misses a day's throughput and backlog on average."""
    figures = {
        str(method): own.set_index("day")[["completed", "backlog"]] for method, own in daily.groupby("method")
    }
    actual = figures.pop("actual")
    return {method: (own - actual).abs().mean().round(3).to_dict() for method, own in figures.items()}
