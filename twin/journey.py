"""Closer looks at a trace: one task's way through the lab, the lab at one moment, the flow between units."""

import numpy as np
import pandas as pd

from labmodel.calendar import EPS
from labmodel.lab import Lab
from labmodel.plant import Plant
from twin.trace import Trace
from twin.waiting import CAUSES, causes


def journey(trace: Trace, lab: Lab, task: str) -> pd.DataFrame:
    """The task's batches, with the minutes it `waited` for each, and those under each of the CAUSES.

    Samples that still wait when the trace ends have a row too, with the status "waiting".
    """
    facts = trace.tasks[trace.tasks["task"] == task].iloc[0]
    entered = facts.get("ready", facts["arrival"])  # Empty while an earlier stage of its panel goes on.
    columns = ["batch", "step", "unit", "machine", "samples", "ready", "start", "end", "status"]
    loads = trace.batches.loc[trace.batches["task"] == task, columns]
    rows = loads.to_dict("records")
    for step, options in enumerate(lab.plant.routes[facts["route"]].steps, 1):
        before, here = loads[loads["step"] == step - 1], loads[loads["step"] == step]
        came = before[before["status"].isin(["done", "planned"])]
        spoilt = here[here["status"].isin(["failed", "aborted"])]
        supply = facts["samples"] if step == facts["step"] else came["samples"].sum()
        if (left := supply + spoilt["samples"].sum() - here["samples"].sum()) > 0 and pd.notna(entered):
            ready = max([entered, *came["end"], *spoilt["end"]])
            now = max(ready, trace.end)
            rows.append(
                dict(
                    zip(columns, (0, step, options[0].unit, 0, left, ready, now, now, "waiting"), strict=True)
                )
            )
    table = pd.DataFrame(rows, columns=columns).sort_values(["step", "start"], ignore_index=True)
    waited = (table["start"] - table["ready"]).clip(lower=0)
    return table.assign(waited=waited).join(causes(table.assign(task=task), trace, lab))


def step_times(loads: pd.DataFrame) -> pd.DataFrame:
    """A `journey` by step: its `units`, and the mean sample's minutes `waited`, `worked` and by cause."""
    minutes = loads.assign(worked=loads["end"] - loads["start"])[["waited", "worked", *CAUSES]]
    totals = minutes.mul(loads["samples"], axis=0).groupby(loads["step"]).sum()
    # A sample that repeats a step has two rows, but is one sample.
    once = loads["samples"].where(~loads["status"].isin(["failed", "aborted"]), 0)
    steps = totals.div(once.groupby(loads["step"]).sum(), axis=0)
    units = loads.groupby("step")["unit"].agg(lambda names: ", ".join(dict.fromkeys(names)))
    batches = loads["batch"].where(loads["status"] != "waiting").groupby(loads["step"]).nunique()
    return steps.assign(units=units, batches=batches)


def state_at(trace: Trace, plant: Plant, queues: pd.DataFrame, time: float) -> pd.DataFrame:
    """For each unit, its machines `busy`, in `changeover`, `down` or `idle`, and the samples `in_process`
    and `waiting`. `queues` is the trace's `queue_changes`.
    """

    def current(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["start"] <= time + EPS) & ~(table["end"] <= time + EPS)]

    loads, stops = current(trace.batches), current(trace.downtime)
    changing = stops["kind"] == "changeover"
    # Later entries win: a machine that broke down under a batch is down.
    doing = {
        machine: state
        for state, table in (("busy", loads), ("changeover", stops[changing]), ("down", stops[~changing]))
        for machine in zip(table["unit"], table["machine"], strict=True)
    }
    state = pd.DataFrame(0, pd.Index(plant.units, name="unit"), ["busy", "changeover", "down"])
    for (unit, _), what in doing.items():
        state.loc[unit, what] += 1
    machines = np.array([unit.machines for unit in plant.units.values()])
    waiting = queues[queues["time"] <= time + EPS].groupby("unit")["change"].sum()
    return state.assign(
        idle=machines - state.sum(axis=1),
        in_process=loads.groupby("unit")["samples"].sum().reindex(state.index, fill_value=0),
        waiting=waiting.reindex(state.index, fill_value=0),
        open=[plant.calendar_of(unit).is_open(time) for unit in plant.units],
    ).reset_index()


def flows(trace: Trace) -> pd.DataFrame:
    """The `samples` that went from one unit (`source`) to the next (`target`).

    Where a task's samples took alternative units, they are shared out in proportion.
    """
    loads = trace.batches[~trace.batches["status"].isin(["failed", "aborted"])]
    visits = loads.groupby(["task", "step", "unit"], sort=False, as_index=False)["samples"].sum()
    share = visits["samples"] / visits.groupby(["task", "step"], sort=False)["samples"].transform("sum")
    sources = visits[["task"]].assign(step=visits["step"] + 1, source=visits["unit"], share=share)
    moves = visits.rename(columns={"unit": "target"}).merge(sources, on=["task", "step"])
    moves["samples"] = moves["samples"] * moves["share"]
    return moves.groupby(["source", "target"], as_index=False)["samples"].sum()
