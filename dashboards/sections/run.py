"""What a run achieved, and its timetable."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from dashboards.charts import gantt, trends
from dashboards.markup import Card, cards, heading, lead, note, notice
from dashboards.sections import service, staff
from dashboards.sections.blocks import Block, Pair, in_page_words, listing
from labmodel.calendar import DAY
from labmodel.wording import count, execution_words, moment, share, span
from labstudies.runs.analysis import Analysis

Panel = tuple[Callable[[Analysis, Analysis | None], Block], str, str]
MAIN_PANELS = (
    (trends.throughput, "Throughput (TTP)", "Samples that have started their last step so far."),
    (trends.turnaround, "Turnaround (AMS)", "Mean time in the lab of the {noun}s finished so far."),
    (trends.backlog, "Backlog", "Samples that have not started their last step, at midnight."),
    (trends.spread, "Turnaround spread", "The share of finished {noun}s done within each time."),
)
MORE_PANELS = (
    (trends.samples_out, "Throughput each day", "Samples that started their last step that day."),
    (trends.backlog_age, "Oldest open {noun}", "Its age at midnight."),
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
    subject = f"{summary['scenario']} under {summary['policy']}"
    return f"{subject}, {days}, seed {summary['seed']}, {execution_words(summary)}"


def further_parts(shown: Analysis) -> dict[str, Callable[[Analysis], list[Block]]]:
    """By their titles. A lab sees only those that it has a use for."""
    plant, parts = shown.plant, dict[str, Callable[[Analysis], list[Block]]]()
    if shown.has_orders or plant.staff or plant.has_time_limits:
        parts["Tests and orders" if shown.has_orders else "Tests"] = service.tests_and_orders
    if plant.staff:
        parts["Staff"] = staff.staff_use
    if plant.has_time_limits:
        parts["Breaches"] = service.breaches
    return parts


def by_day(
    shown: Analysis, beside: Analysis | None = None, panels: Sequence[Panel] = MAIN_PANELS
) -> list[Block]:
    noun = shown.task_noun
    drawn: list[list[Block]] = [
        [heading(title.format(noun=noun), text.format(noun=noun)), chart(shown, beside)]
        for chart, title, text in panels
    ]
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
    """All of a one-off schedule. Of a simulation, three days once the lab has filled, or one with staff."""
    days = len(shown.daily)
    if not shown.simulated:
        return 1, days
    first = max(1, min(days - 2, 8))
    if shown.plant.staff:  # A person's spans are too short to read over several days.
        day = next(
            filter(shown.plant.calendar.works_on, (*range(first, days + 1), *range(first, 0, -1))), first
        )
        return day, day
    return first, min(days, first + 2)


def timetable(
    shown: Analysis, units: Sequence[str], days: tuple[int, int], order: str | None = None
) -> list[Block]:
    summary, first, last = shown.run.summary, (days[0] - 1.0) * DAY, float(days[1] * DAY)
    if not shown.simulated:
        last = min(last, max(first + 1, shown.run.trace.end * 1.01))
    else:
        first = max(first, min(first + shown.plant.calendar_of(unit).opening for unit in units) - 60)
    if shown.simulated and shown.plant.staff:
        first, last = _working_hours(shown, units, first, last)
    batches = gantt.within(shown.run.batches, units, first, last)["batch"].nunique()
    machines = sum(shown.plant.units[unit].machines for unit in units)
    if batches > gantt.MAX_BATCHES or machines > _MAX_MACHINES:
        size = f"{count(batches, 'batch', 'batches')} on {count(machines, 'machine')}"
        return [notice("info", f"{size} are too many to read. Choose fewer days or units on the Run page.")]
    if not batches and gantt.within(shown.run.downtime, units, first, last).empty:
        return [notice("info", "Nothing ran on these units on these days. Choose other days or units.")]
    text = "Drag across the chart to zoom, double-click to go back, and point at a bar for what it holds."
    if shown.simulated:
        text = f"{_plan_against_reality(summary)} {text}"
    return [note(text), gantt.gantt(shown, units, first, last, order)]


def _working_hours(shown: Analysis, units: Sequence[str], first: float, last: float) -> tuple[float, float]:
    """Without the night before and after, unless a batch starts in it."""
    shifts = [
        w for person in shown.people_at(units) for w in shown.plant.hours_of(person).windows(first, last)
    ]
    starts = gantt.within(shown.run.batches, units, first, last)["start"]
    times = [*(time for shift in shifts for time in shift), *starts[starts >= first]]
    return (max(first, min(times) - 30), min(last, max(times) + 30)) if shifts else (first, last)


def _plan_against_reality(summary: dict[str, Any]) -> str:
    run, kept, late, extra = (
        summary[f"batches_{key}"] for key in ("run", "run_as_planned", "run_late", "unplanned")
    )
    if not summary["batches_planned"]:
        return "No batch was planned ahead: the policy chose each one on the floor, when it could start."
    return f"Of all {run:,} batches, {kept:,} started as planned, {late:,} late and {extra:,} unplanned."


def _simulated(shown: Analysis, beside: Analysis | None) -> list[Block]:
    s, names = shown.run.summary, shown.names(beside)
    measure = "order_turnaround_minutes" if shown.has_orders else "ams_minutes"
    text = f"In {count(s['days'], 'day')}, "
    if shown.has_orders:
        text += f"{count(s['orders_arrived'], 'order')} came and {s['orders_completed']:,} got through"
        text += f" by day {s['drained_day']}" if s.get("drained_day", 0) > s["days"] else ""
    else:
        text += f"{s['ttp']:,} of {count(s['samples_arrived'], 'sample')} got through"
    if s[measure] is None:
        text += ", and no order finished."
    else:
        text += f", and an order took {_precise(s[measure])} on average."
    figures, caveats = _figures(shown), []
    if beside:
        other, theirs = beside.run.summary, _figures(beside)
        figures = {
            key: card._replace(beside=f"{names[1]}: {theirs[key].value}") if key in theirs else card
            for key, card in figures.items()
        }
        if s[measure] and other.get(measure):
            change = s[measure] / other[measure] - 1
            size = f"{abs(change):.1%} {'longer' if change > 0 else 'shorter'} than"
            text += f" That is {size if abs(change) >= 0.0005 else 'the same as'} with {names[1]}."
        if differing := [key for key in ("scenario", "days", "seed") if s[key] != other[key]]:
            caveats.append(notice("info", f"The two runs differ in {' and '.join(differing)}."))
        if execution_words(s) != execution_words(other):
            caveats.append(notice("info", f"{names[1]} ran with {execution_words(other)}."))
    return [lead(text), cards(figures.values()), *caveats]


def _figures(shown: Analysis) -> dict[str, Card]:
    s, noun, figures = shown.run.summary, shown.task_noun, {}
    ams, oldest = s["ams_minutes"], s["backlog_max_age_minutes"]
    finished = f"over {count(s['tasks_completed'], f'finished {noun}')}"
    ages = f", mean age {span(s['backlog_mean_age_minutes'])}, oldest {span(oldest)}" if oldest else ""
    if shown.has_orders:
        over = f"over {count(s['orders_completed'], 'finished order')}"
        figures["orders"] = Card("Order turnaround", _precise(s["order_turnaround_minutes"]), over)
    figures["ttp"] = Card(
        "Throughput",
        f"{s['ttp']:,}",
        f"samples{' over all tests' * shown.has_orders}, {s['ttp'] / s['days']:,.0f} a day",
        "TTP",
    )
    label = "Test turnaround" if shown.has_orders else "Turnaround"
    figures["ams"] = Card(
        label, _precise(ams), finished if ams is None else f"{ams:,.0f} min {finished}", "AMS"
    )
    if not shown.has_orders:
        median = f"half within {span(s['turnaround_p50_minutes'])}"
        figures["p90"] = Card("9 in 10 orders within", _precise(s["turnaround_p90_minutes"]), median)
    figures["backlog"] = Card(
        "Backlog", f"{s['backlog_samples']:,}", f"samples in {count(s['backlog_tasks'], noun)}{ages}"
    )
    if (on_time := s.get("order_on_time_rate", s["on_time_rate"])) is not None:
        figures["due"] = Card("On time", share(on_time), "of orders with a due date")
    if "samples_breached" in s:
        figures["breaches"] = Card("Breaches", f"{s['samples_breached']:,}", "samples missed a time limit")
    if s.get("drained_ams_minutes") is not None:
        empty = f"all {noun}s; empty on day {s['drained_day']}"
        figures["drained"] = Card(label, _precise(s["drained_ams_minutes"]), empty, "drained")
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
        result = Card(
            "Order turnaround", _precise(s["objective"]), f"{s['objective']:,.0f} min, the mean of all orders"
        )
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
    dated = int(shown.run.tasks["due"].notna().sum())
    figures = [
        result,
        Card("Quality", proof, bound + ("" if s["gap"] is None else f", gap {s['gap']:.2%}")),
        Card("Due dates missed", f"{len(late):,}", f"of {count(dated, shown.task_noun)} with one"),
        Card("Solve time", f"{s['seconds']:,.1f} s", s["solver"] or ""),
    ]
    missed = listing("late", [f"Late {shown.task_noun}", "Due", "Late by"], late, pd.DataFrame(s["late"]), 2)
    return [lead(text), cards(figures), *([missed] if late else [])]
