"""A stress study in plain words."""

from typing import Any

import pandas as pd

from labmodel.wording import count, share
from labstudies.comparison.verdict import listed, with_range
from labstudies.stress.changes import Down, StressChange
from labstudies.stress.staff_changes import Absent, Hire, StaffChange, Train
from labstudies.stress.suites import Case
from labstudies.study_results import records
from optimizer.registry import DEFAULT_POLICY

Answer = dict[str, Any]


def breaking_point(found: Answer, policy: str) -> Answer:
    factor, unit = found["factor"], found["unit"]
    demand = (
        f"about {factor:.2f} times today's demand, or {found['samples_per_day']:,.0f} samples a calendar day"
    )
    text = "The lab is overloaded already. " if factor < 1 else ""
    if found["basis"] == "capacity":
        text += f"The lab can take {demand}. Beyond that, {unit} is full and the backlog grows without end."
        text += f" The next to fill is {found['next_unit']}." if found["next_unit"] else ""
    elif found["grows_at"]:
        text += (
            f"Under {policy} the lab can take {demand}. Beyond that the backlog grows without end, "
            f"fastest at {unit}. Its capacity alone would suggest {found['capacity_factor']:.2f} times."
        )
    else:
        text += f"Under {policy} the lab copes with {demand}, which is more than its capacity suggests."
    seen = [f"did not clearly grow at {found['steady_at']:.2f} times"] if found["steady_at"] else []
    seen += [f"grew at {found['grows_at']:.2f} times"] if found["grows_at"] else []
    if seen:
        text += f" In simulations of {found['days']} days, the backlog {' and '.join(seen)} today's demand."
    return found | {"text": text}


def leaders(table: pd.DataFrame, cases: list[Case], kind: type[StressChange]) -> list[Answer]:
    """The cases of one such change, which adds no more than one, with the greatest effect first."""

    def fits(case: Case) -> bool:
        return (
            len(case.changes) == 1
            and isinstance(case.changes[0], kind)
            and getattr(case.changes[0], "add", 1) == 1
        )

    rows = table[table["case"].isin([case.name for case in cases if fits(case)]) & ~table["screened_out"]]
    return records(
        rows.dropna(subset="effect_minutes").sort_values(
            "effect_minutes", ascending=kind not in (Down, Absent), kind="stable"
        )
    )


def worst_loss(ranked: list[Answer], clear_lead: bool) -> Answer:
    top = ranked[0]
    if not top["clear"] or top["effect_minutes"] < 0:
        text = f"It is not clear which unit's loss hurts most. The likeliest is {top['unit']}."
    else:
        text = f"Losing {top['unit']} hurts most. {effect_text(top)}{_runner_up(ranked, clear_lead)}"
    return _answer(top, text) | {"clear_lead": clear_lead}


def best_machine(ranked: list[Answer], clear_lead: bool) -> Answer:
    top = ranked[0]
    if not top["clear"] or top["effect_minutes"] > 0:
        text = "It is not clear where one more machine would help most."
        text += f" The likeliest is {top['unit']}." if top["effect_minutes"] < 0 else ""
    else:
        text = f"One more machine helps most in {top['unit']}: turnaround is {_change(top)}."
        text += _breaches(top) + _runner_up(ranked, clear_lead)
    return _answer(top, text) | {"clear_lead": clear_lead}


def staff_leader(ranked: list[Answer], change: StaffChange, clear_lead: bool) -> Answer:
    """The worst absence, the best hire or the best training. `change` is that of the first case."""
    top = ranked[0]
    question, answer = {
        Absent: ("whose absence hurts most", "The absence that hurts most"),
        Hire: ("which hire would help most", "The hire that helps most"),
        Train: ("which cross-training would help most", "The cross-training that helps most"),
    }[type(change)]
    expected = top["effect_minutes"] < 0 if change.helps else top["effect_minutes"] > 0
    if top["clear"] and expected:
        text = f"{answer} is '{top['case']}': turnaround is {_change(top)}.{_breaches(top)}"
        text += _runner_up(ranked, clear_lead)
    else:
        text = f"It is not clear {question}." + f" The likeliest is '{top['case']}'." * expected
    person = change.like if isinstance(change, Hire) else change.person
    return _answer(top, text) | {
        "person": person,
        "skill": getattr(change, "skill", None),
        "clear_lead": clear_lead,
    }


