"""People and machines against time, and one order against time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dashboards.charts.bars import Bar, lanes, trace_of
from dashboards.charts.base import ROW_HEIGHT, TimeAxis, figure, hatched, plain, rows_axis
from dashboards.charts.colours import CHANGEOVER, CHOSEN, FAINT, REFERENCE, TROUBLE, WAITING, WORK, tint
from labmodel.calendar import EPS
from labmodel.recipe import UNLIMITED
from labmodel.wording import count, span
from labstudies.runs.analysis import Analysis
from twin.staff_metrics import presence

MAX_BATCHES = 4_000  # More bars than this make a browser slow, and none of them can be read.

_LISTED_TASKS = 6
_LABELLED_ROW = 28  # Pixels. A person's bars mean little without the unit's name in them.
_LANES_TO_A_ROW, _MOST_ROWS = 4, 7  # For a machine that holds several batches at once.
_SPOILT = {"failed": "failed, so its samples repeat the step", "aborted": "cut short by a breakdown"}
_EDGE = {"color": "rgba(255,255,255,0.55)", "width": 0.6}


def within(table: pd.DataFrame, units: Sequence[str], first: float, last: float) -> pd.DataFrame:
    """The rows on these units that overlap the window."""
    during = table[(table["start"] < last) & (~(table["end"] <= first) | (table["start"] >= first))]
    return during[during["unit"].isin(units)]


def gantt(shown: Analysis, units: Sequence[str], first: float, last: float, order: str | None) -> go.Figure:
    """A row for each person and machine, with any plan as a thin line above it. The `order` stands out."""
    rows = _GanttRows(shown, first, last, order)
    rows.add_people(units)
    rows.add_machines(units)
    markers = {
        "At work": {"color": tint(WORK, 0.14), "line": {"width": 0}},
        "Absent": hatched(TROUBLE, "."),
        "Batch": {"color": tint(WORK, 0.5) if order else WORK, "line": _EDGE},
        "The order": {"color": CHOSEN, "line": {"color": "#00563F", "width": 1.5}},
        "Failed batch": {"color": TROUBLE, "line": _EDGE},
        "Changeover": hatched(CHANGEOVER, "\\"),
        "Maintenance": hatched(REFERENCE, "x"),
        "Down": hatched(TROUBLE, "/"),
        "Plan": {"color": REFERENCE, "line": _EDGE},
    }
    titles, least = {"The order": f"Order {plain(order, 24)}"}, (last - first) / 500
    traces = [
        trace_of(rows.clock, titles.get(name, name), rows.bars[name], marker, least)
        for name, marker in markers.items()
        if name in rows.bars
    ]
    line = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "line": {"color": tint(REFERENCE, 0.5), "width": 1},
    }
    borders = [
        line | {"y0": row - 0.5, "y1": row - 0.5} for row in sorted(rows.borders - {0, len(rows.labels)})
    ]
    least_height = _LABELLED_ROW if shown.plant.staff else ROW_HEIGHT
    return figure(
        traces,
        110 + len(rows.labels) * (least_height if len(rows.labels) > 14 else 32),
        xaxis=rows.clock.axis(first, last) | {"side": "top"},
        legend={"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        margin={"l": 8, "r": 14, "t": 70, "b": 8},
        yaxis=rows_axis(rows.labels),
        barmode="overlay",
        uniformtext={"minsize": 10, "mode": "hide"},
        shapes=[*_closed_hours(shown, units, rows.clock, first, last), *borders],
    )


class _GanttRows:
    """The rows' `labels` from the top, the `bars` by their name in the legend, and the `borders`."""

    def __init__(self, shown: Analysis, first: float, last: float, order: str | None) -> None:
        self._shown, self._run, self._window = shown, shown.run, (first, last)
        self.clock = TimeAxis(shown.run.scenario.start)
        self.labels: list[str] = []
        self.bars: dict[str, list[Bar]] = defaultdict(list)
        self.borders: set[int] = set()
        self._routes = dict(
            zip(self._run.tasks["task"].tolist(), self._run.tasks["route"].tolist(), strict=True)
        )
        tasks = shown.tasks_of(order)["task"] if order else []
        self._chosen = set(self._run.batches["batch"][self._run.batches["task"].isin(tasks)])
        self._spans = within(shown.spans, list(shown.plant.units), first, last)
        self._hands: dict[int, dict[str, None]] = defaultdict(dict)
        for batch, person in zip(self._spans["batch"], self._spans["person"], strict=True):
            self._hands[batch][person] = None

    def add_people(self, units: Sequence[str]) -> None:
        """Those who could work at these units, each with all their work."""
        lab, (first, last) = self._run.scenario.lab, self._window
        for person in self._shown.people_at(units):
            row, name = len(self.labels), f"<b>{plain(person)}</b>"
            self.labels.append(person)
            away = [
                window
                for absence in lab.absences_by_person()
                if absence.person == person
                for window in lab.plant.hours_of(person).windows(
                    max(first, absence.start), min(last, absence.end)
                )
            ]
            for group, windows in (("At work", presence(lab, person, last)), ("Absent", away)):
                for start, end in windows:
                    if end > max(first, start):
                        bar = Bar(row, start, end, f"{name}, {group.lower()}", offset=-0.47, thickness=0.94)
                        self.bars[group].append(bar)
            for each in self._spans[self._spans["person"] == person].itertuples():
                text = f"{name}, {self._when(each.start, each.end)}<br>hands-on at {plain(each.unit)}"
                group = "The order" if each.batch in self._chosen else "Batch"
                bar = Bar(row, each.start, each.end, text, plain(each.unit, 16), offset=-0.4, thickness=0.8)
                self.bars[group].append(bar)
        self.borders.add(len(self.labels))

    def add_machines(self, units: Sequence[str]) -> None:
        run = self._run
        batches: dict[tuple[str, int], dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for load in within(run.batches, units, *self._window).itertuples():
            batches[load.unit, load.machine][load.batch].append(load)
        places = {
            (unit, number): self._add_machine(unit, number, list(batches[unit, number].values()))
            for unit in units
            for number in range(1, self._shown.plant.units[unit].machines + 1)
        }
        for stop in within(run.downtime, units, *self._window).itertuples():
            group = {"changeover": "Changeover", "maintenance": "Maintenance"}.get(stop.kind, "Down")
            self._add(group, stop, places[stop.unit, stop.machine], plain(stop.kind))
        if self._shown.simulated:
            for plan in within(run.plans, units, *self._window).itertuples():
                place = places[plan.unit, plan.machine]._replace(offset=-0.46, thickness=0.2)
                self._add("Plan", plan, place, f"planned with {count(plan.samples, 'sample')}")

    def _add_machine(self, name: str, number: int, batches: list[list[Any]]) -> Bar:
        """Batches that are in it together lie in lanes. Returns a bar as high as all of them."""
        unit, row = self._shown.plant.units[name], len(self.labels)
        lane_of = (
            lanes([(b[0].start, b[0].end) for b in batches]) if unit.shares_machines else [0] * len(batches)
        )
        number_of_lanes = max(lane_of, default=0) + 1
        rows = min(_MOST_ROWS, math.ceil(number_of_lanes / _LANES_TO_A_ROW) + (number_of_lanes > 2))
        self.labels += [f"{name[:22]} #{number}" if unit.machines > 1 else name, *[""] * (rows - 1)]
        self.borders |= {row, row + rows} if rows > 1 else set()
        top = -0.24 if self._shown.simulated and len(self._run.plans) else -0.33
        whole = Bar(row, 0, 0, "", offset=top, thickness=rows - 0.34)
        thickness = whole.thickness / number_of_lanes
        for lane, loads in zip(lane_of, batches, strict=True):
            head, tasks = loads[0], {load.task for load in loads}
            label = plain(head.task, 16) if len(tasks) == 1 else count(len(tasks), self._shown.task_noun)
            spoilt = all(load.status in _SPOILT for load in loads)
            group = "Failed batch" if spoilt else "The order" if head.batch in self._chosen else "Batch"
            place = whole._replace(
                offset=top + lane * thickness, thickness=thickness, label=label * (thickness > 0.5)
            )
            self._add(group, head, place, self._describe(loads, spoilt))
        return whole

    def _add(self, group: str, item: Any, place: Bar, text: str) -> None:
        end = self._run.trace.end if pd.isna(item.end) else item.end
        text = f"<b>{plain(item.unit)} #{item.machine}</b>, {self._when(item.start, end)}<br>{text}"
        self.bars[group].append(place._replace(start=item.start, end=end, text=text))

    def _when(self, start: float, end: float) -> str:
        return f"{self.clock.text(start)}, {span(end - start)}"

    def _describe(self, loads: list[Any], spoilt: bool) -> str:
        plant, head, samples = self._shown.plant, loads[0], sum(load.samples for load in loads)
        steps = [plant.routes[self._routes[load.task]].steps[load.step - 1] for load in loads[:_LISTED_TASKS]]
        recipe = plant.recipe(next(option for option in steps[0] if option.unit == head.unit))
        lines = [f"{samples:,} of {count(recipe.room, 'place')} filled"]
        if recipe.capacity >= UNLIMITED or plant.units[head.unit].loading == "continuous":
            lines = [count(samples, "sample")]
        if controls := recipe.positions(samples) - samples:
            lines[0] += f", beside {count(controls, 'control')}"
        for load, options in zip(loads, steps, strict=False):
            others = ", ".join(option.unit for option in options if option.unit != load.unit)
            more = f" (could also run on {plain(others)})" if others else ""
            more += " must repeat it" * (load.status == "failed" and not spoilt)
            lines.append(f"{plain(load.task, 40)}, step {load.step}: {load.samples:,}{more}")
        if len(loads) > _LISTED_TASKS:
            lines.append(f"and {len(loads) - _LISTED_TASKS} more")
        if people := self._hands.get(head.batch):
            lines.append(f"hands-on: {plain(', '.join(people))}")
        if head.start > head.planned_start + EPS:
            lines.append(f"started {span(head.start - head.planned_start)} later than planned")
        elif pd.isna(head.planned_start) and len(self._run.plans):
            lines.append("not in the plan")
        return "<br>".join([*lines, *([_SPOILT[head.status]] if spoilt else [])])


def order_journey(shown: Analysis, loads: pd.DataFrame, labels: Sequence[str]) -> go.Figure:
    """The waits, and the batches that ended them. Each load has the `row` of its step among the labels."""
    clock = TimeAxis(shown.run.scenario.start)
    bars: dict[str, list[Bar]] = defaultdict(list)
    for load in loads.itertuples():
        what = f"{count(load.samples, 'sample')}, {plain(load.unit)}"
        if load.waited > EPS:
            verb = "still waiting after" if load.status == "waiting" else "waited"
            text = f"{what}<br>{verb} {span(load.waited)} from {clock.text(load.ready)}"
            bars["Waiting"].append(Bar(load.row, load.ready, load.start, text, offset=-0.14, thickness=0.28))
        if load.status != "waiting":
            text = f"{what} #{load.machine}<br>{clock.text(load.start)}, {span(load.end - load.start)}"
            bars["Failed batch" if load.status in _SPOILT else "Batch"].append(
                Bar(load.row, load.start, load.end, text)
            )
    first, last = loads["ready"].min(), loads["end"].max()
    colours = {"Waiting": WAITING, "Batch": WORK, "Failed batch": TROUBLE}
    traces = [
        trace_of(clock, name, bars[name], {"color": colour, "line": {"color": colour}}, (last - first) / 1000)
        for name, colour in colours.items()
        if name in bars
    ]
    margin = (last - first) * 0.01 + 1
    return figure(
        traces,
        110 + len(labels) * 25,
        xaxis=clock.axis(max(0, first - margin), last + margin),
        yaxis=rows_axis(labels, 44),
        barmode="overlay",
    )


def _closed_hours(
    shown: Analysis, units: Sequence[str], clock: TimeAxis, first: float, last: float
) -> list[Any]:
    """Shades the hours in which none of the units may start a batch."""
    calendars = {shown.plant.calendar_of(unit) for unit in units}
    gaps, since = [], first
    for opens, closes in [*sorted(w for each in calendars for w in each.windows(first, last)), (last, last)]:
        if opens > since:
            gaps.append((since, opens))
        since = max(since, closes)
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line_width": 0}
    return [
        style
        | {"x0": float(clock.at(a)), "x1": float(clock.at(b)), "fillcolor": FAINT}
        | {"name": "Closed", "showlegend": number == 0}
        for number, (a, b) in enumerate(gaps[:100])
    ]
