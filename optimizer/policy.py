"""The seam: a policy takes a snapshot and returns a schedule."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from labmodel.errors import InvalidSchedule
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.validator import validate

Policy = Callable[[Snapshot], Schedule]


def plan(policy: Policy, snapshot: Snapshot) -> Schedule:
    """Call the policy, time it and validate its answer. Everyone who plans goes through here."""
    began = perf_counter()
    schedule = policy(snapshot)
    if not isinstance(schedule, Schedule):
        raise InvalidSchedule(f"A policy must return a Schedule, not {type(schedule).__name__}.")
    validate(snapshot, schedule)
    seconds = schedule.record.seconds or perf_counter() - began
    return replace(schedule, record=replace(schedule.record, seconds=seconds))
