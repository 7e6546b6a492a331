"""A unit's machines and their capacity. A log shows a limit only where samples met it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from labmodel.recipe import UNLIMITED
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.evidence import AT_LEAST, FEW, Evidence

SLIPS = 0.005  # The share of batches whose wrong times may make a peak.
_PROOF = 3  # Times that samples must have met a limit.


def fit_equipment(work: UnitWork, jobs: pd.DataFrame, evidence: Evidence) -> dict[str, Any]:
    name, spells = work.name, work.spells
    named = spells.loc[spells["machine"] != "", "machine"].value_counts()
    just_after = spells["start"].to_numpy() + np.minimum(spells["work"].to_numpy() / 2, 1)
    at_once = np.maximum(1, work.running_at(just_after))
    if named.sum() > len(spells) / 2:
        machines = len(named) - _slips(named)
        if _takes_several_at_once(spells):
            return _shared(work, machines, work.running_at(just_after, "samples"), evidence)
        seen: np.ndarray | int = int(named.sum())
    else:
        machines, seen = _peak(at_once), at_once
        evidence.doubt(
            "The log names no machines for {}, so they are the most batches that ran at once.", name
        )
    if (queued := _waits_for_a_machine(work, machines)) >= max(_PROOF, 2 * SLIPS * len(spells)):
        evidence.add(name, "machines", machines, seen, f"{queued:,} batches waited while all were busy")
    else:
        evidence.add(name, "machines", machines, seen, AT_LEAST)
        evidence.doubt("Samples hardly ever waited just for a machine of {}, so more may stand idle.", name)
    loads = work.batches["samples"]
    capacity = _largest(loads)
    if (full := _full_loads(work, capacity, jobs)) >= _PROOF:
        evidence.add(name, "capacity", capacity, loads, f"{full:,} such loads left samples behind")
    else:
        evidence.add(name, "capacity", capacity, loads, AT_LEAST)
        evidence.doubt("The capacity of {} is the largest load seen. It may never have been full.", name)
    return {"machines": machines, "capacity": capacity}


def _takes_several_at_once(spells: pd.DataFrame) -> bool:
    """Whether more batches overlap on one machine than wrong times would explain.

    One end that is written down late overlaps many later batches, so only each batch's next one counts.
    """
    spells = spells[(spells["machine"] != "") & ~spells["assumed"]]
    overlaps = (spells.groupby("machine")["start"].shift(-1) < spells["end"] - 1).sum()
    return bool(overlaps > max(2, 0.05 * len(spells)) and bdtrc(overlaps - 1, len(spells), 4 * SLIPS) < 0.01)


def _waits_for_a_machine(work: UnitWork, machines: int) -> int:
    """The batches that had waited, and began as soon as one of the busy machines was free.

    If one person did both, the wait may have been for that person.
    """
    batches = work.batches[work.batches["timed"]]
    shortly_before = batches["start"] - min(5, batches["work"].median() / 2)
    before = batches.groupby("machine")["person"].shift()
    queued = (batches["ready"] < shortly_before) & (work.running_at(shortly_before.to_numpy()) >= machines)
    return int((queued & before.notna() & ((batches["person"] != before) | (before == ""))).sum())


def _full_loads(work: UnitWork, capacity: int, jobs: pd.DataFrame) -> int:
    """The batches of this size that left behind samples which waited for the same step."""
    loads = work.loads.sort_values("start")
    earlier = loads.groupby(["job", "visit"])["samples"].cumsum() - loads["samples"]
    # A repeat did not wait while its first pass began.
    loads = loads[loads["timed"] & loads["ready"].notna() & (earlier < loads["job"].map(jobs["samples"]))]
    loads = loads.assign(began=loads["batch"].map(work.batches["start"]))
    loads = loads[loads["ready"] <= loads["began"]]
    largest, full = work.batches.index[work.batches["samples"] == capacity], set[int]()
    for _, own in loads.groupby(["route", "step"]):
        taken = own[own["batch"].isin(largest)].groupby("batch")["began"].agg(["first", "size"])
        come = np.searchsorted(np.sort(own["ready"]), taken["first"], "right")
        gone = np.searchsorted(np.sort(own["began"]), taken["first"], "left")
        full.update(taken.index[come - gone > taken["size"]])
    return len(full)


def _slips(named: pd.Series) -> int:
    """Names that come once, among machines that have each run many batches."""
    others = named[named > 1]
    return int((named == 1).sum()) if len(others) and others.min() >= 3 * FEW else 0


def _peak(levels: np.ndarray) -> int:
    """The highest level, without the top ones if a few wrong times could have made them."""
    counts = np.bincount(levels.astype(int))
    top = len(counts) - 1
    while top > 1 and counts[top] <= min(4 * SLIPS * len(levels), counts[top - 1] / 20):
        top -= 1
    return top


def _largest(loads: pd.Series) -> int:
    """Where loads pile up at a limit, the few above it are slips."""
    counts = loads.value_counts().sort_index(ascending=False)
    above = counts.cumsum() - counts
    piles = counts[(above <= 4 * SLIPS * len(loads)) & (counts >= 5 * np.maximum(1, above))]
    below = counts.shift(-1).fillna(0)
    piles = piles[(piles > 2 * below[piles.index]) | (above[piles.index] == 0)]
    return int(piles.idxmax() if len(piles) else counts.index[0])


def _shared(work: UnitWork, machines: int, inside: np.ndarray, evidence: Evidence) -> dict[str, Any]:
    """A machine that takes new batches while others are in it."""
    name, spells = work.name, work.spells
    ends = np.sort(spells["end"].to_numpy())
    freed = ends[np.maximum(0, np.searchsorted(ends, spells["start"], "right") - 1)]
    queued = (spells["start"] - spells["ready"] > 1) & (spells["start"] - freed).between(0, 1)
    if queued.sum() <= max(2, 4 * SLIPS * len(spells)):
        evidence.add(name, "machines", machines, len(spells), AT_LEAST)
        evidence.add(name, "capacity", "unlimited", inside, "range of samples in it at once")
        evidence.doubt("Nothing waited for room in {}, so the twin sets no limit there.", name)
        return {"machines": 1, "capacity": UNLIMITED, "unlimited_machines": True}
    capacity = max(_largest(pd.Series(inside)), 1)
    evidence.add(name, "machines", machines, len(spells), f"{queued.sum():,} loads waited for room")
    evidence.add(name, "capacity", -(-capacity // machines), inside, "loaded continuously")
    return {"machines": machines, "capacity": -(-capacity // machines), "loading": "continuous"}
