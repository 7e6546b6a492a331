"""The seam: a policy takes a snapshot and returns a schedule."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from labmodel.errors import InvalidSchedule
from labmodel.guidance import Guidance
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.validator import validate
from optimizer.dispatch.orders import KeyOrder, Turns

Policy = Callable[[Snapshot], Schedule]


def plan(policy: Policy, snapshot: Snapshot) -> Schedule:
    """Call the policy, time it and validate its answer. Everyone who plans goes through here."""
    began = perf_counter()
    schedule = policy(snapshot)
    if not isinstance(schedule, Schedule):
        raise InvalidSchedule(f"A policy must return a Schedule, not {type(schedule).__name__}.")
    if schedule.batches:
        validate(snapshot, schedule)
    seconds = schedule.record.seconds or perf_counter() - began
    return replace(schedule, record=replace(schedule.record, seconds=seconds))


def floor_guidance(snapshot: Snapshot, schedule: Schedule) -> Guidance | None:
    """What guides the floor under this schedule, or None if machines are to follow its lists."""
    guidance = schedule.guidance
    if isinstance(guidance, KeyOrder) and guidance.batches != schedule.batches:
        guidance = None  # The user has edited the batches, so it is those that count.
    if snapshot.execution == "floor":
        return guidance or Turns.of_timetable(snapshot, schedule.batches)
    return None if snapshot.execution == "plan" else guidance
