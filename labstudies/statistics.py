"""Confidence intervals from independent replications."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """NaN stands for what the values cannot tell."""

    mean: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """1 or -1 if the interval is clear of zero, else 0."""
        return int(self.low > 0) - int(self.high < 0)


def interval(values: Iterable[float], family: int = 1, exact: bool = False) -> Interval:
    """Student's t interval for the mean, skipping missing values.

    It is widened so that `family` of them hold together (Bonferroni). One value gives no interval, unless
    it is `exact` because nothing is random.
    """
    sample = np.array(list(values), float)
    sample = sample[~np.isnan(sample)]
    if not len(sample):
        return Interval(math.nan, math.nan, math.nan)
    mean, half = float(sample.mean()), 0.0 if exact else math.nan
    if len(sample) > 1:
        quantile = stdtrit(len(sample) - 1, 1 - (1 - CONFIDENCE) / (2 * family))
        half = float(quantile * sample.std(ddof=1) / math.sqrt(len(sample)))
    return Interval(*(round(value, 6) for value in (mean, mean - half, mean + half)))
