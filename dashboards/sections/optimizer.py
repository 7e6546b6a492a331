"""How the plans were found."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dashboards.charts import tradeoff
from dashboards.markup import Card, cards, heading, lead, note, notice
from dashboards.sections.blocks import Block, Pair, listing
from labmodel.wording import count, moment
from labstudies.runs.analysis import Analysis

_BOUND = "ε bound"
_STATUSES = {
    "optimal": ("Solved", "proved best, within the gap asked for"),
    "feasible": ("Valid", "not proved to be the best"),
    "time_limit": ("Out of time", "the best plan found by then"),
    "rule": ("By rule", "a rule does not search"),
}


def follows_a_rule(shown: Analysis) -> bool:
    """Whether the floor decided everything, with no plan behind it."""
    summary, calls = shown.run.summary, shown.run.horizons
    return summary.get("execution") == "floor" and shown.run.plans.empty and (calls["status"] == "rule").all()


def headline(shown: Analysis) -> list[Block]:
    calls = shown.run.horizons
    if calls.empty:
        return [lead("The lab was never open in this run, so no plan was made.")]
    if follows_a_rule(shown):
        text = f"{shown.names(None)[0]} planned no batches ahead, so there is no plan to look into."
        batches = count(shown.run.summary["batches_run"], "batch", "batches")
        how = (
            f"It chose each of the {batches} on the floor, at the moment when it could start. The Gantt "
            "chart shows them, and Bottlenecks shows how long loads were held. This page is for policies "
            "that search for a plan, such as 1nm-eps."
        )
        return [lead(text), note(how)]
    gaps, fallbacks = calls["gap"].dropna(), int((calls["fallback"] != "").sum())
    text = f"{shown.names(None)[0]} made {count(len(calls), 'plan')} in {_seconds(calls['seconds'].sum())}"
    text += f", with a mean gap of {gaps.mean():.2%}." if len(gaps) else "."
    text += (
        f" {fallbacks:,} fell back on the best valid plan at hand."
        if fallbacks
        else " None needed a fallback."
    )
    return [lead(text)]


def usual_call(shown: Analysis) -> dict[str, Any]:
    """The middle one of the calls, or if any had a trade-off to make, of those."""
    calls = shown.run.horizons
    if "max_f1_f1" in calls and (torn := calls["max_f1_f1"] > calls["min_f2_f1"] + 1e-3).any():
        calls = calls[torn]
    return dict(calls.iloc[len(calls) // 2])


def one_call(shown: Analysis, call: Mapping[str, Any]) -> list[Block]:
    status, meaning = _STATUSES.get(call["status"], (call["status"], ""))
    gap = call["gap"]
    figures = [
        Card("Plan", status, meaning),
        Card(
            "Gap",
            *(("n/a", "no bound is known") if pd.isna(gap) else (f"{gap:.2%}", "to the solver's bound")),
        ),
        Card("Time", _seconds(call["seconds"]), "cut short by the budget" if call["cut"] else call["solver"]),
        Card(
            "Fallback",
            "Yes" if call["fallback"] else "None",
            "" if call["fallback"] else "the method's own plan",
        ),
    ]
    blocks: list[Block] = [
        heading(f"The plan made at {moment(call['start'], shown.run.scenario.start)}"),
        cards(figures),
        *([notice("warning", f"Fallback: {call['fallback']}")] if call["fallback"] else []),
        *([notice("info", call["notes"])] if call["notes"] else []),
    ]
    points = tradeoff.points(call)
    if len(points) < 2:
        scores = [f"{key} is {call[key]:,.2f}" for key in ("f1", "f2") if pd.notna(call[key])]
        text = "This plan has no trade-off to show. To see one, run the policy 1nm, mod-eps or 1nm-eps."
        return [*blocks, notice("info", text + (f" Its {' and '.join(scores)}." if scores else ""))]
    rows: list[tuple[str, float | None, float | None]] = [(name, f1, f2) for name, (f1, f2) in points.items()]
    least, most = tradeoff.bounds(call)
    if (least, most) != (None, None):
        rows.insert(-1, (_BOUND, least, most))
    explanation = (
        "Work done (f1) counts the samples that start a step. Waiting left over (f2) adds up the age and the "
        "remaining processing time of the orders that are still open at the end. The two end points are the "
        "best plans for one aim alone. The 1NM point comes nearest to both at once. An ε method moves from "
        "there towards an end point, and takes the best plan within its bound. The Run page shows the "
        "throughput and turnaround that came of it."
    )
    figures_table = listing(
        "points",
        ["Point", "Work done (f1)", "Waiting left (f2)"],
        [
            (name, _score(f1, "≥ " * (name == _BOUND)), _score(f2, "≤ " * (name == _BOUND)))
            for name, f1, f2 in rows
        ],
        pd.DataFrame(rows, columns=["point", "f1", "f2"]),
    )
    if len(set(points.values())) == 1:
        return [*blocks, Pair([_one_point(call), note(explanation)], [figures_table])]
    chart = Pair([tradeoff.tradeoff(call)], [figures_table, note(explanation)])
    return [*blocks, *_choice(call, points), chart]


def _one_point(call: Mapping[str, Any]) -> Block:
    if pd.isna(call.get("max_f1_f2")):
        return notice("info", "This policy looks only for the least waiting, so it finds no front.")
    if call.get("distance_gap") == 0:
        return notice("good", "The points coincide: one plan is proved best for both aims.")
    return notice(
        "info", "The points coincide, but that is not proved: there may be a trade-off that was not found."
    )


def _choice(call: Mapping[str, Any], points: dict[str, tuple[float, float]]) -> list[Block]:
    """What the day's trade-off was, and what was made of it."""
    if pd.isna(call.get("max_f1_f2")) or pd.isna(call.get("min_f2_f1")):
        return []
    all_work, all_waiting = tradeoff.against_most_work(call, call["min_f2_f1"], call["min_f2_f2"])
    work, waiting = tradeoff.against_most_work(call, *points["Chosen"])
    sentences = [
        "The plan that does the most work is not the one that leaves the least waiting. Giving up "
        f"{all_work:.2%} of the work would cut the waiting that is left over by {all_waiting:.2%}."
    ]
    if work > 0 and waiting > 0:
        sentences.append(f"The chosen plan gives up {work:.2%} of the work, for {waiting:.2%} less waiting.")
    elif work <= 0:
        sentences.append("The chosen plan gives up no work.")
    if call["status"] != "optimal":
        sentences.append("These are the best plans found. Better ones are not ruled out.")
    return [notice("info", " ".join(sentences))]


def all_calls(shown: Analysis) -> list[Block]:
    calls = shown.run.horizons
    if len(calls) < 2:
        return []
    time: list[Block] = [heading("Planning time each day"), tradeoff.effort(shown, "seconds")]
    blocks = time
    if calls["gap"].notna().any():
        blocks = [Pair(time, [heading("Largest gap each day"), tradeoff.effort(shown, "gap")])]
    if len(fell := calls[calls["fallback"] != ""]):
        rows = [(moment(call.start, shown.run.scenario.start), call.fallback) for call in fell.itertuples()]
        blocks = [
            *blocks,
            heading("Fallbacks"),
            listing("fallbacks", ["Plan", "Why"], rows[:200], fell[["horizon", "start", "fallback"]], 2),
        ]
    return blocks


def _score(value: float | None, prefix: str = "") -> str:
    return "" if pd.isna(value) else f"{prefix}{value:,.2f}"


def _seconds(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:,.1f} s"
