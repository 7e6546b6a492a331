"""A unit's rows as batches."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.fitting.cleaning import RowOutcomes

_SAME_TIME = 2  # Minutes by which the scans of one batch's samples may differ.


class UnitWork(NamedTuple):
    """`loads` are the unit's rows, with the reports on one step joined, and their `work` and `batch`.

    `batches` has start, end, work, samples, machine, person, timed, assumed and ready. `spells` are alike,
    but leave out the breaks between reports. `in_parts` says that steps are usually reported in several rows.
    """

    name: str
    loads: pd.DataFrame
    batches: pd.DataFrame
    spells: pd.DataFrame
    in_parts: bool

    def running_at(self, times: np.ndarray, weight: str | None = None) -> np.ndarray:
        """The batches under way at each time, or the sum of one of their columns."""
        weights = self.spells[weight].to_numpy() if weight else np.ones(len(self.spells))

        def up_to(column: str) -> np.ndarray:
            order = np.argsort(moments := self.spells[column].to_numpy())
            return np.r_[0, weights[order].cumsum()][np.searchsorted(moments[order], times, "right")]

        return up_to("start") - up_to("end")


def unit_work(name: str, rows: pd.DataFrame, jobs: pd.DataFrame, account: RowOutcomes) -> UnitWork:
    rows = rows.sort_values(["job", "visit", "start"])
    whole = rows["samples"] == rows["job"].map(jobs["samples"])
    follows = (rows[["job", "visit"]].diff() == 0).all(axis=1)
    again = follows & whole & whole.shift(fill_value=False)
    steps = (~follows).cumsum()
    in_parts = bool(steps[again].nunique() > max(2, 0.3 * steps[whole].nunique()))
    joins = again if in_parts else follows & _cut_in_two(rows)
    account.note(rows["row"][joins], "merged", "a further report on the same step")
    step = (~joins).cumsum()
    # Where reports on one step overlap, the time counts once.
    covered = rows.groupby(step)["end"].cummax().groupby(step).shift()
    parts = rows.assign(start=np.fmax(rows["start"], covered))
    parts["work"] = (parts["end"] - parts["start"]).clip(lower=0)
    if not joins.any():
        loads, batches = _as_batches(_without_slips(parts, account))
        return UnitWork(name=name, loads=loads, batches=batches, spells=batches, in_parts=False)
    how = dict.fromkeys(parts, "first") | {"end": "max", "work": "sum", "timed": "all", "running": "any"}
    loads = parts.groupby(step).agg(how)
    loads, batches = _as_batches(loads if in_parts else _without_slips(loads, account))
    spells = _as_batches(parts[~joins | (parts["work"] > 0)])[1] if in_parts else batches
    return UnitWork(name=name, loads=loads, batches=batches, spells=spells, in_parts=in_parts)


def _cut_in_two(rows: pd.DataFrame) -> pd.Series:
    """Whether a row is the rest of the one before: a repeat would take as long as any other batch."""
    lengths, before = rows["end"] - rows["start"], rows[["samples", "machine", "start", "end"]].shift()
    earlier, of_size = before["end"] - before["start"], lengths.groupby(rows["samples"].clip(upper=10))
    alike = (rows["samples"] == before["samples"]) & (rows["machine"] == before["machine"])
    short = np.fmin(lengths, earlier) < 0.65 * of_size.transform("quantile", 0.25)
    short &= lengths + earlier < 1.4 * of_size.transform("median")
    return alike & short & (rows["start"] >= before["end"])


def _without_slips(loads: pd.DataFrame, account: RowOutcomes) -> pd.DataFrame:
    """A row that shares only one time with a batch gets the other too, if the unit has few such rows.

    It would otherwise pass for a second batch, and make a machine seem to take several at once.
    """
    named = loads[loads["machine"] != ""]
    for doubtful, shared in (("end", "start"), ("start", "end")):
        alike = named.groupby(["machine", shared, doubtful])["row"].transform("size")
        mates = named.groupby(["machine", shared])[doubtful]
        agreed = named[doubtful].where(2 * alike > mates.transform("size"))
        agreed = agreed.groupby([named["machine"], named[shared]]).transform("first")
        slips = agreed[(agreed - named[doubtful]).abs() > _SAME_TIME]
        if 0 < len(slips) <= max(2, 0.03 * len(named)):
            account.note(named["row"][slips.index], "mended", f"the {doubtful} of its batch")
            loads = loads.copy()
            loads.loc[slips.index, doubtful] = slips
            loads.loc[slips.index, "work"] = (loads["end"] - loads["start"])[slips.index].clip(lower=0)
    return loads


def _as_batches(loads: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows form a batch if they share a machine, or else a person, and their times."""
    named = (loads["machine"] != "").mean() > 0.5
    place = "machine" if named else "person"
    loads = loads.sort_values([place, "start", "end"])
    slack = min(_SAME_TIME, loads["work"].median() / 20) if named else 0
    apart = (loads[["start", "end"]].diff().abs() > slack).any(axis=1) | (
        loads[place] != loads[place].shift()
    )
    loads = loads.assign(batch=apart.cumsum())
    batches = loads.groupby("batch").agg(
        start=("start", "median"),
        end=("end", "median"),
        work=("work", "median"),
        samples=("samples", "sum"),
        machine=("machine", "first"),
        person=("person", "first"),
        timed=("timed", "all"),
        assumed=("assumed", "any"),
        ready=("ready", "min"),
    )
    return loads, batches.sort_values("start")
