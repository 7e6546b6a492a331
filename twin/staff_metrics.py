"""When each person was at work, and how much of that time was hands-on."""

import pandas as pd

from labmodel.calendar import DAY, EPS, Window
from labmodel.lab import Lab
from twin.trace import Trace

COLUMNS = ["person", "present_minutes", "absent_minutes", "hands_on_minutes", "use", "spans"]


def presence(lab: Lab, person: str, until: float) -> list[Window]:
    """The person's hours from time 0, less their absences."""
    windows = lab.plant.hours_of(person).windows(0, until)
    for absence in lab.absences_by_person():
        if absence.person == person:
            windows = [
                part
                for opens, closes in windows
                for part in ((opens, min(closes, absence.start)), (max(opens, absence.end), closes))
                if part[0] < part[1]
            ]
    return windows


def staff_use(trace: Trace, lab: Lab) -> pd.DataFrame:
    """A row for each person, over the days before any drain. `use` is hands-on over present time."""
    until = min(trace.end, trace.days * DAY)
    spans = trace.attendance[trace.attendance["start"] < until + EPS]
    worked = (spans["end"].clip(upper=until) - spans["start"]).groupby(spans["person"])
    minutes, counts = worked.sum(), worked.size()
    rows = []
    for person in lab.plant.people:
        hours = _length(lab.plant.hours_of(person).windows(0, until))
        present, hands_on = _length(presence(lab, person, until)), float(minutes.get(person, 0))
        rows.append(
            {
                "person": person,
                "present_minutes": present,
                "absent_minutes": hours - present,
                "hands_on_minutes": hands_on,
                "use": hands_on / present if present else float("nan"),
                "spans": int(counts.get(person, 0)),
            }
        )
    return pd.DataFrame(rows, columns=COLUMNS).round(6)


def _length(windows: list[Window]) -> float:
    return float(sum(closes - opens for opens, closes in windows))
