"""One order's way through the lab."""

import pandas as pd

from dashboards.charts import gantt
from dashboards.markup import heading
from dashboards.sections.blocks import Block, listing
from labmodel.calendar import EPS
from labmodel.wording import count, moment, span
from labstudies.runs.analysis import Analysis
from twin.journey import journey, step_times
from twin.waiting import CAUSES

_MOST_TESTS = 40


def order_story(shown: Analysis, order: str) -> list[Block]:
    facts, tasks = shown.orders[shown.orders["order"] == order].iloc[0], shown.tasks_of(order)
    loads, steps = _journeys(shown, tasks.head(_MOST_TESTS))
    if pd.notna(facts["completed"]):
        text = f"Order {order} took {span(facts['turnaround'])}."
    else:
        text = f"Order {order} was still open at the end, after {span(max(0, facts['turnaround']))}."
    worst, several = steps.loc[steps["waited"].idxmax()], len(tasks) > 1
    longest = f"longest for {worst['units']} ({span(worst['waited'])})."
    if steps["waited"].sum() <= EPS:
        text += " It never waited."
    elif several:  # Tests run side by side, so their waits do not add up.
        text += f" Its samples waited {longest}"
    else:
        text += f" Its samples waited {span(steps['waited'].sum())} on average, {longest}"
    about = f"{count(tasks['samples'].iloc[0], 'sample')} on route {tasks['route'].iloc[0]}"
    if several:
        about = count(len(tasks), "test") + f" (the first {_MOST_TESTS} are shown)" * (
            len(tasks) > _MOST_TESTS
        )
    for label, key in (("arrived", "arrival"), ("due", "due"), ("done", "completed")):
        about += f", {label} {moment(facts[key], shown.run.scenario.start)}" if pd.notna(facts[key]) else ""
    names = [f"{s.test}, {s.step}" if several else str(s.step) for s in steps.itertuples()]
    occurred = [cause for cause in CAUSES if (steps[cause] >= 0.5).any()]
    rows = [
        (name, step["units"], step["batches"], *(span(step[key]) for key in ("worked", "waited", *occurred)))
        for name, step in zip(names, steps.to_dict("records"), strict=True)
    ]
    header = ["Step", "Unit", "Batches", "In a batch", "Mean wait"]
    header += [f"Of that, {CAUSES[cause].lower()}" for cause in occurred]
    labels = [f"{name}. {units}" for name, units in zip(names, steps["units"], strict=True)]
    minutes = steps.rename(columns={key: f"{key}_minutes" for key in ("worked", "waited", *CAUSES)})
    return [
        heading(text, f"{about}."),
        gantt.order_journey(shown, loads, labels),
        listing("order-steps", header, rows, minutes, 2),
    ]


def _journeys(shown: Analysis, tasks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loads and the steps of the tests that have begun. A load's `row` is its step's place."""
    all_loads, all_steps, rows = [], [], 0
    repeated = tasks["route"].duplicated().any()
    for task in tasks.itertuples():
        if len(loads := journey(shown.run.trace, shown.run.scenario.lab, task.task)):
            steps = step_times(loads).reset_index()
            steps.insert(0, "test", task.task if repeated else task.route)
            all_loads.append(loads.assign(row=loads["step"] - steps["step"][0] + rows))
            all_steps.append(steps)
            rows += len(steps)
    return pd.concat(all_loads, ignore_index=True), pd.concat(all_steps, ignore_index=True)
