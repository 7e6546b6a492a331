"""The changes that a manager would ask about: another policy, one more machine, one more person."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from labmodel.lab import Lab
from labstudies.stress.changes import Machines
from optimizer.registry import DEFAULT_POLICY
from twin.trace import Trace

_UNITS, _PEOPLE = 3, 2


class Alternative(NamedTuple):
    """Without a `policy`, it runs under the replay's own."""

    name: str
    lab: Lab
    policy: str | None = None


def alternatives(lab: Lab, trace: Trace, policy: str) -> list[Alternative]:
    """Machines go where samples waited longest in this replay, and people beside the busiest."""
    plant, batches = lab.plant, trace.batches
    found = (
        [Alternative(f"Planning with {DEFAULT_POLICY}", lab, DEFAULT_POLICY)]
        if policy != DEFAULT_POLICY
        else []
    )
    waited = (
        (batches["start"] - batches["ready"])
        .groupby([batches["unit"], batches["task"]])
        .max()
        .groupby("unit")
        .sum()
    )
    limited = [
        name
        for name in waited[waited > 0].sort_values(ascending=False).index
        if not plant.units[name].unlimited_machines
    ]
    found += [Alternative(str(Machines(name)), Machines(name).apply(lab)) for name in limited[:_UNITS]]
    attended: pd.Series = (
        (trace.attendance["end"] - trace.attendance["start"]).groupby(trace.attendance["person"]).sum()
    )
    rows = dict.fromkeys(plant.people[name].name for name in attended.sort_values(ascending=False).index)
    for name in list(rows)[:_PEOPLE]:
        double = replace(plant.staff[name], name=f"Someone like {name}", count=1)
        staffed = replace(plant, staff={**plant.staff, double.name: double})
        found.append(Alternative(f"1 more person like {name}", replace(lab, plant=staffed)))
    return found
