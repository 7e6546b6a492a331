"""Follows the samples through a valid schedule. At each step they go in the order in which they came."""

from collections import deque
from collections.abc import Iterator, Sequence

from labmodel.batch import Batch
from labmodel.calendar import EPS
from labmodel.machine import Breach
from labmodel.snapshot import Lot, Snapshot
from labmodel.stock import Parcel, Stock
from labmodel.time_limits import breaches


def walk_through(
    snapshot: Snapshot, batches: Sequence[Batch]
) -> Iterator[tuple[int, Batch, list[list[Parcel]]]]:
    """The batches by start, each with its index and the parcels of each of its loads."""
    passed_on = [Lot(t, step + 1, n, batch.end) for batch in batches for t, step, n in batch.loads]
    lots = deque(sorted([*snapshot.supply, *_released(snapshot, batches), *passed_on], key=lambda x: x.ready))
    stock = Stock()
    for index, batch in sorted(enumerate(batches), key=lambda pair: pair[1].start):
        while lots and lots[0].ready <= batch.start + EPS:
            lot = lots.popleft()
            stock.put(lot[:2], lot.samples, lot.ready)
        yield index, batch, [stock.take(load[:2], load.samples) for load in batch.loads]


def planned_breaches(snapshot: Snapshot, batches: Sequence[Batch]) -> list[Breach]:
    found = []
    for _, batch, parcels in walk_through(snapshot, batches) if snapshot.plant.has_time_limits else ():
        for (task, step, _), own in zip(batch.loads, parcels, strict=True):
            option = snapshot.route(task).option(step, batch.unit)
            assert option is not None
            found += breaches(snapshot.tasks[task], step, option, own, batch.start)
    return found


def _released(snapshot: Snapshot, batches: Sequence[Batch]) -> Iterator[Lot]:
    """The gated lots, each ready when the earlier stages of its panel have ended."""
    ends: dict[tuple[str | None, int], float] = {}
    for batch in (*snapshot.running, *snapshot.pinned, *batches) if snapshot.gated else ():
        for task in (snapshot.tasks[load.task] for load in batch.loads):
            ends[task.panel_order, task.stage] = max(batch.end, ends.get((task.panel_order, task.stage), 0))
    for lot in snapshot.gated:
        task = snapshot.tasks[lot.task]
        yield lot._replace(
            ready=max(lot.ready, *(ends.get((task.panel_order, n), 0) for n in range(task.stage)))
        )
