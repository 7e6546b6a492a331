"""A step log's rows in minutes, each with its job and both its times. A job is one test of one order."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from labmodel.calendar import DAY
from labmodel.errors import require
from labmodel.wording import count
from scenarios import limits
from scenarios.fitting.evidence import Evidence
from scenarios.steplog.columns import WHAT_TO_EXPORT
from scenarios.steplog.mapping import ASSUMED, RUNNING, TIMES
from scenarios.steplog.reading import StepLog

_STRAY_AFTER = 7 * DAY


class RowOutcomes:
    """What the fit made of the file's rows. One that is not noted here was used as it stands."""

    def __init__(self, log: StepLog) -> None:
        self._log, self._notes = log, [log.left_out]

    def note(self, rows: pd.Series, outcome: str, reason: str) -> None:
        self._notes.append(pd.DataFrame({"row": rows.to_numpy(), "outcome": outcome, "reason": reason}))

    def table(self) -> pd.DataFrame:
        used = pd.DataFrame({"row": self._log.steps["row"], "outcome": "used", "reason": ""})
        table = pd.concat([*self._notes, used]).drop_duplicates("row")
        return table.sort_values("row", ignore_index=True).astype({"outcome": "str", "reason": "str"})


@dataclass(frozen=True, eq=False)
class CleanLog:
    """Times are minutes from midnight of `first_day`, and the log stops at `end`.

    `rows` has row, job, unit, machine, person, start, end, samples, `timed` (both times were measured),
    `assumed` (its status says that they were not) and `running` (its end is the log's). `jobs` has order,
    test, received, due, priority and `listed`, the samples that the log says it has, if it does.
    """

    rows: pd.DataFrame
    jobs: pd.DataFrame
    first_day: date
    end: float


def clean(
    log: StepLog, account: RowOutcomes, evidence: Evidence, until: pd.Timestamp | None = None
) -> CleanLog:
    rows = log.steps.copy()
    void = rows["status"].str.lower().str.startswith(("cancel", "reject", "void"))
    rows = _without(rows, void, account, "the step was cancelled")
    timeless = rows["start"].isna() & rows["end"].isna() & rows["received"].isna()
    rows = _without(rows, timeless, account, "a status without a time")
    moments = pd.concat([rows["start"], rows["end"]]).dropna()
    require(len(moments), f"{log.file} has no step with a start or an end. {WHAT_TO_EXPORT}")
    first, last = usual_span(moments)
    times = rows[["start", "end"]]
    stray = (times < first) | (times > last)
    lost = stray.any(axis=1) & (stray | times.isna()).all(axis=1)
    account.note(rows["row"][stray.any(axis=1) & ~lost], "mended", "without a time far from all the others")
    rows[["start", "end"]] = times.mask(stray)
    rows = _without(rows, lost, account, "a time far from all the others")
    require(
        (last - first).days < limits.MAX_DAYS,
        f"{log.file} runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Export at most ten years.",
    )
    for name in TIMES:
        rows[name] = (rows[name] - first.normalize()) / pd.Timedelta(minutes=1)
    end = ((until or last) - first.normalize()) / pd.Timedelta(minutes=1)
    rows["order"] = rows["order"].where(rows["order"] != "", rows["sample"])
    rows["person"] = rows["person"].str.replace(r"\s*;.*", "", regex=True)
    for name in ("unit", "test", "machine", "person"):
        rows[name] = _in_one_spelling(rows[name], evidence)
    rows["test"] = _with_missing_tests(rows)
    rows["order"] = _with_reused_names(rows, evidence)
    rows["job"] = rows.groupby(["order", "test"], sort=False).ngroup()
    jobs = _jobs(rows)
    rows = rows[rows["start"].notna() | rows["end"].notna()]
    rows = _with_both_times(_one_for_each_load(rows, jobs, account), jobs, end, account, evidence)
    return CleanLog(rows.sort_values(["job", "start", "end"], ignore_index=True), jobs, first.date(), end)


