"""A comparison in plain words."""

from typing import Any

import pandas as pd

from labmodel.wording import span

MOST_JUDGED = 6  # Policies whose every pair is put in words and charted.
TITLES = {
    "ttp": "throughput",
    "ams_minutes": "turnaround",
    "drained_ams_minutes": "turnaround",
    "on_time_rate": "the on-time rate",
    "order_turnaround_minutes": "order turnaround",
    "order_on_time_rate": "the orders' on-time rate",
    "samples_breached": "breaches",
}


def verdict(means: pd.DataFrame, differences: pd.DataFrame, turnaround: str) -> list[str]:
    """The overall finding, then a sentence for each pair of policies."""
    names = list(means["policy"][means["replications"] > 0])
    if len(names) < 2:
        return [f"Only {names[0]} has results, so there is nothing to compare it with."]
    on_time = "order_on_time_rate" if turnaround.startswith("order") else "on_time_rate"
    judged = differences[differences["measure"].isin(["ttp", turnaround, on_time, "samples_breached"])]
    judged = judged[judged["policy"].isin(names) & judged["against"].isin(names)]
    pairs = [_pair(rows) for _, rows in judged.groupby(["policy", "against"], sort=False)]
    stuck = [name for name in means["policy"][means[turnaround].isna()] if name in names]
    unfinished = (
        [f"{listed(stuck)} left work unfinished and cannot be judged on turnaround."] if stuck else []
    )
    return [_overall([name for name in names if name not in stuck] or names, judged), *unfinished, *pairs]


def listed(words: list[str], last: str = "and") -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {last} {words[-1]}"


def amount(measure: str, value: float, like: float | None = None) -> str:
    """In the unit that suits `like`, so that a figure and its interval read alike."""
    size = abs(value if like is None else like)
    if measure.endswith("on_time_rate"):
        return f"{value * 100:.1f} percentage points"
    if not measure.endswith("_minutes"):
        return f"{value:,.{1 if size < 10 else 0}f} samples"
    if size < 90:
        return f"{value:.{1 if size < 10 else 0}f} min"
    return f"{value / 60:.1f} h" if span(size).endswith("h") else f"{value / 1440:,.1f} days"


def with_range(measure: str, mean: float, low: float, high: float) -> str:
    """The size of a difference, as "3.5 h (likely 3.1 to 3.9)"."""
    if mean < 0:
        mean, low, high = -mean, -high, -low
    ends = [amount(measure, end, mean).split()[0] for end in (low, high)]
    return amount(measure, mean) + (f" (likely {ends[0]} to {ends[1]})" if low < high else "")


def _overall(names: list[str], judged: pd.DataFrame) -> str:
    clear = judged[judged["better"] != ""]
    wins = {(r.better, r.against if r.better == r.policy else r.policy) for r in clear.itertuples()}
    if len(names) == 1:
        return f"{names[0]} is the only policy that finishes the work."
    if not wins:
        return f"There is no clear difference between {listed(names)}."
    leaders = [a for a in names if not any((b, a) in wins and (a, b) not in wins for b in names)] or names
    if len(leaders) == 1 and all(
        (leaders[0], b) in wins and (b, leaders[0]) not in wins for b in names if b != leaders[0]
    ):
        return _best(leaders[0], [name for name in names if name != leaders[0]], clear)
    if len(leaders) == 1:
        return f"{leaders[0]} is ahead, but it is not clearly better than every other policy."
    behind = [name for name in names if name not in leaders]
    rest = f" {listed(behind)} {'is' if len(behind) == 1 else 'are'} clearly behind." if behind else ""
    if any((a, b) in wins for a in leaders for b in leaders):
        return (
            f"No policy is best on every measure: the choice between {listed(leaders)} is a trade-off.{rest}"
        )
    return f"There is no clear difference between {listed(leaders)}.{rest}"


def _best(leader: str, rivals: list[str], clear: pd.DataFrame) -> str:
    won = clear[(clear["better"] == leader) & (clear["policy"].isin(rivals) | clear["against"].isin(rivals))]
    wins = won.groupby("measure", sort=False).size()
    measures = [TITLES[str(measure)] for measure in wins.index[wins == len(rivals)]]
    others = "every other policy" if len(rivals) > 1 else rivals[0]
    where = listed(measures) if measures else "at least one respect"
    return f"{leader} is best: it beats {others} in {where}, and is not clearly worse in anything."


def _pair(rows: pd.DataFrame) -> str:
    policy, against = rows["policy"].iloc[0], rows["against"].iloc[0]
    clear = [_clause(row) for row in rows.itertuples() if row.better]
    unclear = [TITLES[row.measure] for row in rows.itertuples() if not row.better and row.pairs]
    if clear:
        rest = f" There is no clear difference in {listed(unclear, 'or')}." if unclear else ""
        return f"Compared with {against}, {policy} {listed(clear)}.{rest}"
    if unclear:
        return f"Between {policy} and {against} there is no clear difference in {listed(unclear, 'or')}."
    return f"{policy} and {against} cannot be compared, as no replication has results for both."


def _clause(row: Any) -> str:
    lowers, raises = ("shortens", "lengthens") if row.measure.endswith("_minutes") else ("lowers", "raises")
    size = with_range(row.measure, row.difference, row.low, row.high)
    return f"{raises if row.difference > 0 else lowers} {TITLES[row.measure]} by {size}"
