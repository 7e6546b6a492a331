"""Arithmetic on spans of time, each a row that ends with its start and its end."""

import numpy as np
import pandas as pd


def machine_spans(table: pd.DataFrame) -> np.ndarray:
    """Its rows as (machine, start, end)."""
    return np.column_stack([table[name].to_numpy(float) for name in ("machine", "start", "end")])


def without_overlap(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of (machine, start, end) rows, each cut to what no earlier one covers."""
    machines, starts, ends = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    own_ends = np.split(ends, np.flatnonzero(np.diff(machines)) + 1)
    reached = [np.maximum.accumulate(np.concatenate([[-np.inf], each]))[:-1] for each in own_ends]
    starts = np.maximum(starts, np.concatenate(reached))
    return starts, np.maximum(starts, ends)


def level(
    starts: np.ndarray, ends: np.ndarray, times: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """How many of the spans are under way at each time, or their total weight."""
    amounts = np.ones(len(starts)) if weights is None else weights
    return _passed(starts, amounts, times) - _passed(ends, amounts, times)


def elapsed(
    starts: np.ndarray, ends: np.ndarray, times: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The spans' total length before each time, or with weights, their weighted length."""
    amounts = np.ones(len(starts)) if weights is None else weights

    def since(moments: np.ndarray) -> np.ndarray:
        return _passed(moments, amounts, times) * times - _passed(moments, amounts * moments, times)

    return since(starts) - since(ends)


def _passed(moments: np.ndarray, amounts: np.ndarray, times: np.ndarray) -> np.ndarray:
    order = np.argsort(moments, kind="stable")
    return np.concatenate([[0], np.cumsum(amounts[order])])[np.searchsorted(moments[order], times)]
