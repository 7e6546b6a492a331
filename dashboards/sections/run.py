"""What a run achieved, its timetable, and one order's way through it."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from dashboards.charts import gantt, trends
from dashboards.markup import Card, cards, heading, lead, note, notice, table
from dashboards.sections.blocks import Block, Pair, in_page_words
from labmodel.calendar import DAY, EPS
from labmodel.wording import count, moment, share, span
from labstudies.runs.analysis import Analysis
from twin.journey import journey, step_times

Panel = tuple[Callable[[Analysis, Analysis | None], Block], str, str]
MAIN_PANELS = (
    (trends.throughput, "Throughput (TTP)", "Samples that have started their last step so far."),
    (trends.turnaround, "Turnaround (AMS)", "Mean time in the lab of the orders finished so far."),
    (trends.backlog, "Backlog", "Samples that have not started their last step, at midnight."),
    (trends.spread, "Turnaround spread", "The share of finished orders done within each time."),
)
MORE_PANELS = (
    (trends.samples_out, "Throughput each day", "Samples that started their last step that day."),
    (trends.backlog_age, "Oldest open order", "Its age at midnight."),
)

_READABLE_MACHINES = 30
_MAX_MACHINES = 400


def headline(shown: Analysis, beside: Analysis | None = None) -> list[Block]:
    summary = shown.run.summary
    blocks = _simulated(shown, beside) if shown.simulated else _solved(shown)
    return [*blocks, *(notice("warning", in_page_words(warning)) for warning in summary["warnings"])]


def settings(summary: dict[str, Any]) -> str:
    if summary["kind"] == "solve":
        return f"{summary['scenario']}, scheduled once by {summary['method']}"
    days = count(summary["days"], "day")
    return f"{summary['scenario']} under {summary['policy']}, {days}, seed {summary['seed']}"


def by_day(
    shown: Analysis, beside: Analysis | None = None, panels: Sequence[Panel] = MAIN_PANELS
) -> list[Block]:
    drawn: list[list[Block]] = [[heading(title, text), chart(shown, beside)] for chart, title, text in panels]
    return [Pair(*drawn[at : at + 2]) for at in range(0, len(drawn), 2)]


def usual_units(shown: Analysis) -> list[str]:
    """All units of a small plant, or as many of the busiest as make a readable chart."""
    chosen: set[str] = set()
    machines = 0
    for unit in shown.totals["unit"]:
        machines += shown.plant.units[unit].machines
        if chosen and machines > _READABLE_MACHINES:
            break
        chosen.add(unit)
    return [unit for unit in shown.plant.units if unit in chosen]


def usual_days(shown: Analysis) -> tuple[int, int]:
    """All of a one-off schedule. Of a simulation, three days once the lab has filled."""
    days = len(shown.daily)
    if not shown.simulated:
        return 1, days
    first = max(1, min(days - 2, 8))
    return first, min(days, first + 2)


def timetable(
    shown: Analysis, units: Sequence[str], days: tuple[int, int], order: str | None = None
) -> list[Block]:
    summary, first, last = shown.run.summary, (days[0] - 1.0) * DAY, float(days[1] * DAY)
    if not shown.simulated:
        last = min(last, max(first + 1, shown.run.trace.end * 1.01))
    else:
        first = max(first, min(first + shown.plant.calendar_of(unit).opening for unit in units) - 60)
    batches = gantt.within(shown.run.batches, units, first, last)["batch"].nunique()
    machines = sum(shown.plant.units[unit].machines for unit in units)
    if batches > gantt.MAX_BATCHES or machines > _MAX_MACHINES:
        size = f"{count(batches, 'batch', 'batches')} on {count(machines, 'machine')}"
        return [notice("info", f"{size} are too many to read. Choose fewer days or units on the Run page.")]
    if not batches and gantt.within(shown.run.downtime, units, first, last).empty:
        return [notice("info", "Nothing ran on these units on these days. Choose other days or units.")]
    text = "Drag across the chart to zoom, double-click to go back, and point at a bar for its orders."
    if shown.simulated:
        run, kept, late, extra = (
            summary[f"batches_{key}"] for key in ("run", "run_as_planned", "run_late", "unplanned")
        )
        text = (
            f"Of all {run:,} batches, {kept:,} started as planned, {late:,} late and {extra:,} unplanned. "
            + text
        )
    return [note(text), gantt.gantt(shown, units, first, last, order)]


def order_story(shown: Analysis, order: str) -> list[Block]:
    facts, start = shown.orders[shown.orders["task"] == order].iloc[0], shown.run.scenario.start
    loads = journey(shown.run.trace, shown.run.scenario.lab, order)
    steps = step_times(loads)
    waited, worst = steps["waited"].sum(), steps.loc[steps["waited"].idxmax()]
    if pd.notna(facts["completed"]):
        text = f"Order {order} took {span(facts['turnaround'])}."
    else:
        text = f"Order {order} was still open at the end, after {span(max(0, facts['turnaround']))}."
    if waited > EPS:
        text += f" Its samples waited {span(waited)} on average, "
        text += f"longest for {worst['units']} ({span(worst['waited'])})."
    else:
        text += " It never waited."
    about = f"{count(facts['samples'], 'sample')} on route {facts['route']}"
    for label, key in (("arrived", "arrival"), ("due", "due"), ("done", "completed")):
        about += f", {label} {moment(facts[key], start)}" if pd.notna(facts[key]) else ""
    rows = [
        (s.Index, s.units, s.batches, span(s.waited), span(s.closed), span(s.worked))
        for s in steps.itertuples()
    ]
    return [
        heading(text, f"{about}."),
        gantt.order_journey(shown, loads, steps),
        table(["Step", "Unit", "Batches", "Mean wait", "Of that, closed", "In a batch"], rows, 2),
    ]


def _simulated(shown: Analysis, beside: Analysis | None) -> list[Block]:
    s, names = shown.run.summary, shown.names(beside)
    text = (
        f"In {count(s['days'], 'day')}, {s['ttp']:,} of {count(s['samples_arrived'], 'sample')} got through"
    )
    if s["ams_minutes"] is None:
        text += ", and no order finished."
    else:
        text += f", and an order took {_precise(s['ams_minutes'])} on average."
    figures, caveats = _figures(s), []
    if beside:
        other = beside.run.summary
        theirs = _figures(other)
        figures = {
            key: card._replace(beside=f"{names[1]}: {theirs[key].value}") if key in theirs else card
            for key, card in figures.items()
        }
        if s["ams_minutes"] and other["ams_minutes"]:
            change = s["ams_minutes"] / other["ams_minutes"] - 1
            size = f"{abs(change):.1%} {'longer' if change > 0 else 'shorter'} than"
            text += f" That is {size if abs(change) >= 0.0005 else 'the same as'} with {names[1]}."
        if differing := [key for key in ("scenario", "days", "seed") if s[key] != other[key]]:
            caveats.append(notice("info", f"The two runs differ in {' and '.join(differing)}."))
    return [lead(text), cards(figures.values()), *caveats]


def _figures(s: dict[str, Any]) -> dict[str, Card]:
    ams, oldest = s["ams_minutes"], s["backlog_max_age_minutes"]
    finished = f"over {count(s['tasks_completed'], 'finished order')}"
    ages = f", mean age {span(s['backlog_mean_age_minutes'])}, oldest {span(oldest)}" if oldest else ""
    figures = {
        "ttp": Card("Throughput", f"{s['ttp']:,}", f"samples, {s['ttp'] / s['days']:,.0f} a day", "TTP"),
        "ams": Card(
            "Turnaround", _precise(ams), finished if ams is None else f"{ams:,.0f} min {finished}", "AMS"
        ),
        "p90": Card(
            "9 in 10 orders within",
            _precise(s["turnaround_p90_minutes"]),
            f"half within {span(s['turnaround_p50_minutes'])}",
        ),
        "backlog": Card(
            "Backlog", f"{s['backlog_samples']:,}", f"samples in {count(s['backlog_tasks'], 'order')}{ages}"
        ),
    }
    if s["on_time_rate"] is not None:
        figures["due"] = Card("On time", share(s["on_time_rate"]), "of orders with a due date")
    if s.get("drained_ams_minutes") is not None:
        empty = f"all orders; empty on day {s['drained_day']}"
        figures["drained"] = Card("Turnaround", _precise(s["drained_ams_minutes"]), empty, "drained")
    return figures


def _precise(minutes: float | None) -> str:
    """One more digit for days, where 0.1 would hide what two policies differ by."""
    return f"{minutes / DAY:,.2f} days" if minutes and minutes >= 2 * DAY else span(minutes)


def _solved(shown: Analysis) -> list[Block]:
    s = shown.run.summary
    batches = count(s["batches"], "batch", "batches")
    if s["goal"] == "makespan":
        text = f"All the work is done after {span(s['objective'])}, in {batches}."
        result = Card("All work done in", f"{s['objective']:,.0f} min", "the makespan")
    elif s["goal"] == "turnaround":
        text = f"An order takes {span(s['objective'])} on average, and the work takes {batches}."
        result = Card("Order turnaround", f"{s['objective']:,.0f} min", "the mean over all orders")
    else:
        text = f"Within {span(s['horizon'])} the schedule starts {batches} and scores {s['objective']:,.2f}."
        result = Card("Score", f"{s['objective']:,.2f}", f"weighted samples {s['goal']}")
    bound = "no bound is known" if s["bound"] is None else f"the bound is {s['bound']:,.2f}"
    proof = "Proved best" if s["status"] == "optimal" else "Best found"
    late = [
        (
            row["task"],
            moment(row["due"], shown.run.scenario.start),
            span(row["minutes_late"]) if row["completed"] else "unfinished",
        )
        for row in s["late"]
    ]
    figures = [
        result,
        Card("Quality", proof, bound + ("" if s["gap"] is None else f", gap {s['gap']:.2%}")),
        Card("Due dates missed", f"{len(late):,}", f"of {count(len(shown.run.tasks), 'order')}"),
        Card("Solve time", f"{s['seconds']:,.1f} s", s["solver"] or ""),
    ]
    return [lead(text), cards(figures), *([table(["Late order", "Due", "Late by"], late, 2)] if late else [])]
