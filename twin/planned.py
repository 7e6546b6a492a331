"""A schedule in the tables of a simulation, so that the same charts and figures serve both."""

from collections import deque

from labmodel.calendar import EPS
from labmodel.schedule import Schedule
from labmodel.snapshot import Lot, Snapshot
from labmodel.stock import Stock, mean_ready
from twin.records import Records
from twin.trace import Trace, to_trace


def planned_trace(snapshot: Snapshot, schedule: Schedule, days: int, end: float) -> Trace:
    """Every batch has the status "planned"."""
    records, stock = Records(tasks=list(snapshot.tasks.values())), Stock()
    records.plan(snapshot.now, "solve", "plan", schedule)
    passed_on = [Lot(t, step + 1, n, batch.end) for batch in schedule.batches for t, step, n in batch.loads]
    lots = deque(sorted([*snapshot.supply, *passed_on], key=lambda lot: lot.ready))
    families = dict(snapshot.families)
    for batch in sorted(schedule.batches, key=lambda batch: batch.start):
        while lots and lots[0].ready <= batch.start + EPS:
            lot = lots.popleft()
            stock.put(lot[:2], lot.samples, lot.ready)
        ready = [mean_ready(stock.take(load[:2], load.samples)) for load in batch.loads]
        records.batch(batch, ready, batch).status = "planned"
        machine, family = (batch.unit, batch.machine), snapshot.option(batch).family
        if minutes := snapshot.plant.changeover(batch.unit, families.get(machine), family):
            records.stoppage(*machine, batch.start - minutes, batch.start, "changeover")
        families[machine] = family
    for down in snapshot.downtime:
        if down.start < end:
            records.stoppage(*down, "maintenance")
    return to_trace(records, snapshot.plant, days, end, drained=False, stalled=False)
