"""What the floor will do under a plan's guidance if nothing new comes and every batch takes its time."""

import math
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from labmodel.batch import Batch
from labmodel.calendar import EPS
from labmodel.dispatcher import Dispatcher
from labmodel.floor import Floor
from labmodel.guidance import Guidance, Hold
from labmodel.snapshot import Snapshot


class Rehearsal(NamedTuple):
    """The `batches` beyond those running or pinned, and why some were `held` before they started.

    `pins` are the pinned batches, each as it did start, or as it was if its turn did not come.
    """

    batches: tuple[Batch, ...]
    held: dict[Batch, Hold]
    pins: list[Batch]


def rehearse(snapshot: Snapshot, guidance: Guidance) -> Rehearsal:
    floor, now = Floor.of(snapshot), snapshot.now
    dispatcher = Dispatcher(floor, guidance, now, snapshot.pinned)
    ends = [(batch.end, batch.unit, batch.machine) for batch in snapshot.running]
    heapify(ends)
    batches, held, pins = [], {}, {pin: pin for pin in snapshot.pinned}
    while now <= snapshot.until + EPS and now < math.inf:
        while ends and ends[0][0] <= now + EPS / 10:
            dispatcher.finish(floor.machines[heappop(ends)[1:]], now)
        for machine, running, hold, pin in dispatcher.decide(now):
            if running:
                batch = Batch(machine.unit.name, machine.number, now, now + machine.minutes, running.loads)
                heappush(ends, (batch.end, batch.unit, batch.machine))
                if pin:
                    pins[pin] = batch
                    continue
                batches.append(batch)
                if hold:
                    held[batch] = hold
        now = min(dispatcher.next_look(), ends[0][0] if ends else math.inf)
    return Rehearsal(tuple(batches), held, list(pins.values()))
