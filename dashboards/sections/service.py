"""How well clients were served: by test, by order, and against time limits."""

import pandas as pd

from dashboards.markup import heading, notice
from dashboards.sections.blocks import Block, listing
from labmodel.wording import count, moment, share, span
from labstudies.runs.analysis import Analysis

_LISTED = 100
_LIMITS = {"holding_time": "Holding time", "max_wait": "Longest wait"}


def tests_and_orders(shown: Analysis) -> list[Block]:
    about = "From the arrival of the order, so with any earlier stage." if shown.has_orders else ""
    by_test: list[Block] = [heading("By test", about), _kinds("tests", "Test", shown.run.by_test)]
    if not shown.has_orders:
        return by_test
    start, slowest = shown.run.scenario.start, shown.orders.head(_LISTED)
    rows = [
        (
            order.order,
            moment(order.arrival, start),
            *("" if pd.isna(time) else moment(time, start) for time in (order.due, order.completed)),
            span(order.turnaround) + " so far" * pd.isna(order.completed),
            span(late) if (late := order.arrival + order.turnaround - order.due) > 0 else "",
        )
        for order in slowest.itertuples()
    ]
    header = ["Order", "Arrived", "Due", "Completed", "Turnaround", "Late by"]
    return [
        heading("By kind of order", "An order is completed when its last test ends."),
        _kinds("kinds-of-order", "Order", shown.run.by_order),
        *by_test,
        heading("The slowest orders", _part(len(slowest), len(shown.orders))),
        listing("orders", header, rows, shown.run.orders, 4),
    ]


def breaches(shown: Analysis) -> list[Block]:
    run, start = shown.run, shown.run.scenario.start
    if run.breaches.empty:
        return [notice("good", "Every sample started its steps within their time limits.")]
    found = run.breaches.assign(
        route=run.breaches["task"].map(run.tasks.set_index("task")["route"]),
        late=run.breaches["start"].fillna(run.trace.end) - run.breaches["deadline"],
    )
    limits = found.groupby(["route", "step", "limit"], as_index=False).agg(
        samples=("samples", "sum"), latest_minutes=("late", "max")
    )
    limits = limits.sort_values("samples", ascending=False, kind="stable")
    by_limit = [
        (r.route, r.step, _LIMITS[r.limit], f"{r.samples:,}", span(r.latest_minutes))
        for r in limits.itertuples()
    ]
    rows = [
        (
            breach.task,
            breach.step,
            _LIMITS[breach.limit],
            moment(breach.deadline, start),
            "still waiting" if pd.isna(breach.start) else moment(breach.start, start),
            f"{breach.samples:,}",
            span(breach.late),
        )
        for breach in found.nlargest(_LISTED, "late").itertuples()
    ]
    header = [shown.task_noun.capitalize(), "Step", "Limit", "Deadline", "Started", "Samples", "Late by"]
    return [
        heading(
            "Where limits were missed", "The samples went on. One that missed two limits is in two rows."
        ),
        listing(
            "breaches-by-step", ["Test", "Step", "Limit", "Samples", "Worst, late by"], by_limit, limits, 3
        ),
        heading("The worst breaches", _part(len(rows), len(found))),
        listing("breaches", header, rows, run.breaches, 5),
    ]


def _kinds(name: str, title: str, kinds: pd.DataFrame) -> Block:
    columns = {
        title: kinds.iloc[:, 0],
        "Arrived": kinds["arrived"].map("{:,}".format),
        "Completed": kinds["completed"].map("{:,}".format),
        "Mean turnaround": kinds["turnaround_minutes"].map(span),
        "9 in 10 within": kinds["turnaround_p90_minutes"].map(span),
    }
    if kinds["on_time_rate"].notna().any():
        columns["On time"] = kinds["on_time_rate"].map(share)
    if "samples_breached" in kinds:
        columns["Samples breached"] = kinds["samples_breached"].map("{:,}".format)
    return listing(name, list(columns), zip(*columns.values(), strict=True), kinds)


def _part(listed: int, rows: int) -> str:
    return f"The first {listed} of {count(rows, 'row')}. The download has all." if listed < rows else ""
