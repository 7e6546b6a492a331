"""What a lab can foretell without a twin. Each forecast is a row of equally likely ends for each case."""

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, Calendar
from labstudies.backtests.period import Period

_LEVELS = np.arange(1, 40) / 40  # These hold the median and the 90% date.
_FEW = 10  # Ended orders, below which a test borrows a wider history.


def past_turnaround(period: Period, calendar: Calendar) -> np.ndarray:
    """Each test's past turnaround, in orders for the same tests that lasted as long as this one so far.

    Orders still open at the cut count, by Kaplan and Meier's method. Days on which the lab is closed are
    skipped if that describes the past better.
    """
    earlier, cases = period.earlier, period.cases
    earlier = earlier if earlier["early"].all() else earlier[~earlier["early"]]
    earlier = earlier if earlier["assumed"].all() else earlier[~earlier["assumed"]]
    days = np.arange(min(0, int(period.earlier["arrival"].min() // DAY)), 2 * period.days[-1] + 400)
    midnights = days * DAY
    working = np.r_[0, np.cumsum([DAY if calendar.works_on(day + 1) else 1e-3 for day in days[:-1]])]
    ends = np.empty((len(cases), len(_LEVELS)))
    for (test, ordered), own in cases.groupby(["test", "ordered"]):
        of_test = earlier[earlier["test"] == test]
        choices = of_test[of_test["ordered"] == ordered], of_test
        past = next((each for each in choices if each["completed"].count() >= _FEW), earlier)
        ended = past.dropna(subset="completed")

        def error(clock: np.ndarray, ended: pd.DataFrame = ended) -> float:
            first, last = (np.interp(ended[name], midnights, clock) for name in ("arrival", "completed"))
            foretold = np.interp(first + np.median(last - first), clock, midnights) if len(ended) else 0
            return float(np.abs(foretold - ended["completed"]).sum())

        clock = min(midnights, working, key=error)
        arrival, last = (
            np.interp(t, midnights, clock) for t in (past["arrival"], past["completed"].fillna(period.cut))
        )
        lengths, surviving = _survival(last - arrival, past["completed"].notna().to_numpy())
        came = np.interp(own["arrival"], midnights, clock)
        age = np.maximum(0, np.interp(period.cut, midnights, clock) - came)
        so_far = np.r_[1, surviving][np.searchsorted(lengths, age, "left")]
        places = np.searchsorted(-surviving, -np.outer(so_far, 1 - _LEVELS) - 1e-12)
        # Beyond the longest order seen, as long again as the usual one.
        beyond = np.maximum(age, lengths[-1])[:, None] + np.median(lengths)
        length = np.where(
            (places < len(lengths)) & (so_far[:, None] > 0), lengths[places.clip(0, len(lengths) - 1)], beyond
        )
        ends[own.index] = np.interp(came[:, None] + np.maximum(length, age[:, None]), clock, midnights)
    return ends


def _survival(lengths: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((~ended, lengths))
    return lengths[order], np.cumprod(1 - ended[order] / np.arange(len(lengths), 0, -1))


def allowance(period: Period) -> np.ndarray | None:
    """The due date, or for an order without one its test's usual allowance. None if the log has none."""
    cases, earlier = period.cases, period.earlier
    allowed = earlier["due"] - earlier["arrival"]
    usual = cases["test"].map(allowed.groupby(earlier["test"]).median()).astype(float)
    due = cases["due"].fillna(
        cases["arrival"] + usual.fillna(allowed.median() if allowed.count() else np.nan)
    )
    return None if due.isna().any() else due.clip(lower=period.cut).to_numpy()[:, None]
