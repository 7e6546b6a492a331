"""Shares work out over the machines or people that could do it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Way(NamedTuple):
    """One way to do some `work`, with the load that all of it would put on each unit or person."""

    work: Hashable
    loads: Mapping[Hashable, float]


def balance(ways: Sequence[Way]) -> list[float]:
    """Each way's share of its work, so that the highest load is least, then the next, and so on."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack

    works = {work: row for row, work in enumerate(dict.fromkeys(way.work for way in ways))}
    bearers = {name: row for row, name in enumerate(dict.fromkeys(name for w in ways for name in w.loads))}
    entries = [(load, bearers[name], at) for at, way in enumerate(ways) for name, load in way.loads.items()]
    values, rows, columns = zip(*entries, strict=True)
    loads = coo_array((values, (rows, columns)), (len(bearers), len(ways)))
    work_of = [works[way.work] for way in ways]
    whole = coo_array((np.ones(len(ways)), (work_of, range(len(ways)))), (len(works), len(ways) + 1))
    free, caps = np.ones(len(bearers)), np.zeros(len(bearers))
    parts = list(1 / np.bincount(work_of)[work_of])
    while free.any():
        bounded = hstack([loads, coo_array(-free[:, None])])
        found = linprog([0] * len(ways) + [1], bounded, caps, whole, np.ones(len(works)))
        if not found.success:
            break
        *parts, highest = found.x
        prices = -found.ineqlin.marginals * free
        binding = (prices > 1e-9) if prices.max() > 1e-9 else free > 0
        free[binding], caps[binding] = 0, highest * (1 + 1e-8)
    return [part if part > 1e-6 else 0 for part in parts]
