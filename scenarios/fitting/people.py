"""People, their skills and hours, and how long each unit needs them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from labmodel.calendar import DAY, Calendar, day_of
from labmodel.plant import Unit
from labmodel.recipe import Span
from labmodel.staff import Absence, Person
from scenarios.fitting.batches import UnitWork
from scenarios.fitting.durations import StepTime
from scenarios.fitting.evidence import Evidence, rounded
from scenarios.fitting.history import History
from scenarios.fitting.hours import active_slots, hours_text, usual_hours
from scenarios.limits import MAX_DAYS

_KNOWN = 30  # Batches that show a person's own hours.


class Staffing(NamedTuple):
    """`units` are those that need people, with their skill and hands-on spans."""

    staff: dict[str, Person]
    units: dict[str, Unit]
    absences: tuple[Absence, ...]


def fit_people(
    history: History,
    works: Mapping[str, UnitWork],
    units: Mapping[str, Unit],
    times: Mapping[str, list[StepTime]],
    common: Calendar,
    evidence: Evidence,
) -> Staffing:
    named = {name: w for name, w in works.items() if (w.spells["person"] != "").mean() > 0.5}
    for name in (name for name, work in named.items() if work.in_parts):
        evidence.doubt(
            "People hand over within a step on {}, which the twin cannot, so it needs nobody there.", name
        )
    named = {name: work for name, work in named.items() if not work.in_parts}
    if not named:
        return Staffing({}, {}, ())
    spells = pd.concat(
        [w.spells.assign(unit=name, usual=_usual(w, times[name])) for name, w in named.items()],
        ignore_index=True,
    )
    spells = spells[(spells["person"] != "") & spells["timed"]].sort_values("start")
    spells["free_after"] = spells.groupby("person")["start"].shift(-1) - spells["start"]
    first = {str(name): _first_span(own) for name, own in spells.groupby("unit")}
    spells["left"] = np.fmin(spells["end"], spells["start"] + spells["unit"].map(first).astype(float))
    spells["left"] = spells["left"].where(spells["usual"], spells["start"])
    staff, absences = {}, []
    for person, own in spells.groupby("person"):
        active = active_slots(history, own["start"], own["left"])
        hours = (
            replace(usual_hours(history, active, breaks=True), holidays=common.holidays)
            if len(own) >= _KNOWN
            else common
        )
        counts = own["unit"].value_counts()
        often = counts[
            (counts > 1) | (len(own) < _KNOWN) | (spells["unit"].value_counts()[counts.index] < _KNOWN)
        ]
        staff[str(person)] = Person(str(person), frozenset(map(_skill, often.index)), calendar=hours)
        evidence.add(str(person), "skills", ", ".join(often.index), len(own))
        evidence.add(
            str(person), "hours", hours_text(hours), len(own), "" if len(own) >= _KNOWN else "the lab's"
        )
        absences += _absences(str(person), hours, active, evidence)
    absences += _departures(spells, staff, history, evidence)
    evidence.doubt("Only the skills that people used are seen, and none of their other duties.")
    staffed = {}
    for name, minutes in first.items():
        if able := [person.calendar or common for person in staff.values() if _skill(name) in person.skills]:
            spans = _spans(spells[spells["unit"] == name], minutes, times[name], able, evidence)
            staffed[name] = replace(units[name], skill=_skill(name), hands_on=spans)
    return Staffing(staff, staffed, tuple(absences))


def _usual(work: UnitWork, times: list[StepTime]) -> np.ndarray:
    return work.spells.index.isin(pd.concat([time.usual for time in times]).index)


def _skill(unit: str) -> str:
    return " ".join(unit.replace(";", " ").replace(",", " ").split()) or "work"


def _first_span(spells: pd.DataFrame) -> float | None:
    """How soon people go on to other work, or None if they stay to the end."""
    sooner = spells.loc[spells["free_after"] < spells["work"] - 1, "free_after"]
    if len(sooner) <= max(1, 0.1 * len(spells)):
        return None
    return max(1, round(sooner.quantile(0.3)))


def _spans(
    spells: pd.DataFrame,
    first: float | None,
    times: list[StepTime],
    hours: list[Calendar],
    evidence: Evidence,
) -> tuple[Span, ...] | None:
    name = times[0].unit
    longest = max(
        closes - opens for each in hours for opens, closes in each.windows(0, 14 * DAY) or [(0, DAY)]
    )
    if first is None and max(time.minutes + time.per_sample for time in times) <= longest:
        evidence.add(name, "hands_on", "all", len(spells), "nobody began other work meanwhile")
        return None
    first = min(first or longest / 4, longest / 2)
    evidence.add(name, "hands_on", f"first {first:g}", len(spells), "until the person began other work")
    late = waited_for_people(pd.concat([time.batches for time in times]), hours)
    if len(late) < 3:
        evidence.doubt("Work that people do later in a batch on {} is not seen.", name)
        return (Span(0, first),)
    last = max(1, rounded(min(late.quantile(0.3), first)))
    evidence.add(name, "hands_on", f"last {last:g}", late, "batches that ended only after people were back")
    return Span(0, first), Span(last, 0, True)


def waited_for_people(batches: pd.DataFrame, hours: list[Calendar]) -> pd.Series:
    """Of overlong batches that went on past everyone's hours, the minutes from their return to the end."""
    long = batches[~batches["usual"] & (batches["work"] > batches["expected"] + 240)]
    back = [min(each.next_open(end - 240) for each in hours) for end in long["end"]]
    since = long["end"] - np.array(back)
    return since[(since >= 0) & (since < 239)]


def _departures(
    spells: pd.DataFrame, staff: dict[str, Person], history: History, evidence: Evidence
) -> list[Absence]:
    """Those who have been away for three weeks and far longer than ever before, if others do their work."""
    starts = spells.groupby("person")["start"]
    away = history.end - starts.max()
    gone = away.index[
        (away > 21 * DAY)
        & (away > 3 * starts.diff().groupby(spells["person"]).max())
        & (starts.size() >= _KNOWN)
    ]
    left = {skill for name, person in staff.items() if name not in gone for skill in person.skills}
    gone = [name for name in gone if staff[name].skills <= left]
    for name in gone:
        evidence.doubt("The log's last weeks have no work by {}, whom the twin takes to have left.", name)
    return [Absence(name, day_of(starts.max()[name]) * DAY, MAX_DAYS * DAY) for name in gone]


def _absences(person: str, hours: Calendar, active: np.ndarray, evidence: Evidence) -> list[Absence]:
    """Working days without a sign of someone who is usually busy."""
    by_day = active.sum(axis=1)
    working = [day for day in range(2, len(by_day)) if hours.works_on(day)]
    if np.median([by_day[day - 1] for day in working] or [0]) < 8:
        return []
    spans: list[list[int]] = []
    for day in (day for day in working if not by_day[day - 1]):
        if spans and spans[-1][1] == day - 1:
            spans[-1][1] = day
        else:
            spans.append([day - 1, day])
    if spans:
        evidence.add(person, "days absent", sum(last - first for first, last in spans), len(working))
    return [Absence(person, first * DAY, last * DAY) for first, last in spans]