def best_remedy(ranked: list[Answer], clear_lead: bool) -> Answer:
    """`ranked` holds the best hire, the best training and the best machine, the greatest gain first."""
    top, second = ranked[:2]
    verbs = {"hire": "hire", "train": "cross-train", "machines": "buy a machine"}
    tried = [verb for kind, verb in verbs.items() if any(row["change"] == kind for row in ranked)]
    question = f"Whether to {listed(tried, 'or')}"
    if not top["clear"] or top["effect_minutes"] > 0:
        text = f"{question} is not clear: the greatest gain, with '{top['case']}', is nil or within chance."
    else:
        rival = "" if clear_lead else f" or {verbs[second['change']]}, with no clear difference"
        gains = [
            f"{_change(r) if r['clear'] else 'not clearly different'} with '{r['case']}'" for r in ranked
        ]
        text = f"{question}: {verbs[top['change']]}{rival}. Turnaround is {listed(gains)}."
        text += " Costs are not counted."
    return _answer(top, text) | {"change": top["change"], "clear_lead": clear_lead}


def policy_caveat(policy: str, execution: str) -> str:
    text = f"This advice depends on the policy. It holds for {policy}, with {execution} execution."
    if policy == "fifo":
        text += f" Runs and the live lab use {DEFAULT_POLICY} by default: if you do, choose it with --policy."
    return text


def recovery(row: Answer, days_watched: int, left: float) -> Answer:
    days, peak = row["recovery_days"], row["peak_extra_backlog"]
    if not peak:
        text = f"The case '{row['case']}' leaves no extra backlog to recover from."
    else:
        took = f"more than {count(days_watched, 'day')}" if days is None else count(round(days), "day")
        text = f"Recovery takes {took} in the case '{row['case']}'."
        text += f" The backlog peaks at {count(round(peak), 'sample')} above normal"
        text += "." if days is not None else f", and is still {left:,.0f} above it at the end."
    return {"case": row["case"], "unit": row["unit"], "days": days, "peak_extra_backlog": peak, "text": text}


def effect_text(row: Answer) -> str:
    if row["effect_minutes"] is None:
        return f"In the case '{row['case']}', no turnaround could be measured."
    text = f"turnaround is {_change(row)}." if row["clear"] else "there is no clear difference in turnaround."
    if (row["top_load"] or 0) > 1 and row["peak_extra_backlog"] is None:
        text += f" The lab is overloaded, with a top load of {share(row['top_load'])}."
    return f"In the case '{row['case']}', {text}{_breaches(row)}"


def _breaches(row: Answer) -> str:
    if not row.get("breaches_clear"):
        return ""
    more = row["effect_breaches"]
    number = f"{abs(more):,.{0 if abs(more) >= 10 else 1}f}"
    return f" Breaches {'rise' if more > 0 else 'fall'} by {number} samples."


def _change(row: Answer) -> str:
    size = with_range("effect_minutes", row["effect_minutes"], row["effect_low"], row["effect_high"])
    return f"{'longer' if row['effect_minutes'] > 0 else 'shorter'} by {size}"


def _runner_up(ranked: list[Answer], clear_lead: bool) -> str:
    if len(ranked) < 2 or not ranked[1]["effect_minutes"]:
        return ""
    second = ranked[1]["unit"] if ranked[1]["unit"] != ranked[0]["unit"] else f"'{ranked[1]['case']}'"
    return f" {second} comes second{'' if clear_lead else ', with no clear difference between the two'}."


def _answer(row: Answer, text: str) -> Answer:
    kept = ("case", "unit", "effect_minutes", "effect_low", "effect_high", "clear")
    return {key: row[key] for key in kept} | {"text": text}
