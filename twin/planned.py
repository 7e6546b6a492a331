"""A schedule in the tables of a simulation, so that the same charts and figures serve both."""

from collections import defaultdict

from labmodel.machine import Visit
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from labmodel.stock import mean_ready
from labmodel.walkthrough import planned_breaches, walk_through
from twin.records import Records
from twin.trace import Trace, to_trace


def planned_trace(snapshot: Snapshot, schedule: Schedule, days: int, end: float) -> Trace:
    """Every batch has the status "planned"."""
    records = Records(
        tasks=list(snapshot.tasks.values()), breaches=planned_breaches(snapshot, schedule.batches)
    )
    records.plan(snapshot.now, "solve", "plan", schedule)
    families, visits = dict(snapshot.families), defaultdict(list)
    for span in sorted(schedule.attendance, key=lambda span: span.start):
        visits[span.batch].append(Visit(span.person, span.start, span.end))
    for index, batch, parcels in walk_through(snapshot, schedule.batches):
        record = records.batch(batch, [mean_ready(each) for each in parcels], batch)
        record.status, record.visits = "planned", tuple(visits[index])
        machine, family = (batch.unit, batch.machine), snapshot.option(batch).family
        if minutes := snapshot.plant.changeover(batch.unit, families.get(machine), family):
            records.stoppage(*machine, batch.start - minutes, batch.start, "changeover")
        families[machine] = family
    for down in snapshot.downtime:
        if down.start < end:
            records.stoppage(*down, "maintenance")
    return to_trace(records, snapshot.plant, days, end, drained=False, stalled=False)
