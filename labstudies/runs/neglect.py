"""Finds the tasks that a policy has left lying while later ones went through."""

import pandas as pd

from labmodel.calendar import DAY
from twin.trace import Trace

TIMES_THE_USUAL = 3
LEAST_DELAY = 3 * DAY
LEAST_OVERTAKERS = 3


def left_lying(trace: Trace) -> pd.Series:
    """The minutes in the lab, longest first, of tasks that took far longer than is usual for their route.

    A queue that is long for all does not count: later tasks of the route and priority must have ended first.
    Nor does a test whose order was waiting for another, which took its usual time.
    """
    tasks = trace.tasks.assign(ended=trace.tasks["completed"].fillna(trace.end))
    if "ready" in tasks:  # A later stage of a panel does not lie waiting before it opens.
        tasks["arrival"] = tasks["ready"]
    tasks["age"] = tasks["ended"] - tasks["arrival"]
    ages = {}
    for _, alike in tasks.groupby(["route", "priority"]):
        done = alike.dropna(subset="completed")
        usual = done["age"].median()
        for task in alike[alike["age"] > max(TIMES_THE_USUAL * usual, usual + LEAST_DELAY)].itertuples():
            if (
                (done["arrival"] > task.arrival) & (done["completed"] < task.ended)
            ).sum() >= LEAST_OVERTAKERS:
                ages[task.task] = task.age
    if ages and "order" in tasks:
        lying = tasks["task"].isin(ages)
        ordered = tasks[tasks["order"] != ""]
        pairs = ordered[lying[ordered.index]].merge(tasks[~lying], on="order", suffixes=("", "_other"))
        beside = pairs[(pairs["arrival_other"] < pairs["ended"]) & (pairs["ended_other"] >= pairs["ended"])]
        ages = {name: age for name, age in ages.items() if name not in set(beside["task"])}
    return pd.Series(ages, dtype=float).sort_values(ascending=False, kind="stable")


def neglect_warnings(trace: Trace) -> list[str]:
    ages = left_lying(trace)
    if ages.empty:
        return []
    solved = trace.horizons["solver"].fillna("").any()
    return [
        f"The policy left {len(ages):,} of {len(trace.tasks):,} tasks lying for over {TIMES_THE_USUAL} times "
        f"their route's usual turnaround, while later ones went through. The longest is '{ages.index[0]}', "
        f"at {ages.iloc[0] / DAY:.0f} days. AMS leaves out those still open, which flatters it."
        + " The solver policies take a limit in minutes, as in 1nm-eps:max_age=7200."
        * bool(solved)
    ]