def usual_span(moments: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last time, but for a few that a week or more sets apart, as a wrong year does."""
    times = moments.sort_values(ignore_index=True)
    breaks, few = times.index[times.diff() > pd.Timedelta(minutes=_STRAY_AFTER)], len(times) / 100
    first = max((at for at in breaks if at <= few), default=0)
    last = min((at for at in breaks if at >= len(times) - few), default=len(times))
    return times[first], times[last - 1]


def _without(rows: pd.DataFrame, unwanted: pd.Series, account: RowOutcomes, reason: str) -> pd.DataFrame:
    account.note(rows["row"][unwanted], "left out", reason)
    return rows[~unwanted]


def _in_one_spelling(names: pd.Series, evidence: Evidence) -> pd.Series:
    commonest: dict[str, str] = {}
    spellings = {
        n: commonest.setdefault(" ".join(n.casefold().split()), n) for n in names.value_counts().index
    }
    changed = {name: usual for name, usual in spellings.items() if name != usual}
    for usual in changed.values():
        evidence.doubt("Spellings of {} that differ only in case or spacing are taken as one.", usual)
    return names.map(spellings).astype("str") if changed else names


def _with_missing_tests(rows: pd.DataFrame) -> pd.Series:
    """An empty cell gets that one of its order's tests which the unit does most often."""
    blank = rows["test"] == ""
    if blank.all() or not blank.any():
        return rows["test"]
    known = rows[~blank]
    choices = (
        rows.loc[blank, ["order", "unit"]].reset_index().merge(known[["order", "test"]].drop_duplicates())
    )
    choices = choices.merge(known.groupby(["unit", "test"], as_index=False).size(), how="left")
    best = choices.sort_values("size", ascending=False).groupby("index")["test"].first()
    return rows["test"].where(~blank, best.reindex(rows.index).fillna("No test"))


def _with_reused_names(rows: pd.DataFrame, evidence: Evidence) -> pd.Series:
    """An order that begins afresh, after a silence far longer than orders take, is another order."""
    moments = rows["start"].fillna(rows["end"]).dropna().sort_values()
    orders, units = rows["order"][moments.index], rows["unit"][moments.index]
    of_order = moments.groupby(orders)
    long = max(DAY, 3 * (of_order.max() - of_order.min()).quantile(0.95))
    afresh = (of_order.diff() > long) & (units == units.groupby(orders).transform("first"))
    if not afresh.any():
        return rows["order"]
    evidence.doubt(
        f"{count(int(afresh.sum()), 'order name')} came again much later, and each use counts as an order."
    )
    uses = afresh.groupby(orders).cumsum().reindex(rows.index, fill_value=0)
    return rows["order"].where(uses == 0, rows["order"] + " (" + (uses + 1).astype("str") + ")")


def _jobs(rows: pd.DataFrame) -> pd.DataFrame:
    jobs = rows.groupby("job").agg(
        order=("order", "first"),
        test=("test", "first"),
        received=("received", "median"),
        due=("due", "median"),
        priority=("priority", "max"),
    )
    named = rows[rows["sample"] != ""].groupby("job")["sample"].nunique()
    announced = rows[rows["start"].isna() & rows["end"].isna()].groupby("job")["samples"].max()
    if rows["samples"].notna().any():
        return jobs.assign(listed=announced.reindex(jobs.index))
    return jobs.assign(listed=named.reindex(jobs.index) if len(named) else 1.0)


def _one_for_each_load(rows: pd.DataFrame, jobs: pd.DataFrame, account: RowOutcomes) -> pd.DataFrame:
    """The samples of a job that share a batch become one row, as do a row for a start and one for its end."""
    usual = rows.groupby("job")["samples"].transform("median").round().fillna(1)
    rows = rows.assign(samples=rows["samples"].fillna(usual))
    again = rows.duplicated(["job", "sample", "unit", "machine", "start", "end", "samples"])
    account.note(rows["row"][again], "duplicate", "the same step as an earlier row")
    rows = rows[~again].sort_values(["start", "end"])
    key = ["job", "sample", "unit", "samples"]
    starts, ends = rows[rows["end"].isna()], rows[rows["start"].isna()]
    starts, ends = (part.assign(turn=part.groupby(key).cumcount()).reset_index() for part in (starts, ends))
    pairs = starts.merge(ends, on=[*key, "turn"], suffixes=("", "_later"))
    pairs = pairs[pairs["end_later"] >= pairs["start"]]
    rows.loc[pairs["index"], "end"] = pairs["end_later"].to_numpy()
    account.note(pairs["row_later"], "merged", "the end of a step that another row begins")
    rows = rows.drop(pairs["index_later"])
    rows["running"] = rows["status"].str.lower() == RUNNING
    rows["assumed"] = rows["status"].str.lower() == ASSUMED
    account.note(rows["row"][rows["assumed"]], "assumed", "nobody timed it: used for its route")
    loads = rows.groupby(["job", "unit", "machine", "start", "end"], dropna=False, sort=False, as_index=False)
    return loads.agg(
        row=("row", "first"),
        person=("person", "first"),
        samples=("samples", "sum"),
        running=("running", "max"),
        assumed=("assumed", "max"),
    )


def _with_both_times(
    rows: pd.DataFrame, jobs: pd.DataFrame, end: float, account: RowOutcomes, evidence: Evidence
) -> pd.DataFrame:
    for missing, known in (("end", "start"), ("start", "end")):
        if rows[missing].isna().any():
            mates = rows.groupby(["unit", "machine", known])[missing].transform("median")
            account.note(
                rows["row"][rows[missing].isna() & mates.notna()], "mended", f"the {missing} of its batch"
            )
            rows[missing] = rows[missing].fillna(mates)
    for name in ("machine", "person"):
        if (blank := rows[name] == "").any() and not blank.all():
            mates = (
                rows[name].mask(blank).groupby([rows["unit"], rows["start"], rows["end"]]).transform("first")
            )
            rows[name] = rows[name].where(~blank, mates).fillna("")
    lengths = (rows["end"] - rows["start"]).groupby(rows["unit"])
    one_sided = lengths.transform("count") * 10 < lengths.transform("size")
    longest = 1.25 * lengths.transform("quantile", 0.99) + _STRAY_AFTER * rows["running"]
    recent = (rows["start"] + longest >= end) | (one_sided & rows["running"])
    rows["running"] = rows["end"].isna() & recent
    rows["end"] = rows["end"].mask(rows["running"], end)
    if one_sided.any():
        rows = _from_neighbours(rows, one_sided, jobs, account, evidence)
    rows["timed"] = rows["start"].notna() & rows["end"].notna() & ~rows["running"] & ~rows["assumed"]
    typical = (
        (rows["end"] - rows["start"]).where(rows["timed"]).groupby(rows["unit"]).transform("median").fillna(0)
    )
    account.note(
        rows["row"][~rows["timed"] & ~rows["running"]], "mended", "one time only: used for its route"
    )
    rows["start"] = rows["start"].fillna(rows["end"] - typical)
    rows["end"] = rows["end"].fillna((rows["start"] + typical).clip(upper=end))
    return rows


def _from_neighbours(
    rows: pd.DataFrame, one_sided: pd.Series, jobs: pd.DataFrame, account: RowOutcomes, evidence: Evidence
) -> pd.DataFrame:
    """A unit that records one time: its step lies between that and the job's or the machine's next event."""
    rows = rows.assign(moment=rows["start"].fillna(rows["end"])).sort_values("moment")
    for missing, shift in (("start", 1), ("end", -1)):
        wanted = one_sided[rows.index] & rows[missing].isna()
        other = rows["end" if shift == 1 else "start"].fillna(rows["moment"])
        of_job = other.groupby(rows["job"]).shift(shift)
        if shift == 1:
            of_job = of_job.fillna(rows["job"].map(jobs["received"]))
        place = [rows["unit"], rows["machine"], rows["moment"]]
        moments = rows[rows["machine"] != ""].drop_duplicates(["unit", "machine", "moment"])
        of_machine = moments.groupby(["unit", "machine"])["moment"].shift(shift).reindex(rows.index)
        gaps = pd.concat([(rows["moment"] - each) * shift for each in (of_job, of_machine)], axis=1)
        gap = (
            gaps.min(axis=1).where(of_job.notna()).clip(lower=0).groupby(place).transform("min").where(wanted)
        )
        shown = (
            gap.groupby(rows["unit"]).transform("count") > wanted.groupby(rows["unit"]).transform("sum") / 5
        )
        typical = gap.groupby(rows["unit"]).transform("median").where(shown)
        rows[missing] = rows[missing].fillna(rows["moment"] - shift * gap.where(gap <= 3 * typical))
        rows[missing] = rows[missing].fillna(rows["moment"].where(wanted & typical.isna()))
        account.note(rows["row"][wanted], "mended", f"the {missing} inferred")
        for unit, minutes in typical[wanted].groupby(rows["unit"]).first().items():
            found = (
                "so its work is taken as 0 minutes" if np.isnan(minutes) else "so its minutes include waiting"
            )
            evidence.doubt(f"The log has no {missing} times for {{}}, {found}.", str(unit))
    return rows.drop(columns="moment")
